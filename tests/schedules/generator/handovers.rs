//! Programs in which values keep threads apart or wake them, so that only a slice can prove them. Many just fail to.

use fastrand::Rng;

use super::template::{fill, one_of};
use super::{Program, plain};

const DECLARATIONS: &str = "void *malloc(unsigned long), *calloc(unsigned long, unsigned long), pthread_exit(void *);\n\
    void *memcpy(void *, const void *, unsigned long), *memset(void *, int, unsigned long), exit(int);\n\
    int pthread_cond_wait(void *, void *), pthread_cond_broadcast(void *), pthread_cond_signal(void *);\n\
    int sem_init(void *, int, unsigned), sem_wait(void *), sem_trywait(void *), sem_post(void *);\n\
    int pthread_mutexattr_init(void *), pthread_mutexattr_settype(void *, int), pthread_mutex_init(void *, void *);\n\
    struct state { int flag, count; char *item; _Bool is_open; } fixed, spare, *s;\n\
    pthread_mutex_t changed, gate, gates[2];\n_Atomic int busy;\npthread_t ids[2];\nint option = `0@1`;\n\
    int is_set(struct state *state) { return state->flag `!= 0@!= 0@!= 2`; }\n\
    char *item_of(struct state *state) { return `state->item@state->item@state->flag ? state->item : 0`; }\n\
    void set(int *place, int value) { ENTER *place = value; `pthread_cond_broadcast@pthread_cond_broadcast@pthread_cond_signal`(&changed); LEAVE }\n\
    void later(int depth) { if (depth) later(depth - 1); else `s->flag = 1;@x = 1;@sem_post(&gate);@pthread_exit(0);` }\n\
    void use(void) { x = 1; }\nvoid idle(void) {}\nvoid (*hook)(void) = idle;\n";

/// What a thread does before its access, and what another does after its own.
const PROTOCOLS: &[[&str; 2]] = &[
    ["ENTER `while@while@if` (!is_set(s)) pthread_cond_wait(&changed, &m[0]); LEAVE", "set(&s->flag, `1@1@256@0`);"],
    [
        "ENTER while (!item_of(s)) pthread_cond_wait(&changed, &m[0]); LEAVE",
        "ENTER s->item = `\"a\"@(char *)&y@0`; s->flag = 1; pthread_cond_broadcast(&changed); LEAVE",
    ],
    [
        "ENTER v = s->count; LEAVE if (v `< 1@< 1@< 0`) `return 0@pthread_exit(0)@exit(0)`;",
        "ENTER s->count`++@++@--`; LEAVE",
    ],
    ["ENTER v = s->is_open; LEAVE if (!v) return 0;", "ENTER s->is_open = `1@2@given != 0`; LEAVE"],
    ["while (busy `!= 1@!= 1@== 2`);", "busy`++@ = 1@ += 257`;"],
    ["`sem_wait(&gate);@sem_wait(&gate);@if (sem_trywait(&gate)) return 0;@sem_trywait(&gate);`", "sem_post(&gate);"],
    ["sem_wait(&gates[`0@0@v`]);", "sem_post(&gates[`0@0@v`]);"],
    ["__VERIFIER_assume(`s->flag@*(char *)&s->flag@(&s->flag)[v]`);", "s->flag = `1@256`;"],
];
/// What a thread does around its access.
const EXCLUSIONS: &[[&str; 2]] = &[
    ["while (__atomic_exchange_n(&busy, 1, 5));", "busy = 0;"],
    ["while (busy); busy = 1;", "busy = 0;"],
    ["if (option) ENTER", "if (option) LEAVE"],
    ["sem_wait(&gate);", "`sem_post(&gate);@sem_post(&gate);@if (v) sem_post(&gate);`"],
    ["ENTER ENTER", "LEAVE `LEAVE@LEAVE@`"],
    ["while (busy != v);", "busy = `!v@!v@1`;"],
    ["__VERIFIER_atomic_begin(); `@idle();`", "__VERIFIER_atomic_end();"],
];
const ACCESSES: &[&str] = &["x = 1;", "x = 1;", "v += x & 0;", "use();", "hook();", "memset(&x, 1, 4);"];
/// Each may break a protocol behind its back.
const MEDDLING: &[&str] = &[
    "",
    "",
    "",
    "",
    "",
    "",
    "",
    "",
    "later(1);",
    "(v ? &fixed : &spare)->flag = 1;",
    "((char *)&s->flag)[`0@1`] = 1;",
    "memset(s, `0@1`, sizeof *s);",
    "spare.flag = spare.count = 1; `*s = spare;@memcpy(s, &spare, 8);`",
    "pthread_mutex_unlock(&m[v]);",
    "sem_post(v ? &gate : &gates[0]);",
    "option = !option;",
    "hook = use;",
];
const SETUPS: &str = "s = `&fixed@&fixed@calloc(1, sizeof *s)`;\n`@@memset(s, 0, sizeof *s);@s->count = 1;`\n\
    sem_init(&gate, 0, `0@0@1@1@2`);\n\
    `@{ pthread_mutex_t kind; pthread_mutexattr_init(&kind); pthread_mutexattr_settype(&kind, 1); pthread_mutex_init(&m[0], &kind); }`\n";
const ENDS: &[&str] = &[
    "",
    "pthread_exit(0);",
    "pthread_join(ids[0], 0); pthread_join(ids[1], 0);",
    "pthread_join(ids[0], 0); `@x = 2;@set(&s->flag, 1);` pthread_join(ids[1], 0);",
];

pub fn handover_program(rng: &mut Rng) -> Program {
    let [first, second] = [(); 2].map(|()| *one_of(rng, ACCESSES));
    let [early, late] = [(); 2].map(|()| *one_of(rng, MEDDLING));
    let (bodies, creations) = if rng.bool() {
        let [wait, post] = one_of(rng, PROTOCOLS);
        let creations = "pthread_create(&ids[0], 0, one, 0);\npthread_create(&ids[1], 0, other, (void *)1);";
        ([format!("{wait}\n{first}"), format!("{early}\n{second}\n{post}")], creations)
    } else {
        let [enter, leave] = one_of(rng, EXCLUSIONS);
        let creations = "for (long i = 0; i < 2; i++) pthread_create(&ids[i], 0, `one@i ? one : other`, (void *)i);";
        ([format!("{enter}\n{first}\n{leave}"), format!("{early}\n{enter}\n{second}\n{leave}")], creations)
    };
    let thread = |(name, body)| format!("void *{name}(void *given) {{\nint v = given != 0;\n{body}\nreturn 0;\n}}\n");
    let threads: String = ["one", "other"].into_iter().zip(bodies).map(thread).collect();
    let main = format!("int main(void) {{\nint v = `0@1`;\n{SETUPS}{creations}\n{late}\n{}\n}}\n", one_of(rng, ENDS));
    let code = fill(&[DECLARATIONS, &threads, &main].concat(), rng);
    let code = code.replace("ENTER", "pthread_mutex_lock(&m[0]);").replace("LEAVE", "pthread_mutex_unlock(&m[0]);");
    Program { source: [plain::THEME.library, plain::THEME.variables, &code].concat(), themes: vec!["handovers"] }
}
