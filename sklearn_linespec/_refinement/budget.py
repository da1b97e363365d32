"""A bound on the work of one search, counted in steps so that it is the same on every machine.

Noise ends a search, since some step soon gains less than chance would. Without noise, data that
are no sum of lines go on rewarding every further line and every further step.
"""

SMALL_MODEL = 16  # lines: the steps of a smaller one are too cheap to count
_STEPS = 400
_DENSE_SUPPORT = 120  # about the cost of a path that goes on until its support is not sparse
_FEWEST_LINES = 100  # a low `max_lines` does not make a search much shorter

OUT_OF_WORK = (
    "its search was still trading lines after very many steps, so the table may be wrong. y may "
    "be no sum of a few sinusoids at these times. Check the times, narrow the band, or raise "
    "max_lines, which also allows more steps"
)


class Budget:
    """Shared by all the models of a search."""

    def __init__(self, max_lines: int) -> None:
        self._full_size = max(max_lines, _FEWEST_LINES)
        self.spent = 0.0  # in steps of a model of that size
        self.has_refused = False  # until then, the search is what it would be without a bound

    def allows(self, n_lines: int) -> bool:
        is_allowed = n_lines < SMALL_MODEL or self.spent < _STEPS
        self.has_refused |= not is_allowed
        return is_allowed

    def spend(self, n_lines: int, n_steps: float) -> None:
        self.spent += n_steps * n_lines / self._full_size * (n_lines >= SMALL_MODEL)

    def spend_on_dense_support(self, is_flat: bool) -> None:
        """A coloured noise may yet explain such a support. If it is one already, nothing will."""
        self.spent += _DENSE_SUPPORT if is_flat else _STEPS
