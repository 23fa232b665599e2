#!/usr/bin/env python3
"""Times propter and GenMC in turn under C11, on locks and lock-free structures from Dartagnan's benchmarks."""

import argparse
import os
import statistics
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

from common import PROPTER, build, row, table

# Each with its number of threads.
PROGRAMS = {
    "locks/ttas.c": 5,
    "locks/ticketlock.c": 7,
    "locks/spinlock.c": 5,
    "locks/mutex.c": 3,
    "locks/clh_mutex.c": 6,
    "lfds/treiber.c": 4,
    "lfds/ms.c": 3,
}
PROPTER_OPTIONS = ["-p", "assert", "-p", "race", "--memory-model", "c11", "--timeout", "0"]
GENMC_OPTIONS = ["-rc11", "-disable-ipr", "-disable-estimation"]


class Seconds(NamedTuple):
    elapsed: float
    processor: float


def time_proof(command: list[str]) -> Seconds:
    """Both tools exit with 0 only if they find no violation. Their compilers count too."""
    start = time.monotonic()
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as child:
        output = child.stdout.read() if child.stdout else ""
        _, status, usage = os.wait4(child.pid, 0)
    if status != 0:
        sys.exit(f"no proof from {' '.join(command)}:\n{output}")
    return Seconds(time.monotonic() - start, usage.ru_utime + usage.ru_stime)


def medians(runs: tuple[Seconds, ...]) -> Seconds:
    return Seconds(*map(statistics.median, zip(*runs)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("genmc", type=Path, help="the executable of an installed GenMC")
    parser.add_argument("dat3m", type=Path, help="a checkout of hernanponcedeleon/Dat3M")
    parser.add_argument("--propter", type=Path, help="an executable to time in place of a fresh release build")
    parser.add_argument("--runs", type=int, default=3, choices=range(1, 100), metavar="N", help="for each median")
    arguments = parser.parse_args()
    files = {arguments.dat3m / "benchmarks" / name: threads for name, threads in PROGRAMS.items()}
    for path in [arguments.genmc, arguments.propter, *files]:
        if path and not path.is_file():
            parser.error(f"there is no file {path}")
    if not arguments.propter:
        build()
    propter, genmc = (arguments.propter or PROPTER).resolve(), arguments.genmc.resolve()
    table("program", "threads", "propter, processor s", "GenMC, processor s", "ratio", "ratio of elapsed times")
    ratios = []
    for file, threads in files.items():
        # The programs count on clang's stdatomic.h, which brings the integer types.
        flags = [f"-DNTHREADS={threads}", "-include", "stdint.h", str(file)]
        commands = [str(propter), *PROPTER_OPTIONS, *flags], [str(genmc), *GENMC_OPTIONS, "--", *flags]
        pairs = [[time_proof(command) for command in commands] for _ in range(arguments.runs)]
        ours, theirs = map(medians, zip(*pairs))
        ratios.append((ours.processor / theirs.processor, ours.elapsed / theirs.elapsed))
        row(f"`{file.stem}`", threads, *(f"{cell:.2f}" for cell in (ours.processor, theirs.processor, *ratios[-1])))
    row("geometric mean", "", "", "", *(f"{statistics.geometric_mean(column):.2f}" for column in zip(*ratios)))


if __name__ == "__main__":
    main()
