"""How good the totals are: total error, intervals and loss (Mulry and ZuWallack 2002)."""
