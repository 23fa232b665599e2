#!/usr/bin/env python3
"""Times the interpreter on loops, and the search of all states on threads that share a queue."""

import argparse
import json
import statistics
import subprocess
import tempfile
import time
from pathlib import Path

from common import PROPTER, build, row, table

RUNS = 3
ROUNDS = 10_000_000
# Each loop with the instructions of one round, as the program is lowered.
LOOPS = {
    "registers": ("", "unsigned x = 1; long sum = 0;", 11),
    "static variables": ("unsigned x = 1; long sum;", "", 14),
}
LOOP = """#include <assert.h>
%s
int main(void) {
  %s
  for (int i = 0; i < %d; i++) {
    x = x * 1103515245u + 12345u;
    sum += (x >> 16) %% 7;
  }
  assert(sum != 5);
}
"""
# With DISTINCT, each thread keeps its number, so that none can stand for another.
QUEUE = """#include <assert.h>
#include <pthread.h>
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
static int ring[2], head, count, taken[THREADS];
static void *pass_on(void *number) {
  for (int round = 0; round < 2; round++) {
    pthread_mutex_lock(&lock);
    while (count == 2) pthread_cond_wait(&changed, &lock);
    ring[(head + count++) % 2] = 1;
    pthread_cond_broadcast(&changed);
    pthread_mutex_unlock(&lock);
    pthread_mutex_lock(&lock);
    while (count == 0) pthread_cond_wait(&changed, &lock);
    taken[(long)number] += ring[head];
    head = !head, count--;
    pthread_cond_broadcast(&changed);
    pthread_mutex_unlock(&lock);
  }
  return 0;
}
int main(void) {
  pthread_t threads[THREADS];
  for (long i = 0; i < THREADS; i++) pthread_create(&threads[i], 0, pass_on, (void *)(i * DISTINCT));
  for (int i = 0; i < THREADS; i++) pthread_join(threads[i], 0);
  assert(count == 0);
}
"""


def explore(source: str, *options: str) -> tuple[float, int]:
    """The median of the seconds that the proof takes on one core, and its states."""
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "program.c"
        file.write_text(source)
        command = [str(PROPTER), "check", str(file), "-p", "assert", "--engine", "explore", "--jobs", "1", *options]
        times, states = [], 0
        for _ in range(RUNS):
            start = time.monotonic()
            output = subprocess.run([*command, "--format", "json"], capture_output=True, check=True).stdout
            times.append(time.monotonic() - start)
            states = json.loads(output)["results"][0]["states"]
    return statistics.median(times), states


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    build()
    table(f"{ROUNDS:,} rounds on", "seconds", "million instructions a second")
    for name, (statics, locals_, instructions) in LOOPS.items():
        seconds = explore(LOOP % (statics, locals_, ROUNDS))[0]
        row(name, f"{seconds:.2f}", f"{ROUNDS * instructions / seconds / 1e6:.0f}")
    table("threads", "states", "seconds", "states a second")
    for count, are_distinct in [(7, True), (7, False), (20, False)]:
        seconds, states = explore(QUEUE, f"-DTHREADS={count}", f"-DDISTINCT={int(are_distinct)}")
        kind = "distinct" if are_distinct else "alike"
        row(f"{count} {kind}", f"{states:,}", f"{seconds:.2f}", f"{round(states / seconds, -3):,.0f}")


if __name__ == "__main__":
    main()
