"""Prints every benchmark as Markdown, or those named: `python benchmarks/run.py finite_buffer ping`."""

import os
import sys
from importlib import import_module

TOPICS = {
    "finite_buffer": "Finite buffer",
    "precision": "Many digits, and the start of the command",
    "waits": "Waiting times",
    "servers": "Several servers",
    "fitting": "Fitting traffic",
    "simulation": "Simulation",
    "semi_markov": "Semi-Markov service",
    "phase_type_batches": "Phase-type batches",
    "infinite_server": "Infinitely many servers",
    "ping": "Round-trip times",
    "tcp_flows": "TCP flows",
    "sweeps": "Sweeps",
}


def main(topics):
    if unknown := set(topics) - set(TOPICS):
        sys.exit(f"no benchmark is called {', '.join(sorted(unknown))}; there are {', '.join(TOPICS)}")
    os.environ.setdefault("OMP_NUM_THREADS", "1")  # one core for us and for the peers alike
    for topic in topics or TOPICS:
        print(f"## {TOPICS[topic]}\n\n| Job | Measured | Accuracy |\n|---|---|---|")
        for cells in import_module(topic).run():
            print(f"| {' | '.join(cells)} |", flush=True)
        print()


if __name__ == "__main__":
    main(sys.argv[1:])
