"""Content error: how differently the census and the survey record the same people."""
