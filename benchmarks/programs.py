"""C programs that grow with their number of threads. Each has a faulty twin."""

from collections.abc import Callable, Iterable

HEADER = """#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>
int __VERIFIER_nondet_int(void);
void __VERIFIER_assume(int), __VERIFIER_atomic_begin(void), __VERIFIER_atomic_end(void);
"""
FAILS = "// fails"


def program(declarations: Iterable[str], threads: dict[str, list[str]], setup: Iterable[str] = ()) -> str:
    lines = [HEADER, *declarations]
    for name, body in threads.items():
        lines += [f"void *{name}(void *unused) {{", *body, "return 0;", "}"]
    starts = [f"pthread_create(&thread, 0, {name}, 0);" for name in threads]
    return "\n".join([*lines, "int main(void) {", "pthread_t thread;", *setup, *starts, "pthread_exit(0);", "}", ""])


def forever(*body: str) -> list[str]:
    return ["for (;;) {", *body, "}"]


def unfolding(n: int, faulty: bool) -> str:
    """The system of Esparza and Heljanko. In the twin, `a` leaves the first process alone."""

    def transition(guard: str, *effects: str) -> list[str]:
        return ["__VERIFIER_atomic_begin();", f"__VERIFIER_assume({guard});", *effects, "__VERIFIER_atomic_end();"]

    threads = {"a": transition("at0 == 1 && at1 == 1", "at0 = 2;", "" if faulty else "at1 = 4;")}
    threads |= {f"b{i}": transition(f"at{i} == 1", f"at{i} = 2;") for i in range(1, n + 1)}
    threads["c"] = transition(" && ".join(f"at{i} == 2" for i in reversed(range(n + 1))), f"assert(0); {FAILS}")
    return program((f"int at{i} = 1;" for i in range(n + 1)), threads)


def locks(n: int, faulty: bool) -> str:
    """Threads that share one critical section. In the twin, one of them takes another mutex."""

    def worker(i: int) -> list[str]:
        mutex = f"&mutexes[{int(faulty and i == n - 1)}]"
        section = [f"inside = {i};", f"assert(inside == {i}); {FAILS}"]
        return forever(f"pthread_mutex_lock({mutex});", *section, f"pthread_mutex_unlock({mutex});")

    return program(["pthread_mutex_t mutexes[2];", "int inside;"], {f"worker{i}": worker(i) for i in range(n)})


def bakery(n: int, faulty: bool) -> str:
    """Lamport's bakery, with tickets that grow without bound. The twin does not wait for a thread in the doorway."""

    def customer(i: int) -> list[str]:
        others = [k for k in range(n) if k != i]
        body = [f"doorway[{i}] = 1;", "int mine = 0, theirs;"]
        body += [f"if ((theirs = ticket[{k}]) > mine) mine = theirs;" for k in others]
        body += [f"ticket[{i}] = ++mine;", f"doorway[{i}] = 0;"]
        for k in others:
            body += ["" if faulty else f"while (doorway[{k}]);"]
            body += [f"while ((theirs = ticket[{k}]) && (theirs < mine || (theirs == mine && {k} < {i})));"]
        return forever(*body, f"inside = {i};", f"assert(inside == {i}); {FAILS}", f"ticket[{i}] = 0;")

    declarations = [f"atomic_int doorway[{n}], ticket[{n}];", "int inside;"]
    return program(declarations, {f"customer{i}": customer(i) for i in range(n)})


def producer_consumer(n: int, faulty: bool) -> str:
    """n producers deal tasks to n consumers. In the twin, one consumer hands its tasks back."""
    deal = ["switch (__VERIFIER_nondet_int()) {", *(f"case {k}: q{k}++; break;" for k in range(1, n)), "default: q0++;}"]
    threads = {f"producer{i}": [f"while (p{i} > 0) {{", *deal, f"p{i}--;", "}"] for i in range(n)}
    for i in range(n):
        back = "p0++;" if faulty and i == n - 1 else ""
        threads[f"consumer{i}"] = forever(f"__VERIFIER_assume(q{i} > 0);", f"q{i}--;", back)
    setup = (f"p{i} = __VERIFIER_nondet_int();" for i in range(n))
    return program((f"atomic_int p{i}, q{i};" for i in range(n)), threads, setup)


def chain(n: int, faulty: bool) -> str:
    """Each stage feeds the next. In the twin, the last feeds the first."""

    def stage(i: int) -> list[str]:
        onward = f"items{(i + 1) % n}++;" if faulty or i + 1 < n else ""
        return forever(f"__VERIFIER_assume(items{i} > 0);", f"items{i}--;", onward)

    setup = (f"items{i} = __VERIFIER_nondet_int();" for i in range(n))
    return program((f"atomic_int items{i};" for i in range(n)), {f"stage{i}": stage(i) for i in range(n)}, setup)


Family = Callable[[int, bool], str]
