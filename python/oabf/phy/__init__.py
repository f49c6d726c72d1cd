"""Pilots, detection, estimation, sounding and equalising, free of GNU Radio."""
