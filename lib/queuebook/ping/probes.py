"""The probes of a log, put in their places by their numbers and checked against the log's own totals."""

from array import array

import numpy as np

from queuebook.errors import InputError

MAX_PROBES = 20_000_000
WRAP = 65_536  # sequence numbers have 16 bits
LATEST = 4_096  # a reply may be this many probes late; further back means that the numbers have wrapped


class Series:
    """The time of each probe in ms, NaN where it was lost, and notes for the user."""

    def __init__(self) -> None:
        self.times = array("d")
        self.notes: dict[str, None] = {}  # a set that keeps its order

    def note(self, text: str) -> None:
        self.notes[text] = None

    def lose(self, count: int, at: int) -> None:
        if len(self.times) + count > MAX_PROBES:
            raise InputError(f"its sequence numbers imply more than the limit of {MAX_PROBES:,} probes")
        self.times[at:at] = array("d", [np.nan]) * count


class Run:
    """One invocation of ping."""

    def __init__(self, series: Series, first: int | None = None) -> None:
        """`first` is the number that the header leads us to expect; None if there was no header."""
        self.series, self.start, self.first = series, len(series.times), first
        self.has_header = first is not None
        self.expected: int | None = None  # the number of the probe after the last in the log
        self.closed = False  # totals have been seen, though some tools then go on
        self.plain = True  # the log shows every reply that ping counted, and no other

    def __len__(self) -> int:
        return len(self.series.times) - self.start

    def replies(self) -> np.ndarray:
        times = np.array(self.series.times[self.start :])
        return times[~np.isnan(times)]

    def position(self, sequence: int) -> int:
        """Where in the run this probe belongs, negative if before the run began."""
        if self.first is None or (len(self) == 0 and sequence < self.first):
            self.first = sequence
        if len(self) == 0:
            return sequence - self.first
        return len(self) + (sequence - self.first - len(self) + LATEST) % WRAP - LATEST

    def is_answered(self, sequence: int) -> bool:
        return 0 <= (at := self.position(sequence)) < len(self) and not np.isnan(
            self.series.times[self.start + at]
        )

    def is_over(self, sequence: int) -> bool:
        """With the headers filtered out, a new run shows only by its numbers starting again."""
        if self.closed:
            return sequence != self.expected
        if self.has_header or sequence > 1:
            return False
        return not 0 <= self.position(sequence) <= len(self) + LATEST or self.is_answered(sequence)

    def add(self, sequence: int, time: float | None) -> None:
        """Only the first reply to a probe counts."""
        self.closed = False
        if (at := self.position(sequence)) < 0:
            return
        if at > len(self) + LATEST:
            self.series.note(f"the sequence numbers jump by over {LATEST}; the gap is counted as lost probes")
        self.plain &= at >= len(self)
        self.series.lose(at + 1 - len(self), len(self.series.times))
        if time is not None and not self.is_answered(sequence):
            self.series.times[self.start + at] = time
        if at + 1 == len(self):
            self.expected = sequence + 1

    def close(self, sent: int, received: int, base: int) -> None:
        """Probes lost at the very ends show only in the totals. `base` is the usual first number."""
        self.closed, replies = True, len(self.replies())
        if not self.has_header and received == replies and self.first is not None:
            early = max(0, min(self.first - base, sent - len(self)))
            self.series.lose(early, self.start)
            self.first -= early
        if self.has_header or received == replies:
            self.series.lose(sent - len(self), len(self.series.times))
        if received > replies:
            self.series.note("ping counted replies that are not in the log; gaps are counted as lost probes")
        self.compare(sent, received)

    def compare(self, sent: int, received: int, errors: int = 0) -> None:
        """Windows counts a router's error as received, so that many `errors` explain a difference."""
        replies = len(self.replies())
        if sent != len(self) or not replies <= received <= replies + errors:
            self.disagree(f"{sent} sent and {received} received", f"{len(self)} and {replies}")

    def compare_mean(self, average: float) -> None:
        """Windows rounds down to whole ms, and Linux prints three digits of each time."""
        if (
            self.plain
            and len(replies := self.replies())
            and abs(replies.mean() - average) > 1.5 + average / 100
        ):
            self.disagree(f"a mean of {average:g} ms", f"{replies.mean():.4g} ms")

    def disagree(self, theirs: str, ours: str) -> None:
        if not any(note.startswith("the totals") for note in self.series.notes):
            self.series.note(
                f"the totals that ping printed differ ({theirs}) from its lines ({ours}); the lines are used"
            )
