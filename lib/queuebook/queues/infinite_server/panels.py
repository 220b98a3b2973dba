"""Radau collocation for the ordered product, solved in double precision and refined iteratively to more digits.

With p nodes and m phases, each panel has one system of p·m equations, which serves every power of z. The
coefficients C are [panel, node, power, phase, phase]. Where the system is too ill-conditioned for double precision,
the refinement does not converge, and says so.
"""

import numpy as np

from queuebook.numerics.arithmetic import Array, Precision
from queuebook.numerics.radau import Radau
from queuebook.numerics.watch import tick
from queuebook.queues.infinite_server import limbs as fixed

_NARROW = 12  # the largest batch for which each lower power can have a dense matrix
_STIFF = 30  # phase changes in a panel


class PanelEquations:
    """The collocation equations of neighbouring panels of widths h, given the C_j at their nodes."""

    def __init__(self, D: Array, pi: Array, h: Array, C: Array, rule: Radau, prec: Precision) -> None:
        self.prec, self.slopes, self.entry = prec, rule.slopes, rule.slopes.sum(axis=1)[:, None]
        (panels, p), m = C.shape[:2], len(pi)
        # On a long panel the rounding of hD would create probability. There the sum of the equations with
        # weights π, from which D drops out exactly, stands in for one of them.
        stiff, row = np.asarray(h * -D.min() > _STIFF, dtype=bool), np.argmax(pi)
        self.mix, generators = np.tile(prec.eye(m), (panels, 1, 1)), np.tile(D, (panels, 1, 1))
        self.mix[stiff, row], generators[stiff, row] = pi, pi * 0
        C[stiff, :, :, row] = pi @ C[stiff]
        C[:, :, 0] += generators[:, None]
        C *= h[:, None, None, None, None]
        self.own, self.lower = C[:, :, 0], C[:, :, 1:].swapaxes(2, 3).reshape(panels, p, m, -1)

        system = self._system(float)
        self.scale = 1 / abs(system).max(axis=2, keepdims=True)
        self.rough = np.linalg.inv(system * self.scale)
        self.inverse = self.rough * self.scale.swapaxes(1, 2)

    def _system(self, dtype: type) -> Array:
        panels, p, m, _ = self.own.shape
        system: Array = (
            self.slopes.astype(dtype)[:, None, :, None] * self.mix.astype(dtype)[:, None, :, None, :]
        )
        system[:, np.arange(p), :, np.arange(p)] -= self.own.astype(dtype).swapaxes(0, 1)
        return system.reshape(panels, p * m, p * m)

    def cross(self, entering: Array, stops: Array) -> Array:
        """Return v at the far edges of the panels `stops`, from v at the first edge as [power, phase].

        Panel j needs power n from panel j − 1 and its own lower powers, so all with the same j + n go at once.
        """
        (panels, p, m, kept), powers = self.lower.shape, len(entering)
        many = powers > p * m and kept <= _NARROW * m
        if many and not self.prec.hardware and fixed.fits(p * max(kept, m) + m, self.prec):
            return self._cross_in_limbs(entering, stops)
        history, edge = self.prec.zeros((panels, p, kept, 1)), self.prec.zeros((panels + 1, m, 1))
        leaving = self.prec.zeros((powers + panels, len(stops), m))
        for step in range(powers + panels - 1):
            tick()
            now = slice(max(0, step - powers + 1), min(step + 1, panels))
            edge[0, :, 0] = entering[min(step, powers - 1)]
            right = self.entry * (self.mix[now] @ edge[now]).swapaxes(1, 2)
            if kept:
                right += (self.lower[now] @ history[now])[..., 0]
            values = self._solve(right, now)
            if kept:
                history[now, :, m:], history[now, :, :m, 0] = history[now, :, :-m], values
            edge[now.start + 1 : now.stop + 1, :, 0] = values[:, -1]
            leaving[step] = edge[stops + 1, :, 0]
        return np.stack([leaving[j : j + powers, i] for i, j in enumerate(stops)])

    def _cross_in_limbs(self, entering: Array, stops: Array) -> Array:
        """For many powers it pays to solve each panel once, for the matrices that take it from power to power."""
        (panels, p, m, kept), powers, prec = self.lower.shape, len(entering), self.prec
        inverse = fixed.inverse(self._system(object) * self.scale, self.rough, prec)
        sides = [(self.entry[..., None] * self.mix[:, None]).reshape(panels, p * m, m)]
        for j in range(0, kept, m):
            blocks = prec.zeros((panels, p, m, p, m))
            blocks[:, np.arange(p), :, np.arange(p)] = self.lower[..., j : j + m].swapaxes(0, 1)
            sides.append(blocks.reshape(panels, p * m, p * m))
        advance = fixed.Combination([inverse @ fixed.Fixed.of(side * self.scale, prec) for side in sides])
        edge, *history = (fixed.Fixed.of(np.zeros((panels + 1, side.shape[2], 1)), prec) for side in sides)
        first, leaving = fixed.Fixed.of(entering[..., None], prec), []
        for step in range(powers + panels - 1):
            tick()
            now = slice(max(0, step - powers + 1), min(step + 1, panels))
            edge[:1] = first[min(step, powers - 1) :][:1]
            values = advance([edge, *history], now)
            history.insert(0, history.pop())
            history[0][now], edge[now.start + 1 : now.stop + 1] = values, values.last_rows(m)
            leaving.append(edge[stops + 1].numbers()[..., 0])
        return np.stack([np.array(leaving[j : j + powers])[:, i] for i, j in enumerate(stops)])

    def _solve(self, right: Array, now: slice) -> Array:
        """The inverse is in double precision; more digits come from iterative refinement."""

        def in_doubles(b: Array) -> Array:
            return (self.inverse[now] @ b.reshape(len(b), -1, 1)).reshape(b.shape)

        if self.prec.dtype == np.float64:
            return in_doubles(right)
        values, residual, before = 0, right, None
        for _ in range(4 + self.prec.digits // 4):
            scale = abs(residual).max(axis=(1, 2), keepdims=True)
            scale[scale == 0] = self.prec.number(1)
            change = in_doubles((residual / scale).astype(float))
            values = values + change * scale
            size = abs(change).max(axis=(1, 2)) * scale[:, 0, 0]
            if before is None:
                allowed = size * max(self.prec.tolerance / 1000, self.prec.epsilon)
            elif (size * size <= allowed * before).all():  # the next change would be negligible
                return values
            before = size
            residual = right - self.slopes @ values @ self.mix[now].swapaxes(1, 2)
            residual += (self.own[now] @ values[..., None])[..., 0]
        raise FloatingPointError("the refinement did not converge")
