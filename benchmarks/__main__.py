"""Run the benchmark suites. Each prints Markdown tables, and saves them in the output folder."""

import argparse
import importlib
import platform
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path

from joblib import cpu_count

from .forecasters import FORECASTERS
from .harness import Options, save_tables
from .methods import OURS, PEERS
from .periodograms import PERIODOGRAMS

_FIRST, _GRIDLESS = OURS[:1], ["SparSpec", "SureIR", "GridlessSPICE"]
# name: its draws and its methods by default, which are those of the manual's figures
SUITES = {
    "rates": (100, OURS + PEERS),
    "background": (20, _FIRST + PEERS),
    "wander": (40, OURS),
    "band": (50, _FIRST),
    "shapes": (50, _FIRST),
    "table": (150, _FIRST + PEERS),
    "arrays": (30, _GRIDLESS),
    "decay": (40, _FIRST),
    "surveys": (40, [*_FIRST, *PERIODOGRAMS]),
    "stars": (1, OURS + PEERS),
    "real": (1, _FIRST + PEERS),
    "forecasting": (100, _FIRST),
    "competitions": (50, [*_FIRST, *FORECASTERS]),
    "designs": (30, []),
    "inference": (40, _FIRST),
    "gist": (30, []),
    "scsa": (10, []),
    "sure_ir": (10, OURS),
    "speed": (30, OURS + PEERS),
    "cliffs": (3, _FIRST),
    "scale": (3000, []),
    "tourism": (1, _FIRST),
    "moves": (20, _FIRST),
    "scoreboard": (100, _FIRST),  # only on request
}
_LIBRARIES = ["numpy", "scipy", "scikit-learn", "finufft", "numba"]
_PEER_LIBRARIES = ["cuperiod", "astropy", "nifty-ls", "statsforecast", "prophet", "skglm", "celer"]


def _contestants(suite, asked):
    """The methods asked for that the suite can run, or else its own that are installed."""
    peers = list({"surveys": PERIODOGRAMS, "competitions": FORECASTERS}.get(suite, PEERS))
    if asked:
        return [method for method in asked if method in OURS + peers]
    installed = [peer for peer in peers if find_spec(FORECASTERS.get(peer, peer.lower()))]
    return [method for method in SUITES[suite][1] if method in OURS + installed]


def _machine():
    names = _LIBRARIES + [name for name in _PEER_LIBRARIES if find_spec(name.replace("-", "_"))]
    libraries = ", ".join(f"{name} {version(name)}" for name in names)
    cores = f"{cpu_count()} cores ({platform.machine()})"
    return f"{cores}, with Python {platform.python_version()}, {libraries}"


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    choices = f"any of {', '.join(SUITES)}; by default all but the last"
    parser.add_argument("suites", nargs="*", help=choices)
    parser.add_argument("--quick", action="store_true", help="few draws and small sizes")
    parser.add_argument("--draws", type=int, help="per case (default: the suite's, or 3 if quick)")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=1, help="draws to run at once")
    peers = sorted({*PEERS, *PERIODOGRAMS, *FORECASTERS})
    parser.add_argument("--methods", nargs="+", choices=OURS + peers)
    parser.add_argument("--only", nargs="+", default=[], help="cases that start like this")
    parser.add_argument("--data", type=Path, help="a folder with more real series")
    parser.add_argument("--output", type=Path, default=Path("benchmarks/output"))
    parser.add_argument(
        "--commits",
        nargs="+",
        default=["HEAD"],
        help="for the scoreboard: two commits, or one to set against the working tree",
    )
    arguments = vars(parser.parse_args())
    suites = arguments.pop("suites") or [suite for suite in SUITES if suite != "scoreboard"]
    if unknown := set(suites) - set(SUITES):
        parser.error(f"unknown suites {sorted(unknown)}; choose from {list(SUITES)}")
    asked, draws = arguments.pop("methods"), arguments.pop("draws") or 3 * arguments["quick"]
    print(machine := _machine())
    for suite in suites:
        methods = _contestants(suite, asked)
        options = Options(draws=draws or SUITES[suite][0], methods=methods, **arguments)
        importlib.import_module(f".suites.{suite}", __package__).run(options)
        save_tables(options.output / f"{suite}.json", machine=machine, seed=options.seed)


if __name__ == "__main__":
    main()
