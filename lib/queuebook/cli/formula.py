"""`queuebook formula`: closed forms."""

from argparse import ArgumentParser, Namespace

from queuebook.cli import answers

SUMMARY = "Closed forms in the model's symbols."
EXAMPLE = "queuebook formula model.yml mean_waiting_time --latex"
DETAILS = """
a model with symbols:
  symbols: [lambda, d]
  arrivals: {kind: poisson, rate: lambda}
  service: {kind: deterministic, value: d}

measures (with the meaning of --at):
  queue_length, queue_length_cdf (length)   mean_queue_length, sd_queue_length
  queue_length_moment, factorial_moment (order)
  mean_waiting_time, mean_sojourn_time      waiting_probability, mean_workload
  mean_number_waiting, mean_busy_period     utilization, throughput
  blocking, loss_ratio, abandonment_ratio   mean_time_to_overflow
  queue_length_pgf, waiting_time_transform  arrival_rate, load"""


def add_arguments(parser: ArgumentParser) -> None:
    """Declare the command's options."""
    answers.add_model(parser)
    parser.add_argument("measures", metavar="MEASURE", nargs="+", help="see the list below")
    parser.add_argument("--at", metavar="N,...", help="the lengths or orders, as in 2 or 0:3")
    parser.add_argument("--latex", action="store_true", help="print equations to paste into a paper")


def main(args: Namespace) -> int:
    """Run the command, and return its exit status."""
    from queuebook.formulas.deriving import formula

    formulas = formula(args.model, " ".join(args.measures), at=args.at)
    equations = "\n".join(rf"\[ {one.equation} \]" for one in formulas) if args.latex else None
    answers.report(formulas, args.json, equations)
    return 0
