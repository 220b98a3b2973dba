"""Where notebooks and their parameters are, and where a running notebook leaves its results."""

import json
import os
from pathlib import Path
from typing import Any

# Set for a kernel that queuebook starts; unset in JupyterLab.
PARAMS_VARIABLE = "QUEUEBOOK_PARAMS"
REPORT_VARIABLE = "QUEUEBOOK_REPORT"

READING_ORDER = (
    "start_here",
    "several_servers",
    "waiting_times",
    "fitting_traffic",
    "unified_method",
    "overflow_period",
    "blocking_probability",
    "your_own_derivation",
    "semi_markov_moments",
    "phase_type_batches",
    "infinite_server",
    "tcp_flows",
    "round_trip_times",
    "your_queue",
)


def shipped() -> Path:
    """Return the folder with the package's own notebooks/ and params/: inside a wheel, or the checkout."""
    package = Path(__file__).resolve().parents[1]
    return package / "bundled" if (package / "bundled").is_dir() else package.parents[1]


def params_folder(name: str, start: Path) -> Path:
    """Return the params/ for the notebook `name` in the folder `start`: beside it, inside it, or the package's."""
    nearby = [start.resolve().parent / "params", start.resolve() / "params"]
    return next((folder for folder in nearby if (folder / f"{name}.yml").is_file()), shipped() / "params")


def find_file(text: str, *folders: Path) -> Path | None:
    """Return the first file that `text` names, relative to one of the folders."""
    return next((folder / text for folder in folders if os.path.isfile(folder / text)), None)


def report_file(name: str) -> Path | None:
    """Return a file that the command running this notebook collects; None if no command runs it."""
    folder = os.environ.get(REPORT_VARIABLE)
    return Path(folder, name) if folder else None


def report(name: str, content: Any) -> None:
    """Leave `content` as JSON for the command that runs this notebook, if one does."""
    if path := report_file(f"{name}.json"):
        path.write_text(json.dumps(content), encoding="utf-8")
