"""Change points, checks and fits of round-trip times, and the command that prints them."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy import signal, stats

from queuebook.cli import main
from queuebook.errors import InputError
from queuebook.ping import censored_normal as fits
from queuebook.ping import change_points as changes
from queuebook.ping import merging, ping
from queuebook.ping import stationarity as checks

RECORDING = Path(__file__).parents[2] / "params" / "recording"


@pytest.fixture
def rng():
    return np.random.default_rng(5)


def correlated(rng, n, rho):
    return signal.lfilter([np.sqrt(1 - rho**2)], [1, -rho], rng.normal(size=n))


@pytest.mark.filterwarnings("ignore:ks_2samp")
@pytest.mark.parametrize("values", [1, 3, 10, 10**9])
def test_statistic_is_scipys_with_and_without_ties(rng, values):
    x = rng.integers(values, size=90).astype(float)
    expected = [stats.ks_2samp(x[k - 17 : k], x[k : k + 17]).statistic for k in range(17, 74)]
    np.testing.assert_allclose(changes.ks_series(x, 17), expected, atol=1e-15)
    np.testing.assert_allclose(changes.ks_series(x, 17, 4), expected[::4], atol=1e-15)


@pytest.mark.parametrize("window", [None, 50, 250, 777])
def test_positions_count_lost_probes(rng, window):
    times = np.repeat([20.0, 40, 25], [1001, 1502, 900]) + rng.exponential(0.3, 3403)
    times[100:140] = times[2000:2003] = np.nan
    report = ping(times, window)
    assert report.change_points == [1001, 2503]
    assert [(i.start, i.end, i.lost) for i in report.intervals] == [
        (0, 1001, 40),
        (1001, 2503, 3),
        (2503, 3403, 0),
    ]


def test_of_two_equal_peaks_within_a_window_the_earlier_wins(monkeypatch):
    series = np.tile(np.r_[1.0, np.zeros(4), 1.0, np.zeros(94)], 50)
    monkeypatch.setattr(changes, "ks_series", lambda *_: series)
    assert changes._peaks(series, 20, 1, 0.5) == list(range(20, 5020, 100))


def test_short_intervals_are_found_and_spikes_are_not(rng):
    times = 150 + rng.exponential(0.2, 3000)
    times[500:522] += 9
    times[1000:1012] += 9
    times[1500:1503] += 200
    times[1700:1707] = times[1760:1767] = 140
    times[2000:] += 0.5  # plain to a test, but under the slack
    assert ping(times).change_points == [500, 522]


def test_a_brief_stage_between_two_levels_is_an_interval(rng):
    times = np.repeat([150, 190, 160], [300, 8, 300]) + rng.exponential(0.2, 608)
    assert ping(times).change_points == [300, 308]


def test_faint_changes_of_mean_and_of_spread(rng):
    times = rng.normal(np.repeat([300, 315, 315], 2000), np.repeat([30, 30, 90], 2000)).clip(1)
    np.testing.assert_allclose(ping(times).change_points, [2000, 4000], atol=60)


@pytest.mark.parametrize("window", [None, 50])
def test_a_steady_series_seldom_gets_a_change(rng, window):
    series = [rng.normal(70, 40, 600).clip(64).round() for _ in range(40)]
    series += [20 + rng.pareto(1.2, 600) for _ in range(40)]
    assert sum(bool(ping(times, window).change_points) for times in series) <= 6


def test_a_few_samples_that_are_quiet_by_chance_are_no_interval(rng):
    series = (rng.normal(70, 40, 2000).clip(64).round() for _ in range(100))
    assert sum(bool(merging.change_points(times)) for times in series) <= 4


def test_correlation_is_not_change(rng):
    assert sum(bool(ping(300 + 50 * correlated(rng, 1000, 0.8)).change_points) for _ in range(20)) <= 2


def test_a_step_shows_through_correlation(rng):
    times = np.repeat([300, 500], 1000) + 30 * correlated(rng, 2000, 0.9)
    assert ping(times).change_points == [1000]


def test_any_series_is_cut_into_intervals_that_cover_it(rng):
    for _ in range(40):
        times = np.repeat(rng.choice([0, 0.5, 30, 31, 900], 12), rng.integers(4, 40, 12))
        intervals = ping(times + rng.choice([0, 1]) * rng.random(len(times))).intervals
        assert [i.start for i in intervals] + [len(times)] == [0] + [i.end for i in intervals]
        assert min(i.end - i.start for i in intervals) >= merging.SHORTEST


def test_a_smooth_ramp_is_merged_in_few_rounds():
    rounds = []

    def rising(a, b, c):
        rounds.append(len(b))
        return b / 1e5

    assert merging._merged(np.arange(50_001), rising, 1).tolist() == [0, 50_000]
    assert len(rounds) < 60


def test_evidence_is_the_likelihood_ratio_of_two_normal_laws(rng):
    x = np.r_[rng.normal(5e4, 2e3, 80), rng.normal(6e4, 5e3, 50)]  # so wide that the slack is nothing
    apart = sum(stats.norm.logpdf(part, *stats.norm.fit(part)).sum() for part in (x[:80], x[80:]))
    expected = apart - stats.norm.logpdf(x, *stats.norm.fit(x)).sum()
    assert merging._Delays(x, 1, 0).ratio(0, 80, 130) == pytest.approx(expected, rel=1e-3)


def test_autocorrelation_is_its_definition(rng):
    x = rng.random(50)
    d = x - x.mean()
    np.testing.assert_allclose(
        checks.autocorrelation(x, 9), [d[k:] @ d[: 50 - k] / (d @ d) for k in range(10)]
    )


def test_trends_and_periods(rng):
    noise, t = rng.normal(100, 10, 1200), np.arange(1200)
    assert checks.has_trend(noise + t / 100)
    assert checks.period(noise + 20 * np.sin(2 * np.pi * t / 30)) == 30
    assert checks.period(np.where(t % 97 == 5, np.nan, noise + 80 * (t % 4 == 0))) == 4
    steady = [100 + 10 * correlated(rng, 600, 0.6) for _ in range(100)]
    assert sum(map(checks.has_trend, steady)) <= 5
    assert sum(checks.period(times) is not None for times in steady) <= 5


@pytest.mark.parametrize("clock", ["milliseconds", "microseconds"])
@pytest.mark.parametrize(("mu", "congestion"), [(20, "rare"), (80, "medium"), (330, "busy")])
def test_fit_recovers_the_law_with_either_clock(rng, clock, mu, congestion):
    times = rng.normal(mu, 50, 20_000).clip(64)
    times = times.round() if clock == "milliseconds" else times + rng.exponential(0.05, len(times))
    (interval,) = ping(times, 5000).intervals
    assert interval.congestion == congestion
    assert (interval.fit.mu_ms, interval.fit.sigma_ms) == pytest.approx((mu, 50), abs=3)
    assert interval.share_at_floor == pytest.approx(stats.norm.cdf(64, mu, 50), abs=0.02)


@pytest.mark.parametrize("strays", [1, 15])
def test_stray_low_times_do_not_hide_the_floor(rng, strays):
    (interval,) = ping(
        np.repeat([150, 180], [strays, 200]) + rng.exponential(0.2, 200 + strays), 100
    ).intervals
    assert (interval.congestion, round(interval.floor_ms)) == ("rare", 180)


def test_a_standing_queue_is_busy_but_a_longer_route_is_not(rng):
    times = np.repeat([40, 55, 400], 200) + rng.exponential(0.2, 600)
    assert [i.congestion for i in ping(times).intervals] == ["rare", "rare", "busy"]


def test_goodness_of_fit_is_scipys(rng):
    times = rng.gamma(20, 15, 500).round()
    fit = fits.fit_normal(times)
    expected = stats.kstest(times, stats.norm(fit.mu_ms, fit.sigma_ms).cdf, method="asymp")
    assert (fit.ks_distance, fit.ks_significance) == pytest.approx((expected.statistic, expected.pvalue))


@pytest.mark.parametrize(
    ("log", "window"), [([[1, 2]], None), (["a"], None), ([-1], None), ([1], 1), ([1], "x")]
)
def test_bad_arguments(log, window):
    with pytest.raises(InputError):
        ping(log, window)


def test_command_finds_the_recorded_changes_of_load(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["ping", str(RECORDING / "ping.txt"), "--json"]) == 0
    report = json.loads(capsys.readouterr().out)
    load = np.genfromtxt(RECORDING / "load.csv", delimiter=",", names=True, dtype=None)
    np.testing.assert_allclose(report["change_points"], load["probe"][1:], atol=15)
    assert [interval["congestion"] for interval in report["intervals"]] == load["load"].tolist()
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("probes", "word"), [(3, "too short"), (60, "rare")])
def test_command_prints_counts_and_plots(tmp_path, monkeypatch, capsys, probes, word):
    monkeypatch.chdir(tmp_path)
    Path("line.csv").write_text("rtt\n-1\n" + "20\n" * (probes - 1))
    assert main(["ping", "line.csv"]) == 0
    out, err = capsys.readouterr()
    assert out.startswith(f"{probes} probes, 1 lost, mean 20") and word in out + err
    assert Path("outputs/ping/line.png").read_bytes().startswith(b"\x89PNG")


def test_command_refuses_a_missing_file(tmp_path, capsys):
    assert main(["ping", str(tmp_path / "none.txt")]) == 2
    assert "cannot be read" in capsys.readouterr().err
