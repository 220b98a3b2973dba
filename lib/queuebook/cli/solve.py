"""`queuebook solve`: numbers for a model."""

from argparse import ArgumentParser, Namespace

from queuebook.cli import answers

SUMMARY = "Numbers for one model, with no notebook."
EXAMPLE = "queuebook solve model.yml blocking mean_queue_length --time 1,10,inf"
DETAILS = answers.GRIDS_HELP


def add_arguments(parser: ArgumentParser) -> None:
    """Declare the command's options."""
    answers.add_question(parser, summary=True)
    parser.add_argument("--digits", metavar="N", help="significant digits; falling short is exit status 1")
    parser.add_argument("--prove", action="store_true", help="make each error a rigorous bound, or refuse")
    answers.add_grid(parser)


def main(args: Namespace) -> int:
    """Run the command, and return its exit status."""
    from queuebook.measures.solving import solve

    options = answers.question_options(args) | ({"prove": True} if args.prove else {})
    results = answers.answer(args, solve, digits=args.digits, **options)
    return int(answers.has_gaps(results) or args.digits is not None and not results.complete)
