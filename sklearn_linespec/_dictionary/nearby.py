"""Products of many lines under correlated noise, quickly, for lines near some given ones.

Where the noise's spectrum is smooth over 1/T, whitening only scales each line. The misfit is
‖r − d‖² for the given lines' residual r and a change d of the signal. Of that, ‖r‖² and rᴴd are
exact here, and ‖d‖² comes from the tables of independent noise. So errors grow with d alone.
"""

from collections.abc import Callable

import numpy as np

from .._linalg import adjoint
from .._typing import Array
from .atoms import stacked
from .base import Dictionary
from .sums import Products
from .tables import DataTable, Tables


def products_near(
    exact: Dictionary,
    independent: Dictionary,
    tables: Tables,
    table_of: Callable[[Dictionary, Array], DataTable],
    response: Callable[[Array], Array],
    y: Array,
    frequencies: Array,
    coef: Array,
) -> Callable[[Array, bool], Products]:
    """As `Tables.lookup`. The tables are those of `independent`."""

    def gains(at: Array) -> Array:
        return np.sqrt(response(at)).repeat(exact.width)

    coef = stacked(coef)
    both = exact.evaluate(frequencies, np.hstack([coef, coef * gains(frequencies)[:, None]]))
    signal, scaled = np.hsplit(both, 2)
    signal, scaled = exact.prepare(signal), independent.prepare(scaled)
    residual = y - signal
    of_residual, of_signal = table_of(exact, residual), table_of(independent, scaled)

    def sides(at: Array, n_orders: int, turns: Array | None) -> Array:
        own = of_signal.products(at, n_orders, turns) * gains(at)[:, None]
        return of_residual.products(at, n_orders, turns) + own

    energy = adjoint(y) @ y - adjoint(signal) @ signal + adjoint(scaled) @ scaled
    return tables.lookup_with(sides, energy, exact.expected, gains)
