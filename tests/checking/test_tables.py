"""Table files: pasted tables are read rightly or refused, and each verdict means what it says."""

import random
from fractions import Fraction
from pathlib import Path

import pytest

import queuebook
from queuebook import InputError
from queuebook.checking import judging
from queuebook.checking.table_files import TableFile
from queuebook.cli import main
from queuebook.reading.values.documents import read_document
from support.book import rows, write

CASES = Path(__file__).parents[1] / "cases" / "tables"
EXPECTED = read_document(CASES / "expected.yml")
MM1 = "model: {arrivals: {kind: poisson, rate: 1}, service: {kind: exponential, rate: 2}}\n"
TIMED = "model: {arrivals: {kind: poisson, rate: 30/h}, service: {kind: exponential, mean: 1 min}}\n"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def table_file(table, top=MM1):
    return write("t.yml", f"{top}table: |\n" + "".join(f"  {line}\n" for line in table.split("\n")))


def judged(table, top=MM1):
    result = queuebook.check(table_file(table, top))
    return rows(result.table), repr(result)


def loss(capacity):
    """Of the M/M/1/N queue at load 1/2."""
    return Fraction(1, 2 ** (capacity + 1) - 1)


@pytest.mark.parametrize("name", EXPECTED)
def test_published_tables_get_their_verdicts(name):
    assert main(["check", str(CASES / f"{name}.yml")]) == 0
    found = rows("outputs/ledger.csv")
    assert [row["verdict"] for row in found] == [verdict for *_, verdict in EXPECTED[name]]
    for row, (printed, true, verdict) in zip(found, EXPECTED[name], strict=True):
        assert Fraction(row["printed"]) == Fraction(printed)
        assert float(row["computed"]) == pytest.approx(float(true), rel=6e-4)
        assert bool(row["evidence"]) == (verdict == "differs")


@pytest.mark.parametrize(
    "table",
    [
        "capacity loss_ratio blocking\n2 0.143 -\n9 9.8e-4 9.78E-04",
        "Table 3: blocking versus capacity\n\ncapacity loss_ratio blocking\n2 .143 —\n9 9.8 × 10−4 9.78 x 10^-4",
        "capacity loss_ratio blocking\n2 0,143* n/a\ncapacity loss_ratio blocking\n9 9,8·10⁻⁴ 9,78 (−4)",
        "capacity\tloss_ratio\tblocking\n2\t0.143\t\n9\t9.8(-4)\t9.78D-04\t\t",
        "capacity\t\tloss_ratio\tblocking\n2\t\t\t0.143\t\t-\n9\t\t\t9.8e-4\t\t9.78e-4",
        "capacity & loss ratio & blocking \\\\ 2 & 0.143 & \\\\ 9 & 9.8e-4 & 9.78e-4",
        "capacity  Loss ratio  blocking\n2 0.143 -\n9 9.8e-4 9.78e-4",
        "capacity loss_ratio blocking\n2\t0.143\t\n9\t9.8e-4\t9.78e-4",
        "Capacity;Loss ratio;Blocking\n2;0,143;\n;;\n9;9,8E-4;9,78E-4",
        'capacity,loss_ratio,blocking\n2,"0,143",\n9,"9,8E-4","9,78E-4"',
        "capacity, loss_ratio, blocking\n2, 0.143,\n9, 9.8e-4, 9.78e-4  # checked twice",
        "| capacity | `loss_ratio` | blocking |\n|--:|:-:|---|\n"
        "| 2 | **0.143** | |\n| 9 | 9.8e-4 | 9.78×10<sup>-4</sup> |",
        "\\begin{tabular}{r|cc}\n\\toprule\n"
        "$capacity$ & loss\\_ratio & \\textbf{blocking} \\\\ \\midrule\n"
        "2 & $0{,}143^{a}$ & \\\\[2pt] % a remark\n"
        "9 & $9{,}8\\cdot10^{-4}$ & \\num{9,78e-4} \\\\ \\hline\n\\end{tabular}",
    ],
)
def test_a_table_reads_the_same_however_it_is_pasted(table):
    cells = [(c.point, c.measure, c.printed) for c in TableFile(table_file(table)).cells]
    assert [(list(point.values()), *rest) for point, *rest in cells] == [
        (["2"], "loss_ratio", "0.143"),
        (["9"], "loss_ratio", "9.8e-4"),
        (["9"], "blocking", "9.78e-4"),
    ]


def test_a_paste_need_not_be_indented_and_keys_may_follow_it():
    text = "table: |\nload c=1 c = 2\n50 % 0.5 0.17\n"
    text += f"source: Smith: a table\n{MM1}measure: mean_waiting_time\ncolumns: servers"
    table = TableFile(write("t.yml", text))
    assert table.source == "Smith: a table"
    assert [cell.point for cell in table.cells] == [{"load": "50%", "servers": c} for c in "12"]


def test_a_row_that_lacks_any_one_cell_is_refused_by_its_line():
    chance = random.Random(3)
    for gap in ("  ", "\t", " & ", " | ", ";", ","):
        lines = [["capacity", "blocking", "loss_ratio"], *([str(n), "0.1", "0.2"] for n in (1, 2, 3))]
        row = chance.randrange(1, 4)
        del lines[row][chance.randrange(3)]
        with pytest.raises(InputError, match=f"t.yml: line {row + 3}: the row .* has 2 cells"):
            TableFile(table_file("\n".join(map(gap.join, lines))))


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("capacity blocking\n2 0.1 0.2", "line 4: the row '2 0.1 0.2' has 3 cells"),
        ("capacity mean_time_to_overflow\n9 1,013", "'1,013' is ambiguous"),
        ("capacity blocking\n2 0.143(2)", "ambiguous"),
        ("capacity blocking\n2 0.1x3", "is not a number"),
        ("capacity|blocking\n2|0.14\n-|0.06", "line 5: the row has no capacity"),
        ("capacity blocking los_ratio\n2 0.1 0.1", "did you mean 'loss_ratio'"),
        ("rho mean_waiting_time\n0.5 1.0\n0.8 4.0", "unknown column 'rho'"),
        ("servers rho mean_waiting_time\n1 0.5 1.0\n1 0.8 4.0", "unknown column 'rho'"),
        ("N B\n2 0.14", "no column is named for a measure"),
        ("capacity waiting_time_tail\n2 0.14", "needs its time"),
        ("capacity mean_waiting_time (ms)\n2 140", "need units"),
        ("capacity blocking (ms)\n2 140", "not a unit of blocking"),
        ("capacity blocking", "must hold from 1"),
        ("capacity blocking\n0 0.1", "model: capacity: must be"),
    ],
)
def test_bad_tables_are_refused_before_anything_is_written(table, message, capsys):
    assert main(["check", str(table_file(table))]) == 2
    assert message in capsys.readouterr().err
    assert not Path("outputs").exists()


def test_units_percentages_and_points_in_the_header():
    # The wait has the tail exp(-t / 2 min) / 2, and the mean 1 min.
    found, _ = judged(
        "servers mean_waiting_time (min) waiting_time_tail(2min) (%) throughput (1/h) utilization\n"
        "1 1.00 18.4 30.0 50%",
        TIMED,
    )
    assert [(row["printed"], row["verdict"]) for row in found] == [
        (printed, "reproduced") for printed in ("1.00", "18.4", "30.0", "50")
    ]
    assert found[0]["quantity"] == "mean waiting time (min), servers = 1"


def test_a_cell_with_no_answer_stops_no_other():
    found, report = judged("load mean_queue_length\n0.5 1.00\n1.5 3.00\n0.001 <0.01\n0.9999 10000")
    assert [row["verdict"] for row in found] == ["reproduced", "not checkable", "not checkable", "close"]
    assert "1.5" in found[1]["note"] and "3.00!" in report


@pytest.mark.parametrize(
    ("measure", "printed", "hint"),
    [
        ("loss_ratio", lambda n: loss(n + 1), "does not count the jobs in service"),
        ("loss_ratio", lambda n: 1 - loss(n), "complement"),
        ("loss_ratio", lambda n: 100 * loss(n), "1e2 times ours"),
        ("mean_waiting_time", lambda n: 1 - Fraction(n, 2) / (2**n - 1), "is mean_sojourn_time"),
    ],
)
def test_a_pattern_is_named_and_changes_no_verdict(measure, printed, hint):
    found, report = judged(
        f"capacity {measure}\n" + "\n".join(f"{n} {float(printed(n)):.3e}" for n in (2, 3, 5))
    )
    assert [row["verdict"] for row in found] == ["differs"] * 3
    assert [line for line in report.splitlines() if line.startswith("Hint: ") and hint in line]


def test_without_a_proof_a_miss_needs_a_second_solver_or_a_simulation(monkeypatch):
    table = "servers waiting_probability\n2 0.150\n3 0.0151511"
    monkeypatch.setattr(judging, "proved", lambda printed, value: value)
    assert [row["evidence"] for row in judged(table)[0]] == ["second method"] * 2
    monkeypatch.setattr(judging.solving, "second_method", lambda *_, **__: None)
    found, report = judged(table)
    assert [(row["verdict"], row["evidence"]) for row in found] == [
        ("differs", "simulation"),
        ("doubtful", ""),
    ]
    assert "0.0151511? [" in report

    def wrong(model, measure, **_):
        return queuebook.solve(model, "load")

    monkeypatch.setattr(judging.solving, "second_method", wrong)
    assert {row["verdict"] for row in judged(table)[0]} == {"doubtful"}


def test_a_table_joins_a_ledger_of_an_earlier_release_and_its_text_stays_text():
    write(
        "outputs/ledger.csv",
        "notebook,where,quantity,printed,computed,verdict,note\nold,T,q,1,1.0,reproduced,\n",
    )
    found, _ = judged("capacity blocking\n2 0.15", MM1 + "source: '=A1 <b>[x](y)'\n")
    assert [(row["notebook"], row["where"]) for row in found] == [("old", "T"), ("t", "'=A1 <b>[x](y)")]
    assert " <b>" not in Path("outputs/ledger.md").read_text(encoding="utf-8")


def test_the_rows_may_name_the_measures():
    found, _ = judged("N 1 2\nloss_ratio 0.333 0.143\nblocking (%) 33.3 15.3", MM1 + "columns: capacity\n")
    assert [row["verdict"] for row in found] == ["reproduced"] * 3 + ["differs"]


@pytest.mark.parametrize(
    "path", sorted(Path(__file__).parents[2].glob("params/tables/*.yml")), ids=lambda p: p.stem
)
def test_our_examples_show_a_hint(path):
    assert "\nHint: " in repr(queuebook.check(path))


def test_a_value_on_the_edge_of_a_printed_digit_is_decided():
    found, _ = judged("load mean_queue_length\n0.9 8.99\n0.9 9.00\n0.2 0.3\n0.2 0.2\n0.2 0.1")
    assert [row["evidence"] or row["verdict"] for row in found] == ["proof", *["reproduced"] * 3, "proof"]
