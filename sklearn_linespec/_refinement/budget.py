"""A bound on the work of one search, counted in steps so that it is the same on every machine.

Noise ends a search, since some step soon gains less than chance would. Without noise, data that
are no sum of lines go on rewarding every further line and every further step.
"""

_SMALL_MODEL = 16  # lines: the steps of a smaller one are too cheap to count
_STEPS = 150  # of a model with `max_lines`; real series of that size take up to half as many
_FEWEST_LINES = 100  # a low `max_lines` does not make a search much shorter

OUT_OF_WORK = (
    "its search was still trading lines after hundreds of steps, so the table may be wrong. y may "
    "be no sum of a few sinusoids at these times. Check that X holds true times, or narrow the band"
)


class Budget:
    """Shared by all the models of a search."""

    def __init__(self, max_lines: int) -> None:
        self._left = _STEPS * max(max_lines, _FEWEST_LINES)
        self.has_run_out = False  # whether it has held any model back

    def allows(self, n_lines: int) -> bool:
        is_allowed = self._left > 0 or n_lines < _SMALL_MODEL
        self.has_run_out |= not is_allowed
        return is_allowed

    def spend(self, n_lines: int, n_steps: int) -> None:
        self._left -= n_lines * n_steps * (n_lines >= _SMALL_MODEL)
