"""From a study file and its data to summed tables."""
