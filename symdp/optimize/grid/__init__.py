"""From a model to a finite problem that `numeric.grid` can solve, and back to the user's names."""
