"""Switches, their wiring, and the USRPs that drive them."""
