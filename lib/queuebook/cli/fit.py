"""`queuebook fit`: a model file from a trace, and how far to trust it."""

import json
import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path

from queuebook.errors import InputError

SUMMARY = "Fits an arrival process to timestamps and says how well it predicts them."
EXAMPLE = "queuebook fit capture.pcap --link 100Mbit/s --out port.yml"

_READING = {
    "--column NAME": "the column of the arrivals, by its name or its number from 1",
    "--unit UNIT": "their unit: s, ms, us, ns, min, h or d",
    "--timezone ZONE": "of dates that name none, such as Europe/Berlin",
    "--time-format FORMAT": "day-first, month-first, or a format such as '%%d/%%m/%%Y %%H:%%M:%%S'",
    "--each-row WHAT": "arrival or gap, where the file does not settle it",
    "--link RATE": "such as 100Mbit/s: the packet sizes become the service",
    "--sizes NAME": "the column of the sizes in bytes, for --link",
    "--durations NAME": "the column of the jobs' service times, which become the service",
    "--duration-unit UNIT": "their unit",
    "--start NAME": "the column of the start of each service; by default the arrival",
    "--end NAME": "the column of its end, in place of --durations",
    "--since TIME": "keep the arrivals from this date, time of day, or time after the first one (10min)",
    "--until TIME": "keep those before this one",
}


def add_arguments(parser: ArgumentParser) -> None:
    """Declare the command's arguments."""
    add = parser.add_argument
    add(
        "trace", metavar="TRACE", help="timestamps, CSV, JSON, a text log, pcap or pcapng; any may be gzipped"
    )
    add("--out", metavar="MODEL.yml", type=Path, help="the model file to write (outputs/fit/TRACE.yml)")
    add("--phases", metavar="M", help="just so many phases, up to 16; by default as many as help, up to 12")
    add("--plot", metavar="FILE", type=Path, help="the figure to write, as png, svg or pdf (MODEL-loss.png)")
    add("--json", action="store_true", help="print JSON, and write only the files that are named")
    add = parser.add_argument_group("reading the trace").add_argument
    for usage, text in _READING.items():
        add(usage.split()[0], metavar=usage.split()[1], help=text)
    add("--where", metavar="NAME=VALUE", action="append", help="keep these rows or packets; it may repeat")
    add("--spread", action="store_true", help="spread the arrivals within the tick of a coarse clock")


def main(args: Namespace) -> int:
    """Fit the trace, write the files, and only then print, so that a closed pipe loses nothing."""
    from queuebook.display import print_notes
    from queuebook.files import check_output
    from queuebook.fitting.fit import fit
    from queuebook.measures.plots import save_figure

    out, plot = args.out, args.plot
    if not args.json:
        out = out or Path("outputs", "fit", f"{Path(Path(args.trace).name.removesuffix('.gz')).stem}.yml")
        check_output(out, args.trace)
        is_stream = out.parts[1:2] == ("dev",) or (out.exists() and not out.is_file())
        plot = plot or (None if is_stream else out.with_name(f"{out.stem}-loss.png"))
    if plot:
        if plot.suffix.lower() not in (".png", ".svg", ".pdf") or (out and plot.resolve() == out.resolve()):
            raise InputError(f"--plot: {plot} must be a file of its own that ends in .png, .svg or .pdf")
        check_output(plot, args.trace)
    names = [usage.split()[0][2:].replace("-", "_") for usage in _READING]
    options = {name: getattr(args, name) for name in (*names, "where", "spread", "phases")}
    result = fit(args.trace, out=out, progress=True, **options)
    print_notes([*result.notes, *(save_figure(result.plot(), plot) if plot else [])])
    print(json.dumps(result.to_dict()) if args.json else result, flush=True)
    for warning in result.warnings:
        print(f"warning: {warning}", file=sys.stderr)
    for name, path in ("model", out), ("plot", plot):
        if path:
            print(f"{name}: {path}", file=sys.stderr)
    return 0
