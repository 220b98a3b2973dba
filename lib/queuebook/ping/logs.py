"""The output of `ping`, `fping` and the like, from its lines to the time of each probe."""

import re
from collections.abc import Iterable, Iterator

import numpy as np

from queuebook.errors import InputError
from queuebook.ping import log_lines
from queuebook.ping.log_lines import Dialect, Probe
from queuebook.ping.probes import LATEST, Hosts, PingRun, Series, absent
from queuebook.reading.tables.cells import ADDRESS


def read_log(lines: Iterable[str], head: str, host: str | None = None) -> tuple[np.ndarray, list[str]]:
    """Return the time of each probe in ms, NaN where it was lost, and notes. `head` is the start of the text."""
    dialect = Dialect(head)
    log = _Numbered(dialect) if dialect.numbered else _Unnumbered(dialect)
    log.read(_of_host(lines, dialect, host) if host else lines)
    return np.array(log.series.times), [*log.series.notes, *log.hosts.notes()]


class _Log:
    def __init__(self, dialect: Dialect) -> None:
        self.dialect, self.series, self.hosts = dialect, Series(), Hosts()
        self.run = PingRun(self.series)
        self.usual: re.Pattern[str] | None = None  # a reply like the last one
        self.targets: set[str] = set()  # as the headers name them

    def read(self, lines: Iterable[str]) -> None:
        lines = iter(lines)
        for line in lines:
            while line:
                self.usual = None
                if text := line[:1000].strip():
                    self.take(text, whole=line.endswith("\n"))
                line = self.skim(self.usual, lines) if self.usual else ""
        self.finish()

    def skim(self, usual: re.Pattern[str], lines: Iterator[str]) -> str:
        """Nearly every line is a later reply, like the one before. Returns the first that needs more care."""
        search, append, expected = usual.search, self.series.times.append, self.run.expected or 0
        for line in lines:
            if not (match := search(line)):
                break
            if match[1] and (gap := int(match[1]) - expected):
                if not 0 < gap < LATEST:
                    break
                self.series.lose(gap, len(self.series.times))
                expected += gap
            append(float(match[2].replace(",", ".")))
            expected += 1
        else:
            line = ""
        self.run.expected = expected
        return line

    def take(self, line: str, whole: bool) -> None:
        raise NotImplementedError

    def finish(self) -> None:
        raise NotImplementedError

    def time_of(self, probe: Probe, line: str) -> float | None:
        self.hosts.add(probe.host)
        if probe.time is not None and probe.below:
            self.series.note(f"a time given as <{probe.time:g} ms is taken as {probe.time / 2:g} ms")
            return probe.time / 2
        self.usual = None if probe.time is None else self.dialect.pattern(line, probe)
        return probe.time


class _Numbered(_Log):
    """Linux, BusyBox, macOS, BSD, fping and RouterOS."""

    def __init__(self, dialect: Dialect) -> None:
        super().__init__(dialect)
        self.runs = self.timeless = self.repeats = 0
        self.duplicates = False  # ping itself says that a probe was answered twice
        self.unread: set[PingRun] = set()  # runs that seem to have totals, in a form that is not understood

    def take(self, line: str, whole: bool) -> None:
        self.duplicates |= "DUP!" in line or "duplicates" in line
        # A log that was cut short and appended to has the next header on the end of a reply.
        appended = line[line.rfind("PING") :] if "PING" in line else ""
        probe = None if log_lines.header_in(appended) else self.dialect.probe(line)
        if probe and probe.sequence is not None:
            self.add(probe, probe.sequence, line, whole)
        elif header := log_lines.header_in(appended or line):
            self.targets.add(header[0])
            self.run = PingRun(self.series, min(header[1], self.dialect.first))
        elif totals := log_lines.totals_in(line):
            self.run.close(*totals, self.dialect.first)
            self.unread.discard(self.run)
        elif len(self.run) and not self.run.closed and log_lines.is_like_totals(line):
            self.unread.add(self.run)
        if not probe and self.run.closed and (average := log_lines.average_in(line)) is not None:
            self.run.compare_mean(average)

    def add(self, probe: Probe, sequence: int, line: str, whole: bool) -> None:
        self.timeless += probe.timeless and whole
        # Without its newline, the last line may have lost digits of its sequence number.
        if probe.timeless or (
            probe.time is None and not whole and self.run.position(sequence) != len(self.run)
        ):
            return
        if (probe.time is not None or self.run.closed) and self.run.is_over(sequence):
            self.run = PingRun(self.series)
        self.runs += len(self.run) == 0
        self.repeats += probe.time is not None and self.run.is_answered(sequence)
        self.run.add(sequence, self.time_of(probe, line))

    def finish(self) -> None:
        if self.timeless and np.isnan(self.series.times).all():
            raise InputError(
                "its replies give no times: they are truncated, or too short to hold one; try another size (ping -s)"
            )
        if self.timeless:
            self.series.note(
                f"{self.timeless} truncated replies give no time, and are counted as lost probes"
            )
        if self.unread:
            self.series.note("ping's totals cannot be read, so probes lost at the very end may be missing")
        if self.runs > 1:
            self.series.note(f"the log holds {self.runs} runs of ping, which are taken as one series")
        # One ping may have several responders: a broadcast, or a name with several addresses.
        is_one_run = self.duplicates or (self.runs == 1 and self.run.plain)
        if len(self.targets) == 1 or (not self.targets and is_one_run):
            self.hosts.interleaved = False
        elif self.repeats and len(self.hosts.seen) > 1:
            self.hosts.interleaved = True
        if self.repeats:
            self.series.note(f"{self.repeats} replies repeat a sequence number, and are left out")


class _Unnumbered(_Log):
    """Windows prints one line a probe: a reply, or a sentence that says why there is none."""

    def __init__(self, dialect: Dialect) -> None:
        super().__init__(dialect)
        self.running = self.heading = False
        self.errors = 0
        self.failures: set[str] = set()
        self.leading: list[str] = []  # with no header, failures may come before anything tells what they are
        self.counts: list[int] = []

    def take(self, line: str, whole: bool) -> None:
        probe = self.dialect.probe(line)
        if not probe and (" = " in line or line.count("=") == 3):
            self.summary(line)
        elif not probe and line.endswith(":"):  # heads either probes or totals
            self.running = self.heading = True
            self.targets.update(re.findall(r"(\S+) \[", line) or ([] if self.targets else [""]))
            if not self.series.times:
                self.leading.clear()
        elif probe or log_lines.is_failure(line, self.running, self.failures):
            self.add(self.time_of(probe, line) if probe else None, line)
        elif not self.series.times:
            self.leading.append(line)

    def add(self, time: float | None, line: str) -> None:
        if self.heading:
            self.run, self.errors = PingRun(self.series), 0
        self.errors += time is None and bool(ADDRESS.search(line))
        self.series.times.append(np.nan if time is None else time)
        self.running, self.heading, self.counts = True, False, []

    def summary(self, line: str) -> None:
        """Sent, received and lost, on one line or two; then the least, greatest and mean times."""
        self.running = self.heading = False
        if len(self.counts) < 3:
            self.counts += map(int, re.findall(r"= *(\d{1,9})", line))
            if len(self.counts) == 3 and self.counts[0] == sum(self.counts[1:]):
                self.run.compare(self.counts[0], self.counts[1], self.errors)
        elif (average := log_lines.average_in(line)) is not None:
            self.run.compare_mean(average)

    def finish(self) -> None:
        self.series.lose(sum(log_lines.is_failure(line, False, self.failures) for line in self.leading), 0)
        if len(self.targets) == 1 and "" not in self.targets:  # a name with several addresses
            self.hosts.interleaved = False


def _of_host(lines: Iterable[str], dialect: Dialect, host: str) -> Iterator[str]:
    """A line that names no host of its own goes with the one before it."""
    names, others, chosen, found = {host.lower()}, Hosts(), False, False
    for line in lines:
        text = line[:1000].strip()
        probe = dialect.probe(text)
        heads = not probe and bool(log_lines.header_in(text) or re.search(r"^---|\d.*:$| : ", text))
        if heads or (probe and probe.host):
            chosen = not names.isdisjoint(
                [*re.split(r"[\s()\[\],]+|: ", text.lower()), *ADDRESS.findall(text)]
            )
            if chosen and heads and not ADDRESS.fullmatch(host):
                names.update(ADDRESS.findall(text)[:1])
            others.add(probe.host if probe else None)
        found |= chosen
        if chosen:
            yield line
    if not found:
        raise absent(host, others.seen)
