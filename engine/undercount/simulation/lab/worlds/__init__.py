"""The populations that the coverage simulation draws its studies from."""
