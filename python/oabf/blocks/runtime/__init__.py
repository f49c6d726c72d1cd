"""The base classes, the tags, and all that leans on GNU Radio's internals."""
