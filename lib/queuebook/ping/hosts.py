"""The hosts of a log or a table. Times to several, in turn, are no one series."""

from collections.abc import Iterable

from queuebook.errors import InputError


class Hosts:
    def __init__(self) -> None:
        self.seen: dict[str, None] = {}
        self.last: str | None = None
        self.interleaved = False

    def add(self, host: str | None) -> None:
        if host and host != self.last:
            self.interleaved |= host in self.seen
            self.seen[host], self.last = None, host

    def notes(self) -> list[str]:
        """Hosts that follow one another get a note, and interleaved ones are refused."""
        if self.interleaved:
            raise InputError(f"several hosts are interleaved ({listing(self.seen)}); choose one with --host")
        if len(self.seen) > 1:
            return [f"the hosts {listing(self.seen)} are taken as one series; --host chooses one"]
        return []


def listing(hosts: Iterable[str]) -> str:
    names = [host[:60] for host in hosts]
    return ", ".join(names[:6]) + ", ..." * (len(names) > 6)


def absent(host: str, hosts: Iterable[str]) -> InputError:
    return InputError(f"has no probe of the host {host[:60]!r}; it names {listing(hosts) or 'no host'}")
