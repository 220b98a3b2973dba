"""The `service` of a model: independent times from one distribution, or a semi-Markov sequence of them."""

import re
from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from queuebook.errors import InputError
from queuebook.models.distributions import Discrete, Distribution
from queuebook.models.families import Gamma, Lognormal, Pareto, Uniform, Weibull
from queuebook.models.phase_type import PhaseType
from queuebook.models.service import SemiMarkov
from queuebook.numerics.arithmetic import Array
from queuebook.numerics.markov import reachable
from queuebook.reading.model.sections import RATE, TIME, ModelReader, Section
from queuebook.reading.values import pasted
from queuebook.reading.values.checked import integer, listed, number
from queuebook.reading.values.matrices import MAX_PHASES, is_known, require_irreducible, written
from queuebook.reading.values.units import SECONDS

MAX_ERLANG_PHASES = 50  # above this an Erlang distribution is integrated as a gamma density
MAX_VALUES = 2000


class Key(NamedTuple):
    """A parameter of a distribution, which is a positive number unless it may be zero."""

    power: int = 0  # of time in its unit: TIME, RATE, or 0 for a pure number
    limits: tuple[str, str] | None = (
        None  # outside these the quadrature, laid out in double precision, would fail
    )
    or_zero: bool = False


class Kind(NamedTuple):
    """How a kind of distribution is written in a model."""

    make: Any  # the class, or a function of the same arguments; None for a kind that holds lists
    keys: Mapping[str, Key]  # in the order of those arguments
    other_forms: Mapping[str, Any] = {}  # other sets of keys, each with a function that gives the arguments


def erlang(shape: int, rate: Any) -> PhaseType:
    """Return the Erlang distribution as `shape` exponential stages in a row."""
    eye = np.eye(shape, dtype=int)
    T = (np.eye(shape, k=1, dtype=int) - eye).astype(object) * rate
    return PhaseType(eye[0].astype(object) * Fraction(1), T, "M" if shape == 1 else f"E{shape}")


def gamma(shape: Any, rate: Any, most_stages: int = MAX_ERLANG_PHASES) -> Distribution:
    """Return the gamma distribution, as one of phase type if its shape is a small whole number."""
    return erlang(int(shape), rate) if shape in range(most_stages + 1) else Gamma(shape, rate)


def _constant(value: Any) -> Discrete:
    return Discrete((value,), (Fraction(1),))


_GAMMA = Kind(
    gamma,
    {"shape": Key(0, ("0.001", "10000")), "rate": Key(RATE)},
    {
        "shape mean": lambda shape, mean: [shape, shape / mean],
        "shape scale": lambda shape, scale: [shape, 1 / scale],
        "mean sd": lambda mean, sd: [(mean / sd) ** 2, mean / sd**2],
    },
)
# In the other forms, a key that is not among the usual ones is a time.
KEYS = {
    "deterministic": Kind(_constant, {"value": Key(TIME)}, {"mean": lambda mean: [mean]}),
    "discrete": Kind(None, {"values": Key(TIME), "probabilities": Key()}),
    "exponential": Kind(
        lambda rate: erlang(1, rate), {"rate": Key(RATE)}, dict.fromkeys(["mean", "scale"], lambda t: [1 / t])
    ),
    "erlang": _GAMMA,
    "gamma": _GAMMA,
    "hyperexponential": Kind(
        None, {"probabilities": Key(), "rates": Key(RATE)}, {"probabilities means": None}
    ),
    "phase_type": Kind(None, {"alpha": Key(), "T": Key(RATE)}),
    "uniform": Kind(
        lambda low, high: _constant(low) if low == high else Uniform(low, high),
        {"low": Key(TIME, or_zero=True), "high": Key(TIME)},
    ),
    "weibull": Kind(
        lambda shape, scale: erlang(1, 1 / scale) if shape == 1 else Weibull(shape, scale),
        {"shape": Key(0, ("0.05", "1000")), "scale": Key(TIME)},
    ),
    "lognormal": Kind(
        Lognormal,
        {"mu": Key(0, ("-100", "100")), "sigma": Key(0, ("0.0001", "10"))},
        dict.fromkeys(["median sigma", "mean sd", "p50 p99"]),
    ),
    "pareto": Kind(
        Pareto,
        {"shape": Key(0, ("1", "1000")), "scale": Key(TIME)},
        {"shape mean": lambda shape, mean: [shape, mean * (shape - 1) / shape]},
    ),
    "semi_markov": Kind(None, {"transitions": Key(), "times": Key()}),
}


def read_service(value: Any, notes: list[str]) -> Distribution | SemiMarkov:
    """Read a `service` of numbers that stands alone, and add any repairs to `notes`."""
    return service_in(Section(ModelReader(notes), value, "service"))


def service_in(section: Section) -> Distribution | SemiMarkov:
    """Read the section `service`."""
    if section.kind(KEYS) != "semi_markov":
        return distribution_in(section)
    section.expect(("kind", "transitions", "times"))
    rows, where = section.square("transitions"), section.at("transitions")
    P = np.array([section.reader.probabilities(row, f"{where}, row {a}") for a, row in enumerate(rows, 1)])
    require_irreducible(P, where, "the kernel", "state")
    times = pasted.unwrapped(section.entries["times"])
    if len(times := [times] if isinstance(times, Mapping) else listed(times, "service.times")) != len(P):
        raise InputError(f"service.times: has {len(times)} entries, but transitions has {len(P)} states")
    return SemiMarkov(
        P, tuple(_row(section, row, f"times, state {a}", len(P)) for a, row in enumerate(times, 1))
    )


def _row(section: Section, row: Any, key: str, states: int) -> tuple[Distribution, ...]:
    if isinstance(row, Mapping):
        return (distribution_in(section.inner(row, key)),) * states
    if len(times := listed(row, where := section.at(key))) != states:
        raise InputError(f"{where}: has {len(times)} distributions, but there are {states} next states")
    return tuple(distribution_in(section.inner(time, f"{key} to {b}")) for b, time in enumerate(times, 1))


def distribution_in(section: Section) -> Distribution:
    """Read a section that gives one distribution, in any of the forms of its kind."""
    name = section.kind([name for name in KEYS if name != "semi_markov"])
    kind, form = KEYS[name], _form(section, name)
    if name == "discrete":
        return Discrete(*map(tuple, _mixture(section, "values", TIME, MAX_VALUES)))
    if name == "hyperexponential":
        rates, alpha = _mixture(section, form[1], TIME if "means" in form else RATE, MAX_PHASES)
        return PhaseType(alpha, np.diag(-rates) + Fraction(0), f"H{len(rates)}")
    if name == "phase_type":
        alpha, T = section.phase_type()
        used = reachable(T)[alpha != 0].any(axis=0)
        return PhaseType(alpha[used], T[np.ix_(used, used)])
    if name == "lognormal":
        values = _lognormal(section, form)
    else:
        keys = {key: kind.keys.get(key, Key(TIME)) for key in form}
        values = [section.positive(key, rule.power, rule.or_zero) for key, rule in keys.items()]
        values = values if form == [*kind.keys] else kind.other_forms[" ".join(form)](*values)
    _check(section, name, *values)
    for (key, rule), value in zip(kind.keys.items(), values, strict=True):
        if is_known(value):
            value = number(value, where := section.at(key))  # another form may have led out of range
            if rule.limits and not Fraction(rule.limits[0]) <= value <= Fraction(rule.limits[1]):
                raise InputError(
                    f"{where}: {written(value)} is outside the limits, {' to '.join(rule.limits)}"
                )
    return kind.make(*values)


def _form(section: Section, name: str) -> list[str]:
    """Return the set of keys in which the section is written, or refuse it with all those that it could take."""
    given, forms = section.given(), [[*KEYS[name].keys], *map(str.split, KEYS[name].other_forms)]
    form = next((form for form in forms if given == set(form)), forms[0])
    if (
        name == "lognormal"
        and len(given) == 2
        and all(re.fullmatch(r"p\d+(\.\d+)?|median", k) for k in given)
    ):
        form = sorted(given)
    try:
        section.expect(("kind", *form))
    except InputError as refusal:
        cause = str(refusal).partition("; the choices")[0]
        if "unknown" in cause and given <= {key.lower() for form in forms for key in form}:
            cause = f"{section.where}: the keys do not match any form"
        ways = ", or ".join(map(" and ".join, forms))
        raise InputError(f"{cause}; besides kind and unit, {name} takes {ways}") from None
    return form


def _check(section: Section, name: str, first: Any, *others: Any) -> None:
    """Refuse the parameters that a kind rules out, beyond the limits of each key."""
    reader, where = section.reader, section.where
    if name == "erlang" and is_known(first) and reader.checks_stages:
        integer(first, f"{where}.shape", 1)
    if name == "pareto" and not reader.is_less(1, first):
        raise InputError(
            f"{where}.shape: a Pareto time of shape {written(first)} has no finite mean; it must exceed 1"
        )
    if name == "uniform" and first != (high := others[0]):
        if not reader.is_less(first, high):
            raise InputError(f"{where}.high: must be above low ({written(first)}), but is {written(high)}")
        if isinstance(width := 1 - first / high, Fraction) and width < Fraction(1, 10**9):
            raise InputError(f"{where}.high: is within the limit of 1e-9 of low; use deterministic service")


def _lognormal(section: Section, form: list[str]) -> list[Any]:
    """Return μ and σ, from E S = exp(μ + σ²/2), or from log t_p = μ + σ z_p for the percentiles t_p."""
    reader, where = section.reader, section.where
    apply: Callable[[str, Any], Any] = reader.apply
    if "mu" in form:  # a logarithm, so its unit is added
        reader.record_unit(section.at("mu"), bool(section.unit))
        mu = reader.number(section.without_unit(pasted.scalar(section.entries["mu"]), "mu"), section.at("mu"))
        return [mu + apply("log", SECONDS[section.unit or "s"]), section.positive("sigma")]
    if "sigma" in form:
        return [apply("log", section.positive("median", TIME)), section.positive("sigma")]
    if "sd" in form:
        mean, sd = section.positive("mean", TIME), section.positive("sd", TIME)
        variance = apply("log", 1 + (sd / mean) ** 2)
        return [apply("log", mean) - variance / 2, apply("sqrt", variance)]
    shares = {key: Fraction(key.replace("median", "p50")[1:]) / 100 for key in form}
    for key in (key for key in form if not 0 < shares[key] < 1):
        raise InputError(f"{where}.{key}: a percentile lies between p0 and p100; write the 99.9th as p99.9")
    (p, low), (q, high) = (
        (shares[k], section.positive(k, TIME)) for k in sorted(form, key=shares.__getitem__)
    )
    if p == q or not reader.is_less(low, high):
        raise InputError(f"{where}: needs two different percentiles, of which the higher has the longer time")
    z_p, z_q = (apply("sqrt", Fraction(2)) * apply("erfinv", 2 * share - 1) for share in (p, q))
    sigma = apply("log", high / low) / (z_q - z_p)
    return [apply("log", low) - sigma * z_p, sigma]


def _mixture(section: Section, key: str, power: int, most: int) -> Array:
    """Return two rows: the distinct values under `key` that have a chance, in order, and their probabilities."""
    items, where = listed(section.cells(key, power), section.at(key)), section.at(key)
    if len(items) > most:
        raise InputError(f"{where}: {len(items)} entries are above the limit of {most}")
    merged: dict[Any, Any] = {}
    for i, p in enumerate(section.probabilities("probabilities", len(items), key)):
        value = section.reader.positive(items[i], f"{where}, entry {i + 1}")
        value = 1 / value if key == "means" else value
        merged[value] = merged.get(value, 0) + p
    order = sorted(merged, key=lambda value: value if isinstance(value, Fraction) else 0)
    return np.array([(value, merged[value]) for value in order if merged[value]], dtype=object).T
