"""The examples of the unified method, and the stationary loss ratio beside line-solver's."""

import json
import subprocess
import sys
from decimal import MIN_EMIN, Decimal, localcontext
from fractions import Fraction
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from harness import Row, timed
from queuebook import load_model, solve
from queuebook.reading.values.documents import read_document

ROOT = Path(__file__).parents[1]
CASES = read_document(ROOT / "tests" / "cases" / "finite-buffer.yml")
TRAFFIC, MD1 = CASES["ip-traffic-map"], CASES["md1-20-started-full"]


def ip_queue(capacity, jobs=0):
    return TRAFFIC["model"] | {"capacity": capacity, "start": {"jobs": jobs, "phase": 1}}


def miss(value, truth):
    return float(abs(Decimal(value) / Decimal(truth) - 1))


def worst_miss(records, case):
    """Against the reference values that the tests hold for the same measures and times."""
    known = {(q["measure"], q.get("time", "inf")): q["value"] for q in case["questions"]}
    return max(miss(r.value, known[r.measure, r.time]) for r in records if (r.measure, r.time) in known)


def beside_line_solver():
    job = "Loss ratio, capacity 1000"
    seconds, (record,) = timed(lambda: solve(ip_queue(1000), "loss_ratio"), 7)
    truth = solve(ip_queue(1000), "loss_ratio", digits=25)[0].value
    accuracy = f"{record.value}, within {miss(record.value, truth):.0e} of a run at 25 digits"
    if not find_spec("line_solver"):
        return Row(job, f"{seconds:.3f} s; line-solver is not installed", accuracy)
    from line_solver.api.qsys import qsys_mapg1k

    queue = load_model(ip_queue(1000))
    D0, D1 = (np.array(queue.arrivals.D[k], float) for k in (0, 1))
    service = {"type": "det", "d": float(queue.service.values[0])}
    theirs, result = timed(lambda: qsys_mapg1k(D0, D1, service, 1000), 2)
    measured = f"{theirs / seconds:.0f} times: {seconds:.3f} s against {theirs:.1f} s"
    accuracy += f"; line-solver {result['lossProbability']:.1e}"
    return Row(job, measured, accuracy)


def large_buffer():
    small, _ = timed(lambda: solve(ip_queue(1000), "loss_ratio"))
    large, (record,) = timed(lambda: solve(ip_queue(10**7), "loss_ratio"))
    # Far from both ends the loss falls geometrically, so two buffers solved level by level predict a large one.
    near, far = (Decimal(solve(ip_queue(N), "loss_ratio", digits=25)[0].value) for N in (1000, 2000))
    with localcontext(Emin=MIN_EMIN):
        error = abs(Decimal(record.value) / (near * (far / near) ** 9999) - 1)
    accuracy = f"{record.value}, within {error:.0e} of a geometric prediction at 25 digits"
    measured = f"{large:.2f} s, which is {large / small:.1f} times as long as at capacity 1000"
    return Row("The same, capacity 10,000,000", measured, accuracy)


def many_digits():
    seconds, (record,) = timed(lambda: solve(ip_queue(100), "loss_ratio", digits=50))
    error = abs(Fraction(record.value) / Fraction(solve(ip_queue(100), "loss_ratio", digits=70)[0].value) - 1)
    accuracy = f"within {float(error):.0e} of a run at 70 digits"
    return Row("The same, capacity 100, 50 digits", f"{seconds:.2f} s", accuracy)


def table_1():
    times = "1,2,5,10,20,50,100,200,500,inf"
    seconds, records = timed(lambda: solve(MD1["model"], "mean_queue_length sd_queue_length", time=times))
    accuracy = f"within {worst_miss(records, MD1):.0e} of the reference values"
    return Row("Table 1, exact", f"{seconds:.2f} s", accuracy)


def figure_2():
    def curves():
        return {
            n: solve(ip_queue(100, n), "mean_workload", time="0.005:0.5:0.005") for n in range(0, 101, 25)
        }

    seconds, found = timed(curves, 2)
    error = worst_miss(found[int(TRAFFIC["model"]["start"]["jobs"])], TRAFFIC)
    accuracy = f"within {error:.0e} of the reference values"
    return Row("Figure 2: five starts, 100 times", f"{seconds:.1f} s", accuracy)


def whole_process():
    command = [
        sys.executable,
        "-m",
        "queuebook",
        "solve",
        ROOT / "params/models/md1.yml",
        "loss_ratio",
        "--json",
    ]
    seconds, output = timed(lambda: subprocess.run(command, capture_output=True, check=True).stdout)
    (truth,) = (q["value"] for q in MD1["questions"] if q["measure"] == "loss_ratio")
    accuracy = f"within {miss(json.loads(output)[0]['value'], truth):.0e} of the reference value"
    return Row("`queuebook solve` on M/D/1/20, the whole process", f"{seconds:.2f} s", accuracy)


def run():
    for benchmark in beside_line_solver, large_buffer, many_digits, table_1, figure_2, whole_process:
        yield benchmark()
