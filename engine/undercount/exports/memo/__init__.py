"""A memo as one Word document."""
