"""The A.C.E. Revision II estimator (Griffin, equation 6)."""
