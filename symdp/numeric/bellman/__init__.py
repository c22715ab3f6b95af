"""Bellman problems solved by numbers alone: as sequence problems, on scenario trees, and by fitted iteration."""
