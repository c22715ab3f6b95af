"""Backward induction: finite horizons, value iteration, the value of a policy, and optimal paths."""
