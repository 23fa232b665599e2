//! Programs that keep their data apart in the ways that the analyses of whole programs know, or only just fail to.

use fastrand::Rng;

use super::template::{fill, one_of};
use super::{Program, plain};

const DECLARATIONS: &str = "void *malloc(unsigned long), *calloc(unsigned long, unsigned long), free(void *);\n\
    void *memcpy(void *, const void *, unsigned long), *memset(void *, int, unsigned long), pthread_exit(void *);\n\
    int pthread_once(int *, void (*)(void)), pthread_mutex_init(void *, void *), pthread_cond_wait(void *, void *);\n\
    int pthread_rwlock_rdlock(void *), pthread_rwlock_wrlock(void *), pthread_rwlock_unlock(void *);\n\
    int pthread_mutexattr_init(void *), pthread_mutexattr_settype(void *, int), pthread_cond_signal(void *);\n\
    struct cell { int value; pthread_mutex_t lock; int other; struct cell *next; };\n\
    struct cell cells[2], *box, *made[2];\nint control, table, count = 2, shared[2], *alias = &y;\n\
    pthread_mutex_t changed, both;\n_Atomic int flag;\n_Thread_local int own;\npthread_t ids[3];\n\
    void enter(pthread_mutex_t *lock) { pthread_mutex_lock(lock); }\n\
    void leave(pthread_mutex_t *lock) { pthread_mutex_unlock(lock); }\n\
    int enter_if(int wanted) { if (wanted) enter(&m[0]); return wanted; }\n\
    struct cell *make(void) { struct cell *new = `calloc(1, @calloc(1, @malloc(`sizeof *new); new->value = 0; return new; }\n\
    struct cell *take(int at) { enter(&cells[at].lock); return &cells[`at@at@at@!at`]; }\n\
    void touch(struct cell *cell) { cell->value = 1; }\n\
    void touch_under(struct cell *cell, struct cell *guard) { enter(&guard->lock); touch(cell); leave(&guard->lock); }\n\
    void set_up(void) { table = 1; }\nvoid set_x(void) { x = 1; }\n\
    void with(void (*work)(void)) { enter(&m[0]); work(); leave(&m[0]); }\n\
    void descend(int depth) { if (depth) { `@@leave(&m[0]); enter(&m[0]);@leave(&m[0]);` descend(depth - 1); } else x = 2; }\n\
    void keep(struct cell *cell) { enter(&m[1]); box = cell; leave(&m[1]); }\n\
    void *leaf(void *given) { `shared[1] = 1;@with(set_x);@if (given) *(int *)given = 1;` return given; }\n";

/// `ENTER` and `LEAVE` stand for the lock and the unlock of one mutex.
const STATEMENTS: &[&str] = &[
    "ENTER\nx = 1;\nLEAVE\n`@@@v = x;`\n",
    "enter(&m[`0@0@1@v & 1`]);\nx = 0;\nleave(&m[`0@0@1@v & 1`]);\n",
    "if (v) ENTER\n`@@v = !v;`\nif (`v@v@1`) x = 1;\nif (v) LEAVE\n",
    "if (enter_if(v)) { x = 1; LEAVE } else `v = 0;@x = 0;`\n",
    "if (`!@!@`pthread_mutex_trylock(&m[0])) { x = 1; LEAVE }\n",
    "for (int i = 0; i < 2; i++) { if (i == 0) ENTER x = i; if (i == `1@1@0`) LEAVE }\n",
    "`with(set_x);@with(set_x);@set_x();`\n",
    "ENTER\ndescend(`0@1@v`);\nLEAVE\n",
    "touch_under(&cells[v & 1], &cells[`v & 1@v & 1@0@!v`]);\n",
    "touch_under(made[v & 1], made[`v & 1@v & 1@0`]);\n",
    "mine = take(v & 1);\nmine->value = 2;\nleave(&`mine->@cells[v & 1].`lock);\n",
    "mine = made[0];\nenter(&mine->lock);\n`@@mine = made[1];`\nmine->value = 2;\nleave(&`mine@made[0]`->lock);\n",
    "mine = &cells[0];\nfor (int i = 0; i < 2; i++) { enter(&mine->lock); `mine@mine@(&cells[0])`->value = 1; leave(&mine->lock); mine++; }\n",
    "mine = cells;\nenter(&mine->lock);\nmine[`0@0@1@v`].value = 1;\nleave(&mine->lock);\n",
    "enter(&cells[0].lock);\n`memset(&cells[0].value, 0, 4);@memcpy(&cells[0].other, &cells[1].value, 4);`\nleave(&cells[0].lock);\n",
    "mine = make();\nmine->other = 1;\nkeep(mine);\n`@@mine->other = 2;`\n",
    "mine = make();\n{ struct cell *second = make(); second->next = mine; keep(second); }\n`@mine->other = 2;`\n",
    "enter(&m[1]);\nmine = box;\nleave(&m[1]);\nif (mine) `v = mine->other;@v = mine->other;@mine->other = 0;@if (mine->next) v = mine->next->other;`\nv &= 1;\n",
    "`pthread_once(&control, set_up);@pthread_once(&control, set_up);@if (v) pthread_once(&control, set_up);`\n`v = table;@v = table;@control = 0;`\n",
    "pthread_rwlock_`rd@wr`lock(&both);\n`v = shared[0];@shared[0] = 1;`\npthread_rwlock_unlock(&both);\n",
    "enter(&m[0]);\nenter(&m[1]);\ny = 1;\nleave(&m[`1]);\nleave(&m[0@0]);\nleave(&m[1`]);\n",
    "enter(&m[1]);\n`y = 0;@*alias = 0;@with(set_x);@alias = &x;`\nleave(&m[1]);\n",
    "ENTER\n`ENTER@v = pthread_mutex_lock(&m[0]) != 0;`\nLEAVE\nx = 1;\n`LEAVE@`\n",
    "ENTER\n`if (v) pthread_exit(0);@if (!x) pthread_cond_wait(&changed, &m[0]);@pthread_cond_signal(&changed);`\nx = 1;\nLEAVE\n",
    "`own = 1;@own = 1;@alias = &own;@flag = 1;@v = flag;@v = count & 1;@shared[1] = 2;`\n",
    "`LEAVE@pthread_mutex_init(&m[0], 0);@count = 1;@ids[0] = ids[1];@v = 0;@v = 1;`\n",
    "{ int local = 0; pthread_t id; pthread_create(&id, 0, leaf, &local); `pthread_join(id, 0);@if (v) pthread_join(id, 0);` local = 2; }\n",
];
const SETUPS: &[&str] = &[
    "",
    "",
    "x = y = table = 0;\n",
    "pthread_mutex_t kind;\npthread_mutexattr_init(&kind);\npthread_mutexattr_settype(&kind, `1@2`);\npthread_mutex_init(&m[0], &kind);\n",
];
const CREATIONS: &[&str] = &[
    "for (long i = 0; i < `2@count`; i++) pthread_create(&ids[`i@i@i@0`], 0, work, (void *)i);\n",
    "pthread_create(&ids[0], 0, work, 0);\npthread_create(&ids[`1@1@0`], 0, `work@other`, (void *)1);\n",
    "pthread_create(&ids[0], 0, work, 0);\n`pthread_join(ids[0], 0);@`\npthread_create(&ids[1], 0, other, (void *)1);\n",
    "pthread_create(&ids[1], 0, work, 0);\nENTER\npthread_join(ids[1], 0);\nLEAVE\npthread_create(&ids[1], 0, leaf, 0);\n",
];
const JOINS: &[&str] = &[
    "for (long i = `0@0@1`; i < `2@count@1`; i++) pthread_join(ids[i], 0);\n",
    "for (long i = 0; i < `2@count`; i++) { `@@if (i == 1) break;@if (i == 0) continue;` pthread_join(ids[i], 0); }\n",
    "pthread_join(ids[1], 0);\n`pthread_join(ids[0], 0);@`\n",
    "ENTER\npthread_join(ids[1], 0);\nLEAVE\n",
];
const LAST: &[&str] = &["", "x = y = 0;\n", "cells[0].value = made[0]->value = shared[0] = shared[1] = table = 0;\n"];

pub fn guarded_program(rng: &mut Rng) -> Program {
    // A few kinds of statement, so that the threads meet on the same data.
    let kinds = rng.choose_multiple(STATEMENTS.iter().copied(), 3);
    let mut some = |least| (0..rng.usize(least..=least + 1)).map(|_| *one_of(rng, &kinds)).collect::<String>();
    let [work, other, early] = [1, 1, 0].map(&mut some);
    let [setup, creations, joins, last] = [SETUPS, CREATIONS, JOINS, LAST].map(|list| *one_of(rng, list));
    let thread = |name: &str, body: &str| {
        format!("void *{name}(void *given) {{\nint v = given != 0;\nstruct cell *mine;\n{body}return 0;\n}}\n")
    };
    let main = format!(
        "int main(void) {{\nint v = `0@1`;\nstruct cell *mine;\nfor (int i = 0; i < 2; i++) made[i] = make();\n\
         {setup}{creations}{early}{joins}{last}}}\n"
    );
    let code = fill(&[DECLARATIONS, &thread("work", &work), &thread("other", &other), &main].concat(), rng);
    let code = code.replace("ENTER", "pthread_mutex_lock(&m[0]);").replace("LEAVE", "pthread_mutex_unlock(&m[0]);");
    Program { source: [plain::THEME.library, plain::THEME.variables, &code].concat(), themes: vec!["guarded"] }
}
