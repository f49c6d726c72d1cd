"""The receiver, run over recordings."""
