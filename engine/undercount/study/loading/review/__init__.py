"""Setting the files of a study side by side, to find what no single one shows."""
