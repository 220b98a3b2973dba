"""The former way to ask which sections of a model have units. New code calls `loading.has_units`."""

from typing import Any

from queuebook.reading.model.loading import has_units


class Spelling:
    """Collects in `with_unit` the names of the sections that have units."""

    def __init__(self, notes: list[str]) -> None:
        self.with_unit: list[str] = []

    def section(self, value: Any, where: str) -> None:
        """Look at one section."""
        if has_units(where, value):
            self.with_unit.append(where)
