"""wcomp's own embedded coder: zero blocks, context modelling, and passes in order of expected gain.

Choose it for quality. Each coefficient has an activity, a weighted sum of the magnitudes known around it, which
predicts whether it is significant. Activities are raised when a coefficient is found, not gathered at each visit, so a
pass can pick out its coefficients 64 at a time and spends almost nothing on quiet regions.
"""
