"""Moves, which propose other models and accept none."""
