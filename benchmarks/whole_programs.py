#!/usr/bin/env python3
"""Times the analyses of whole programs on a generated server of 10,000 lines, and on one of 100,000."""

import argparse
import tempfile
from pathlib import Path

from common import Run, build, check, row, table

SIZES = (10_000, 100_000)
RUNS = 3
WORKERS = 8

HEAD = """#include <pthread.h>
#include <stdlib.h>
#include <string.h>
extern int __VERIFIER_nondet_int(void);
static void *allocate(size_t size) { return calloc(1, size); }
static void enter(pthread_mutex_t *lock) { pthread_mutex_lock(lock); }
static void leave(pthread_mutex_t *lock) { pthread_mutex_unlock(lock); }
static pthread_mutex_t log_lock = PTHREAD_MUTEX_INITIALIZER;
static unsigned logged;
static void note(unsigned code) { enter(&log_lock); logged += code; leave(&log_lock); }
"""

# A module has a list under a lock of its own, recursion, a call through a pointer, and calls of two later modules.
MODULE = """struct item{n} {{
  struct item{n} *next;
  unsigned key;
  char name[16];
}};
struct store{n} {{
  pthread_mutex_t lock;
  struct item{n} *first;
  unsigned count, hits;
}};
static struct store{n} *store{n};
static unsigned limit{n};
static unsigned find{n}(struct item{n} *item, unsigned key) {{
  if (!item)
    return 0;
  return item->key == key ? 1 : find{n}(item->next, key);
}}
static void add{n}(struct store{n} *store, unsigned key) {{
  struct item{n} *item = allocate(sizeof *item);
  item->key = key;
  memcpy(item->name, "item", 5);
  enter(&store->lock);
  if (store->count < limit{n}) {{
    item->next = store->first;
    store->first = item;
    store->count++;
    note(key);
  }}
  leave(&store->lock);
}}
static void look{n}(struct store{n} *store, unsigned key) {{
  enter(&store->lock);
  store->hits += find{n}(store->first, key);
  leave(&store->lock);{fault}
}}
static void (*const actions{n}[])(struct store{n} *, unsigned) = {{add{n}, look{n}}};
static void start{n}(void) {{
  store{n} = allocate(sizeof *store{n});
  pthread_mutex_init(&store{n}->lock, NULL);
  limit{n} = 100;{starts}
}}
static void serve{n}(unsigned request) {{
  actions{n}[request & 1](store{n}, request);{serves}
}}
"""

MAIN = f"""static void *work(void *unused) {{
  for (int request; (request = __VERIFIER_nondet_int());)
    serve0(request);
  return NULL;
}}
int main(void) {{
  pthread_t threads[{WORKERS}];
  start0();
  for (int i = 0; i < {WORKERS}; i++)
    pthread_create(&threads[i], NULL, work, NULL);
  for (int i = 0; i < {WORKERS}; i++)
    pthread_join(threads[i], NULL);
  return logged;
}}
"""


def module(number: int, count: int, is_faulty: bool) -> str:
    later = [own for own in (2 * number + 1, 2 * number + 2) if own < count]
    starts = "".join(f"\n  start{own}();" for own in later)
    serves = "".join(f"\n  if (request & {2 << index}) serve{own}(request / 8);" for index, own in enumerate(later))
    return MODULE.format(n=number, starts=starts, serves=serves, fault="\n  store->hits++;" * is_faulty)


def program(lines: int, is_faulty: bool) -> str:
    count = lines // (MODULE.count("\n") + 2)
    modules = [module(number, count, is_faulty and number == count - 1) for number in reversed(range(count))]
    return HEAD + "".join(modules) + MAIN


def measure(folder: Path, lines: int, name: str) -> Run:
    """The fastest of a few runs, which must all be proofs."""
    file = folder / f"server_{lines}.c"
    file.write_text(program(lines, False))
    runs = [check(file, "-p", name, "--engine", "analysis") for _ in range(RUNS)]
    if any(run.verdict != "holds" for run in runs):
        raise SystemExit(f"{file.name} gives {[run.verdict for run in runs]}")
    return min(runs, key=lambda run: run.seconds)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--to", type=Path, help="keep the programs in this folder")
    kept = parser.parse_args().to
    build()
    table("property", "lines", "obligations", "seconds", "times the first", "MB", "times the first")
    with tempfile.TemporaryDirectory() as scratch:
        folder = kept or Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        for name in ("race", "deadlock"):
            runs = [measure(folder, lines, name) for lines in SIZES]
            for lines, run in zip(SIZES, runs):
                time = f"{run.seconds:.2f}", f"{run.seconds / runs[0].seconds:.1f}"
                memory = f"{run.megabytes:.0f}", f"{run.megabytes / runs[0].megabytes:.1f}"
                row(name, f"{lines:,}", f"{sum(run.closed_by.values()):,}", *time, *memory)
        twin = folder / "server_faulty.c"
        twin.write_text(program(SIZES[0], True))
        if check(twin, "-p", "race", "--engine", "analysis").verdict == "holds":
            raise SystemExit(f"{twin.name} is proved")


if __name__ == "__main__":
    main()
