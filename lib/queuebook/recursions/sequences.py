"""Sequences with a symbolic index, and their generating functions: algebra for every buffer size at once."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import sympy as sp

z = sp.Symbol("z")


@dataclass(frozen=True)
class Sequence:
    """A sequence of symbols: `x[n]` is its term of index n, and `x(z)` is its generating function.

    Parameters
    ----------
    name : str
        The letter, in LaTeX.
    first : int
        The first index. Earlier terms are 0.
    scalar : bool
        Whether the terms are numbers. By default they are matrices of any size, which do not commute.

    Examples
    --------
    >>> from queuebook.recursions import Sequence
    >>> A, x = Sequence("A"), Sequence("x", first=1)
    >>> x[0], A[0] * x[1] == x[1] * A[0]
    (0, False)
    """

    name: str
    first: int = 0
    scalar: bool = False

    def __getitem__(self, index: Any) -> sp.Expr:
        return self.term(index)

    def __call__(self, point: sp.Symbol) -> sp.Expr:
        if point != z:
            raise ValueError(
                f"write {self.name}[{point}] for a term; {self.name}(z) is the generating function"
            )
        return _generating_function(self)

    @property
    def term(self) -> Any:
        """The SymPy function behind the terms. It changes an index: `formula.replace(x.term, lambda j: y[N - j])`."""
        return _function(self, Term)

    __iter__ = None  # it has no end


@cache
def _function(x: Sequence, kind: type) -> Any:
    # SymPy tells functions of one name apart by their keywords.
    return sp.Function(x.name, bases=(kind,), commutative=x.scalar, sequence=x, role=kind.__name__)


@cache
def _generating_function(x: Sequence) -> sp.Expr:
    return _function(x, Generating)(z)


class Term(sp.core.function.AppliedUndef):
    """A term of a `Sequence`, as SymPy sees it."""

    @classmethod
    def eval(cls, index: sp.Expr) -> sp.Expr | None:
        """Make a term before the first index 0, and leave any other as it is."""
        return sp.S.Zero if index.is_Integer and index < cls.sequence.first else None

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        return f"{{{self.sequence.name}}}_{{{printer.doprint(self.args[0])}}}" + (
            f"^{{{exp}}}" if exp else ""
        )


class Generating(sp.core.function.AppliedUndef):
    """The generating function of a `Sequence`, as SymPy sees it."""

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        return f"{self.sequence.name}(z)" + (f"^{{{exp}}}" if exp else "")


def generating(term: Any, n: sp.Symbol, start: int = 0) -> sp.Expr:
    """Multiply a term by zⁿ, and sum over all n ≥ start.

    There are three rules. A constant gives a geometric series, a shifted index gives a power of z, and a
    convolution Σ_k f(k) g(n − k) gives the product of two generating functions, in the order of its factors.

    Parameters
    ----------
    term : SymPy expression or equation
        The term of index n, built from sequences. An equation stands for its left side minus its right.
    n : Symbol
        The index, which must be declared an integer.
    start : int
        The first index of the sum.

    Returns
    -------
    SymPy expression
        The sum, in terms of `z` and the generating functions of the sequences.

    Raises
    ------
    ValueError
        If no rule fits a part of the term.

    Examples
    --------
    >>> import sympy as sp
    >>> from queuebook.recursions import Sequence, generating
    >>> n, x = sp.Symbol("n", integer=True), Sequence("x", scalar=True)
    >>> generating(x[n - 1], n)
    z*x(z)
    """
    term = term.lhs - term.rhs if isinstance(term, sp.Eq) else sp.S(term)
    if not term.has(n):
        return term * z**start / (1 - z)
    if term.is_Add:
        return sp.Add(*(generating(part, n, start) for part in term.args))
    if term.is_Mul and sum(factor.has(n) for factor in term.args) == 1:
        return sp.Mul(*(generating(factor, n, start) if factor.has(n) else factor for factor in term.args))
    if isinstance(term, Term) and (shift := term.args[0] - n).is_Integer:
        x = term.sequence
        return (x(z) - sum(x[i] * z**i for i in range(start + shift))) / z**shift
    if isinstance(term, sp.Sum) and len(term.limits) == 1:
        return _of_convolution(term, n, start)
    raise ValueError(f"no rule gives the generating function of {term} in {n}")


def _of_convolution(total: sp.Sum, n: sp.Symbol, start: int) -> sp.Expr:
    ((k, low, high),), j = total.limits, sp.Dummy(integer=True)
    factors = sp.Mul.make_args(total.function)
    f = sp.Mul(*(factor for factor in factors if not factor.has(n)))
    g = sp.Mul(*(factor for factor in factors if factor.has(n)))
    lag = g.subs(n, j + k)
    if lag.has(k) or total.function not in (f * g, g * f) or not (low.is_Integer and (high - n).is_Integer):
        raise ValueError(f"{total} is not a convolution in {n}")
    F, G = generating(f, k, int(low)), generating(lag, j, int(n - high))
    early = range(low + n - high, start)  # the product holds these n as well
    skipped = sum(_written_out(total.subs(n, i)) * z**i for i in early)
    return (F * G if total.function == f * g else G * F) - skipped


def _written_out(expression: sp.Expr) -> sp.Expr:
    if not expression.has(sp.Sum):
        return expression
    if isinstance(expression, sp.Sum):
        ((k, low, high),) = expression.limits
        return sp.Add(*(_written_out(expression.function.subs(k, i)) for i in range(low, high + 1)))
    return expression.func(*map(_written_out, expression.args))


def linear(expression: sp.Expr, unknown: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """Split an expression that is linear in an unknown into the factor of that unknown, and the rest.

    Parameters
    ----------
    expression : SymPy expression
        It may hold matrices. The unknown is a column, so it must stand on the right of each product.
    unknown : SymPy expression
        A symbol, a term of a sequence, or a generating function.

    Returns
    -------
    factor, rest : SymPy expressions
        They satisfy expression = factor * unknown + rest.

    Examples
    --------
    >>> from queuebook.recursions import Sequence, linear
    >>> A, x = Sequence("A"), Sequence("x")
    >>> linear(A[0] * x[1] + x[1] + x[0], x[1])
    (1 + A(0), x(0))
    """
    if not expression.has(unknown):
        return sp.S.Zero, expression
    if expression == unknown:
        return sp.S.One, sp.S.Zero
    if expression.is_Add:
        slopes, rests = zip(*(linear(part, unknown) for part in expression.args), strict=True)
        return sp.Add(*slopes), sp.Add(*rests)
    before, last = expression.as_independent(unknown, as_Add=False)
    if not expression.is_Mul or last.is_Mul:
        raise ValueError(f"{expression} is not linear in {unknown}, with the unknown on the right")
    slope, rest = linear(last, unknown)
    return before * slope, before * rest
