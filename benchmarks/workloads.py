#!/usr/bin/env python3
"""Times the proofs for examples/log_shipper.c with ever more threads, and with ever more items."""

import argparse
import statistics
from pathlib import Path

from common import ROOT, build, check, row, table
from plot import chart

EXAMPLE = ROOT / "examples/log_shipper.c"
PROPERTIES = ["deadlock", "termination", "race", "memory", "assert"]
POWERS = range(5)
RUNS = 3


def seconds(name: str, threads: int, items: int) -> float:
    """For so many times the example's threads, and so many times the items of each."""
    sizes = [f"-DWRITERS={8 * threads}", f"-DSHIPPERS={4 * threads}", f"-DLINES={10_000 * items}"]
    runs = [check(EXAMPLE, "-p", name, "--engine", "tableau", *sizes) for _ in range(RUNS)]
    if any(run.verdict != "holds" for run in runs):
        raise SystemExit(f"{name} with {' '.join(sizes)} is not proved")
    return statistics.median(run.seconds for run in runs)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plot", type=Path, help="write the times for deadlock as SVG")
    plot = parser.parse_args().plot
    build()
    table("threads", "items", *PROPERTIES)
    for threads, items in [(1, 1), (10, 100), (1000, 10_000)]:
        times = [f"{seconds(name, threads, items):.2f}" for name in PROPERTIES]
        row(f"{12 * threads:,}", f"{80_000 * threads * items:,}", *times)
    if plot:
        series = {
            "threads, from 12": {power: seconds("deadlock", 10**power, 1) for power in POWERS},
            "items, from 80,000": {power: seconds("deadlock", 1, 10**power) for power in POWERS},
        }
        title = "Proving log_shipper.c free of deadlock"
        plot.write_text(chart(title, "size, times 10 to this power", series, range(-1, 2)))


if __name__ == "__main__":
    main()
