"""Local post-stratification, and the choice of its bandwidths."""
