"""The built-in examples, apart from the rest since a user's own study does without their imports."""

from undercount.simulation.demo import DEMO, EXAMPLES, cached_demo
