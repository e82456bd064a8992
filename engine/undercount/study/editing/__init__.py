"""The Data page's form: a study file under edit, first guesses at it, and what is left to settle."""
