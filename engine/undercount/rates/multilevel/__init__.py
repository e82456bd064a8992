"""The multilevel model: a penalised logistic regression that knows its own error."""
