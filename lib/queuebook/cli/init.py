"""`queuebook init`: a folder to work in."""

import argparse
import shlex
from pathlib import Path

from queuebook.display import counted

SUMMARY = "Copy the notebooks and parameter files into a folder, ready for JupyterLab."
EXAMPLE = "queuebook init my-queues"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's options."""
    parser.add_argument("folder", metavar="DIR", help="created if need be; no file in it is replaced")
    parser.add_argument(
        "--paper", metavar="NAME", help="write a small notebook and its files, to start a paper from"
    )


def main(args: argparse.Namespace) -> int:
    """Run the command, and return its exit status."""
    from queuebook.runner.init import init

    created = init(args.folder, args.paper)
    notebook = shlex.quote(str(Path(args.folder, "notebooks", f"{args.paper or 'start_here'}.ipynb")))
    print(f"Wrote {counted(len(created), 'file')}. To begin: jupyter lab {notebook}")
    return 0
