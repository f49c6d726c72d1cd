"""The steps of which blocks are made. A block holds its stages, and does not inherit them."""
