"""Bringing receivers that share a clock into step."""
