"""The scikit-learn estimators, their fitted state and their warnings.

`base` runs a fit in a `Setting`: on times, on snapshots or on a precomputed design. A subclass is
parameters and a call to its solver. `saved` migrates pickles. It may import every other folder
but `plot` and `datasets`.
"""
