"""Integer coefficients and a band layout to an embedded stream. Knows no filter and no pixel."""
