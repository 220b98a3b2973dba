"""Traces in every form give the times and sizes that were written. Captures are packed here by hand."""

import gzip
import json
import os
import struct
import threading
from datetime import UTC, datetime, timedelta
from decimal import Decimal

import numpy as np
import pytest

from queuebook import InputError
from queuebook.numerics.histograms import few_values
from queuebook.reading.model.trace import read_trace_section
from queuebook.reading.tables.traces import read_trace
from queuebook.reading.values.link_rates import link_rate

EPOCH = 1_700_000_000
MS = [0, 250, 250, 1125, 4000]
SECONDS = [ms / 1000 for ms in MS]
SIZES = [60, 1500, 576, 1500, 64]
START = datetime.fromtimestamp(EPOCH, UTC)


def pcap(order="<", ticks=10**6):
    head = struct.pack(f"{order}IHHiIII", 0xA1B2C3D4 if ticks == 10**6 else 0xA1B23C4D, 2, 4, 0, 0, 20, 1)
    stamps = (divmod(EPOCH * ticks + ms * ticks // 1000, ticks) for ms in MS)
    return head + b"".join(
        struct.pack(f"{order}4I", *stamp, 20, size) + bytes(20)
        for stamp, size in zip(stamps, SIZES, strict=True)
    )


def block(order, kind, body):
    length = struct.pack(f"{order}I", len(body) + 12)
    return struct.pack(f"{order}I", kind) + length + body + length


def section(order, *interfaces):
    """An interface is its if_tsresol and its if_tsoffset."""
    head = block(order, 0x0A0D0D0A, struct.pack(f"{order}IHHq", 0x1A2B3C4D, 1, 0, -1))
    options = f"{order}HHI HHB3x HHq I"
    return head + b"".join(
        block(order, 1, struct.pack(options, 1, 0, 20, 9, 1, a, 14, 8, b, 0)) for a, b in interfaces
    )


def packet(order, interface, ticks, size):
    return block(order, 6, struct.pack(f"{order}5I", interface, *divmod(ticks, 2**32), 20, size) + bytes(20))


def pcapng():
    """Clocks of nanoseconds, of 1/8 s with an offset, and of milliseconds in a section of the other byte order."""
    return b"".join(
        [
            section("<", (9, 0), (0x83, EPOCH)),
            packet("<", 0, EPOCH * 10**9, 60),
            packet("<", 1, 2, 1500),
            block("<", 5, bytes(12)),
            packet("<", 0, EPOCH * 10**9 + 250 * 10**6, 576),
            packet("<", 1, 9, 1500),
            section(">", (3, 0)),
            packet(">", 0, EPOCH * 1000 + 4000, 64),
        ]
    )


def rows(header, cell):
    return "\n".join([header, *(cell(ms, size) for ms, size in zip(MS, SIZES, strict=True))]).encode()


FILES = {
    "pcap": pcap(),
    "pcap, big-endian nanoseconds": pcap(">", 10**9),
    "pcapng": pcapng(),
    "dates": rows(
        "id,TIMESTAMP,bytes", lambda ms, n: f"a,{(START + timedelta(milliseconds=ms)).isoformat()},{n}"
    ),
    "microseconds since 1970": rows("ts,frame.len", lambda ms, n: f"{EPOCH * 10**6 + ms * 1000},{n}"),
    "decimal commas": rows("Time (s);Length", lambda ms, n: f"{ms / 1000};{n}".replace(".", ",")),
    "json lines in bare ms": rows(
        "", lambda ms, n: json.dumps({"timestamp": ms, "size": n, "body_length": 1})
    ),
}


@pytest.fixture
def read(tmp_path):
    def read(data, **options):
        (tmp_path / "trace").write_bytes(data)
        notes = []
        return read_trace(tmp_path / "trace", notes, **options), "\n".join(notes)

    return read


@pytest.mark.parametrize("pack", [bytes, gzip.compress], ids=["plain", "gzipped"])
@pytest.mark.parametrize("kind", FILES)
def test_every_form_gives_the_same_trace(kind, pack, read):
    trace, _ = read(pack(FILES[kind]), link="8kbit/s")
    assert trace.times.tolist() == SECONDS
    assert trace.services() == pytest.approx(np.array(SIZES) / 1000)


def test_the_notes_say_which_column_and_unit_were_taken(read):
    assert "'TIMESTAMP', as dates" in read(FILES["dates"])[1]
    assert "'timestamp', in ms: a guess" in read(FILES["json lines in bare ms"])[1]
    trace, notes = read(FILES["json lines in bare ms"], unit="s")
    assert trace.duration == 4000 and "in s" in notes


def test_bare_lines_are_seconds_however_far_apart(read):
    assert read(b"0\n3000\n9000\n")[0].duration == 9000


@pytest.mark.parametrize("kind", ["pcap", "pcapng"])
@pytest.mark.parametrize("missing", [1, 19, 30])
def test_a_capture_that_is_cut_off_gives_what_it_has(kind, missing, read):
    trace, notes = read(FILES[kind][:-missing])
    assert trace.times.tolist() == SECONDS[:-1] and "cut off" in notes


@pytest.mark.parametrize(
    "data", [gzip.compress(pcap(), mtime=0)[:-8], pcap() + bytes(64), pcapng() + bytes(64)]
)
def test_a_capture_with_a_bad_end_keeps_its_packets(data, read):
    trace, notes = read(data)
    assert trace.times.tolist() == SECONDS and "cut off" in notes


def test_a_last_line_that_lost_digits_does_not_stretch_the_trace(read):
    trace, notes = read("".join(f"{EPOCH + k}.5\n" for k in range(20)).encode() + b"17000")
    assert trace.duration == 19 and "cut off" in notes


def test_sizes_follow_their_times_into_order(read):
    trace, notes = read(b"time,bytes\n2.5,30\n0.5,10\n1.5,20\n", link=8)
    assert (trace.times.tolist(), trace.sizes.tolist()) == ([0, 1, 2], [10, 20, 30]) and "sorted" in notes


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="no named pipes")
def test_a_capture_can_come_through_a_pipe(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=pipe.write_bytes, args=[pcap()], daemon=True).start()
    assert read_trace(pipe, []).times.tolist() == SECONDS


@pytest.mark.parametrize(
    "times",
    [
        iter(SECONDS),
        [Decimal(ms) / 1000 + EPOCH for ms in MS],
        [START + timedelta(milliseconds=ms) for ms in MS],
        np.array(MS, dtype="M8[ms]"),
    ],
)
def test_timestamps_in_memory(times):
    assert read_trace(times, []).times.tolist() == SECONDS


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (b"", {}, "no timestamps"),
        (b"1\n1\n1\n", {}, "3 arrivals, all at one time"),
        (pcap()[:30], {}, "0 arrivals"),
        (b"PK\x03\x04....", {}, "archive"),
        (b"1\n2\n", {"link": "1Gbit/s"}, "needs packet sizes"),
        (b"time,bytes\n1,5\n2,\n", {"link": 8}, "line 3: the column 'bytes' has no size"),
        (b"time,input_length,output_length\n1,5,6\n2,5,7\n", {"link": 8}, "choose with --sizes"),
        (pcap(), {"unit": "ms"}, "states its own times"),
        (pcap(), {"link": "fast"}, "not a rate"),
    ],
)
def test_refusals_name_the_cause(data, options, message, read):
    with pytest.raises(InputError, match=message):
        read(data, **options)


@pytest.mark.parametrize(
    "text", ["100Mbit/s", "100 Mbps", "100mbit", "0.1 Gb/s", "12.5MB/s", "100M", "1e8", 10**8]
)
def test_link_rates(text):
    assert link_rate(text) == 10**8


def test_a_link_turns_the_sizes_into_a_distribution(tmp_path):
    (tmp_path / "a.pcap").write_bytes(pcap())
    trace = read_trace_section({"kind": "trace", "file": "a.pcap", "link": "8kbit/s"}, tmp_path, [])
    assert trace.service_law() == {
        "kind": "discrete",
        "values": [0.06, 0.064, 0.576, 1.5],
        "probabilities": [0.2, 0.2, 0.2, 0.4],
    }


@pytest.mark.parametrize("seed", range(3))
def test_few_values_keep_the_mean_and_nearly_the_variance(seed):
    sample = np.random.default_rng(seed).lognormal(6, 1, 20_000).astype(int)
    values, shares = np.array(list(few_values(sample, 16).items())).T
    assert (
        len(values) == 16
        and shares.sum() == pytest.approx(1)
        and shares @ values == pytest.approx(sample.mean())
    )
    assert 1 <= shares @ values**2 / np.mean(sample**2) < 1.1


def frame(source, destination, vlan=b""):
    """Ethernet and IPv4 between two hosts of 192.0.2.0/24."""
    return bytes(12) + vlan + b"\x08\x00\x45" + bytes(11) + bytes([192, 0, 2, source, 192, 0, 2, destination])


def capture(frames, sizes=SIZES):
    return pcap()[:24] + b"".join(
        struct.pack("<4I", EPOCH + ms // 1000, ms % 1000 * 1000, len(data), size) + data
        for ms, data, size in zip(MS, frames, sizes, strict=True)
    )


def test_both_directions_get_a_note_and_one_can_be_kept(read):
    data = capture([frame(1, 2), frame(2, 1), frame(3, 2, b"\x81\0\0\1"), frame(2, 3), frame(1, 2)])
    assert "both directions are put on one link; --where destination=192.0.2.2" in read(data)[1]
    trace, notes = read(data, where="destination=192.0.2.2")
    assert trace.times.tolist() == [0, 0.25, 4] and "both" not in notes
    assert read(data, where={"source": "192.0.2.2/31"})[0].sizes.tolist() == [1500, 576, 1500]
    with pytest.raises(InputError, match=r"source has '192\.0\.2\.1'"):
        read(data, where="source=10.*")


def test_an_interface_can_be_kept(read):
    assert "3 interfaces" in read(pcapng())[1]
    assert read(pcapng(), where={"interface": 1})[0].times.tolist() == [0, 0.875]


def test_dropped_and_merged_packets_get_a_note(read):
    totals = [block("<", 5, struct.pack("<3I HHQ I", 0, 0, 0, 5, 8, dropped, 0)) for dropped in (40, 70)]
    packets = [packet("<", 0, k, size) for k, size in enumerate([60, 1514, 7306])]
    notes = read(b"".join([section("<", (3, 0)), *packets, *totals]))[1]
    assert "dropped 70 packets" in notes and "1 packets are longer" in notes


def test_a_record_of_no_length_does_not_end_the_reading(read):
    data = capture([b"", b"", b"", b"", b""], [60, 0, 576, 0, 64])
    assert (
        read(data)[0].times.tolist() == read(data[:40] + bytes(16) + data[40:])[0].times.tolist() == SECONDS
    )


@pytest.mark.parametrize("data", [pcap(), pcap() + b"\xff" * 400_000, b"1\n2\n3\n"], ids=range(3))
def test_a_gzip_that_fails_its_checksum_is_refused(data, read):
    zipped = bytearray(gzip.compress(data))
    zipped[-6] ^= 1
    with pytest.raises(InputError, match="checksum"):
        read(bytes(zipped))
    assert len(read(gzip.compress(pcap()) + b"junk")[0]) == 5


@pytest.mark.parametrize("link", [113, 276])
def test_linux_cooked_captures_tell_the_direction_and_ipv6_addresses(link, read):
    def cooked(kind):
        """Packet type 4 is outgoing."""
        first = struct.pack(">HHH8sH", kind, 1, 6, b"", 0x86DD)
        second = struct.pack(">HHIHBB8s", 0x86DD, 0, 2, 1, kind, 6, b"")
        return (first if link == 113 else second) + b"\x60" + bytes(22) + bytes([kind]) + bytes(16)

    data = capture([cooked(kind) for kind in (4, 0, 0, 4, 4)])
    data = data[:20] + struct.pack("<I", link) + data[24:]
    assert "--where direction=out" in read(data)[1]
    for where in "direction=out", "source=::4":
        assert read(data, where=where)[0].times.tolist() == [0, 1.125, 4]


def test_the_flags_of_pcapng_tell_the_direction(read):
    packets = (
        block("<", 6, struct.pack("<5I 4x HHI I", 0, 0, ms, 3, 60, 2, 4, flags, 0))
        for ms, flags in zip(MS, (2, 1, 1, 2, 2), strict=True)
    )
    assert read(section("<", (3, 0)) + b"".join(packets), where="direction=out")[0].times.tolist() == [
        0,
        1.125,
        4,
    ]
