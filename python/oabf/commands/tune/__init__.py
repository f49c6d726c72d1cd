"""`gr-oabf tune`: switches tuned by power."""
