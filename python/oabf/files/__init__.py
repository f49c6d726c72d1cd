"""Recordings and channel files, in and out."""
