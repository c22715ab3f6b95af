"""Difference and differential equations: closed forms, Jordan form, stability and rules."""
