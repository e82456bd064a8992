"""The second example: a small simulated country, with the files that a census office would hold."""
