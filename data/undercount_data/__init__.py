"""The simulated demo's parameters and study file."""
