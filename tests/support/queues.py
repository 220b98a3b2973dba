"""Small models, written briefly or drawn at random."""

MMPP = {"kind": "mmpp", "generator": [[-0.2, 0.2], [0.5, -0.5]], "rates": [0.4, 2]}
ON_OFF = {"kind": "mmpp", "generator": [[-0.1, 0.1], [0.3, -0.3]], "rates": [0, 3]}
SERVICES = {
    "deterministic": {"value": 0.8},
    "discrete": {"values": [0.2, 0.5, 1.5], "probabilities": [0.4, 0.2, 0.4]},
    "exponential": {"rate": 1.3},
    "erlang": {"shape": 3, "rate": 4},
    "gamma": {"shape": 0.4, "rate": 0.5},
    "hyperexponential": {"probabilities": [0.9, 0.1], "rates": [3, 0.2]},
    "phase_type": {"alpha": [0.3, 0.7], "T": [[-3, 1], [0.5, -2]]},
    "uniform": {"low": 0.5, "high": 1.3},
    "weibull": {"shape": 0.6, "scale": 0.5},
    "lognormal": {"mu": -0.5, "sigma": 0.7},
    "pareto": {"shape": 1.5, "scale": 0.25},
}
SERVICES = {kind: {"kind": kind, **keys} for kind, keys in SERVICES.items()}


def poisson(rate):
    return {"kind": "poisson", "rate": rate}


def constant(value):
    return {"kind": "deterministic", "value": value}


def exponential(rate):
    return {"kind": "exponential", "rate": rate}


def queue(arrivals, service, capacity, jobs=0, **start):
    return {"arrivals": arrivals, "service": service, "capacity": capacity, "start": {"jobs": jobs, **start}}


def random_bmap(random):
    """Whole rates, up to three phases, and batches that may exceed a small buffer."""
    m = random.randint(1, 3)
    sizes = random.sample([1, 2, 3, 9], random.randint(1, 2))
    D = {k: [[random.choice([0, 0, 1, 2]) for _ in range(m)] for _ in range(m)] for k in [0, *sizes]}
    D[sizes[0]][0][0] += 1
    for i in range(m):
        D[0][i][(i + 1) % m] += 1
        D[0][i][i] -= sum(sum(Dk[i]) for Dk in D.values())
    return {"kind": "bmap"} | {f"D{k}": Dk for k, Dk in D.items()}
