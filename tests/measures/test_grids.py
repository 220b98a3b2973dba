"""Many models in one process: `--vary`, `--rows`, `--csv` and `--plot`."""

import json
import math
import shlex
from fractions import Fraction
from pathlib import Path

import pandas
import pytest

from queuebook import simulate, size, solve
from queuebook.cli import main
from support.book import rows, write

MM1 = {"arrivals": {"kind": "poisson", "rate": 1}, "service": {"kind": "exponential", "rate": 2}}
CENTRE = "arrivals: {kind: poisson, rate: ${calls}/30min}\nservice: {kind: exponential, mean: $handling s}"
STAFF = "size centre.yml --for servers --target service_level=0.8 --at 20"


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    write("mm1.yml", json.dumps(MM1))
    write("centre.yml", CENTRE)
    return lambda line: (main(shlex.split(line)), *capsys.readouterr())


def agents(calls, handling):
    """The fewest who answer 80% in 20 s, from Erlang's recursion."""
    traffic, blocked = calls * handling / 1800, 1.0
    for count in range(1, 1000):
        blocked = traffic * blocked / (count + traffic * blocked)
        waits = count * blocked / (count - traffic * (1 - blocked)) if count > traffic else 1
        if count > traffic and waits * math.exp((traffic - count) * 20 / handling) <= 0.2:
            return count


def test_every_combination_is_answered(command):
    status, output, _ = command(
        "solve mm1.yml loss_ratio --vary capacity=1:3 --vary service.rate=2,1/2 --json"
    )
    found = json.loads(output)
    assert status == 0
    assert [r["point"] for r in found] == [
        {"capacity": n, "service.rate": r} for n in "123" for r in ("2", "1/2")
    ]
    for record in found:
        rho, n = 1 / Fraction(record["point"]["service.rate"]), int(record["point"]["capacity"])
        assert float(record["value"]) == pytest.approx(rho**n / sum(rho**k for k in range(n + 1)), rel=1e-9)


@pytest.mark.parametrize(
    "content",
    [
        b"start,calls,handling\n=8:00,100,180.5\n08:30,0,\n09:00,1200,90\n",
        b"\xef\xbb\xbfCalls on Monday\r\n\r\nstart;Calls;Handling;\r\n"
        b"=8:00;100;180,5;\r\n08:30;0;;\r\n;;;\r\n09:00;1 200;90;",
        'start\tcalls\thandling\n=8:00\t100\t180.5\n08:30\t0\t0\n09:00\t"1,200"\t90\n'.encode("utf-16"),
    ],
)
def test_a_day_of_volumes_becomes_a_staffing_table(command, content):
    Path("day.csv").write_bytes(content)
    assert command(f"{STAFF} --rows day.csv --csv staff.csv")[0] == 0
    table = rows("staff.csv")
    assert [int(row["servers"]) for row in table] == [agents(100, 180.5), 0, agents(1200, 90)]
    assert [row["start"] for row in table] == ["'=8:00", "08:30", "09:00"]
    assert float(table[0]["service_level at 20 s"]) >= 0.8


def test_a_model_with_no_answer_stops_no_other(command):
    status, output, messages = command(
        "solve mm1.yml mean_queue_length --vary load=0.5,1.5,0.75 --csv t.csv --json"
    )
    assert status == 1 and "load=1.5" in messages
    assert [row["mean_queue_length"][:3] for row in rows("t.csv")] == ["1.0", "", "3.0"]
    assert "1.5" in rows("t.csv")[1]["failure"] == json.loads(output)[1]["failure"]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("solve mm1.yml load --vary capcity=1,2", "did you mean 'capacity'"),
        ("solve mm1.yml load --vary capacity", "has no values"),
        ("solve mm1.yml load --vary capacity=1,000", "ambiguous"),
        ("solve mm1.yml load --vary capacity=1 --vary Capacity=2", "given twice"),
        ("solve mm1.yml load --vary capacity=1:1000 --vary servers=1:1000", "limit of 100,000"),
        ("solve mm1.yml lode --vary capacity=1,2", "unknown measure"),
        ("solve mm1.yml load --rows day.csv", "no column changes the model"),
        ("solve centre.yml load --vary calls=1,2", "nothing fills $handling"),
        ("solve centre.yml load --rows short.csv", "short.csv: line 3: the row has 1 cells"),
        ("solve centre.yml load --rows comma.csv", "line 2: calls: '1,200' is ambiguous"),
        ("solve centre.yml load --rows day.csv --csv day.csv", "would replace the input"),
        ("solve mm1.yml load --csv mm1.yml", "would replace the input"),
    ],
)
def test_bad_grids_get_one_message(command, line, message):
    for name, body in {"day": "100,180", "short": "100,180\n90", "comma": '"1,200",180'}.items():
        write(f"{name}.csv", f"calls,handling\n{body}")
    status, output, messages = command(line)
    assert (status, output, messages.count("\n")) == (2, "", 1) and message in messages


def test_a_cell_is_one_value_and_never_part_of_the_file(command):
    found = solve(
        "centre.yml",
        "load",
        rows=[{"calls": "1/h}, capacity: {", "handling": 1}, {"calls": 9, "handling": 100}],
    )
    assert found.floats() == [0.5] and len(found.failures) == 1


def test_from_python_with_units_on_the_columns_and_axes(command):
    found = solve(
        "centre.yml", "mean_waiting_time", rows=pandas.DataFrame({"calls": [3, 9]}), vary={"handling": [100]}
    )
    assert found.floats() == pytest.approx([20, 100])
    assert found.to_csv().splitlines()[0] == "calls,handling,mean_waiting_time (s)"
    assert found.to_pandas().calls.tolist() == [3, 9]
    model = {
        "arrivals": {"kind": "poisson", "rate": "6/h"},
        "service": {"kind": "exponential", "mean": "1 s"},
    }
    [ax] = solve(model, "mean_waiting_time", vary={"service.mean": "1:5:2 min"}).plot("plot.svg").axes
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("service.mean (min)", "mean waiting time (s)")
    assert list(ax.lines[0].get_xdata()) == [1, 3, 5] and "<svg" in Path("plot.svg").read_text()


def test_simulate_and_size_take_grids_too():
    simulated = simulate(MM1, "blocking", vary={"capacity": [1, 2]}, events=500_000)
    assert simulated.to_csv().splitlines()[0] == "capacity,blocking,blocking error"
    for record, truth in zip(simulated, [1 / 3, 1 / 7], strict=True):
        assert abs(float(record) - truth) < 2.5 * float(record.error) < float("inf")
    sized = size(MM1, "0.01", vary={"load": ["1/2", "1/10"]})
    assert [row.results[0].value for row in sized.rows] == ["6", "2"]


def test_a_row_of_totals_is_left_out(command):
    write("day.csv", "interval,calls,handling\n08:00,9,100\nTotal,9,100")
    found = solve("centre.yml", "load", rows="day.csv")
    assert found.floats() == [0.5] and "total" in found.notes[0]
