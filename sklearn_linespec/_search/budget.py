"""A bound on the work of one search, counted in steps so that it is the same on every machine.

Noise ends a search, since some step soon gains less than chance would. Without noise, data that
are no sum of lines go on rewarding every further line.
"""

_SMALL_MODEL = 16  # lines: the steps of a smaller one are too cheap to count
_STEPS = 400
_FEWEST_LINES = 100  # a low `max_lines` does not make a search much shorter

OUT_OF_WORK = (
    "its search ran out of steps at {n_lines} lines, so the table may be incomplete or wrong. If y "
    "holds that many, raise max_lines, which also allows more steps. If not, y may be no sum of a "
    "few sinusoids at these times: check the times, or narrow the band"
)


class Budget:
    """Shared by all the models of a search."""

    def __init__(self, max_lines: int = 0) -> None:
        self._full_size = max(max_lines, _FEWEST_LINES)
        self.spent = 0.0  # in fits of a model of that size

    def stops(self, n_lines: int) -> bool:
        return n_lines >= _SMALL_MODEL and self.spent >= _STEPS

    def spend(self, n_lines: int, n_fits: int) -> None:
        self.spent += n_fits * n_lines / self._full_size * (n_lines >= _SMALL_MODEL)
