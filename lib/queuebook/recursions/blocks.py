"""The matrices of a queue with one server, in mpmath, and the first-departure system that they make."""

from collections import abc
from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple

import mpmath
import numpy as np
import sympy as sp

from queuebook.errors import InputError
from queuebook.models.arrivals import Arrivals
from queuebook.models.distributions import Distribution
from queuebook.models.model import Model
from queuebook.numerics import markov, qbd
from queuebook.numerics.arithmetic import Precision
from queuebook.numerics.uniformization import CountingChain
from queuebook.queues.embedded import service_blocks as blocks
from queuebook.queues.embedded.departure_chain import DepartureChain
from queuebook.queues.regenerative.clock import eliminate
from queuebook.reading.model.loading import load_model
from queuebook.recursions.lemma import SPAN, tails
from queuebook.recursions.matrices import arithmetic, callers_precision, from_array, to_array, to_mpmath


def single_server(model: Any, finite: bool) -> Model:
    """Read a model, and refuse it unless the recursions of the papers describe it.

    Parameters
    ----------
    model : path, mapping or Model
        The queue.
    finite : bool
        Whether it must have a capacity, or must have none. A finite one also needs independent service times.

    Returns
    -------
    Model

    Examples
    --------
    >>> from queuebook.recursions import single_server
    >>> md1 = {"arrivals": {"kind": "poisson", "rate": 1}, "service": {"kind": "deterministic", "value": 0.5}}
    >>> single_server(md1, finite=False)
    <M/D/1 queue>
    """
    model = _bounded(model)
    needs = {
        "one server": model.servers == 1 and not model.infinite_servers,
        "jobs that do not give up": not model.patience,
        "no dropping function": not model.dropping,
        "a capacity" if finite else "no capacity": finite == (model.capacity is not None),
        "batches that are admitted in part": not model.rejects_batches,
        "independent service times": isinstance(model.service, Distribution) or not finite,
    }
    if unmet := [need for need, met in needs.items() if not met]:
        raise InputError(f"model: this notebook needs {' and '.join(unmet)}")
    return model


def arrival_blocks(model: Any) -> list[sp.Matrix]:
    """Return the matrices D_0, D_1, … of the arrival process, exactly, up to the largest batch.

    Parameters
    ----------
    model : path, mapping or Model
        The queue.

    Returns
    -------
    list of sympy.Matrix
        D_k holds the rates of the phase changes that bring k jobs.

    Examples
    --------
    >>> from queuebook.recursions import arrival_blocks
    >>> md1 = {"arrivals": {"kind": "poisson", "rate": 1}, "service": {"kind": "deterministic", "value": 0.5}}
    >>> arrival_blocks(md1)
    [Matrix([[-1]]), Matrix([[1]])]
    """
    D = _bounded(model).arrivals.D
    return [sp.Matrix(D.get(k, 0 * D[0])) for k in range(max(D) + 1)]


def with_arrivals(model: Any, D: abc.Sequence[sp.Matrix]) -> Model:
    """Return the same queue with another arrival process.

    Parameters
    ----------
    model : path, mapping or Model
        The queue.
    D : sequence of sympy.Matrix
        The new D_0, D_1, …. The starting phase is kept if there are as many phases as before.

    Returns
    -------
    Model

    Examples
    --------
    >>> from queuebook.recursions import arrival_blocks, with_arrivals
    >>> md1 = {"arrivals": {"kind": "poisson", "rate": 1}, "service": {"kind": "deterministic", "value": 0.5}}
    >>> arrival_blocks(with_arrivals(md1, [2 * D for D in arrival_blocks(md1)]))
    [Matrix([[-2]]), Matrix([[2]])]
    """
    model, blocks = load_model(model), {f"D{k}": Dk.tolist() for k, Dk in enumerate(D) if any(Dk)}
    arrivals = load_model(
        {"arrivals": {"kind": "bmap", **blocks}, "service": {"kind": "exponential", "rate": 1}}
    ).arrivals
    phase = model.start_phase if arrivals.phases == model.arrivals.phases else None
    return replace(model, arrivals=arrivals, start_phase=phase, notes=())


def next_move(model: Any, s: Any = 0) -> list[mpmath.matrix]:
    """Compute Y_k(s), the Laplace transform of the time to the next move of the phase, if that move brings k jobs.

    Parameters
    ----------
    model : path, mapping or Model
        The queue.
    s : number, optional
        The argument of the transform. At 0, the Y_k are the probabilities of the moves.

    Returns
    -------
    list of mpmath.matrix
        Y_0(s), Y_1(s), … up to the largest batch.

    Examples
    --------
    >>> from queuebook.recursions import next_move
    >>> md1 = {"arrivals": {"kind": "poisson", "rate": 1}, "service": {"kind": "deterministic", "value": 0.5}}
    >>> float(next_move(md1, s=1)[1][0, 0])
    0.5
    """
    D = _bounded(model).arrivals.D
    leaving = -D[0].diagonal()
    wait = mpmath.diag([1 / (s + to_mpmath(rate)) for rate in leaving])
    moves, none = {**D, 0: D[0] + np.diag(leaving)}, mpmath.zeros(len(leaving))
    return [wait * to_mpmath(moves[k]) if k in D else none.copy() for k in range(max(D) + 1)]


class ServiceBlocks(NamedTuple):
    """What `service_blocks` returns: lists of matrices, by the number k of arrivals during a service.

    P(k, t) is the matrix of the probabilities of k arrivals in a time t, from one phase to another.

    Attributes
    ----------
    A : list of mpmath.matrix
        ∫ e^{−st} P(k, t) dF(t): the service ends after k arrivals.
    D_bar : list of mpmath.matrix
        ∫ e^{−st} P(k, t) (1 − F(t)) dt: the time that the service runs with k arrivals so far.
    E : list of mpmath.matrix
        ∫ e^{−st} P(k, t) E(S − t)⁺ dt: that time, weighted by the service still to go.
    """

    A: list[mpmath.matrix]  # ∫ e^{−st} P(k, t) dF(t): the service ends after k arrivals
    D_bar: list[mpmath.matrix]  # ∫ e^{−st} P(k, t) (1 − F(t)) dt: the time that it runs with k arrivals
    E: list[mpmath.matrix]  # ∫ e^{−st} P(k, t) E(S − t)⁺ dt: that time, weighted by the service still to go


def service_blocks(
    model: Any, top: int, s: Any = 0, after: Any = 0, digits: int | None = None
) -> ServiceBlocks:
    """Compute the matrices of the arrivals during one service, by uniformization.

    Parameters
    ----------
    model : path, mapping or Model
        The queue.
    top : int
        The last number of arrivals. In `A` and `D_bar` it stands for that many or more; the last of `E` is incomplete.
    s : number, optional
        The argument of the Laplace transform: 0, or with a positive real part.
    after : number, optional
        With it, the blocks are those of the time by which a service outlasts `after`.
    digits : int, optional
        Replaces the precision that the caller has set in mpmath. Up to 14 digits, it is far quicker.

    Returns
    -------
    ServiceBlocks
        The lists `A`, `D_bar` and `E`, for k = 0 … top.

    Examples
    --------
    >>> from queuebook.recursions import service_blocks
    >>> md1 = {"arrivals": {"kind": "poisson", "rate": 1}, "service": {"kind": "deterministic", "value": 0.5}}
    >>> [round(float(block[0, 0]), 4) for block in service_blocks(md1, top=2).A]
    [0.6065, 0.3033, 0.0902]
    """
    model, s = _bounded(model), mpmath.mpmathify(s)
    if s and (s.real <= 0 or after or not isinstance(model.service, Distribution)):
        raise InputError("an s other than 0 needs a positive real part, independent service and no `after`")
    with arithmetic(digits) as prec:
        chain = CountingChain(model.arrivals.D, prec)
        if s and isinstance(model.service, Distribution):
            point = np.array([prec.number(s.real) + (1j * prec.number(s.imag) if s.imag else 0)])
            terms = blocks.transformed_terms(chain, model.service, top, prec.number(s.real))
            found = [
                part[0] for part in blocks.transformed_blocks(chain, model.service, top, point, terms)[0]
            ]
        else:
            found = list(blocks.service_blocks(chain, model.service, top, Fraction(after)))
        result = ServiceBlocks(*([to_mpmath(block) for block in part] for part in found))
    if not (s or after):
        _make_stochastic(result.A)
    return result


def _make_stochastic(A: list[mpmath.matrix]) -> None:
    """With rows that sum to exactly 1, rounded blocks describe a slightly different queue, and not one that leaks."""
    with mpmath.workprec(mpmath.mp.prec + SPAN):
        for i in range(A[0].rows):
            entries = [(block[i, j], k, j) for k, block in enumerate(A) for j in range(block.cols)]
            _, k, j = max(entries)
            A[k][i, j] += 1 - mpmath.fsum(entry for entry, _, _ in entries)


def service_moment(model: Any, order: int = 1) -> mpmath.mpf:
    """Compute a moment of the service time S.

    Parameters
    ----------
    model : path, mapping or Model
        The queue.
    order : int, optional
        The k in E Sᵏ.

    Returns
    -------
    mpmath.mpf
        The moment, which may be infinite.

    Examples
    --------
    >>> from queuebook.recursions import service_moment
    >>> md1 = {"arrivals": {"kind": "poisson", "rate": 1}, "service": {"kind": "deterministic", "value": 0.5}}
    >>> float(service_moment(md1, 2))
    0.25
    """
    service = load_model(model).service
    laws = [service] if isinstance(service, Distribution) else [law for *_, law in service.moves]
    if any(order >= law.moment_limit for law in laws):
        return mpmath.inf
    with Precision(mpmath.mp.dps) as prec:
        return +to_mpmath(service.moment(order, prec))


def first_passage(model: Any, digits: int | None = None) -> mpmath.matrix:
    """Compute the matrix G = Σ A_k Gᵏ: the distribution of the phase when the queue first gets one job shorter.

    The queue has one server and no capacity, and its load is below 1.

    Parameters
    ----------
    model : path, mapping or Model
        The queue.
    digits : int, optional
        Replaces the precision that the caller has set in mpmath. Up to 14 digits, it is far quicker.

    Returns
    -------
    mpmath.matrix
        G. With semi-Markov service, a row or a column is a pair (service state, phase).

    Examples
    --------
    >>> from queuebook.recursions import first_passage
    >>> md1 = {"arrivals": {"kind": "poisson", "rate": 1}, "service": {"kind": "deterministic", "value": 0.5}}
    >>> round(float(first_passage(md1)[0, 0]), 10)
    1.0
    """
    with arithmetic(digits) as prec:
        if (model := _bounded(model)).load(prec) >= 1:
            raise InputError("the matrix G needs a load below 1")
        return to_mpmath(DepartureChain(model, prec).G)


def qbd_first_passage(down: Any, local: Any, up: Any, digits: int | None = None) -> mpmath.matrix:
    """Compute G for a quasi-birth-death process, which moves one level at a time, by logarithmic reduction.

    Parameters
    ----------
    down, local, up : matrix
        The rates, or the probabilities, of going one level down, staying in the level, and going one up.
    digits : int, optional
        Replaces the precision that the caller has set in mpmath. Up to 14 digits, it is far quicker.

    Returns
    -------
    mpmath.matrix
        The distribution of the phase on first reaching the level below.

    Examples
    --------
    >>> from sympy import Matrix
    >>> from queuebook.recursions import qbd_first_passage
    >>> round(float(qbd_first_passage(Matrix([[2]]), Matrix([[-3]]), Matrix([[1]]))[0, 0]), 10)
    1.0
    """
    with arithmetic(digits) as prec:
        down, local, up = (prec.array(block.tolist()) for block in (down, local, up))
        return to_mpmath(qbd.first_passage(down, local, up, prec))


def stationary(moves: Any) -> Any:
    """Compute the stationary distribution of a Markov chain, without subtraction (Grassmann, Taksar and Heyman).

    Parameters
    ----------
    moves : matrix
        A stochastic matrix P or a generator Q, as a SymPy, mpmath or NumPy matrix. Its diagonal is not read.

    Returns
    -------
    matrix
        The row π with πP = π, or πQ = 0, and π1 = 1, of the same kind as `moves`.

    Examples
    --------
    >>> from sympy import Matrix
    >>> from queuebook.recursions import stationary
    >>> stationary(Matrix([[-1, 1], [3, -3]]))
    Matrix([[3/4, 1/4]])
    """
    if isinstance(moves, np.ndarray):
        return markov.stationary(moves)
    with callers_precision():
        return from_array(markov.stationary(to_array(moves))[None])


def solve_first_departure(
    model: Any, right_hand_side: abc.Sequence[Any], s: Any = 0, absorbing: bool = False
) -> list[mpmath.matrix]:
    """Solve the first-departure system of BMAP/G/1/N for a right-hand side of your own, without subtraction.

    Conditioning on the first departure, or on the first batch if the server is idle, gives for the columns x_n::

        x_n = Σ_k A_k(s) x_{min(n+k, N)−1} + r_n           for n = 1 … N
        x_0 = Σ_b (sI − D_0)⁻¹ D_b x_{min(b, N)} + r_0

    If r_n is the discounted reward until that first event, x_n is the whole discounted reward from a start with n jobs.
    The states are eliminated by the method of Grassmann, Taksar and Heyman, so unlike the closed form with `potential`
    it needs no extra digits. The work grows as N².

    Parameters
    ----------
    model : path, mapping or Model
        The queue. It has one server and a capacity N.
    right_hand_side : sequence
        r_0 … r_N. Each is a column over the phases, or one number for all phases.
    s : number, optional
        The argument of the Laplace transform, with a positive real part. It may be 0 if `absorbing`.
    absorbing : bool, optional
        Whether the process ends when the buffer fills. The terms with n + k ≥ N are then left out.

    Returns
    -------
    list of mpmath.matrix
        The columns x_0 … x_N.

    Examples
    --------
    The mean number of services that start before M/D/1/3 first fills, from each queue length:

    >>> from queuebook.recursions import solve_first_departure
    >>> md1 = {"arrivals": {"kind": "poisson", "rate": 1}, "service": {"kind": "deterministic", "value": 0.5}}
    >>> x = solve_first_departure(md1 | {"capacity": 3}, [0, 1, 1, 0], absorbing=True)
    >>> [round(float(column[0]), 3) for column in x]
    [11.086, 11.086, 7.724, 0.0]
    """
    model, s = single_server(model, finite=True), mpmath.mpmathify(s)
    N, m = model.capacity or 0, model.arrivals.phases
    if not (s or absorbing):
        raise InputError("s: at 0 the system has no solution, unless the full buffer is absorbing")
    if len(right_hand_side) != N + 1:
        raise InputError(
            f"right_hand_side: needs an entry for each of the {N + 1} queue lengths from 0 to {N}"
        )
    A, D_bar, _ = service_blocks(model, N, s)
    D, ones = [to_mpmath(np.array(Dk)) for Dk in arrival_blocks(model)], mpmath.ones(m, 1)
    idle = (s * mpmath.eye(m) - D[0]) ** -1
    with Precision(mpmath.mp.dps) as prec:
        # The first state stands for the end of the process, by discounting or by absorption.
        moves = prec.zeros((m * (N + 1) + 1,) * 2)

        def add(n: int, to: int | None, block: mpmath.matrix) -> None:
            columns = slice(1) if to is None else slice(1 + to * m, 1 + (to + 1) * m)
            moves[1 + n * m : 1 + (n + 1) * m, columns] += to_array(block)

        add(0, None, s * idle * ones)
        for b in range(1, len(D)):
            add(0, min(b, N), idle * D[b])
        filling, discounted = tails(A), s * tails(D_bar)[0] * ones
        for n in range(1, N + 1):
            add(n, None, discounted + filling[N - n] * ones * absorbing)
            for k in range(N - n):
                add(n, n + k - 1, A[k])
            add(n, N - 1, filling[N - n] * (not absorbing))
        x = np.concatenate([prec.zeros(1), *(_column(r, m) for r in right_hand_side)])
        eliminate(moves, leaks=1)
        for k in range(len(x) - 1, 1, -1):
            x[1:k] += moves[1:k, k] * x[k]
        for k in range(1, len(x)):
            x[k] = (x[k] + moves[k, 1:k] @ x[1:k]) / moves[k, k]
        return [to_mpmath(column[:, None]) for column in x[1:].reshape(-1, m)]


def _column(value: Any, phases: int) -> np.ndarray:
    entries = list(value) if isinstance(value, abc.Iterable | sp.MatrixBase) else [value] * phases
    if len(entries) != phases:
        raise InputError(
            f"right_hand_side: each entry is a number, or a column with one for each of the {phases} phases"
        )
    return np.array([to_array(mpmath.mpmathify(entry)) for entry in entries], dtype=object)


def _bounded(model: Any) -> Model:
    model = load_model(model)
    if not isinstance(model.arrivals, Arrivals) or model.arrivals.batches:
        raise InputError("model: these recursions need Markovian arrivals in batches of bounded size")
    return model
