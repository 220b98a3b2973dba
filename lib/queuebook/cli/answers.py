"""What `solve`, `simulate`, `size` and `formula` share: their options, and how results are printed."""

import json
import os
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from queuebook.display import print_notes, text_table
from queuebook.errors import InputError
from queuebook.files import check_output

if TYPE_CHECKING:
    from queuebook.formulas.results import Formulas
    from queuebook.measures.results import Results

GRIDS_HELP = """
many models at once, where the model file may say `rate: $calls/30min`:
  --vary capacity=10,20,50 --vary load=0.5:0.9:0.1 --plot grid.png
  --rows day.csv --csv answers.csv"""


def list_measures() -> str:
    """Return the measures of the catalogue, for `--help`."""
    from queuebook.measures.catalogue import MEASURES

    rows = [[f"  {name}", m.title, m.at.meaning if m.at else ""] for name, m in MEASURES.items()]
    return "\n" + text_table([["measures:", "", "--at"], *rows]) + "\n"


def add_model(parser: ArgumentParser) -> None:
    """Declare the model file and `--json`."""
    parser.add_argument("model", metavar="MODEL.yml", help="a model file, in YAML or JSON")
    parser.add_argument("--json", action="store_true", help="print the records as JSON")


def add_grid(parser: ArgumentParser) -> None:
    """Declare the options that make many models of one, and the files to write."""
    add = parser.add_argument
    add("--vary", metavar="NAME=VALUES", action="append", help="a dotted key or $name, and a list or range")
    add(
        "--rows", metavar="TABLE.csv", help="a model for each row; columns are names as for --vary, or labels"
    )
    add("--csv", metavar="FILE", help="also write a row for each model and a column for each answer")
    add("--plot", metavar="FILE", help="also draw the results, as PNG, SVG or PDF")
    parser.set_defaults(list_measures=list_measures)


def add_question(parser: ArgumentParser, summary: bool = False) -> None:
    """Declare the model, the measures and their options. With `summary`, the measures may be left out."""
    add_model(parser)
    parser.add_argument(
        "measures",
        metavar="MEASURE",
        nargs="*" if summary else "+",
        help="see the list below; with none, a summary" if summary else "see the list below",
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
    """Return the arguments that `solve` and `simulate` share."""
    options = {name: getattr(args, name) for name in ("time", "at", "overflow", "epoch")}
    return options | {"measures": " ".join(args.measures) or None}  # as text, they may be joined by commas


def answer(args: Namespace, command: Callable[..., "Results"], **options: Any) -> "Results":
    """Put the question to `solve`, `simulate` or `size`, print the results, and write the files that are named."""
    if args.csv is not None:
        check_output(args.csv, args.model, args.rows)
    if args.plot is not None:
        from queuebook.measures.plots import check_plot

        check_plot(args.plot, args.model, args.rows)
        if args.csv is not None and os.path.realpath(args.csv) == os.path.realpath(args.plot):
            raise InputError(f"{args.plot}: --csv and --plot need a file each")
    if args.vary or args.rows is not None:
        options |= {"vary": args.vary, "rows": args.rows}
    results = command(args.model, progress=True, **options)
    report(results, args.json)
    if args.csv is not None:
        from queuebook.measures.grids import GridResults, GridRow

        grid = results if isinstance(results, GridResults) else GridResults([GridRow({}, results)])
        grid.to_csv(args.csv)
    if args.plot is not None and results:
        results.plot(args.plot)
    return results


def has_gaps(results: "Results") -> bool:
    """Say whether a model of a grid has no answer, or a simulated value has no sound interval."""
    return bool(getattr(results, "failures", ())) or any(record.error == "inf" for record in results)


def report(results: "Results | Formulas", as_json: bool, text: str | None = None) -> None:
    """Print the results, or `text` in their place. The notes go to standard error."""
    print_notes(results.notes)
    print("[" + ",\n ".join(map(json.dumps, results.to_dicts())) + "]" if as_json else text or results)
