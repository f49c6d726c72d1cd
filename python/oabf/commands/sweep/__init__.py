"""`gr-oabf sweep`: Monte Carlo trials."""
