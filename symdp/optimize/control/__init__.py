"""Optimal control in continuous time, by the maximum principle."""
