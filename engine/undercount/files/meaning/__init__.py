"""What the values in a file stand for, and which of them are not data."""
