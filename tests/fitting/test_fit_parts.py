"""The replay against exact arithmetic, and the quick loss ratios against `solve`."""

from fractions import Fraction

import numpy as np
import pytest

import queuebook
from queuebook.fitting.family import Shape
from queuebook.fitting.losses import constant, like, loss_ratios, reduced
from queuebook.fitting.replay import replayed
from queuebook.fitting.search import regularity
from queuebook.fitting.target import CAPACITIES, weighted_loads
from queuebook.models.trace import Trace

BURSTS = Shape((0, 1)), np.log([0.5, 3, 0.02, 0.2, 15, 0.1, 1])
CLOCK = Shape((0,), stages=3), np.log([1, 2, 0.01, 0.03])


def lost_exactly(ticks, services, capacity):
    present, lost = [], 0
    for tick, service in zip(ticks, services, strict=True):
        present = [leaves for leaves in present if leaves > tick]
        if len(present) == capacity:
            lost += 1
        else:
            present.append(max([tick, *present]) + service)
    return lost


@pytest.mark.parametrize("on_link", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_replay_with_batches_and_departures_at_the_moment_of_an_arrival(seed, on_link):
    random = np.random.default_rng(seed)
    ticks = np.cumsum(np.r_[0, random.geometric(0.25, 999) - 1])
    sizes = random.permutation([1, 3] * 500) if on_link else np.full(1000, 2)
    trace, capacities = Trace(ticks / 10, sizes, Fraction(80) if on_link else None), [1, 2, 5, 12, 2000]
    exact = [[lost_exactly(ticks.tolist(), (sizes * k).tolist(), N) for N in capacities] for k in (1, 2)]
    assert replayed(trace, np.array([0.2, 0.4]), np.array(capacities)).tolist() == exact


@pytest.mark.parametrize(
    ("process", "law", "sizes", "within"),
    [
        (BURSTS, {1: 1}, [1], 0.001),
        (CLOCK, {1: 1}, [1], 0.02),
        (BURSTS, {1: 0.5, 2: 0.3, 3: 0.2}, [1], 0.01),
        (BURSTS, {1: 0.99, 2: 0.009, 40: 0.001}, [1], 0.01),
        (BURSTS, {1: 1}, [64, 64, 64, 576, 1500, 1500], 0.01),
    ],
)
def test_quick_loss_ratios_agree_with_solve(process, law, sizes, within):
    batches, (shape, x) = reduced(law), process
    D0, D1 = (D / batches.mean for D in shape.matrices(x[None]))
    quick = loss_ratios(D0, D1, batches, like(np.array(sizes), 4), np.array([0.3, 0.8]), np.array([1, 6]))
    arrivals = {"kind": "bmap", "D0": D0[0]} | {f"D{k}": p * D1[0] for k, p in law.items()}
    values, counts = np.unique(sizes / np.mean(sizes), return_counts=True)
    for i, load, j in (0, 0.3, 0), (1, 0.8, 2), (1, 0.8, 5):
        service = {"kind": "discrete", "values": load * values, "probabilities": counts / len(sizes)}
        (exact,) = queuebook.solve(
            {"arrivals": arrivals, "service": service, "capacity": 2 << j}, "loss_ratio", digits=4
        )
        assert quick[i, 0, j] == pytest.approx(float(exact.value), rel=within)


def test_two_places_with_poisson_arrivals_lose_what_the_closed_form_says():
    one, load = np.ones((1, 1, 1)), np.array([0.7])
    quick = loss_ratios(-one, one, reduced({1: 1}), constant(4), load, np.array([1]))
    assert quick.item() == pytest.approx(1 - 1 / (np.exp(-0.7) + 0.7), rel=1e-6)


@pytest.mark.parametrize("k", [1, 4])
def test_regularity_is_the_erlang_shape_whatever_the_rate_does(k):
    gaps = np.random.default_rng(0).gamma(k, np.repeat([1, 10, 0.1, 3], 10_000))
    assert regularity(np.cumsum(gaps)) == pytest.approx(k, rel=0.12)


def test_the_fit_leaves_the_points_of_the_checks_alone():
    from queuebook.fitting import validation as trust

    plain, linked = Trace(np.arange(5.0)), Trace(np.arange(5.0), np.ones(5), Fraction(80))
    assert not set(trust.CAPACITIES) & set(CAPACITIES.tolist())
    assert not set(trust.LOADS) & set(weighted_loads(plain))
    assert not {0.1, 0.2} & set(weighted_loads(linked))
