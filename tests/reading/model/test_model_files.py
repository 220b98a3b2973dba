"""Model files as people write them: what is read, what is repaired, and what is refused with which words."""

import codecs
import json
import tracemalloc
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
import yaml

from queuebook import InputError, load_model, solve
from queuebook.numerics.decimals import show
from queuebook.reading.values.checked import number, points

CLEAN = """\
# Zürich, port 3
arrivals:
  kind: mmpp
  generator: [[-0.5, 0.5], [0.001, -0.001]]
  rates: [3, 0.25]
service: {kind: erlang, shape: 2, rate: 4}
capacity: 20
start: {jobs: 10, phase: 2}
"""
POISSON, CONSTANT = "{kind: poisson, rate: 1}", "{kind: deterministic, value: 0.9}"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(content):
    Path("m.yml").write_bytes(content if isinstance(content, bytes) else content.encode())
    return load_model("m.yml")


def text(arrivals=POISSON, service=CONSTANT, rest=""):
    return f"arrivals: {arrivals}\nservice: {service}\n{rest}"


def changed(old, new):
    assert old in CLEAN
    return CLEAN.replace(old, new)


def refusal(content):
    with pytest.raises(InputError) as caught:
        read(content)
    message = str(caught.value)
    assert message.startswith("m.yml: ") and "\n" not in message
    return message


VARIANTS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16, big-endian": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "utf-16, no mark": CLEAN.encode("utf-16-le"),
    "utf-32": CLEAN.encode("utf-32"),
    "windows-1252": CLEAN.encode("cp1252"),
    "crlf": changed("\n", "\r\n"),
    "capitals": CLEAN.upper(),
    "title case": CLEAN.title(),
    "exponent": changed("0.001", "1e-3"),
    "fraction": changed("0.25", "1 / 4"),
    "leading zero": changed("20", "020").replace("jobs: 10", "jobs: 010"),
    "whole number with a point": changed("20", "20.0"),
    "no leading zero": changed("0.", "."),
    "quoted number": changed("20", '"20"'),
    "minus sign": changed("-", "\u2212"),
    "minus sign and a space": changed("-", "\u2212 "),
    "en dash": changed("-", "\u2013"),
    "em dash": changed("-", "\u2014"),
    "no-break spaces": changed(" ", "\u00a0"),
    "no space after a colon": changed("{jobs: 10, phase: 2}", "{jobs:10,phase:2}"),
    "no space after a comma": changed("[3, 0.25]", "[3,0.25]"),
    "document marks": f"---\n{CLEAN}...\n",
    "alias": changed("shape: 2", "shape: &two 2").replace("phase: 2", "phase: *two"),
    "a key with no value": CLEAN + "servers:\n",
    "json": json.dumps(yaml.safe_load(CLEAN), separators=(",", ":")),
    "json with tabs": json.dumps(yaml.safe_load(CLEAN), indent="\t"),
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_every_spelling_gives_the_same_exact_model(variant):
    model, q = read(VARIANTS[variant]), Fraction(1, 1000)
    assert model.arrivals.D[0].tolist() == [[-3.5, 0.5], [q, -q - Fraction(1, 4)]]
    assert model.arrivals.D[1].tolist() == [[3, 0], [0, 0.25]]
    assert model.service.T.tolist() == [[-4, 4], [0, -4]]
    assert (model.kendall, model.start_jobs, model.start_phase, model.notes) == ("MMPP/E2/1/20", 10, 2, ())


def test_numbers_are_exact_at_any_length():
    long = "0." + "123456789" * 9
    model = read(text(service=f"{{kind: deterministic, value: {long}}}"))
    assert solve(model, "load", digits=81)[0].value == long
    assert number(0.1, "x") == number(np.float64(0.1), "x") == Fraction(1, 10)


@pytest.mark.parametrize("written", ["0", "20", "-0.125", "1/6", "1000000", "0.000001", "1e30", "-1.25e-40"])
def test_a_number_is_shown_as_it_is_written(written):
    assert show(number(written, "x")) == written


def test_lists_and_ranges():
    assert points("1, 2,INF", "time") == [1, 2, None]
    assert points("0:0.3:0.1,7", "time") == [Fraction(k, 10) for k in (0, 1, 2, 3, 70)]
    assert points("0:5:2", "time") == [0, 2, 4, 5]


@pytest.mark.parametrize("room", ["", "capacity:", "capacity: NULL", "capacity: Infinite", "capacity: .inf"])
def test_no_capacity(room):
    assert read(text(rest=room)).kendall == "M/D/1"


def test_rounded_rows_and_probabilities_are_repaired_with_a_note():
    service = "{kind: discrete, values: [1, 2, 3], probabilities: [0.333, 0.333, 0.333]}"
    model = read(text("{kind: map, D0: [[-1]], D1: [[1.002]]}", service))
    assert model.arrivals.D[0][0, 0] == Fraction("-1.002")
    assert solve(model, "load")[0].value == "2.004000000"
    assert [note.split(":")[0] for note in model.notes] == ["arrivals.D0", "service.probabilities"]


def mmpp(generator="[[-1, 1], [2, -2]]", rates="[1, 5]"):
    return text(f"{{kind: mmpp, generator: {generator}, rates: {rates}}}")


def serving(entries):
    return text(service=f"{{kind: {entries}}}")


AMBIGUOUS = [
    (text("{kind: poisson, rate: 0,5}"), "arrivals.rate", "decimal comma"),
    (text("{kind:poisson,rate:0,5}"), "arrivals.rate", "decimal comma"),
    (text("\n  kind: poisson\n  rate: 0,5"), "arrivals.rate", "decimal comma"),
    (text("{kind: batch_poisson, rate: 1, sizes: {1: 0,5, 2: 0,5}}"), "arrivals.sizes.1", "decimal comma"),
    (mmpp(rates="[0,5, 1]"), "arrivals.rates", "decimal comma"),
    (mmpp(rates="[0,5,1,5]"), "arrivals.rates", "decimal comma"),
    (text(rest="capacity: 1,000"), "capacity", "thousands"),
    (text(rest="capacity: 1\ncapacity: 2"), "capacity", "given twice (line 4)"),
    (text(rest="capacity: 1\nCapacity: 2"), "capacity", "given twice"),
    (text("{kind: poisson, rate: 1, rate: 1}"), "arrivals.rate", "given twice"),
    (text("{kind: batch_poisson, rate: 1, sizes: {1: 0.5, 01: 0.5}}"), "arrivals.sizes", "given twice"),
    ('{"capacity": 1, "capacity": 2}', "capacity", "given twice"),
    (f"{text()}---\n{text()}", "", "several documents"),
]
WRONG = [
    ("", "", "is empty"),
    (b"\x89PNG\r\n\x1a\n\x01\x02", "", "not a YAML or JSON text"),
    (text("[1, 2"), "line", "not valid YAML"),
    (text("\n\tkind: poisson"), "line 2", "spaces, not tabs"),
    (text(rest="capacity:20\n"), "line", "put a space after 'capacity:'"),
    (f"```yaml\n{text()}```", "line 1", "remove the line with ```"),
    (text(rest="capcity: 5"), "capcity", "did you mean 'capacity'"),
    (text("{kind: poisson, rat: 1}"), "arrivals", "did you mean 'rate'"),
    (text("{knid: poisson, rate: 1}"), "arrivals", "did you mean 'kind'"),
    (text("{kind: poison, rate: 1}"), "arrivals.kind", "did you mean 'poisson'"),
    (text("{kind: , rate: 1}"), "arrivals.kind", "is empty"),
    (text("{kind: poisson}"), "arrivals", "'rate' is missing"),
    (text("{kind: poisson, rate: -1}"), "arrivals.rate", "must be positive, but is -1"),
    (text("{kind: poisson, rate: 1/0}"), "arrivals.rate", "divides by zero"),
    (text("{kind: poisson, rate: .nan}"), "arrivals.rate", "not a number"),
    (text("{kind: poisson, rate: 2**3}"), "arrivals.rate", "not a number"),
    (text("{kind: poisson, rate: !!python/object/apply:abs [1]}"), "arrivals.rate", "dumped abs object"),
    (text("{kind: map, D0: [[-1]], D1: [[1.0021]]}"), "arrivals.D0", "row 1 of the generator sums to 0.0021"),
    (text("{kind: map, D0: [[-1]], D1: [[1, 0], [0, 1]]}"), "arrivals.D1", "has 2 rows, but D0 has 1"),
    (text("{kind: map, D0: [-1, 1], D1: [1]}"), "arrivals.D0", "a list of rows"),
    (text("{kind: map, D0: [[-1]], D1: [[0.5]], D2: [[0.5]]}"), "arrivals", "unknown key 'D2'"),
    (mmpp("[[-1, 1], [2]]"), "arrivals.generator", "must be square"),
    (mmpp("[[1, -1], [2, -2]]"), "arrivals.generator, row 1, column 2", "must not be negative"),
    (mmpp("[[-1, 1], [0, 0]]"), "arrivals.generator", "phase 1 cannot be reached from phase 2"),
    (mmpp(rates="[0, 0]"), "arrivals", "no job ever comes"),
    (serving("deterministic, value: 12ms"), "service.value", "has no unit"),
    (serving("discrete, values: [1, 2], probabilities: [0.5, 0.4]"), "service.probabilities", "sum to 0.9"),
    (serving("erlang, shape: 2.5, rate: 1"), "service.shape", "whole number"),
    (serving("uniform, low: 2, high: 1"), "service.high", "above low"),
    (serving("pareto, shape: 1, scale: 1"), "service.shape", "no finite mean"),
    (serving("phase_type, alpha: [1, 0], T: [[-1, 1], [1, -1]]"), "service.T", "never ends"),
    (
        serving(f"semi_markov, transitions: [[0, 1], [1, 0]], times: [{CONSTANT}]"),
        "service.times",
        "2 states",
    ),
    (text(rest="capacity: 0"), "capacity", "at least 1"),
    (text(rest="capacity: 2.5"), "capacity", "whole number"),
    (text(rest="servers: 0"), "servers", "at least 1"),
    (text(rest="servers: infinite\ncapacity: 5"), "capacity", "infinitely many servers"),
    (text(rest="capacity: 5\nstart: {jobs: 6}"), "start.jobs", "more than the capacity of 5"),
    (text(rest="start: {phase: 0}"), "start.phase", "at least 1"),
    (text(rest="start: {phase: 2}"), "start.phase", "only 1"),
]


@pytest.mark.parametrize(
    ("content", "key", "cause"), [pytest.param(*case, id=" ".join(case[1:])) for case in AMBIGUOUS + WRONG]
)
def test_a_refusal_names_the_file_the_key_and_the_cause(content, key, cause):
    message = refusal(content)
    assert key in message and cause in message


def test_a_file_that_cannot_be_read():
    for path in ("none.yml", "."):
        with pytest.raises(InputError, match=f"^{path}: cannot be read"):
            load_model(path)


DOUBLING = "a0: &a0 [1, 1]\n" + "".join(f"a{k}: &a{k} [{f'*a{k - 1}, ' * 9}1]\n" for k in range(1, 20))
PAST_LIMITS = {
    "size": (text() + "#" * 1_000_000, "1,000,000 bytes"),
    "nesting": ("[" * 100_000, "30 levels"),
    "aliases": (DOUBLING, "200,000 values"),
    "an alias in itself": ("a: &a [*a]", "refers to nothing before it"),
    "exponent": (text("{kind: poisson, rate: 1e999999999}"), "1e-100 and 1e100"),
    "small exponent": (text("{kind: poisson, rate: 1e-101}"), "1e-100 and 1e100"),
    "length of a number": (text(f"{{kind: poisson, rate: 0.{'1' * 5000}}}"), "1100 characters"),
    "phases": (mmpp(str([[0]] * 201)), "200 phases"),
    "batch size": (text("{kind: bmap, D0: [[-1]], D1000001: [[1]]}"), "limit of 1,000,000"),
    "capacity": (text(rest="capacity: 1e13"), "limit of 1,000,000,000,000"),
    "shape": (serving("erlang, shape: 1e9, rate: 1"), "0.001 to 10000"),
    "values": (serving(f"discrete, values: {[1] * 2001}, probabilities: [1]"), "limit of 2000"),
}


@pytest.mark.parametrize("limit", PAST_LIMITS)
def test_a_file_past_a_limit_is_refused_before_much_is_allocated(limit):
    content, words = PAST_LIMITS[limit]
    tracemalloc.start()
    try:
        assert words in refusal(content)
        assert tracemalloc.get_traced_memory()[1] < 30e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"digits": 501}, "digits: 501 is above the limit of 500"),
        ({"time": "0:1e9"}, "time: more than the limit of 100,001 points"),
        ({"time": "1e101"}, "time: the size of a number is limited"),
        ({"time": "0:2000", "at": "0:2000"}, "limit of 1,100,000 values"),
    ],
)
def test_a_question_past_a_limit_is_refused(options, words):
    with pytest.raises(InputError, match=words):
        solve(read(text(rest="capacity: 20")), "queue_length", **options)


def test_models_and_results_in_jupyter_and_pandas():
    model = read(text(service="{kind: exponential, rate: 10}", rest="capacity: 400"))
    assert "| Load | 0.1 |" in model._repr_markdown_()
    results = solve(model, "queue_length")
    assert len(results._repr_markdown_().splitlines()) < 30
    table = results.to_pandas()
    assert table["at"].tolist() == list(range(401))
    assert Fraction(table["value"][400]) == Fraction(9, 10**401)  # which no double can hold


def test_a_model_cannot_be_changed_once_it_is_read():
    model = load_model(yaml.safe_load(CLEAN))
    for matrix in model.arrivals.D[0], model.service.T:
        with pytest.raises(ValueError, match="read-only"):
            matrix[0, 0] = 1
    with pytest.raises(AttributeError):
        model.capacity = 3
