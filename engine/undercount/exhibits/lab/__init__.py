"""The simulation lab's results."""
