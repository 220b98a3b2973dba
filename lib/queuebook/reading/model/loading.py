"""A model file, or a mapping of its shape."""

import math
import re
from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from os import PathLike
from pathlib import Path
from typing import Any

from queuebook.errors import InputError
from queuebook.models.distributions import Distribution
from queuebook.models.model import Dropping, Model
from queuebook.numerics.arithmetic import Precision
from queuebook.numerics.decimals import show
from queuebook.reading.model.arrivals import KEYS, read_streams
from queuebook.reading.model.service import read_distribution, read_service
from queuebook.reading.model.spelling import Spelling
from queuebook.reading.model.trace import fitted_arrivals, read_trace_section
from queuebook.reading.values.checked import integer, kind_of, nonnegative, positive, section, word
from queuebook.reading.values.documents import read_document
from queuebook.reading.values.pasted import scalar, vector
from queuebook.reading.values.text import naming

MAX_CAPACITY = 1_000_000  # that `size` searches, for one server; also the most jobs at the start
_MOST_PLACES = 10**12  # only the loss is solved at such capacities, by extrapolation
MAX_SERVERS = 1_000_000
_INFINITE = ("infinite", "inf", ".inf", "infinity", "∞", "oo", "unlimited", "unbounded", "no limit")
_OPTIONAL = ("capacity", "servers", "admission", "patience", "dropping", "load", "start", "symbols")

ModelSource = Model | Mapping[str, Any] | str | PathLike[str]


def load_model(source: ModelSource) -> Model:
    """Read a model once, to check it or to use it for several questions.

    Parameters
    ----------
    source : path, mapping or Model
        A YAML or JSON model file, or a mapping of the same shape. A Model is returned as it is.

    Returns
    -------
    Model
        The queue, with exact numbers. Its `notes` say what was repaired while reading.

    Raises
    ------
    InputError
        If the model is malformed. The message names the key.

    Examples
    --------
    >>> from queuebook import load_model
    >>> load_model({"arrivals": {"kind": "poisson", "rate": 1}, "service": {"kind": "erlang", "shape": 2, "rate": 3}})
    <M/E2/1 queue>
    """
    if isinstance(source, Model):
        return source
    if not isinstance(source, str | PathLike):
        return _read_model(source, Path(), fitted_arrivals(source))
    document = read_document(source)
    with naming(source):
        return _read_model(document, Path(source).parent, fitted_arrivals(source))


def load_distribution(value: Any) -> Distribution:
    """Read one distribution that is written like a model's `service`. A time with a unit becomes seconds."""
    notes: list[str] = []
    spelling, where = Spelling(notes), "distribution"
    tidy = spelling.section(value, where)
    spelling.in_seconds()
    return read_distribution(tidy, where, notes)


def tidied(document: Any, notes: list[str], fitted: bool = False) -> tuple[dict[str, Any], bool]:
    """The keys of a model that have values, in the form of `Spelling`, and whether they had units."""
    # A trace may have none.
    required = ("arrivals",) if isinstance(document, Mapping) else ("arrivals", "service")
    entries = section(document, "", required, ("service", *_OPTIONAL))
    entries = {"arrivals": None} | _given(entries)
    recorded = _is_recorded(entries["arrivals"])
    if "service" not in entries and not recorded:
        raise InputError("the key 'service' is missing")
    spelling = Spelling(notes)
    for key in entries:
        if key in ("service", "patience") or (key == "arrivals" and not recorded):
            entries[key] = spelling.section(entries[key], key)
    if fitted and spelling.with_unit:  # the bare numbers that `fit` wrote are in seconds
        with_unit = {where.partition(".")[0] for where in spelling.with_unit}
        spelling.bare = [where for where in spelling.bare if where.partition(".")[0] in with_unit]
    return entries, spelling.in_seconds() or recorded


def _is_recorded(arrivals: Any) -> bool:
    if isinstance(arrivals, list):
        return False
    kinds = {key: scalar(value) for key, value in arrivals.items()} if isinstance(arrivals, Mapping) else None
    return kind_of(kinds, "arrivals", [*KEYS, "trace"]) == "trace"


def _read_model(document: Any, folder: Path, fitted: int | None) -> Model:
    notes: list[str] = []
    entries, in_seconds = tidied(document, notes, fitted is not None)
    if "symbols" in entries:
        raise InputError(
            "symbols: a model with symbols has formulas, not numbers; "
            "use 'queuebook formula', or put numbers in their place and remove this key"
        )
    arrivals, service = _read_traffic(entries, folder, notes)
    servers, capacity = _read_room(entries)
    jobs, phase = _read_start(entries.get("start", {}), capacity, arrivals.phases)
    whole = word(entries.get("admission", "partial"), "admission", "rule", ("partial", "whole")) == "whole"
    model = Model(
        arrivals,
        read_service(service, notes),
        capacity,
        infinite_servers=servers is None,
        start_jobs=jobs,
        start_phase=phase,
        notes=tuple(dict.fromkeys(notes)),
        servers=servers or 1,
        admission="whole" if whole else "partial",
        patience=_read_patience(entries["patience"]) if "patience" in entries else None,
        in_seconds=in_seconds,
        fitted_arrivals=fitted,
        dropping=_read_dropping(entries["dropping"], capacity) if "dropping" in entries else None,
    )
    if model.dropping and model.rejects_batches:
        raise InputError(
            "dropping: judges the jobs of a batch one by one, so it does not go with whole admission"
        )
    return _at_load(model, positive(entries["load"], "load")) if "load" in entries else model


def _at_load(model: Model, load: Fraction) -> Model:
    """Speed the arrivals up or down to a load. The factor is exact if it is rational, and else has 600 digits."""
    with Precision(400) as prec:
        factor = Fraction(*map(int, (prec.number(load) / model.load(prec)).as_integer_ratio()))
    scale = Fraction(10) ** int(math.log10(factor.numerator) - math.log10(factor.denominator))
    factor = (factor / scale).limit_denominator(10**300) * scale
    return replace(model, arrivals=model.arrivals.sped_up(factor), scaled_to_load=load)


def _read_dropping(value: Any, capacity: int | None) -> Dropping | None:
    """Read a list of probabilities from n = 0, or a mapping from n to its probability."""
    if capacity is None:
        raise InputError(
            "dropping: needs a capacity; give one that the queue seldom reaches, if it has no limit"
        )
    given = value.items() if isinstance(value, Mapping) else enumerate(vector(value, "dropping"))
    points: dict[int, Fraction] = {}
    for key, share in given:
        n = integer(re.sub("^x", "", str(key)), "dropping (a number of jobs)")  # MATLAB saves the key 3 as x3
        if n in points:
            raise InputError(f"dropping: the point for {n} jobs is given twice")
        points[n] = nonnegative(scalar(share), f"dropping.{n}")
        if points[n] > 1:
            raise InputError(
                f"dropping.{n}: is a probability, so it must be at most 1, but is {show(points[n])}"
            )
    dropping = Dropping(tuple(sorted(points.items())))
    if dropping(0) == 1:
        raise InputError(
            "dropping: a job that finds the queue empty is always dropped, so none is ever served"
        )
    return dropping if any(points.values()) else None


def _read_traffic(entries: dict[str, Any], folder: Path, notes: list[str]) -> tuple[Any, Any]:
    """The arrivals, and the section that gives their service."""
    if not _is_recorded(entries["arrivals"]):
        return read_streams(entries["arrivals"], notes), entries["service"]
    trace = read_trace_section(entries["arrivals"], folder, notes)
    if ((own := trace.service_law()) is None) == ("service" not in entries):
        raise InputError("service: give a trace exactly one of this key, its own 'durations' and a 'link'")
    return trace, own or entries["service"]


def _read_room(entries: dict[str, Any]) -> tuple[int | None, int | None]:
    """The servers and the capacity, each None if infinite."""
    given, room = entries.get("servers", 1), entries.get("capacity", "inf")
    servers = None if _is_infinite(given) else integer(given, "servers", 1, MAX_SERVERS)
    if _is_infinite(room) or str(room).lower() == "none":
        return servers, None
    if servers is None:
        raise InputError(
            "capacity: with infinitely many servers no job waits or is lost; remove the capacity"
        )
    if (capacity := integer(room, "capacity", 1, _MOST_PLACES)) < servers:
        raise InputError(
            f"capacity: counts the jobs in service too, so it must be at least the {servers} servers, but is {capacity}"
        )
    return servers, capacity


def _read_start(value: Any, capacity: int | None, phases: int) -> tuple[int, int | None]:
    start = _given(section(value, "start", (), ("jobs", "phase")))
    jobs = integer(start.get("jobs", 0), "start.jobs", 0, MAX_CAPACITY)
    if capacity is not None and jobs > capacity:
        raise InputError(f"start.jobs: {jobs} jobs are more than the capacity of {capacity}")
    phase = integer(start["phase"], "start.phase", 1) if "phase" in start else None
    if phase is not None and phase > phases:
        raise InputError(f"start.phase: is {phase}, but the arrival process has only {phases}")
    return jobs, phase


def _read_patience(value: Any) -> Fraction:
    kind_of(value, "patience", ["exponential"])
    entries = section(value, "patience", ("kind",), ("rate", "mean"))
    if len(entries) != 2:
        raise InputError("patience: give either its 'rate' or its 'mean'")
    if "mean" in entries:
        return 1 / positive(entries["mean"], "patience.mean")
    return positive(entries["rate"], "patience.rate")


def _given(entries: dict[str, Any]) -> dict[str, Any]:
    """A key with no value takes its default. R saves no value as {}, and MATLAB as []."""
    values = {key: scalar(value) for key, value in entries.items()}
    empty = [
        key
        for key, value in values.items()
        if value is None or (isinstance(value, dict | list) and not value)
    ]
    return {key: value for key, value in values.items() if key not in empty}


def _is_infinite(value: Any) -> bool:
    return not isinstance(value, int | Fraction) and str(value).strip().lower() in _INFINITE
