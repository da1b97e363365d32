"""No module needs itself, not even for a type or inside a function."""

import ast
import graphlib
import importlib.util
from pathlib import Path

import pytest

import sklearn_linespec


def import_graph(package):
    """For each module, those of the same package that it imports."""
    paths = {}
    for path in package.rglob("*.py"):
        parts = path.relative_to(package.parent).with_suffix("").parts
        paths[".".join(parts).removesuffix(".__init__")] = path, ".".join(parts[:-1])
    graph = {module: set() for module in paths}
    for module, (path, parent) in paths.items():
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                graph[module] |= {alias.name for alias in node.names} & paths.keys()
            elif isinstance(node, ast.ImportFrom):
                source = importlib.util.resolve_name("." * node.level + (node.module or ""), parent)
                names = (f"{source}.{alias.name}" for alias in node.names)
                graph[module] |= {
                    name if name in paths else source for name in names
                } & paths.keys()
    return graph


def test_the_modules_have_no_circle_of_imports():
    graph = import_graph(Path(sklearn_linespec.__file__).parent)
    order = list(graphlib.TopologicalSorter(graph).static_order())
    assert len(order) == len(graph)
    assert "sklearn_linespec._search.model" in graph["sklearn_linespec._search.loop"]


@pytest.mark.parametrize(
    "source",
    ["if TYPE_CHECKING:\n    from .a import A", "def f():\n    from . import a", "import toy.a"],
)
def test_a_circle_is_seen_however_it_is_written(tmp_path, source):
    (package := tmp_path / "toy").mkdir()
    (package / "a.py").write_text("from .b import B")
    (package / "b.py").write_text(source)
    with pytest.raises(graphlib.CycleError):
        graphlib.TopologicalSorter(import_graph(package)).prepare()
