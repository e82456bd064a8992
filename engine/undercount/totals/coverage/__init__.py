"""What a census office publishes of coverage: its table, the mover procedures compared, and adjustment factors."""
