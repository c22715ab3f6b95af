"""Closed forms, derivations and numerical confirmation for dynamic economics."""
