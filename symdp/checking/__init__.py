"""Formulas against numbers, and verdicts on answers."""
