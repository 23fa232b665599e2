//! Small concurrent programs with few states. Each statement starts a line.

use fastrand::Rng;

const PRELUDE: &str = "void reach_error(void), abort(void), __VERIFIER_assume(int), __VERIFIER_atomic_begin(void), __VERIFIER_atomic_end(void);\n\
    _Bool __VERIFIER_nondet_bool(void); typedef unsigned long pthread_t; typedef struct { int unused; } mutex;\n\
    int pthread_create(pthread_t *, void *, void *(*)(void *), void *), pthread_join(pthread_t, void **);\n\
    int pthread_mutex_lock(mutex *), pthread_mutex_trylock(mutex *), pthread_mutex_unlock(mutex *);\n\
    void __assert_fail(const char *, const char *, unsigned, const char *);\n\
    int x;\nint y = 1;\nint a[2];\nmutex m[2];\nint *p = &x;\n";

fn place(rng: &mut Rng) -> &'static str {
    ["x", "x", "x", "y", "y", "a[0]", "a[v & 1]", "*p", "v"][rng.usize(..9)]
}

fn condition(rng: &mut Rng) -> String {
    format!("{} {} {}", place(rng), ["==", "==", "!=", ">"][rng.usize(..4)], rng.u32(..3))
}

fn block(rng: &mut Rng, depth: u32) -> String {
    (0..rng.usize(1..=2)).map(|_| statement(rng, depth)).collect()
}

fn statement(rng: &mut Rng, depth: u32) -> String {
    let mutex = ["&m[0]", "&m[0]", "&m[0]", "&m[1]", "&m[v & 1]"][rng.usize(..5)];
    match rng.u32(..if depth == 0 { 20 } else { 36 }) {
        0 if rng.bool() => format!("{} = (2147483646 + {}) & 1;\n", place(rng), place(rng)),
        1 if rng.bool() => format!("a[{}] = 1;\n", place(rng)),
        0..5 => format!("{} = {};\n", place(rng), rng.u32(..3)),
        5..9 => format!("{} = ({} + 1) % 3;\n", place(rng), place(rng)),
        9 => format!("if ({}) __assert_fail(0, 0, 0, 0);\n", condition(rng)),
        10..14 => format!("if ({} && {}) reach_error();\n", condition(rng), condition(rng)),
        14 => format!("p = {};\n", ["&y", "&a[1]", "0"][rng.usize(..3)]),
        15 => "v = __VERIFIER_nondet_bool();\n".into(),
        16 => format!("__VERIFIER_assume({});\n", condition(rng)),
        17 => format!("if ({}) abort();\n", condition(rng)),
        18 => format!(
            "while ({}) {{}}\n",
            condition(rng).replace("v =", "x =").replace("v !", "x !").replace("v >", "y >")
        ),
        19 => format!("pthread_mutex_{}({mutex});\n", ["lock", "unlock"][rng.usize(..2)]),
        20..29 => format!("pthread_mutex_lock({mutex});\n{}pthread_mutex_unlock({mutex});\n", block(rng, depth - 1)),
        29 => format!(
            "if (!pthread_mutex_trylock({mutex})) {{\n{}pthread_mutex_unlock({mutex});\n}} else v = 2;\n",
            block(rng, depth - 1)
        ),
        30..32 => format!(
            "__VERIFIER_atomic_begin();\n{} = {};\n{} = 2;\n__VERIFIER_atomic_end();\n",
            place(rng),
            place(rng),
            place(rng)
        ),
        32..34 => format!("if ({}) {{\n{}}} else {{\n{}}}\n", condition(rng), block(rng, depth - 1), block(rng, 0)),
        34 => format!("for (int i = 0; i < 2; i++) {{\n{}}}\n", block(rng, 0)),
        _ => format!("while (__VERIFIER_nondet_bool()) {{\n{}}}\n", block(rng, depth - 1)),
    }
}

pub fn program(rng: &mut Rng) -> String {
    let create = |name: &str| format!("pthread_t {name}_id;\npthread_create(&{name}_id, 0, {name}, 0);\n");
    let maybe_join =
        |rng: &mut Rng, name: &str| if rng.bool() { format!("pthread_join({name}_id, 0);\n") } else { String::new() };
    let is_nested = rng.u32(..4) == 0;
    let second = if rng.bool() { create("second") + &maybe_join(rng, "second") } else { String::new() };
    let mut text = format!("{PRELUDE}void *second(void *unused) {{\nint v = 0;\n{}return 0;\n}}\n", block(rng, 1));
    text += &format!(
        "void *first(void *unused) {{\nint v = 1;\n{}{}return 0;\n}}\n",
        block(rng, 2),
        if is_nested { &second } else { "" }
    );
    let middle = [statement(rng, 1), maybe_join(rng, "first"), if is_nested { String::new() } else { second }].concat();
    text + &format!(
        "int main(void) {{\nint v = 0;\n{}{}{middle}{}}}\n",
        statement(rng, 0),
        create("first"),
        block(rng, 1)
    )
}

/// Each case of its switches sets a variable of its own, so their paths stay apart in what follows.
pub fn wide_program(rng: &mut Rng) -> String {
    let cases: String = (0..8).map(|case| format!("case {case}: w{case} = 1; break;\n")).collect();
    let bit = "__VERIFIER_nondet_bool()";
    let wide = format!("switch ({bit} + 2 * {bit} + 4 * {bit}) {{\n{cases}}}\n");
    let locked = |body: String| format!("pthread_mutex_lock(m);\n{body}pthread_mutex_unlock(m);\n");
    let step = |rng: &mut Rng| format!("{} = ({} + 1) % 3;\n", place(rng), place(rng));
    let first = locked([wide, step(rng), step(rng), format!("if ({}) {}", condition(rng), step(rng))].concat());
    let check = format!("if (w0 + w1 + w2 + w3 + w4 + w5 + w6 + w7 && {}) reach_error();\n", condition(rng));
    format!(
        "{PRELUDE}int w0, w1, w2, w3, w4, w5, w6, w7;\nvoid *first(void *unused) {{\nint v = 1;\n{first}return 0;\n}}\n\
         int main(void) {{\nint v = 0;\npthread_t t;\npthread_create(&t, 0, first, 0);\n{}}}\n",
        locked(step(rng) + &check)
    )
}

/// Some of its assertions take more threads to fail than a proof speaks of.
pub fn crowd_program(rng: &mut Rng) -> String {
    let counting = |rng: &mut Rng| match rng.u32(..4) {
        0 => format!("if (__sync_add_and_fetch(&n, 1) == {}) {{\n{}}}\n", rng.u32(2..=4), block(rng, 0)),
        1 => format!("pthread_mutex_lock(m);\nif (++n == {}) x = 2;\npthread_mutex_unlock(m);\n", rng.u32(2..=4)),
        _ => statement(rng, 1),
    };
    let worker =
        format!("void *worker(void *unused) {{\nint v = 0;\n{}{}return 0;\n}}\n", counting(rng), statement(rng, 1));
    let joins = if rng.u32(..4) == 0 { "pthread_join(t, 0);\n" } else { "" };
    let main = format!(
        "pthread_t t; int v = 0;\nfor (int i = 0; MORE; i++) {{\npthread_create(&t, 0, worker, 0);\n{joins}}}\n{}",
        block(rng, 0)
    );
    format!("{PRELUDE}int n;\n{worker}int main(void) {{\n{main}}}\n")
}
