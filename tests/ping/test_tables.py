"""Tables of round-trip times: which column, which unit, and which rows are lost probes."""

import contextlib
import random

import numpy as np
import pytest

from queuebook.errors import InputError
from queuebook.ping import ping

LOST = np.nan


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (path := tmp_path / "log.csv").write_bytes(text.encode())
        return ping(path, **options)

    return read


TABLES = [
    "time,rtt\n1,12.5\n2,-1\n3,1200\n4,9\n",
    'Line 7, March\n\nepoch;RTT (ms);cp\n"1";"12,5";0\n2;-3;0\n;;\n3;1.200,0;0\n4;9;0\n5;1',
    "seq\tlatency_us\r\n1\t12500\r\n2\t\r\n3\t1.2e6\r\n4\t9000\r\n",
    'host,Round-trip time [s]\na,"0,0125"\na,timeout\na,"1,2"\na,"0,009"\n',
    "min_rtt,avg_rtt,max_rtt\n1,12.5 ms,99\n1,NaN,99\n1,1.2 s,99\n1,9ms,99\n",
    "# seq rtt\n1 12.5\n2 *\n3 1200\n4 9\n",
    "rtt\n12,5\n0\n1200\n9\n",
    "12,5\n-1\n1200\n9\n",
    "12.5 ms\nRequest timed out.\n1.2 s\n9 ms\n",
    "1700000000,12.5\n1700000001,\n1700000002,1200\n1700000003,9\n",
    "Ping log;\nseq;rtt\nno;\n1;12,5\n2;\n3;1 200\n4;9\nTotal;1221,5\n",
    "Nr;Antwortzeit (ms)\n1;12,5\n2;\n3;1200\n4;9\nMittelwert;407,2\nMaximum;1200\n",
    "ping,elapsed_ms,time\n1,1000,12.5\n2,2000,\n3,3010,1200\n4,4000,9\n",
    "time,delay\n23:59:58,12.5\n23:59:59,\n00:00:00,1200\n00:00:01,9\n",
    "n,rttSecondsAvg\n1,.0125\n2,#N/A\n3,1.2\n4,.009\n,0.407\n",
    'seq,rtt_us\n1,"12,500"\n2,\n3,"1,200,000"\n4,"9,000"\n',
    "rtt,ok\n12.5,True\n2000,False\n1200,True\n9,True\n",
    "rtt,lost\n12.5,0\n2000,1\n1200,0\n9,0\n",
    "rtt,Status\n12.5,OK\n4000,Zeitüberschreitung\n1200,OK\n9,OK\n",
    "ResponseTime,StatusCode\n12.5,0\n0,11010\n1200,0\n9,0\n",
    "rtt,timeout_ms,note\n12.5,2000,\n2003,2000,no reply\n1200,2000,slow\n9,2000,\n",
    ",rtt\n0,0 days 00:00:00.012500\n1,NaT\n2,0 days 00:00:01.200000\n3,0:00:00.009\n",
    "#,rtt,ttl\n-,-,-\n#1,12.5,57\n#REF!,,\n#3,1200,57\n#4,9,57\n",
    "seq rtt\n1 12.5\n2 request timed out\nseq rtt\n3 1200\n4 9\n",
    "value,unit\n0.0125,s\n,s\n1.2,s\n0.009,s\n",
    '{"t": 1, "rtt_ms": 12.5}\n{"t": 2, "rtt_ms": null}\n{"t": 3, "rtt_ms": 1200}\n{"t": 4, "rtt_ms": 9}\n',
    "\n   Destination: gw\n\nPing Source Address   Latency BufferSize Status\n"
    "                         (ms)        (B)\n---- ------ -------   ------- ---------- ------\n"
    "   1 pc     192.0.2.1    12.5         32 Success\n   2 pc     *               0          * TimedOut\n"
    "   3 pc     192.0.2.1    1200         32 Success\n   4 pc     192.0.2.1       9         32 Success\n",
]


@pytest.mark.parametrize("text", TABLES)
def test_tables(read, text):
    np.testing.assert_allclose(read(text).times, [12.5, LOST, 1200, 9])


@pytest.mark.parametrize(
    ("text", "times", "note"),
    [
        ("Time,RTT\n12:00:01,<1ms\n12:00:02,2ms\n", [0.5, 2], "column 'RTT', in the units of its cells"),
        ("Latency,Status\n1,Success\n0,TimedOut\n0,Success\n", [1, LOST, 0], "'timedout' in the column"),
        ("rtt_ns_mean\n3e6\n", [3], "column 'rtt_ns_mean', in ns"),
        ("rtt\n12\n\n13\n", [12, 13], "blank lines"),
        ("rtt\n123.4\n125.1\n12", [123.4, 125.1, 12], "cut short"),
        ("rtt\n0\n0\n7\n0\n", [0, 0, 7, 0], "0 are taken as replies"),
        ("rtt\n0\n41\n47\n", [LOST, 41, 47], "0 are counted as lost"),
        ('n,rtt\n1,870\n2,"2,115"\n', [870, 2115], "2,115 is read as 2115"),
        ("n;rtt\n1;870\n2;2.115\n", [870, 2115], "2.115 is read as 2115"),
        ("n;rtt\n1;3,870\n2;2,115\n", [3.87, 2.115], "3,870 is read as 3.870"),
        ("seq,rtt\n1,7\n2,8\n5,6\n", [7, 8, 6], "skips 2"),
        ("host,rtt\na,7\na,8\nb,6\n", [7, 8, 6], "hosts a, b are taken as one series"),
    ],
)
def test_tables_say_how_they_were_read(read, text, times, note):
    report = read(text)
    np.testing.assert_array_equal(report.times, times)
    assert note in " ".join(report.notes)


def test_a_column_a_unit_and_a_host_may_be_chosen(read):
    text = "place,a,b\nOslo,1,5\nRome,2,6\nOslo,3,7\nRome,4,8\n"
    assert read(text, column="B", unit="s", host="rome").times.tolist() == [6000, 8000]
    assert read(text, column=2, host="Oslo").times.tolist() == [1, 3]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no round-trip times"),
        ("Dear reader,\nnothing here.\n", "no round-trip times"),
        ("a,b\n1,2\n", "column 'rtt'"),
        ("seq,rtt\n1,fast\n2,12\n", "line 2: 'fast'"),
        ("seq,rtt\n1,12,5\n", "line 2 has more cells"),
        ("seq;rtt\n1;987\n2;1,234\n3;990\n", "line 3: '1,234' is ambiguous"),
        ('seq,rtt\n1,"1,987"\n2,"1,234"\n', "write 1987 if .* or 1.9870 if"),
        ("seq rtt ttl\n1 9.5 57\n2 57\n3 9.1 57\n", "line 3 lacks a cell"),
        ("rtt_a,rtt_b\n1,2\n", "could each be"),
        ("ping,time_ms\n7,20\n9,24\n8,21\n", "could each be"),
        ("time,x\n1,7\n2,5\n3,6\n", "like a clock"),
        ("target,rtt\na,1\nb,9\na,2\n", r"hosts are interleaved \(a, b\)"),
        ("1,10.0.0.1,5.5\n1,10.0.0.2,9.5\n2,10.0.0.1,5.1\n2,10.0.0.2,9.7\n3,10.0.0.1,5.0\n", "interleaved"),
    ],
)
def test_refusals_name_the_file_and_the_cause(read, text, message):
    with pytest.raises(InputError, match=f"log.csv: .*{message}"):
        read(text)


def saved(rng, times):
    """A table of these times, with each choice that a program or a person has made at random."""
    delimiter, mark = rng.choice([",.", ";,", ";.", "\t,", "\t.", "|."])
    name, size = rng.choice([("rtt", 1), ("Latency (ms)", 1), ("rtt_us_avg", 1000), ("delay [s]", 0.001)])
    lost, quote = rng.choice(["", "-1", "NaN", "timeout"]), rng.choice(["", '"'])
    rows = [["seq", "stamp", name]]
    for k, time in enumerate(times, 1):
        cell = lost if np.isnan(time) else f"{time * size:.5f}".replace(".", mark)
        rows.append([str(k), f"2024-03-01 10:00:{k:02}", cell])
    rows += [["average", "", "77"]] * rng.randint(0, 1)
    order = rng.sample(range(3), 3)
    lines = [delimiter.join(quote + row[k] + quote for k in order) for row in rows]
    top = rng.choice([[], ["Ping log", ""], ["# saved 2024-03-01"], [f"sep={delimiter}"]])
    return rng.choice(["", "\ufeff"]) + rng.choice(["\n", "\r\n", "\r"]).join([*top, *lines, ""])


def test_a_table_is_read_however_it_is_saved_and_refused_or_noted_if_mangled(read):
    rng = random.Random(3)
    for _ in range(200):
        times = [LOST if k and rng.random() < 0.2 else rng.randint(500, 200_000) / 100 for k in range(8)]
        clean = read(text := saved(rng, times))
        np.testing.assert_allclose(clean.times, times, err_msg=text)
        at = rng.randrange(len(text))
        with contextlib.suppress(InputError):
            report = read(mangled := text[:at] + rng.choice('\0"é² \xa0\u200b?/') + text[at:])
            assert report.notes != clean.notes or np.allclose(report.times, times, equal_nan=True), mangled
