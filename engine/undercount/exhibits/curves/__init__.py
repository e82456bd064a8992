"""Rates and ratios along a continuous covariate, and the sliders that move them."""
