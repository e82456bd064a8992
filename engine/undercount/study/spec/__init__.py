"""The study file: what it may say, reading it and writing it."""
