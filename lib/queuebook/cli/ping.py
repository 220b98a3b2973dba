"""`queuebook ping`: the table and the plot of a round-trip time log."""

import argparse
import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import numpy as np

    from queuebook.ping.intervals import Interval, PingReport

SUMMARY = "Stationary intervals, fits and congestion classes of a round-trip time log."
EXAMPLE = "queuebook ping params/recording/ping.txt"

_HEADER = ("probes", "lost", "mean", "floor", "at floor", "class", "mu", "sigma", "KS p", "checks")
_LEGEND = (
    "Times are in ms. mu and sigma are of the normal distribution before censoring; its KS p is too kind."
)
_SHADES = {"rare": "1", "medium": "0.9", "busy": "0.76"}
_MOST_DOTS = 20_000
_ACROSS, _DOWN = 2000, 800  # finer than the pixels of the plot


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument("log", metavar="LOG", help="the output of ping, or a table with a round-trip column")
    parser.add_argument(
        "--window", metavar="N", help="use the dissertation's sliding window of N samples (250 there)"
    )
    parser.add_argument(
        "--column", metavar="C", help="a table's column of times, by name or by number from 1"
    )
    parser.add_argument("--unit", metavar="U", help="the unit of that column: s, ms, us or ns")
    parser.add_argument("--host", metavar="H", help="the host to analyse, if the file has several")
    parser.add_argument("--json", action="store_true", help="print JSON, and plot only if --out is given")
    parser.add_argument("--out", metavar="DIR", type=Path, help="the folder for the plot (outputs/ping)")


def main(args: argparse.Namespace) -> int:
    """Analyse the log, write its plot, and print the report."""
    from queuebook.display import print_notes
    from queuebook.files import check_output, write_keeping
    from queuebook.ping import ping

    plot = (args.out or Path("outputs", "ping")) / f"{Path(args.log).stem}.png"
    if is_plotted := args.out or not args.json:
        check_output(plot, args.log)
    report = ping(args.log, args.window, column=args.column, unit=args.unit, host=args.host)
    print_notes([*report.notes, *(write_keeping(plot, _plot(report)) if is_plotted else [])])
    print(_json(report) if args.json else _table(report))
    if is_plotted:
        print(f"plot: {plot}", file=sys.stderr)
    return 0


def _json(report: "PingReport") -> str:
    fields = {name: value for name, value in vars(report).items() if name != "times"}
    return json.dumps(fields, default=vars)


def _table(report: "PingReport") -> str:
    totals = f"{report.probes} probes, {report.lost} lost, mean {_ms(report.mean_ms)} ms"
    if not report.intervals:
        return totals
    rows = [_HEADER, *map(_row, report.intervals)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  ".join(map(str.rjust, row[:-1], widths)) + "  " + row[-1] for row in rows]
    return "\n".join([totals, "", *lines, "", _LEGEND])


def _ms(value: float) -> str:
    return f"{value:.0f}" if abs(value) >= 100 else f"{value:.3g}"


def _row(interval: "Interval") -> tuple[str, ...]:
    fit = ["-"] * 3
    if interval.fit:
        p = interval.fit.ks_significance
        fit = [_ms(interval.fit.mu_ms), _ms(interval.fit.sigma_ms), f"{p:.3f}" if p >= 0.001 else "<0.001"]
    found = filter(
        None, ["trend" if interval.trend else "", f"period {interval.period}" if interval.period else ""]
    )
    return (
        f"{interval.start}-{interval.end - 1}",
        str(interval.lost),
        _ms(interval.mean_ms),
        _ms(interval.floor_ms),
        f"{interval.share_at_floor:.0%}",
        interval.congestion,
        *fit,
        ", ".join(found) or ("too short" if interval.trend is None else "passed"),
    )


def _dots(times: "np.ndarray") -> tuple["np.ndarray", "np.ndarray"]:
    """The replies, without those that another would cover."""
    import numpy as np

    probes = np.flatnonzero(~np.isnan(times))
    heights = (times[probes] - times[probes].min()) / (np.ptp(times[probes]) or 1)
    pixels = probes * _ACROSS // len(times) * (_DOWN + 1) + (heights * _DOWN).astype(int)
    shown = probes[np.unique(pixels, return_index=True)[1]]
    return shown, times[shown]


def _plot(report: "PingReport") -> bytes:
    import numpy as np

    from queuebook.figures import figure, png

    fig, ax = figure("probe", "round-trip time (ms)", figsize=(10, 4))
    ax.grid(False)
    whole_height = ax.get_xaxis_transform()
    for name, shade in _SHADES.items():
        if spans := [(i.start - 0.5, i.end - i.start) for i in report.intervals if i.congestion == name]:
            ax.broken_barh(spans, (0, 1), transform=whole_height, fc=shade, ec="0.5", lw=0.5, label=name)
    ax.plot(
        *_dots(report.times), "." if report.probes < _MOST_DOTS else ",", ms=2.5 if report.intervals else 8
    )
    if report.intervals:
        means, starts, ends = zip(*((i.mean_ms, i.start, i.end) for i in report.intervals), strict=True)
        ax.hlines(means, starts, ends, color="C1", lw=2, zorder=3, label="mean")
    if report.lost:
        lost = np.flatnonzero(np.isnan(report.times))
        lost = lost[np.unique(lost * _MOST_DOTS // report.probes, return_index=True)[1]]
        ax.plot(lost, np.full(len(lost), 0.98), "x", color="C4", transform=whole_height, label="lost")
    ax.set_xlim(-0.5, report.probes - 0.5)
    if report.intervals or report.lost:
        fig.legend(loc="outside upper center", ncols=5)
    return png(fig)
