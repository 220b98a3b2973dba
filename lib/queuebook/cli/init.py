"""`queuebook init`: a folder to work in."""

import argparse
import shlex

SUMMARY = "Copy the notebooks and parameter files into a folder, ready for JupyterLab."
EXAMPLE = "queuebook init my-queues"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's options."""
    parser.add_argument("folder", metavar="DIR", help="created if need be; no file in it is replaced")


def main(args: argparse.Namespace) -> int:
    """Run the command, and return its exit status."""
    from queuebook.runner.init import init

    print(f"Copied {len(init(args.folder))} files. To open them: jupyter lab {shlex.quote(args.folder)}")
    return 0
