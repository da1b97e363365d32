"""Seeds, repetition, timing and tables, shared by the suites."""

import json
import re
import signal
import time
import zlib
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed

_tables = {}  # by title: the headings, and then the rows


@dataclass
class Options:
    """The command line."""

    quick: bool
    draws: int
    seed: int
    jobs: int
    methods: list[str]
    only: list[str]
    data: Path | None
    output: Path
    commits: list[str]

    def wants(self, case):
        return not self.only or any(case.startswith(prefix) for prefix in self.only)

    def rng(self, case, draw=0):
        """A generator that depends on the seed, the case and the draw, and on nothing else."""
        return np.random.default_rng([self.seed, zlib.crc32(case.encode()), draw])

    def repeat(self, case, trial, *arguments, draws=None):
        """The results of `trial(rng, *arguments)` over the draws."""
        calls = (
            delayed(trial)(self.rng(case, draw), *arguments) for draw in range(draws or self.draws)
        )
        return Parallel(self.jobs)(calls)

    def save(self, figure, name):
        self.output.mkdir(parents=True, exist_ok=True)
        figure.savefig(self.output / f"{name}.png", dpi=100)
        print(f"\nFigure: {self.output / name}.png")


def timed(function, *arguments, repeats=1, **keywords):
    """The last result of a call, and the median of its times in seconds."""
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = function(*arguments, **keywords)
        seconds.append(time.perf_counter() - start)
    return result, float(np.median(seconds))


@contextmanager
def time_limit(seconds):
    """Raise TimeoutError in code that runs longer. It needs a POSIX main thread."""

    def give_up(*_):
        raise TimeoutError

    signal.signal(signal.SIGALRM, give_up)
    signal.alarm(seconds)
    try:
        yield
    finally:
        signal.alarm(0)


def memory(field):
    """Bytes from Linux's /proc: VmRSS now, or VmHWM at most. `getrusage` counts a parent's too."""
    status = Path("/proc/self/status")
    match = status.exists() and re.search(rf"{field}:\s*(\d+) kB", status.read_text())
    return 1024 * int(match[1]) if match else np.nan


def duration(seconds):
    if seconds < 5e-4:
        return "under 1 ms"
    return f"{seconds * 1000:.0f} ms" if seconds < 1 else f"{seconds:.1f} s"


def markdown_row(cells):
    return "| " + " | ".join(cells) + " |"


def start_table(title, *headings):
    """Print the head of a Markdown table; rows follow as they are measured."""
    print(f"\n### {title}\n")
    _tables[title] = []
    print_row(*headings)
    print(markdown_row(["---"] * len(headings)))


def print_row(*cells):
    _tables[next(reversed(_tables))].append(cells := list(map(str, cells)))
    print(markdown_row(cells), flush=True)


def save_tables(path, **about):
    """Those printed since the last call. Others that were saved with the same `about` stay."""
    path.parent.mkdir(parents=True, exist_ok=True)
    tables = {title: list(map(" | ".join, rows)) for title, rows in _tables.items() if rows[1:]}
    if path.exists() and about.items() <= (saved := json.loads(path.read_text("utf-8"))).items():
        tables = saved["tables"] | tables
    text = json.dumps(about | {"tables": tables}, indent=1, ensure_ascii=False)
    path.write_text(text + "\n", encoding="utf-8")
    _tables.clear()
