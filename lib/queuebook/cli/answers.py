"""What `solve`, `simulate`, `size` and `formula` share: their options, and how results are printed."""

import json
import sys
from argparse import ArgumentParser, Namespace
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from queuebook.formulas.results import Formulas
    from queuebook.measures.results import Results

MEASURES_HELP = """
measures (with the meaning of --at):
  mean_waiting_time, waiting_time_tail (t), waiting_time_quantile (p)
  mean_sojourn_time, sojourn_time_tail (t), sojourn_time_quantile (p)
  waiting_probability, mean_number_waiting  utilization, throughput
  mean_busy_period, busy_period_tail (t)    abandonment_ratio
  queue_length, queue_length_cdf (length)   mean_queue_length, sd_queue_length
  queue_length_moment, factorial_moment (order)
  blocking, loss_ratio                      mean_workload, workload_tail (x)
  mean_time_to_overflow, time_to_overflow_tail (t)
  mean_overflow_period, overflow_period_tail (t), overflow_period_density (t)
  overflow_losses (number lost)             arrival_rate, load, autocorrelation (lag)"""


def add_model(parser: ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL.yml", help="a model file, in YAML or JSON")
    parser.add_argument("--json", action="store_true", help="print the records as JSON")


def add_question(parser: ArgumentParser, summary: bool = False) -> None:
    add_model(parser)
    parser.add_argument(
        "measures",
        metavar="MEASURE",
        nargs="*" if summary else "+",
        help="see the list below" + "; with none, a summary" * summary,
    )
    parser.add_argument(
        "--time",
        metavar="T,...",
        help="1,2,inf or 0:0.5:0.01, or 90s if the model has units; stationary if left out",
    )
    parser.add_argument("--at", metavar="X,...", help="the lengths, orders or points, written like the times")
    parser.add_argument(
        "--overflow", metavar="K", help="which overflow period: 1 (default), 2, ... or stationary"
    )
    parser.add_argument("--epoch", metavar="E", help="time (default), departure or arrival")


def question_options(args: Namespace) -> dict[str, Any]:
    options = {name: getattr(args, name) for name in ("time", "at", "overflow", "epoch")}
    return options | {"measures": " ".join(args.measures) or None}  # as text, they may be joined by commas


def report(results: "Results | Formulas", as_json: bool, text: str | None = None) -> None:
    """The notes go to standard error. `text` takes the place of the results' own."""
    for note in results.notes:
        print(f"note: {note}", file=sys.stderr)
    print("[" + ",\n ".join(map(json.dumps, results.to_dicts())) + "]" if as_json else text or results)
