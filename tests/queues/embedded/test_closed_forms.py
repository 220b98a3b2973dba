"""The finite-buffer solver against closed forms, conservation laws and its edge cases."""

import random
from fractions import Fraction

import mpmath
import numpy as np
import pytest

from queuebook import InputError, simulate, size, solve
from queuebook.queues.transient import choice
from support.queues import MMPP, ON_OFF, SERVICES, constant, exponential, poisson, queue, random_bmap
from support.reference import assert_right


@pytest.fixture(autouse=True)
def many_digits():
    with mpmath.workdps(120):
        yield


@pytest.mark.parametrize(
    ("load", "N"), [("1/2", 10_000), ("9/10", 20), (1, 300), (40, 250), ("1/1000", 50), (2, 1)]
)
def test_mm1n(load, N):
    model, rho = queue(poisson(load), exponential(1), N), Fraction(load)
    loss = Fraction(1, N + 1) if rho == 1 else (1 - rho) * rho**N / (1 - rho ** (N + 1))
    assert_right(solve(model, "loss_ratio")[0], loss)
    assert_right(solve(model, "queue_length", at=0)[0], loss / rho**N)
    climb = Fraction(N * (N + 1), 2) if rho == 1 else ((rho**-N - 1) / (1 - rho) - N) / (1 - rho)
    assert_right(solve(model, "mean_time_to_overflow")[0], climb)
    assert_right(solve(model, "overflow_period_tail", at=3, overflow="stationary")[0], mpmath.exp(-3))


def md1_loss(rho, N):
    """Brun and Garcia's alternating sum, with digits to spare for its cancellation."""
    with mpmath.workdps(3 * N + 100):
        rho = mpmath.mpf(rho)
        b = mpmath.fsum(
            (-(N - 1 - k) * rho) ** k / mpmath.factorial(k) * mpmath.exp((N - 1 - k) * rho) for k in range(N)
        )
        return 1 - b / (1 + rho * b)


@pytest.mark.parametrize(
    ("load", "N", "digits"), [("0.1", 200, 10), ("0.5", 100, 50), ("1", 150, 50), ("40", 30, 10)]
)
def test_md1n(load, N, digits):
    assert_right(
        solve(queue(poisson(1), constant(load), N), "loss_ratio", digits=digits)[0], md1_loss(load, N), digits
    )


MEANS = {
    "gamma": Fraction(4, 5),
    "uniform": Fraction(9, 10),
    "pareto": Fraction(3, 4),
    "weibull": lambda: mpmath.gamma(1 + 1 / mpmath.mpf("0.6")) / 2,
    "lognormal": lambda: mpmath.exp(mpmath.mpf("-0.255")),
}
DENSITIES = {
    "gamma": lambda t: (
        t ** mpmath.mpf("-0.6") * mpmath.exp(-t / 2) / mpmath.gamma("0.4") / 2 ** mpmath.mpf("0.4")
    ),
    "uniform": lambda t: mpmath.mpf("1.25") * (mpmath.mpf("0.5") < t < mpmath.mpf("1.3")),
    "pareto": lambda t: 1.5 / 8 * t**-2.5 * (t > 0.25),
    "weibull": lambda t: (
        mpmath.mpf("1.2") * (2 * t) ** mpmath.mpf("-0.4") * mpmath.exp(-((2 * t) ** mpmath.mpf("0.6")))
    ),
    "lognormal": lambda t: mpmath.npdf(mpmath.log(t), -0.5, mpmath.mpf("0.7")) / t,
}


@pytest.mark.parametrize("kind", DENSITIES)
def test_mg12_from_the_transform_of_the_service(kind):
    mean = MEANS[kind]() if callable(MEANS[kind]) else mpmath.mpmathify(MEANS[kind])
    with mpmath.workdps(40):  # t = u^5 removes the singularity at 0
        cuts = [mpmath.root(mpmath.mpf(t), 5) for t in ("0", "0.01", "0.25", "0.5", "1.3", "10", "120")]
        none_arrive = mpmath.quad(lambda u: mpmath.exp(-(u**5)) * DENSITIES[kind](u**5) * 5 * u**4, cuts)
    (record,) = solve(queue(poisson(1), SERVICES[kind], 2), "loss_ratio", digits=25)
    assert_right(record, 1 - 1 / (none_arrive + mean), 25, truth_digits=30)


def test_a_heavy_tail_is_never_cut():
    # Far out, the loss comes from one long service.
    service = {"kind": "pareto", "shape": 30, "scale": "29/60"}
    small, large = (float(solve(queue(poisson(1), service, N), "loss_ratio")) for N in (400, 800))
    assert 2**28 < small / large < 2**32  # a power law of index 29, where a cut tail would give 1e218


@pytest.mark.parametrize("time", ["0", "0.999999999999", "1", "1.000000000001", "2", "2.5", "7.25"])
def test_md11_on_and_next_to_the_jumps(time):
    t = mpmath.mpf(time)
    idle = sum((t - k - 1) ** k / mpmath.factorial(k) * mpmath.exp(k + 1 - t) for k in range(int(t)))
    (record,) = solve(queue(poisson(1), constant(1), 1, 1), "blocking", time=time, digits=30)
    assert_right(record, 1 - idle, 30)


def test_tiny_transient_probabilities_keep_their_digits():
    records = solve(queue(poisson(1), constant(0.9), 150), "queue_length", time=0.1)
    for n in (0, 1, 60, 149):
        assert_right(records[n], mpmath.exp("-0.1") / 10**n / mpmath.factorial(n))


def test_impossible_lengths_are_exactly_zero():
    records = solve(queue(poisson(1), constant(0.9), 20, 20), "queue_length", time=1)
    assert {(record.value, record.error) for record in records[:19]} == {("0", "0")}


def test_time_zero():
    model = queue(MMPP, constant(0.9), 10, 3)
    records = solve(
        model, "mean_queue_length sd_queue_length mean_workload workload_tail", time=0, at="2.6,2.7"
    )
    assert records.floats() == [3, 0, 2.7, 1, 0]


def test_a_very_long_horizon():
    model = queue(poisson(1), constant(0.9), 10, 10)
    late, stationary = solve(model, "mean_queue_length", time="1e30,inf")
    assert late.value == stationary.value
    # In deep overload the rhythm of the services never fades.
    full = solve(queue(poisson(40), constant(1), 20, 3), "blocking", time="1000000000000.01")
    assert_right(full[0], 1 - mpmath.exp("-0.4"))


@pytest.mark.parametrize("service", [constant(0.5), exponential(4)])
def test_a_rare_overflow_comes_after_an_exponential_time(service):
    model = queue(poisson(1), service, 80)
    mean = solve(model, "mean_time_to_overflow", digits=20)[0].value
    assert float(mean) > 1e40
    assert_right(solve(model, "time_to_overflow_tail", at=mean)[0], mpmath.exp(-1), truth_digits=18)
    assert sum(solve(model, "overflow_losses", at="0:30").floats()) == pytest.approx(1, abs=1e-9)


def test_a_batch_larger_than_the_buffer():
    model = queue({"kind": "batch_poisson", "rate": 1, "sizes": {50: 1}}, constant(0.1), 5)
    mean_time, period, fewer, losses = solve(
        model, "mean_time_to_overflow mean_overflow_period overflow_losses", at="44,45"
    )
    assert (float(mean_time), float(period), float(fewer)) == (1, 0.1, 0)
    assert_right(losses, mpmath.exp("-0.1"))


def test_a_full_start_is_an_overflow():
    model = queue(poisson(2), constant(1), 4, 4)
    assert solve(
        model, "mean_time_to_overflow time_to_overflow_tail mean_overflow_period", at=0
    ).floats() == [0, 0, 1]
    assert_right(solve(model, "overflow_losses", at=1)[0], 2 * mpmath.exp(-2))


@pytest.mark.parametrize("kind", SERVICES)
def test_flow_in_equals_flow_out(kind):
    draw = random.Random(kind)
    for arrivals in (ON_OFF, random_bmap(draw)):
        model = queue(arrivals, SERVICES[kind], draw.randint(1, 25))
        load, loss, *law = solve(model, "load loss_ratio queue_length").floats()
        assert sum(law) == pytest.approx(1, abs=1e-9)
        assert load * (1 - loss) == pytest.approx(1 - law[0], abs=1e-9 * max(1, load))


@pytest.mark.parametrize(
    ("service", "without_interval"),
    [
        *((SERVICES[kind], []) for kind in ("discrete", "uniform", "weibull")),
        ({**SERVICES["pareto"], "shape": 3.5}, []),
        # This service time has infinite variance, so the simulated workload has no confidence interval.
        (SERVICES["pareto"], ["mean_workload", "workload_tail"]),
    ],
)
def test_transients_agree_with_simulation(service, without_interval):
    model = queue(ON_OFF, service, 6, 3, phase=2)
    for measures, options in (("blocking mean_workload", {"time": 2}), ("workload_tail", {"at": 1.1})):
        for exact, sampled in zip(
            solve(model, measures, **options),
            simulate(model, measures, seed=1, events=2e6, **options),
            strict=True,
        ):
            assert abs(float(exact) - float(sampled)) < 2.2 * float(sampled.error), (exact, sampled)
            assert mpmath.isinf(sampled.error) == (sampled.measure in without_interval)


@pytest.mark.parametrize(
    ("measure", "options"),
    [("blocking", {"time": 2.33}), ("workload_tail", {"at": 1.25}), ("time_to_overflow_tail", {"at": 3.05})],
)
def test_stepping_agrees_with_inversion_within_its_stated_error(measure, options, monkeypatch):
    model = queue(MMPP, SERVICES["discrete"], 4)
    (stepped,) = solve(model, measure, digits=13, **options)
    monkeypatch.setattr(choice, "_MAX_CELLS", 0)
    monkeypatch.setattr(choice, "_MAX_PIECES", 0)
    assert_right(solve(model, measure, **options)[0], stepped.value, digits=4, truth_digits=13)


def test_on_a_kink():
    # M/U/1/1 from full: until t = 1 only the first service can end, and it is uniform on [0.5, 0.75].
    model = queue(poisson(1), {"kind": "uniform", "low": 0.5, "high": 0.75}, 1, 1)
    (record,) = solve(model, "blocking", time=0.75, digits=30)
    assert_right(record, 1 - 4 * (1 - mpmath.exp(-0.25)), 30)


@pytest.mark.parametrize(
    ("load", "target"), [("1/2", "1e-9"), ("0.1", "1e-400"), (1, "0.01"), (2, "0.501"), ("0.1", "0.5")]
)
def test_size_finds_the_least_capacity(load, target):
    rho = Fraction(load)
    capacity, loss, _ = size(queue(poisson(rho), exponential(1), 7, 7), target)
    weights = [rho**n for n in range(int(capacity.value) + 1)]
    assert weights[-1] / sum(weights) <= Fraction(target) < weights[-2] / sum(weights[:-1])
    assert_right(loss, weights[-1] / sum(weights))


def test_size_refuses_overload_with_the_least_loss():
    with pytest.raises(InputError, match="no capacity meets.*0.2000000000"):
        size(queue(poisson(1.25), constant(1), 7), 0.2)


@pytest.mark.parametrize("service", [constant(0.2), SERVICES["erlang"]])
def test_phase_type_batches_agree_with_their_sizes_listed(service):
    D0, rates, stay = [[-2, 1], [1, -3]], np.array([[0, 1], [2, 0]]), Fraction(1, 4)
    geometric = {"kind": "ph_batch", "D0": D0, "batches": [{"rates": rates, "alpha": [1], "T": [[stay]]}]}
    listed = {"kind": "bmap", "D0": D0} | {
        f"D{k}": rates * stay ** (k - 1) * (1 - stay) for k in range(1, 40)
    }
    measures = "loss_ratio blocking mean_workload mean_time_to_overflow overflow_losses mean_overflow_period"
    options = {"time": "1,inf", "at": "0,3", "overflow": 2}
    truths = solve(queue(listed, service, 4), measures, digits=12, **options)
    for record, truth in zip(solve(queue(geometric, service, 4), measures, **options), truths, strict=True):
        assert_right(record, truth.value, truth_digits=12)


def test_a_huge_batch_loses_all_but_what_fits():
    batch = {"rates": [[1]], "alpha": [1], "T": [["0.999999"]]}
    model = queue({"kind": "ph_batch", "D0": [[-1]], "batches": [batch]}, constant(1), 1)
    assert_right(solve(model, "loss_ratio", digits=30)[0], 1 - Fraction(1, 2 * 10**6), 30)


def test_what_underflows_in_every_arithmetic_is_no_exact_zero():
    results = solve(queue(poisson(1), exponential(1), 3), "overflow_period_tail", at="1e12")
    assert results[0].value == "0" != results[0].error and not results.complete
