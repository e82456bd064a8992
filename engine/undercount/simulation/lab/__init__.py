"""The simulation lab: Monte Carlo studies of the methods where the truth is known."""
