#!/usr/bin/env python3
"""Runs the SV-COMP tasks below a folder, one at a time, and prints counts by property, engine and method."""

import argparse
import os
import signal
import statistics
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import yaml
from common import PROPTER, Run, build, check, row, table
from plot import chart

PROPERTIES = {
    "unreach-call": "unreach-call",
    "race": "no-data-race",
    "overflow": "no-overflow",
    "memory": "valid-memsafety",
    "termination": "termination",
}
ENGINES = ["tableau", "bounded", "explore"]


class Task(NamedTuple):
    file: Path
    property: str
    expected: str
    data_model: str

    def options(self, timeout: float) -> list[str]:
        return ["-p", self.property, "--data-model", self.data_model, "--timeout", str(timeout)]


def find_tasks(folder: Path, prop: str) -> Iterator[Task]:
    for definition in sorted(folder.resolve().glob("**/*.yml")):
        try:
            task = yaml.safe_load(definition.read_bytes())
        except yaml.YAMLError as error:
            sys.exit(f"{definition}: {error}")
        # Witnesses and other YAML files may lie beside the tasks.
        if not isinstance(task, dict) or "input_files" not in task:
            continue
        names = task["input_files"] if isinstance(task["input_files"], list) else [task["input_files"]]
        if len(names) != 1 or not (source := definition.parent / names[0]).is_file():
            print(f"{definition}: skipped, since its program is not one file that exists", file=sys.stderr)
            continue
        data_model = (task.get("options") or {}).get("data_model", "LP64")
        for listed in task.get("properties") or []:
            if Path(listed["property_file"]).stem == PROPERTIES[prop] and "expected_verdict" in listed:
                yield Task(source, prop, "holds" if listed["expected_verdict"] else "violated", data_model)


def run_deagle(folder: Path, task: Task, timeout: float) -> Run:
    """Through its competition script. A "true" after it has cut loops short is a guess."""
    with tempfile.TemporaryDirectory() as scratch:
        # The script works in the current folder, and hands the file's name to a shell.
        program = "program" + task.file.suffix
        (Path(scratch) / program).symlink_to(task.file)
        (Path(scratch) / "deagle_exe").symlink_to(folder.resolve() / "deagle_exe")
        command = ["python3", str(folder.resolve() / "deagle"), f"{PROPERTIES[task.property]}.prp", program]
        start = time.monotonic()
        with subprocess.Popen(
            command, cwd=scratch, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, start_new_session=True
        ) as child:
            try:
                output = child.communicate(timeout=timeout)[0].decode(errors="replace")
            except subprocess.TimeoutExpired:
                os.killpg(child.pid, signal.SIGKILL)
                output = ""
        seconds = time.monotonic() - start
    proof = "guess" if "bound of loops is not determined" in output else "holds"
    verdict = {"SUCCESSFUL": proof, "FAILED": "violated"}.get(output.strip().split("\n")[-1], "unknown")
    return Run(verdict, seconds, 0, "", 0, [], {})


def replays(task: Task, trace: Path) -> bool:
    command = [str(PROPTER), "replay", str(task.file), "--trace", str(trace), "--timeout", "10"]
    replay = subprocess.run(command, capture_output=True, text=True, errors="replace", check=False)
    if replay.returncode:
        print(f"{task.file.name}: {replay.stdout.strip() or replay.stderr.strip()}", flush=True)
    return replay.returncode == 0


def print_replays(folder: Path, properties: list[str], timeout: float) -> None:
    shown: dict[str, list[bool]] = {prop: [] for prop in properties}
    with tempfile.TemporaryDirectory() as scratch:
        trace = Path(scratch) / "trace.json"
        for task in (task for prop in properties for task in find_tasks(folder, prop) if task.expected == "violated"):
            if check(task.file, *task.options(timeout), "--trace", str(trace)).verdict == "violated":
                shown[task.property].append(replays(task, trace))
    table("property", "violations found", "replayed")
    for prop, outcomes in shown.items():
        row(prop, len(outcomes), sum(outcomes))


def print_rechecks(tasks: list[Task], timeout: float) -> None:
    """The times are those of the tasks that the tableau proves."""
    table("property", "proofs", "rechecked", "seconds to find", "to recheck", "largest MB")
    with tempfile.TemporaryDirectory() as scratch:
        proof = Path(scratch) / "proof.json"
        for prop in dict.fromkeys(task.property for task in tasks):
            found, rechecked, sizes = [], [], [0]
            for task in (task for task in tasks if (task.property, task.expected) == (prop, "holds")):
                run = check(task.file, *task.options(timeout), "--engine", "tableau", "--proof", str(proof))
                if run.verdict != "holds":
                    continue
                found.append(run.seconds)
                sizes.append(proof.stat().st_size)
                start, command = time.monotonic(), [str(PROPTER), "recheck", str(task.file), "--proof", str(proof)]
                recheck = subprocess.run(command, capture_output=True, text=True, errors="replace", check=False)
                if recheck.returncode:
                    print(f"{task.file.name}: {recheck.stdout.strip() or recheck.stderr.strip()}", flush=True)
                else:
                    rechecked.append(time.monotonic() - start)
            seconds = [f"{sum(times):.0f}" for times in (found, rechecked)]
            row(prop, len(found), len(rechecked), *seconds, f"{max(sizes) / 1e6:.1f}")


def validation(task: Task, witness: Path, timeout: float) -> str:
    command = [str(PROPTER), str(task.file), *task.options(timeout), "--validate", str(witness)]
    done = subprocess.run(command, capture_output=True, text=True, errors="replace", check=False)
    if done.returncode:
        print(f"{task.file.name}: {(done.stdout or done.stderr).strip().splitlines()[-1]}", flush=True)
    return {0: "confirmed", 1: "rejected", 3: "unknown"}.get(done.returncode, "bad")


def print_validations(tasks: list[Task], timeout: float) -> None:
    """Of the proofs by lemmas or ranking functions, it also counts those whose witness has an invariant.

    A tableau of one node has needed neither: the failing step is impossible in every state.
    """
    counts: dict[tuple[str, str, str], Counter[str]] = {}
    with tempfile.TemporaryDirectory() as scratch:
        witnesses = [Path(scratch) / "witness.yml", Path(scratch) / "witness.graphml"]
        for task in tasks:
            for witness in witnesses:
                witness.unlink(missing_ok=True)
            run = check(task.file, *task.options(timeout), *(f"--witness={witness}" for witness in witnesses))
            for witness in filter(Path.exists, witnesses if run.verdict == "violated" else witnesses[:1]):
                own = counts.setdefault((task.property, run.verdict, witness.suffix), Counter())
                own[validation(task, witness, timeout)] += 1
                is_credited = run.closed_by.get("lemmas") or run.closed_by.get("ranking")
                if run.verdict == "holds" and is_credited and run.nodes != 1:
                    own["by lemmas or ranking"] += 1
                    own["with invariants"] += bool(yaml.safe_load(witness.read_bytes())[0]["content"])
    columns = ["confirmed", "rejected", "unknown", "bad", "by lemmas or ranking", "with invariants"]
    table("property", "verdict", "format", *columns)
    for key, own in sorted(counts.items()):
        row(*key, *(own[column] for column in columns))


def correct_times(runs: dict[Task, Run]) -> dict[Task, float]:
    return {task: run.seconds for task, run in runs.items() if run.verdict == task.expected}


def print_counts(tools: dict[str, dict[Task, Run]]) -> None:
    table("tool", "property", "tasks", "proved", "refuted", "against the label", "guesses", *ENGINES, "most MB")
    for tool, runs in tools.items():
        for prop in dict.fromkeys(task.property for task in runs):
            own = {task: run for task, run in runs.items() if task.property == prop}
            verdicts = Counter(run.verdict for run in own.values())
            correct = Counter(own[task].verdict for task in correct_times(own))
            engines = Counter(own[task].engine for task in correct_times(own))
            against = verdicts["holds"] + verdicts["violated"] - correct.total()
            figures = [*(engines[engine] for engine in ENGINES), round(max(run.megabytes for run in own.values()))]
            counts = [len(own), correct["holds"], correct["violated"], against, verdicts["guess"]]
            row(tool, prop, *counts, *(figure or "" for figure in figures))


def hardest_method(run: Run) -> str:
    """The report lists the methods by how much reasoning they take. A proof without obligations has taken none."""
    used = [method for method, count in run.closed_by.items() if count]
    return used[-1] if used else "states" if run.engine == "explore" else "simplification"


def print_methods(runs: dict[Task, Run]) -> None:
    """Counts each proof once, for the hardest method that it has needed."""
    proofs = {task: run for task, run in runs.items() if run.verdict == task.expected == "holds"}
    properties = list(dict.fromkeys(task.property for task in proofs))
    counts = Counter((hardest_method(run), task.property) for task, run in proofs.items())
    table("method", *properties)
    for method in dict.fromkeys(method for run in proofs.values() for method in run.closed_by):
        row(method, *(counts[method, prop] for prop in properties))


def print_times(tools: dict[str, dict[Task, Run]]) -> None:
    times = {tool: correct_times(runs) for tool, runs in tools.items()}
    common = set.intersection(*(set(own) for own in times.values()))
    table("tool", "tasks that all decide", "median seconds", "total seconds")
    for tool, own in times.items():
        seconds = [own[task] for task in common]
        row(tool, len(common), f"{statistics.median(seconds or [0]):.3f}", f"{sum(seconds):.0f}")


def cactus(tools: dict[str, dict[Task, Run]]) -> str:
    series = {tool: dict(enumerate(sorted(correct_times(runs).values()), 1)) for tool, runs in tools.items()}
    return chart("Time for each task, quickest first", "tasks decided as labelled", series, range(-3, 2))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="has the tasks' .yml files")
    parser.add_argument("-p", "--property", choices=PROPERTIES, action="append", help="default: all")
    parser.add_argument("--engine", choices=["auto", *ENGINES], default="auto")
    parser.add_argument("--timeout", type=float, default=10, metavar="SECONDS", help="for each task")
    parser.add_argument("--every", type=int, default=1, metavar="N", help="only every Nth task")
    parser.add_argument("--deagle", type=Path, metavar="DIR", help="has deagle and deagle_exe, to run side by side")
    parser.add_argument("--plot", type=Path, metavar="SVG", help="draw a cactus plot")
    parser.add_argument("--replay", action="store_true", help="instead, count the violations that replay natively")
    parser.add_argument("--recheck", action="store_true", help="instead, recheck each proof that the tableau finds")
    parser.add_argument("--validate", action="store_true", help="instead, validate the witness of each verdict")
    arguments = parser.parse_args()
    build()
    if arguments.replay:
        print_replays(arguments.folder, arguments.property or list(PROPERTIES), arguments.timeout)
        return
    if arguments.recheck:
        properties = arguments.property or PROPERTIES
        print_rechecks([task for prop in properties for task in find_tasks(arguments.folder, prop)], arguments.timeout)
        return
    if arguments.validate:
        tasks = [task for prop in arguments.property or PROPERTIES for task in find_tasks(arguments.folder, prop)]
        print_validations(tasks[:: arguments.every], arguments.timeout)
        return
    tools: dict[str, dict[Task, Run]] = {"propter": {}, **({"Deagle": {}} if arguments.deagle else {})}
    for prop in arguments.property or PROPERTIES:
        for task in list(find_tasks(arguments.folder, prop))[:: arguments.every]:
            tools["propter"][task] = check(task.file, *task.options(arguments.timeout), "--engine", arguments.engine)
            if arguments.deagle:
                tools["Deagle"][task] = run_deagle(arguments.deagle, task, arguments.timeout)
    print_counts(tools)
    print_methods(tools["propter"])
    print_times(tools)
    if arguments.plot:
        arguments.plot.write_text(cactus(tools))


if __name__ == "__main__":
    main()
