"""Write the manual's page of figures, and the README's headline, from the saved results.

In `page.md`, `{{suite: words}}` stands for the tables of a suite whose titles have those words.
"""

import json
import re
from functools import cache
from pathlib import Path

from .harness import markdown_row

_HERE = Path(__file__).parent
_HEADLINE = re.compile(r"(?<=<!-- headline -->\n).*(?=<!-- /headline -->)", re.DOTALL)
_PLAIN_NAMES = {"HighestPeak": "Peak picking"}


@cache
def _results(suite):
    return json.loads((_HERE / "results" / f"{suite}.json").read_text(encoding="utf-8"))


def _tables(suite, words):
    """By title, each as its headings and then its rows."""
    saved = _results(suite)["tables"].items()
    found = {title: [row.split(" | ") for row in rows] for title, rows in saved if words in title}
    if not found:
        raise KeyError(f"No table of {suite} has {words!r} in its title.")
    return found


def _cell(suite, words, start, column):
    """In the first row whose cells begin as those of `start` do."""
    headings, *rows = next(iter(_tables(suite, words).values()))
    row = next(row for row in rows if all(map(str.startswith, row, start)))
    return row[headings.index(column)]


def _markdown(headings, *rows):
    headings = [_PLAIN_NAMES.get(each, each) for each in headings]
    rows = ([_PLAIN_NAMES.get(each, each) for each in row] for row in rows)
    return "\n".join(map(markdown_row, [headings, ["---"] * len(headings), *rows]))


def _side_by_side(text, suite, words, start, peer, part=0):
    """For a table with a column for each method, whose cells have several parts."""
    cells = (_cell(suite, words, [start], each).split(", ")[part] for each in ("SparSpec", peer))
    return [text, *cells, peer]


def _one_below_the_other(text, suite, words, start, column, peer):
    """For a table with a row for each method."""
    return [text, *(_cell(suite, words, [*start, m], column) for m in ("SparSpec", peer)), peer]


def _accuracy():
    rates = {
        "Two clear lines": "plain",
        "Five lines in five nights of observing": "nightly",
        "Forty equal lines in 400 samples": "comb",
        "A weak line in red noise": "red + line",
        "Two lines, with error bars that are too small": "jitter",
    }
    periods = "Periods found of 150 RR Lyrae stars"
    forecast = "Forecast error (MASE) on the monthly series of the M3 competition"
    return _markdown(
        ["Accuracy: exactly the true lines, unless said", "`SparSpec`", "Peer", "Which is"],
        *(_side_by_side(text, "rates", "", row, "cuPeriod") for text, row in rates.items()),
        _side_by_side("Planets found of 24 + other lines", "stars", "", "All", "cuPeriod"),
        _one_below_the_other(periods, "surveys", "g: periods of 150", [], "Right", "cuPeriod"),
        _one_below_the_other(forecast, "competitions", "Fore", ["M3 m"], "Mean MASE", "AutoETS"),
    )


def _speed():
    turns = {"Two lines in 200 samples": "plain", "A star's planets": "The stars"}
    long, bands = "Ten lines in 100,000 samples", "An RR Lyrae star in five filters"
    forecast, pairs = "A monthly forecast", "pairs(64, 3, 0.5, 20), noise known"
    return _markdown(
        ["Time for", "`SparSpec`", "Peer", "Which is"],
        _one_below_the_other(long, "speed", "long", ["100,000"], "Median time", "cuPeriod"),
        *(_side_by_side(text, "speed", "defaults", row, "cuPeriod") for text, row in turns.items()),
        _one_below_the_other(bands, "surveys", "five bands", [], "Median time", "astropy"),
        _one_below_the_other(forecast, "competitions", "Fore", ["M3 m"], "Mean time", "AutoETS"),
        _side_by_side("Close pairs in 64 complex samples", "arrays", "", pairs, "NOMP", -1),
    )


def headline():
    return f"{_accuracy()}\n\n{_speed()}\n"


def page():
    def tables(match):
        found = _tables(match[1], match[2]).items()
        return "\n\n".join(
            f"{title} (`{match[1]}`):\n\n{_markdown(*rows)}" for title, rows in found
        )

    runs = [_results(path.stem) for path in sorted((_HERE / "results").glob("*.json"))]
    text = (_HERE / "page.md").read_text(encoding="utf-8").replace("{{headline}}\n", headline())
    for key in ("seed", "machine"):
        text = text.replace(f"{{{{{key}}}}}", " or ".join(sorted({str(run[key]) for run in runs})))
    text = re.sub(r"\{\{(\w+): ?(.*?)\}\}", tables, text)
    return f"<!-- Written by `python -m benchmarks.page`. Edit benchmarks/page.md. -->\n\n{text}"


if __name__ == "__main__":
    (_HERE.parent / "docs/benchmarks.md").write_text(page(), encoding="utf-8")
    readme = _HERE.parent / "README.md"
    readme.write_text(_HEADLINE.sub(headline(), readme.read_text("utf-8")), encoding="utf-8")
