"""Imports point one way, and the public API is what it says."""

import ast
from collections import Counter
from graphlib import TopologicalSorter
from pathlib import Path

import nbformat
import pytest

import queuebook

LAYERS = [
    "cli",
    "runner",
    "checking",
    "book",
    "papers",
    "recursions",
    "formulas",
    "fitting",
    "ping",
    "measures",
    "simulation",
    "proofs",
    "queues",
    "reading",
    "models",
    "numerics",
    "sketch",
    "figures",
    "files",
    "display",
    "errors",
]
PACKAGE = Path(queuebook.__file__).parent
ROOT = Path(__file__).parents[1]


def imports(source):
    """The modules of queuebook that the source imports, as lists of names."""
    found = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.ImportFrom):
            assert not node.level, "imports are absolute"
            inner = node.module in ("queuebook", "queuebook.papers")
            found += [f"{node.module}.{alias.name}" if inner else node.module for alias in node.names]
        elif isinstance(node, ast.Import):
            found += [alias.name for alias in node.names]
    return [name.split(".")[1:] for name in found if name.startswith("queuebook.")]


def test_every_module_has_a_layer():
    assert {
        path.stem for path in PACKAGE.iterdir() if path.name[0] != "_" and path.name != "py.typed"
    } == set(LAYERS)


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_down(layer):
    allowed = (
        set(LAYERS[LAYERS.index(layer) :]) - {"papers"} - ({"queues"} if layer == "simulation" else set())
    )
    paths = [*PACKAGE.glob(f"{layer}/**/*.py"), *PACKAGE.glob(f"{layer}.py")]
    assert paths
    for path in paths:
        own = [part.removesuffix(".py") for part in path.relative_to(PACKAGE).parts[:2]]
        wrong = [
            name for name in imports(path.read_text("utf-8")) if name[0] not in allowed and name[:2] != own
        ]
        assert not wrong, path


@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda path: path.stem)
def test_notebooks_import_only_what_is_documented(path):
    code = "\n".join(cell.source for cell in nbformat.read(path, 4).cells if cell.cell_type == "code")
    public = [["book"], ["recursions"], *([name] for name in queuebook.__all__)]
    assert [name for name in imports(code) if name not in public and name[:2] != ["papers", path.stem]] == []


def test_every_command_is_a_public_function():
    from queuebook.cli import COMMANDS

    assert set(COMMANDS) <= set(queuebook.__all__)
    assert all(callable(getattr(queuebook, name)) for name in queuebook.__all__)


def modules():
    """The source of each module, by its dotted name."""
    paths = {".".join(p.relative_to(PACKAGE.parent).with_suffix("").parts): p for p in PACKAGE.rglob("*.py")}
    return {
        name.removesuffix(".__init__"): ast.parse(path.read_text("utf-8")) for name, path in paths.items()
    }


def test_no_modules_import_each_other_even_inside_functions():
    trees, needs = modules(), {}
    for name, tree in trees.items():
        found = [node for node in ast.walk(tree) if isinstance(node, ast.ImportFrom)]
        inner = [(node.module, f"{node.module}.{alias.name}") for node in found for alias in node.names]
        needs[name] = {part if part in trees else whole for whole, part in inner} & trees.keys() - {
            "queuebook",
            name,
        }
    TopologicalSorter(needs).prepare()  # raises CycleError, which names the circle


def test_no_class_name_is_defined_twice():
    trees = [tree for name, tree in modules().items() if "_released" not in name]
    names = Counter(node.name for tree in trees for node in tree.body if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []
