"""A model file, or a mapping of its shape."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import replace
from fractions import Fraction
from os import PathLike
from pathlib import Path
from typing import Any

from queuebook.errors import InputError
from queuebook.models.distributions import Distribution
from queuebook.models.model import Dropping, Model
from queuebook.numerics.arithmetic import Precision
from queuebook.reading.model.arrivals import KEYS, read_streams
from queuebook.reading.model.sections import RATE, TIME, ModelReader, Section
from queuebook.reading.model.service import distribution_in, service_in
from queuebook.reading.model.trace import fitted_arrivals, read_trace_section
from queuebook.reading.values import pasted
from queuebook.reading.values.checked import integer, kind_of, section, word
from queuebook.reading.values.documents import read_document
from queuebook.reading.values.matrices import written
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
    with opened_model(source) as (document, folder):
        return at_load(read_model(document, folder, ModelReader(fitted=fitted_arrivals(source))))


@contextmanager
def opened_model(source: Any) -> Iterator[tuple[Any, Path]]:
    """Give the mapping of a model and the folder for its relative paths. A fault in a file is told with its name."""
    is_file = isinstance(source, str | PathLike)
    document = read_document(source) if is_file else source
    with naming(source) if is_file else nullcontext():
        yield document, Path(source).parent if is_file else Path()


def load_distribution(value: Any) -> Distribution:
    """Read one distribution that is written like a model's `service`. A time with a unit becomes seconds."""
    return distribution_in(Section(ModelReader(), value, "distribution"))


def has_units(key: str, value: Any) -> bool:
    """Tell whether the `arrivals`, `service` or `patience` of a model is written with units."""
    reader = ModelReader()
    with suppress(InputError):  # it is raised again when the whole model is read
        if key.lower() == "arrivals":
            read_streams(value, reader)
        else:
            (service_in if key.lower() == "service" else _read_patience)(Section(reader, value, key))
    return reader.in_seconds


def read_model(document: Any, folder: Path, reader: ModelReader) -> Model:
    """Read a mapping into a Model of the reader's values: fractions, or SymPy expressions.

    The key `load` is only recorded. For numbers, `at_load` applies it.
    """
    required = (
        ("arrivals",) if isinstance(document, Mapping) else ("arrivals", "service")
    )  # a trace may have none
    entries = {"arrivals": None} | _given(section(document, "", required, ("service", *_OPTIONAL)))
    reader.declare(entries)
    arrivals, service = _read_traffic(entries, folder, reader)
    servers, capacity = _read_room(entries)
    jobs, phase = _read_start(entries.get("start", {}), capacity, arrivals.phases)
    whole = word(entries.get("admission", "partial"), "admission", "rule", ("partial", "whole")) == "whole"
    patience = (
        _read_patience(Section(reader, entries["patience"], "patience")) if "patience" in entries else None
    )
    model = Model(
        arrivals,
        service,
        capacity,
        infinite_servers=servers is None,
        start_jobs=jobs,
        start_phase=phase,
        notes=tuple(dict.fromkeys(reader.notes)),
        servers=servers or 1,
        admission="whole" if whole else "partial",
        patience=patience,
        in_seconds=reader.in_seconds or arrivals.kind == "trace",
        dropping=_read_dropping(entries["dropping"], capacity, reader) if "dropping" in entries else None,
        scaled_to_load=reader.positive(entries["load"], "load") if "load" in entries else None,
        fitted_arrivals=reader.fitted,
    )
    if model.dropping and model.rejects_batches:
        raise InputError(
            "dropping: judges the jobs of a batch one by one, so it does not go with whole admission"
        )
    return model


def at_load(model: Model) -> Model:
    """Speed the arrivals up or down to the key `load`. The factor is exact if rational, and else has 600 digits."""
    if (load := model.scaled_to_load) is None:
        return model
    with Precision(400) as prec:
        factor = Fraction(*map(int, (prec.number(load) / model.load(prec)).as_integer_ratio()))
    scale = Fraction(10) ** int(math.log10(factor.numerator) - math.log10(factor.denominator))
    factor = (factor / scale).limit_denominator(10**300) * scale
    return replace(model, arrivals=model.arrivals.sped_up(factor))


def _read_dropping(value: Any, capacity: int | None, reader: ModelReader) -> Dropping | None:
    """Read a list of probabilities from n = 0, or a mapping from n to its probability."""
    if capacity is None:
        raise InputError(
            "dropping: needs a capacity; give one that the queue seldom reaches, if it has no limit"
        )
    given = value.items() if isinstance(value, Mapping) else enumerate(pasted.vector(value, "dropping"))
    points: dict[int, Fraction] = {}
    for key, share in given:
        if (n := integer(pasted.key(key), "dropping (a number of jobs)")) in points:
            raise InputError(f"dropping: the point for {n} jobs is given twice")
        points[n] = p = reader.positive(pasted.scalar(share), f"dropping.{n}", or_zero=True)
        if not reader.is_less(p, 1, strictly=False):
            raise InputError(f"dropping.{n}: is a probability, so it must be at most 1, but is {written(p)}")
    dropping = Dropping(tuple(sorted(points.items())))
    if dropping(0) == 1:
        raise InputError(
            "dropping: a job that finds the queue empty is always dropped, so none is ever served"
        )
    return dropping if any(points.values()) else None


def _read_traffic(entries: dict[str, Any], folder: Path, reader: ModelReader) -> tuple[Any, Any]:
    """Return the arrivals and the service, which a trace may bring with it."""
    given = entries["arrivals"]
    kinds = {key: pasted.scalar(item) for key, item in given.items()} if isinstance(given, Mapping) else None
    if isinstance(given, list) or kind_of(kinds, "arrivals", [*KEYS, "trace"]) != "trace":
        if "service" not in entries:
            raise InputError("the key 'service' is missing")
        return read_streams(given, reader), service_in(Section(reader, entries["service"], "service"))
    trace = read_trace_section(given, folder, reader.notes)
    if ((own := trace.service_law()) is None) == ("service" not in entries):
        raise InputError("service: give a trace exactly one of this key, its own 'durations' and a 'link'")
    # The trace's own times are in seconds, whether or not the rest of the model has units.
    section = Section(ModelReader(reader.notes) if own else reader, own or entries["service"], "service")
    return trace, service_in(section)


def _read_room(entries: dict[str, Any]) -> tuple[int | None, int | None]:
    """Return the servers and the capacity, each None if infinite."""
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


def _read_patience(patience: Section) -> Any:
    patience.kind(["exponential"])
    patience.expect(("kind",), ("rate", "mean"))
    if len(given := patience.given()) != 1:
        raise InputError("patience: give either its 'rate' or its 'mean'")
    return 1 / patience.positive("mean", TIME) if "mean" in given else patience.positive("rate", RATE)


def _given(entries: dict[str, Any]) -> dict[str, Any]:
    """Leave out the keys with no value, which take their defaults. R saves no value as {}, and MATLAB as []."""
    values = {key: pasted.scalar(value) for key, value in entries.items()}
    return {key: x for key, x in values.items() if x is not None and (not isinstance(x, dict | list) or x)}


def _is_infinite(value: Any) -> bool:
    return not isinstance(value, int | Fraction) and str(value).strip().lower() in _INFINITE
