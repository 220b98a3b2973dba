"""The three submodels of TCP flows against product forms, closed forms and packet-level simulation."""

import itertools
import math

import numpy as np
import pytest
from scipy import stats

from queuebook.errors import InputError
from queuebook.numerics.markov import stationary
from queuebook.papers.tcp_flows import flows, mva
from queuebook.papers.tcp_flows.flows import solve_flows
from queuebook.papers.tcp_flows.network import load_tests, read_network, with_arrivals
from queuebook.papers.tcp_flows.packets import Simulation, simulate_packets
from queuebook.papers.tcp_flows.window import Reno

MMPP = {"kind": "mmpp", "generator": [[-0.1, 0.1], [0.3, -0.3]], "rates": [0.1, 0.9]}


def group(route, rate, window=4, delay=0.5, packets=10):
    arrivals = rate if isinstance(rate, dict) else {"kind": "poisson", "rate": rate}
    return {
        "route": route,
        "delay": delay,
        "file_bytes": 125 * packets,
        "arrivals": arrivals,
        "window": window,
    }


def network(links, **groups):
    """With packets of 125 bytes, a link's kbit/s are its packets a second."""
    return read_network({"packet_bytes": 125, "links": links, "groups": groups})


def shared(first=0.5, second=0.3, **options):
    a, b = group(["a", "ab"], first, **options), group(["b", "ab"], second, **options)
    return network({"a": 9, "ab": 14, "b": 6}, A=a, B=b)


def product_form(demands, delays, population):
    """The weight and the queues of every way to place each group's packets at the links and in its delay."""
    links = demands.shape[1]
    ways = [[w for w in itertools.product(range(n + 1), repeat=links) if sum(w) <= n] for n in population]
    for state in map(np.array, itertools.product(*ways)):
        places = np.column_stack([state, population - state.sum(axis=1)])
        weight = (
            np.prod(np.column_stack([demands, delays]) ** places)
            / np.vectorize(math.factorial)(places).prod()
        )
        weight *= math.prod(map(math.factorial, state.sum(axis=0)))
        yield weight, state.sum(axis=0)


def product_form_queues(demands, delays, population):
    weights, queues = zip(*product_form(demands, delays, population), strict=True)
    return np.average(queues, axis=0, weights=weights)


@pytest.mark.parametrize("seed", range(6))
def test_exact_mva_is_the_product_form(seed):
    rng = np.random.default_rng(seed)
    groups = 1 + seed % 3
    demands, delays = rng.integers(3, size=(groups, 3)) * rng.random(3), rng.random(groups)
    population = rng.integers(seed % 2, 5 - groups // 2, groups)
    throughputs, queues = mva.exact(demands, delays, population[None])
    np.testing.assert_allclose(queues[0], product_form_queues(demands, delays, population), rtol=1e-12)
    assert queues.sum() + throughputs[0] @ delays == pytest.approx(population.sum())


def test_fractional_populations_are_interpolated():
    """The single link of section 6.2, against values from its birth-death chain."""
    queues = mva.exact(np.array([[0.12]]), np.array([0.5]), 5.4 * np.array([[1], [2], [10]]))[1]
    np.testing.assert_allclose(queues.ravel(), [1.983628, 6.647490, 49.833333], atol=5e-7)


def test_approximate_mva_approaches_the_exact():
    net, populations = shared(), np.array([[1, 0], [5.5, 3.2], [0, 40], [300, 200]])
    exact, near = (f(net.demands, net.delays, populations)[0] for f in (mva.exact, mva.approximate))
    np.testing.assert_allclose(near, exact, rtol=0.06)
    np.testing.assert_allclose(near[[0, 3]], exact[[0, 3]], rtol=0.003)


def assert_within_interval(samples, expected):
    """99.9% intervals from 20 batch means."""
    means = samples.reshape(20, -1, samples.shape[1]).mean(axis=1)
    half_width = stats.t.ppf(0.9995, 19) * stats.sem(means)
    assert np.all(np.abs(means.mean(axis=0) - expected) < half_width)
    assert np.all(half_width < 0.2 * expected)


def test_mva_against_packets_in_the_closed_network():
    net = shared()
    queues = simulate_packets(net, 10_000, seed=1, persistent=[2, 1])[1]
    assert_within_interval(queues, mva.exact(net.demands, net.delays, np.array([[8, 4]]))[1][0])


def test_simulated_files_of_one_packet_are_a_jackson_network():
    net = network({"a": 3, "b": 2}, A=group(["a", "b"], 1, packets=1))
    assert_within_interval(simulate_packets(net, 20_000, seed=2)[1], np.array([0.5, 1]))


def test_fixed_packets_of_one_packet_files_are_an_md1_queue():
    """The mean is 0.6 + 0.6² / (2 · 0.4). The controls must narrow the interval, and keep it honest."""
    net = network({"a": 1}, A=group(["a"], 0.6, packets=1))
    runs = [Simulation(net, 3000, seed, fixed=True) for seed in range(20)]
    means, half_widths = np.array([run.mean(run.queues[:, 0]) for run in runs]).T
    assert np.sum(np.abs(means - 1.05) < half_widths) >= 16
    assert means.std() < np.std([run.queues.mean() for run in runs]) / 5


def test_the_controls_keep_the_mean_for_longer_files():
    """With a window of 1 and no delay, the link serves the connections in turn: processor sharing."""
    run = Simulation(network({"a": 10}, A=group(["a"], 0.6, window=1, delay=0)), 10_000, seed=3)
    mean, half_width = run.mean(run.connections[:, 0])
    assert abs(mean - 1.5) < 2 * half_width < 0.2
    assert (run.connections == run.queues).all()


def test_other_arrivals_change_the_loads_and_nothing_else():
    changed = with_arrivals(shared(), MMPP)  # its mean rate is 0.3
    assert [float(load) for load in changed.loads.values()] == pytest.approx([3 / 9, 6 / 14, 3 / 6])
    assert (changed.demands == shared().demands).all()


def test_two_groups_with_windows_of_their_own_against_a_dense_chain():
    """The throughputs come from listing the states of the product form, and not from mean value analysis."""
    net = network({"a": 40, "ab": 50, "b": 30}, A=group(["a", "ab"], 0.01, 1), B=group(["b", "ab"], 0.02, 2))
    states = [n for n in itertools.product(range(5), repeat=2) if sum(n) < 5]
    populations = [N for N in itertools.product(range(5), range(9)) if 2 * N[0] + N[1] < 9]
    constant = {N: sum(w for w, _ in product_form(net.demands, net.delays, np.array(N))) for N in populations}
    moves = np.zeros((len(states), len(states)))
    for (j, n), g in itertools.product(enumerate(states), range(2)):
        if n[g]:
            fewer, N = (n[0] - (g == 0), n[1] - (g == 1)), (n[0], 2 * n[1])
            moves[states.index(fewer), j] = [0.01, 0.02][g]
            moves[j, states.index(fewer)] = constant[N[0] - (g == 0), N[1] - (g == 1)] / constant[N] / 10
    expected = stationary(moves) @ np.array(states)
    np.testing.assert_allclose(solve_flows(net).means.connections, expected, rtol=1e-4)


def test_the_tests_have_the_loads_asked_for():
    tests = load_tests({"a": [0.25, 0.5], "ab": [0.5, 0.5], "b": [0.75, 0.125]}, shared())
    assert tests[2].loads == {"a": 0.5, "ab": 0.5, "b": 0.125}
    assert load_tests({"other": [0.5]}, shared()) == {}
    with pytest.raises(InputError, match=r"utilisations\.b: every load must be below 1"):
        load_tests({"a": [0.5], "ab": [0.5], "b": [1]}, shared())


@pytest.mark.parametrize("method", ["exact", "approximate"])
@pytest.mark.parametrize("first", [0.5, MMPP])
def test_flow_balance(first, method):
    net = shared(first, window=3.7)
    offered = [float(g.rate * g.packets) for g in net.groups.values()]
    result = solve_flows(net, 1e-10, method)
    np.testing.assert_allclose(result.means.throughput, offered, rtol=1e-8)
    assert bool(result.notes) == (method == "approximate")


@pytest.mark.parametrize("rates", [(0.9,), (0.5, 0.3), (0.2, 0.1, 0.15), (0.05, 0.1, 0.02, 0.1)])
def test_one_link_without_delay_is_processor_sharing(rates):
    result = solve_flows(network({"a": 10}, **{f"g{k}": group(["a"], r, 2, 0) for k, r in enumerate(rates)}))
    exact = np.array(rates) / (1 - sum(rates))
    assert np.all(np.abs(result.means.connections - exact) <= result.errors.connections)
    assert np.all(result.errors.connections < 1e-3 * exact)
    assert abs(result.means.queue[0] - 2 * exact.sum()) <= result.errors.queue[0]


def test_a_fast_link_gives_a_poisson_number_of_connections():
    law = solve_flows(network({"a": 1e12}, A=group(["a"], 400, window=5, delay=1))).distribution
    np.testing.assert_allclose(law, stats.poisson.pmf(np.arange(len(law)), 800), atol=1e-7)


def test_mmpp_against_a_dense_chain():
    levels, Q, rates = 150, np.array(MMPP["generator"]), np.diag(MMPP["rates"])
    moves = sum(np.kron(np.eye(levels, k=k), block) for k, block in [(0, Q), (1, rates), (-1, np.eye(2))])
    expected = stationary(moves).reshape(levels, 2).sum(axis=1)
    law = solve_flows(network({"a": 10}, A=group(["a"], MMPP, delay=0)), 1e-12).distribution
    np.testing.assert_allclose(law[:20], expected[:20], rtol=1e-7)


def test_iteration_agrees_with_elimination(monkeypatch):
    direct = solve_flows(shared(MMPP))
    monkeypatch.setattr(flows, "_WIDEST_DIRECT", 0)
    np.testing.assert_allclose(solve_flows(shared(MMPP)).means.queue, direct.means.queue, rtol=1e-7)


@pytest.mark.parametrize("first", [0.05, 0.8, MMPP])
def test_the_errors_cover_the_cut(first):
    rough, fine = (solve_flows(shared(first), tolerance) for tolerance in (1e-4, 1e-11))
    for name, error in vars(rough.errors).items():
        assert np.all(np.abs(getattr(rough.means, name) - getattr(fine.means, name)) <= error)


def test_rounds_without_loss_are_those_of_counting():
    for rounds in range(1, 9):
        assert Reno(16).rounds(sum(min(2**k, 16) for k in range(rounds))) == pytest.approx(rounds)


def test_rounds_with_loss():
    rounds = [Reno(10, loss).rounds(100) for loss in (0, 1e-12, 0.001, 0.01, 0.1, 0.3)]
    assert rounds[1] == pytest.approx(rounds[0]) and rounds == sorted(rounds)
    for b in 1, 2:
        rate = 1e12 / Reno(1e6, 1e-6, packets_per_ack=b).rounds(1e12)
        assert rate == pytest.approx(math.sqrt(3 / (2 * b * 1e-6)), rel=0.005)
    assert 1e12 / Reno(10, 1e-6).rounds(1e12) == pytest.approx(10, rel=0.001)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"first": 0.85, "second": 0.55}, "link ab is at load 1;"),
        ({"second": 0.7}, "link b is at load 1.167"),
        ({"window": None}, "groups.A: give its 'window'"),
        ({"packets": 0.5}, "at least one packet"),
        ({"first": {"kind": "batch_poisson", "rate": 0.1, "sizes": {2: 1}}}, "one at a time"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(InputError, match=message):
        shared(**options)


def test_an_unknown_link_and_too_many_states_are_refused():
    with pytest.raises(InputError, match="unknown link 'b'"):
        network({"a": 10}, A=group(["b"], 0.1))
    with pytest.raises(InputError, match="limit of 600,000 states"):
        solve_flows(network({"a": 10}, **{f"g{k}": group(["a"], 0.1) for k in range(7)}))
