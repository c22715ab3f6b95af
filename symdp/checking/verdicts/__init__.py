"""Verdicts on the answers that people give: proofs, counterexamples and hints."""
