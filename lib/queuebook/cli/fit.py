"""`queuebook fit`: a model file from a trace, and how far to trust it."""

import json
import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path

from queuebook.errors import InputError

SUMMARY = "Fits an arrival process to timestamps and says how well it predicts them."
EXAMPLE = "queuebook fit capture.pcap --link 100Mbit/s --out port.yml"


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("trace", metavar="TRACE", help="timestamps, CSV, JSON Lines, pcap or pcapng; any may be gzipped")
    add("--out", metavar="MODEL.yml", type=Path, help="the model file to write (outputs/fit/TRACE.yml)")
    add("--link", metavar="RATE", help="such as 100Mbit/s: the packet sizes become the service")
    add("--phases", metavar="M", help="just so many phases, up to 16; by default as many as help, up to 12")
    add("--column", metavar="NAME", help="the column of the times, by its name or its number from 1")
    add("--unit", metavar="UNIT", help="their unit: s, ms, us, ns, min, h or d")
    add("--sizes", metavar="NAME", help="the column of the sizes in bytes, for --link")
    add("--plot", metavar="FILE", type=Path, help="the figure to write, as png, svg or pdf (MODEL-loss.png)")
    add("--json", action="store_true", help="print JSON, and write only the files that are named")


def main(args: Namespace) -> int:
    from queuebook.figures import DPI
    from queuebook.fitting.fit import fit, require_writable

    if args.plot:
        if args.plot.suffix.lower() not in (".png", ".svg", ".pdf") or args.plot == args.out:
            raise InputError(f"--plot: {args.plot} must be a file of its own that ends in .png, .svg or .pdf")
        require_writable(args.plot, args.trace)
    options = {name: getattr(args, name) for name in ("out", "phases", "link", "column", "unit", "sizes")}
    result = fit(args.trace, progress=True, **options)
    for note in result.notes:
        print(f"note: {note}", file=sys.stderr)
    print(json.dumps(result.to_dict()) if args.json else result, flush=True)
    for warning in result.warnings:
        print(f"warning: {warning}", file=sys.stderr)

    out, plot = args.out, args.plot
    if not args.json:
        if out is None:
            out = Path("outputs", "fit", f"{Path(Path(args.trace).name.removesuffix('.gz')).stem}.yml")
            require_writable(out, args.trace)
            out.write_text(result.to_yaml(), encoding="utf-8")
        plot = plot or (out.with_name(f"{out.stem}-loss.png") if out.is_file() else None)
    if plot:
        result.plot().savefig(plot, dpi=DPI, facecolor="white")
    for name, path in ("model", out), ("plot", plot):
        if path:
            print(f"{name}: {path}", file=sys.stderr)
    return 0
