"""Packet captures, pcap and pcapng, one packet at a time.

dpkt decodes the headers. Its `Reader`s are not used: they drop a packet's length on the wire, round times
to doubles, and give every interface the clock of the first.
"""

import zlib
from collections.abc import Iterator
from gzip import BadGzipFile
from itertools import count
from typing import IO, Any, NamedTuple

import dpkt
from dpkt import pcap, pcapng

from queuebook.errors import InputError

Packet = tuple[int, int]  # nanoseconds, and bytes on the wire

_SECTION = pcapng.PCAPNG_BT_SHB.to_bytes(4, "big")
_LONGEST = 1 << 27  # bytes in one record; a longer one is damage
_BLOCKS = {  # big-endian, then little-endian
    pcapng.PCAPNG_BT_IDB: (pcapng.InterfaceDescriptionBlock, pcapng.InterfaceDescriptionBlockLE),
    pcapng.PCAPNG_BT_EPB: (pcapng.EnhancedPacketBlock, pcapng.EnhancedPacketBlockLE),
    pcapng.PCAPNG_BT_PB: (pcapng.PacketBlock, pcapng.PacketBlockLE),
}


class _Clock(NamedTuple):
    ticks: int  # in a second
    offset: int  # seconds


def is_capture(start: bytes) -> bool:
    return start[:4] == _SECTION or int.from_bytes(start[:4], "big") in pcap.MAGIC_TO_PKT_HDR


def read_capture(file: IO[bytes], notes: list[str]) -> Iterator[Packet]:
    """Every whole packet, up to the end of the file or to where it is cut off."""
    packets = 0
    try:
        magic = _exactly(file, 4)
        for packet in _pcapng(file, notes) if magic == _SECTION else _pcap(file, magic):
            packets += 1
            yield packet
    except EOFError:
        notes.append(f"the capture is cut off; its {packets:,} whole packets are used")
    except (dpkt.UnpackError, zlib.error, BadGzipFile):
        notes.append(f"the capture is damaged or cut off after {packets:,} packets; those are used")


def _exactly(file: IO[bytes], size: int) -> bytes:
    if not 0 <= size <= _LONGEST:
        raise dpkt.UnpackError
    if len(data := file.read(size)) < size:
        raise EOFError
    return data


def _pcap(file: IO[bytes], magic: bytes) -> Iterator[Packet]:
    kind = int.from_bytes(magic, "big")
    header = pcap.MAGIC_TO_PKT_HDR[kind]
    tick = 1 if kind in (pcap.TCPDUMP_MAGIC_NANO, pcap.PMUDPCT_MAGIC_NANO) else 1000
    _exactly(file, pcap.FileHdr.__hdr_len__ - len(magic))
    while start := file.read(1):
        record = header(start + _exactly(file, header.__hdr_len__ - 1))
        if not record.len or record.tv_usec * tick > 10**9:  # as in the zeros that a crash leaves
            raise dpkt.UnpackError
        _exactly(file, record.caplen)
        yield record.tv_sec * 10**9 + record.tv_usec * tick, record.len


def _pcapng(file: IO[bytes], notes: list[str]) -> Iterator[Packet]:
    clocks: list[_Clock] = []
    used, untimed = set[int](), 0
    for kind, order, data in _blocks(file):
        if kind == pcapng.PCAPNG_BT_SHB:
            clocks = []
        elif kind == pcapng.PCAPNG_BT_IDB:
            clocks.append(_clock(_decoded(kind, order, data), order))
        elif kind == pcapng.PCAPNG_BT_SPB:
            untimed += 1
        elif kind in _BLOCKS:
            block = _BLOCKS[kind][order == "little"]()
            block.unpack_hdr(data)
            if block.iface_id >= len(clocks):
                raise dpkt.UnpackError
            used.add(block.iface_id)
            ticks, offset = clocks[block.iface_id]
            yield offset * 10**9 + (block.ts_high << 32 | block.ts_low) * 10**9 // ticks, block.pkt_len
    if untimed and not used:
        raise InputError("the capture holds only simple packet blocks, which have no timestamps")
    if untimed:
        notes.append(f"{untimed:,} packets have no timestamp and are left out")
    if len(used) > 1:
        notes.append(f"the packets of {len(used)} interfaces are taken together")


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


def _decoded(kind: int, order: str, data: bytes) -> Any:
    try:
        return _BLOCKS[kind][order == "little"](data)
    except UnicodeDecodeError:
        raise InputError("a comment on an interface is not UTF-8; remove it with editcap") from None


def _clock(interface: Any, order: Any) -> _Clock:
    options = {option.code: option.data for option in interface.opts}
    resolution = (options.get(pcapng.PCAPNG_OPT_IF_TSRESOL) or b"\6")[0]
    offset = int.from_bytes(options.get(pcapng.PCAPNG_OPT_IF_TSOFFSET, b""), order, signed=True)
    return _Clock((2 if resolution & 0x80 else 10) ** (resolution & 0x7F), offset)
