"""Queues with phase-type batches, against closed forms, a dense truncated chain and reference values."""

from fractions import Fraction

import mpmath
import numpy as np
import pytest
import scipy.linalg

from queuebook import InputError, QueuebookError, load_model, simulate, solve
from queuebook.book import Paper
from queuebook.models.arrivals import PhaseTypeBatch
from queuebook.numerics.arithmetic import doubles
from queuebook.numerics.ladder import adaptive_precision
from queuebook.queues.phase_type_batches import JumpChain, Level, factor
from queuebook.reading.values import matrices
from support.reference import assert_right

EXPONENTIAL = {"kind": "exponential", "rate": 1}


def exact(values):
    return np.frompyfunc(Fraction, 1, 1)(np.array(values, dtype=object))


def poisson_batches(rate, alpha, T, service=EXPONENTIAL):
    batch = {"rates": [[rate]], "alpha": alpha, "T": T}
    return {"arrivals": {"kind": "ph_batch", "D0": [[-rate]], "batches": [batch]}, "service": service}


def geometric_queue(load, exit):
    return poisson_batches(load * exit, [1], [[1 - exit]])


@pytest.mark.parametrize("digits", [10, 50])
@pytest.mark.parametrize(
    "load, exit",
    [
        ("1/2", "1"),
        ("0.9", "1/3"),
        ("0.3", "1e-6"),
        ("0.7", "1e-15"),
        ("0.999999999999", "0.5"),
        ("1e-30", "0.1"),
    ],
)
def test_geometric_batches_give_a_geometric_queue(load, exit, digits):
    load, exit, lengths = Fraction(load), Fraction(exit), [1, 7, 10**6, 10**12]
    model = geometric_queue(load, exit)
    with mpmath.workdps(150):
        rho, gap = mpmath.mpmathify(load), mpmath.mpmathify(exit * (1 - load))
        expected = {
            ("queue_length", "time"): [rho * gap * (1 - gap) ** (n - 1) for n in lengths],
            ("queue_length", "departure"): [gap * (1 - gap) ** n for n in lengths],
            ("queue_length_cdf", "time"): [1 - rho * (1 - gap) ** n for n in lengths],
            ("queue_length_cdf", "departure"): [1 - (1 - gap) ** (n + 1) for n in lengths],
        }
        moments = [rho * mpmath.factorial(k) * (1 - gap) ** (k - 1) / gap**k for k in (1, 2, 40)]
    for (measure, epoch), truths in expected.items():
        for record, truth in zip(
            solve(model, measure, at=lengths, epoch=epoch, digits=digits), truths, strict=True
        ):
            assert_right(record, truth, digits)
    for record, truth in zip(
        solve(model, "factorial_moment", at=[1, 2, 40], digits=digits), moments, strict=True
    ):
        assert_right(record, truth, digits)


def test_heavy_batches_meet_the_pollaczek_khinchine_formula():
    rate, weights, exits = Fraction(1, 10), exact(["0.999999", "1e-6"]), exact(["1/2", "1e-6"])
    model = poisson_batches(
        rate, list(weights), np.diag(1 - exits).tolist(), {"kind": "erlang", "shape": 3, "rate": 2}
    )
    size, pairs = weights @ (1 / exits), weights @ (2 * (1 - exits) / exits**2)
    mean, square = Fraction(3, 2), Fraction(3)
    workload = rate * (size * square + pairs * mean**2) / (2 * (1 - rate * size * mean))
    length = rate * size * (workload + pairs / (2 * size) * mean + mean)  # Little's law
    for digits in (10, 50):
        found = solve(model, "mean_workload mean_queue_length", digits=digits)
        assert_right(found[0], workload, digits)
        assert_right(found[1], length, digits)


def dense_law(rest, bottom, top):
    """The law by level of the chain cut at level `top`, from its whole generator."""
    first, phases = len(bottom.local), len(rest.local)
    block = [slice(0, first)] + [slice(first + n * phases, first + (n + 1) * phases) for n in range(top)]
    Q = np.zeros((block[-1].stop,) * 2)
    for level, starts in ((bottom, [0]), (rest, range(1, top + 1))):
        up = np.zeros((top, *level.jumps[0].rates.shape)) if level.jumps else np.zeros((top, phases, phases))
        for jump in level.jumps:
            alpha, T, t = (part.astype(float) for part in (jump.alpha, jump.T, jump.exits))
            up += np.multiply.outer(
                [alpha @ np.linalg.matrix_power(T, k) @ t for k in range(top)], jump.rates.astype(float)
            )
        for n in starts:
            Q[block[n], block[n]] = level.local
            Q[block[n], block[n].stop :] = np.hstack(up)[:, : (top - n) * phases]
            if n < top:
                Q[block[n + 1], block[n]] = level.down
    Q -= np.diag(Q.sum(axis=1))
    Q[:, 0] = 1
    pi = np.linalg.solve(Q.T, np.eye(len(Q))[0])
    return [pi[part] for part in block]


def random_rates(random, *shape):
    return exact((random.integers(1, 9, shape) * (random.random(shape) < 0.6)).tolist())


def random_jump(random, rows, columns):
    size = int(random.integers(1, 4))
    alpha, rates = (
        random_rates(random, size) + np.eye(size, dtype=int)[0],
        random_rates(random, rows, columns),
    )
    rates[0, 0] += 1
    return PhaseTypeBatch(
        rates / (20 * columns), alpha / alpha.sum(), random_rates(random, size, size) / (16 * size)
    )


@pytest.mark.parametrize("seed", range(8))
def test_a_chain_with_its_own_level_zero_matches_its_generator(seed):
    random = np.random.default_rng(seed)
    first, phases = (int(n) for n in random.integers(1, 4, 2))
    down = random_rates(random, phases, phases) + 3 * np.eye(phases, dtype=int)
    jumps = [random_jump(random, phases, phases) for _ in range(seed % 4)]
    rest = Level(down, random_rates(random, phases, phases) + 1, jumps)
    to_zero = np.outer(down.sum(axis=1), exact([1] * first) / first)
    bottom = Level(to_zero, random_rates(random, first, first), [random_jump(random, first, phases)])
    law = np.array([pi.sum() for pi in dense_law(rest, bottom, 120)])
    with doubles() as prec:
        chain = JumpChain(rest, prec, bottom)
        found = [*chain.probabilities(range(8)), *chain.tails([0, 5]), *chain.factorial_moments(2)]
    n = np.arange(len(law))
    expected = [*law[:8], law[1:].sum(), law[6:].sum(), law @ n, law @ (n * (n - 1))]
    np.testing.assert_allclose([float(x) for x in found], expected, rtol=1e-8, atol=1e-14)


@pytest.mark.parametrize(
    "service",
    [
        {"kind": "exponential", "rate": 8},
        {"kind": "erlang", "shape": 3, "rate": 24},
        {"kind": "hyperexponential", "probabilities": [0.25, 0.75], "rates": [4, 12]},
        {"kind": "phase_type", "alpha": [0.5, 0.5], "T": [[-20, 10], [5, -15]]},
    ],
    ids=lambda service: service["kind"],
)
def test_bounded_batches_match_a_large_finite_buffer(service):
    """Two laws at once, of sizes 1 or 3 and of size 2, written as an ordinary BMAP for the other solver."""
    odd, even, D0 = np.array([[1, 0.5], [0, 0]]), np.array([[0, 0.25], [0.5, 0]]), [[-2, 0.25], [1, -1.5]]
    batches = [
        {"rates": odd.tolist(), "alpha": [0.5, 0, 0.5], "T": np.eye(3, k=1).tolist()},
        {"rates": even.tolist(), "alpha": [1, 0], "T": [[0, 1], [0, 0]]},
    ]
    model = {"arrivals": {"kind": "ph_batch", "D0": D0, "batches": batches}, "service": service}
    bmap = {"kind": "bmap", "D0": D0, "D1": (odd / 2).tolist(), "D2": even.tolist(), "D3": (odd / 2).tolist()}
    finite = {"arrivals": bmap, "service": service, "capacity": 150}
    laws = (
        "queue_length queue_length_cdf queue_length_moment factorial_moment mean_queue_length sd_queue_length"
    )
    for epoch in ("time", "departure"):
        ours, other = (
            solve(m, laws + " mean_workload", at=[0, 1, 2, 5], epoch=epoch) for m in (model, finite)
        )
        assert ours.complete
        np.testing.assert_allclose(ours.floats(), other.floats(), rtol=2e-9)


def chapter_example(name):
    paper = Paper("phase_type_batches")
    down, local, rates = (exact(paper[key]) for key in ("service_rates", "switching", "batch_phases"))
    if name == "heavy":
        alpha, T = exact(paper["heavy"]["alpha"]), matrices.square(paper["heavy"]["T"], "T")
    else:
        alpha = exact([1, 0, 0, 0, 0, 0])
        T = exact(scipy.linalg.expm(float(paper["erlang_rate"]) * (np.eye(6, k=1) - np.eye(6))))
    return Level(down, local, [PhaseTypeBatch(rates, alpha / alpha.sum(), T)])


@pytest.mark.parametrize(
    "name, ask, reference",
    [  # from partial fractions of the generating function, at 60 digits
        ("heavy", lambda chain: chain.factorial_moments(1), "23.030036"),
        ("heavy", lambda chain: chain.probabilities([0]), "0.56650700"),
        ("heavy", lambda chain: chain.tails([1000]), "4.4492627e-4"),
        ("heavy", lambda chain: chain.tails([10**6]), "2.0922850e-8"),
        ("erlang", lambda chain: chain.factorial_moments(1), "14.902398"),
        ("erlang", lambda chain: chain.tails([100]), "1.7029469e-2"),
        ("erlang", lambda chain: chain.tails([1000]), "9.8231303e-16"),
    ],
)
def test_the_chapters_example(name, ask, reference):
    (found,) = adaptive_precision(lambda prec: ask(JumpChain(chapter_example(name), prec)))
    assert found.has(10)
    assert f"{float(found):.7e}" == f"{float(reference):.7e}"


def test_errors_in_doubles_cover_the_truth():
    def ask(prec):
        chain = JumpChain(chapter_example("heavy"), prec)
        return [*chain.probabilities([0, 1, 1000, 10**6, 10**8]), *chain.factorial_moments(5)]

    with doubles() as prec:
        rough = ask(prec)
    for found, truth in zip(rough, adaptive_precision(ask, 30), strict=True):
        assert abs(found.value - truth.value) <= found.error < 1e-6 * found.value


@pytest.mark.parametrize(
    "rates, size",
    [
        ([[0, 0], [0, 1]], 1),
        ([[1, 2], [3, 6]], 1),
        ([[1, 2, 3], [0, 0, 0], [3, 2, 1]], 2),
        ([[1, 2, 0], [3, 6, 1], [0, 0, 2]], 2),
    ],
)
def test_factors_are_small_and_stochastic(rates, size):
    M, N = factor(exact(rates))
    assert (rates == M @ N).all() and (N.sum(axis=1) == 1).all()
    assert len(N) == size and min(M.min(), N.min()) >= 0


def test_the_default_list_ends_with_the_tail_or_at_a_bound():
    light = solve(geometric_queue(Fraction(1, 2), Fraction(1)), "queue_length")
    assert len(light) == 40  # 2⁻⁴⁰ is the first tail below 1e-12
    heavy = solve(geometric_queue(Fraction(1, 2), Fraction(1, 10**6)), "queue_length_cdf")
    assert heavy[-1].at == "10000" and heavy.complete


def test_the_unit_of_time_does_not_matter():
    def mean(scale):
        service = {"kind": "erlang", "shape": 2, "rate": 10 * scale}
        return solve(poisson_batches(scale, [1], [["1/2"]], service), "mean_queue_length")[0].value

    assert mean(Fraction(1, 10**90)) == mean(1) == mean(10**90)


@pytest.mark.parametrize(
    "model, options, message",
    [
        (geometric_queue(Fraction(1), Fraction(1, 3)), {}, "the load is 1,"),
        (geometric_queue(Fraction(6, 5), Fraction(1, 3)), {}, "the load is 1.2,"),
        (poisson_batches(0.1, [1], [[1]]), {}, "never ends"),
        (
            poisson_batches(0.1, [1], [[0.5]], {"kind": "deterministic", "value": 1}),
            {"time": 3},
            "finite time",
        ),
        (
            poisson_batches(
                0.001, [1] + [0] * 79, np.eye(80, k=1).tolist(), {"kind": "erlang", "shape": 50, "rate": 50}
            ),
            {},
            "past the limits",
        ),
    ],
)
def test_refusals(model, options, message):
    with pytest.raises(InputError, match=message):
        solve(load_model(model), "mean_queue_length", **options)


def test_with_no_capacity_a_transient_is_that_of_a_large_buffer():
    model = poisson_batches(0.1, [1], [[0.05]])
    (large,) = solve(model | {"capacity": 40}, "mean_queue_length", time=3, digits=12)
    assert_right(solve(model, "mean_queue_length", time=3)[0], large.value, truth_digits=12)


def test_a_chain_that_drifts_up_has_no_result():
    level = Level(exact([[1]]), exact([[0]]), [PhaseTypeBatch(exact([[1]]), exact([1]), exact([["1/2"]]))])
    with doubles() as prec, pytest.raises(QueuebookError, match="did not converge"):
        JumpChain(level, prec)
    with doubles() as prec, pytest.raises(InputError, match="same rate"):
        JumpChain(level, prec, level._replace(down=exact([[2]])))


@pytest.mark.parametrize("epoch", ["time", "departure"])
def test_simulation_agrees(epoch):
    batches = [
        {"rates": [[1, 0.5], [0, 0]], "alpha": [0.5, 0.5], "T": [[0.2, 0.5], [0.3, 0]]},
        {"rates": [[0, 0], [0.25, 0]], "alpha": [1], "T": [[0.8]]},
    ]
    arrivals = {"kind": "ph_batch", "D0": [[-2, 0.5], [1, -1.25]], "batches": batches}
    model = {"arrivals": arrivals, "service": {"kind": "erlang", "shape": 2, "rate": 10}}
    asked = {"measures": "queue_length mean_queue_length mean_workload", "at": [0, 4], "epoch": epoch}
    for ours, simulated in zip(solve(model, **asked), simulate(model, events=1e6, **asked), strict=True):
        assert abs(float(ours) - float(simulated)) <= 2.5 * float(simulated.error) < 0.2 * float(ours)
