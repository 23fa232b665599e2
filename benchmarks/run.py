#!/usr/bin/env python3
"""Builds propter and prints the figures of docs/benchmarks.md. Times are of the whole process."""

import argparse
import json
import os
import re
import statistics
import subprocess
import tempfile
import time
from collections import Counter
from pathlib import Path
from typing import Any, NamedTuple

import programs
from plot import chart

ROOT = Path(__file__).resolve().parent.parent
PROPTER = Path(os.environ.get("CARGO_TARGET_DIR", ROOT / "target")) / "release/propter"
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
SV_PROPERTIES = {"unreach-call": "unreach-call", "race": "no-data-race", "termination": "termination"}


class Run(NamedTuple):
    verdict: str
    seconds: float
    megabytes: float
    nodes: int
    lines: list[int]


def check(file: Path, *options: str) -> Run:
    command = [str(PROPTER), "check", str(file), "--engine", "tableau", "--format", "json", *options]
    start = time.monotonic()
    with subprocess.Popen(command, stdout=subprocess.PIPE) as child:
        output = child.stdout.read() if child.stdout else b""
        megabytes = os.wait4(child.pid, 0)[2].ru_maxrss / 1024
    seconds = time.monotonic() - start
    result: dict[str, Any] = json.loads(output)["results"][0] if output else {"verdict": "refused"}
    lines = [place["line"] for place in result.get("locations", [])]
    return Run(result["verdict"], seconds, megabytes, result.get("tableau_nodes", 0), lines)


def measure(source: str, *options: str) -> Run:
    """The run with the median time of three."""
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "program.c"
        file.write_text(source)
        return sorted((check(file, *options) for _ in range(3)), key=lambda run: run.seconds)[1]


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def table(*headings: str) -> None:
    print()
    row(*headings)
    row(*["---"] * len(headings))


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
        plot.write_text(chart("Time to prove that the producer-consumer benchmark ends", series))


def sv_benchmarks(folder: Path, prop: str, timeout: str) -> None:
    counts: Counter[str] = Counter()
    times = []
    for task in sorted(folder.glob("**/*.yml")):
        text = task.read_text()
        label = re.search(rf"/{SV_PROPERTIES[prop]}\.prp\s+expected_verdict: (\w+)", text)
        source = re.search(r"input_files: *['\"]?([^'\"\n]+)", text)
        if label and source:
            model = "ILP32" if "ILP32" in text else "LP64"
            run = check(task.parent / source[1], "-p", prop, "--data-model", model, "--timeout", timeout)
            is_against = run.verdict == ("violated" if label[1] == "true" else "holds")
            counts["against the label" if is_against else run.verdict] += 1
            times += [run.seconds] if run.verdict in ("holds", "violated") else []
    columns = ["holds", "violated", "unknown", "refused", "against the label"]
    table("property", "tasks", *columns, "median seconds when decided")
    row(prop, counts.total(), *(counts[column] for column in columns), f"{statistics.median(times or [0]):.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plot", type=Path, metavar="SVG", help="draw the paper's table")
    parser.add_argument("--sv-benchmarks", type=Path, metavar="DIR", help="also run the SV-COMP tasks below DIR")
    parser.add_argument("-p", "--property", choices=SV_PROPERTIES, action="append", help="of those tasks (default: all)")
    parser.add_argument("--timeout", default="10", metavar="SECONDS", help="for each of those tasks")
    arguments = parser.parse_args()
    subprocess.run([ROOT / "run", "--version"], check=True)
    subprocess.run(["cargo", "run", "--quiet", "--release", "--example", "unfolding"], cwd=ROOT, check=True)
    families()
    papers_table(arguments.plot)
    for prop in (arguments.property or SV_PROPERTIES) if arguments.sv_benchmarks else []:
        sv_benchmarks(arguments.sv_benchmarks, prop, arguments.timeout)


if __name__ == "__main__":
    main()
