"""Each piece of gr-oabf, timed beside its baseline."""
