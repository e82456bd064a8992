"""How far an estimate may be from the truth, with the method's own error counted."""
