"""From the antennas' samples to their channels: by a pilot, blindly, or by a sounding."""
