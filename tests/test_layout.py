"""Imports run one way through the layers, and only what is meant to last is public."""

import ast
import importlib.util
from pathlib import Path

import sklearn_linespec

PACKAGE = Path(sklearn_linespec.__file__).parent
SHARED = ["_typing", "_warnings", "_lines", "_linalg", "_threads", "_memory", "_version"]
SHARED += ["_indicators"]
LAYERS = [
    *SHARED,
    "_input",
    "_noise",
    "_dictionary",
    "_solvers",
    "_search",
    "_snapshots",
    "_report",
    "_estimators",
]


def imports():
    """Each module's top-level part of the package, with each module that it imports."""
    for path in PACKAGE.rglob("*.py"):
        parts = path.relative_to(PACKAGE.parent).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom):
                name = "." * node.level + (node.module or "")
                yield parts[1], importlib.util.resolve_name(name, ".".join(parts[:-1])).split(".")


def rank(part):
    return LAYERS.index(part) if part in LAYERS else len(LAYERS)


def test_each_layer_imports_only_from_those_before_it():
    ours = [(part, module[1]) for part, module in imports() if module[0] == "sklearn_linespec"]
    assert ours and [pair for pair in ours if rank(pair[1]) > rank(pair[0])] == []


def test_scikit_learn_stays_out_of_the_numerical_layers_and_its_private_modules_unused():
    uses = [(part, module) for part, module in imports() if module[0] == "sklearn"]
    assert not {part for part, _ in uses} & {
        "_noise",
        "_dictionary",
        "_solvers",
        "_search",
        "_report",
    }
    assert not [module for _, module in uses if any(name.startswith("_") for name in module)]


def test_the_public_names():
    public = {name for name in vars(sklearn_linespec) if not name.startswith("_")}
    assert public - {"datasets", "plot"} == set(sklearn_linespec.__all__)
