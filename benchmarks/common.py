"""What the benchmarks share: timed runs of propter, and Markdown tables."""

import json
import os
import subprocess
import time
from pathlib import Path
from typing import Any, NamedTuple

ROOT = Path(__file__).resolve().parent.parent
PROPTER = Path(os.environ.get("CARGO_TARGET_DIR", ROOT / "target")) / "release/propter"


class Run(NamedTuple):
    verdict: str
    seconds: float
    megabytes: float
    engine: str
    nodes: int
    lines: list[int]
    closed_by: dict[str, int]


def build() -> None:
    subprocess.run([ROOT / "run", "--version"], check=True)


def check(file: Path, *options: str) -> Run:
    command = [str(PROPTER), "check", str(file), "--format", "json", *options]
    start = time.monotonic()
    with subprocess.Popen(command, stdout=subprocess.PIPE) as child:
        output = child.stdout.read() if child.stdout else b""
        megabytes = os.wait4(child.pid, 0)[2].ru_maxrss / 1024
    seconds = time.monotonic() - start
    result: dict[str, Any] = json.loads(output)["results"][0] if output else {"verdict": "refused"}
    lines = [place["line"] for place in result.get("locations", [])]
    engine, nodes = result.get("engine", ""), result.get("tableau_nodes", 0)
    return Run(result["verdict"], seconds, megabytes, engine, nodes, lines, result.get("closed_by", {}))


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def table(*headings: str) -> None:
    print()
    row(*headings)
    row(*["---"] * len(headings))
