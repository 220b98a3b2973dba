"""`queuebook size`: the least capacity, or the fewest servers, that meet some targets."""

from argparse import ArgumentParser, Namespace

from queuebook.cli import answers

SUMMARY = "The smallest capacity, or the fewest servers, that meet a target for loss or delay."
EXAMPLE = "queuebook size model.yml --loss-ratio 1e-6"
DETAILS = f"""  queuebook size model.yml --for servers --target service_level=0.8 --at 20
  queuebook size model.yml --for servers --target loss_ratio=0.01
  queuebook size model.yml --for servers --target mean_waiting_time=0.5 --simulate

A model whose arrivals are a recorded trace is replayed.
{answers.GRIDS_HELP}"""


def add_arguments(parser: ArgumentParser) -> None:
    """Declare the command's options."""
    answers.add_model(parser)
    parser.add_argument("--loss-ratio", metavar="P", help="the largest share of jobs to lose")
    parser.add_argument(
        "--target",
        metavar="MEASURE=BOUND",
        action="append",
        help="keep the measure at or below BOUND (service_level: at or above); may be given several times",
    )
    parser.add_argument("--for", dest="what", metavar="WHAT", help="capacity (default) or servers")
    parser.add_argument(
        "--at", metavar="X", help="the time of a service level or a tail, or the probability of a quantile"
    )
    parser.add_argument(
        "--simulate", action="store_true", help="simulate each size, for a model that no solver covers"
    )
    parser.add_argument("--seed", metavar="S", help="of the simulation; the same seed gives the same output")
    parser.add_argument(
        "--events", metavar="N", help="simulate about this many events for a size at most (3e7)"
    )
    answers.add_grid(parser)


def main(args: Namespace) -> int:
    """Print the size. The exit status is 1 if a simulated value has no sound interval."""
    from queuebook.measures.sizing import size

    options = {"target": args.target, "for_": args.what or "capacity", "at": args.at}
    options |= {name: value for name in ("simulate", "seed", "events") if (value := getattr(args, name))}
    return int(answers.has_gaps(answers.answer(args, size, loss_ratio=args.loss_ratio, **options)))
