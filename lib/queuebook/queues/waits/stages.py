"""Phase-type service, for which a backlog and a busy period are times to absorption in a Markov chain."""

from fractions import Fraction

import numpy as np

from queuebook.models.model import Model
from queuebook.models.phase_type import PhaseType
from queuebook.numerics.arithmetic import Array, Number, Precision
from queuebook.numerics.poisson import poisson_reach, poisson_table
from queuebook.numerics.uniformization import Step, uniformization_rate
from queuebook.numerics.watch import tick
from queuebook.queues.embedded.whole_admission import level_chain
from queuebook.queues.waits.work_ahead import WorkAhead


class Absorption:
    """P(X > t) = Σ_i Poisson(i; θt) a_i, where a_i is the mass that is left of x after i steps."""

    def __init__(self, step: Step, x: Array, rate: Fraction, prec: Precision) -> None:
        self.step, self.x, self.rate, self.prec = step, x, rate, prec
        self.masses: list[Number] = []

    def __call__(self, t: Fraction) -> Number:
        prec = self.prec
        count = poisson_reach(float(self.rate * t), prec.depth)
        prec.roundings = max(prec.roundings, count)
        while len(self.masses) < count:
            tick()
            self.masses.append(self.x.sum())
            self.x = self.step(self.x)
        return poisson_table(prec.array([self.rate * t]), count, prec)[0, :count] @ self.masses[:count]


def backlog_tail(backlog: WorkAhead, law: PhaseType, prec: Precision) -> Absorption:
    """A state is (whole services to follow, stage)."""
    theta, alpha, rate = prec.number(backlog.theta), prec.array(law.alpha), uniformization_rate(law.T, prec)
    R = law.resolvent(theta, prec)
    stages = [alpha @ R]  # ∫ Poisson(j; θu) α e^{Tu} du
    while len(stages) < len(backlog.ages):
        stages.append(theta * stages[-1] @ R)
    x = backlog.ages.T @ np.stack(stages)
    x[:-1] += np.outer(backlog.fresh[1:], alpha)
    stay, exits = prec.array(law.T / rate + np.eye(len(alpha), dtype=int)), prec.array(law.exits / rate)

    def step(x: Array) -> Array:
        y = x @ stay
        y[:-1] += np.outer(x[1:] @ exits, alpha)
        return y

    return Absorption(step, x, rate, prec)


def busy_tail(model: Model, law: PhaseType, start: Array, prec: Precision) -> Absorption:
    """A state is (level, arrival phase and stage), and `start` is [level, arrival phase]."""
    same_phase, same_stage = (np.eye(n, dtype=int) for n in (model.arrivals.phases, len(law.T)))
    D = {k: np.kron(Dk, same_stage) for k, Dk in model.arrivals.D.items()}
    chain = level_chain(model, prec, D | {0: D[0] + np.kron(same_phase, law.T)})
    down = prec.array(np.kron(same_phase, np.outer(law.exits, law.alpha)) / chain.rate)

    def step(x: Array) -> Array:
        y = chain.step(x)
        y[1:-1] += x[2:] @ down
        return y

    return Absorption(step, np.kron(start, prec.array(law.alpha)), chain.rate, prec)
