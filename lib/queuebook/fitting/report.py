"""What `fit` returns, as text, as a model file and as a figure."""

import textwrap
from dataclasses import dataclass
from itertools import groupby
from typing import TYPE_CHECKING, Any

import numpy as np
import yaml

from queuebook.display import counted, escaped, markdown_table
from queuebook.figures import figure
from queuebook.fitting.validation import EVIDENCE, Factor, LossCheck, Trust
from queuebook.models.trace import Trace

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_HEADER = ("load", "capacity", "lost", "trace", "model", "1st half", "2nd half", "model of 1st")


class FittedArrivals(dict[str, Any]):
    """The `arrivals` of a model that know how many arrivals they were fitted to, so that `size` can say."""

    evidence: int


for _dumper in yaml.Dumper, yaml.SafeDumper:
    _dumper.add_representer(FittedArrivals, yaml.SafeDumper.represent_dict)


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """A fitted model, and how far to trust it. Printing it gives the report.

    Attributes
    ----------
    trace : Trace
        The arrivals as they were read.
    arrivals, service : dict
        The sections of a model file, in seconds. The service is None without a link or durations.
    checks : tuple of LossCheck
        The loss of the trace and of the model, at loads and capacities that the fit did not use.
    trust : Trust
        The factors by which those differ, and the loss ratio below which the trace is no evidence.
    notes, warnings : tuple of str
        How the trace was read, and any reasons to doubt the model.
    """

    trace: Trace
    arrivals: dict[str, Any]
    service: dict[str, Any] | None
    checks: tuple[LossCheck, ...]
    trust: Trust
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    @property
    def phases(self) -> int:
        """The number of phases of the arrival process."""
        return len(self.arrivals["D0"])

    @property
    def model(self) -> dict[str, Any]:
        """The model for `solve`, `size` and `simulate`. Add a service with `fit.model | {"service": ...}`."""
        return {"arrivals": self.arrivals} | ({"service": self.service} if self.service else {})

    def to_dict(self) -> dict[str, Any]:
        """Return what `queuebook fit --json` prints."""
        facts = {"count": len(self.trace), "duration": self.trace.duration, "rate": 1 / self.trace.mean_gap}
        trust = {
            name: x._asdict() if isinstance(x, Factor) else x for name, x in self.trust._asdict().items()
        }
        found = {"phases": self.phases, "model": self.model, "trust": trust}
        said = {"notes": list(self.notes), "warnings": list(self.warnings)}
        return facts | found | {"checks": [check._asdict() for check in self.checks]} | said

    def __repr__(self) -> str:
        rows = [_HEADER, *map(_row, self.checks)]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        table = ["  ".join(map(str.rjust, row, widths)) for row in rows]
        return "\n".join([*self._origin(), "", self._caption(), *table, "", *self._verdicts()])

    def _repr_markdown_(self) -> str:
        table = markdown_table([_HEADER, *map(_row, self.checks)])
        said = [f"Note: {escaped(note)}." for note in self.notes]
        said += [f"**Warning:** {escaped(text)}." for text in self.warnings]
        return "\n\n".join(
            [escaped(" ".join(self._origin())), self._caption(), table, " ".join(self._verdicts()), *said]
        )

    def _origin(self) -> list[str]:
        trace, phases = self.trace, counted(self.phases, "phase")
        lines = [f"{trace.source or 'The trace'} has {trace!r}, {1 / trace.mean_gap:.6g} a second."]
        if trace.link is not None:
            lines.append(
                f"On a link of {float(trace.link) / 1e6:g} Mbit/s their load is {trace.link_load:.3g}."
            )
        if trace.durations is not None and self.service:
            mean, sd = trace.durations.mean(), trace.durations.std()
            lines += [
                f"Their durations have a mean of {mean:.4g} s and a standard deviation of {sd:.4g} s.",
                f"They keep {mean / trace.mean_gap:.4g} servers busy on average; "
                f"the model's service is {self.service['kind']}, with that mean.",
            ]
        return [
            *lines,
            f"The model is a {self.arrivals['kind'].upper()} of {phases}, fitted to the trace's loss.",
        ]

    def _caption(self) -> str:
        service = "the packets' own sizes" if self.trace.link else "constant service"
        return f"Loss ratios with {service}, at loads and capacities that the fit did not use:"

    def _verdicts(self) -> list[str]:
        sentences = {
            "The model misses the trace's loss": self.trust.model,
            "A model of the first half misses the second half's": self.trust.prediction,
        }
        lines = [f"{text} by {x}." for text, x in sentences.items() if x is not None]
        floor = (
            f"The trace is no evidence for a loss ratio below {self.trust.floor:.1e} ({EVIDENCE} lost jobs)"
        )
        return [*lines, f"{floor}: sizing for less is extrapolation."]

    def to_yaml(self) -> str:
        """Return the model file. Its comment says where it came from and how far to trust it."""
        said = ["Made by queuebook fit. Times are in seconds.", *self._origin(), *self._verdicts()]
        said += [f"Note: {note}." for note in self.notes] + [f"Warning: {text}." for text in self.warnings]
        printable = ("".join(c if c.isprintable() else "?" for c in text) for text in said)
        lines = [
            f"# {line}" for text in printable for line in textwrap.wrap(text, 108, break_long_words=False)
        ]
        lines.append(f"# evidence: {len(self.trace)} arrivals")
        for name, section in self.model.items():
            lines += [f"{name}:", *(line for key, value in section.items() for line in _entry(key, value))]
        if not self.service:
            example = _number(float(f"{0.8 * self.trace.mean_gap:.3g}"))
            lines += [
                "# Add your service; this one gives a load of 0.8.",
                f"# service: {{kind: deterministic, value: {example}}}",
            ]
        return "\n".join([*lines, "# capacity: 100    # solve needs one for a loss; size finds one", ""])

    def plot(self) -> "Figure":
        """Plot the loss of the trace and of the model against the capacity, with one panel for each load."""
        groups = [list(group) for _, group in groupby(self.checks, lambda check: check.load)]
        fig, axes = figure("capacity (jobs)", "loss ratio", columns=len(groups), sharey=True, squeeze=False)
        for ax, group in zip(axes[0], groups, strict=True):
            _panel(ax, group, self.trust.floor)
            ax.label_outer()
        most = max(max(check[3:7]) for check in self.checks)
        axes[0, 0].set_ylim(self.trust.floor / 30, min(1.2, 3 * max(most, self.trust.floor)))
        fig.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
        return fig


def _row(check: LossCheck) -> tuple[str, ...]:
    ratios = ("-" if ratio is None else f"{ratio:.1e}" if ratio else "0" for ratio in check[3:])
    return f"{check.load:.3g}", str(check.capacity), f"{check.lost:,}", *ratios


def _number(value: float) -> str:
    """As every YAML loader reads a number: some take 1e-05 for text."""
    return np.format_float_positional(value + 0.0, trim="-")


def _entry(key: str, value: Any) -> list[str]:
    if isinstance(value, str):
        return [f"  {key}: {value}"]
    if not isinstance(value, list):
        return [f"  {key}: {_number(value)}"]
    if not isinstance(value[0], list):
        return [f"  {key}: [{', '.join(map(_number, value))}]"]
    cells = [list(map(_number, row)) for row in value]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return [f"  {key}:", *(f"    - [{', '.join(map(str.rjust, row, widths))}]" for row in cells)]


def _panel(ax: Any, checks: list[LossCheck], floor: float) -> None:
    def draw(field: str, label: str, **style: Any) -> Any:
        losses = [getattr(check, field) or np.nan for check in checks]
        return ax.plot(capacities, losses, label=label, **style)[0].get_color()

    capacities = [check.capacity for check in checks]
    draw("trace", "trace, replayed", ls="none", marker="o", ms=6, zorder=3)
    draw("model", "model", ls="-", marker=".")
    early = draw("first_half", "first half", ls="none", marker="<", mfc="none", ms=6)
    draw("second_half", "second half", ls="none", marker=">", mfc="none", ms=6)
    draw("predicted", "model of the first half", color=early, ls=":", marker=".", ms=2)
    ax.axhspan(0, floor, color="0.9", lw=0, zorder=0, label="no evidence")
    ax.set(xscale="log", yscale="log", title=f"load {checks[0].load:.3g}")
    ax.set_xticks(capacities, map(str, capacities))
    ax.set_xticks([], minor=True)
