#!/usr/bin/env python3
"""Builds propter and times its tableau on generated programs. Times are of the whole process."""

import argparse
import subprocess
import tempfile
from pathlib import Path

import programs
from common import ROOT, Run, build, check, row, table
from plot import chart

# Threads of each kind: seconds, megabytes, nodes. From the table in the paper, so from another machine.
ARCTOR = {
    1: (0.002, 2.3, 6),
    2: (0.002, 2.6, 11),
    3: (0.002, 2.6, 21),
    4: (0.003, 2.7, 30),
    5: (0.007, 2.7, 44),
    20: (0.30, 4.2, 470),
    40: (4.30, 12.7, 1740),
    60: (20.8, 35, 3810),
    80: (67.7, 145, 6680),
    100: (172, 231, 10350),
}
FAMILIES: list[tuple[programs.Family, str, list[int]]] = [
    (programs.unfolding, "assert", [2, 100, 1000]),
    (programs.locks, "assert", [2, 10, 100]),
    (programs.bakery, "assert", [2, 4]),
    (programs.chain, "termination", [1000]),
    (programs.producer_consumer, "termination", [300]),
]


def measure(source: str, *options: str) -> Run:
    """The run with the median time of three."""
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "program.c"
        file.write_text(source)
        return sorted((check(file, "--engine", "tableau", *options) for _ in range(3)), key=lambda run: run.seconds)[1]


def families() -> None:
    table("program", "property", "verdict", "seconds", "nodes", "faulty twin", "seconds")
    for family, prop, sizes in FAMILIES:
        for n in sizes:
            twin_source = family(n, True)
            good, twin = measure(family(n, False), "-p", prop), measure(twin_source, "-p", prop)
            is_marked = prop != "assert" or all(programs.FAILS in twin_source.split("\n")[at - 1] for at in twin.lines)
            verdict = twin.verdict if is_marked else "at a wrong line"
            name = f"{family.__name__} {n}"
            row(name, prop, good.verdict, f"{good.seconds:.2f}", good.nodes, verdict, f"{twin.seconds:.2f}")
    small = measure((ROOT / "examples/accounts.c").read_text(), "-p", "assert")
    row("examples/accounts.c", "assert", small.verdict, f"{small.seconds:.2f}", small.nodes, "", "")


def papers_table(plot: Path | None) -> None:
    table("producers", "verdict", "seconds", "MB", "nodes", "Arctor, on another machine: seconds", "MB", "nodes")
    times = {}
    for n, published in ARCTOR.items():
        run = measure(programs.producer_consumer(n, False), "-p", "termination", "--fairness", "none")
        times[n] = run.seconds
        row(n, run.verdict, f"{run.seconds:.2f}", round(run.megabytes), run.nodes, *published)
    if plot:
        arctor = {n: float(figures[0]) for n, figures in ARCTOR.items()}
        series = {"propter, from C": times, "Arctor, published, on another machine": arctor}
        title = "Time to prove that the producer-consumer benchmark ends"
        plot.write_text(chart(title, "producers, and as many consumers", series, range(-3, 4)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plot", type=Path, metavar="SVG", help="draw the paper's table")
    arguments = parser.parse_args()
    build()
    subprocess.run(["cargo", "run", "--quiet", "--release", "--example", "unfolding"], cwd=ROOT, check=True)
    families()
    papers_table(arguments.plot)


if __name__ == "__main__":
    main()
