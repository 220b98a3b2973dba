"""The highest angular frequencies at which a queue can still oscillate at a time t.

A Laplace inversion must sum its series up to them. Stopped earlier, it converges to a function from which the
oscillation has been smoothed away, and nothing shows the error.
"""

import math

import numpy as np

from queuebook.models.arrivals import Arrivals
from queuebook.models.distributions import Distribution
from queuebook.numerics.arithmetic import Precision


def arrival_frequency(arrivals: Arrivals, t: float, prec: Precision) -> float:
    """Return the frequency of nearly periodic arrivals: that of the modes of the phase that are still alive."""
    modes = np.linalg.eigvals(arrivals.generator.astype(float))
    return max((abs(mode.imag) for mode in modes if -mode.real * t < prec.depth), default=0.0)


def service_frequency(
    service: Distribution, t: float, prec: Precision, period: int = 1, blur: float = 0
) -> float:
    """Return the frequency of nearly constant services, which repeat in cycles of at most `period` services.

    By the time t the frequency ω is damped by exp(−ω² t (variance/mean + `blur`)/2).
    """
    mean = float(service.moment(1, prec))
    if service.moment_limit <= 2 or t < mean / 2:
        return 0.0
    blur += max(float(service.moment(2, prec) / service.moment(1, prec) ** 2 - 1), 1e-15) * mean
    alive = math.sqrt(2 * prec.depth / (max(t, mean) * blur))
    return alive if alive * period * mean > math.pi else 0.0


def workload_frequency(arrivals: Arrivals, longest: float, t: float, decay: float, prec: Precision) -> float:
    """Return the frequency in a tail that falls like e^{−decay·t}, with no capacity and services up to `longest`.

    A pole s of the workload's transform is an eigenvalue of −Σ D_b f(s)ᵇ. One that decays at the rate a therefore
    lies within Σ_b |D_b| e^{ab·longest} of the modes of D_0, so the kinks fade however sharp the density is.
    """
    work = max(arrivals.D) * longest  # of one batch
    if arrivals.batches or t <= 2 * work or (rate := decay + prec.depth / (t - work)) * work > 100:
        return math.inf
    pull = sum(
        Db.sum(axis=1).astype(float) * math.exp(rate * b * longest) for b, Db in arrivals.D.items() if b
    )
    modes = np.linalg.eigvals(arrivals.D[0].astype(float))
    return float(np.max(pull) + abs(modes.imag).max())
