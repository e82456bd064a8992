"""Area levels, and the estimates that use an area's own sample."""
