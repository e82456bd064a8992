"""A study's one official estimate, and how any other differs from it."""
