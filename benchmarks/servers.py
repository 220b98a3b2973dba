"""Several servers: a million of them, and two phase-type cases beside line-solver and most-queue."""

from functools import partial
from pathlib import Path

import numpy as np

from harness import Row, timed
from queuebook import load_model, solve
from queuebook.reading.values.documents import read_document


def erlang_3(servers):
    rates = [1.1 * servers, 0.4 * servers]
    arrivals = {"kind": "mmpp", "generator": [[-0.5, 0.5], [0.25, -0.25]], "rates": rates}
    return load_model(
        {"arrivals": arrivals, "service": {"kind": "erlang", "shape": 3, "rate": 3}, "servers": servers}
    )


def matrices(queue):
    return [
        np.array(x, float)
        for x in (queue.arrivals.D[0], queue.arrivals.D[1], queue.service.alpha, queue.service.T)
    ]


def beside(job, queue, measure, at, peer, theirs):
    seconds, (record,) = timed(lambda: solve(queue, measure, at=at), 5)
    their_seconds, value = timed(theirs, 3)
    measured = f"{seconds:.3f} s; {peer} {their_seconds:.3f} s"
    accuracy = f"{record.value}; {peer} differs by {abs(value / float(record) - 1):.0e}"
    return Row(job, measured, accuracy)


def mean_by_most_queue(queue):
    from most_queue.random.map_ph import MAPParams, PHParams
    from most_queue.theory.matrix.map_phc import MapPhCCalc

    D0, D1, alpha, T = matrices(queue)
    peer = MapPhCCalc(queue.servers)
    peer.set_sources(MAPParams(D0, D1))
    peer.set_servers(PHParams(alpha, T))
    return peer.get_w()[0]


def tail_by_line_solver(queue, t):
    from line_solver.api.qsys.mapphc import qsys_mapphc

    return float(qsys_mapphc(*matrices(queue), queue.servers, w_points=[t]).waitingTimeCCDF[0])


def run():
    ten, five = erlang_3(10), erlang_3(5)
    yield beside(
        "Mean wait of MMPP/E3/10",
        ten,
        "mean_waiting_time",
        None,
        "most-queue",
        lambda: mean_by_most_queue(ten),
    )
    yield beside(
        "P(W > 1.5) of MMPP/E3/5",
        five,
        "waiting_time_tail",
        1.5,
        "line-solver",
        lambda: tail_by_line_solver(five, 1.5),
    )
    arrivals, service = {"kind": "poisson", "rate": 999_000}, {"kind": "exponential", "rate": 1}
    million = {"arrivals": arrivals, "service": service, "servers": 10**6}
    seconds, (record,) = timed(lambda: solve(million, "waiting_probability"))
    finer, (truth,) = timed(lambda: solve(million, "waiting_probability", digits=50))
    accuracy = f"{record.value}, within {abs(float(record) / float(truth) - 1):.0e} of the run at 50 digits"
    measured = f"{seconds:.3f} s; {finer:.2f} s for 50 digits"
    yield Row("Erlang C, a million servers", measured, accuracy)
    yield from hard_chains()


def hard_chains():
    """Stiff chains, late times and long patience, against their reference values."""
    cases = read_document(Path(__file__).parents[1] / "tests" / "cases" / "hard-chains.yml")
    times, misses = [], []
    for case in cases.values():
        for question in case["questions"]:
            options = {key: question[key] for key in ("at", "time") if key in question}
            seconds, found = timed(partial(solve, case["model"], question["measure"], **options))
            times.append(seconds)
            misses.append(abs(float(found) / float(question["value"]) - 1))
    job = f"{len(times)} questions on stiff chains, late times and long patience"
    yield Row(job, f"{max(times):.2f} s for the slowest", f"within {max(misses):.0e} of the reference values")
