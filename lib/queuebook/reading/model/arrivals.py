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
from queuebook.reading.model.service import erlang, read_distribution
from queuebook.reading.values import matrices
from queuebook.reading.values.checked import integer, kind_of, listed, nonnegative, positive, section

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


def read_streams(value: Any, notes: list[str]) -> Arrivals | Renewal | Superposition:
    """Read the section `arrivals`: one stream, or a list of independent streams to merge."""
    if not isinstance(value, list):
        return _read_stream(value, notes, "arrivals")
    streams = [_read_stream(item, notes, f"arrivals[{i}]") for i, item in enumerate(value, 1)]
    markovian = [stream for stream in streams if isinstance(stream, Arrivals)]
    if len(markovian) < len(streams):
        return Superposition(tuple(streams))
    if (phases := math.prod(stream.phases for stream in markovian)) > matrices.MAX_PHASES:
        raise InputError(
            f"arrivals: the merged streams have {phases:,} phases, the product of their own, "
            f"which is above the limit of {matrices.MAX_PHASES}"
        )
    return reduce(Arrivals.merged, markovian)


def _read_stream(value: Any, notes: list[str], where: str) -> Arrivals | Renewal:
    keys = {str(key).strip().lower() for key in value} if kind_of(value, where, KEYS) == "renewal" else None
    if keys is None or keys & {"alpha", "t"} and "gaps" not in keys:
        return read_arrivals(value, notes, where)
    section(value, where, ("kind",), ("gaps", "alpha", "T"))
    gaps = read_distribution(section(value, where, ("kind", "gaps"))["gaps"], f"{where}.gaps", notes)
    stages = gaps
    if isinstance(gaps, Gamma) and gaps.shape.denominator == 1 and gaps.shape <= matrices.MAX_PHASES:
        stages = erlang(int(gaps.shape), gaps.rate)
    if not isinstance(stages, PhaseType):
        return Renewal(gaps)
    D = {0: stages.T, 1: np.outer(stages.exits, stages.alpha)}
    return Arrivals("poisson" if len(stages.T) == 1 else "renewal", D, renewal=Renewal(gaps))


def read_arrivals(value: Any, notes: list[str], where: str = "arrivals") -> Arrivals:
    """Read one stream that is given by its rates or its matrices."""
    kind = kind_of(value, where, KEYS)
    optional = tuple(dict.fromkeys(["D1", *_sized_keys(value, where)])) if kind == "bmap" else ()
    entries = section(value, where, ("kind", *KEYS[kind]), optional)
    batches: list[PhaseTypeBatch] = []
    if kind in ("poisson", "batch_poisson"):
        D = _read_poisson(entries, where, notes)
    elif kind == "mmpp":
        D = _read_mmpp(entries, where, notes)
    elif kind == "renewal":
        alpha, T = matrices.phase_type(entries, where, notes)
        D = {0: T, 1: np.outer(-T.sum(axis=1), alpha)}
    else:
        D, batches = _read_bmap(entries, where, notes)
    kept = {k: D[k] for k in sorted(D) if k == 0 or D[k].any()}
    arrivals = Arrivals(kind, kept, tuple(batch for batch in batches if batch.rates.any()))
    if not arrivals.batch_moves.any():
        raise InputError(f"{where}: every arrival rate is zero, so no job ever comes")
    named = f"{where}.{KEYS[kind][0]}"
    matrices.require_irreducible(D[0] + arrivals.batch_moves, named, "the generator", "phase")
    return arrivals


def _read_poisson(entries: dict[str, Any], where: str, notes: list[str]) -> dict[int, Array]:
    rate = np.array([[positive(entries["rate"], f"{where}.rate")]])
    D = {k: rate * p for k, p in _read_sizes(entries.get("sizes", {1: 1}), f"{where}.sizes", notes).items()}
    return D | {0: D.get(0, 0) - rate}  # an empty batch is no event


def _read_mmpp(entries: dict[str, Any], where: str, notes: list[str]) -> dict[int, Array]:
    Q, auto = matrices.generator(entries["generator"], f"{where}.generator")
    D1 = np.diag(matrices.vector(entries["rates"], f"{where}.rates", len(Q), "generator")) + Fraction(0)
    return {0: _completed(Q, auto, Q.sum(axis=1), f"{where}.generator", notes) - D1, 1: D1}


def _read_bmap(
    entries: dict[str, Any], where: str, notes: list[str]
) -> tuple[dict[int, Array], list[PhaseTypeBatch]]:
    D0, auto = matrices.generator(entries["D0"], f"{where}.D0")
    sized = [key for key in entries if key not in ("kind", "D0", "batches")]
    D = {int(key[1:]): matrices.square(entries[key], f"{where}.{key}", len(D0), "D0") for key in sized}
    items = listed(entries["batches"], f"{where}.batches") if "batches" in entries else []
    batches = [_read_batch(item, f"{where}.batches[{i}]", len(D0), notes) for i, item in enumerate(items, 1)]
    misses = sum([*D.values(), *(batch.rates for batch in batches)], D0).sum(axis=1)
    return D | {0: _completed(D0, auto, misses, f"{where}.D0", notes)}, batches


def _completed(matrix: Array, auto: Array, misses: Array, where: str, notes: list[str]) -> Array:
    """A diagonal entry that is `auto` takes up all of its row's miss, and any other only rounding."""
    filled = np.where(auto, misses, 0)
    return matrices.balanced(matrix - np.diag(filled), misses - filled, where, notes)


def _sized_keys(value: Mapping[Any, Any], where: str) -> dict[str, int]:
    matches = (re.fullmatch(r"[dD]([1-9][0-9]{0,20})", str(key).strip()) for key in value)
    return {
        f"D{m[1]}": integer(m[1], f"{where}.D{m[1]} (the batch size)", 1, MAX_BATCH) for m in matches if m
    }


def _read_sizes(value: Any, where: str, notes: list[str]) -> dict[int, Fraction]:
    if not isinstance(value, Mapping) or not value:
        raise InputError(f"{where}: expected a mapping from size to probability, such as {{1: 1/3, 4: 2/3}}")
    sizes: dict[int, Fraction] = {}
    for key, p in value.items():
        if (size := integer(key, f"{where} (a size)", 0, MAX_BATCH)) in sizes:
            raise InputError(f"{where}: the size {size} is given twice")
        sizes[size] = nonnegative(p, f"{where}.{size}")
    weights = matrices.probabilities(np.array(list(sizes.values()), dtype=object), where, notes)
    return dict(zip(sizes, weights, strict=True))


def _read_batch(value: Any, where: str, phases: int, notes: list[str]) -> PhaseTypeBatch:
    entries = section(value, where, ("rates", "alpha", "T"))
    rates = matrices.square(entries["rates"], f"{where}.rates", phases, "D0")
    T = matrices.square(entries["T"], f"{where}.T")
    alpha = matrices.vector(entries["alpha"], f"{where}.alpha", len(T), "T")
    for i in np.flatnonzero(np.asarray(T.sum(axis=1) > 1, dtype=bool)):
        T[i] = matrices.probabilities(T[i], f"{where}.T, row {i + 1}", notes)
    batch = PhaseTypeBatch(rates, matrices.probabilities(alpha, f"{where}.alpha", notes), T)
    matrices.require_exit(T, batch.exits, f"{where}.T", "the batch")
    return batch
