"""Exact arithmetic on ratios of polynomials, and the way back to an expression that a person would write."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cache, reduce
from typing import Any

import sympy as sp
from sympy.polys.fields import FracField
from sympy.polys.matrices import DomainMatrix

from queuebook.errors import InputError

Ratio = Any  # an element of a `Field`
Series = Callable[[int], Ratio]  # the coefficient of each power
Z, S = sp.symbols("z s")

MAX_GENERATORS = 16
MAX_TERMS = 250  # of one level of a recursion
_FACTORED = 60  # the most terms of a polynomial that is worth factoring


class FormulaTooLarge(InputError):
    """A formula that would be too large. `most` is the last size that is not, if one is known."""

    def __init__(self, most: int = -1, of_order: bool = False) -> None:
        super().__init__("the formula would be too long")
        self.most, self.of_order = most, of_order


def term_count(ratio: Ratio) -> int:
    """Count the terms of a ratio. One with a long coefficient counts as several."""
    return sum(1 + int(c).bit_length() // 48 for part in (ratio.numer, ratio.denom) for c in part.values())


def _inverted(atom: sp.Expr) -> bool:
    return atom.as_base_exp()[1].could_extract_minus_sign()


def _atoms(expr: sp.Expr) -> Iterator[sp.Expr]:
    if expr.is_Add or expr.is_Mul or (expr.is_Pow and expr.exp.is_Integer):
        for part in expr.args:
            yield from _atoms(part)
    elif not expr.is_Rational:
        yield _reciprocal(expr) if _inverted(expr) else expr


def _reciprocal(atom: sp.Expr) -> sp.Expr:
    base, exponent = atom.as_base_exp()
    return sp.Pow(base, -exponent, evaluate=not base.is_Rational)


class Field:
    """The ratios of polynomials in the symbols of some expressions, and in their parts such as e^{λd}.

    At `point` the factors that are written out are positive: μ − λ, and not λ − μ.
    """

    def __init__(self, expressions: Iterable[sp.Expr], point: Mapping[sp.Symbol, sp.Expr]) -> None:
        self.atoms = sorted({a for e in expressions for a in _atoms(e)}, key=sp.default_sort_key) or [Z]
        if len(self.atoms) > MAX_GENERATORS:
            raise FormulaTooLarge
        self.ratios = FracField(sp.symbols(f"x:{len(self.atoms)}"), sp.ZZ)
        self.zero, self.one = self.ratios.zero, self.ratios.one
        self._values = [a.xreplace({**point, Z: sp.S.Half, S: sp.S.One}).evalf(100) for a in self.atoms]
        self._factors, self._collected = cache(self._factors), cache(self._collected)  # type: ignore[method-assign]

    def __call__(self, expr: sp.Expr) -> Ratio:
        if expr.is_Rational:
            return self.one * expr.p / expr.q
        if expr.is_Add or expr.is_Mul:
            return reduce(lambda a, b: a + b if expr.is_Add else a * b, map(self, expr.args))
        if expr.is_Pow and expr.exp.is_Integer:
            power = self(expr.base) ** abs(int(expr.exp))
            return power if expr.exp > 0 else 1 / power
        (atom,) = _atoms(expr)
        generator = self.ratios.gens[self.atoms.index(atom)]
        return 1 / generator if _inverted(expr) else generator

    def sum(self, terms: Iterable[Ratio]) -> Ratio:
        """Return the sum, which is a ratio even if there are no terms."""
        return sum(terms, self.zero)

    def dot(self, pairs: Iterable[tuple[Ratio, Ratio]]) -> Ratio:
        """Return Σ ab, brought to lowest terms only once, since that is what takes the time."""
        terms = [(a.numer * b.numer, a.denom * b.denom) for a, b in pairs]
        below = reduce(lambda a, b: a if not a % b else b if not b % a else a.lcm(b), (d for _, d in terms))
        return self.ratios.new(sum(above * (below // d) for above, d in terms), below)

    def reciprocal(self, series: Series) -> Series:
        """Return 1/series, which is worked out one power at a time and refuses to grow too large."""
        known: list[Ratio] = []
        scaled = cache(lambda k: -series(k) / series(0))

        def coefficient(n: int) -> Ratio:
            for m in range(len(known), n + 1):
                if m and term_count(known[-1]) * term_count(series(0)) > 20 * MAX_TERMS:
                    raise FormulaTooLarge(m - 1)
                found = self.dot((scaled(m - k), x) for k, x in enumerate(known)) if m else 1 / series(0)
                if term_count(found) * max(m, 6) > 6 * MAX_TERMS:
                    raise FormulaTooLarge(m - 1)
                known.append(found)
            return known[n]

        return coefficient

    def balance(self, rates: Mapping[tuple[int, int], Ratio], size: int) -> list[Ratio]:
        """Polynomials w with wQ = 0, for the Markov chain with these rates between its states.

        Q has the characteristic polynomial x g(x), so each row of g(Q) will do (Cayley–Hamilton). Nothing is divided.
        """
        rows: dict[int, dict[int, Ratio]] = {i: {} for i in range(size)}
        for (i, j), rate in rates.items():
            if rate and i != j:
                rows[j][i], rows[i][i] = rate, rows[i].get(i, self.zero) - rate
        sparse = {i: row for i, row in rows.items() if row}
        _, Q = DomainMatrix(sparse, (size, size), self.ratios.to_domain()).clear_denoms(convert=True)
        first = DomainMatrix.eye(size, Q.domain)[:, :1]
        w = Q.eval_poly_mul(Q.charpoly_berk()[:-1], first)
        return [self.ratios(x) for x in w.to_list_flat()]

    def written(self, ratio: Ratio) -> sp.Expr:
        """Return a ratio as a short SymPy expression."""
        if not ratio:
            return sp.S.Zero
        (a, above), (b, below) = self._product(ratio.numer), self._product(ratio.denom)
        return sp.Mul(a / b, *above, *(1 / factor for factor in below))

    def share(self, ratio: Ratio) -> sp.Expr:
        """Write a probability, as 1 less its complement if that is much shorter."""
        direct = self.written(ratio)
        other = 1 - self.written(1 - ratio) if length(direct) < 100 else direct
        return other if length(other) < 0.9 * length(direct) else direct

    def root(self, ratio: Ratio) -> sp.Expr:
        """Write the square root of a ratio that is never 0, so that its factors keep their signs."""
        number, factors = self.written(ratio).as_coeff_mul()
        powers = [f.as_base_exp() if f.is_Pow and f.exp.is_Integer else (f, 1) for f in factors]
        outside = sp.Mul(*(base ** int(k / 2) for base, k in powers))
        inside = sp.Mul(number, *(base ** (k - 2 * int(k / 2)) for base, k in powers))
        if inside.is_number or not inside.is_Mul:
            return outside * sp.sqrt(inside)
        parts = [part for part in sp.Mul.make_args(outside) if part != 1]
        return sp.Mul(*parts, sp.sqrt(inside, evaluate=False), evaluate=False)  # SymPy would split the root

    def _product(self, poly: Any, nested: bool = False) -> tuple[sp.Expr, list[sp.Expr]]:
        """A number and factors: all of them, or only the common ones if that is no longer."""
        ways = []
        for number, factors in self._factors(poly):
            parts = [(self._flat(f) if nested else self._collected(f)) ** k for f, k in factors]
            ways.append((sp.Integer(number), parts))
        return min(ways, key=lambda way: sum(length(part) for part in way[1]))

    def _factors(self, poly: Any) -> list[tuple[int, list[tuple[Any, int]]]]:
        common = poly.ring({tuple(map(min, zip(*poly, strict=True))): 1})
        content, rest = poly.quo_term(common.LT).primitive()
        ways = [(1, [(rest, 1)])]
        if 2 < len(rest) <= _FACTORED and max(map(sum, rest)) <= 12 and rest.max_norm() < 10**12:
            ways.insert(0, rest.factor_list())
        signed = []
        for number, factors in ways:
            signs = [self._sign(f) for f, _ in factors]
            number *= content * reduce(
                lambda a, b: a * b, (s**k for s, (_, k) in zip(signs, factors, strict=True))
            )
            signed.append(
                (int(number), [(common, 1), *((f * s, k) for s, (f, k) in zip(signs, factors, strict=True))])
            )
        return signed

    def _sign(self, poly: Any) -> int:
        if len({c > 0 for c in poly.values()}) == 1:
            return 1 if poly.LC > 0 else -1
        return -1 if poly.as_expr(*self._values) < 0 else 1

    def _flat(self, poly: Any) -> sp.Expr:
        return poly.as_expr(*self.atoms)

    def _collected(self, poly: Any) -> sp.Expr:
        """By the powers of whichever generator makes it shortest. A long one goes by the highest degree."""
        degrees = poly.degrees()
        used = sorted(
            (i for i in range(len(degrees)) if degrees[i]),
            key=lambda i: (self.atoms[i].is_Symbol, -degrees[i]),
        )
        if len(poly) <= 2:
            return self._flat(poly)
        if len(poly) > _FACTORED or sum(degrees) > 30:
            return self._by_powers(poly, used[0])
        if Z in self.atoms and degrees[self.atoms.index(Z)] > 1:
            return self._by_powers(poly, self.atoms.index(Z))
        ways = [self._flat(poly), *(self._by_powers(poly, i) for i in used)]
        if len(poly) <= 8 and (constant := poly.const()):
            number, factors = self._product(poly - constant, nested=True)
            ways.append(int(constant) + sp.Mul(number, *factors))
        return min(ways, key=length)

    def _by_powers(self, poly: Any, i: int) -> sp.Expr:
        terms = []
        for k in range(poly.degree(i) + 1):
            if part := poly.coeff_wrt(i, k):
                worth = len(poly) <= 3 * _FACTORED
                number, factors = self._product(part, nested=True) if worth else (1, [self._flat(part)])
                terms.append(sp.Mul(number, self.atoms[i] ** k, *factors))
        return sp.Add(*terms)


def length(expr: sp.Expr) -> int:
    """Return roughly the number of symbols and numbers on the page."""
    return sum(map(length, expr.args)) if expr.args else int(expr not in (1, -1))


def shortest(expr: sp.Expr, point: Mapping[sp.Symbol, sp.Expr]) -> sp.Expr:
    """Return the expression as it stands, or as one ratio in lowest terms if that is about as short."""
    powers = [abs(power.exp) for power in expr.atoms(sp.Pow) if power.exp.is_Integer]
    if length(expr) > 60 or sum(powers) > 12 or len(set(_atoms(expr))) > 6:
        return expr
    field = Field([expr], point)
    ratio = field.written(field(expr))
    return ratio if length(ratio) <= length(expr) + 2 else expr
