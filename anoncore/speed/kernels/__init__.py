"""Compiled loops. Nothing here is public; docs/solver.md derives the mathematics."""
