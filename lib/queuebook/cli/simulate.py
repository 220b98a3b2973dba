"""`queuebook simulate`: the questions of `solve`, answered by simulation."""

from argparse import ArgumentParser, Namespace

from queuebook.cli import answers

SUMMARY = "The same questions as solve, by simulation, with 95% intervals."
EXAMPLE = "queuebook simulate model.yml loss_ratio mean_queue_length --seed 7"
DETAILS = answers.GRIDS_HELP


def add_arguments(parser: ArgumentParser) -> None:
    """Declare the command's options."""
    answers.add_question(parser)
    parser.add_argument("--seed", metavar="S", default="0", help="the same seed gives the same output")
    parser.add_argument("--precision", metavar="P", help="stop at this relative half-width (0.01)")
    parser.add_argument("--events", metavar="N", help="stop after about this many events (5e7)")
    parser.add_argument(
        "--runs", metavar="N", help="runs from the start, for a measure that is not stationary"
    )
    answers.add_grid(parser)


def main(args: Namespace) -> int:
    """Print the estimates. The exit status is 1 if one of them has no sound interval."""
    from queuebook.measures.simulating import simulate

    effort = {name: getattr(args, name) for name in ("seed", "precision", "events", "runs")}
    return int(answers.has_gaps(answers.answer(args, simulate, **effort, **answers.question_options(args))))
