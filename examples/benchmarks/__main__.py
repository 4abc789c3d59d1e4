"""Run all benchmarks, or some: python -m examples.benchmarks [PART ...] [--data PATH]"""

import argparse
from collections.abc import Callable
from functools import cache

from threadpoolctl import threadpool_limits

from examples.benchmarks import feed, loading, scale, speed, startup, traffic
from examples.benchmarks.cluster import spark
from examples.benchmarks.workload import Figures, Workload


def main(arguments: list[str] | None = None) -> None:
    workload = cache(lambda: Workload.load(options.data))
    parts: dict[str, Callable[[], Figures]] = {
        "batch": lambda: speed.batch(workload()),
        "serving": lambda: speed.serving(workload()),
        "solvers": lambda: speed.solvers(workload()),
        "rules": lambda: feed.rules(workload()),
        "pages": lambda: feed.pages(workload()),
        "requests": feed.requests,
        "items": feed.new_items,
        "updates": feed.updates,
        "service": lambda: traffic.load(workload()),
        "size": scale.size,
        "growth": scale.growth,
        "startup": startup.startup,
        "loading": loading.measure,
        "spark": spark,
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"from {', '.join(parts)}")
    parser.add_argument("--data", help="a MovieLens folder or zip; by default the sample")
    options = parser.parse_args(arguments)
    if unknown := set(options.parts) - set(parts):
        parser.error(f"unknown parts {sorted(unknown)}; choose from {', '.join(parts)}")

    for name in options.parts or parts:
        print(name, flush=True)
        with threadpool_limits(1):
            figures = parts[name]()
        for figure, value in figures.items():
            print(f"  {figure:<62}{value:>14,.{4 if 0 < value < 1 else 2}f}", flush=True)


if __name__ == "__main__":
    main()
