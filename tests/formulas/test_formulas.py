"""Formulas against the textbooks, against `solve` at points of the tests' own, and on bad input."""

import json
import random
import re
import subprocess
import sys
from fractions import Fraction

import pytest
import sympy as sp
import yaml
from numpy.polynomial.laguerre import laggauss

from queuebook import InputError, QueuebookError, formula, load_model, solve
from queuebook.cli import formula as command
from queuebook.cli import main
from queuebook.formulas.deriving import measures_with_formulas
from queuebook.formulas.measures import Queue

lam, mu, d, k, p = sp.symbols("lambda mu d k p", positive=True)
z, s = sp.symbols("z s")
NAMES = ["lambda", "mu", "d", "k", "p", "a", "b"]
POISSON, BATCHES = "poisson, rate: lambda", "batch_poisson, rate: lambda, sizes: {0: 1/10, 1: 1/2, 4: 2/5}"
MMPP = "mmpp, generator: [[-a, a], [b, auto]], rates: [lambda, p]"
M, D, GAMMA = "exponential, rate: mu", "deterministic, value: d", "gamma, shape: k, rate: mu"


def text(arrivals, service, rest=""):
    return f"{{arrivals: {{kind: {arrivals}}}, service: {{kind: {service}}}, {rest}}}"


def model(arrivals, service, rest="", symbols=NAMES):
    return yaml.load(text(arrivals, service, rest), yaml.BaseLoader) | {"symbols": symbols}


def test_the_textbook_formulas():
    rho, a = lam * d, lam / mu
    erlang_c = a**3 / (2 * (3 - a)) / (1 + a + a**2 / 2 + a**3 / (2 * (3 - a)))
    for source, measure, known in [
        (model(POISSON, M), "queue_length_pgf", (1 - a) / (1 - a * z)),
        (model(POISSON, D), "mean_queue_length", rho + rho**2 / (2 * (1 - rho))),
        (model(POISSON, GAMMA), "mean_waiting_time", lam * k * (k + 1) / mu**2 / (2 * (1 - k * a))),
        (model(POISSON, D, "capacity: 2"), "loss_ratio", 1 - 1 / (sp.exp(-rho) + rho)),
        (model(POISSON, M, "servers: 3"), "waiting_probability", erlang_c),
        (model(POISSON, D, "servers: 2, capacity: 2"), "blocking", rho**2 / (2 + 2 * rho + rho**2)),
        (model(POISSON, D, "servers: infinite"), "queue_length_pgf", sp.exp(rho * (z - 1))),
    ]:
        assert sp.cancel(formula(source, measure) - known) == 0


def test_they_are_written_as_a_person_would():
    mean = formula(model(POISSON, M), "mean_queue_length")
    assert str(mean) == "mean_queue_length = lambda/(mu - lambda)  if lambda < mu"
    assert (mean.expr, mean.condition, mean.latex) == (
        lam / (mu - lam),
        lam < mu,
        r"\frac{\lambda}{\mu - \lambda}",
    )
    assert mean.subs({lam: 1, mu: 3}) == sp.S.Half
    assert sp.latex(mean) == sp.latex(mean[0]) == mean.latex
    assert "sqrt(lambda*mu)/(mu - lambda)" in str(formula(model(POISSON, M), "sd_queue_length"))
    waiting = lam**2 * d**2 / (1 - lam * d) / 2
    assert formula(model(POISSON, D), "mean_queue_length").expr == lam * d + waiting


@pytest.mark.parametrize(
    ("rate", "time", "load"),
    [
        ("λ", "d", r"\lambda d"),
        ("lambda_1", "τ2", r"\lambda_{1} \tau_{2}"),
        ("a", "disk_arm", r"a \mathit{disk\_arm}"),
    ],
)
def test_latex_has_the_order_and_the_spelling_of_a_paper(rate, time, load):
    source = model(f"poisson, rate: {rate}", f"deterministic, value: {time}", symbols=[rate, time])
    assert formula(source, "load").latex == load


WAITS = "mean_waiting_time waiting_probability "
ONE = WAITS + "mean_workload mean_busy_period "
FINITE = ONE + "loss_ratio mean_time_to_overflow"
CASES = [
    (BATCHES, D, "", ONE + "sd_queue_length queue_length_cdf factorial_moment"),
    (POISSON, "uniform, low: 1/20, high: d", "", "queue_length queue_length_moment"),
    (POISSON, "weibull, shape: 2, scale: d", "", "mean_sojourn_time"),
    (POISSON, "lognormal, mean: d, sd: k", "", "mean_number_waiting"),
    (POISSON, "pareto, shape: 7/2, scale: d", "", "sd_queue_length"),
    (POISSON, "phase_type, alpha: [1, 0], T: [[-3, p], [1, -2]]", "", "mean_waiting_time queue_length"),
    (BATCHES, GAMMA, "capacity: 3, start: {jobs: 1}", FINITE),
    (POISSON, "discrete, values: [d, 2], probabilities: [1/3, 2/3]", "capacity: 1", FINITE),
    (BATCHES, "hyperexponential, probabilities: [1/4, 3/4], rates: [mu, 2]", "capacity: 2", "blocking"),
    (BATCHES, M, "capacity: 4, admission: whole", ONE + "loss_ratio"),
    (MMPP, M, "capacity: 2", "loss_ratio mean_time_to_overflow"),
    (
        "map, D0: [[auto, 1], [0, auto]], D1: [[lambda, 2], [1, 0]]",
        "erlang, shape: 2, rate: 3",
        "capacity: 2, start: {jobs: 1, phase: 2}",
        FINITE,
    ),
    (
        "renewal, alpha: [1, 0], T: [[-a, a], [0, -a]]",
        M,
        "servers: 2, capacity: 3",
        WAITS + "throughput load",
    ),
    (POISSON, M, "servers: 3", WAITS + "queue_length_moment utilization"),
    (
        POISSON,
        M,
        "servers: 2, capacity: 4, patience: {kind: exponential, mean: d}",
        WAITS + "abandonment_ratio",
    ),
    (POISSON, GAMMA, "servers: infinite", "queue_length_cdf queue_length_moment"),
    (POISSON, M, "servers: 2, capacity: 4, dropping: {1: 0, 3: p}", WAITS + "loss_ratio blocking throughput"),
    (MMPP, M, "capacity: 1, load: k", "loss_ratio arrival_rate"),
    ("renewal, gaps: {kind: erlang, shape: 2, mean: d}", M, "capacity: 2", "loss_ratio"),
]


def drawn(*sections):
    """A point that `formula` has not seen, and the numeric model there."""
    draw = random.Random(str(sections))
    values = {name: Fraction(draw.randint(15, 60), 100) for name in NAMES} | {
        "mu": Fraction(draw.randint(11, 30), 7)
    }
    numbers = re.sub(rf"\b({'|'.join(NAMES)})\b", lambda name: str(values[name[1]]), text(*sections))
    point = {sp.Symbol(name, positive=True): sp.Rational(value) for name, value in values.items()}
    return point, load_model(yaml.load(numbers, yaml.BaseLoader))


@pytest.mark.parametrize("case", CASES, ids=lambda case: " ".join(part.split(",")[0] for part in case[:3]))
def test_formulas_agree_with_solve_elsewhere(case):
    *sections, measures = case
    point, numeric = drawn(*sections)
    at = "0,2" if re.search(r"\bqueue_length|_moment", measures) else None
    for ours, record in zip(
        formula(model(*sections), measures, at=at), solve(numeric, measures, at=at), strict=True
    ):
        assert ours.condition.subs(point)
        assert float(ours.expr.xreplace(point).evalf(20)) == pytest.approx(float(record), rel=2e-9), ours


@pytest.mark.parametrize(
    "sections",
    [
        pytest.param((BATCHES, M, ""), marks=pytest.mark.slow),
        ("batch_poisson, rate: lambda, sizes: {2: 1}", M, ""),
        (POISSON, M, "servers: 2, capacity: 4"),
    ],
)
def test_transforms_are_those_of_the_solved_laws(sections):
    point, numeric = drawn(*sections)
    pgf, wait = (
        one.expr.xreplace(point)
        for one in formula(model(*sections), "queue_length_pgf waiting_time_transform")
    )
    law = solve(numeric, "queue_length", at="0:20").floats()
    assert float(pgf.subs(z, -0.3)) == pytest.approx(
        sum(x * (-0.3) ** n for n, x in enumerate(law)), rel=1e-8
    )
    nodes, weights = laggauss(20)
    tail = solve(numeric, "waiting_time_tail", at=[f"{t / 5:.12f}" for t in nodes]).floats()
    assert float(wait.subs(s, 5)) == pytest.approx(1 - weights @ tail, rel=1e-8)


def test_load_merged_streams_and_dropping_give_the_textbook_formulas():
    a, b = sp.symbols("a b", positive=True)
    assert formula(model(POISSON, D, "load: 0.9"), "mean_waiting_time").expr == 9 * d / 2
    assert formula(model(POISSON, M, "load: p"), "mean_queue_length").expr == p / (1 - p)
    streams = [
        {"kind": "poisson", "rate": a},
        {"kind": "renewal", "gaps": {"kind": "exponential", "rate": b}},
    ]
    merged = formula(model(POISSON, M) | {"arrivals": streams}, "mean_queue_length")
    assert sp.cancel(merged - (a + b) / (mu - a - b)) == 0
    # Two machines that fail at the rate a each, and one repairman.
    repair = model(POISSON, M, "capacity: 2, dropping: {0: 0, 2: 1}") | {"arrivals": streams[:1] * 2}
    assert sp.cancel(formula(repair, "queue_length", at=0) - 1 / (1 + 2 * a / mu + 2 * (a / mu) ** 2)) == 0


@pytest.mark.parametrize(
    "sections",
    [
        ("poisson, rate: 1", "exponential, rate: 2", "capacity: 3, dropping: [0, 1/2]"),
        ("poisson, rate: 1", "weibull, shape: 2, scale: 1", "load: 1/2"),
        ("renewal, gaps: {kind: erlang, shape: 2, rate: 3}", "exponential, rate: 2", "capacity: 2"),
    ],
)
def test_a_file_a_mapping_and_a_model_keep_every_key(sections, tmp_path):
    (path := tmp_path / "m.yml").write_text(text(*sections))
    found = [formula(x, "mean_queue_length").expr for x in (path, model(*sections), load_model(path))]
    assert found[0] == found[1] == found[2]
    assert float(found[0]) == pytest.approx(float(solve(path, "mean_queue_length")), rel=1e-9)


def test_a_wrong_formula_is_withheld(monkeypatch):
    right = Queue.mean_sojourn_time
    monkeypatch.setattr(Queue, "mean_sojourn_time", lambda self: right(self) * (10**8 + 1) / 10**8)
    with pytest.raises(QueuebookError, match="withheld"):
        formula(model(POISSON, D), "mean_sojourn_time")


def test_numbers_give_exact_values():
    source = model("poisson, rate: 1", "deterministic, value: 0.9", "capacity: 2", [])
    assert (
        sp.cancel(formula(source, "loss_ratio") - 1 + 1 / (sp.exp(sp.Rational(-9, 10)) + sp.Rational(9, 10)))
        == 0
    )
    del source["symbols"], source["capacity"]
    assert formula(load_model(source), "mean_waiting_time").expr == sp.Rational(81, 20)


def test_units_mean_seconds_and_any_scale_is_checked():
    wait = formula(model(POISSON, "deterministic, value: 2 us"), "mean_waiting_time")
    assert wait.condition == (lam < 500_000)
    assert "seconds" in wait.notes[0]


def test_sums_tie_symbols_and_heavy_tails_bound_them():
    (load,) = formula(model("batch_poisson, rate: lambda, sizes: {1: p, 2: k}", D), "load")
    assert (load.expr, set(load.conditions)) == (lam * d * (2 - p), {p < 1, sp.Eq(k, 1 - p)})
    rate = formula(model("map, D0: [[-a, b], [1, -1]], D1: [[lambda, 0], [0, 0]]", M), "arrival_rate")
    assert str(rate) == "arrival_rate = lambda/(b + 1)  if a = lambda + b"
    first, second = formula(model(POISSON, "pareto, shape: k, scale: d"), "factorial_moment", at="1,2")
    assert (first.conditions[1], second.conditions[1]) == (sp.Lt(2, k), sp.Lt(3, k))


def test_python_gives_expressions_in_the_users_own_symbols():
    rho, m = sp.symbols("rho m")
    source = {
        "arrivals": {"kind": "poisson", "rate": 0.5 * rho * m},
        "service": {"kind": "exponential", "rate": m},
    }
    mean = formula(source, "mean_queue_length")
    assert (mean.expr, mean.symbols) == (rho / (2 - rho), {"m": m, "rho": rho})


@pytest.mark.parametrize("names", ["E I", "S N", "gamma pi", "beta λ", "z s"])
def test_every_name_is_a_plain_symbol(names):
    a, b = sp.symbols(names, positive=True)
    source = model(f"poisson, rate: {a}", f"gamma, shape: 1, rate: {b}", symbols=names.split())
    assert formula(source, "mean_queue_length").expr == a / (b - a)


@pytest.mark.parametrize(
    ("source", "measure", "message"),
    [
        (model("poisson, rate: 2*lambda", M), "load", "never evaluated"),
        (model("poisson, rate: \"open('made', 'w')\"", M), "load", "never evaluated"),
        (model(POISSON, M, symbols=["lambda", "mu()"]), "load", "cannot be a name"),
        (model("poisson, rate: lamda", M), "load", "did you mean 'lambda'"),
        (model("poisson, rate: -lambda", M), "load", "must be positive, but is -lambda"),
        (
            model(POISSON, M) | {"arrivals": {"kind": "poisson", "rate": sp.Function("f")(p)}},
            "load",
            "undefined",
        ),
        (model("poisson, rate: auto", M), "load", "only a diagonal"),
        (model("poisson, rate: lambda, unit: h", M), "load", "cannot take the key 'unit'"),
        (
            model("map, D0: [[-a, a], [b, -b]], D1: [[p, 0], [0, 1]]", M),
            "load",
            "row 1 of the generator sums to p",
        ),
        (model("mmpp, generator: [[auto, a], [0, auto]], rates: [p, 1]", M), "load", "reducible"),
        (model("mmpp, generator: [[auto, a], [b]], rates: [p, 1]", M), "load", "square"),
        (model(POISSON, M, "capacity: k"), "loss_ratio", "capacity: must be a number"),
        (model("poisson, rate: z", M, symbols=["z", "mu"]), "queue_length_pgf", "another name"),
        (model("poisson, rate: mu", M), "mean_queue_length", "load"),
        (model(POISSON, "pareto, shape: 2, scale: d"), "mean_waiting_time", "infinite"),
        (model(POISSON, "weibull, shape: k, scale: d"), "queue_length_pgf", "no closed one"),
        (model(POISSON, D, "capacity: 3, dropping: [0, p]"), "loss_ratio", "only for M/M/c/K"),
        (model("renewal, gaps: {kind: deterministic, value: d}", M), "load", "not of phase type"),
        (
            load_model(
                model(
                    "renewal, gaps: {kind: gamma, shape: 1.5, rate: 1}",
                    "gamma, shape: 2, rate: 9",
                    symbols=[],
                )
            ),
            "load",
            "not of phase type",
        ),
        (
            model("ph_batch, D0: [[auto]], batches: {rates: [[a]], alpha: [1], T: [[p]]}", M),
            "load",
            "batches of",
        ),
        (model(POISSON, f"semi_markov, transitions: [[1]], times: {{kind: {D}}}"), "load", "semi-Markov"),
        (model(POISSON, M), "loss_ratio", "no capacity"),
        (model(POISSON, M), "queue_length", "needs the lengths"),
        (model(POISSON, M), "waiting_time_tail", "solve gives its numbers"),
        (model(POISSON, D, "capacity: 2"), "waiting_time_transform", "it has others"),
        (model(MMPP, D, "capacity: 2"), "loss_ratio", "MMPP/D/1/2"),
        (model(MMPP, M, "capacity: 1000"), "loss_ratio", "capacity of up to 6 would work"),
        (model(POISSON, M, "servers: 1000"), "mean_waiting_time", "up to 100 servers"),
    ],
)
def test_refusals_name_their_cause(source, measure, message):
    with pytest.raises(InputError, match=re.escape(message)):
        formula(source, measure)


@pytest.mark.slow
def test_the_capacity_that_a_refusal_names_is_the_last_that_works():
    def loss(capacity):
        return formula(model(POISSON, "gamma, shape: 5/2, rate: 3", f"capacity: {capacity}"), "loss_ratio")

    with pytest.raises(InputError) as refusal:
        loss(100_000)
    most = int(re.search(r"up to (\d+)", str(refusal.value))[1])
    assert loss(most).free_symbols == {lam}
    with pytest.raises(InputError, match="too long"):
        loss(most + 1)


def test_json_and_help(tmp_path, capsys):
    (path := tmp_path / "m.yml").write_text(text(POISSON, M, "capacity: 1, symbols: [lambda, mu]"))
    assert main(["formula", str(path), "queue_length", "--at", "1", "--json"]) == 0
    (record,) = json.loads(capsys.readouterr().out)
    assert [*record.values()] == [
        "queue_length",
        "1",
        "lambda/(lambda + mu)",
        r"\frac{\lambda}{\lambda + \mu}",
        None,
    ]
    assert all(name in command.DETAILS for name in measures_with_formulas())


def test_help_and_solve_do_without_sympy():
    script = (
        "import sys, queuebook.cli; queuebook.cli.main(['--help']); "
        "queuebook.solve({'arrivals': {'kind': 'poisson', 'rate': 1}, 'service': {'kind': 'exponential', 'rate': 2}}, "
        "'mean_queue_length'); sys.exit('sympy' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True).returncode == 0
