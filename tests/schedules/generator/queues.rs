//! Small producers and consumers, put together from a container, a way to wait and a way to end. Most then get a fault.

use fastrand::Rng;

use super::template::one_of;

pub const FUNCTIONS: &str = "typedef unsigned long pthread_t;
typedef struct { long words[6]; } object;
int pthread_create(pthread_t *, const void *, void *(*)(void *), void *), pthread_join(pthread_t, void **);
int pthread_mutex_lock(object *), pthread_mutex_unlock(object *), pthread_cond_wait(object *, object *);
int pthread_cond_signal(object *), pthread_cond_broadcast(object *);
int sem_init(object *, int, unsigned), sem_wait(object *), sem_post(object *);
void *malloc(unsigned long), *calloc(unsigned long, unsigned long), free(void *), reach_error(void);
";
const DATA: &str = "\
struct item { struct item *next; int weight; };
struct worker { pthread_t thread; int taken; };
struct { object lock, filled, emptied; struct item *slots[CAPACITY], *head, *tail; int in, out, count, closed, total; } q;
";

/// What puts `item` in, and what takes it out.
pub const CONTAINERS: [[&str; 2]; 5] = [
    [
        "q.slots[q.in] = item;\nq.in = (q.in + 1) % CAPACITY;\nq.count++;\n",
        "item = q.slots[q.out];\nq.out = (q.out + 1) % CAPACITY;\nq.count--;\n",
    ],
    ["q.slots[q.count] = item;\nq.count++;\n", "q.count--;\nitem = q.slots[q.count];\n"],
    ["item->next = q.head;\nq.head = item;\nq.count++;\n", "item = q.head;\nq.head = item->next;\nq.count--;\n"],
    [
        "item->next = 0;\nif (q.tail) q.tail->next = item; else q.head = item;\nq.tail = item;\nq.count++;\n",
        "item = q.head;\nq.head = item->next;\nif (!q.head) q.tail = 0;\nq.count--;\n",
    ],
    [
        "item->next = 0;\nif (q.head) q.tail->next = item; else q.head = item;\nq.tail = item;\nq.count++;\n",
        "item = q.head;\nq.head = item->next;\nq.count--;\n",
    ],
];

pub const LOCK: &str = "pthread_mutex_lock(&q.lock);\n";
pub const UNLOCK: &str = "pthread_mutex_unlock(&q.lock);\n";

/// Each fault replaces the first text by the second, in one line that has it.
const FAULTS: [[&str; 2]; 14] = [
    ["while (q", "if (q"],
    ["broadcast", "signal"],
    ["&q.filled", "&q.emptied"],
    ["== CAPACITY", "> CAPACITY"],
    ["% CAPACITY", "% (CAPACITY + 1)"],
    ["i = 0", "i = 1"],
    ["i < ", "i <= "],
    ["q.count == 0", "q.count < 0"],
    ["q.count++", "q.count += 2"],
    ["free(item)", "put(item)"],
    ["free(item)", "free(item), free(item)"],
    ["put(item);", "put(item); q.total += item->weight - 1;"],
    ["&workers[i])", "&workers[0])"],
    ["q.in + 1", "q.in"],
];

fn queue(rng: &mut Rng, has_semaphores: bool) -> String {
    let [put, take] = one_of(rng, &CONTAINERS);
    if has_semaphores {
        return format!(
            "void put(struct item *item) {{\nsem_wait(&q.emptied);\n{LOCK}{put}{UNLOCK}sem_post(&q.filled);\n}}\n\
             struct item *take(void) {{\nstruct item *item = 0;\nsem_wait(&q.filled);\n{LOCK}{take}{UNLOCK}\
             sem_post(&q.emptied);\nreturn item;\n}}\n"
        );
    }
    let mut wake = |condition: &str| {
        let call = format!("pthread_cond_{}(&q.{condition});\n", one_of(rng, &["signal", "signal", "broadcast"]));
        if rng.bool() { call + UNLOCK } else { format!("{UNLOCK}{call}") }
    };
    format!(
        "void put(struct item *item) {{\n{LOCK}while (q.count == CAPACITY) pthread_cond_wait(&q.emptied, &q.lock);\n{put}{}}}\n\
         struct item *take(void) {{\nstruct item *item = 0;\n{LOCK}\
         while (q.count == 0 && !q.closed) pthread_cond_wait(&q.filled, &q.lock);\nif (q.count > 0) {{\n{take}}}\n{}\
         return item;\n}}\n",
        wake("filled"),
        wake("emptied"),
    )
}

/// With none, one or two.
pub fn with_faults(code: String, faults: &[[&str; 2]], rng: &mut Rng) -> String {
    (0..*one_of(rng, &[0, 1, 1, 1, 1, 2])).fold(code, |code, _| with_fault(&code, faults, rng))
}

fn with_fault(source: &str, faults: &[[&str; 2]], rng: &mut Rng) -> String {
    let mut lines: Vec<String> = source.lines().map(String::from).collect();
    let is_statement = |line: &String| {
        line.ends_with(';')
            && !line.starts_with("struct")
            && !line.starts_with("pthread_t")
            && !line.starts_with("return")
    };
    let statements: Vec<usize> = (0..lines.len()).filter(|&at| is_statement(&lines[at])).collect();
    let at = *one_of(rng, &statements);
    match rng.u32(..4) {
        0 => _ = lines.remove(at),
        1 if is_statement(&lines[at + 1]) => lines.swap(at, at + 1),
        _ => {
            let places = (0..lines.len()).flat_map(|at| faults.iter().map(move |fault| (at, fault)));
            let (at, [old, new]) =
                *one_of(rng, &places.filter(|(at, fault)| lines[*at].contains(fault[0])).collect::<Vec<_>>());
            lines[at] = lines[at].replacen(old, new, 1);
        }
    }
    lines.join("\n") + "\n"
}

pub fn queue_program(rng: &mut Rng) -> String {
    let (has_semaphores, has_pills) = (rng.u32(..3) == 0, rng.bool());
    let [producers, consumers, items, capacity] = [rng.u32(1..=2), rng.u32(1..=3), rng.u32(1..=3), rng.u32(1..=3)];
    let ending = match has_semaphores || has_pills {
        true => format!("for (int i = 0; i < {consumers}; i++) put(calloc(1, sizeof(struct item)));\n"),
        false => format!("{LOCK}q.closed = 1;\npthread_cond_broadcast(&q.filled);\n{UNLOCK}"),
    };
    let setup = if has_semaphores { "sem_init(&q.filled, 0, 0);\nsem_init(&q.emptied, 0, CAPACITY);\n" } else { "" };
    let code = format!(
        "{}void *produce(void *unused) {{\nfor (int i = 0; i < {items}; i++) {{\nstruct item *item = malloc(sizeof *item);\n\
         item->weight = 1;\nput(item);\n}}\nreturn 0;\n}}\n\
         void *consume(void *argument) {{\nstruct worker *self = argument;\nfor (;;) {{\nstruct item *item = take();\n\
         if (!item) break;\nint weight = item->weight;\nfree(item);\nif (!weight) break;\nself->taken += weight;\n}}\nreturn 0;\n}}\n\
         int main(void) {{\npthread_t threads[{producers}];\nstruct worker *workers = calloc({consumers}, sizeof *workers);\n{setup}\
         for (int i = 0; i < {consumers}; i++) pthread_create(&workers[i].thread, 0, consume, &workers[i]);\n\
         for (int i = 0; i < {producers}; i++) pthread_create(&threads[i], 0, produce, 0);\n\
         for (int i = 0; i < {producers}; i++) pthread_join(threads[i], 0);\n{ending}\
         for (int i = 0; i < {consumers}; i++) {{\npthread_join(workers[i].thread, 0);\nq.total += workers[i].taken;\n}}\n\
         if (q.total != {}) reach_error();\nfree(workers);\nreturn 0;\n}}\n",
        queue(rng, has_semaphores),
        producers * items,
    );
    format!("enum {{ CAPACITY = {capacity} }};\n{FUNCTIONS}{DATA}{}", with_faults(code, &FAULTS, rng))
}
