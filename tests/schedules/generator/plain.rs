//! Integers, one pointer, default mutexes and control flow, which every program has.

use fastrand::Rng;

use super::{EMPTY, Program, Theme, Writer};

const LOCKED: &str = "pthread_mutex_lock(MUTEX);\nBLOCKpthread_mutex_unlock(MUTEX);\n";
const SET: &str = "PLACE = SMALL;\n";
const STEP: &str = "PLACE = (PLACE + 1) % 3;\n";
const CHECK: &str = "if (TEST && TEST) reach_error();\n";

/// A statement that is listed several times is that much more likely.
pub const THEME: Theme = Theme {
    name: "plain",
    library: "void reach_error(void), abort(void), __VERIFIER_assume(int), __VERIFIER_atomic_begin(void), __VERIFIER_atomic_end(void);\n\
        _Bool __VERIFIER_nondet_bool(void); void __assert_fail(const char *, const char *, unsigned, const char *);\n\
        typedef unsigned long pthread_t; typedef union { char __size[40]; long __align; } pthread_mutex_t;\n\
        int pthread_create(pthread_t *, void *, void *(*)(void *), void *), pthread_join(pthread_t, void **);\n\
        int pthread_mutex_lock(void *), pthread_mutex_trylock(void *), pthread_mutex_unlock(void *);\n\
        typedef struct timespec { long tv_sec, tv_nsec; } moment;\n",
    variables: "int x;\nint y = 1;\nint a[2];\npthread_mutex_t m[2];\nmoment deadline;\nint *p = &x;\n",
    statements: &[
        SET,
        SET,
        SET,
        STEP,
        STEP,
        STEP,
        STEP,
        CHECK,
        CHECK,
        CHECK,
        CHECK,
        "`PLACE = (2147483646 + PLACE) & 1@a[PLACE] = 1`;\n",
        "`PLACE = (2147483646 + PLACE) & 1@PLACE = SMALL`;\n",
        "if (TEST) __assert_fail(0, 0, 0, 0);\n",
        "p = `&y@&a[1]@0`;\n",
        "v = __VERIFIER_nondet_bool();\n",
        "__VERIFIER_assume(TEST);\n",
        "if (TEST) abort();\n",
        "while (`x@x@y@a[v & 1]@*p` `==@==@!=@>` SMALL) {}\n",
        "pthread_mutex_`lock@unlock`(MUTEX);\n",
        "__VERIFIER_atomic_begin();\nPLACE = PLACE;\nPLACE = 2;\n__VERIFIER_atomic_end();\n",
        LOCKED,
        LOCKED,
        LOCKED,
        LOCKED,
        LOCKED,
        LOCKED,
        LOCKED,
        LOCKED,
        "if (!pthread_mutex_trylock(MUTEX)) {\nBLOCKpthread_mutex_unlock(MUTEX);\n} else v = 2;\n",
        "if (TEST) {\nBLOCK} else {\nPLACE = SMALL;\n}\n",
        "if (TEST) {\nBLOCK} else {\nBLOCK}\n",
        "for (int i = 0; i < 2; i++) {\nBLOCK}\n",
        "while (__VERIFIER_nondet_bool()) {\nBLOCK}\n",
    ],
    ..EMPTY
};

/// Each case of its switches sets a variable of its own, so their paths stay apart in what follows.
pub fn wide_program(rng: &mut Rng) -> Program {
    let cases: String = (0..8).map(|case| format!("case {case}: w{case} = 1; break;\n")).collect();
    let flags: String = (0..8).map(|case| format!("int w{case};\n")).collect();
    let bit = "__VERIFIER_nondet_bool()";
    let functions = format!(
        "{flags}void *first(void *unused) {{\nint v = 1;\npthread_mutex_lock(m);\n\
         switch ({bit} + 2 * {bit} + 4 * {bit}) {{\n{cases}}}\n{STEP}{STEP}if (TEST) {STEP}\
         pthread_mutex_unlock(m);\nreturn 0;\n}}\n\
         int main(void) {{\nint v = 0;\npthread_t t;\npthread_create(&t, 0, first, 0);\npthread_mutex_lock(m);\n{STEP}\
         if (w0 + w1 + w2 + w3 + w4 + w5 + w6 + w7 && TEST) reach_error();\npthread_mutex_unlock(m);\n}}\n"
    );
    let mut writer = Writer::new(rng, &[]);
    Program { source: writer.declarations() + &writer.write(&functions, 0), themes: Vec::new() }
}

/// Some of its assertions take more threads to fail than a proof speaks of. `MORE` stands for whether to start another.
pub fn crowd_program(rng: &mut Rng) -> String {
    let mut writer = Writer::new(rng, &[]);
    let counting = match writer.rng.u32(..4) {
        0 => writer.write("if (__sync_add_and_fetch(&n, 1) == `2@3@4`) {\nBLOCK}\n", 0),
        1 => writer.write("pthread_mutex_lock(m);\nif (++n == `2@3@4`) x = 2;\npthread_mutex_unlock(m);\n", 0),
        _ => writer.statement(1),
    };
    let worker =
        format!("int n;\nvoid *worker(void *unused) {{\nint v = 0;\n{counting}{}return 0;\n}}\n", writer.statement(1));
    let main = "int main(void) {\npthread_t t; int v = 0;\nfor (int i = 0; MORE; i++) {\n\
        pthread_create(&t, 0, worker, 0);\n`pthread_join(t, 0);\n@@@`}\nBLOCK}\n";
    [writer.declarations(), worker, writer.write(main, 0)].concat()
}
