from argparse import ArgumentParser, Namespace

from queuebook.cli import answers

SUMMARY = "The smallest capacity that meets a loss target, and the delay it costs."
EXAMPLE = "queuebook size model.yml --loss-ratio 1e-6"


def add_arguments(parser: ArgumentParser) -> None:
    answers.add_model(parser)
    parser.add_argument("--loss-ratio", metavar="P", required=True, help="the largest share of jobs to lose")


def main(args: Namespace) -> int:
    from queuebook.measures.sizing import size

    answers.report(size(args.model, args.loss_ratio, progress=True), args.json)
    return 0
