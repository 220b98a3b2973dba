"""The TCP submodel: the latency model of Cardwell, Savage and Anderson (2000) for TCP Reno.

A file takes slow start up to its first loss, a recovery, and then the steady rate of congestion avoidance, which
is near sqrt(3 / (2 b p)) packets per round trip for a loss probability p and b packets per acknowledgement.
Times are in round trips. The model takes losses to be independent of the connection's own traffic, so it does
not describe a connection that overflows a buffer by itself.
"""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Reno:
    """The settings of a TCP Reno connection, and the time that it takes to send a file."""

    receiver_window: float  # packets
    loss: float = 0  # the chance that a packet is lost, somewhere beyond the access network
    initial_window: float = 1
    packets_per_ack: int = 1  # 2 with delayed acknowledgements
    timeout: float = 4  # round trips

    def rounds(self, packets: float) -> float:
        """Return the mean number of round trips that a file of so many packets takes."""
        if self.loss == 0:
            return max(1, self._slow_start(packets))
        p, gamma = self.loss, 1 + 1 / self.packets_per_ack
        any_loss = self._any_loss(packets)
        first = min(packets, any_loss * (1 - p) / p + 1)
        reached = min(self.receiver_window, (first * (gamma - 1) + self.initial_window) / gamma)
        q = self._timeout_chance(reached)
        recovery = any_loss * (q * self._timeout_cost() + 1 - q)
        return max(1, self._slow_start(first)) + recovery + (packets - first) / self._steady_rate()

    def _slow_start(self, packets: float) -> float:
        """The window grows by a factor γ a round, until it meets the receiver's."""
        gamma, most = 1 + 1 / self.packets_per_ack, self.receiver_window
        start = min(self.initial_window, most)
        until_full = (gamma * most - start) / (gamma - 1)
        if packets <= until_full:
            return math.log(packets * (gamma - 1) / start + 1, gamma)
        return math.log(most / start, gamma) + 1 + (packets - until_full) / most

    def _any_loss(self, packets: float) -> float:
        return -math.expm1(packets * math.log1p(-self.loss))

    def _timeout_chance(self, window: float) -> float:
        """Q(p, w): that a loss is followed by too few packets for three duplicate acknowledgements."""
        if window <= 3:
            return 1
        later = 1 + (1 - self.loss) ** 3 * self._any_loss(window - 3)
        return min(1, self._any_loss(3) * later / self._any_loss(window))

    def _timeout_cost(self) -> float:
        """G(p) T_0 / (1 - p): a run of time-outs that double up to 64 T_0."""
        p = self.loss
        return (1 + sum(2 ** (k - 1) * p**k for k in range(1, 7))) * self.timeout / (1 - p)

    def _steady_rate(self) -> float:
        """Packets a round in congestion avoidance; for small p the square root law, sqrt(3 / (2 b p))."""
        p, b = self.loss, self.packets_per_ack
        half = (2 + b) / (3 * b)
        window = half + math.sqrt(8 * (1 - p) / (3 * b * p) + half**2)
        if window < self.receiver_window:
            cycle = b * window / 2 + 1
        else:
            window = self.receiver_window
            cycle = b * window / 8 + (1 - p) / (p * window) + 2
        q = self._timeout_chance(window)
        return ((1 - p) / p + window / 2 + q) / (cycle + q * self._timeout_cost())
