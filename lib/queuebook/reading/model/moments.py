"""Other ways to give the parameters of a service law, such as by its mean."""

import re
from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any

import gmpy2
from mpmath.libmp import to_rational

from queuebook.errors import InputError
from queuebook.numerics.arithmetic import mp, to_mpf
from queuebook.reading.values.checked import listed, number, positive
from queuebook.reading.values.units import SECONDS

_BITS = 2000  # of a logarithm: more than the 500 digits that can be asked for

# For each kind, other sets of keys, and the usual keys as a function of their values.
_GAMMA: dict[str, Callable[..., dict[str, Any]]] = {
    "shape mean": lambda shape, mean: {"shape": shape, "rate": shape / mean},
    "shape scale": lambda shape, scale: {"shape": shape, "rate": 1 / scale},
    "mean sd": lambda mean, sd: {"shape": (mean / sd) ** 2, "rate": mean / sd**2},
}
_OTHERS: dict[str, dict[str, Callable[..., dict[str, Any]]]] = {
    "deterministic": {"mean": lambda mean: {"value": mean}},
    "exponential": dict.fromkeys(["mean", "scale"], lambda mean: {"rate": 1 / mean}),
    "erlang": _GAMMA,
    "gamma": _GAMMA,
    "pareto": {"shape mean": lambda shape, mean: {"shape": shape, "scale": mean * (shape - 1) / shape}},
    "lognormal": {
        "median sigma": lambda median, sigma: {"mu": _log(median), "sigma": sigma},
        "mean sd": lambda mean, sd: _lognormal(mean, _log(1 + (sd / mean) ** 2)),
    },
}


def usual_keys(value: Mapping[Any, Any], kind: str, where: str) -> Mapping[Any, Any]:
    """The section of a law, in the keys that its kind is defined by."""
    given = {str(key).strip().lower(): item for key, item in value.items()}
    if len(given) < len(value):
        return value
    keys = given.keys() - {"kind"}
    for names, convert in _OTHERS.get(kind, {}).items():
        if keys == set(names.split()):
            return {"kind": kind} | convert(
                *(positive(given[name], f"{where}.{name}") for name in names.split())
            )
    if (
        kind == "lognormal"
        and len(keys) == 2
        and all(re.fullmatch(r"p\d+(\.\d+)?|median", key) for key in keys)
    ):
        return {"kind": kind} | _from_percentiles({key: given[key] for key in keys}, where)
    if kind == "hyperexponential" and keys == {"probabilities", "means"}:
        means = listed(given.pop("means"), f"{where}.means")
        return given | {"rates": [1 / positive(mean, f"{where}.means") for mean in means]}
    if "mu" in keys and (unit := given.pop("unit", None)):
        given["mu"] = number(given["mu"], f"{where}.mu") + _log(SECONDS[unit])
    return given if "mu" in keys else value


def other_keys(kind: str) -> list[str]:
    """Return the other sets of keys that a kind of distribution takes, each as words with spaces between."""
    more = {"hyperexponential": ["probabilities means"], "lognormal": ["p50 p99"]}
    return [*_OTHERS.get(kind, {}), *more.get(kind, [])]


def _from_percentiles(given: dict[str, Any], where: str) -> dict[str, Any]:
    """log t_p = μ + σ z_p at two probabilities p, where z_p is the quantile of the standard normal distribution."""
    points = []
    for key, item in given.items():
        if not 0 < (p := Fraction(key.replace("median", "p50")[1:]) / 100) < 1:
            raise InputError(
                f"{where}.{key}: a percentile lies between p0 and p100; write the 99.9th as p99.9"
            )
        points.append((p, _log(positive(item, f"{where}.{key}"))))
    (p, low), (q, high) = sorted(points)
    if p == q or low >= high:
        raise InputError(f"{where}: needs two different percentiles, of which the higher has the longer time")
    with mp.workprec(_BITS):
        roots = [mp.sqrt(2) * mp.erfinv(to_mpf(2 * share - 1)) for share in (p, q)]
    z_p, z_q = (Fraction(*map(int, to_rational(root._mpf_))) for root in roots)
    sigma = Fraction(round((high - low) / (z_q - z_p) * 2**_BITS), 2**_BITS)
    return {"mu": low - sigma * z_p, "sigma": sigma}


def _lognormal(mean: Fraction, variance: Fraction) -> dict[str, Any]:
    """E S = exp(μ + σ²/2)."""
    sigma = gmpy2.context(precision=_BITS).sqrt(gmpy2.mpfr(variance, _BITS))
    return {"mu": _log(mean) - variance / 2, "sigma": Fraction(*map(int, sigma.as_integer_ratio()))}


def _log(x: Fraction) -> Fraction:
    return Fraction(*map(int, gmpy2.context(precision=_BITS).log(gmpy2.mpfr(x, _BITS)).as_integer_ratio()))
