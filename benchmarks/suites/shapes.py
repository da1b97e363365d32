"""Whether harmonics are tied into the right families, and unrelated lines are left apart."""

from .. import scenarios, scoring
from ..harness import print_row, start_table
from ..methods import OURS
from ..trials import rate_and_time
from . import rates

# name: (generator, judge)
CASES = {
    "sawtooth": (scenarios.sawtooth, scoring.right_families),
    "eclipse": (scenarios.eclipse, scoring.right_families),
    "eclipse, no row set aside": (scenarios.eclipse, scoring.kept_every_row),
    "eccentric": (scenarios.eccentric, scoring.right_families),
    "no fundamental": (scenarios.no_fundamental, scoring.right_families),
    "two families and a line": (scenarios.two_families_and_a_line, scoring.right_families_and_line),
    "channels": (scenarios.channels, scoring.each_within),
    # These have the names, and so the draws, of rows in `rates`: any loss is the harmonics' doing.
    "plain": (scenarios.plain, scoring.right_untied_lines),
    **{name: rates.CASES[name][:2] for name in ("white", "nightly")},
}


def run(options):
    methods = [method for method in options.methods if method in OURS]
    title = f'Share of {options.draws} draws that are right with harmonics="auto", and median time'
    start_table(title, "Scenario", *methods)
    for name in filter(options.wants, CASES):
        case = *CASES[name], {"harmonics": "auto"}
        cells = (rate_and_time(options, name, case, method, options.draws) for method in methods)
        print_row(name, *cells)
