//! Like threads that hand data to each other, mostly in good order. They are for the reductions of `explore`: threads
//! that change places, accesses that only happens-before orders, and joins that are taken at once.

use fastrand::Rng;

use super::template::{fill, one_of};
use super::{Program, plain};

const DECLARATIONS: &str = "void *malloc(unsigned long), free(void *); int pthread_cond_wait(void *, void *);\n\
    int pthread_cond_signal(void *), pthread_cond_broadcast(void *); pthread_t pthread_self(void);\n\
    struct job { int value; pthread_mutex_t lock; };\n\
    struct job *box, *common;\nint ticket, done, go, slots[3];\n_Atomic int flag, latch;\n\
    _Thread_local int own;\npthread_mutex_t changed;\npthread_t ids[3];\n";

/// `ENTER` and `LEAVE` stand for the lock and the unlock of one mutex.
const OF_ANY: &[&str] = &[
    "ENTER\nmine = box;\n`box = 0;@box = 0;@`\nLEAVE\nif (mine) { `mine->value++;@v = mine->value;@` `free(mine);@free(mine);@` }\nmine = 0;\n",
    "ENTER\nif (!box) { mine = box = malloc(sizeof *box); box->value = 0; }\nLEAVE\n`@@if (mine) mine->value = 1;`\nmine = 0;\n",
    "ENTER\nv = ticket++;\nLEAVE\nslots[v % `3@3@2`] = 1 + slots[v % `3@3@2`];\n",
    "ENTER\ndone++;\npthread_cond_`signal@broadcast`(&changed);\nLEAVE\n`@@x = 1;@v = common->value;`\n",
    "ENTER\nx = (x + 1) % 3;\nLEAVE\n",
    "pthread_mutex_lock(&m[1]);\n`x = 0;@ENTER\nx = 2;\nLEAVE`\npthread_mutex_unlock(&m[1]);\n",
    "pthread_mutex_lock(&common->lock);\ncommon->value = (common->value + 1) % 3;\npthread_mutex_unlock(&common->lock);\n",
    "if (!__atomic_exchange_n(&latch, 1, 5)) { `x = 2; flag = 1;@x = 2; flag = 1;@flag = 1; x = 2;` }\n",
    "if (flag && x != 2) reach_error();\n",
    "while (__atomic_exchange_n(&latch, 1, 5)) {}\nslots[0] = !slots[0];\n`latch = 0;@latch = 0;@if (x) latch = 0;`\n",
    "own `= 1@+= 1`;\nENTER\nLEAVE\n`@if (own != 1) reach_error();`\n",
    "if (!pthread_mutex_trylock(&m[0])) { x = 1; LEAVE } else `v = 1;@reach_error();@x = 0;`\n",
];
const OF_WORKER: &[&str] = &[
    "ENTER\n`while@while@if` (!go) pthread_cond_wait(&changed, &m[0]);\nLEAVE\n",
    "while (!flag) {}\n",
    "if (pthread_self() == ids[0]) slots[2] = 1;\n",
];
const OF_MAIN: &[&str] = &[
    "",
    "ENTER\ngo = 1;\npthread_cond_`broadcast@broadcast@signal`(&changed);\nLEAVE\n",
    "ENTER\nwhile (done < `1@COUNT`) pthread_cond_wait(&changed, &m[0]);\nLEAVE\n`@v = slots[0];@free(common); common = 0;`\n",
    "flag = 1;\n",
    "`if (flag)@if (latch)@` free(common);\n",
    "if (`slots[0] > 1@x == 2@done == 1@ticket == 1@!slots[1]`) reach_error();\n",
];
const JOINS: &[&str] = &[
    "for (int i = 0; i < COUNT; i++) pthread_join(ids[i], 0);\n",
    "for (int i = COUNT; i--;) pthread_join(ids[i], 0);\n",
    "for (int i = 0; i < COUNT; i++) { pthread_join(ids[i], &result); v = 2 * v + !result; }\nif (v == 1) reach_error();\n",
    "pthread_join(ids[`0@1`], 0);\n",
    "pthread_join(ids[1], 0);\nBETWEENpthread_join(ids[0], 0);\n",
    "ENTER\npthread_join(ids[0], 0);\nLEAVE\npthread_join(ids[1], 0);\n",
];

fn pick(rng: &mut Rng, lists: &[&[&'static str]]) -> &'static str {
    one_of::<&str>(rng, &lists.concat())
}

pub fn worker_program(rng: &mut Rng) -> Program {
    let body: String = (0..rng.usize(1..=2)).map(|_| pick(rng, &[OF_ANY, OF_ANY, OF_WORKER])).collect();
    let [early, between, late] = [0; 3].map(|_| pick(rng, &[OF_MAIN, OF_MAIN, OF_MAIN, OF_ANY]));
    let joins = pick(rng, &[JOINS]).replace("BETWEEN", between);
    let locals = "int v = 0;\nstruct job *mine = 0;\n";
    let template = format!(
        "void *work(void *argument) {{\n{locals}{body}return `0@0@argument@(void *)(long)v`;\n}}\n\
         int main(void) {{\n{locals}void *result;\ncommon = malloc(sizeof *common);\ncommon->value = 0;\n\
         for (long i = 0; i < COUNT; i++) pthread_create(&ids[i], 0, work, `0@common@(void *)i`);\n{early}{joins}{late}}}\n"
    );
    let count = if body.len() < 110 && rng.u32(..3) == 0 { "3" } else { "2" };
    let code = fill(&template, rng).replace("COUNT", count).replace("ENTER", "pthread_mutex_lock(&m[0]);");
    let source = [
        plain::THEME.library,
        plain::THEME.variables,
        DECLARATIONS,
        &code.replace("LEAVE", "pthread_mutex_unlock(&m[0]);"),
    ]
    .concat();
    Program { source, themes: vec!["workers"] }
}
