"""`gr-oabf figures`: the paper's figures, and ours."""
