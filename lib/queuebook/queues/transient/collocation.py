"""Transients by Gauss collocation of a Volterra equation, for a service-time distribution with kinks or
jumps.

Services start at the rate u(t), by level and phase. With P(y) for the arrivals in a time y, they end at the
rate ∫ u(t − y) P(y) dF(y). Each leaves either the next start or an idle server, whose probabilities have i′ =
i D_0 + (that share). Both equations are met at the Gauss nodes of each piece between two kinks, and u is an
array [piece, node, level, phase]. Discrete service also starts with atoms, on the edges.

A piece holds only a few phase changes, so the method fails when many thousands of them come before t.
"""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import lru_cache
from itertools import chain as chained
from typing import NamedTuple

import numpy as np

from queuebook.models.distributions import ZERO, Distribution
from queuebook.numerics.arithmetic import Array
from queuebook.numerics.piecewise import Basis, Piecewise, refined
from queuebook.numerics.poisson import poisson_terms
from queuebook.numerics.watch import tick
from queuebook.queues.convolution import Convolution, kinks, limited, longest_piece
from queuebook.queues.transient.band import Band, arrivals_in, departed
from queuebook.queues.transient.problem import Problem

EVENTS_PER_PIECE = 2.5  # steps of uniformization


def time_mesh(
    service: Distribution,
    rate: Fraction,
    end: Fraction,
    order: int,
    most: int,
    through: Sequence[Fraction] = (),
) -> list[Fraction] | None:
    """Return the edges up to `end` for arrivals uniformized at `rate`, unless more than `most` are needed."""
    longest = min(EVENTS_PER_PIECE / rate, longest_piece(service, ZERO))
    if end > most * longest:
        return None
    points = limited(chained(through, kinks(service, end, order)), most)
    return points and limited(refined(points, end, lambda _: longest), most)


class Arriving(NamedTuple):
    """The arrivals P(σ) over parts of one piece."""

    to_nodes: Band  # from its left end to each node
    to_left: Band  # back again: P(−σ)
    to_right: Band  # from each node to its right end
    across: Band


class Collocation:
    """The solution from `start` [level, phase], with which a service begins at 0, to the last of the `edges`.

    Without `restarts`, an idle server takes no more jobs.
    """

    def __init__(
        self, problem: Problem, start: Array, edges: Sequence[Fraction], basis: Basis, restarts: bool = True
    ) -> None:
        self.problem, self.service, self.chain, self.basis = problem, problem.service, problem.chain, basis
        self.prec = basis.prec
        self.floor = problem.floor
        self.absorbing = problem.absorbing
        self.levels = len(start)
        self.jumps, self.inflow = self.chain.jumps if restarts else {}, start * problem.cumulative
        shape = (len(edges) - 1, basis.size, *start.shape)
        self.starts = Piecewise(basis, edges, self.prec.zeros(shape))
        self.idle = Piecewise(basis, edges, self.prec.zeros((*shape[:2], problem.m)))
        self.atoms: dict[Fraction, Array] = {}
        self.idle_at_edges: dict[Fraction, Array] = {}
        self.partial_sums = basis.integrals(basis.nodes * 0, basis.nodes)
        self._counts = np.stack(list(self._steps())).swapaxes(1, 2)
        self.arriving = lru_cache(maxsize=64)(self._arriving)
        self._march(start - self.inflow)

    def _steps(self) -> Iterator[Array]:
        """Yield the counts K_{k,j} of (4.16) of the unified method, for as many steps j as a piece can need."""
        prec, m = self.prec, self.chain.phases
        terms = self.levels * m + poisson_terms(EVENTS_PER_PIECE, prec.depth + 5)
        if self.floor:
            terms = min(terms, poisson_terms(EVENTS_PER_PIECE, 5 - float(prec.log(self.floor))))
        x = prec.zeros((m, min(self.levels, terms * max(self.chain.jumps)), m))
        x[:, 0] = prec.eye(m)
        for _ in range(terms):
            yield x
            x = self.chain.step(x)

    def _arriving(self, width: Fraction) -> Arriving:
        prec, nodes = self.prec, self.basis.nodes
        means = np.concatenate([nodes, -nodes, nodes[:1] * 0 + 1])[:, None] * prec.number(
            self.chain.rate * width
        )
        poisson = np.cumprod(np.hstack([prec.exp(-means), means / np.arange(1, len(self._counts))]), axis=1)
        forth, back, (whole,) = np.split(np.tensordot(poisson, self._counts, axes=1), [len(nodes), -1])
        return Arriving(*(Band(blocks, self.levels) for blocks in (forth, back, forth[::-1], whole)))

    def _march(self, start: Array) -> None:
        edges, idle = self.starts.edges, start[0] * 0
        services = (_Atoms if self.service.atoms else _Density)(self)
        for piece, left in enumerate(edges):
            tick()
            atom = services.atom(left) if left else start.copy()
            if atom is not None:
                idle, atom[0] = idle + atom[0], atom[0] * 0
                self.atoms[left] = atom
            self.idle_at_edges[left] = idle
            if piece < len(self.starts.values):
                idle = self._piece(services, piece, edges[piece + 1] - left, idle)

    def _piece(self, services: "_Atoms | _Density", piece: int, width: Fraction, idle: Array) -> Array:
        """Solve one piece, as a sum over the services that both start and end in it; return its last idle
        vector.
        """
        starts, small = self.starts.values[piece], max(self.floor, self.prec.tiny)
        more, after = departed(services.ending(piece, width), self.absorbing) + self.inflow, idle * 0
        while True:
            waiting, last = self._waiting(idle, more[:, 0], width)
            more[:, 0] *= 0
            for size, jump in self.jumps.items():
                more[:, min(size, self.levels - 1)] += waiting @ jump * self.prec.number(self.chain.rate)
            starts += more
            self.idle.values[piece] += waiting
            idle, after = idle * 0, after + last
            negligible = abs(more).max(axis=0) <= self.prec.tolerance * abs(starts).max(axis=0) + small
            if isinstance(services, _Atoms) or width <= self.service.lowest or np.all(negligible):
                services.close(piece, width)
                return after
            more = departed(services.ending_within(more, width), self.absorbing)

    def _waiting(self, idle: Array, emptying: Array, width: Fraction) -> tuple[Array, Array]:
        """Solve i′ = i D_0 + `emptying` at the nodes and at the right end. Block 0 of P(σ) is exp(D_0 σ)."""
        forth, back, onward, across = (band.blocks[..., 0, :, :] for band in self.arriving(width))
        inflow = emptying[:, None] * self.prec.number(width)
        at_left = idle + self.partial_sums @ (inflow @ back)[:, 0]
        return (at_left[:, None] @ forth)[:, 0], idle @ across + self.basis.weights @ (inflow @ onward)[:, 0]


class _Atoms:
    """The ends of discrete services. The edges hold every sum of the values, so none ends in its own piece."""

    def __init__(self, queue: Collocation) -> None:
        self.queue = queue
        counts = arrivals_in(
            [value for value, _ in queue.service.atoms], queue.chain, queue.levels - 1, queue.floor
        )
        self.during = [
            (value, Band(blocks * queue.prec.number(p), queue.levels))
            for (value, p), blocks in zip(queue.service.atoms, counts, strict=True)
        ]

    def atom(self, time: Fraction) -> Array | None:
        """Return the atom of starts at an edge, if there is one."""
        begun = ((band, self.queue.atoms.get(time - value)) for value, band in self.during)
        ending = [band(atom[None])[0] for band, atom in begun if atom is not None]
        return departed(np.sum(ending, axis=0), self.queue.absorbing) if ending else None

    def ending(self, piece: int, width: Fraction) -> Array:
        """Return the rate at which services end at the nodes of a piece."""
        starts, offsets = self.queue.starts, self.queue.basis.nodes * self.queue.prec.number(width)
        return np.sum([band(starts.at(starts.edges[piece] - v, offsets)) for v, band in self.during], axis=0)

    def close(self, piece: int, width: Fraction) -> None:
        pass


class _Density:
    """The ends of services with a density. `cohorts` is u(τ) P(T − τ), for the left end T of the present piece."""

    def __init__(self, queue: Collocation) -> None:
        self.queue, self.service = queue, queue.service
        self.convolve = Convolution(queue.service, queue.basis)
        self.cohorts = queue.starts._replace(values=queue.starts.values * 0)

    def atom(self, time: Fraction) -> None:
        return None

    def ending(self, piece: int, width: Fraction) -> Array:
        """Return the rate at which services that started in earlier pieces end at the nodes of this one."""
        prec, left = self.queue.prec, self.cohorts.edges[piece]
        if not piece:
            self.first = self.queue.atoms[ZERO]  # the service that began at 0
        ending = self.convolve(self.cohorts, left, width)
        if self.service.lowest <= left < (self.service.highest or math.inf):
            ages = prec.number(left) + self.queue.basis.nodes * prec.number(width)
            ending += self.service.density_inside(ages, prec)[:, None, None] * self.first
        return self.queue.arriving(width).to_nodes(ending[:, None])[:, 0]

    def ending_within(self, starts: Array, width: Fraction) -> Array:
        """Return the same for `starts` within the piece."""
        arriving = self.queue.arriving(width)
        cohorts = arriving.to_left(starts[:, None])
        return arriving.to_nodes(np.tensordot(self.convolve.weights(ZERO, width, width), cohorts, axes=1))[
            :, 0
        ]

    def close(self, piece: int, width: Fraction) -> None:
        """Move T to the right end of the piece."""
        arriving, (_, edges, cohorts) = self.queue.arriving(width), self.cohorts
        serving = cohorts[self.convolve.sources(edges, edges[piece + 1], ZERO).start : piece]
        if len(serving):
            serving[:] = arriving.across(serving.reshape(-1, *self.first.shape)).reshape(serving.shape)
        cohorts[piece] = arriving.to_right(self.queue.starts.values[piece][:, None])[:, 0]
        self.first = arriving.across(self.first[None])[0]
