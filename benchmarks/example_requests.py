"""Write params/traces/requests.csv.gz, a synthetic request log with the duration of each request.

Searches are slow and come at a rate that rises and falls. Each page view brings a burst of quick requests for
thumbnails. So the durations are not independent of the arrivals, which a replay keeps and a fitted model does not.
"""

import gzip
from pathlib import Path

import numpy as np

SECONDS = 600


def main() -> None:
    random = np.random.default_rng(1)
    searches = random.uniform(0, SECONDS, 12 * SECONDS)
    searches = searches[random.random(len(searches)) < 0.7 + 0.3 * np.sin(searches / 30)]
    pages = random.uniform(0, SECONDS, SECONDS)
    thumbnails = np.concatenate(
        [t + np.cumsum(random.exponential(0.01, random.geometric(1 / 8))) for t in pages]
    )
    rows = [
        (round(1000 * t), endpoint, max(1, round(random.lognormal(np.log(median), 0.7))))
        for times, endpoint, median in [(searches, "search", 500), (thumbnails, "thumbnail", 40)]
        for t in times
    ]
    start = np.datetime64("2025-03-04T10:00:00.000")
    lines = [
        f"{start + np.timedelta64(ms, 'ms')}Z,{endpoint},{took}\n" for ms, endpoint, took in sorted(rows)
    ]
    text = "time,endpoint,duration_ms\n" + "".join(lines)
    (Path(__file__).parents[1] / "params/traces/requests.csv.gz").write_bytes(
        gzip.compress(text.encode(), mtime=0)
    )


if __name__ == "__main__":
    main()
