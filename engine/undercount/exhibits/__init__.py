"""The figures and tables of each page, a folder a page."""
