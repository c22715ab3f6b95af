"""Steady states, stability, linearisation and rules."""
