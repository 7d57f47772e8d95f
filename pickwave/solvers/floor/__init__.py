"""Floors: where a bin is picked from, how far apart places are, and the way between."""
