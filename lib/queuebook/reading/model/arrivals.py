"""The `arrivals` of a model, of whatever kind, as one BMAP."""

import math
import re
from collections.abc import Mapping
from fractions import Fraction
from functools import reduce
from typing import Any

import numpy as np

from queuebook.errors import InputError
from queuebook.models.arrivals import Arrivals, PhaseTypeBatch, Renewal, Superposition
from queuebook.models.families import Gamma
from queuebook.models.phase_type import PhaseType
from queuebook.numerics.arithmetic import Array
from queuebook.reading.model.sections import RATE, ModelReader, Section, is_auto
from queuebook.reading.model.service import distribution_in, gamma
from queuebook.reading.values import pasted
from queuebook.reading.values.checked import integer, listed
from queuebook.reading.values.matrices import MAX_PHASES, require_exit, require_irreducible

KEYS = {
    "poisson": ("rate",),
    "batch_poisson": ("rate", "sizes"),
    "mmpp": ("generator", "rates"),
    "renewal": ("alpha", "T"),
    "map": ("D0", "D1"),
    "bmap": ("D0",),
    "ph_batch": ("D0", "batches"),
}
MAX_BATCH = 1_000_000


def read_streams(value: Any, reader: ModelReader) -> Arrivals | Renewal | Superposition:
    """Read the section `arrivals`: one stream, or a list of independent streams to merge."""
    if not isinstance(value, list):
        return _stream(Section(reader, value, "arrivals"))
    streams = [_stream(Section(reader, item, f"arrivals[{i}]")) for i, item in enumerate(value, 1)]
    markovian = [stream for stream in streams if isinstance(stream, Arrivals)]
    if len(markovian) < len(streams):
        return Superposition(tuple(streams))
    if (phases := math.prod(stream.phases for stream in markovian)) > MAX_PHASES:
        raise InputError(
            f"arrivals: the merged streams have {phases:,} phases, the product of their own, "
            f"which is above the limit of {MAX_PHASES}"
        )
    return reduce(Arrivals.merged, markovian)


def read_arrivals(value: Any, notes: list[str], where: str = "arrivals") -> Arrivals:
    """Read one stream that stands alone and is given by bare rates or matrices. Repairs are added to `notes`."""
    arrivals = _markovian(Section(reader := ModelReader(notes), value, where))
    if reader.in_seconds:
        raise InputError(f"{where}: takes bare numbers, with no units")
    return arrivals


def _stream(section: Section) -> Arrivals | Renewal:
    if section.kind(KEYS) != "renewal" or (
        section.given() & {"alpha", "t"} and "gaps" not in section.given()
    ):
        return _markovian(section)
    section.expect(("kind",), ("gaps", "alpha", "T"))  # so that a slip is told of both forms
    section.expect(("kind", "gaps"))
    gaps = distribution_in(section.inner(section.entries["gaps"], "gaps"))
    stages = gamma(gaps.shape, gaps.rate, MAX_PHASES) if isinstance(gaps, Gamma) else gaps
    if not isinstance(stages, PhaseType):
        return Renewal(gaps)
    D = {0: stages.T, 1: np.outer(stages.exits, stages.alpha)}
    return Arrivals("poisson" if len(stages.T) == 1 else "renewal", D, renewal=Renewal(gaps))


def _markovian(section: Section) -> Arrivals:
    kind = section.kind(KEYS)
    sized = [key.upper() for key in section.given() if re.fullmatch(r"d[1-9][0-9]{0,20}", key)]
    section.expect(("kind", *KEYS[kind]), sorted({"D1", *sized}) if kind == "bmap" else ())
    batches: list[PhaseTypeBatch] = []
    if kind in ("poisson", "batch_poisson"):
        rate = np.array([[section.positive("rate", RATE)]])
        D = {k: rate * p for k, p in _sizes(section).items()}
        D[0] = D.get(0, 0) - rate  # an empty batch is no event
    elif kind == "mmpp":
        Q, auto = _with_diagonal(section, "generator")
        rates = section.reader.vector(section.cells("rates", RATE), section.at("rates"), len(Q), "generator")
        D = {1: np.diag(rates) + Fraction(0)}
        D[0] = _completed(section, "generator", Q, auto, Q.sum(axis=1)) - D[1]
    elif kind == "renewal":
        alpha, T = section.phase_type()
        D = {0: T, 1: np.outer(-T.sum(axis=1), alpha)}
    else:
        D, batches = _bmap(section)
    kept = {k: D[k] for k in sorted(D) if k == 0 or D[k].any()}
    arrivals = Arrivals(kind, kept, tuple(batch for batch in batches if batch.rates.any()))
    if not arrivals.batch_moves.any():
        raise InputError(f"{section.where}: every arrival rate is zero, so no job ever comes")
    require_irreducible(arrivals.generator, section.at(KEYS[kind][0]), "the generator", "phase")
    return arrivals


def _bmap(section: Section) -> tuple[dict[int, Array], list[PhaseTypeBatch]]:
    D0, auto = _with_diagonal(section, "D0")
    D = {
        integer(key[1:], f"{section.at(key)} (the batch size)", 1, MAX_BATCH): section.square(
            key, RATE, len(D0)
        )
        for key in section.entries
        if key not in ("kind", "D0", "batches")
    }
    items = pasted.unwrapped(section.entries.get("batches", []))
    if "batches" in section.entries:
        items = [items] if isinstance(items, Mapping) else listed(items, section.at("batches"))
    batches = [_batch(section.inner(item, f"batches[{i}]"), len(D0)) for i, item in enumerate(items, 1)]
    whole = sum([*D.values(), *(batch.rates for batch in batches)], D0)
    return D | {0: _completed(section, "D0", D0, auto, whole.sum(axis=1))}, batches


def _with_diagonal(section: Section, key: str) -> tuple[Array, list[bool]]:
    """Read a matrix with a free diagonal, and tell which entries of that are `auto`. Those are 0 for now."""
    rows = section.rows(key, RATE, free_diagonal=True)
    auto = [i < len(row) and is_auto(row[i]) for i, row in enumerate(rows)]
    for i in np.flatnonzero(auto):
        rows[i][i] = 0
    return section.reader.square(rows, section.at(key), free_diagonal=True), auto


def _completed(section: Section, key: str, matrix: Array, auto: list[bool], sums: Array) -> Array:
    """Make the row sums zero. A diagonal entry that is `auto` takes up all of its sum, and any other only rounding."""
    filled = np.where(auto, sums, 0)
    return section.reader.balanced(matrix - np.diag(filled), sums - filled, section.at(key))


def _sizes(section: Section) -> dict[int, Any]:
    given, where = pasted.scalar(section.entries.get("sizes", {1: 1})), section.at("sizes")
    if not isinstance(given, Mapping) or not given:
        raise InputError(f"{where}: expected a mapping from size to probability, such as {{1: 1/3, 4: 2/3}}")
    sizes: dict[int, Any] = {}
    for key, p in given.items():
        if (size := integer(pasted.key(key), f"{where} (a size)", 0, MAX_BATCH)) in sizes:
            raise InputError(f"{where}: the size {size} is given twice")
        sizes[size] = section.reader.positive(pasted.scalar(p), f"{where}.{size}", or_zero=True)
    weights = section.reader.probabilities(np.array([*sizes.values()], dtype=object), where)
    return dict(zip(sizes, weights, strict=True))


def _batch(section: Section, phases: int) -> PhaseTypeBatch:
    section.expect(("rates", "alpha", "T"))
    rates, T = section.square("rates", RATE, phases), section.square("T")
    for i, row in enumerate(T):
        if not section.reader.is_less(row.sum(), 1, strictly=False):
            T[i] = section.reader.probabilities(row, f"{section.at('T')}, row {i + 1}")
    batch = PhaseTypeBatch(rates, section.probabilities("alpha", len(T), "T"), T)
    require_exit(T, batch.exits, section.at("T"), "the batch")
    return batch
