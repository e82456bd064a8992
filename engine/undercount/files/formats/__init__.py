"""Each format of file, as something DuckDB can select from."""
