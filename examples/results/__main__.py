"""Measure what calibration costs, beside the rivals, and write the two pages of results.

Run it from the root of the repository:

    python -m examples.results ml-latest-small movietweetings-10k lastfm-2k
"""

import argparse
from collections.abc import Sequence
from pathlib import Path

from examples.results.data import LOADERS
from examples.results.experiments import measure
from examples.results.page import write_pages


def positive(text: str) -> int:
    if int(text) < 1:
        raise argparse.ArgumentTypeError(f"must be 1 or more, got {text}")
    return int(text)


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        "python -m examples.results", description=__doc__.splitlines()[0]
    )
    for name in LOADERS:
        parser.add_argument(name, type=Path, help=f"the folder of {name}")
    parser.add_argument("--splits", type=positive, default=3, help="of each kind (default: 3)")
    parser.add_argument(
        "--sample", type=positive, default=100, help="users for the integer program (default: 100)"
    )
    parser.add_argument("--output", type=Path, default=Path("docs"), help="(default: docs)")
    parser.add_argument(
        "--cache",
        type=Path,
        help="keep the measurements in this folder, and use those that it has: a second run only "
        "redraws. Empty it after a change to the code that measures or is measured.",
    )
    args = parser.parse_args(argv)
    try:
        data = {name: load(getattr(args, name)) for name, load in LOADERS.items()}
        (args.output / "images").mkdir(parents=True, exist_ok=True)
    except (OSError, ValueError) as error:
        parser.error(str(error))
    results = {
        name: measure(name, data[name], args.splits, args.sample, args.cache) for name in data
    }
    for page in write_pages(results, args.output):
        print(f"Wrote {page}")


if __name__ == "__main__":
    main()
