"""The 2D wavelet transform and its boundaries. Knows no bit."""
