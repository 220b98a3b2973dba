"""For the notebook on the moments of BMAP/SM/1: its numerical inputs, and legible formulas."""

from dataclasses import replace

import mpmath
import numpy as np
import sympy as sp

from queuebook.models.model import Model
from queuebook.models.service import SemiMarkov
from queuebook.numerics.arithmetic import Array, Precision, doubles
from queuebook.numerics.markov import stationary
from queuebook.queues.embedded.departure_chain import DepartureChain
from queuebook.queues.embedded.moment_series import arrival_series, count_series
from queuebook.queues.embedded.ramaswami import LengthLaw
from queuebook.recursions.matrices import to_mpmath


def service_states(model: Model) -> int:
    """M, which is 1 for independent service."""
    return len(SemiMarkov.of(model.service).transitions)


def series_about_one(model: Model, order: int) -> tuple[Array, Array, Array]:
    """D̃(z), Y(z) and ∇*(z) up to (z − 1)^order, as arrays [order, row, column] at mpmath's precision."""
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


def departure_law(model: Model, count: int) -> Array:
    """The probabilities that a departure leaves 0 … count − 1 jobs, in doubles."""
    with doubles() as prec:
        law = LengthLaw(DepartureChain(model, prec), count - 1)
        return np.array([float(law.probability(n, "departure").value) for n in range(count)])


def independent(model: Model) -> Model:
    """The same queue with each service time drawn afresh from the marginal law: a state for each move."""
    service = SemiMarkov.of(model.service)
    states = stationary(service.transitions)
    shares, laws = zip(*((states[state] * p, law) for state, _, p, law in service.moves), strict=True)
    kernel = SemiMarkov(np.array([shares] * len(laws)), tuple((law,) * len(laws) for law in laws))
    return replace(model, service=kernel)


def tidy(formula: sp.Expr) -> sp.Expr:
    """The formula factored, with 1 − ρ where SymPy would write ρ − 1 and a sign."""
    gaps = {sp.Dummy(): 1 - symbol for symbol in formula.free_symbols}
    return sp.factor(formula).xreplace({-gap: -name for name, gap in gaps.items()}).xreplace(gaps)


def by_powers(formula: sp.Expr, load: sp.Symbol) -> sp.Expr:
    """The formula as a sum of powers of 1 − load."""
    gap = sp.Dummy()
    terms = sp.expand(sp.factor(formula).subs(load, 1 - gap)).collect(gap, evaluate=False)
    return sp.Add(*(tidy((power * factor).subs(gap, 1 - load)) for power, factor in terms.items()))
