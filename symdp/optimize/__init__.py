"""Dynamic optimisation in symbols."""
