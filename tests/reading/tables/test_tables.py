"""Tables as programs and spreadsheets save them, and their columns of timestamps."""

import gzip

import pytest

from queuebook.errors import InputError
from queuebook.reading.tables import table as tables
from queuebook.reading.tables.selection import TraceOptions
from queuebook.reading.tables.trace_tables import read_rows
from queuebook.reading.values.text import opened


@pytest.fixture
def seconds(tmp_path):
    def seconds(text, column=None, unit=None):
        (path := tmp_path / "trace").write_bytes(text if isinstance(text, bytes) else text.encode())
        with opened(path) as file:
            return read_rows(file.lines(), TraceOptions(column=column, unit=unit), []).times.tolist()

    return seconds


@pytest.mark.parametrize(
    "text",
    [
        "10\n11.5\n70\n",
        "# recorded in March\n10,0\n11,5\n70,0",
        "10.0,1500\n11.5,40\n70.0,576\n",
        "1 10.0 1500\n2 11.5 40\n3 70.0 576\n",
        "size,arrival_ms\n9,0\n8,1500\n9,60000\nTotal,61500\n",
        "Requests;\nExported;2024-03-01\n\nid;Zeit\n;[ms]\n1;10.000,0\n2;11.500,0\n;\n3;70.000,0\nSumme;9\n",
        "ts\n1709251199000000000\n1709251200500000000\n1709251259000000000\n",
        "time,response_time\n1709251199000,3\n1709251200500,4\ntime,response_time\n1709251259000,5\n",
        "when\n2024-02-29T23:59:59Z\n2024-03-01T01:00:00.5+01:00\n2024-03-01T00:00:59Z\n",
        "2024-02-29 23:59:59,000\n2024-03-01 00:00:00,500\n2024-03-01 00:00:59,000\n",
        "2024-02-29 23:59:59 40\n2024-03-01 00:00:00.5 9\n2024-03-01 00:00:59 12\n",
        "date\tn\n29/02/2024 23:59:59\t1\n01/03/2024 00:00:00.5\t1\n01/03/2024 00:00:59\t1\n",
        "date,n\n2/29/24 11:59:59 PM,1\n3/1/24 12:00:00.5 AM,1\n3/1/24 12:00:59 AM,1\n",
        "[29/Feb/2024:23:59:59 +0100]\n[01/Mar/2024:00:00:00.5 +0100]\n[01/Mar/2024:00:00:59 +0100]\n",
        "Date,Time\n2024-02-29,23:59:59\n2024-03-01,00:00:00.5\n2024-03-01,00:00:59\n",
        '{"a": {"ts": 1}, "b": [1]}\n{"a": {"ts": 2.5}}\n\n{"b": null, "a": {"ts": "61"}}\n',
        "| n | time |\n|---|---|\n| 1 | 0 s |\n| 2 | 1500 ms |\n| 3 | 1 min |\n",
        ",0\n0,10.0\n1,11.5\n2,70.0\n",
        gzip.compress("time\r\n10\r\n11.5\r\n70\r\n".encode("utf-16"), mtime=0),
    ],
)
def test_timestamps(seconds, text):
    assert seconds(text) == [0, 1.5, 60]


def test_a_column_and_a_unit_may_be_chosen(seconds):
    text = "sent,seen\n0,5\n2,8\n5,9\n"
    assert seconds(text, "Seen", "min") == seconds(text, 2, "minutes") == [0, 180, 240]


def test_a_date_beside_a_time_of_day_counts(seconds):
    assert seconds("date,time\n01.03.2024,10:00:00\n03.03.2024,10:00:01\n") == [0, 2 * 86_400 + 1]


def test_blocks_join_up(seconds, monkeypatch):
    monkeypatch.setattr(tables, "BLOCK", 20)
    rows = "".join(f"{k},{k % 24:02}:00:00\n" for k in range(65))
    assert seconds(f"n,time\n{rows}all,00:00:00\n") == [3600 * k for k in range(65)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no timestamps"),
        ("a,b\n0,5\n2,8\n5,9\n", "'a' or the column 'b'; choose with --column"),
        ("time\n1\n2\nsoon\n4\n", "line 4: 'soon'"),
        ("date\n01/02/2024 10:00\n02/02/2024 10:00\n", "line 3: .* day or the month first"),
        ('time,path\n1,"a\n2,b\n3,c"\n4,d\n', "quotation mark"),
        ('{"t": 1}\n{"t": \n', "line 2 is not one JSON object"),
        (gzip.compress(b"1\n2\n", mtime=0)[:-9], "cannot be read"),
    ],
)
def test_refusals(seconds, text, message):
    with pytest.raises(InputError, match=message):
        seconds(text)
