"""Channel in, mask out; and the schemes that masks are compared with."""
