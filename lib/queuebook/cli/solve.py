from argparse import ArgumentParser, Namespace

from queuebook.cli import answers

SUMMARY = "Numbers for one model, with no notebook."
EXAMPLE = "queuebook solve model.yml blocking mean_queue_length --time 1,10,inf"
DETAILS = answers.MEASURES_HELP


def add_arguments(parser: ArgumentParser) -> None:
    answers.add_question(parser)
    parser.add_argument("--digits", metavar="N", help="significant digits; falling short is exit status 1")


def main(args: Namespace) -> int:
    from queuebook.measures import solve

    results = solve(args.model, digits=args.digits, progress=True, **answers.question_options(args))
    answers.report(results, args.json)
    return int(args.digits is not None and not results.complete)
