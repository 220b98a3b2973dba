"""The `service` of a model: independent times from one law, or a semi-Markov sequence of them."""

from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import numpy as np

from queuebook.errors import InputError
from queuebook.models.distributions import Discrete, Law
from queuebook.models.families import Gamma, Lognormal, Pareto, Uniform, Weibull
from queuebook.models.phase_type import PhaseType
from queuebook.models.service import SemiMarkov
from queuebook.numerics.arithmetic import Array
from queuebook.numerics.decimals import show
from queuebook.numerics.markov import reachable
from queuebook.reading.model.moments import other_keys, usual_keys
from queuebook.reading.values import matrices
from queuebook.reading.values.checked import integer, kind_of, listed, nonnegative, number, positive, section

KEYS = {
    "deterministic": ("value",),
    "discrete": ("values", "probabilities"),
    "exponential": ("rate",),
    "erlang": ("shape", "rate"),
    "gamma": ("shape", "rate"),
    "hyperexponential": ("probabilities", "rates"),
    "phase_type": ("alpha", "T"),
    "uniform": ("low", "high"),
    "weibull": ("shape", "scale"),
    "lognormal": ("mu", "sigma"),
    "pareto": ("shape", "scale"),
    "semi_markov": ("transitions", "times"),
}
MAX_ERLANG_PHASES = 50  # above this an Erlang law is integrated as a gamma density
MAX_VALUES = 2000
_RANGES = {  # outside these the panels of the quadrature, which are laid out in doubles, would fail
    "gamma.shape": ("0.001", "10000"),
    "weibull.shape": ("0.05", "1000"),
    "pareto.shape": ("1", "1000"),
    "lognormal.mu": ("-100", "100"),
    "lognormal.sigma": ("0.0001", "10"),
}


def read_service(value: Any, notes: list[str]) -> Law | SemiMarkov:
    if kind_of(value, "service", KEYS) != "semi_markov":
        return read_distribution(value, "service", notes)
    entries = section(value, "service", ("kind", *KEYS["semi_markov"]))
    rows = matrices.square(entries["transitions"], "service.transitions")
    transitions = np.array(
        [matrices.probabilities(row, f"service.transitions, row {a}", notes) for a, row in enumerate(rows, 1)]
    )
    matrices.require_irreducible(transitions, "service.transitions", "the kernel", "state")
    if len(times := listed(entries["times"], "service.times")) != len(rows):
        raise InputError(f"service.times: has {len(times)} entries, but transitions has {len(rows)} states")
    laws = [_read_row(row, f"service.times, state {a}", len(rows), notes) for a, row in enumerate(times, 1)]
    return SemiMarkov(transitions, tuple(laws))


def _read_row(row: Any, where: str, states: int, notes: list[str]) -> tuple[Law, ...]:
    if isinstance(row, Mapping):
        return (read_distribution(row, where, notes),) * states
    if len(laws := listed(row, where)) != states:
        raise InputError(f"{where}: has {len(laws)} distributions, but there are {states} next states")
    return tuple(read_distribution(law, f"{where} to {b}", notes) for b, law in enumerate(laws, 1))


def read_distribution(value: Any, where: str, notes: list[str]) -> Law:
    kind = kind_of(value, where, [name for name in KEYS if name != "semi_markov"])
    value = usual_keys(value, kind, where)
    try:
        entries = section(value, where, ("kind", *KEYS[kind]))
    except InputError as refusal:
        ways = [" and ".join(keys) for keys in (KEYS[kind], *map(str.split, other_keys(kind)))]
        cause = str(refusal).partition("; the choices")[0]
        given = [name for key in value if (name := str(key).strip().lower()) != "kind"]
        if "unknown" in cause and set(given) <= set(" ".join(ways).lower().split()):
            cause = f"{where}: the keys do not match any form"
        raise InputError(f"{cause}; besides kind and unit, {kind} takes {', or '.join(ways)}") from None

    def read(key: str, parse: Any = positive, family: str = kind) -> Fraction:
        result = parse(entries[key], f"{where}.{key}")
        least, most = _RANGES.get(f"{family}.{key}", (None, None))
        if least and most and not Fraction(least) <= result <= Fraction(most):
            raise InputError(f"{where}.{key}: {show(result)} is outside the limits, {least} to {most}")
        return result

    match kind:
        case "deterministic":
            return Discrete((read("value"),), (Fraction(1),))
        case "discrete":
            values, probabilities = _read_mixture(entries, "values", where, notes, MAX_VALUES)
            return Discrete(tuple(values), tuple(probabilities))
        case "exponential":
            return _gamma(Fraction(1), read("rate"))
        case "erlang" | "gamma":
            if kind == "erlang":
                integer(entries["shape"], f"{where}.shape", 1)
            return _gamma(read("shape", family="gamma"), read("rate"))
        case "hyperexponential":
            rates, alpha = _read_mixture(entries, "rates", where, notes, matrices.MAX_PHASES)
            return PhaseType(alpha, np.diag(-rates) + Fraction(0), f"H{len(rates)}")
        case "phase_type":
            alpha, T = matrices.phase_type(entries, where, notes)
            used = reachable(T)[np.asarray(alpha > 0, dtype=bool)].any(axis=0)
            return PhaseType(alpha[used], T[np.ix_(used, used)])
        case "uniform":
            low, high = read("low", nonnegative), read("high")
            if high < low:
                raise InputError(f"{where}.high: must be above low ({show(low)}), but is {show(high)}")
            if 0 < high - low < high / 10**9:
                raise InputError(
                    f"{where}.high: is within the limit of 1e-9 of low; use deterministic service"
                )
            return Uniform(low, high) if low < high else Discrete((low,), (Fraction(1),))
        case "weibull":
            shape, scale = read("shape"), read("scale")
            return _gamma(shape, 1 / scale) if shape == 1 else Weibull(shape, scale)
        case "lognormal":
            return Lognormal(read("mu", number), read("sigma"))
    if (shape := positive(entries["shape"], f"{where}.shape")) <= 1:
        raise InputError(
            f"{where}.shape: a Pareto time of shape {show(shape)} has no finite mean; it must exceed 1"
        )
    return Pareto(read("shape"), read("scale"))


def _read_mixture(
    entries: dict[str, Any], key: str, where: str, notes: list[str], most: int
) -> tuple[Array, Array]:
    """The distinct values under `key` that have a chance, in order, and their probabilities."""
    items = listed(entries[key], f"{where}.{key}")
    if len(items) > most:
        raise InputError(f"{where}.{key}: {len(items)} entries are above the limit of {most}")
    weights = matrices.vector(entries["probabilities"], f"{where}.probabilities", len(items), key)
    merged: dict[Fraction, Fraction] = {}
    for i, p in enumerate(matrices.probabilities(weights, f"{where}.probabilities", notes)):
        value = positive(items[i], f"{where}.{key}, entry {i + 1}")
        merged[value] = merged.get(value, Fraction(0)) + p
    values, probabilities = np.array(sorted(pair for pair in merged.items() if pair[1]), dtype=object).T
    return values, probabilities


def _gamma(shape: Fraction, rate: Fraction) -> Law:
    if shape.denominator > 1 or shape > MAX_ERLANG_PHASES:
        return Gamma(shape, rate)
    return erlang(int(shape), rate)


def erlang(shape: int, rate: Fraction) -> PhaseType:
    """Return the Erlang distribution as `shape` exponential stages in a row."""
    eye = np.eye(shape, dtype=int)
    T = rate * (np.eye(shape, k=1, dtype=int) - eye).astype(object)
    return PhaseType(eye[0].astype(object) * Fraction(1), T, "M" if shape == 1 else f"E{shape}")
