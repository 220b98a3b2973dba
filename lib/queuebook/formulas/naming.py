"""A numeric model as a mapping again, in which its rates and times may get names."""

from collections.abc import Callable
from typing import Any

import sympy as sp

from queuebook.formulas.symbolic_model import matrices_and_service
from queuebook.models.arrivals import Arrivals
from queuebook.models.distributions import Discrete
from queuebook.models.families import Lognormal
from queuebook.models.model import Model
from queuebook.models.phase_type import PhaseType
from queuebook.reading.model.service import KEYS

Namer = Callable[[str, str, Any], Any]  # from a name, its meaning and its value, to what stands in the model

# The symbol and the meaning of a key of a distribution. Any other key is its own symbol.
_NAMES = {
    "shape": ("k", "shape"),
    "rate": ("mu", "rate"),
    "scale": ("b", "scale"),
    "low": ("a", "shortest service"),
    "high": ("b", "longest service"),
}


def document_of(model: Model, name: Namer) -> dict[str, Any]:
    """Return the mapping of a model, with what `name` gives in place of each rate and time.

    Probabilities, zeros and whole shapes stay numbers. The arrivals are those that the key `load` has scaled.
    """
    arrivals, service = matrices_and_service(model)
    document = {
        "arrivals": _arrivals(arrivals, name),
        "service": _service(service, name),
        "capacity": model.capacity,
        "servers": "infinite" if model.infinite_servers else model.servers,
        "admission": model.admission,
        "dropping": model.dropping and dict(model.dropping.points),
        "start": {"jobs": model.start_jobs, "phase": model.start_phase},
    }
    if model.patience:
        rate = name("theta", "rate of giving up", model.patience)
        document["patience"] = {"kind": "exponential", "rate": rate}
    return document


def _arrivals(arrivals: Arrivals, name: Namer) -> dict[str, Any]:
    D, phases = arrivals.D, range(arrivals.phases)
    if arrivals.phases == 1:
        rate, sizes = -D[0][0, 0], {k: -D[k][0, 0] / D[0][0, 0] for k in D if k}
        if [*sizes] == [1]:
            return {"kind": "poisson", "rate": name("lambda", "arrival rate", rate)}
        return {"kind": "batch_poisson", "rate": name("lambda", "rate of batches", rate), "sizes": sizes}

    def entry(k: int, i: int, j: int) -> Any:
        if (k, i) == (0, j) or not D[k][i, j]:
            return 0 if k or i != j else "auto"
        index = f"{i + 1}" if i == j else f"{i + 1}{j + 1}"
        move = f"in phase {i + 1}" if i == j else f"from phase {i + 1} to {j + 1}"
        what = "rate of change" if k == 0 else "arrival rate" if k == 1 else f"rate of batches of {k}"
        symbol = f"q_{index}" if k == 0 else f"lambda_{index}" if k == 1 else f"lambda_{index}__{k}"
        return name(symbol, f"{what} {move}", D[k][i, j])

    matrices = {f"D{k}": [[entry(k, i, j) for j in phases] for i in phases] for k in D}
    if arrivals.kind == "mmpp":
        return {"kind": "mmpp", "generator": matrices["D0"], "rates": [matrices["D1"][i][i] for i in phases]}
    return {"kind": "map" if max(D) == 1 else "bmap"} | matrices


def _service(service: Any, name: Namer) -> dict[str, Any]:
    match service:
        case Discrete(values=[value]):
            return {"kind": "deterministic", "value": name("d", "service time", value)}
        case Discrete():
            values = [name(f"d_{i}", f"service time {i}", value) for i, value in enumerate(service.values, 1)]
            return {"kind": "discrete", "values": values, "probabilities": service.probabilities}
        case PhaseType() if service.letter[0] in "ME":
            meaning = "service rate" if service.letter == "M" else "rate of each stage of service"
            return {"kind": "erlang", "shape": len(service.T), "rate": name("mu", meaning, -service.T[0, 0])}
        case PhaseType():
            speed = name("mu", "speed of the server", 1)
            return {"kind": "phase_type", "alpha": service.alpha, "T": sp.Matrix(service.T) * speed}
        case Lognormal():
            median = name("m", "median service time", sp.exp(sp.Rational(service.mu)))
            sigma = name("sigma", "spread of log S", service.sigma)
            return {"kind": "lognormal", "median": median, "sigma": sigma}
    family = type(service)
    kind = next((kind for kind, row in KEYS.items() if row.make is family), family.__name__.lower())
    document = {"kind": kind}
    for key in KEYS[kind].keys:
        symbol, meaning = _NAMES.get(key, (key, key))
        document[key] = getattr(service, key) and name(symbol, meaning, getattr(service, key))
    return document
