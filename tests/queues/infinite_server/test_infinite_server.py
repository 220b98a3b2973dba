"""The infinite-server queue against closed forms, Markov chains, an ODE solver and simulation."""

import math
import random
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from scipy import integrate, linalg, stats

from queuebook import InputError, load_model, simulate, solve
from queuebook.cli import main
from queuebook.numerics.arithmetic import Precision
from queuebook.numerics.radau import radau
from support.reference import assert_case, assert_right, cases, to_mpf

POISSON = {"kind": "poisson", "rate": 3}
DISGUISED_POISSON = {"kind": "mmpp", "generator": [[-1, 1], [500, -500]], "rates": [3, 3]}
CYCLE = {  # the phases go round one way, so it is not reversible
    "kind": "map",
    "D0": [[-9, 1, 0], [0, -2.5, 2], [0.5, 0, -3.5]],
    "D1": [[7, 0, 1], [0, 0.5, 0], [0, 2, 1]],
}
BMAP = {"kind": "bmap", "D0": [[-3, 1], [0.5, -1.5]], "D1": [[1, 0], [0, 0]], "D3": [[0.5, 0.5], [0.2, 0.8]]}
EXPONENTIAL = {"kind": "exponential", "rate": 1}
LAWS = {  # with SciPy's survival function or our own, and the breaks
    "deterministic": ({"value": 0.9}, lambda x: float(x < 0.9), [0.9]),
    "discrete": (
        {"values": [0.25, 3], "probabilities": [0.75, 0.25]},
        lambda x: 0.75 * (x < 0.25) + 0.25 * (x < 3),
        [0.25, 3],
    ),
    "exponential": ({"rate": 2}, stats.expon(scale=0.5).sf, []),
    "erlang": ({"shape": 12, "rate": 10}, stats.gamma(12, scale=0.1).sf, []),
    "gamma": ({"shape": 0.4, "rate": 0.5}, stats.gamma(0.4, scale=2).sf, []),
    "hyperexponential": (
        {"probabilities": [0.9, 0.1], "rates": [5, 0.125]},
        lambda x: 0.9 * math.exp(-5 * x) + 0.1 * math.exp(-x / 8),
        [],
    ),
    "phase_type": (
        {"alpha": [0.6, 0.4], "T": [[-30, 20], [0.5, -1]]},
        lambda x: ([0.6, 0.4] @ linalg.expm(np.array([[-30, 20], [0.5, -1]]) * x)).sum(),
        [],
    ),
    "uniform": ({"low": 0.5, "high": 2.5}, stats.uniform(0.5, 2).sf, [0.5, 2.5]),
    "weibull": ({"shape": 0.5, "scale": 0.5}, stats.weibull_min(0.5, scale=0.5).sf, []),
    "lognormal": ({"mu": -1, "sigma": 1.5}, stats.lognorm(1.5, scale=math.exp(-1)).sf, []),
    "pareto": ({"shape": 1.1, "scale": 0.125}, stats.pareto(1.1, scale=0.125).sf, [0.125]),
}


def queue(arrivals, service, **start):
    service = {"kind": service, **LAWS[service][0]} if isinstance(service, str) else service
    return load_model({"arrivals": arrivals, "service": service, "servers": "infinite", "start": start})


def matrices(model):
    return {k: Dk.astype(float) for k, Dk in model.arrivals.D.items()}


def poisson(mean, n):
    return mpmath.exp(-mean) * mean**n / mpmath.factorial(n)


@pytest.fixture(autouse=True)
def many_digits():
    with mpmath.workdps(80):
        yield


@pytest.mark.parametrize(("model", "question"), cases("infinite-server"))
def test_reference_values(model, question):
    assert_case(model, question)


def test_radau_rule_has_order_2p_minus_1_and_differentiates():
    with Precision(30) as prec:
        nodes, weights, slopes = radau(9, prec)
        assert abs(weights @ nodes**16 * 17 - 1) < 1e-50 < abs(weights @ nodes**17 * 18 - 1)
        assert abs(slopes @ nodes**9 - 9 * nodes**8).max() < 1e-50


@pytest.mark.parametrize("arrivals", [POISSON, DISGUISED_POISSON], ids=["one phase", "two phases"])
@pytest.mark.parametrize("kind", LAWS)
def test_poisson_arrivals_give_a_poisson_law(kind, arrivals):
    model = queue(arrivals, kind)
    with Precision(30) as prec:
        load = to_mpf(model.load(prec))
    for record in solve(model, "queue_length", at=[0, 3, 90]):
        assert_right(record, poisson(load, int(record.at)), truth_digits=30)


@pytest.mark.parametrize("kind", LAWS)
def test_thirty_digits_for_poisson_arrivals(kind):
    model = queue(POISSON, kind)
    with Precision(60) as prec:
        load = to_mpf(model.load(prec))
    assert_right(solve(model, "queue_length", at=4, digits=30)[0], poisson(load, 4), 30, truth_digits=60)


@pytest.mark.parametrize("kind", LAWS)
def test_generating_function_against_runge_kutta(kind):
    model, (_, survival, breaks), z = queue(BMAP, kind, phase=2, jobs=2), LAWS[kind], 0.6
    D, v, ends = matrices(model), np.ones(2), [0, *breaks, 4]

    for a, b in zip(ends, ends[1:], strict=False):

        def slope(root, v, a=a, b=b):  # in the root of the age, which smooths the start
            y = 1 + (z - 1) * survival(min(max(root**2, a + 1e-15), b - 1e-15))
            return 2 * root * sum(Dk * y**k for k, Dk in D.items()) @ v

        v = integrate.solve_ivp(slope, (a**0.5, b**0.5), v, "DOP853", rtol=1e-12, atol=1e-16).y[:, -1]
    law = solve(model, "queue_length", time=4, at="0:55").floats()
    assert np.polyval(law[::-1], z) == pytest.approx(v[1] * (1 + (z - 1) * survival(4)) ** 2, rel=2e-9)


def test_the_order_of_the_product_matters():
    model, z = queue(CYCLE, "discrete"), 0.5
    D0, D1 = matrices(model).values()
    pi = linalg.null_space((D0 + D1).T)[:, 0]
    old, young = (linalg.expm((D0 + D1 + (z - 1) * q * D1) * x) for q, x in [(0.25, 2.75), (1, 0.25)])
    ours = np.polyval(solve(model, "queue_length").floats()[::-1], z)
    assert ours == pytest.approx((pi @ old @ young).sum() / pi.sum(), rel=1e-9)
    assert ours != pytest.approx((pi @ young @ old).sum() / pi.sum(), rel=1e-4)


@pytest.mark.parametrize(
    ("on", "off", "rate", "lengths", "digits"),
    [
        ("1/2", "1/3", 5, [0, 4, 150], 10),
        ("1/100000", "1/1000", 300, [0, 100, 300, 800], 10),  # a deep valley between two modes
        (20000, 10000, 600, [0, 400, 900], 10),  # stiff
        (3, 2, "1/100000", [0, 1, 80], 10),  # below the range of doubles
        ("1/2", "1/3", 5, [0, 12], 30),
        (300, 200, 2, [1], 50),
    ],
)
def test_interrupted_poisson_arrivals_give_kummers_function(on, off, rate, lengths, digits):
    """With exponential service the law is Poisson, of a mean that is `rate` times a beta variable."""
    arrivals = {"kind": "mmpp", "generator": [[f"-{on}", on], [off, f"-{off}"]], "rates": [0, rate]}
    a, b, x = (to_mpf(Fraction(value)) for value in (on, off, rate))
    for n, record in zip(
        lengths, solve(queue(arrivals, EXPONENTIAL), "queue_length", at=lengths, digits=digits), strict=True
    ):
        moment = x**n * mpmath.rf(a, n) / mpmath.rf(a + b, n)
        assert_right(record, moment / mpmath.factorial(n) * mpmath.hyp1f1(a + n, a + b + n, -x), digits)


@pytest.mark.parametrize("phases", [1, 2])
def test_geometric_batches_give_a_negative_binomial_law(phases):
    D0, rates = ([[-2]], [[2]]) if phases == 1 else ([[-3, 1], [4, -6]], [[2, 0], [1, 1]])
    arrivals = {"kind": "ph_batch", "D0": D0, "batches": [{"rates": rates, "alpha": [1], "T": [[0.75]]}]}
    model, r = queue(arrivals, EXPONENTIAL), mpmath.mpf(8) / 3
    for n, record in enumerate(solve(model, "queue_length")):
        assert_right(record, mpmath.binomial(n + r - 1, n) * mpmath.mpf(0.75) ** n / 4**r)
    assert_right(solve(model, "factorial_moment", at=7, digits=30)[0], mpmath.rf(r, 7) * 3**7, 30)


def test_transient_law_against_a_truncated_chain():
    model, top = queue(BMAP, EXPONENTIAL, jobs=5, phase=2), 70
    down = np.diag(np.arange(1.0, top), -1)
    Q = np.kron(down - np.diag(down.sum(axis=1)), np.eye(2))
    Q += sum(np.kron(np.eye(top, k=k), Dk) for k, Dk in matrices(model).items())
    n = np.arange(top)
    for time in (0, 0.01, 1.5):
        law = linalg.expm(Q * time)[2 * 5 + 1].reshape(top, 2).sum(axis=1)
        found = solve(model, "queue_length queue_length_cdf", time=time, at="0:12").floats()
        assert found == pytest.approx([*law[:13], *law.cumsum()[:13]], rel=1e-9, abs=1e-14)
        found = solve(
            model, "mean_queue_length sd_queue_length queue_length_moment", time=time, at=3
        ).floats()
        assert found == pytest.approx([law @ n, math.sqrt(law @ (n - law @ n) ** 2), law @ n**3], rel=1e-9)


@pytest.mark.parametrize("kind", ["exponential", "hyperexponential", "erlang"])
def test_exact_moments_are_the_limit_of_integrated_ones(kind):
    found = solve(queue(BMAP, kind), "factorial_moment", at="1:3", time="1e4,inf", digits=14)
    for late, stationary in zip(found[:3], found[3:], strict=True):
        assert_right(late, stationary.value, 14, truth_digits=14)


def test_a_slow_phase_change_among_fast_ones():
    """Phases 1 and 2 are alike, as are 3 and 4, so the fast changes between them must not show."""
    fast, slow = Fraction(10**6, 3), Fraction(1, 700)
    Q = np.kron(np.eye(2, dtype=int), [[-fast, fast], [2 * fast, -2 * fast]])
    Q += np.kron([[-slow, slow], [slow, -slow]], np.eye(2, dtype=int))
    four = {"kind": "mmpp", "generator": Q.astype(str).tolist(), "rates": [1, 1, 4, 4]}
    two = {"kind": "mmpp", "generator": [["-1/700", "1/700"], ["1/700", "-1/700"]], "rates": [1, 4]}
    found, lumped = (
        solve(queue(a, "uniform", phase=1), "queue_length", at=2, time=500, digits=n)
        for a, n in [(four, 10), (two, 14)]
    )
    assert_right(found[0], lumped[0].value, truth_digits=14)


def test_large_means_keep_both_tails():
    for record in solve(
        queue({"kind": "poisson", "rate": 5000}, EXPONENTIAL), "queue_length", at=[0, 5000, 9000]
    ):
        assert_right(record, poisson(mpmath.mpf(5000), int(record.at)))


def test_what_is_certain_is_exact():
    pairs = {"kind": "batch_poisson", "rate": 1, "sizes": {2: 0.5, 5: 0.5}}
    found = solve(queue(pairs, "deterministic", jobs=4), "queue_length", time="0.5,0.9", at="0:7")
    assert [r.error == "0" for r in found[:8]] == [n not in (4, 6) for n in range(8)]
    assert [r.error == "0" for r in found[8:]] == [n in (1, 3) for n in range(8)]
    assert_right(found[8], mpmath.exp("-0.9"))
    at_once = solve(queue(CYCLE, "pareto", jobs=2), "queue_length sd_queue_length", time=0)
    assert [(r.value, r.error) for r in at_once] == [("0", "0"), ("0", "0"), ("1", "0"), ("0", "0")]


@pytest.mark.parametrize("kind", ["deterministic", "discrete", "uniform"])
def test_past_the_longest_service_the_law_is_stationary(kind):
    model = queue(CYCLE, kind, jobs=2)
    (alone,) = solve(model, "queue_length", at=2, digits=14)
    for record in solve(model, "queue_length", at=2, time="3,50,inf"):
        assert_right(record, alone.value, truth_digits=14)


def test_cdf_far_beyond_the_mean():
    for record in solve(queue(CYCLE, "lognormal", jobs=3), "queue_length_cdf", at=10**12, time="0,1,inf"):
        assert_right(record, 1)


@pytest.mark.parametrize("seed", range(8))
def test_random_models_sum_to_one_and_to_their_moments(seed):
    draw = random.Random(seed)
    m = draw.randint(1, 4)
    D = {
        k: np.array(
            [[draw.randint(1, 30) * Fraction(draw.choice([1, 30]), 900) for _ in range(m)] for _ in range(m)]
        )
        for k in (0, 1, draw.randint(2, 6))
    }
    D[0] -= np.diag(sum(D.values()).sum(axis=1))
    arrivals = {"kind": "bmap"} | {f"D{k}": Dk.astype(str).tolist() for k, Dk in D.items()}
    model, time = queue(arrivals, draw.choice(list(LAWS)), jobs=draw.randint(0, 3)), draw.choice([2, "inf"])
    law = np.array(solve(model, "queue_length", time=time).floats())
    moments = solve(model, "queue_length_moment", at="0:2", time=time).floats()
    assert [law @ np.arange(len(law)) ** k for k in range(3)] == pytest.approx(moments, rel=2e-8)


@pytest.mark.parametrize(("kind", "time"), [("uniform", "inf"), ("pareto", 5)])
def test_simulation_agrees(kind, time):
    model, options = queue(CYCLE, kind, jobs=2, phase=3), {"time": time, "at": [1, 2]}
    measures = "queue_length sd_queue_length"
    for exact, sample in zip(
        solve(model, measures, **options), simulate(model, measures, events=1e6, **options), strict=True
    ):
        assert abs(float(exact) - float(sample)) < 2.5 * float(sample.error) < 0.1 * float(exact)


def test_refusals():
    alternating = {"kind": "semi_markov", "transitions": [[0, 1], [1, 0]], "times": [EXPONENTIAL] * 2}
    with pytest.raises(InputError, match="semi-Markov"):
        solve(queue(POISSON, alternating), "mean_queue_length")
    with pytest.raises(InputError, match="departures"):
        solve(queue(CYCLE, EXPONENTIAL), "queue_length", epoch="departure")
    with pytest.raises(InputError, match="no method here covers mean_workload"):
        solve(queue(CYCLE, EXPONENTIAL), "mean_workload")
    heavy = {"kind": "ph_batch", "D0": [[-1]], "batches": [{"rates": [[1]], "alpha": [1], "T": [[0.9999]]}]}
    with pytest.raises(InputError, match="name the lengths"):
        solve(queue(heavy, EXPONENTIAL), "queue_length")
    with pytest.raises(InputError, match="past the limits"):
        solve(queue(CYCLE, EXPONENTIAL), "queue_length", at=10**7)
    with pytest.raises(InputError, match="numbers below"):
        solve(queue({"kind": "poisson", "rate": 10**10}, EXPONENTIAL), "queue_length", at=0)


@pytest.mark.parametrize(
    ("rest", "cause"),
    [
        ("service: {kind: pareto, shape: 1, scale: 1}", "no finite mean"),
        ("service: {kind: exponential, rate: 1}\ncapacity: 5", "remove the capacity"),
    ],
)
def test_bad_input_exits_2(rest, cause, tmp_path, capsys):
    (path := tmp_path / "model.yml").write_text(
        f"arrivals: {{kind: poisson, rate: 1}}\nservers: infinite\n{rest}"
    )
    assert main(["solve", str(path), "mean_queue_length"]) == 2
    assert cause in capsys.readouterr().err


def test_many_probabilities_to_many_digits_with_batches():
    """Where the two phases bring batches alike, the law is that of one phase, which needs no collocation."""
    two = {"kind": "bmap", "D0": [[-4, 1], [2, -5]], "D1": [[1, 1], [0, 2]], "D2": [[1, 0], ["1/2", "1/2"]]}
    one = {"kind": "batch_poisson", "rate": 3, "sizes": {1: "2/3", 2: "1/3"}}
    asked = {"measures": "queue_length", "at": [0, 7, 55], "time": "1/2"}
    truths = solve(queue(one, EXPONENTIAL), **asked, digits=25)
    for record, truth in zip(solve(queue(two, EXPONENTIAL), **asked, digits=18), truths, strict=True):
        assert_right(record, truth.value, 18, truth_digits=25)
