"""Packet captures, pcap and pcapng, one packet at a time.

dpkt decodes the headers. Its `Reader`s are not used: they drop a packet's length on the wire, round times
to double precision, and give every interface the clock of the first.
"""

import ipaddress
import struct
from array import array
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from gzip import BadGzipFile
from itertools import count
from typing import IO, Any, NamedTuple

import dpkt
import numpy as np
from dpkt import pcap, pcapng

from queuebook.errors import InputError
from queuebook.reading.tables.selection import Recording, TraceOptions, nothing_kept
from queuebook.reading.values.checked import word
from queuebook.reading.values.text import CHUNK, check_rows, is_corrupt

_SECTION = pcapng.PCAPNG_BT_SHB.to_bytes(4, "big")
_LONGEST = 1 << 27  # bytes in one record; a longer one is damage
_LONGEST_FRAME = 1534  # of Ethernet, with room for tags, a checksum and Linux's cooked header
_BLOCKS = {  # big-endian, then little-endian
    pcapng.PCAPNG_BT_EPB: (pcapng.EnhancedPacketBlock, pcapng.EnhancedPacketBlockLE),
    pcapng.PCAPNG_BT_PB: (pcapng.PacketBlock, pcapng.PacketBlockLE),
}
_STATISTICS = 5  # the type of block
_ETHERNET, _COOKED, _COOKED_2 = 1, 113, 276
_IP_STARTS = {0: 4, 108: 4, 12: 0, 101: 0, 228: 0, 229: 0, _ETHERNET: 14, _COOKED: 16, _COOKED_2: 20}
_COLUMNS = "interface", "direction", "source", "destination"


class _Interface(NamedTuple):
    name: str
    link_type: int
    ticks: int = 0  # in a second
    offset: int = 0  # seconds


class _Flow(NamedTuple):
    interface: str
    direction: str  # "in" or "out", if the capture says
    source: bytes
    destination: bytes

    def cells(self) -> dict[str, str]:
        addresses = (str(ipaddress.ip_address(x)) if len(x) in (4, 16) else x.hex(":") for x in self[2:])
        return dict(zip(_COLUMNS, (self.interface, self.direction, *addresses), strict=True))


_Packet = tuple[int, int, _Flow]  # nanoseconds since 1970, and bytes on the wire


def is_capture(start: bytes) -> bool:
    """Tell whether a file that starts with these bytes is a pcap or a pcapng."""
    return start[:4] == _SECTION or int.from_bytes(start[:4], "big") in pcap.MAGIC_TO_PKT_HDR


def read_capture(file: IO[bytes], options: TraceOptions, notes: list[str]) -> Recording:
    """Return the packets that `where` keeps, and note whatever makes them unlike the traffic of one link."""
    filters = {word(name, "where", "column", _COLUMNS): test for name, test in options.filters().items()}
    times, sizes, first = array("d"), array("I"), None
    is_kept: dict[_Flow, bool] = {}
    flows: Counter[_Flow] = Counter()
    for nanoseconds, size, flow in _packets(file, notes):
        if filters and flow not in is_kept:
            is_kept[flow] = all(test(flow.cells()[name]) for name, test in filters.items())
        if not filters or is_kept[flow]:
            first = nanoseconds if first is None else first
            times.append((nanoseconds - first) / 10**9)
            sizes.append(size)
            flows[flow] += 1
    if is_kept and not flows:
        raise nothing_kept({name: (flow.cells()[name] for flow in is_kept) for name in filters})
    if filters:
        notes.append(f"the filter keeps {len(times):,} packets")
    notes += _remarks(flows, np.asarray(sizes))
    origin: Any = np.longdouble(first or 0) / 10**9
    return Recording(
        np.asarray(times), np.asarray(sizes), None, origin, "numbers since 1970", zone=options.zone
    )


def _remarks(flows: Counter[_Flow], sizes: np.ndarray) -> Iterator[str]:
    if len(names := list(dict.fromkeys(flow.interface for flow in flows))) > 1:
        yield f"the packets of {len(names)} interfaces are taken together; --where interface={names[0]} keeps one"
    pairs = {flow[2:] for flow in flows}
    answered = [f for f, _ in flows.most_common() if f.source != f.destination and f[:1:-1] in pairs]
    if {"in", "out"} <= {flow.direction for flow in flows}:
        yield "both directions are put on one link; --where direction=out keeps one"
    elif answered:
        hosts = Counter(flow.cells()["destination"] for flow in answered[:100])
        yield f"both directions are put on one link; --where destination={hosts.most_common(1)[0][0]} keeps one"
    if merged := int((sizes > _LONGEST_FRAME).sum()):
        yield (
            f"{merged:,} packets are longer than an Ethernet frame (up to {sizes.max():,} bytes); unless the link "
            "has jumbo frames, offloading has merged them, and it carried more and smaller packets"
        )


def _packets(file: IO[bytes], notes: list[str]) -> Iterator[_Packet]:
    """Every whole packet, up to the end of the file or to where it is cut off."""
    packets = 0
    try:
        try:
            magic = _exactly(file, 4)
            for packet in _pcapng(file, notes) if magic == _SECTION else _pcap(file, magic):
                check_rows(packets := packets + 1)
                yield packet
        except (dpkt.UnpackError, struct.error):
            notes.append(f"the capture is damaged or cut off after {packets:,} packets; those are used")
            with suppress(EOFError):
                while file.read(CHUNK):  # a gzip's checksum is at its end
                    pass
    except (EOFError, BadGzipFile) as error:
        if is_corrupt(error):
            raise
        notes.append(f"the capture is cut off; its {packets:,} whole packets are used")


def _flow(interface: _Interface, frame: bytes, direction: str = "") -> _Flow:
    """The addresses are those of IP, or else of Ethernet."""
    link, name = interface.link_type, interface.name
    at = _IP_STARTS.get(link, len(frame))
    if link in (_COOKED, _COOKED_2) and len(frame) >= at:
        direction = "out" if frame[1 if link == _COOKED else 10] == 4 else "in"
        name = name if link == _COOKED else str(int.from_bytes(frame[4:8], "big"))
    while link == _ETHERNET and frame[at - 2 : at] in (b"\x81\x00", b"\x88\xa8"):  # VLAN tags
        at += 4
    is_ip = link != _ETHERNET or frame[at - 2 : at] in (b"\x08\x00", b"\x86\xdd")
    if is_ip and len(frame) >= at + 20 and frame[at] >> 4 == 4:
        return _Flow(name, direction, frame[at + 12 : at + 16], frame[at + 16 : at + 20])
    if is_ip and len(frame) >= at + 40 and frame[at] >> 4 == 6:
        return _Flow(name, direction, frame[at + 8 : at + 24], frame[at + 24 : at + 40])
    return _Flow(name, direction, *((frame[6:12], frame[:6]) if link == _ETHERNET else (b"", b"")))


def _exactly(file: IO[bytes], size: int) -> bytes:
    if not 0 <= size <= _LONGEST:
        raise dpkt.UnpackError
    if len(data := file.read(size)) < size:
        raise EOFError
    return data


def _pcap(file: IO[bytes], magic: bytes) -> Iterator[_Packet]:
    kind = int.from_bytes(magic, "big")
    header = struct.Struct(pcap.MAGIC_TO_PKT_HDR[kind].__hdr_fmt__)
    tick = 1 if kind in (pcap.TCPDUMP_MAGIC_NANO, pcap.PMUDPCT_MAGIC_NANO) else 1000
    (link_type,) = struct.unpack(
        f"{header.format[0]}I", _exactly(file, pcap.FileHdr.__hdr_len__ - len(magic))[-4:]
    )
    interface, zeros = _Interface("0", link_type & 0xFFFF), 0
    while start := file.read(1):
        seconds, ticks, captured, size, *_ = header.unpack(start + _exactly(file, header.size - 1))
        zeros = 0 if seconds or ticks or captured or size else zeros + 1  # as a crash leaves them
        if ticks * tick > 10**9 or zeros > CHUNK:
            raise dpkt.UnpackError
        if not zeros:
            yield seconds * 10**9 + ticks * tick, size or captured, _flow(interface, _exactly(file, captured))
    if zeros:
        raise dpkt.UnpackError


def _pcapng(file: IO[bytes], notes: list[str]) -> Iterator[_Packet]:
    interfaces: list[_Interface] = []
    earlier, timed, untimed = 0, False, 0  # `earlier` counts the interfaces of the sections before this one
    dropped: Counter[object] = Counter()
    for kind, order, data in _blocks(file):
        if kind == pcapng.PCAPNG_BT_SHB:
            earlier, interfaces = earlier + len(interfaces), []
        elif kind == pcapng.PCAPNG_BT_IDB:
            interfaces.append(_interface(data, order, earlier + len(interfaces)))
        elif kind == pcapng.PCAPNG_BT_SPB:
            untimed += 1
        elif kind == _STATISTICS:  # running totals of what the interface and the system dropped
            options = _options(data, 20, order)
            dropped[earlier, data[8:12]] = sum(
                int.from_bytes(options.get(code, b""), order) for code in (5, 7)
            )
        elif kind in _BLOCKS:
            block = _BLOCKS[kind][order == "little"]()
            block.unpack_hdr(data)
            if block.iface_id >= len(interfaces):
                raise dpkt.UnpackError
            interface, options = interfaces[block.iface_id], _options(data, 28 + block.caplen, order)
            direction = ("", "in", "out", "")[int.from_bytes(options.get(2, b""), order) & 3]
            dropped["between packets"] += int.from_bytes(options.get(4, b""), order)
            time = interface.offset * 10**9 + (block.ts_high << 32 | block.ts_low) * 10**9 // interface.ticks
            timed = True
            yield time, block.pkt_len, _flow(interface, data[28 : 28 + block.caplen], direction)
    if untimed and not timed:
        raise InputError("the capture holds only simple packet blocks, which have no timestamps")
    if untimed:
        notes.append(f"{untimed:,} packets have no timestamp and are left out")
    if lost := max(dropped.pop("between packets", 0), dropped.total()):
        notes.append(
            f"the capture dropped {lost:,} packets, most likely in bursts, so it understates the loss"
        )


def _blocks(file: IO[bytes]) -> Iterator[tuple[int, Any, bytes]]:
    """The type, byte order and bytes of each block. The first block's type has been read."""
    order: Any = "big"
    for number in count():
        if not (start := file.read(1) if number else _SECTION):
            return
        head = start + _exactly(file, 12 - len(start))
        if head[:4] == _SECTION:
            order = "big" if int.from_bytes(head[8:], "big") == pcapng.BYTE_ORDER_MAGIC else "little"
        data = head + _exactly(file, int.from_bytes(head[4:8], order) - len(head))
        if data[-4:] != data[4:8]:  # a block ends with its length again
            raise dpkt.UnpackError
        yield int.from_bytes(head[:4], order), order, data


def _options(block: bytes, at: int, order: Any) -> dict[int, bytes]:
    """The options of a block from this byte on, by their codes. Each is padded to a multiple of four bytes."""
    options = {}
    while (at := at + -at % 4) + 8 <= len(block):
        code, size = (int.from_bytes(block[k : k + 2], order) for k in (at, at + 2))
        options[code], at = block[at + 4 : at + 4 + size], at + 4 + size
    return options


def _interface(block: bytes, order: Any, number: int) -> _Interface:
    options = _options(block, 16, order)
    name = options.get(pcapng.PCAPNG_OPT_IF_NAME, b"").rstrip(b"\0").decode(errors="replace")
    resolution = (options.get(pcapng.PCAPNG_OPT_IF_TSRESOL) or b"\6")[0]
    return _Interface(
        name if name and name.isprintable() else str(number),
        int.from_bytes(block[8:10], order),
        (2 if resolution & 0x80 else 10) ** (resolution & 0x7F),
        int.from_bytes(options.get(pcapng.PCAPNG_OPT_IF_TSOFFSET, b""), order, signed=True),
    )
