"""Steps 2 and 3 of the stationarity test: a trend or a period inside an interval."""

import numpy as np
from scipy import fft, special

BLOCKS = 10
LEVEL = 0.01  # of each check


def autocorrelation(series: np.ndarray, lags: int) -> np.ndarray:
    """Return the sample autocorrelation at lags 0 to `lags`. A constant series counts as uncorrelated."""
    if np.ptp(series) == 0:
        return np.eye(1, lags + 1)[0]
    size = fft.next_fast_len(len(series) + lags, real=True)
    covariance = fft.irfft(np.abs(fft.rfft(series - series.mean(), size)) ** 2, size)[: lags + 1]
    return covariance / covariance[0]


def has_trend(times: np.ndarray) -> bool:
    """Tell whether the moving average, read at ten disjoint blocks, climbs or falls significantly (a t test).

    Block means are nearly independent even where samples are not. A drift under 1% is ignored.
    """
    sizes = len(times) // BLOCKS + (np.arange(BLOCKS) < len(times) % BLOCKS)
    means = np.add.reduceat(times, sizes.cumsum() - sizes) / sizes
    x = np.arange(BLOCKS) - (BLOCKS - 1) / 2
    slope = x @ means / (x @ x)
    error = np.sqrt(np.sum((means - means.mean() - slope * x) ** 2) / (BLOCKS - 2) / (x @ x))
    return bool(
        abs(slope) > max(special.stdtrit(BLOCKS - 2, 1 - LEVEL / 2) * error, means.mean() / 100 / BLOCKS)
    )


def period(times: np.ndarray) -> int | None:
    """Return the lag at which the autocorrelation, having died away, comes back significantly, if it does.

    Ranks keep two chance spikes from passing for a period. Lost probes (NaN) keep their place in time.
    """
    seen = ~np.isnan(times)
    _, places, ties = np.unique(times[seen], return_inverse=True, return_counts=True)
    ranks = np.full(len(times), float(len(places)))
    ranks[seen] = (2 * ties.cumsum() - ties)[places]
    r = autocorrelation(ranks, len(times) // 4)
    gone = int(np.argmax(r <= 0))
    if gone == 0:
        return None
    # Bartlett's standard error beyond the first lags, at a level shared among all the lags looked at.
    bound = -special.ndtri(LEVEL / len(r)) * np.sqrt((2 * np.sum(r[:gone] ** 2) - 1) / len(places))
    back = r[gone:]
    if back.max() <= bound:
        return None
    # Multiples of the period are about as high as the period, so take the top of the first high peak.
    start = int(np.argmax(back >= max(bound, 0.7 * back.max())))
    return gone + start + int(back[start : start + gone + 1].argmax())
