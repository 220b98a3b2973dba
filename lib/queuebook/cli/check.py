"""`queuebook check`: verdicts on the numbers of notebooks and of table files."""

import argparse

SUMMARY = "Execute the notebooks and give a verdict on every published number."
EXAMPLE = "queuebook check unified_method"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's options."""
    parser.add_argument("notebooks", nargs="*", metavar="NOTEBOOK", help="a name or a path (default: all)")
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
