"""The total error model of Revision II (Mulry and ZuWallack 2002, Appendices A and B)."""
