"""Text and LaTeX in the order and spelling of a paper, where SymPy's own differ."""

import re
import unicodedata
from typing import Any

import sympy as sp
from sympy.printing.latex import LatexPrinter, greek_letters_set
from sympy.printing.str import StrPrinter


class _AsWritten:
    def doprint(self, expr: Any) -> str:
        if expr.is_Relational and expr.lhs.is_number:
            expr = expr.reversed
        # SymPy sorts by name, and its dλ reads as a differential. A leading space, never printed, puts λ first.
        rates = {x: sp.Symbol(f" {x}") for x in expr.free_symbols if x.name.startswith(("lambda", "λ"))}
        with sp.evaluate(False):
            expr = expr.xreplace(rates)
        return super().doprint(expr)  # type: ignore[misc]

    def _as_ordered_terms(self, expr: sp.Expr, order: Any = None) -> list[sp.Expr]:
        """μ − λ, where SymPy would write −λ + μ."""
        terms = expr.as_ordered_terms()
        first = next((k for k, term in enumerate(terms) if not term.could_extract_minus_sign()), 0)
        return [terms.pop(first), *terms]


class _Text(_AsWritten, StrPrinter):
    def _print_Symbol(self, symbol: sp.Symbol) -> str:
        return symbol.name.strip()

    def _print_Relational(self, relation: Any) -> str:
        return f"{self._print(relation.lhs)} {relation.rel_op.replace('==', '=')} {self._print(relation.rhs)}"


class _Latex(_AsWritten, LatexPrinter):
    def _print_Symbol(self, symbol: sp.Symbol, style: str = "plain") -> str:
        """A Greek letter becomes its command, which pdfTeX needs, and a word is set as one."""
        name = symbol.name.strip()
        name = _spelled(name[0]) + name[1:]
        stem = re.split(r"[\d_^]", name)[0]
        is_word = stem.isalpha() and len(stem) > 1 and stem.lower() not in greek_letters_set
        if is_word and re.fullmatch(r"\w+", name):
            return r"\mathit{" + name.replace("_", r"\_") + "}"
        return super()._print_Symbol(sp.Symbol(name), style)


def _spelled(letter: str) -> str:
    official = unicodedata.name(unicodedata.normalize("NFKC", letter)[0], "")
    if not (greek := re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", official)):
        return letter
    name = greek[2].lower().replace("lamda", "lambda")
    return name if greek[1] == "SMALL" else name.capitalize()


def unmistakable(expr: sp.Expr) -> sp.Expr:
    """Give the constant e or π another spelling where a symbol is called E or pi."""
    others = {"E": (sp.E, sp.exp(1, evaluate=False)), "pi": (sp.pi, sp.Symbol("acos(-1)"))}
    return expr.xreplace(dict(others[x.name] for x in expr.free_symbols if x.name in others))


def text(expr: Any) -> str:
    """Return an expression as plain text."""
    return _Text().doprint(unmistakable(expr))


def latex(expr: Any) -> str:
    """Return an expression in LaTeX."""
    return _Latex().doprint(expr)
