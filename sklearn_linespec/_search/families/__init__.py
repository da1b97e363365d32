"""Families of harmonics: their prior, their evidence, and the search for one."""
