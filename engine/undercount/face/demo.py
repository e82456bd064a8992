"""The built-in example, apart from the rest since a user's own study does without its imports."""

from undercount.simulation.demo import cached_demo
