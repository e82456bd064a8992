"""The Content error page."""
