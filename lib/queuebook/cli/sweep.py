"""`queuebook sweep`: a notebook over a grid of parameters."""

import argparse

SUMMARY = "Execute a notebook over a grid of parameters; write a table and a plot."
EXAMPLE = "queuebook sweep params/sweeps/your_queue.yml --jobs 2"
DETAILS = """
a sweep file:
  notebook: your_queue
  parameters:
    model: {arrivals: {kind: poisson, rate: 1}, service: {kind: deterministic, value: 0.9}, capacity: 20}
    measures: [loss_ratio, mean_workload]
  sweep:
    model.capacity: [10, 20, 50]

After an interruption, the same command does only what is left."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's options."""
    parser.add_argument("file", metavar="SWEEP.yml")
    parser.add_argument("--jobs", metavar="N", help="points at a time (default: one for each core)")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on Dask distributed, at tcp://HOST:PORT")
    parser.add_argument("--out", metavar="DIR", help="default: outputs/sweeps/SWEEP")
    parser.add_argument("--timeout", metavar="SECONDS", help="for each point (default: the file's, or 3600)")
    parser.add_argument(
        "--keep-stored", action="store_true", help="do not rerun the points that another version has stored"
    )


def main(args: argparse.Namespace) -> int:
    """Run the command, and return its exit status."""
    from queuebook.runner.sweep import sweep

    options = {name: getattr(args, name) for name in ("out", "jobs", "scheduler", "timeout", "keep_stored")}
    result = sweep(args.file, **options)
    print(result)
    return 0 if result.ok else 1
