"""Closed forms: each variable as a function of time."""
