"""Frames, symbols and packets: making them, reading them, and measuring what came."""
