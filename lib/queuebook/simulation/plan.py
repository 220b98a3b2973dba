"""Which experiment answers a question."""

from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np

from queuebook.models.arrivals import Arrivals
from queuebook.models.distributions import Discrete
from queuebook.models.model import Model
from queuebook.models.question import Question
from queuebook.models.trace import Trace
from queuebook.numerics.arithmetic import doubles
from queuebook.simulation.draws import Random, gap_distributions
from queuebook.simulation.experiments import Experiment, Findings, LongRuns, RepeatedRuns
from queuebook.simulation.overflows import Losses, LossRatio, OverflowPeriod, TimeToOverflow
from queuebook.simulation.paths import ArrivalsAlone, Runs, SingleServer
from queuebook.simulation.replay import Recorded, Replay
from queuebook.simulation.states import Backlog, QueueLength, Workload
from queuebook.simulation.stations import CommonStations, JobByJob, Stations
from queuebook.simulation.tallies import Tally
from queuebook.simulation.traffic import Autocorrelation, Rate, Throughput
from queuebook.simulation.waits import BusyTime, Quantile, Wait
from queuebook.simulation.work import GROUPS, MAX_HELD, Work

_MEASURES_OF: dict[type[Tally], str] = {
    QueueLength: "queue_length mean_queue_length sd_queue_length queue_length_moment factorial_moment "
    "queue_length_cdf blocking mean_number_waiting utilization",
    LossRatio: "loss_ratio",
    Losses: "mean_losses",
    Workload: "mean_workload workload_tail",
    TimeToOverflow: "mean_time_to_overflow time_to_overflow_tail",
    OverflowPeriod: "mean_overflow_period overflow_period_tail overflow_period_density overflow_losses",
    Wait: "mean_waiting_time sd_waiting_time waiting_time_moment waiting_time_tail waiting_time_cdf "
    "mean_sojourn_time sd_sojourn_time sojourn_time_moment sojourn_time_tail sojourn_time_cdf "
    "waiting_probability service_level abandonment_ratio",
    Quantile: "waiting_time_quantile sojourn_time_quantile",
    Throughput: "throughput",
    BusyTime: "mean_busy_period busy_period_tail",
    Rate: "arrival_rate load",
    Autocorrelation: "autocorrelation",
}
TALLIES = {name: tally for tally, names in _MEASURES_OF.items() for name in names.split()}


class Design(NamedTuple):
    """An experiment. Questions with the same design are read off the same runs."""

    name: str
    system: type[Runs]
    stationary: bool

    def carry_out(
        self,
        model: Model,
        asked: list[Question],
        random: Random,
        work: Work,
        precision: float,
        most: int | None,
    ) -> Findings:
        """Run the experiment, with at most `most` runs from the start, and answer the questions."""
        experiment = self._experiment(model, asked, random, work, precision)
        outcome = _run(experiment, most)
        names = ", ".join(question.measure for question in asked)
        notes = [*experiment.notes, *(note for tally in experiment.tallies for note in tally.notes)]
        return outcome._replace(notes=[*(f"{names}: {note}" for note in outcome.notes), *notes])

    def longest_queue(self, model: Model, question: Question, random: Random, events: int) -> int:
        """Return the most jobs seen in a short trial."""
        replayed = self.system is Recorded
        work = Work(max(events // 10, 10**6) if self.stationary and not replayed else events)
        trial = self._experiment(
            model, [replace(question, measure="mean_queue_length", at=(None,))], random, work, 0
        )
        _run(trial, 2 if replayed else 8 * GROUPS)
        return cast(QueueLength, trial.tallies[0]).longest

    def _experiment(
        self, model: Model, asked: list[Question], random: Random, work: Work, precision: float
    ) -> Experiment:
        kind = Replay if self.system is Recorded else LongRuns if self.stationary else RepeatedRuns
        if kind is LongRuns:  # whatever the model's own start
            jobs = 0 if self.system is ArrivalsAlone else _usual_jobs(model)
            model = replace(model, start_jobs=jobs, start_phase=None)
        runs = self.system(model, random, work, self.stationary)
        tallies: dict[str, type[Tally]] = dict(TALLIES)
        if isinstance(runs, Stations):
            tallies |= {"mean_workload": Backlog, "workload_tail": Backlog}
        return kind(runs, [tallies[question.measure](question, runs) for question in asked], precision)


def _usual_jobs(model: Model) -> int:
    """Where the queue will tend to be, so that long runs need little warm-up."""
    if isinstance(model.service, Discrete) and any(isinstance(g, Discrete) for g in gap_distributions(model)):
        return 0  # a server that started out of step with the arrivals might stay so for ever
    with doubles() as prec:
        rate, load = float(model.arrivals.rate(prec)), float(model.load(prec))
    if load <= 1 or model.infinite_servers or model.dropping:
        return int(min(load, 1) * model.servers) if model.servers > 1 else 0
    # So that the excess gives up.
    waiting = rate * (1 - 1 / load) / model.patience if model.patience else np.inf
    return int(min(model.servers + waiting, model.capacity or MAX_HELD))


def _run(experiment: Experiment, most: int | None) -> Findings:
    with np.errstate(
        over="ignore", invalid="ignore"
    ):  # a moment too large for double precision is refused later
        return experiment.run(most)


def design(model: Model, question: Question, common: bool = False) -> Design:
    """Choose the experiment for a question whose times are all finite, or all stationary."""
    tally = TALLIES[question.measure]
    system = _system(model, tally, common)
    if tally in (Rate, Autocorrelation):
        return Design("arrivals", system, True)
    if tally is TimeToOverflow:
        return Design(question.measure, system, False)
    if tally is OverflowPeriod and question.overflow is not None:
        return Design("overflow", system, False)
    stationary = None in question.times
    return Design("stationary" if stationary else "transient", system, stationary)


def _system(model: Model, tally: type[Tally], common: bool) -> type[Runs]:
    if isinstance(model.arrivals, Trace):
        return Recorded
    if tally in (Rate, Autocorrelation):
        return ArrivalsAlone
    if model.infinite_servers:
        return JobByJob
    if common:
        return CommonStations
    return SingleServer if is_simple(model) else Stations


def is_simple(model: Model) -> bool:
    """Return whether one server meets Markovian arrivals, with no patience or dropping."""
    return (
        isinstance(model.arrivals, Arrivals) and model.servers == 1 and not (model.patience or model.dropping)
    )
