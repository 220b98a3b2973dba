"""The censored normal distribution X = max(c, Y) of Éltető (2006), Theses 1.2 and 1.3, and the congestion classes."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import kolmogorov, ndtr, ndtri

RARE, BUSY = 2 / 3, 0.05  # shares of samples at the floor; the dissertation draws the classes but gives none
LEAST_ABOVE = 10  # samples above the floor that a fit needs


@dataclass(frozen=True)
class NormalFit:
    """Y ~ N(mu, sigma^2), seen only above `censored_at_ms`; a plain normal distribution where that is None.

    The significance is the dissertation's. It is too kind, since the parameters come from the same sample.
    """

    mu_ms: float
    sigma_ms: float
    censored_at_ms: float | None
    ks_distance: float
    ks_significance: float


def floor(times: np.ndarray) -> tuple[float, float]:
    """Return the least and the greatest time of the probes that met no queue.

    With a clock of whole milliseconds these all equal the minimum c. A finer clock spreads them, so times
    less than 1 ms (or 1%, if more) above c count as c. Strays below a crowded floor are passed over: 2% of
    the times, or a quarter if the floor holds half of them, as when a shorter route was briefly in use.
    """
    ordered = np.sort(times)
    starts = ordered[: 2 + len(ordered) // 4]
    ends = ordered.searchsorted(starts + np.maximum(1 - 1e-9, starts / 100))
    counts = ends - ordered.searchsorted(starts)
    if 2 * counts.max() < len(ordered):
        counts = counts[: 2 + len(ordered) // 50]
    crowded = counts.max() > max(2, BUSY * len(ordered))
    first = int(np.argmax(2 * counts >= counts.max())) if crowded else 0
    return float(starts[first]), float(ordered[ends[first] - 1])


def congestion(at_floor: int, samples: int) -> str:
    """Return the class of an interval. One sample is at the floor by definition, so it is not counted."""
    share = (at_floor - 1) / max(1, samples - 1)
    return "rare" if share >= RARE else "busy" if share < BUSY else "medium"


def fit_censored(times: np.ndarray, c: float) -> NormalFit | None:
    """Fit by equations (2.1) to (2.5), or return None if too few samples lie above c, or none at it."""
    above = times[times > c]
    if not LEAST_ABOVE <= len(above) < len(times):
        return None
    alpha = 1 - len(above) / len(times)
    z = float(ndtri(alpha))
    a = math.exp(-(z**2) / 2) / (math.sqrt(2 * math.pi) * (1 - alpha))
    sigma = (float(above.mean()) - c) / (a - z)
    return _tested(times, c - sigma * z, sigma, c)


def fit_normal(times: np.ndarray) -> NormalFit | None:
    """Fit the sample mean and standard deviation, as in Table 2.1, to an interval that shows no floor."""
    if len(times) < LEAST_ABOVE or np.ptp(times) == 0:
        return None
    return _tested(times, float(times.mean()), float(times.std(ddof=1)), None)


def _tested(times: np.ndarray, mu: float, sigma: float, c: float | None) -> NormalFit:
    """With the one-sample Kolmogorov-Smirnov test. Up to c the fit matches the sample by construction."""
    ordered = np.sort(times)
    ranks = np.flatnonzero(ordered > (-np.inf if c is None else c))
    gaps = ndtr((ordered[ranks] - mu) / sigma) - ranks / len(times)
    distance = float(max(gaps.max(), 1 / len(times) - gaps.min()))
    return NormalFit(mu, sigma, c, distance, float(kolmogorov(distance * math.sqrt(len(times)))))
