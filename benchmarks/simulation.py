"""The simulator's speed beside Ciw's, and how often its intervals cover the solvers' values."""

from contextlib import suppress

from harness import Row, timed
from queuebook import QueuebookError, simulate, solve

POISSON = {"kind": "poisson", "rate": 1}
MMPP = {"kind": "mmpp", "generator": [[-0.2, 0.2], [0.5, -0.5]], "rates": [0.4, 2]}
BATCHES = {"kind": "batch_poisson", "rate": 0.4, "sizes": {1: 0.5, 2: 0.25, 6: 0.25}}
MD1 = {"arrivals": POISSON, "service": {"kind": "deterministic", "value": 0.9}, "capacity": 20}
ERLANG = {"arrivals": MMPP, "service": {"kind": "erlang", "shape": 3, "rate": 3}, "capacity": 12}
RARE = MD1 | {"service": {"kind": "deterministic", "value": 0.5}, "capacity": 9}
PARETO = {"arrivals": POISSON, "service": {"kind": "pareto", "shape": 2.5, "scale": 0.45}, "capacity": 12}
LOGNORMAL = {"arrivals": POISSON, "service": {"kind": "lognormal", "mu": -1.6, "sigma": 1.25}}
EXPONENTIAL = {"kind": "exponential", "rate": 1}
MM1 = {"arrivals": POISSON | {"rate": 0.7}, "service": EXPONENTIAL}
ERLANG_A = {
    "arrivals": POISSON | {"rate": 4.5},
    "service": EXPONENTIAL,
    "servers": 5,
    "patience": EXPONENTIAL | {"rate": 0.5},
}
GAPS = {
    "arrivals": {"kind": "renewal", "gaps": {"kind": "uniform", "low": 0.2, "high": 1.3}},
    "service": EXPONENTIAL,
    "servers": 2,
}
QUANTILES = "waiting_time_quantile sojourn_time_quantile"
SEEDS = 100
CIW_TIME = 100_000

# The model, the question, the work, and whether 95% is promised: it is not where a note calls the interval rough.
COVERAGE = {
    "M/D/1/20, stationary": (MD1, "mean_queue_length loss_ratio mean_workload", {}, {"events": 1e6}, True),
    "MMPP/E3/1/12, stopped at 2%": (ERLANG, "mean_queue_length", {}, {"precision": 0.02}, True),
    "MMPP/E3/1/12 at t = 6": (ERLANG, "blocking sd_queue_length", {"time": 6}, {"runs": 2048}, True),
    "M^X/D/1/20, first overflow": (
        MD1 | {"arrivals": BATCHES},
        "mean_time_to_overflow mean_overflow_period overflow_period_density",
        {"at": 0.5},
        {"runs": 1024},
        True,
    ),
    "M/M/1, mean wait and busy period": (
        MM1,
        "mean_waiting_time mean_busy_period",
        {},
        {"events": 1e6},
        True,
    ),
    "M/M/1, quantiles": (MM1, QUANTILES, {"at": "0.5,0.99"}, {"events": 1e6}, True),
    "M/M/5 with patience": (
        ERLANG_A,
        "abandonment_ratio mean_waiting_time waiting_time_tail",
        {"at": 0.4},
        {"events": 5e5},
        True,
    ),
    "M/D/1/9, a handful of losses": (RARE, "blocking", {}, {"events": 5e5}, False),
    "M/D/1/9, runs cut short": (RARE | {"capacity": 7}, "mean_time_to_overflow", {}, {"events": 5e5}, False),
    "M/M/1 at load 0.88, runs barely long enough": (
        MM1 | {"arrivals": POISSON | {"rate": 0.88}},
        "mean_waiting_time",
        {},
        {"events": 1e6},
        True,
    ),
    "Uniform gaps, 2 servers": (GAPS, "mean_waiting_time service_level", {"at": 1}, {"events": 5e5}, True),
    "M/D/1/20 with dropping": (MD1 | {"dropping": {3: 0, 12: 0.5}}, "loss_ratio", {}, {"events": 5e5}, True),
    "Lognormal service": (LOGNORMAL, "mean_waiting_time", {}, {"events": 1e6}, False),
    "Pareto service of shape 2.5": (PARETO, "blocking", {}, {"events": 1e6}, False),
}


def coverage(model, measures, options, work):
    """The share of the estimates that got an interval, and the share of those that held the truth."""
    truths, hits = solve(model, measures, digits=5, **options).floats(), []
    for seed in range(SEEDS):
        with suppress(QueuebookError):
            found = zip(simulate(model, measures, seed=seed, **options, **work), truths, strict=True)
            hits += [abs(float(r) - truth) <= float(r.error) for r, truth in found if r.error != "inf"]
    return len(hits) / (SEEDS * len(truths)), sum(hits) / max(len(hits), 1)


def ciw_run():
    import ciw

    ciw.seed(0)
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(1)],
        service_distributions=[ciw.dists.Deterministic(0.9)],
        number_of_servers=[1],
        queue_capacities=[19],
    )
    simulation = ciw.Simulation(network)
    simulation.simulate_until_max_time(CIW_TIME)
    return simulation.nodes[0].number_of_individuals


def speed():
    runs, time, job = 512, 10_000, "simulate M/D/1/20"  # one job arrives in a unit of time
    seconds, (mean,) = timed(lambda: simulate(MD1, "mean_queue_length", time=time, runs=runs))
    ours, exact = runs * time / seconds, solve(MD1, "mean_queue_length", digits=4)[0]
    accuracy = f"mean queue at the end {mean.value} ± {mean.error}; stationary {exact.value}"
    try:
        seconds, jobs = timed(ciw_run)
    except ImportError:
        return Row(job, f"{ours:,.0f} jobs/s; Ciw is not installed", accuracy)
    measured = f"{ours:,.0f} jobs/s; Ciw {jobs / seconds:,.0f}"
    return Row(job, measured, accuracy)


def speed_of_stations(job, model):
    """From the start, so that the number of jobs is known; a station settles every wait on the way."""
    runs, time = 256, 4000 / model["arrivals"]["rate"]
    seconds, _ = timed(lambda: simulate(model, "mean_queue_length", time=time, runs=runs))
    return Row(job, f"{runs * 4000 / seconds:,.0f} jobs/s", "")


def run():
    yield speed()
    yield speed_of_stations("simulate M/M/5 with patience", ERLANG_A)
    pool = ERLANG_A | {"arrivals": POISSON | {"rate": 1000}, "servers": 1000}
    yield speed_of_stations("simulate M/M/1000 with patience", pool)
    full = MD1 | {"start": {"jobs": 20}}
    seconds, results = timed(
        lambda: simulate(full, "mean_queue_length sd_queue_length", time=200, runs=1e5), 1
    )
    accuracy = f"mean {results[0].value} ± {results[0].error}"
    yield Row("100,000 runs of M/D/1/20 to t = 200", f"{seconds:.1f} s", accuracy)
    for name, (*case, promised) in COVERAGE.items():
        given, covered = coverage(*case)
        remark = f"{given:.0%} of {SEEDS} seeds gave an interval" + ("" if promised else "; a note warns")
        yield Row(f"coverage: {name}", f"{covered:.1%}", remark)
