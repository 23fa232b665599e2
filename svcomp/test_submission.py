#!/usr/bin/env python3
"""Builds the archive, and runs its benchmark definition with a real `benchexec`, which must be on the PATH."""

import os
import subprocess
import tempfile
import unittest
from pathlib import Path
from xml.etree import ElementTree

HERE = Path(__file__).resolve().parent
FORMULAS = {
    "unreach-call": ["G ! call(reach_error())"],
    "no-data-race": ["G ! data-race"],
    "no-overflow": ["G ! overflow"],
    "valid-memsafety": ["G valid-free", "G valid-deref", "G valid-memtrack"],
    "valid-memcleanup": ["G valid-memcleanup"],
    "termination": ["F end"],
}
PRELUDE = """
int pthread_create(unsigned long *, void *, void *(*)(void *), void *);
void reach_error(void), *malloc(unsigned), free(void *);
int x[2];
void *work(void *unused) { x[0] = 1; return 0; }
"""
# The body of `main`, which violates the property if N is 0 and not if it is 1, and the answer if it does.
PROGRAMS = {
    "unreach-call": ("if (sizeof(long) != 8 - 4 * N) reach_error();", "unreach-call"),
    "no-data-race": ("unsigned long t; pthread_create(&t, 0, work, 0); x[N] = 2;", "no-data-race"),
    "no-overflow": ("x[0] = 2147483647 - N; x[0]++;", "no-overflow"),
    "valid-memsafety": ("int *p = x; p[2 - N] = 0;", "valid-deref"),
    "valid-memcleanup": ("static void *p; p = malloc(1); if (N) free(p);", "valid-memcleanup"),
    "termination": ("while (x[0] < 3) x[0] += N;", "termination"),
}


def write_tasks(folder: Path) -> dict[str, str]:
    """Gives the expected answer for each task file."""
    (folder / "properties").mkdir(parents=True)
    (folder / "twins").mkdir()
    expected = {}
    for name, (body, fault) in PROGRAMS.items():
        lines = [f"CHECK( init(main()), LTL({formula}) )\n" for formula in FORMULAS[name]]
        (folder / f"properties/{name}.prp").write_text("".join(lines))
        for number, answer in enumerate([f"false({fault})", "true"]):
            task = folder / f"twins/{name} {number}.yml"
            task.with_suffix(".i").write_text(f"{PRELUDE}enum {{ N = {number} }};\nint main(void) {{ {body} }}\n")
            task.write_text(
                f"format_version: '2.0'\ninput_files: {task.stem}.i\noptions: {{language: C, data_model: ILP32}}\n"
                f"properties: [{{property_file: ../properties/{name}.prp}}]\n"
            )
            expected[task.name] = answer
    return expected


class Submission(unittest.TestCase):
    def test_benchexec_gets_each_answer_from_the_unpacked_archive(self) -> None:
        scratch = Path(self.enterContext(tempfile.TemporaryDirectory()))
        subprocess.run([HERE / "archive.py", "--profile=dev", scratch / "propter.zip"], check=True)
        subprocess.run(["unzip", "-q", "propter.zip"], cwd=scratch, check=True)
        expected = write_tasks(scratch / "sv-benchmarks/c")
        # Limits need cgroups and containers need namespaces, which a CI machine may not grant.
        unlimited = ["--no-container", "--timelimit=-1", "--memorylimit=-1", "--limitCores=-1"]
        command = ["benchexec", "propter/propter.xml", "--tool-directory=propter", "--no-compress-results", *unlimited]
        subprocess.run(command, cwd=scratch, env={**os.environ, "PYTHONPATH": "propter"}, check=True)

        answers = {}
        for results in scratch.glob("results/*.xml"):
            for run in ElementTree.parse(results).iter("run"):
                columns = {column.get("title"): column.get("value") for column in run.iter("column")}
                answers[Path(run.attrib["name"]).name] = columns["status"]
        self.assertEqual(answers, expected)
        self.assertIn("Microsoft", (scratch / "propter/LICENSES/z3/LICENSE").read_text())


if __name__ == "__main__":
    unittest.main()
