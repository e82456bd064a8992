"""The lists' counts as a study's samples estimate them, and their errors."""
