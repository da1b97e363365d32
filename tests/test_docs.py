"""The examples run, and each Python block of the README and the manual prints what is shown."""

import doctest
import importlib
import pkgutil
import re
import runpy
from decimal import Decimal
from pathlib import Path

import pytest

import sklearn_linespec
from benchmarks import page as figures

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
MODULES = [
    each.name for each in pkgutil.walk_packages(sklearn_linespec.__path__, "sklearn_linespec.")
]
EXPECTED_OUTPUT = {
    "planets": r"(?s)4 lines in 401 velocities.*jitter for instrument k.*may be 41\.7",
    "co2": r"(?s)365\.\d+ ± .*182\.\d+ ± .*Filled 59 missing weeks",
    "forecast": r"(?s)band holds (9\d|100)% of the new values.*widens from 1\.\d to 8\.\d",
    "polar_motion": r"(?s)4[23]\d\.\d+ ± [^\n]* wanders.*365\.\d+ ± .* counter-clockwise",
    "sunspots": r"1 line: 1[01]\.\d ± 0\.\d y, wanders",
    "directions": r"-59\.7° ± 0\.2°\n(.*\n){8} +60\.1°",
    "aliases": r"prewhitening .*32\.3.*\nSparSpec +\[31\.3 33\.3 35\.6\]",
    "light_curve": r"Period 0\.573\d+ d",
    "decay": r"3 lines in 256 samples",
    "tuning": r"(?s)grid search: \[0\.31 0\.47 0\.82\].*automatic: +\[0\.31 0\.47 0\.82\]",
}
NUMBER = re.compile(r"(-?\d+\.?\d*(?:e[-+]\d+)?)")


def blocks(page):
    """Each Python block of a page, with the output that the page shows for it."""
    pattern = r"```python\n(.*?)```(?:\n\n```text\n(.*?)```)?"
    return re.findall(pattern, page.read_text(encoding="utf-8"), re.DOTALL)


def is_same_number(printed, shown):
    if "." not in shown and "e" not in shown:
        return printed == shown
    # Other versions of the libraries move a last digit, a fit's tolerance and the far tail.
    last_digit = 10.0 ** Decimal(shown).as_tuple().exponent if not shown.endswith(".") else 0
    return float(printed) == pytest.approx(float(shown), rel=1e-5, abs=max(1.5 * last_digit, 1e-20))


def is_same_output(printed, shown):
    printed, shown = NUMBER.split(printed), NUMBER.split(shown)
    words = [["".join(text.split()) for text in parts[::2]] for parts in (printed, shown)]
    return words[0] == words[1] and all(map(is_same_number, printed[1::2], shown[1::2]))


@pytest.mark.parametrize(
    "printed, is_same",
    [
        ("2 lines:  0.311 and 3e-225", True),
        ("2 lines: 0.31 and 9e-226\n", True),
        ("3 lines: 0.310 and 3e-225", False),
        ("2 lines: 0.312 and 3e-225", False),
        ("2 lines: -0.310 and 3e-225", False),
        ("2 lines: 0.310 and 3e-5", False),
        ("2 lines: 0.310", False),
        ("", False),
    ],
)
def test_shown_output_may_differ_in_its_last_digit_only(printed, is_same):
    assert is_same_output(printed, "2 lines: 0.310 and 3e-225") == is_same


@pytest.mark.parametrize(
    "path", sorted((ROOT / "docs/examples").glob("*.py")), ids=lambda path: path.stem
)
def test_example(path, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(path), run_name="__main__")
    assert re.search(EXPECTED_OUTPUT[path.stem], capsys.readouterr().out)
    assert (tmp_path / f"{path.stem}.png").stat().st_size > 10_000


@pytest.mark.parametrize("page", list(filter(blocks, PAGES)), ids=lambda page: page.stem)
def test_page(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    namespace = {}
    for code, shown in blocks(page):
        exec(compile(code, str(page), "exec"), namespace)
        printed = capsys.readouterr().out
        assert is_same_output(printed, shown), f"{code}\nprints\n{printed}\nand not\n{shown}"
    assert any(
        "sklearn_linespec" in getattr(value, "__module__", "") for value in namespace.values()
    )


def test_the_figures_are_those_that_the_benchmarks_saved():
    assert (ROOT / "docs/benchmarks.md").read_text(encoding="utf-8") == figures.page()
    assert figures.headline() in (ROOT / "README.md").read_text(encoding="utf-8")


def test_docstrings():
    results = [doctest.testmod(importlib.import_module(name)) for name in MODULES]
    assert sum(result.failed for result in results) == 0
    assert sum(result.attempted for result in results) > 50
