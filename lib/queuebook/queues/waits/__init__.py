"""Waits, sojourns and the workload of one server with general service, in the stationary regime.

Each of the three is the rest of the service under way plus a number of whole services.

| Module       | Job                                                                                |
|--------------|------------------------------------------------------------------------------------|
| `solver`     | One method for each measure                                                        |
| `stationary` | The rates at which services start, from the embedded chain                         |
| `work_ahead` | From those, the joint distribution of a service's age and the services that follow |
| `tails`      | The choice among the next three, for tails and distribution functions              |
| `sums`       | Constant and discrete service: finite sums                                         |
| `pieces`     | A density with kinks: piecewise polynomials                                        |
| `inverse`    | Any other service, and far times: Laplace inversion of the `transforms`            |
| `moments`    | Moments, from power series                                                         |
"""

from queuebook.queues.waits.solver import Waits

__all__ = ["Waits"]
