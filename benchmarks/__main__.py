"""Run the benchmark suites and print Markdown tables."""

import argparse
import importlib
import platform
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path

from joblib import cpu_count

from .forecasters import FORECASTERS
from .harness import Options
from .methods import OURS, PEERS
from .periodograms import PERIODOGRAMS

SUITES = [
    "rates",
    "background",
    "wander",
    "band",
    "shapes",
    "table",
    "arrays",
    "decay",
    "surveys",
    "stars",
    "real",
    "forecasting",
    "competitions",
    "designs",
    "inference",
    "gist",
    "scsa",
    "sure_ir",
    "speed",
    "cliffs",
    "scale",
    "tourism",
]
ON_REQUEST = ["scoreboard"]


def _contestants(suite, asked):
    """The methods asked for that the suite can run, or else all of those that are installed."""
    peers = list({"surveys": PERIODOGRAMS, "competitions": FORECASTERS}.get(suite, PEERS))
    if asked:
        return [method for method in asked if method in OURS + peers]
    if suite in ("scoreboard", "tourism"):
        return OURS[:1]
    installed = [peer for peer in peers if find_spec(FORECASTERS.get(peer, peer.lower()))]
    return (OURS[:1] if suite == "competitions" else OURS) + installed


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    choices = f"any of {', '.join(SUITES)}, which are the default; or {', '.join(ON_REQUEST)}"
    parser.add_argument("suites", nargs="*", help=choices)
    parser.add_argument("--quick", action="store_true", help="few draws and small sizes")
    parser.add_argument("--draws", type=int, help="draws per case (default 100, or 3 if quick)")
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
    suites = arguments.pop("suites") or SUITES
    if unknown := set(suites) - {*SUITES, *ON_REQUEST}:
        parser.error(f"unknown suites {sorted(unknown)}; choose from {SUITES + ON_REQUEST}")
    asked = arguments.pop("methods")
    arguments["draws"] = arguments["draws"] or (3 if arguments["quick"] else 100)
    libraries = ", ".join(
        f"{name} {version(name)}" for name in ("numpy", "scipy", "scikit-learn", "finufft")
    )
    machine = f"{platform.machine()}, {cpu_count()} cores"
    print(f"{machine}, Python {platform.python_version()}, {libraries}")
    for suite in suites:
        options = Options(methods=_contestants(suite, asked), **arguments)
        importlib.import_module(f".suites.{suite}", __package__).run(options)


if __name__ == "__main__":
    main()
