"""A tidal table, computed from Doodson numbers."""

from itertools import combinations_with_replacement

import numpy as np

# In degrees an hour: lunar time, and the mean longitudes of the Moon, the Sun and the perigee.
_SPEEDS = np.array([14.4920521, 0.5490165, 0.0410686, 0.0046418])
_MAIN = {
    "M2": (2, 0, 0, 0),
    "K1": (1, 1, 0, 0),
    "O1": (1, -1, 0, 0),
    "S2": (2, 2, -2, 0),
    "P1": (1, 1, -2, 0),
    "N2": (2, -1, 0, 1),
    "K2": (2, 2, 0, 0),
    "Q1": (1, -2, 0, 1),
}
_MINOR = {
    "Sa": (0, 0, 1, 0),
    "S1": (1, 1, -1, 0),
    "M1": (1, 0, 0, 1),
    "J1": (1, 2, 0, -1),
    "T2": (2, 2, -3, 0),
    "R2": (2, 2, -1, 0),
    "Nu2": (2, -1, 2, -1),
    "Lambda2": (2, 1, -2, 1),
    "M3": (3, 0, 0, 0),
}


def tidal_table():
    """Cycles an hour: those, and the sums and differences of any two or of three main ones."""
    main, minor = (
        [sign * np.array(each) for each in table.values() for sign in (1, -1)]
        for table in (_MAIN, _MINOR)
    )
    pairs = combinations_with_replacement(main + minor, 2)
    compounds = map(sum, [*pairs, *combinations_with_replacement(main, 3)])
    frequencies = np.unique([*main, *minor, *compounds], axis=0) @ _SPEEDS / 360
    return np.sort(frequencies[frequencies > 0])
