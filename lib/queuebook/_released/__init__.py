"""Import paths of releases 0.1 and 0.2, which users' copies of their notebooks rely on. Nothing here uses them."""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder
from types import CodeType, ModuleType
from typing import Any

# An old module, and the modules in which its names are now, in the order in which to look.
MOVED = {
    **{f"book.{name}": [f"runner.{name}"] for name in ("check", "init", "refresh", "run", "sweep")},
    "book.own_queue": ["measures.requests"],
    "book.plots": ["measures.plots"],
    "models.arrivals": ["reading.model.arrivals"],
    "models.documents": ["reading.values.documents"],
    "models.matrices": ["reading.values.matrices"],
    "models.model": ["reading.model.loading"],
    "models.values": ["reading.values.checked", "reading.values.numbers", "numerics.decimals"],
    "numerics.certify": ["_released.precision", "numerics.ladder"],
    "numerics.precision": ["_released.precision", "numerics.arithmetic"],
    "numerics.recursion": ["_released.recursion"],
    "book.witness": ["book.cross_checks"],
    "models.laws": ["models.distributions"],
    "queues.finite": ["queues.embedded.finite_buffer"],
    "queues.semi_markov": ["queues.embedded.infinite_buffer"],
    "queues.semi_markov.chain": ["queues.embedded.departure_chain"],
    "queues.semi_markov.series": ["queues.embedded.moment_series"],
    "queues.service_blocks": ["queues.embedded.service_blocks"],
    "traces": ["ping.intervals"],
    "traces.changes": ["ping.change_points"],
    "traces.checks": ["ping.stationarity"],
    "traces.fits": ["ping.censored_normal"],
    "queues.tcp": ["papers.tcp_flows"],
    **{
        f"queues.tcp.{name}": [f"papers.tcp_flows.{name}"]
        for name in ("flows", "mva", "network", "packets", "window")
    },
}


class _Forwarder:
    """Imports an old module, empty if it is gone, and lets it look for missing names in their new homes."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: Any = None) -> ModuleSpec | None:
        if not name.startswith("queuebook.") or name.removeprefix("queuebook.") not in MOVED:
            return None
        spec = PathFinder.find_spec(name, path)
        if spec is None or spec.origin is None:
            is_package = any(f"queuebook.{old}".startswith(f"{name}.") for old in MOVED)
            spec = ModuleSpec(name, None, is_package=is_package)
        spec.loader = _Loader(name, spec.loader)  # type: ignore[assignment]
        return spec


class _Loader:
    def __init__(self, name: str, present: Any) -> None:
        self.homes = [f"queuebook.{home}" for home in MOVED[name.removeprefix("queuebook.")]]
        self.present = present

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        if self.present:
            self.present.exec_module(module)

        def moved(name: str) -> Any:
            for home in () if name.startswith("__") else map(import_module, self.homes):
                if name in vars(home):
                    return vars(home)[name]
            raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")

        vars(module)["__getattr__"] = moved

    def get_code(self, name: str) -> CodeType:
        """For `python -m`."""
        return compile(
            f"import runpy; runpy.run_module({self.homes[0]!r}, run_name='__main__')", name, "exec"
        )


def forward() -> None:
    """Make the old import paths work from now on."""
    sys.meta_path.insert(0, _Forwarder())
