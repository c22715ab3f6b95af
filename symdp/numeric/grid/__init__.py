"""Dynamic programming on finite grids."""
