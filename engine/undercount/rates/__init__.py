"""From summed tables to the match rate p(x) and the correct-enumeration rate e(x)."""
