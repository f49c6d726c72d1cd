"""What the tests share: independent references, made signals and flowgraph helpers."""
