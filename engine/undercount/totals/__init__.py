"""From rates to population totals and undercounts."""
