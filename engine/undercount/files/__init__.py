"""Any table, from any format, as typed columns. It knows nothing of studies."""
