#!/usr/bin/env python3
"""Times four kinds of large input, each at its full size and at a tenth of it."""

import argparse
import tempfile
from collections.abc import Callable
from pathlib import Path

from common import Run, build, check, row, table

HEAD = "#include <assert.h>\nextern int __VERIFIER_nondet_int(void);\n"
RUNS = 3


def value(index: int) -> int:
    """Follows no pattern that a simplifier could use."""
    return index * index * 7919 % 1009


def choice(code: str, largest: int) -> str:
    body = f"int x = __VERIFIER_nondet_int(), y = 0;\n{code}\nassert(y <= {largest});"
    return f"{HEAD}int main(void) {{\n{body}\n}}\n"


def switch(size: int, is_faulty: bool) -> str:
    cases = "".join(f"case {index}: y = {value(index)}; break;\n" for index in range(size - 1))
    return choice(f"switch (x) {{\n{cases}case {size}: y = {1009 + is_faulty};\n}}", 1009)


def chain(size: int, is_faulty: bool) -> str:
    arms = "".join(f"if (x == {index}) y = {value(index)};\nelse " for index in range(size - 1))
    return choice(f"{arms}if (x == {size}) y = {1009 + is_faulty};", 1009)


def lookup(size: int, is_faulty: bool) -> str:
    entries = "".join(f"{value(index)},\n" for index in range(size - 1))
    code = f"static const int table[] = {{\n{entries}{1009 + is_faulty}}};\nif (x >= 0 && x < {size}) y = table[x];"
    return choice(code, 1009)


def statements(size: int, is_faulty: bool) -> str:
    steps = "".join(f"total += {value(index)};\n" for index in range(size))
    expected = sum(map(value, range(size))) + is_faulty
    body = f"unsigned start = total = __VERIFIER_nondet_int();\n{steps}assert(total - start == {expected});"
    return f"{HEAD}unsigned total;\nint main(void) {{\n{body}\n}}\n"


KINDS: dict[str, tuple[Callable[[int, bool], str], int]] = {
    "switch": (switch, 10_000),
    "chain": (chain, 10_000),
    "table": (lookup, 100_000),
    "statements": (statements, 20_000),
}


def measure(folder: Path, kind: str, size: int, is_faulty: bool) -> Run:
    """The fastest of a few runs, which must all give the right verdict."""
    file = folder / f"{kind}_{size}{'_faulty' * is_faulty}.c"
    file.write_text(KINDS[kind][0](size, is_faulty))
    runs = [check(file, "-p", "assert") for _ in range(RUNS)]
    if any(run.verdict != ("violated" if is_faulty else "holds") for run in runs):
        raise SystemExit(f"{file.name} gives {[run.verdict for run in runs]}")
    return min(runs, key=lambda run: run.seconds)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--to", type=Path, help="keep the programs in this folder")
    kept = parser.parse_args().to
    build()
    table("input", "size", "verdict", "seconds", "times a tenth's", "MB", "times a tenth's")
    with tempfile.TemporaryDirectory() as scratch:
        folder = kept or Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        for kind, (_, size) in KINDS.items():
            for is_faulty in (False, True):
                small, full = (measure(folder, kind, own, is_faulty) for own in (size // 10, size))
                time = f"{full.seconds:.2f}", f"{full.seconds / small.seconds:.1f}"
                memory = f"{full.megabytes:.0f}", f"{full.megabytes / small.megabytes:.1f}"
                row(kind, f"{size:,}", full.verdict, *time, *memory)


if __name__ == "__main__":
    main()
