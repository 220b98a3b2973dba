"""Models for the tests of the simulator, and the check of its intervals."""

from queuebook import simulate, solve
from support.queues import MMPP as MMPP
from support.queues import constant as constant
from support.queues import exponential as exponential
from support.queues import poisson as poisson

POISSON = {"kind": "poisson", "rate": 1}
BATCHES = {"kind": "batch_poisson", "rate": 0.4, "sizes": {1: 0.5, 2: 0.25, 6: 0.25}}
GEOMETRIC = {"kind": "ph_batch", "D0": [[-1]], "batches": [{"rates": [[1]], "alpha": [1], "T": [[0.75]]}]}
RARELY_HUGE = GEOMETRIC | {"batches": [{"rates": [[1]], "alpha": [1, 1e-9], "T": [[0.5, 0], [0, 0.999999]]}]}
LITTLE = {"events": 500_000}


def pareto(shape):
    return {"kind": "pareto", "shape": shape, "scale": 0.25}


def queue(service, arrivals=POISSON, **rest):
    return {"arrivals": arrivals, "service": service, **rest}


TWO_SPEEDS = {
    "kind": "semi_markov",
    "transitions": [[0.9, 0.1], [0.3, 0.7]],
    "times": [[constant(0.2), exponential(3)], {"kind": "uniform", "low": 0.5, "high": 2}],
}
PAIRS = {"kind": "batch_poisson", "rate": 0.1, "sizes": {2: 1}}
ALTERNATING = {"kind": "semi_markov", "transitions": [[0, 1], [1, 0]], "times": [constant(0.1), constant(2)]}
MANY_VALUES = {
    "kind": "discrete",
    "values": [k / 500 for k in range(1, 501)],
    "probabilities": ["1/500"] * 500,
}
RARE_VALUE = {"kind": "discrete", "values": [0.5, 1e4], "probabilities": ["0.9999999", "1e-7"]}
RARE_BRANCH = {"kind": "hyperexponential", "rates": [2, 1e-7], "probabilities": ["0.99999999", "1e-8"]}
RARE_STATES = {  # the last two are seldom reached, but then often entered
    "kind": "semi_markov",
    "transitions": [["0.9999999999", "1e-10", 0], [0, 0, 1], ["1e-6", "0.999999", 0]],
    "times": [constant(0.5), constant(50), constant(50)],
}


def assert_covers(results, truths, width=0.15):
    """Within 2.3 half-widths, or 4.5 standard errors, of the truth; and sharp enough for that to mean something."""
    truths = [float(truth) for truth in truths]
    for record, truth in zip(results, truths, strict=True):
        assert abs(float(record) - truth) <= 2.3 * float(record.error), f"{record} misses {truth}"
    for measure in {record.measure for record in results}:
        own = [(r, truth) for r, truth in zip(results, truths, strict=True) if r.measure == measure]
        assert max(float(r.error) for r, _ in own) <= width * max(abs(t) for _, t in own), own


def assert_agrees(model, measures, events=1e6, **options):
    simulated, solved = simulate(model, measures, events=events, **options), solve(model, measures, **options)
    assert [(r.measure, r.time, r.at) for r in simulated] == [(r.measure, r.time, r.at) for r in solved]
    assert_covers(simulated, solved)
