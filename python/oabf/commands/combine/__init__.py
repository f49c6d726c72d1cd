"""`gr-oabf combine`: the receiver, run over a recording."""
