"""`gr-oabf demo`: links in simulation and over a USRP."""
