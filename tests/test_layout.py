"""The rules of docs/architecture.md."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PACKAGE = ROOT / "sk_calib"
LAYERS = [
    ["integrations", "spark", "plotting"],
    ["model_selection", "inspection", "attributes"],
    ["_reranker", "_recommenders"],
    ["metrics", "datasets"],
    ["_ranking"],
    ["_model"],
    ["_rows", "_genres", "solvers"],
    ["_problem", "_frames"],
    ["measures", "attention", "rules"],
    ["_utils"],
]
DEPTHS = {name: depth for depth, layer in enumerate(LAYERS) for name in layer}
# The only imports within one layer.
SIDEWAYS = {("_reranker", "_recommenders"), ("_genres", "_rows")}


def nodes_in(folder, kinds):
    for path in [folder.with_suffix(".py")] if not folder.is_dir() else folder.rglob("*.py"):
        tree = ast.parse(path.read_text("utf-8"))
        yield from (node for node in ast.walk(tree) if isinstance(node, kinds))


def imports_in(folder):
    """The dotted names that a folder imports from the package, split at the dots."""
    for node in nodes_in(folder, ast.Import | ast.ImportFrom):
        prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
        paths = [f"{prefix}{alias.name}".split(".") for alias in node.names]
        yield from (path[1:] for path in paths if path[0] == "sk_calib" and path[1:])


def test_every_part_has_its_layer():
    parts = {path.stem for path in PACKAGE.iterdir() if path.is_dir() or path.suffix == ".py"}
    assert parts - DEPTHS.keys() <= {"__init__", "__pycache__"}


def test_at_most_two_private_modules_lie_loose():
    assert len(list(PACKAGE.glob("_[!_]*.py"))) <= 2


@pytest.mark.parametrize("part", DEPTHS)
def test_imports_run_downwards(part):
    used = {path[0] for path in imports_in(PACKAGE / part)} - {part}
    others = [other for other in used if (part, other) not in SIDEWAYS]
    assert [other for other in others if DEPTHS.get(other, -1) <= DEPTHS[part]] == []


def test_no_files_import_each_other_in_a_circle():
    files = [path.relative_to(PACKAGE).with_suffix("") for path in PACKAGE.rglob("_[!_]*.py")]
    graph = {
        file.parts: {tuple(path[:-1]) for path in imports_in(PACKAGE / file)} for file in files
    }
    assert len(list(TopologicalSorter(graph).static_order())) >= len(files)


def test_only_the_solvers_know_their_kernels():
    paths = [path for part in DEPTHS.keys() - {"solvers"} for path in imports_in(PACKAGE / part)]
    assert [path for path in paths if "_kernels" in path] == []


@pytest.mark.parametrize("part", ["integrations", "spark", "plotting", "model_selection"])
def test_an_estimator_is_used_through_the_engine(part):
    estimators = [PACKAGE / "_reranker", PACKAGE / "_recommenders"]
    members = {
        node.attr
        for folder in estimators
        for node in nodes_in(folder, ast.Attribute)
        if node.attr.startswith("_") and not node.attr.endswith("__")
    }
    touched = {
        node.attr
        for node in nodes_in(PACKAGE / part, ast.Attribute)
        if ast.unparse(node.value) not in ("self", "super()")
    }
    assert touched & (members - {"_replace", "_asdict"}) == set()


def test_examples_import_no_private_name():
    paths = list(imports_in(ROOT / "examples"))
    assert paths
    assert [path for path in paths if any(name.startswith("_") for name in path)] == []
