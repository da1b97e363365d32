"""The examples, and every Python block of the README and the manual, run as written."""

import doctest
import importlib
import pkgutil
import re
import runpy
from pathlib import Path

import pytest

import sklearn_linespec

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
MODULES = [
    each.name for each in pkgutil.walk_packages(sklearn_linespec.__path__, "sklearn_linespec.")
]
EXPECTED_OUTPUT = {
    "planets": r"(?s)4 lines in 401 velocities.*jitter for instrument k",
    "co2": r"Filled 59 missing weeks",
    "forecast": r"band holds 9\d% of the new values",
    "polar_motion": r"365\.\d+ d .* counter-clockwise",
    "aliases": r"prewhitening .*32\.3.*\nSparSpec +\[31\.3 33\.3 35\.6\]",
    "light_curve": r"Period 0\.573\d+ d",
    "decay": r"3 lines in 256 samples",
    "tuning": r"grid search: \[0\.31 0\.47\]",
}


def blocks(page):
    return re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


@pytest.mark.parametrize(
    "path", sorted((ROOT / "docs/examples").glob("*.py")), ids=lambda path: path.stem
)
def test_example(path, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(path), run_name="__main__")
    assert re.search(EXPECTED_OUTPUT[path.stem], capsys.readouterr().out)
    assert (tmp_path / f"{path.stem}.png").stat().st_size > 10_000


@pytest.mark.parametrize("page", list(filter(blocks, PAGES)), ids=lambda page: page.stem)
def test_page(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {}
    for block in blocks(page):
        exec(compile(block, str(page), "exec"), namespace)
    assert any(
        "sklearn_linespec" in getattr(value, "__module__", "") for value in namespace.values()
    )


def test_docstrings():
    results = [doctest.testmod(importlib.import_module(name)) for name in MODULES]
    assert sum(result.failed for result in results) == 0
    assert sum(result.attempted for result in results) > 50
