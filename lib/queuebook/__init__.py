"""Queueing papers that run. The names in `__all__` are the public API; each is imported on first use."""

import sys
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING, Any

from queuebook import _released

if TYPE_CHECKING:  # for editors and type checkers, which cannot follow `__getattr__`
    from queuebook.errors import InputError as InputError
    from queuebook.errors import QueuebookError as QueuebookError
    from queuebook.fitting.fit import fit as fit
    from queuebook.fitting.report import Fit as Fit
    from queuebook.formulas.deriving import formula as formula
    from queuebook.formulas.results import Formula as Formula
    from queuebook.formulas.results import Formulas as Formulas
    from queuebook.measures.results import Record as Record
    from queuebook.measures.results import Results as Results
    from queuebook.measures.simulating import simulate as simulate
    from queuebook.measures.sizing import size as size
    from queuebook.measures.solving import solve as solve
    from queuebook.models.model import Model as Model
    from queuebook.ping import ping as ping
    from queuebook.reading.model.loading import load_model as load_model
    from queuebook.runner.check import check as check
    from queuebook.runner.init import init as init
    from queuebook.runner.run import run as run
    from queuebook.runner.sweep import sweep as sweep

_HOMES = {
    "Fit": "fitting.report",
    "Formula": "formulas.results",
    "Formulas": "formulas.results",
    "InputError": "errors",
    "Model": "models.model",
    "QueuebookError": "errors",
    "Record": "measures.results",
    "Results": "measures.results",
    "check": "runner.check",
    "fit": "fitting.fit",
    "formula": "formulas.deriving",
    "init": "runner.init",
    "load_model": "reading.model.loading",
    "ping": "ping",
    "run": "runner.run",
    "simulate": "measures.simulating",
    "size": "measures.sizing",
    "solve": "measures.solving",
    "sweep": "runner.sweep",
}
__all__ = list(_HOMES)


class _Package(ModuleType):
    def __setattr__(self, name: str, value: Any) -> None:
        # Importing the folder `ping` must not hide the public function of that name.
        if not (name in _HOMES and isinstance(value, ModuleType)):
            super().__setattr__(name, value)


sys.modules[__name__].__class__ = _Package
_released.forward()


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'queuebook' has no attribute {name!r}")
    return getattr(import_module(f"queuebook.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
