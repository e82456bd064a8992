"""How the bandwidths were chosen, and which method predicts best."""
