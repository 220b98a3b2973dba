"""A trace drawn from a known process gives back that process's loss, and the report says what it should."""

import json
import re
from functools import cache

import numpy as np
import pytest
import yaml

import queuebook
from queuebook.cli import main
from queuebook.fitting.fit import in_seconds
from queuebook.fitting.search import search
from queuebook.reading.model.trace import fitted_arrivals
from queuebook.reading.tables.traces import read_trace

# Neither is of the family that is fitted: one changes its phase at arrivals, one has bursts of batches only.
MAP = {"kind": "map", "D0": [[-60, 0], [0, -400]], "D1": [[58, 2], [20, 380]]}
BMAP = {"kind": "bmap", "D0": [[-51, 1], [4, -104]], "D1": [[50, 0], [0, 50]], "D3": [[0, 0], [0, 50]]}
ERLANG = {"kind": "map", "D0": [[-3, 3, 0], [0, -3, 3], [0, 0, -3]], "D1": [[0, 0, 0], [0, 0, 0], [3, 0, 0]]}


def drawn(arrivals, count):
    sizes = [int(key[1:]) for key in arrivals if key != "kind"]
    rates = np.hstack([np.maximum(arrivals[f"D{k}"], 0) for k in sizes])
    total, random, m = rates.sum(axis=1), np.random.default_rng(5), len(rates)
    moves = [iter(random.choice(len(row), 3 * count, p=row / row.sum()).tolist()) for row in rates]
    phases, batches = [0], []
    for _ in range(3 * count):
        batch, phase = divmod(next(moves[phases[-1]]), m)
        phases.append(phase)
        batches.append(sizes[batch])
    return np.repeat(np.cumsum(random.exponential(1 / total[phases[:-1]])), batches)[:count]


def value(arrivals, measure, service=1, capacity=1):
    model = {
        "arrivals": arrivals,
        "service": {"kind": "deterministic", "value": service},
        "capacity": capacity,
    }
    return float(queuebook.solve(model, measure, digits=7)[0].value)


@pytest.mark.parametrize(
    ("known", "points"),
    [
        (MAP, [(0.5, 10), (0.5, 30), (0.8, 100)]),
        (BMAP, [(0.5, 10), (0.8, 30), (0.8, 100)]),
        (ERLANG, [(0.8, 3), (0.9, 6)]),
    ],
    ids=["map", "bmap", "erlang"],
)
def test_a_known_process_gives_back_its_loss(known, points):
    trace = read_trace(drawn(known, 200_000), [])  # a shorter one is itself too far from the process's loss
    fitted, rate = in_seconds(search(trace), trace), value(known, "arrival_rate")
    assert fitted["kind"] == known["kind"]
    assert value(fitted, "arrival_rate") == pytest.approx(1 / trace.mean_gap, rel=1e-6)
    for load, capacity in points:
        truth, found = (value(arrivals, "loss_ratio", load / rate, capacity) for arrivals in (known, fitted))
        assert 1 / 1.5 < found / truth < 1.5


@cache
def two_phases():
    return queuebook.fit(drawn(MAP, 1500), phases=2)


def test_the_fit_is_the_same_every_time_and_in_any_order():
    assert queuebook.fit(drawn(MAP, 1500)[::-1], phases=2).arrivals == two_phases().arrivals


def test_the_checks_are_what_simulate_and_solve_give(tmp_path):
    result = two_phases()
    np.savetxt(tmp_path / "trace.txt", result.trace.times)
    check = result.checks[-2]
    service = check.load * result.trace.mean_gap
    replay = {"arrivals": {"kind": "trace", "file": tmp_path / "trace.txt"}, "capacity": check.capacity}
    (seen,) = queuebook.simulate(
        replay | {"service": {"kind": "deterministic", "value": service}}, "loss_ratio"
    )
    assert check.lost >= 30 and check.trace == pytest.approx(float(seen.value))
    assert check.model == pytest.approx(
        value(result.arrivals, "loss_ratio", service, check.capacity), rel=1e-3
    )
    assert result.phases == 2 and result.trust.floor == 30 / 1500


@pytest.mark.parametrize(("later_gap", "warned"), [(1, False), (0.6, True)])
def test_it_warns_when_the_halves_disagree(later_gap, warned):
    gaps = np.random.default_rng(1).exponential(np.repeat([1, later_gap], 5000))
    assert any("halves" in text for text in queuebook.fit(np.cumsum(gaps), phases=1).warnings) == warned


def test_it_warns_when_the_model_misses_or_cannot_be_checked():
    assert "misses" in queuebook.fit(drawn(MAP, 1500), phases=1).warnings[0]
    assert "too few jobs" in queuebook.fit(np.arange(200), phases=2).warnings[0]


def test_from_packets_to_a_buffer_size_on_a_lightly_loaded_link(tmp_path, capsys):
    random = np.random.default_rng(3)
    starts, lengths = np.cumsum(random.exponential(1, 500)), random.geometric(0.1, 500)
    times = np.sort(
        np.concatenate(
            [t + np.cumsum(random.exponential(2e-4, n)) for t, n in zip(starts, lengths, strict=True)]
        )
    )
    sizes = random.choice([64, 1500], len(times))
    trace, model = tmp_path / "packets.csv", tmp_path / "new" / "port.yml"
    np.savetxt(trace, np.c_[times, sizes], "%.9f,%d", header="time,bytes", comments="")
    assert main(["fit", str(trace), "--link", "10Mbit/s", "--phases", "2", "--out", str(model)]) == 0
    assert "no evidence for a loss ratio below" in capsys.readouterr().out
    assert "# packets.csv has" in model.read_text() and (model.parent / "port-loss.png").stat().st_size
    assert yaml.safe_load(model.read_text())["service"]["values"] == [64 * 8 / 1e7, 1500 * 8 / 1e7]

    sized = queuebook.size(model, 0.05)
    replay = {"arrivals": {"kind": "trace", "file": trace, "link": "10Mbit/s"}, "capacity": sized[0].value}
    assert 0.03 < float(queuebook.simulate(replay, "loss_ratio")[0].value) < 0.07
    assert not sized.notes


def test_json_holds_the_model_and_writes_nothing(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    np.savetxt("trace.txt", np.arange(101) / 4)
    assert main(["fit", "trace.txt", "--phases", "1", "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert (printed["count"], printed["duration"]) == (101, 25)
    assert printed["model"] == {"arrivals": {"kind": "map", "D0": [[-4]], "D1": [[4]]}}
    assert [path.name for path in tmp_path.iterdir()] == ["trace.txt"]


@pytest.mark.parametrize(
    ("times", "options", "message"),
    [
        (range(32), [], "32 arrivals in 31 s are too few"),
        (sorted([0, 1, 2] * 50), [], "3 different timestamps"),
        (range(200), ["--out", "trace.txt"], "would replace the input"),
        (range(200), ["--out", "."], "is a folder"),
        (range(200), ["--phases", "0"], "phases: must be"),
        (range(200), ["--plot", "a.doc"], "--plot"),
    ],
)
def test_refusals(times, options, message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    np.savetxt("trace.txt", times)
    assert main(["fit", "trace.txt", *options]) == 2
    assert message in capsys.readouterr().err


def test_an_edited_model_is_kept_and_our_own_is_replaced(tmp_path):
    out, times = tmp_path / "port.yml", np.arange(101)
    for _ in range(2):
        queuebook.fit(times, phases=1, out=out)
    assert list(tmp_path.iterdir()) == [out]
    out.write_text(edited := out.read_text() + "capacity: 7\n")
    assert "port.kept-1.yml" in queuebook.fit(times, phases=1, out=out).notes[-1]
    assert (tmp_path / "port.kept-1.yml").read_text() == edited and out.read_text() != edited


def test_a_fitted_model_knows_its_evidence(tmp_path):
    (tmp_path / "new.yml").write_text(two_phases().to_yaml())
    (tmp_path / "old.yml").write_text(two_phases().to_yaml().replace("# evidence: 1500 arrivals\n", ""))
    for source in tmp_path / "new.yml", tmp_path / "old.yml", two_phases().model | {"capacity": 3}:
        assert fitted_arrivals(source) == 1500
    assert yaml.safe_load(yaml.safe_dump(two_phases().model)) == two_phases().model
    assert fitted_arrivals({"arrivals": MAP}) is None
    with (tmp_path / "new.yml").open("a") as file:
        file.write("service: {kind: deterministic, value: 5 ms}\n")
    assert float(queuebook.solve(tmp_path / "new.yml", "load")[0].value) == pytest.approx(
        0.005 / two_phases().trace.mean_gap, rel=1e-6
    )
    assert "no evidence" in " ".join(queuebook.size(tmp_path / "new.yml", 1e-3).notes)


@pytest.mark.parametrize(("shape", "kind"), [(0.3, "hyperexponential"), (3, "erlang")])
def test_durations_become_a_service_with_their_two_moments(shape, kind):
    durations = np.random.default_rng(4).gamma(shape, 0.2, 2000)
    result = queuebook.fit(np.arange(2000), phases=1, durations=durations)
    model = yaml.safe_load(result.to_yaml())
    load, wait = (float(r.value) for r in queuebook.solve(model, ["load", "mean_waiting_time"]))
    assert model["service"]["kind"] == kind and load == pytest.approx(durations.mean(), rel=1e-6)
    assert wait == pytest.approx(np.mean(durations**2) / 2 / (1 - load), rel=0.02)  # Pollaczek and Khinchine
    assert f"mean of {durations.mean():.4g} s" in repr(result)


def test_names_cannot_become_markup(tmp_path):
    path = tmp_path / "<img src=x>![a](b).csv"
    np.savetxt(path, np.arange(101) / 4, header="time <script>$x$", comments="", delimiter=",")
    shown = queuebook.fit(path, phases=1)._repr_markdown_()
    assert r"\<img" in shown and r"\<script" in shown and not re.search(r"(?<!\\)[<\[$]", shown)
