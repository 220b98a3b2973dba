"""`queuebook check`: verdicts on the numbers of notebooks and of table files."""

import argparse

SUMMARY = "Give a verdict on every published number of the notebooks, or of a table that you paste."
EXAMPLE = "queuebook check unified_method"
DETAILS = """  queuebook check table.yml

a table file:
  source: Smith 2020, Table 3
  model: {arrivals: {kind: poisson, rate: 1}, service: {kind: exponential, rate: 1}, load: 0.9}
  table: |
    servers  waiting_probability  mean_waiting_time
    1        0.90                 9.00
    2        0.85                 4.26"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's options."""
    parser.add_argument(
        "notebooks", nargs="*", metavar="NOTEBOOK|TABLE.yml", help="a name or a path (default: all notebooks)"
    )
    parser.add_argument(
        "--out", metavar="DIR", help="for the ledger, figures and notebooks (default: outputs)"
    )
    parser.add_argument("--jobs", metavar="N", help="notebooks at a time (default: one for each core)")
    parser.add_argument("--timeout", metavar="SECONDS", help="for each notebook (default: none)")


def main(args: argparse.Namespace) -> int:
    """Run the command, and return its exit status."""
    from queuebook.runner.check import check

    result = check(*args.notebooks, out=args.out, jobs=args.jobs, timeout=args.timeout)
    print(result)
    return 0 if result.ok else 1
