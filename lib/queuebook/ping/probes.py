"""The probes of a log and their hosts, put in place by their numbers and checked against the log's totals."""

from array import array
from collections.abc import Iterable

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
        """Keep a remark for the user, once."""
        self.notes[text] = None

    def lose(self, count: int, at: int) -> None:
        """Insert so many lost probes at this position."""
        if len(self.times) + count > MAX_PROBES:
            raise InputError(f"its sequence numbers imply more than the limit of {MAX_PROBES:,} probes")
        self.times[at:at] = array("d", [np.nan]) * count


class PingRun:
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
        """Return the times of the probes that were answered."""
        times = np.array(self.series.times[self.start :])
        return times[~np.isnan(times)]

    def position(self, sequence: int) -> int:
        """Return where in the run this probe belongs, which is negative if before the run began."""
        if self.first is None or (len(self) == 0 and sequence < self.first):
            self.first = sequence
        if len(self) == 0:
            return sequence - self.first
        return len(self) + (sequence - self.first - len(self) + LATEST) % WRAP - LATEST

    def is_answered(self, sequence: int) -> bool:
        """Tell whether this probe has a reply already."""
        return 0 <= (at := self.position(sequence)) < len(self) and not np.isnan(
            self.series.times[self.start + at]
        )

    def is_over(self, sequence: int) -> bool:
        """Tell whether this probe starts a new run. With no headers, only its number shows that."""
        if self.closed:
            return sequence != self.expected
        if self.has_header or sequence > 1:
            return False
        return not 0 <= self.position(sequence) <= len(self) + LATEST or self.is_answered(sequence)

    def add(self, sequence: int, time: float | None) -> None:
        """Put a probe in its place. Only the first reply to it counts."""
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
        """Add the probes lost at the very ends, which only the totals show. `base` is the usual first number."""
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
        """Note totals that differ from the lines. Windows counts a router's `errors` as received."""
        replies = len(self.replies())
        if sent != len(self) or not replies <= received <= replies + errors:
            self._disagree(f"{sent} sent and {received} received", f"{len(self)} and {replies}")

    def compare_mean(self, average: float) -> None:
        """Note a mean that differs from the lines' by more than the rounding of Windows or Linux."""
        if (
            self.plain
            and len(replies := self.replies())
            and abs(replies.mean() - average) > 1.5 + average / 100
        ):
            self._disagree(f"a mean of {average:g} ms", f"{replies.mean():.4g} ms")

    def _disagree(self, theirs: str, ours: str) -> None:
        if not any(note.startswith("the totals") for note in self.series.notes):
            self.series.note(
                f"the totals that ping printed differ ({theirs}) from its lines ({ours}); the lines are used"
            )


class Hosts:
    """The hosts of a log or a table. Probes of several hosts in turn are not one series."""

    def __init__(self) -> None:
        self.seen: dict[str, None] = {}
        self.last: str | None = None
        self.interleaved = False

    def add(self, host: str | None) -> None:
        """Take note of the host of the next probe, if it is known."""
        if host and host != self.last:
            self.interleaved |= host in self.seen
            self.seen[host], self.last = None, host

    def notes(self) -> list[str]:
        """Hosts that follow one another get a note, and interleaved ones are refused."""
        if self.interleaved:
            raise InputError(f"several hosts are interleaved ({_listing(self.seen)}); choose one with --host")
        if len(self.seen) > 1:
            return [f"the hosts {_listing(self.seen)} are taken as one series; --host chooses one"]
        return []


def _listing(hosts: Iterable[str]) -> str:
    names = [host[:60] for host in hosts]
    return ", ".join([*names[:6], "..."] if len(names) > 6 else names)


def absent(host: str, hosts: Iterable[str]) -> InputError:
    """Return the refusal of a chosen host that is not among the `hosts`."""
    return InputError(f"has no probe of the host {host[:60]!r}; it names {_listing(hosts) or 'no host'}")
