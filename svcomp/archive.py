#!/usr/bin/env python3
"""Builds the archive that SV-COMP takes: a ZIP file with one folder, which runs without Rust and without Z3."""

import argparse
import json
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

HERE = Path(__file__).resolve().parent
ROOT = HERE.parent
SHIPPED = ["README.md", "smoketest.sh", "propter.xml", "toolinfo/propter.py"]
LICENCE_NAMES = ("LICENSE", "LICENCE", "COPYING", "COPYRIGHT", "NOTICE", "UNLICENSE")
Z3_LICENCE = Path("/usr/share/doc/libz3-4/copyright")


def output(*command: str | Path) -> str:
    return subprocess.run(command, cwd=ROOT, check=True, stdout=subprocess.PIPE, text=True).stdout


def build(profile: str) -> Path:
    """The binary looks for its libraries in `../lib` first."""
    cargo = ["cargo", "rustc", "--locked", f"--profile={profile}", "--package=propter", "--bin=propter"]
    messages = output(*cargo, "--message-format=json-render-diagnostics", "--", "-Clink-arg=-Wl,-rpath,$ORIGIN/../lib")
    executables = [json.loads(line).get("executable") for line in messages.splitlines()]
    return Path(next(filter(None, executables)))


def z3_of(binary: Path) -> Path:
    found = re.search(r"^\s*libz3\S* => (.+) \(0x", output("ldd", binary), re.MULTILINE)
    if not found:
        sys.exit(f"{binary} finds no Z3; it is the Debian package libz3-dev")
    return Path(found[1])


def copy(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    shutil.copy(source, target)


def copy_licences(folder: Path) -> None:
    """Of Rust's library and of each crate in the binary, with those of the C that a crate bundles."""
    tree = output("cargo", "tree", "--locked", "--package=propter", "--edges=normal", "--prefix=none", "--format={p}")
    linked = {tuple(line.split()[:2]) for line in tree.splitlines()}
    metadata = output("cargo", "metadata", "--locked", "--format-version=1", "--filter-platform=host-tuple")
    index = []
    for package in json.loads(metadata)["packages"]:
        name, source = f"{package['name']}-{package['version']}", Path(package["manifest_path"]).parent
        if package["source"] and (package["name"], f"v{package['version']}") in linked:
            index.append(f"{name}: {package['license']}; {package['repository'] or 'crates.io'}\n")
            for file in source.rglob("*"):
                if file.is_file() and file.name.upper().startswith(LICENCE_NAMES):
                    copy(file, folder / name / file.relative_to(source))
    (folder / "crates.txt").write_text("".join(index))
    for file in Path(output("rustc", "--print=sysroot").strip(), "share/doc/rust").glob("COPYRIGHT-library.*"):
        copy(file, folder / "rust" / file.name)


def assemble(folder: Path, binary: Path, z3_licence: Path) -> None:
    copy(binary, folder / "bin/propter")
    output("strip", folder / "bin/propter")
    library = z3_of(binary)
    copy(library, folder / "lib" / library.name)
    for name in SHIPPED:
        copy(HERE / name, folder / name)
    copy(ROOT / "LICENSE", folder / "LICENSE")
    copy(z3_licence, folder / "LICENSES/z3/LICENSE")
    copy_licences(folder / "LICENSES")
    if z3_of(folder / "bin/propter").resolve().parent != (folder / "lib").resolve():
        sys.exit("the binary does not load the archive's Z3; is LD_LIBRARY_PATH set?")
    print(output(folder / "smoketest.sh"), end="")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("archive", nargs="?", type=Path, default=ROOT / "target/propter.zip", help="%(default)s")
    parser.add_argument("--z3-licence", type=Path, default=Z3_LICENCE, metavar="FILE", help="%(default)s")
    parser.add_argument("--profile", default="release", help="Cargo's; default: %(default)s")
    arguments = parser.parse_args()
    try:
        subprocess.run([ROOT / "run", "install-packages"], check=True)
        arguments.archive.parent.mkdir(parents=True, exist_ok=True)
        # Beside the archive, so that it appears whole or not at all.
        with tempfile.TemporaryDirectory(dir=arguments.archive.parent.resolve()) as scratch:
            assemble(Path(scratch, "propter"), build(arguments.profile), arguments.z3_licence)
            Path(shutil.make_archive(f"{scratch}/draft", "zip", scratch, "propter")).replace(arguments.archive)
    except (OSError, subprocess.CalledProcessError) as error:
        sys.exit(f"cannot build the archive: {error}")
    print(arguments.archive)


if __name__ == "__main__":
    main()
