"""What a figure or table is, and its renderers. It knows nothing of censuses."""
