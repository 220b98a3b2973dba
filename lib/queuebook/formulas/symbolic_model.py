"""A model with symbols: its matrices and its service in SymPy, and what they ask of the symbols."""

from pathlib import Path
from typing import Any

import sympy as sp

from queuebook.errors import InputError
from queuebook.formulas.algebra import FormulaTooLarge
from queuebook.formulas.symbols import Point, PointReader, SymbolReader, less
from queuebook.models.arrivals import Arrivals
from queuebook.models.distributions import Distribution
from queuebook.models.families import Gamma
from queuebook.models.model import Model
from queuebook.models.phase_type import PhaseType
from queuebook.reading.model.loading import at_load, opened_model, read_model

MAX_PHASES = 6  # of a general phase-type service
MAX_SHAPE = 200  # of a gamma distribution whose transform is a ratio of polynomials


def load_symbolic(source: Any) -> "SymbolicModel":
    """Read a file or a mapping that may hold symbols. A Model is the case with none."""
    with opened_model(source) as (document, folder):
        return SymbolicModel(document, folder)


def matrices_and_service(model: Model) -> tuple[Arrivals, Distribution]:
    """Return the arrivals and the service of a model, or refuse it if no formula here can hold them."""
    arrivals, service = model.arrivals, model.service
    if not isinstance(arrivals, Arrivals):
        what = "a trace" if arrivals.kind == "trace" else "gaps that are not of phase type"
    elif arrivals.batches:
        what = "batches of phase type"
    elif not isinstance(service, Distribution):
        what = "semi-Markov service"
    else:
        return arrivals, service
    raise InputError(f"no method here gives formulas for {what}; try solve or simulate")


class SymbolicModel:
    """`queue` is the Model, with expressions for its values, and `D` holds its arrivals as SymPy matrices.

    The expressions are in `symbols`, which must meet the `bounds`. The `ties` give the symbols that a sum has fixed.
    """

    def __init__(self, document: Any, folder: Path) -> None:
        self._source, reader = (document, folder), SymbolReader()
        self.queue = document if isinstance(document, Model) else read_model(document, folder, reader)
        arrivals, self.service = matrices_and_service(self.queue)
        if reader.ties:  # the values that were read before a tie still hold its symbol
            reader.bounds = [less(0, value) for value in reader.ties.values()]
            self.queue = read_model(document, folder, reader)
            arrivals, self.service = matrices_and_service(self.queue)
        self._reader, self.own = reader, reader.own
        self.symbols = sorted(reader.used - reader.ties.keys(), key=str)
        self.ties = [sp.Eq(*tie) for tie in reader.ties.items()]
        bounds = [bound for bound in dict.fromkeys(reader.bounds) if bound != sp.true]
        self.bounds = [bound for bound in bounds if bound.rel_op == "<" or bound.strict not in bounds]
        self.D = {k: sp.Matrix(Dk) for k, Dk in arrivals.D.items()}
        self.patience = sp.S.One * (self.queue.patience or 0)
        self.speed_up(sp.S.One)

    def speed_up(self, factor: sp.Expr) -> None:
        """Make the arrivals run `factor` times as fast."""
        self.D = {k: Dk.applyfunc(lambda rate: sp.factor_terms(rate) * factor) for k, Dk in self.D.items()}

    def at(self, point: Point) -> Model:
        """Return the model of numbers that this is where the symbols have the given values."""
        if isinstance(self._source[0], Model):
            return self.queue
        return at_load(read_model(*self._source, PointReader(self._reader, point)))

    def damped_moment(self, k: int, s: sp.Expr = sp.S.Zero) -> sp.Expr:
        """Return E Sᵏ e^{−sS} for the service time S, or refuse it if it has no closed form of a usable size."""
        service = self.service
        if isinstance(service, PhaseType) and service.letter == "PH":
            T = sp.Matrix(service.T)
            if T.rows > MAX_PHASES or (T.rows > 3 and len(T.free_symbols) > 6):
                raise FormulaTooLarge
        if isinstance(service, Gamma) and s != 0 and less(MAX_SHAPE, service.shape) == sp.true:
            raise FormulaTooLarge
        if (found := sp.S.One * service.damped_moment(k, s)).has(sp.Integral, sp.expint):
            raise InputError(
                f"the formula needs the transform of the service time, and a {type(service).__name__} distribution "
                "has no closed one; with no capacity its moments and mean waits have formulas"
            )
        return found

    def finite_moment(self, order: int) -> list[Any]:
        """Return the condition under which E Sᵏ is finite, if that depends on the symbols."""
        limit = self.service.moment_limit
        return [less(order, limit)] if getattr(limit, "free_symbols", None) else []
