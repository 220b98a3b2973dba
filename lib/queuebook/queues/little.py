"""Little's law: the stationary rates and mean delays, from the mean numbers of jobs in service and waiting."""

from functools import cached_property
from typing import Any

from queuebook.models.question import Question
from queuebook.numerics.arithmetic import Number, to_mpf
from queuebook.queues.moments import as_estimate, combination
from queuebook.queues.solver import Solver


class LittlesLaw(Solver):
    """The mean measures of any queue with finitely many servers, from the two methods that a subclass supplies."""

    def busy_servers(self) -> Number:
        """Return the mean number of jobs in service."""
        raise NotImplementedError

    def number_waiting(self) -> Any:
        """Return the mean number of jobs waiting, as a number or an Estimate, if there is room to wait."""
        raise NotImplementedError

    @property
    def has_waiting_room(self) -> bool:
        """Whether a job can ever wait in the long run. None can if all are dropped once the servers are busy."""
        c, dropping = self.model.servers, self.model.dropping
        closed = dropping and any(dropping(min(n, c)) == 1 for n, _ in dropping.points)
        return self.model.capacity != c and not closed

    @cached_property
    def admitted_rate(self) -> Number:
        """The rate of jobs that are served or abandon. Their sum cannot cancel, as arrivals less losses would."""
        return self._served_rate + as_estimate(self._abandoning_rate).value

    @cached_property
    def _served_rate(self) -> Number:
        return to_mpf(self.busy_servers()) / to_mpf(self.model.service.moment(1, self.prec))

    @property
    def _abandoning_rate(self) -> Any:
        return combination([self.model.patience], [self._waiting]) if self.model.patience else 0

    @cached_property
    def _waiting(self) -> Any:
        return self.number_waiting() if self.has_waiting_room else 0

    def utilization(self, question: Question) -> list[Any]:
        """Return the mean share of the servers that are busy."""
        return [self.busy_servers() / self.model.servers]

    def throughput(self, question: Question) -> list[Any]:
        """Return the mean number of jobs served in a unit of time."""
        return [self._served_rate]

    def mean_number_waiting(self, question: Question) -> list[Any]:
        """Return the mean number of jobs that wait."""
        return [self._waiting]

    def mean_waiting_time(self, question: Question) -> list[Any]:
        """Return the mean wait of an admitted job."""
        return [combination([1 / self.admitted_rate], [self._waiting])]

    def mean_sojourn_time(self, question: Question) -> list[Any]:
        """Return the mean time from an admitted job's arrival until it leaves."""
        return [combination([1 / self.admitted_rate] * 2, [self._waiting, self.busy_servers()])]

    def abandonment_ratio(self, question: Question) -> list[Any]:
        """Return the share of admitted jobs that leave unserved."""
        return [combination([1 / self.admitted_rate], [self._abandoning_rate]) if self.model.patience else 0]
