"""What masks gained on a recording, measured on its samples, or why that cannot be told."""
