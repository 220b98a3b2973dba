"""`queuebook run`: one notebook with other parameters."""

import argparse

from queuebook.errors import InputError

SUMMARY = "Execute one notebook with other parameters."
EXAMPLE = "queuebook run your_queue -p model.capacity 50 -p measures loss_ratio,mean_workload"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's options."""
    parser.add_argument("notebook", metavar="NOTEBOOK", help="a name or a path")
    parser.add_argument("-f", dest="file", metavar="PARAMS.yml", help="a file of parameters")
    parser.add_argument(
        "-p",
        dest="pairs",
        action="append",
        nargs=2,
        metavar=("NAME", "VALUE"),
        help="one parameter, which wins over the file; NAME may be a dotted path, and VALUE a [list] or {mapping}",
    )
    parser.add_argument("--out", metavar="DIR", help="default: outputs/runs/NOTEBOOK")
    parser.add_argument("--timeout", metavar="SECONDS", help="default: none")


def main(args: argparse.Namespace) -> int:
    """Run the command, and return its exit status."""
    from queuebook.book.parameters import from_flag
    from queuebook.runner.run import run

    parameters = {}
    for name, text in args.pairs or []:
        if name in parameters:
            raise InputError(f"-p {name}: the parameter is given twice")
        parameters[name] = from_flag(name, text)
    print(run(args.notebook, parameters, file=args.file, out=args.out, timeout=args.timeout))
    return 0
