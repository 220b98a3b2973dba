"""Service laws in symbols. One function gives their moments, their transform and its derivatives."""

from typing import Any

import sympy as sp
from sympy.polys.matrices import DomainMatrix

from queuebook.errors import InputError
from queuebook.formulas.algebra import FormulaTooLarge
from queuebook.formulas.symbolic_model import SymbolicModel

MAX_PHASES = 6  # of a `phase_type` law
MAX_SHAPE = 200  # of a gamma law whose transform is a ratio of polynomials


def damped_moment(model: SymbolicModel, k: int, s: sp.Expr = sp.S.Zero) -> sp.Expr:
    """E Sᵏ e^{−sS}, which is (−1)ᵏ f⁽ᵏ⁾(s) for the transform f."""
    law = model.law
    match model.kind:
        case "deterministic":
            return _constant(law["value"], k, s)
        case "discrete":
            return law["probabilities"].dot([_constant(value, k, s) for value in law["values"]])
        case "exponential" | "erlang" | "gamma":
            return _gamma(law.get("shape", sp.S.One), law["rate"], k, s)
        case "hyperexponential":
            return law["probabilities"].dot([_gamma(sp.S.One, rate, k, s) for rate in law["rates"]])
        case "phase_type":
            return _phase_type(law["alpha"], law["T"], k, s)
        case "uniform":
            return _uniform(law["low"], law["high"], k, s)
        case "weibull" if law["shape"] == 1:
            return _gamma(sp.S.One, 1 / law["scale"], k, s)
    if s != 0:
        raise InputError(
            f"the formula needs the transform of the service time, and a {model.kind} law has no closed one; "
            "with no capacity its moments and mean waits have formulas"
        )
    if model.kind == "weibull":
        return law["scale"] ** k * sp.gamma(1 + k / law["shape"])
    if model.kind == "lognormal":
        return sp.exp(k * law["mu"] + k**2 * law["sigma"] ** 2 / 2)
    return law["shape"] * law["scale"] ** k / (law["shape"] - k)


def phases_of(model: SymbolicModel) -> tuple[sp.Matrix, sp.Matrix] | None:
    """α and T, if the service time is of phase type with few phases."""
    law, shape = model.law, model.law.get("shape", sp.S.One)
    if model.kind == "phase_type":
        return law["alpha"], law["T"]
    if model.kind == "hyperexponential":
        return law["probabilities"], -sp.diag(*law["rates"])
    if "rate" in law and shape.is_Integer and shape <= 50:
        return sp.eye(shape)[:, 0], law["rate"] * sp.Matrix.jordan_block(int(shape), -1)
    return None


def _constant(value: sp.Expr, k: int, s: sp.Expr) -> sp.Expr:
    return value**k * sp.exp(-s * value)


def _gamma(shape: sp.Expr, rate: sp.Expr, k: int, s: sp.Expr) -> sp.Expr:
    if s != 0 and shape.is_number and shape > MAX_SHAPE:
        raise FormulaTooLarge
    transform = rate / (rate + s) if shape == 1 else (1 + s / rate) ** -shape
    return sp.prod((shape + j) / (rate + s) for j in range(k)) * transform


def _uniform(low: sp.Expr, high: sp.Expr, k: int, s: sp.Expr) -> sp.Expr:
    if low == high:
        return _constant(low, k, s)
    if s == 0:
        return sum(low**j * high ** (k - j) for j in range(k + 1)) / (k + 1)
    ends = sum(
        sp.ff(k, j) * (_constant(low, k - j, s) - _constant(high, k - j, s)) / s**j for j in range(k + 1)
    )
    return ends / s / (high - low)


def _phase_type(alpha: sp.Matrix, T: sp.Matrix, k: int, s: sp.Expr) -> sp.Expr:
    """f(x) = α (xI − T)⁻¹ t, with t = −T1."""
    if T.rows > MAX_PHASES or (T.rows > 3 and len(T.free_symbols) > 6):
        raise FormulaTooLarge
    x = sp.Dummy("x")
    system = DomainMatrix.from_Matrix((x * sp.eye(T.rows) - T).row_join(-T * sp.ones(T.rows, 1)))
    solution, determinant = system[:, :-1].solve_den(system[:, -1:])
    above: Any = sp.Poly(alpha.dot(solution.to_Matrix()), x)
    below = sp.Poly(system.domain.to_sympy(determinant), x)
    for j in range(1, k + 1):  # the quotient rule, over the power j + 1 of the denominator
        above = j * above * below.diff() - above.diff() * below
    return above.as_expr().subs(x, s) / below.as_expr().subs(x, s) ** (k + 1)
