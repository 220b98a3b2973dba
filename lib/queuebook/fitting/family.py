"""The family that is fitted: a tree of states, each with its own rate of batches, and an Erlang clock."""

from typing import NamedTuple

import numpy as np


class Shape(NamedTuple):
    """State 0 is the root, and state j > 0 is entered from `parents[j − 1]` and returns to it.

    A point x holds logarithms: the root's rate of batches, and then, for each further state, its rate of
    batches, the rate of entering it and the rate of leaving it.
    """

    parents: tuple[int, ...] = ()
    stages: int = 1  # between two batches; more of them make the gaps more regular

    @property
    def states(self) -> int:
        """The number of states in the tree."""
        return len(self.parents) + 1

    @property
    def phases(self) -> int:
        """The number of phases: one for each stage of each state."""
        return self.states * self.stages

    @property
    def _rates(self) -> list[int]:
        return [0, *range(1, 3 * self.states - 2, 3)]

    def shares(self, x: np.ndarray) -> np.ndarray:
        """Return the share of time as [point, state]. A tree's edge is crossed as often in both directions."""
        weights = np.ones((len(x), self.states))
        for j, parent in enumerate(self.parents, 1):
            weights[:, j] = weights[:, parent] * np.exp(x[:, 3 * j - 1] - x[:, 3 * j])
        return weights / weights.sum(axis=1, keepdims=True)

    def rates(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the rates of batches as [point, state], scaled to a mean of 1, and their mean before that."""
        rates = np.exp(x[:, self._rates])
        mean = (self.shares(x) * rates).sum(axis=1, keepdims=True)
        return rates / mean, mean

    def normalised(self, x: np.ndarray) -> np.ndarray:
        """Return the same processes, with their rates of batches scaled to a mean of 1."""
        return x - np.log(self.rates(x)[1]) * np.isin(range(x.shape[1]), self._rates)

    def matrices(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return D0 and D1 as [point, phase, phase], for one batch in a unit of time."""
        Q, k = np.zeros((len(x), self.states, self.states)), self.stages
        for j, parent in enumerate(self.parents, 1):
            Q[:, parent, j], Q[:, j, parent] = np.exp(x[:, 3 * j - 1]), np.exp(x[:, 3 * j])
        Q -= Q.sum(axis=2, keepdims=True) * np.eye(self.states)
        ticks = k * self.rates(x)[0][:, :, None] * np.eye(self.states)
        D0 = np.kron(Q, np.eye(k)) + np.kron(ticks, np.eye(k, k=1) - np.eye(k))
        return D0, np.kron(ticks, np.eye(k, k=1 - k))
