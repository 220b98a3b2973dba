"""Helpers of the notebook on the moments of BMAP/SM/1. They supply its numerical inputs and tidy its formulas."""

from dataclasses import replace
from fractions import Fraction
from typing import Any

import mpmath
import numpy as np
import sympy as sp

from queuebook.errors import InputError
from queuebook.models.model import Model
from queuebook.models.service import SemiMarkov
from queuebook.numerics.arithmetic import Array, Precision, doubles
from queuebook.numerics.markov import stationary
from queuebook.queues.embedded.departure_chain import DepartureChain
from queuebook.queues.embedded.moment_series import arrival_series, count_series
from queuebook.queues.embedded.ramaswami import Ramaswami
from queuebook.reading.values.checked import listed, positive
from queuebook.recursions.matrices import to_mpmath


def stable_loads(values: Any, name: str) -> list[Fraction]:
    """Read the parameter `name` as a list of loads below 1, and return them in increasing order."""
    loads = sorted({positive(value, name) for value in listed(values, name)})
    if loads[-1] >= 1:
        raise InputError(f"{name}: a stationary distribution needs a load below 1, not {float(loads[-1]):g}")
    return loads


def service_states(model: Model) -> int:
    """Return the number M of the server's states, which is 1 for independent service."""
    return len(SemiMarkov.of(model.service).transitions)


def series_about_one(model: Model, order: int) -> tuple[Array, Array, Array]:
    """Return the Taylor coefficients of D̃(z), Y(z) and ∇*(z) about z = 1, up to (z − 1)^order.

    Each is an array [order, row, column] of numbers at mpmath's precision. Rows and columns are the pairs
    (service state, arrival phase), with the phase changing fastest.
    """
    service = SemiMarkov.of(model.service)
    laws = list(dict.fromkeys(law for *_, law in service.moves))
    unit = np.eye(service_states(model), dtype=int)
    with Precision(mpmath.mp.dps) as prec:
        D = np.kron(unit, prec.array(arrival_series(model.arrivals, order)))
        counts, _ = count_series(model.arrivals, laws, order, prec)
        Y, nabla = 0 * D, 0 * D
        for state, following, probability, law in service.moves:
            block = counts[laws.index(law)] * prec.number(probability)
            Y += np.kron(np.outer(unit[state], unit[following]), block)
            nabla += np.kron(np.outer(unit[state], unit[state]), block)
    rounded = np.frompyfunc(lambda entry: +to_mpmath(entry), 1, 1)
    return rounded(D), rounded(Y), rounded(nabla)


def departure_distribution(model: Model, count: int) -> Array:
    """Return the probabilities that a departure leaves 0 … count − 1 jobs, by Ramaswami's recursion."""
    with doubles() as prec:
        law = Ramaswami(DepartureChain(model, prec), count - 1)
        return np.array([float(law.probability(n, "departure").value) for n in range(count)])


departure_law = departure_distribution  # the name that the notebook of release 0.2 imports


def independent(model: Model) -> Model:
    """Return the same queue with each service time drawn afresh from its marginal distribution.

    The mixture is written as a semi-Markov kernel with equal rows, and one state for each move of the original.
    """
    service = SemiMarkov.of(model.service)
    states = stationary(service.transitions)
    shares, laws = zip(*((states[state] * p, law) for state, _, p, law in service.moves), strict=True)
    kernel = SemiMarkov(np.array([shares] * len(laws)), tuple((law,) * len(laws) for law in laws))
    return replace(model, service=kernel)


def tidy(formula: sp.Expr) -> sp.Expr:
    """Factor the formula, with 1 − ρ where SymPy would write ρ − 1 and a sign."""
    gaps = {sp.Dummy(): 1 - symbol for symbol in formula.free_symbols}
    return sp.factor(formula).xreplace({-gap: -name for name, gap in gaps.items()}).xreplace(gaps)


def by_powers(formula: sp.Expr, load: sp.Symbol) -> sp.Expr:
    """Write the formula as a sum of powers of 1 − load."""
    gap = sp.Dummy()
    terms = sp.expand(sp.factor(formula).subs(load, 1 - gap)).collect(gap, evaluate=False)
    return sp.Add(*(tidy((power * factor).subs(gap, 1 - load)) for power, factor in terms.items()))
