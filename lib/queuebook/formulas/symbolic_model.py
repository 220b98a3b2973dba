"""A model with symbols: its matrices and parameters in SymPy, and what they ask of the symbols."""

from collections.abc import Mapping
from os import PathLike
from typing import Any

import sympy as sp

from queuebook.errors import InputError
from queuebook.formulas.symbols import AUTO, Names, mapped, value_at
from queuebook.models.model import Model
from queuebook.reading.model import arrivals, service
from queuebook.reading.model.loading import load_model, tidied
from queuebook.reading.model.moments import _OTHERS
from queuebook.reading.values.checked import integer, kind_of, listed, section
from queuebook.reading.values.documents import read_document
from queuebook.reading.values.text import naming
from queuebook.reading.values.units import SECONDS

_SECTIONS = ("arrivals", "service", "patience")
_NO_FORMULAS = ("trace", "ph_batch", "semi_markov")
_LOGNORMAL = {
    "median sigma": lambda median, sigma: {"mu": sp.log(median), "sigma": sigma},
    "mean sd": lambda mean, sd: {
        "mu": sp.log(mean) - sp.log(1 + (sd / mean) ** 2) / 2,
        "sigma": sp.sqrt(sp.log(1 + (sd / mean) ** 2)),
    },
}


def load_symbolic(source: Any) -> "SymbolicModel":
    if not isinstance(source, str | PathLike):
        return SymbolicModel(source)
    document = read_document(source)
    with naming(source):
        return SymbolicModel(document)


def less(small: Any, large: Any, strictly: bool = True) -> Any:
    """The inequality, with each term on the side where it is positive."""
    terms = sp.Add.make_args(large - small)
    left = -sp.Add(*(term for term in terms if term.could_extract_minus_sign()))
    return (sp.Lt if strictly else sp.Le)(left, large - small + left)


class SymbolicModel:
    """`D` holds the arrivals as a BMAP, and `law` the parameters of the service's `kind`.

    Only what the algebra needs is checked here. The numeric reader checks the rest, in `at`.
    """

    def __init__(self, document: Any) -> None:
        self.notes: list[str] = []
        self.entries, self.in_seconds = tidied(document, self.notes)
        self.names = Names(self.entries.pop("symbols", []))
        self._resolve(document)
        self.ties: list[Any] = []  # such as q = 1 − p; the symbol on the left is gone from the model
        while self._read():
            self._substitute(*self.ties[-1].args)
        values = [*self.D.values(), *self.law.values(), self.patience]
        self.symbols = sorted(set().union(*(value.free_symbols for value in values)), key=str)

    def at(self, point: Mapping[sp.Symbol, sp.Expr]) -> Model:
        entries = mapped(self.entries, lambda value, where: value_at(value, point, where))
        if self.kind == "erlang" and self.law["shape"].free_symbols:
            entries["service"] = section(entries["service"], "", (), ("kind", *_LAW_KEYS)) | {"kind": "gamma"}
        return load_model(entries)

    def _resolve(self, document: Mapping[Any, Any]) -> None:
        for key, kinds in {"arrivals": [*arrivals.KEYS, "trace"], "service": service.KEYS}.items():
            if (kind := kind_of(self.entries[key], key, kinds)) in _NO_FORMULAS:
                raise InputError(
                    f"{key}: no method here gives formulas for the kind {kind}; try solve or simulate"
                )
        unit = self.entries["service"].pop("unit", None)  # of a lognormal's mu
        sections = {
            key: mapped(self.entries[key], self.names.read, key) for key in _SECTIONS if key in self.entries
        }
        self.entries |= sections
        for key, given in document.items():
            name = str(key).strip().lower()
            if isinstance(given, Mapping) and "unit" in (str(k).strip().lower() for k in given):
                mapped(sections.get(name), _require_number, name)
            elif name in ("capacity", "servers") and self.names.holds(given):
                raise InputError(f"{name}: must be a number, also in a model with symbols")
        if unit:
            self.entries["service"] = section(sections["service"], "service", ("kind", "mu", "sigma"))
            self.entries["service"]["mu"] += sp.log(sp.Rational(SECONDS[unit]))

    def _substitute(self, symbol: sp.Symbol, value: sp.Expr) -> None:
        self.entries = mapped(
            self.entries, lambda x, _: x.subs(symbol, value) if isinstance(x, sp.Expr) else x
        )
        self.ties[:-1] = [tie.subs(symbol, value) for tie in self.ties[:-1]]

    def _read(self) -> bool:
        """Whether a sum has tied one more symbol to the others, so that the reading must start again."""
        self.bounds = [less(0, tie.rhs) for tie in self.ties]
        self._sums: list[tuple[sp.Expr, int, list[sp.Expr], str]] = []
        self.D, self.law, self.patience = self._arrivals(), self._service(), self._patience()
        for total, wanted, entries, where in self._sums:
            if (miss := sp.cancel(total - wanted)).free_symbols:
                self.ties.append(_tie(miss, entries, f"{where} sums to {total}, which cannot be {wanted}"))
                return True
        self.bounds = [
            b for b in self.bounds if b != sp.true and not (b.rel_op == "<=" and b.strict in self.bounds)
        ]
        return False

    def _value(self, value: Any, where: str, zero: bool = False, signed: bool = False) -> sp.Expr:
        if not isinstance(value, sp.Expr):
            raise InputError(
                f"{where}: expected a number or a name; only a diagonal of generator or D0 is auto"
            )
        if not signed:
            self._bound(
                less(0, value, not zero),
                f"{where}: must {'not be negative' if zero else 'be positive'}, but is {value}",
            )
        return value

    def _bound(self, bound: Any, otherwise: str) -> None:
        if bound == sp.false:
            raise InputError(otherwise)
        self.bounds.append(bound)

    def _vector(self, value: Any, where: str, size: int | None = None, zero: bool = True) -> sp.Matrix:
        if len(items := listed(value, where)) != (size or len(items)):
            raise InputError(f"{where}: has {len(items)} entries, but needs {size}")
        return sp.Matrix([self._value(item, where, zero) for item in items])

    def _probabilities(self, value: Any, where: str, size: int | None = None) -> sp.Matrix:
        p = self._vector(value, where, size)
        self._sums.append((sum(p), 1, p[::-1], f"{where}: the list"))
        return p / (sp.cancel(sum(p)) or 1)

    def _matrix(self, value: Any, where: str, size: int | None = None, diagonal: bool = True) -> sp.Matrix:
        """With zeros for a `diagonal` that is left to the caller."""
        size = size or len(value)
        if len(value) != size or any(len(row) != size for row in value):
            raise InputError(f"{where}: must be a square matrix, {size} by {size}")
        return sp.Matrix(
            size, size, lambda i, j: self._value(value[i][j], where, zero=True) if diagonal or i != j else 0
        )

    def _balanced(self, value: Any, where: str, others: list[sp.Matrix]) -> sp.Matrix:
        """The diagonal makes each row sum to zero, together with those of the `others`."""
        moves = self._matrix(value, where, diagonal=False)
        leaving = [sum(sum(M.row(i)) for M in [moves, *others]) for i in range(moves.rows)]
        for i, rate in enumerate(leaving):
            if (given := value[i][i]) != AUTO:
                self._sums.append((given + rate, 0, [given, rate], f"{where}: row {i + 1} of the generator"))
        return moves - sp.diag(*leaving)

    def _phase_type(self, entries: dict[str, Any], where: str) -> tuple[sp.Matrix, sp.Matrix]:
        T = self._matrix(entries["T"], f"{where}.T", diagonal=False)
        for i, row in enumerate(entries["T"]):
            exit = -self._value(row[i], f"{where}.T", signed=True) - sum(T.row(i))
            exit = max(exit, 0) if exit.is_number else exit  # the diagonal takes up rounding
            T[i, i] = -sum(T.row(i)) - self._value(
                sp.S.One * exit, f"{where}.T, minus the sum of row {i + 1}", True
            )
        return self._probabilities(entries["alpha"], f"{where}.alpha", T.rows), T

    def _arrivals(self) -> dict[int, sp.Matrix]:
        given = self.entries["arrivals"]
        kind = kind_of(given, "arrivals", arrivals.KEYS)
        sized = arrivals._sized_keys(given, "arrivals") if kind in ("map", "bmap") else {}
        entries = section(
            given, "arrivals", ("kind", *arrivals.KEYS[kind]), [*sized] if kind == "bmap" else ()
        )
        if kind == "renewal":
            alpha, T = self._phase_type(entries, "arrivals")
            return {0: T, 1: -T * sp.ones(T.rows, 1) * alpha.T}
        if kind == "mmpp":
            Q = self._balanced(entries["generator"], "arrivals.generator", [])
            D1 = sp.diag(*self._vector(entries["rates"], "arrivals.rates", Q.rows))
            return {0: Q - D1, 1: D1}
        if "D0" in entries:
            D = {
                k: self._matrix(entries[key], f"arrivals.{key}", len(entries["D0"]))
                for key, k in sized.items()
            }
            D = {k: Dk for k, Dk in D.items() if any(Dk)}
            return D | {0: self._balanced(entries["D0"], "arrivals.D0", [*D.values()])}
        if not isinstance(sizes := entries.get("sizes", {1: sp.S.One}), Mapping):
            raise InputError(
                "arrivals.sizes: expected a mapping from size to probability, such as {1: p, 4: q}"
            )
        rate = self._value(entries["rate"], "arrivals.rate")
        chances = zip(sizes, self._probabilities([*sizes.values()], "arrivals.sizes"), strict=True)
        rates = {k: rate * p for size, p in chances if (k := integer(size, "arrivals.sizes (a size)")) and p}
        if not rates:
            raise InputError("arrivals.sizes: no batch has any jobs")
        return {k: sp.Matrix([r]) for k, r in (rates | {0: -sp.factor(sum(rates.values()))}).items()}

    def _service(self) -> dict[str, Any]:
        self.kind = kind_of(self.entries["service"], "service", service.KEYS)
        entries = section(self._usual_keys(), "service", ("kind", *service.KEYS[self.kind]))
        if self.kind == "phase_type":
            return dict(zip(("alpha", "T"), self._phase_type(entries, "service"), strict=True))
        if "probabilities" in entries:
            (key,) = {"values", "rates"} & entries.keys()
            values = self._vector(entries[key], f"service.{key}", zero=False)
            p = self._probabilities(entries["probabilities"], "service.probabilities", len(values))
            return {key: values, "probabilities": p}
        law = {
            k: self._value(entries[k], f"service.{k}", k == "low", k == "mu") for k in service.KEYS[self.kind]
        }
        if self.kind == "uniform" and law["low"] != law["high"]:
            self._bound(less(law["low"], law["high"]), "service.high: must be above low")
        return law

    def _usual_keys(self) -> dict[str, Any]:
        given = section(self.entries["service"], "service", (), ("kind", *_LAW_KEYS))
        for names, convert in (_OTHERS | {"lognormal": _LOGNORMAL}).get(self.kind, {}).items():
            if given.keys() == {"kind", *names.split()}:
                values = (self._value(given[name], f"service.{name}") for name in names.split())
                return {"kind": self.kind} | convert(*values)
        if given.keys() == {"kind", "probabilities", "means"}:
            given["rates"] = [
                1 / mean for mean in self._vector(given.pop("means"), "service.means", zero=False)
            ]
        return given

    def _patience(self) -> sp.Expr:
        given = section(self.entries.get("patience", {}), "patience", (), ("kind", "rate", "mean"))
        if "mean" in given:
            return 1 / self._value(given["mean"], "patience.mean")
        return self._value(given["rate"], "patience.rate") if "rate" in given else sp.S.Zero


_LAW_KEYS = (
    *dict.fromkeys(key for keys in service.KEYS.values() for key in keys),
    "mean",
    "means",
    "median",
    "sd",
)


def _require_number(value: Any, where: str) -> None:
    if getattr(value, "free_symbols", None):
        raise InputError(f"{where}: a symbol cannot take the key 'unit'; write each number with its own unit")


def _tie(miss: sp.Expr, entries: list[sp.Expr], otherwise: str) -> Any:
    """`miss` = 0, solved for the first symbol of the `entries` that can be positive then."""
    for symbol in (x for entry in entries for x in sorted(entry.free_symbols, key=str)):
        slope = miss.diff(symbol)
        if slope.is_number and slope and (value := sp.expand(symbol - miss / slope)).is_positive is not False:
            return sp.Eq(symbol, value)
    raise InputError(otherwise)
