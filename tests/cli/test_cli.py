"""`solve`, `simulate` and `size` on the command line: output, exit status and help."""

import json
import math
import shlex
import subprocess
import sys
from fractions import Fraction
from importlib import import_module
from pathlib import Path

import pytest

import queuebook
from queuebook.cli import COMMANDS, _command_parser, main
from queuebook.measures import MEASURES, solving, trials
from queuebook.numerics.ladder import Ladder

FIELDS = ["measure", "time", "at", "value", "error"]


def mm1(rate, rest=""):
    return f"arrivals: {{kind: poisson, rate: {rate}}}\nservice: {{kind: exponential, rate: 1}}\n{rest}"


MODELS = {
    "half": mm1("1/2", "capacity: 3"),
    "busy": mm1(0.99),
    "critical": mm1(1),
    "overloaded": mm1(1.25),
    "pool": mm1(1, "servers: infinite"),
    "negative": mm1(-1),
    "rounded": mm1(1).replace("poisson, rate: 1", "map, D0: [[-1]], D1: [[0.999]]"),
    "trains": mm1("0.001, sizes: {1: 0.9, 100: 0.1}").replace("poisson", "batch_poisson"),
}


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Runs a command line among the files of MODELS, and returns its exit status, output and messages."""
    monkeypatch.chdir(tmp_path)
    for name, text in MODELS.items():
        Path(f"{name}.yml").write_text(text)
    return lambda line: (main(shlex.split(line)), *capsys.readouterr())


def records(command, line):
    status, output, _ = command(f"{line} --json")
    found = json.loads(output)
    assert status == 0
    assert all(list(record) == FIELDS for record in found)
    assert all(isinstance(value, str | None) for record in found for value in record.values())
    return found


def holds(record, truth, widths=1):
    return abs(Fraction(record["value"]) - truth) <= widths * Fraction(record["error"])


def law(rho, capacity):
    """Of the M/M/1/N queue length; its last entry is the loss ratio."""
    weights = [Fraction(rho) ** n for n in range(capacity + 1)]
    return [weight / total for total in [sum(weights)] for weight in weights]


def test_solve_prints_a_record_for_each_measure_time_and_point(command):
    found = records(command, "solve half.yml queue_length,LOAD --time 0,inf --at 0:1")
    assert [tuple(record.values())[:3] for record in found] == [
        *(("queue_length", time, at) for time in ("0", "inf") for at in "01"),
        ("load", None, None),
    ]
    assert all(map(holds, found, [1, 0, *law("1/2", 3)[:2], Fraction(1, 2)]))


def test_solve_prints_a_table_and_keeps_notes_out_of_it(command):
    status, output, messages = command("solve rounded.yml load")
    assert (status, output.split()) == (0, ["measure", "value", "error", "load", "0.9990000000", "5e-11"])
    assert messages.startswith("note: arrivals.D0: ")


def test_fifty_digits(command):
    (record,) = records(command, "solve half.yml loss_ratio --digits 50")
    assert record["value"] == "0.0" + "6" * 49 + "7"


def test_falling_short_of_the_digits_asked_is_exit_status_1(command, monkeypatch):
    # A method takes minutes to give up, so this one stays in hardware arithmetic.
    in_hardware = Ladder(30)
    in_hardware.pairs = Ladder(10).pairs[:1]
    monkeypatch.setattr(solving, "Ladder", lambda digits, **options: in_hardware)
    status, output, messages = command("solve half.yml blocking --digits 30 --json")
    (record,) = json.loads(output)
    reached = len(record["value"].lstrip("0."))
    assert status == 1 and 10 <= reached < 30 and holds(record, Fraction(1, 15))
    assert f"reached {reached} of 30 digits" in messages


def test_simulate_prints_the_same_records_with_half_widths(command):
    question = "half.yml blocking mean_overflow_period --time 2,inf --overflow 2"
    simulated = records(command, f"simulate {question} --seed 3 --events 5e5")
    for record, exact in zip(simulated, records(command, f"solve {question}"), strict=True):
        assert [record[name] for name in FIELDS[:3]] == [exact[name] for name in FIELDS[:3]]
        assert holds(record, Fraction(exact["value"]), widths=2.3)
        assert float(record["error"]) < 0.2 * float(exact["value"])


@pytest.mark.parametrize(
    ("name", "rho", "target"),
    [
        ("half", "1/2", "1e-6"),
        ("half", "1/2", "1/7"),  # met with equality
        ("half", "1/2", "0.9"),
        ("half", "1/2", "1e-330"),
        ("busy", "0.99", "1e-5"),
        ("critical", "1", "0.01"),
        ("overloaded", "1.25", "0.2000000000001"),
    ],
)
def test_size_finds_the_least_capacity_of_mm1n(command, name, rho, target):
    capacity, loss, workload = found = records(command, f"size {name}.yml --loss-ratio {target}")
    assert [record["measure"] for record in found] == ["capacity", "loss_ratio", "mean_workload"]
    *others, full = law(rho, int(capacity["value"]))
    assert full <= Fraction(target) < law(rho, len(others) - 1)[-1]
    assert holds(loss, full) and holds(workload, sum(n * p for n, p in enumerate(others)))


def test_size_takes_few_solves_even_where_loss_falls_in_steps(command, monkeypatch):
    tried = set()
    monkeypatch.setattr(
        trials, "solve", lambda queue, *a, **k: tried.add(queue.capacity) or queuebook.solve(queue, *a, **k)
    )
    for name in ("busy", "trains"):
        tried.clear()
        capacity = int(queuebook.size(f"{name}.yml", 1e-5)[0].value)
        assert {capacity - 1, capacity} <= tried
        assert len(tried) <= 2 * math.log2(capacity) + 4


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("slove half.yml load", "did you mean 'solve'"),
        ("simulate half.yml", "required: MEASURE"),
        ("solve none.yml load", "none.yml: cannot be read"),
        ("solve negative.yml load", "negative.yml: arrivals.rate: must be positive"),
        ("solve half.yml los_ratio", "did you mean 'loss_ratio'"),
        ("solve half.yml load --digit 5", "unrecognized arguments: --digit"),
        ("solve half.yml load --digits 0", "digits: must be a whole number of at least 1"),
        ("solve half.yml blocking --time -1e-3", "time: must not be negative"),
        ("solve half.yml blocking --time 5:1", "ends before it starts"),
        ("solve half.yml blocking --time 1 --time 2", "--time: the option is given twice"),
        ("solve half.yml loss_ratio --time 1", "time: does not apply to loss_ratio"),
        ("solve half.yml workload_tail", "at: workload_tail needs"),
        ("solve half.yml queue_length --at 0.5", "whole number"),
        ("solve half.yml queue_length --epoch noon", "unknown epoch 'noon'"),
        ("solve half.yml mean_overflow_period --overflow last", "1, 2, ... or stationary"),
        ("solve busy.yml blocking", "no capacity"),
        ("solve overloaded.yml mean_queue_length", "1.25"),
        ("simulate overloaded.yml mean_queue_length", "unstable"),
        ("simulate half.yml load --seed x", "seed: 'x' is not a number"),
        ("size half.yml", "needs a target"),
        ("size half.yml --loss-ratio 0", "between 0 and 1"),
        ("size half.yml --loss-ratio 0,01", "decimal comma"),
        ("size pool.yml --loss-ratio 0.01", "no buffer to size"),
        ("size overloaded.yml --loss-ratio 0.2", "stays above 1 - 1/load = 0.2000000000"),
        ("size critical.yml --loss-ratio 1e-9", "needs about 1e9 places, above the limit of 1,000,000"),
    ],
)
def test_bad_input_is_one_message_and_exit_status_2(command, line, message):
    status, output, messages = command(line)
    *progress, last = messages.replace("\r", "\n").splitlines()
    assert (status, output) == (2, "")
    assert last.startswith("queuebook: ") and message in last
    assert all(line.startswith(("sizing", "solving")) for line in progress if line.strip())


@pytest.mark.parametrize("name", COMMANDS)
def test_help_shows_an_example_that_the_command_accepts(name, capsys):
    example = import_module(f"queuebook.cli.{name}").EXAMPLE
    assert main(["--help"]) == 0
    assert example in capsys.readouterr().out
    with pytest.raises(SystemExit, match="0"):
        main([name, "--help"])
    said = capsys.readouterr().out
    assert example in said
    assert name not in ("solve", "simulate") or set(MEASURES) <= set(said.replace(",", " ").split())
    program, own_name, *arguments = shlex.split(example)
    assert (program, own_name) == ("queuebook", name)
    _command_parser(name).parse_intermixed_args(arguments)


def process(*arguments):
    return subprocess.run([sys.executable, *arguments], capture_output=True, text=True)


def test_a_console_that_is_not_utf8_gets_escapes(command, monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "cp1252")
    Path("greek.yml").write_text(
        "symbols: [λ, μ]\narrivals: {kind: poisson, rate: λ}\nservice: {kind: exponential, rate: μ}", "utf-8"
    )
    done = process("-m", "queuebook", "formula", "greek.yml", "load")
    assert done.returncode == 0 and r"\u03bb/\u03bc" in done.stdout


def test_help_imports_nothing_heavy():
    done = process("-X", "importtime", "-m", "queuebook", "--help")
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert done.returncode == 0 and "argparse" in imported
    assert not imported & {"numpy", "mpmath", "sympy", "yaml", "papermill"}


def test_the_process_exits_2_with_no_traceback(command):
    done = process("-m", "queuebook", "solve", "negative.yml", "load")
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr == "queuebook: negative.yml: arrivals.rate: must be positive, but is -1\n"
