"""A chain of M/G/1 type with one kind of phase-type jump, from the notebook's parameters."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from queuebook.errors import InputError
from queuebook.reading.values import matrices
from queuebook.reading.values.checked import positive, section


class BatchChain(NamedTuple):
    """The matrices of (3.3) for one kind of batch, with C_{i+1} = C'_i = M α Tⁱ⁻¹ t."""

    C0: np.ndarray
    C1: np.ndarray
    C0_prime: np.ndarray
    M: np.ndarray
    alpha: np.ndarray
    T: np.ndarray
    t: np.ndarray

    def to(self, numbers: Callable[[np.ndarray], np.ndarray]) -> "BatchChain":
        """Return the chain with `numbers`, such as `floats` or `precise`, applied to each matrix."""
        return BatchChain(*map(numbers, self))


def example_rates(service: Any, switching: Any, phases: Any, rate: Any) -> tuple[np.ndarray, ...]:
    """Read C_0, the rates at which the phase changes by itself, and M, as exact fractions."""
    C0 = matrices.square(service, "service_rates")
    switches = matrices.square(switching, "switching", len(C0), "service_rates", free_diagonal=True)
    M = matrices.square(phases, "batch_phases", len(C0), "service_rates") * positive(rate, "batch_rate")
    if not (C0.any() and M.any()):
        raise InputError("service_rates and batch_phases: each needs a rate that is not zero")
    matrices.require_irreducible(C0 + switches + M, "switching", "the process of phases", "phase")
    return C0, switches, M


def example_batch(value: Any, where: str, notes: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """Read α and T as exact fractions. If rounding keeps α from summing to 1, rescale it and add to `notes`."""
    given = section(value, where, ["alpha", "T"])
    T = matrices.square(given["T"], f"{where}.T")
    alpha = matrices.vector(given["alpha"], f"{where}.alpha", len(T), "T")
    if T.sum(axis=1).max() > 1:
        raise InputError(f"{where}.T: the probabilities in a row sum to more than 1")
    matrices.require_exit(T, 1 - T.sum(axis=1), f"{where}.T", "the batch")
    return matrices.probabilities(alpha, f"{where}.alpha", notes), T
