"""Area effects, which move synthetic totals by what each area's own sample shows."""
