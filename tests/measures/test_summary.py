"""A first question: the summary, units and plots."""

import json

import pytest

from queuebook import InputError, load_model, solve
from queuebook.book import ask
from queuebook.cli import main
from queuebook.measures import solving
from support.queues import constant, exponential, poisson

MM1 = {"arrivals": poisson(0.5), "service": exponential(1)}
IN_SECONDS = {"arrivals": poisson("12/h"), "service": constant("3 min"), "capacity": 10}


def test_the_summary_of_mm1():
    found = {record.measure: float(record) for record in solve(MM1)}
    truth = {
        "load": 0.5,
        "mean_queue_length": 1,
        "mean_waiting_time": 1,
        "waiting_time_quantile": 7.824046011,
    }
    assert found == truth


def test_a_tail_with_an_infinite_mean_still_gets_its_points():
    heavy = load_model(MM1 | {"service": {"kind": "pareto", "shape": 1.5, "scale": 0.2}})
    tail = ask(heavy, "waiting_time_tail").floats()
    assert tail[0] > float(solve(heavy, "waiting_probability")) / 2 > tail[-1]  # they span its fall


def test_the_summary_leaves_out_what_is_undefined_and_says_why():
    heavy = solve(MM1 | {"service": {"kind": "pareto", "shape": 1.5, "scale": 0.01}})
    assert [record.measure for record in heavy] == ["load", "waiting_time_quantile"]
    assert "left out mean_queue_length, mean_waiting_time: it is infinite" in heavy.notes[-1]
    overloaded = solve(MM1 | {"arrivals": poisson(2)})
    assert len(overloaded) == len(overloaded.notes) == 1 and "the load is 2" in overloaded.notes[0]


def test_the_summary_leaves_out_what_is_slow(monkeypatch):
    monkeypatch.setattr(solving, "SUMMARY_SECONDS", 0.01)
    found = solve(MM1 | {"capacity": 100_000})
    assert (
        found[0].measure == "load" and "mean_queue_length" in found.notes[0] and "by name" in found.notes[0]
    )


def test_the_summary_takes_no_points():
    with pytest.raises(InputError, match="at: the summary takes none"):
        solve(MM1, at=1)


def test_units_are_read_and_shown():
    tail = solve(IN_SECONDS, "waiting_time_tail", at="2min")
    assert tail[0] == solve(IN_SECONDS, "waiting_time_tail", at=120)[0] and "120 s" in str(tail)
    assert f"{solve(IN_SECONDS, 'mean_waiting_time')[0].value} s" in str(solve(IN_SECONDS))
    with pytest.raises(InputError, match="has a unit"):
        solve(MM1, "waiting_time_tail", at="2min")


def test_each_measure_is_drawn_in_its_own_form():
    found = solve(IN_SECONDS, "waiting_time_tail queue_length", at=[0, 1, 5, 9, 3000])
    tail, law = found.plot().axes
    assert (tail.get_yscale(), tail.get_xlabel(), law.get_xlabel()) == ("log", "time (s)", "queue length")
    assert list(tail.lines[0].get_ydata()) == found.floats()[:4]  # the last is 0
    fig = solve(MM1 | {"capacity": 3}, "blocking", time=[1, 2, 4, "inf"]).plot()
    assert [list(line.get_xdata()) for line in fig.axes[0].lines][0] == [1, 2, 4]
    assert fig.axes[0].lines[1].get_ydata()[0] == pytest.approx(1 / 15)
    assert fig._repr_png_().startswith(b"\x89PNG")


def test_the_command_draws_and_refuses_a_bad_name_before_the_work(tmp_path, capsys):
    (model := tmp_path / "model.json").write_text(json.dumps(MM1))
    assert main(["solve", str(model), "--json", "--plot", str(tmp_path / "summary.svg")]) == 0
    assert len(json.loads(capsys.readouterr().out)) == 4 and "<svg" in (tmp_path / "summary.svg").read_text()
    for name, message in [("plot.doc", "must end in .png"), ("missing/plot.png", "no folder")]:
        assert main(["solve", str(model), "--plot", str(tmp_path / name)]) == 2
        printed = capsys.readouterr()
        assert message in printed.err and not printed.out
