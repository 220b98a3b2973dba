"""Our own published files claim no more than the numbers show."""

from collections import Counter, defaultdict
from decimal import Decimal
from pathlib import Path

import nbformat
import pytest

from queuebook.book.published import COMPUTED, Published, read_published
from queuebook.book.verdicts import printed_value
from support.book import rows

ROOT = Path(__file__).parents[2]
each_file = pytest.mark.parametrize("path", sorted(ROOT.glob("params/published/*.yml")), ids=lambda p: p.stem)

# Figures that the text of a source prints twice, for different things.
PRINTED_TWICE = {"phase_type_batches": {"16.45"}}


def computed(name):
    """Our values by place and quantity: as the committed notebook shows them, or else as the ledger does."""
    ledger = [row for row in rows(ROOT / "outputs/ledger.csv") if row["notebook"] == name]
    found = {(row["where"], row["quantity"]): row["computed"] for row in ledger}
    for cell in nbformat.read(ROOT / "notebooks" / f"{name}.ipynb", 4).cells:
        for text in (output.get("data", {}).get("text/markdown", "") for output in cell.get("outputs", [])):
            if text.startswith("| Where | Quantity | Printed | Computed |"):
                table = [line[2:].split(" | ") for line in text.splitlines()[2:] if line.startswith("| ")]
                found |= {(where, quantity): value for where, quantity, _, value, *_ in table}
    return found


def too_wide(published, ours):
    """Tolerances above three times the largest miss of the rows that share them and their reason.

    Half a unit of the last digit that is not zero is what rounding explains, and is always allowed.
    """
    shares = defaultdict(list)
    for row in published:
        if row.tolerance not in ("", COMPUTED) and (value := ours.get((row.where, row.quantity))):
            allowed, theirs = Decimal(row.tolerance.removesuffix("%")), printed_value(row.printed)
            allowed *= abs(theirs) / 100 if row.tolerance.endswith("%") else 1
            if allowed > Decimal("0.5").scaleb(theirs.normalize().as_tuple().exponent):
                shares[row.where, row.tolerance, row.note].append(abs(Decimal(value) - theirs) / allowed)
    return {f"{where}: {width}" for (where, width, _), used in shares.items() if 3 * max(used) < 1}


def counted_twice(published):
    """Rows for the same quantity, or for the same three or more digits of one place in the running text."""
    quantities = Counter((row.where, row.quantity) for row in published)
    text = [row for row in published if not row.where.startswith(("Table", "Figure", "("))]
    figures = Counter(
        (r.where, r.printed) for r in text if len(printed_value(r.printed).normalize().as_tuple().digits) > 2
    )
    return {what for (_, what), count in (quantities + figures).items() if count > 1}


@each_file
def test_no_tolerance_is_far_wider_than_needed(path):
    assert too_wide(read_published(path).values(), computed(path.stem)) == set()


@each_file
def test_each_printed_number_has_one_row(path):
    assert counted_twice(read_published(path).values()) <= PRINTED_TWICE.get(path.stem, set())


def test_both_faults_are_noticed():
    wide = Published("Table 4.1", "bound", "100.1", "close", tolerance="5%")
    assert too_wide([wide], {("Table 4.1", "bound"): "101.5"}) == {"Table 4.1: 5%"}
    assert too_wide([wide], {("Table 4.1", "bound"): "103"}) == set()
    twice = [Published("Section 4.4", f"mean, shape {shape}", "99.9", "differs") for shape in (0.986, 0.896)]
    assert counted_twice(twice) == {"99.9"}
