"""Parsing and printing, which all commands share."""
