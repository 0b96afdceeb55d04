"""Angles to taps, and all that can be said about a filter. No numba."""
