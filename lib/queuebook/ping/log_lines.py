"""The lines that `ping` and its kin print, in any language. They are known by their shape, since the words vary."""

import re
from typing import NamedTuple

from queuebook.reading.tables.cells import ADDRESS, FAILED, duration
from queuebook.reading.values.units import SECONDS, UNIT, unit_named

# A unit that is not in Latin letters is the local word for ms, readable or not: no code page is guessed.
_FOREIGN = r"[^\x00-\x7f][^ =\d]{0,7}(?= TTL| \(| *$)|m(?= TTL)|(?<=<1)m$"
_TIME = re.compile(rf"(?<![\d.,])([=<]) ?(\d+(?:[.,]\d*)?) ?((?![dh]){UNIT}(?![^ =]*[=<])|{_FOREIGN})")
_BARE_TIME = re.compile(r"(?<=[:,\]]) +()(\d+(?:\.\d+)?) ?(ms)(?= \(|$)")  # fping, psping, arping
_NAMED_TIME = re.compile(r'[^\d\s,;|"] ?' + _TIME.pattern)  # 'time<1ms', but not a table's cell '<1ms'
_SEQUENCE = r"icmp_[sr]eq[= ]|\b(?:seq|[Ss]equence|index)=| : \["
_TWO_FIELDS = re.compile(r"([^\s=]+=)(\d+) [^\s=]+=\d+ [^\s=]+ ?[=<]")  # a number, the TTL, the time
_COLUMNS = re.compile(r"(\d+) +(\S*)(?: +\d+ +\d+ +(\d\w+))? *([a-zA-Z].*)?")  # RouterOS
_CUT_REPLY = re.compile(r"(?i:ttl=|hlim=)|[:,] \w*eq=\d*\s*\w{0,4}$|\], \d")
_HEADER = re.compile(r"(?<![A-Z])PING6?[ (].*\d|\S+ ?\([\w.:%]+\)\)?:? (?:.*: )?\d+ ?(?:\(\d+\))?[^\d=]*$")
_COUNT = re.compile(r"(?<![\d.%])\d{1,9}(?![\d.]|(?:,\d+)? ?%)")
_AVERAGE = re.compile(
    r"= ?[\d.,]+/(\d+(?:[.,]\d+)?)/(?!\d+%)|^[^=]+= +\d+ ?[^=\d, ]+[^=]+= +\d+[^=]+= +(\d+)"
)
_FULL_STOPS = (
    "。",
    *("。".encode(code).decode("cp1252", "replace") for code in ("gbk", "big5", "shift_jis")),
)
_SENTENCE = re.compile(r"(?:[^\d.]|[.,] .* \d+)\.$")  # not an address cut short


class Probe(NamedTuple):
    """What one line says about a probe."""

    host: str | None  # None where the line may come from a router on the way
    sequence: int | None
    time: float | None  # in ms; None if the line reports no good reply
    below: bool = False  # 'time<1ms'
    timeless: bool = False  # a reply that gives no time


def is_log(head: str) -> bool:
    """Tell the output of ping from a table, by the start of its text."""
    if re.search(rf"(?:{_SEQUENCE})\d|TTL=\d|^PING6?[ (].*\d|= ?\d+.*\(\d+ ?%|^ *SEQ HOST", head, re.M):
        return True
    lines = (line[:1000].strip() for line in head.split("\n", 1000)[:1000])
    return any(
        ":" in line and _NAMED_TIME.search(line) or re.search(r"[a-z] \S+[:\]] +[\d.]+ms$", line)
        for line in lines
    )


class Dialect:
    """How one log numbers its probes, judged from its first lines."""

    def __init__(self, head: str) -> None:
        self.in_columns = bool(re.search(r"^ *SEQ HOST|^ *sent=\d+ received=", head, re.M))
        self.first = 0 if self.in_columns or " : [" in head or "hlim=" in head else 1  # where no header tells
        labels = _SEQUENCE
        if not re.search(rf"(?:{labels})\d", head) and (fields := _TWO_FIELDS.findall(head)):
            label, number = fields[0]
            if len(set(fields)) > 1 or int(number[:9]) < 8:  # else it is the size
                labels = re.escape(label)
        self.sequence = re.compile(rf"(?:{labels})(\d{{1,9}})")
        self.numbered = self.in_columns or bool(self.sequence.search(head))

    def probe(self, line: str) -> Probe | None:
        """Read a line, and return None if it is about no probe."""
        if self.in_columns:
            return _in_columns(line)
        numbered = self.sequence.search(line)
        sequence = int(numbered[1]) if numbered else None
        if self.numbered and not numbered or " = " in line and "TTL" not in line:
            return None
        host, rest = _host_and_rest(line)
        found = _TIME.findall(line) or _BARE_TIME.findall(line)
        if len(found) != 1:
            own = host if " : [" in line else None
            return Probe(own, sequence, None, timeless=bool(_CUT_REPLY.search(line))) if numbered else None
        if FAILED.search(re.sub(r"\(.*?\)", "", rest).lower()) or re.search(
            r"\((?!DIFFERENT)[^()]*!\)", rest
        ):
            return Probe(None, sequence, None)  # a duplicate, a bad checksum, the time until giving up
        sign, number, unit = found[0]
        time = float(number.replace(",", ".")) * float(1000 * SECONDS[unit_named(unit) or "ms"])
        return Probe(host, sequence, time, below=sign == "<")

    def pattern(self, line: str, probe: Probe) -> re.Pattern[str] | None:
        """Return a pattern for replies that differ from this one only in their sequence and time."""
        numbered, timed = self.sequence.search(line), _TIME.search(line) or _BARE_TIME.search(line)
        if not (timed and probe.host and timed[3] and unit_named(timed[3]) in ("ms", None)) or probe.below:
            return None
        start = line.index(probe.host) + len(probe.host)
        a, b = numbered.span(1) if numbered else (start, start)
        if not start <= a <= b <= timed.start(2):
            return None
        parts = line[start:a], line[b : timed.start(2)], line[timed.end(2) :]
        before, between, after = (re.sub(r"\d+", "[0-9]+", re.escape(part)) for part in parts)
        sequence = "([0-9]{1,9})" if numbered else "()"
        host = re.escape(line[max(0, start - len(probe.host) - 1) : start])
        anchor = "^" if line.startswith(probe.host) else ""
        return re.compile(rf"{anchor}{host}{before}{sequence}{between}([0-9]+(?:[.,][0-9]+)?){after}$")


def _in_columns(line: str) -> Probe | None:
    if not (match := _COLUMNS.fullmatch(line)) or len(match[1]) > 9:
        return None
    sequence, host, time, status = match.groups()
    seconds = duration(f"{time}0s") if time and status in (None, "echo reply") else None
    if seconds is None:
        return Probe(None, int(sequence), None, timeless=not status and not FAILED.search(host))
    return Probe(host, int(sequence), 1000 * seconds)


def _host_and_rest(line: str) -> tuple[str | None, str]:
    match = (
        re.search(r"(\S+) +: \[", line) or ADDRESS.search(line) or re.search(r" ([a-z][\w.-]*)[:,] ", line)
    )
    return (match[1], line[match.end() :]) if match else (None, line)


def header_in(line: str) -> tuple[str, int] | None:
    """Return the target of a run that starts here, and its first number. Only Linux's iputils counts from 1."""
    if not (match := _HEADER.search(line)):
        return None
    target = (
        line.split()[-1] if "-->" in line else re.sub(r"^PING6? ", "", match[0]).split("(")[0].split(" ")[0]
    )
    return target, 0 if re.search(r"\)(?: from \S+)?: (?!\d+\()|PING6|-->", line) else 1


def totals_in(line: str) -> tuple[int, int] | None:
    """Return the probes sent and received: the first two whole numbers of a line with a percentage."""
    counts = [int(count) for count in _COUNT.findall(ADDRESS.sub("", line).rpartition(" : ")[2])]
    return (counts[0], counts[1]) if "%" in line and len(counts) > 1 and counts[0] >= counts[1] else None


def is_like_totals(line: str) -> bool:
    """Tell whether a line seems to hold totals, even if they cannot be read."""
    return bool(re.search(r"^--- |\d ?%|%\d|\d \D+, \d+ \D|\d/[\d.,]+/\d+[.,]", line))


def average_in(line: str) -> float | None:
    """Return the mean time in ms from a line of totals, if it has one."""
    match = _AVERAGE.search(line)
    return float((match[1] or match[2]).replace(",", ".")) if match else None


def is_failure(line: str, running: bool, known: set[str]) -> bool:
    """Tell whether this is Windows' sentence for a lost probe. Between runs, only a `known` one is."""
    words = re.sub(r"[\d\W]", "", line)
    if words in known or re.search("timed? out|unreachable|General failure|TTL expired", line):
        return True
    if running and (_SENTENCE.search(line) or line.endswith(_FULL_STOPS)):
        known.add(words)
        return True
    return False
