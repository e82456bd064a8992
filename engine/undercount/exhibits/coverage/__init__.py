"""The Coverage page: the coverage table, its components, the mover procedures and the balance of matching."""
