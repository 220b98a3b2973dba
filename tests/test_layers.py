"""Imports point one way, and the public API is what it says."""

import re
from pathlib import Path

import pytest

import queuebook

LAYERS = ["cli", "book", "measures", "queues", "traces", "models", "numerics", "errors"]
PACKAGE = Path(queuebook.__file__).parent


@pytest.mark.parametrize("layer", LAYERS[:-1])
def test_imports_point_down(layer):
    sources = "".join(path.read_text(encoding="utf-8") for path in (PACKAGE / layer).rglob("*.py"))
    imported = set(re.findall(r"^\s*(?:from|import) queuebook\.(\w+)", sources, re.M))
    assert imported and imported <= set(LAYERS[LAYERS.index(layer) :])


def test_every_command_is_a_public_function():
    from queuebook.cli import COMMANDS

    assert set(COMMANDS) <= set(queuebook.__all__)
    assert all(callable(getattr(queuebook, name)) for name in queuebook.__all__)
