//! Small clients that wait for a server's answer on their own request. Most then get a fault.

use fastrand::Rng;

use super::queues::{CONTAINERS, FUNCTIONS, LOCK, UNLOCK, with_faults};
use super::template::one_of;

const DATA: &str = "\
struct item { struct item *next; object lock, ready; int weight, answer, done; };
struct { object lock, filled; struct item *slots[CAPACITY], *head, *tail; int in, out, count, closed, total; } q;
";

/// What prepares the request, what waits for its answer, and what gives that.
const REPLIES: [[&str; 3]; 4] = [
    [
        "",
        "pthread_mutex_lock(&item->lock);\nwhile (!item->done) pthread_cond_wait(&item->ready, &item->lock);\n\
         pthread_mutex_unlock(&item->lock);\n",
        "pthread_mutex_lock(&item->lock);\nitem->answer = item->weight + 1;\nitem->done = 1;\n\
         pthread_cond_signal(&item->ready);\npthread_mutex_unlock(&item->lock);\n",
    ],
    [
        "",
        "pthread_mutex_lock(&q.lock);\nwhile (!item->done) pthread_cond_wait(&item->ready, &q.lock);\n\
         pthread_mutex_unlock(&q.lock);\n",
        "item->answer = item->weight + 1;\npthread_mutex_lock(&q.lock);\nitem->done = 1;\n\
         pthread_cond_signal(&item->ready);\npthread_mutex_unlock(&q.lock);\n",
    ],
    [
        "sem_init(&item->ready, 0, 0);\n",
        "sem_wait(&item->ready);\n",
        "item->answer = item->weight + 1;\nsem_post(&item->ready);\n",
    ],
    [
        "",
        "while (!__atomic_load_n(&item->done, 5)) {}\n",
        "item->answer = item->weight + 1;\n__atomic_store_n(&item->done, 1, 5);\n",
    ],
];

/// Where the request lives: what makes it, and what ends it.
const HOMES: [[&str; 2]; 2] = [
    ["struct item own = {0}, *item = &own;\n", ""],
    ["struct item *item = calloc(1, sizeof *item);\n", "free(item);\n"],
];

const FAULTS: [[&str; 2]; 10] = [
    ["while (", "if ("],
    ["broadcast", "signal"],
    ["&item->lock", "&q.lock"],
    ["&item->ready", "&q.filled"],
    ["item->done = 1", "item->done = 1, item->next = item"],
    ["sem_post(&item->ready);", "sem_post(&item->ready); q.total = item->weight;"],
    ["sem_wait(&item->ready);", "item->weight = 1; sem_wait(&item->ready);"],
    ["put(item);", "put(item); item->next = 0;"],
    ["put(item);", "put(item); put(item);"],
    ["&item->ready, 0, 0", "&item->ready, 0, 1"],
];

pub fn request_program(rng: &mut Rng) -> String {
    let ([put, take], [prepare, wait, reply]) = (one_of(rng, &CONTAINERS), one_of(rng, &REPLIES));
    let [make, end] = one_of(rng, &HOMES);
    let [clients, servers, calls] = [rng.u32(1..=2), rng.u32(1..=2), rng.u32(1..=2)];
    let code = format!(
        "void put(struct item *item) {{\n{LOCK}{put}pthread_cond_signal(&q.filled);\n{UNLOCK}}}\n\
         int ask(void) {{\n{make}item->weight = 1;\n{prepare}put(item);\n{wait}int answer = item->answer;\n{end}return answer;\n}}\n\
         void *call(void *unused) {{\nfor (int i = 0; i < {calls}; i++) if (ask() != 2) reach_error();\nreturn 0;\n}}\n\
         void *serve(void *unused) {{\nfor (;;) {{\nstruct item *item = 0;\n{LOCK}\
         while (q.count == 0 && !q.closed) pthread_cond_wait(&q.filled, &q.lock);\nif (q.count > 0) {{\n{take}}}\n{UNLOCK}\
         if (!item) break;\n{reply}}}\nreturn 0;\n}}\n\
         int main(void) {{\npthread_t clients[{clients}], servers[{servers}];\n\
         for (int i = 0; i < {servers}; i++) pthread_create(&servers[i], 0, serve, 0);\n\
         for (int i = 0; i < {clients}; i++) pthread_create(&clients[i], 0, call, 0);\n\
         for (int i = 0; i < {clients}; i++) pthread_join(clients[i], 0);\n\
         {LOCK}q.closed = 1;\npthread_cond_broadcast(&q.filled);\n{UNLOCK}\
         for (int i = 0; i < {servers}; i++) pthread_join(servers[i], 0);\nreturn 0;\n}}\n"
    );
    format!("enum {{ CAPACITY = {clients} }};\n{FUNCTIONS}{DATA}{}", with_faults(code, &FAULTS, rng))
}
