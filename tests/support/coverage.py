"""The manual's table of coverage, made by asking for a solver for an example of each kind of queue."""

from queuebook import load_model
from queuebook.measures.catalogue import MEASURES, questions
from queuebook.measures.dispatch import solvers_for

BMAP = {"kind": "bmap", "D0": [[-2, 1], [1, -3]], "D1": [[1, 0], [0, 1]], "D2": [[0, 0], [0, 1]]}
G, PH = {"kind": "gamma", "shape": 1.5, "rate": 9}, {"kind": "erlang", "shape": 2, "rate": 9}
M, D = {"kind": "exponential", "rate": 9}, {"kind": "deterministic", "value": 0.1}
SM = {"kind": "semi_markov", "transitions": [[0, 1], [1, 0]], "times": [M, D]}
GI, POISSON = {"kind": "renewal", "gaps": G}, {"kind": "poisson", "rate": 1}
ROOM, POOL, DROPPING = {"capacity": 9}, {"servers": 3}, {"capacity": 9, "dropping": [0, 0.5]}
QUEUES = {
    "BMAP/G/1/N": (BMAP, G, ROOM),
    "BMAP/G/1/N, whole admission": (BMAP, G, ROOM | {"admission": "whole"}),
    "BMAP/G/1/N, dropping": (BMAP, G, DROPPING),
    "BMAP/SM/1/N": (BMAP, SM, ROOM),
    "BMAP/G/1": (BMAP, G, {}),
    "BMAP/SM/1": (BMAP, SM, {}),
    "BMAP/PH/1": (BMAP, PH, {}),
    "BMAP/PH/c and +M (M/M/c, Erlang C and A)": (BMAP, PH, POOL | {"patience": M}),
    "BMAP/PH/c/N and +M, dropping too": (BMAP, PH, POOL | DROPPING | {"patience": M}),
    "M/G/c/c (Erlang B)": (POISSON, G, POOL | {"capacity": 3}),
    "BMAP/D/c": (BMAP, D, POOL),
    "GI/M/c": (GI, M, POOL),
    "GI/M/c/N, dropping too": (GI, M, POOL | DROPPING),
    "BMAP/G/∞": (BMAP, G, {"servers": "infinite"}),
}
GROUPS = [group for group in dict.fromkeys(m.group for m in MEASURES.values()) if group != "arrivals"]


def _covered(model, name, time):
    facts = MEASURES[name]
    (question,) = questions(name, time=time, at=(1 if facts.at.most else 0.5) if facts.at else None)
    return any(solvers_for(model, question))


def _cell(model, group):
    names = [n for n, m in MEASURES.items() if m.group == group and (model.capacity or not m.needs_capacity)]
    stationary = [_covered(model, name, None) for name in names if name != "mean_losses"]
    timed = [_covered(model, name, 1) for name in names if "time" in MEASURES[name].options]
    if not any(stationary):
        return "–" if names else ""
    return ("yes" if all(stationary) else "some") + (", also at a time" if timed and all(timed) else "")


def coverage():
    rows = [["Queue", *map(str.capitalize, GROUPS)], ["---"] * (len(GROUPS) + 1)]
    for name, (arrivals, service, keys) in QUEUES.items():
        model = load_model({"arrivals": arrivals, "service": service} | keys)
        rows.append([name, *(_cell(model, group) for group in GROUPS)])
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)
