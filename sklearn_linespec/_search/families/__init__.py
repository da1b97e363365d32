"""Families of harmonics: their prior, their evidence, and the search for one.

A proposed line is offered a family on itself, on its aliases, and as a higher harmonic of either.
Channels are first divided by their spread, and share one shape up to a gain and a Gaussian
contrast. It imports no move and no judge.
"""
