"""The GNU Radio blocks. They adapt the plain classes of the packages below."""
