"""Finding the best mask from readings of power alone."""
