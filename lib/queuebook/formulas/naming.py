"""A numeric model as a mapping again, in which its rates and times may get names."""

from collections.abc import Callable
from typing import Any

import sympy as sp

from queuebook.errors import InputError
from queuebook.models.distributions import Discrete
from queuebook.models.families import Gamma, Lognormal, Pareto, Uniform, Weibull
from queuebook.models.model import Model
from queuebook.models.phase_type import PhaseType
from queuebook.models.trace import Trace

Namer = Callable[[str, str, Any], Any]  # from a name, its meaning and its value, to what stands in the model


def document_of(model: Model, name: Namer = lambda name, meaning, value: value) -> dict[str, Any]:
    """Probabilities, zeros and whole shapes stay numbers."""
    document = {
        "arrivals": _arrivals(model.arrivals, name),
        "service": _service(model.service, name),
        "capacity": model.capacity,
        "servers": "infinite" if model.infinite_servers else model.servers,
        "admission": model.admission,
        "start": {"jobs": model.start_jobs, "phase": model.start_phase},
    }
    if model.patience:
        document["patience"] = {
            "kind": "exponential",
            "rate": name("theta", "rate of giving up", model.patience),
        }
    return document


def _arrivals(arrivals: Any, name: Namer) -> dict[str, Any]:
    if isinstance(arrivals, Trace) or arrivals.batches:
        raise InputError("no method here gives formulas for a trace, or for batches of phase type")
    D, phases = arrivals.D, range(arrivals.phases)
    if arrivals.phases == 1:
        rate, sizes = -D[0][0, 0], {k: -D[k][0, 0] / D[0][0, 0] for k in D if k}
        if [*sizes] == [1]:
            return {"kind": "poisson", "rate": name("lambda", "arrival rate", rate)}
        return {"kind": "batch_poisson", "rate": name("lambda", "rate of batches", rate), "sizes": sizes}

    def entry(k: int, i: int, j: int) -> Any:
        if (k, i) == (0, j) or not D[k][i, j]:
            return 0 if k or i != j else "auto"
        index, move = (
            (f"{i + 1}", f"in phase {i + 1}")
            if i == j
            else (f"{i + 1}{j + 1}", f"from phase {i + 1} to {j + 1}")
        )
        what = "rate of change" if k == 0 else "arrival rate" if k == 1 else f"rate of batches of {k}"
        return name(f"{'lambda' if k else 'q'}_{index}" + f"__{k}" * (k > 1), f"{what} {move}", D[k][i, j])

    matrices = {f"D{k}": [[entry(k, i, j) for j in phases] for i in phases] for k in D}
    if arrivals.kind == "mmpp":
        return {"kind": "mmpp", "generator": matrices["D0"], "rates": [matrices["D1"][i][i] for i in phases]}
    return {"kind": "map" if max(D) == 1 else "bmap"} | matrices


def _service(law: Any, name: Namer) -> dict[str, Any]:
    match law:
        case Discrete(values=[value]):
            return {"kind": "deterministic", "value": name("d", "service time", value)}
        case Discrete():
            values = [name(f"d_{i}", f"service time {i}", value) for i, value in enumerate(law.values, 1)]
            return {"kind": "discrete", "values": values, "probabilities": law.probabilities}
        case PhaseType() if law.letter[0] in "ME":
            meaning = "service rate" if law.letter == "M" else "rate of each stage of service"
            return {"kind": "erlang", "shape": len(law.T), "rate": name("mu", meaning, -law.T[0, 0])}
        case PhaseType():
            speed = name("mu", "speed of the server", 1)
            return {"kind": "phase_type", "alpha": law.alpha, "T": sp.Matrix(law.T) * speed}
        case Gamma():
            return {
                "kind": "gamma",
                "shape": name("k", "shape", law.shape),
                "rate": name("mu", "rate", law.rate),
            }
        case Uniform():
            low = law.low and name("a", "shortest service", law.low)
            return {"kind": "uniform", "low": low, "high": name("b", "longest service", law.high)}
        case Weibull() | Pareto():
            shape, scale = name("k", "shape", law.shape), name("b", "scale", law.scale)
            return {"kind": type(law).__name__, "shape": shape, "scale": scale}
        case Lognormal():
            median = name("m", "median service time", sp.exp(sp.Rational(law.mu)))
            return {
                "kind": "lognormal",
                "median": median,
                "sigma": name("sigma", "spread of log S", law.sigma),
            }
    raise InputError("no method here gives formulas for semi-Markov service")
