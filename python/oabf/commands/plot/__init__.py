"""`gr-oabf plot`: the logs of links."""
