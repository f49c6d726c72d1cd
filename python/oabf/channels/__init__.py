"""Channel models. Drawing a channel is kept apart from applying it."""
