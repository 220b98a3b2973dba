"""Record a release's printed answers, for test_answers.py. Run it with that release's Python:

    python tests/released/record_answers.py > tests/released/answers-0.2.jsonl

Each line holds a model, a question, the CPU seconds that it took, and each value with its error. Questions
that the release refuses, or cannot answer quickly, are left out.
"""

import json
import random
import signal
import time

import queuebook

# Each has about one job in a unit of time.
MMPP = {"kind": "mmpp", "generator": [[-0.2, 0.2], [0.3, -0.3]], "rates": [1.4, 0.4]}
POISSON = {"kind": "poisson", "rate": 1}
ARRIVALS = [
    POISSON,
    POISSON,
    MMPP,
    {"kind": "mmpp", "generator": [[-300, 300], [0.01, -0.01]], "rates": [50, 0.9]},
    {"kind": "batch_poisson", "rate": 0.4, "sizes": {1: 0.5, 4: 0.5}},
    {"kind": "renewal", "alpha": [1, 0], "T": [[-2, 2], [0, -2]]},
    {
        "kind": "bmap",
        "D0": [[-1, 0.1], [0.2, -0.5]],
        "D1": [[0.4, 0.1], [0, 0.2]],
        "D3": [[0, 0.4], [0.1, 0]],
    },
    {
        "kind": "ph_batch",
        "D0": [[-0.6, 0.1], [0.2, -0.4]],
        "batches": [{"rates": [[0.4, 0.1], [0, 0.2]], "alpha": [0.7, 0.3], "T": [[0.2, 0.3], [0, 0.7]]}],
    },
]
# Each has a mean near 0.75.
CONSTANT, EXPONENTIAL = {"kind": "deterministic", "value": 0.75}, {"kind": "exponential", "rate": 1.3}
ERLANG = {"kind": "erlang", "shape": 3, "rate": 4}
PHASE_TYPE = [
    EXPONENTIAL,
    ERLANG,
    {"kind": "hyperexponential", "probabilities": [0.8, 0.2], "rates": [4, 0.4]},
    {"kind": "phase_type", "alpha": [0.6, 0.4], "T": [[-3, 1], [0.5, -1.5]]},
]
PACKETS = {"kind": "discrete", "values": [0.25, 1.5], "probabilities": [0.6, 0.4]}
UNIFORM, GAMMA = {"kind": "uniform", "low": 0.25, "high": 1.25}, {"kind": "gamma", "shape": 1.5, "rate": 2}
PARETO = {"kind": "pareto", "shape": 3.5, "scale": 0.5}
GENERAL = [
    CONSTANT,
    CONSTANT,
    PACKETS,
    UNIFORM,
    GAMMA,
    PARETO,
    {"kind": "weibull", "shape": 1.5, "scale": 0.8},
    {"kind": "lognormal", "mu": -0.5, "sigma": 0.6},
    {"kind": "semi_markov", "transitions": [[0.3, 0.7], [0.6, 0.4]], "times": [CONSTANT, EXPONENTIAL]},
]

LENGTHS = {
    "queue_length": "0,2,5",
    "queue_length_cdf": "1,4",
    "mean_queue_length": None,
    "sd_queue_length": None,
    "queue_length_moment": 3,
    "factorial_moment": 2,
}
MEANS = "mean_waiting_time,mean_sojourn_time,waiting_probability,mean_number_waiting,utilization,throughput"
STATIONARY = [
    *((name, {"at": at}) for name, at in LENGTHS.items()),
    (MEANS, {}),
    (MEANS, {"digits": 25}),
    ("mean_queue_length", {"digits": 30}),
    ("waiting_time_tail", {"at": "0,0.6,12"}),
    ("sojourn_time_tail", {"at": "1,7"}),
    ("waiting_time_quantile", {"at": 0.95}),
    ("sojourn_time_quantile", {"at": 0.5}),
]
TRANSIENT = [(name, {"at": at, "time": "0.4,6,inf"}) for name, at in LENGTHS.items()]
ONE_SERVER = [
    ("queue_length", {"at": "0,3", "epoch": "departure"}),
    ("mean_queue_length,sd_queue_length", {"epoch": "departure"}),
    ("mean_workload,mean_busy_period", {}),
    ("workload_tail", {"at": "0.5,3"}),
    ("busy_period_tail", {"at": "1,4"}),
    ("arrival_rate,load,autocorrelation", {"at": 2}),
]
LOSS = [("loss_ratio,blocking", {}), ("loss_ratio", {"digits": 20}), ("blocking", {"time": "2.5,40"})]
OVERFLOW = [
    ("mean_time_to_overflow,mean_overflow_period", {}),
    ("time_to_overflow_tail", {"at": "1,15"}),
    ("overflow_period_tail,overflow_period_density", {"at": 0.3, "overflow": 2}),
    ("overflow_losses", {"at": "0,2", "overflow": "stationary"}),
    ("mean_workload", {"time": "1.3,9"}),
    ("workload_tail", {"at": 1.1, "time": "0,3,inf"}),
]
BUFFER = STATIONARY + TRANSIENT[::2] + ONE_SERVER + LOSS + OVERFLOW
PATIENCE = {"patience": {"kind": "exponential", "rate": 0.4}}
ABANDON = [("abandonment_ratio", {})] * 2
# The services, the rest of the model, the questions to draw from, and how many to draw.
FAMILIES = [
    (PHASE_TYPE, {"capacity": 6, "start": {"jobs": 2}}, BUFFER, 100),
    (GENERAL, {"capacity": 5, "start": {"jobs": 1}}, BUFFER, 150),
    (PHASE_TYPE + GENERAL, {"capacity": 6, "admission": "whole"}, STATIONARY + ONE_SERVER + LOSS, 50),
    (PHASE_TYPE, {}, STATIONARY + TRANSIENT[::2] + ONE_SERVER, 90),
    (GENERAL, {}, STATIONARY + ONE_SERVER, 90),
    (PHASE_TYPE, {"servers": 3, "start": {"jobs": 4}}, STATIONARY + TRANSIENT, 40),
    (PHASE_TYPE, {"servers": 2, "capacity": 7, "admission": "whole"}, STATIONARY + TRANSIENT + LOSS, 30),
    (PHASE_TYPE, {"servers": 2, "capacity": 6, **PATIENCE}, STATIONARY + TRANSIENT + LOSS + ABANDON, 40),
    (PHASE_TYPE[:2], PATIENCE, STATIONARY + TRANSIENT[:3] + ABANDON, 30),
    ([CONSTANT], {"servers": 2}, STATIONARY, 25),
    (
        PHASE_TYPE + GENERAL[:-1],
        {"servers": "infinite", "start": {"jobs": 2}},
        STATIONARY[:7] + TRANSIENT,
        45,
    ),
]


def model(arrivals, service, **rest):
    return {"arrivals": arrivals, "service": service, **rest}


def chosen():
    """Questions that reach the methods which drawn ones seldom do."""
    busy, overloaded = {"kind": "poisson", "rate": 120}, {"kind": "poisson", "rate": 2}
    apart = {"kind": "discrete", "values": [0.3141, 1.2719], "probabilities": [0.5, 0.5]}
    for rest in ({}, {"capacity": 100}, {"capacity": 130}, PATIENCE, {"capacity": 110, **PATIENCE}):
        for measures, options in [*STATIONARY[2::2], STATIONARY[9], *LOSS[:1], *ABANDON[:1]]:
            yield model(busy, EXPONENTIAL, servers=100, **rest), measures, options
    for service in (CONSTANT, apart, ERLANG, UNIFORM, GAMMA):
        yield model(overloaded, service, capacity=10), "mean_queue_length", {"time": "1e6"}
        yield model(MMPP, service, capacity=8), "time_to_overflow_tail", {"at": 3000}
        yield model(MMPP, service, capacity=400), "loss_ratio,mean_time_to_overflow", {}
        yield model(MMPP, service), "waiting_time_tail", {"at": 150}
        yield model(POISSON, service), "busy_period_tail", {"at": 30}
    for arrivals in ARRIVALS[1:]:
        yield model(arrivals, ERLANG), "queue_length", {"at": "300,100000"}
        yield model(arrivals, ERLANG, capacity=3), "queue_length", {}
    yield model(MMPP, PARETO, servers="infinite"), "queue_length", {"at": 40, "digits": 20}


def drawn(rng):
    for services, rest, questions, count in FAMILIES:
        for number in range(count):
            yield (
                model(rng.choice(ARRIVALS), rng.choice(services), **rest),
                *questions[number % len(questions)],
            )


def too_slow(*_):
    raise TimeoutError


if __name__ == "__main__":
    signal.signal(signal.SIGPROF, too_slow)
    for source in (POISSON, MMPP):  # so that no question is charged for the imports
        queuebook.solve(model(source, GAMMA, capacity=3), "waiting_time_tail", at=1)
    for limit, questions in ((1.5, chosen()), (0.6, drawn(random.Random(2)))):
        for queue, measures, options in questions:
            options, start = {k: v for k, v in options.items() if v is not None}, time.process_time()
            signal.setitimer(signal.ITIMER_PROF, limit)
            try:
                answers = [[r.value, r.error] for r in queuebook.solve(queue, measures, **options)]
            except (queuebook.QueuebookError, TimeoutError):
                continue
            finally:
                signal.setitimer(signal.ITIMER_PROF, 0)
            line = [queue, measures, options, round(time.process_time() - start, 2), answers]
            print(json.dumps(line, separators=(",", ":")), flush=True)
