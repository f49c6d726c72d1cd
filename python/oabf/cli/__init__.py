"""The gr-oabf command, one file a subcommand. Each imports what it needs only when it runs."""
