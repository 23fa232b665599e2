//! Suspects that the tableau proves on a slice. Each program has a recursion without a bound, so no engine gets through it.

mod common;

use common::result;
use serde_json::Value;

const PRELUDE: &str = "#include <pthread.h>\n#include <semaphore.h>\n#include <stdatomic.h>\n#include <stdio.h>\n\
    #include <stdlib.h>\n#include <string.h>\n#define LOCK pthread_mutex_lock\n#define UNLOCK pthread_mutex_unlock\n\
    #ifdef FAULT\n#define UNLESS_FAULT(right, wrong) wrong\n#else\n#define UNLESS_FAULT(right, wrong) right\n#endif\n\
    pthread_mutex_t m = PTHREAD_MUTEX_INITIALIZER; pthread_cond_t changed = PTHREAD_COND_INITIALIZER;\n\
    pthread_t thread; int data;\n\
    int parse(void) { int sum = 0; while (getchar() == '(') sum ^= parse(); return (sum & 3) + 1; }\n";

/// Gives the proof, once the twin is refuted.
fn proved_beside_twin(property: &str, source: &str) -> Value {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("a.c"), format!("{PRELUDE}{source}\n")).unwrap();
    // It lets the slices go before the other engines.
    let options = ["a.c", "-p", property, "--trust=all", "--timeout=200"];
    assert_eq!(result(folder.path(), &[&options[..], &["-DFAULT"]].concat())["verdict"], "violated");
    let proof = result(folder.path(), &options);
    assert_eq!(proof["verdict"], "holds", "{proof:#}");
    proof
}

fn assert_slice_has(proof: &Value, names: &str) {
    assert!(proof["protected"].to_string().contains(&format!("on a slice with {names}")), "{proof:#}");
}

#[test]
fn a_flag_hands_data_to_any_number_of_readers() {
    let source = "int is_ready;\n\
        void *use(void *p) { parse(); LOCK(&m); while (!is_ready) pthread_cond_wait(&changed, &m); UNLOCK(&m);\n\
        printf(\"%d\", data); return 0; }\n\
        int main(int count, char **words) { while (count--) pthread_create(&thread, 0, use, 0);\n\
        data = parse(); LOCK(&m); is_ready = 1; pthread_cond_broadcast(&changed); UNLOCK(&m); UNLESS_FAULT(, data++); }";
    assert_slice_has(&proved_beside_twin("race", source), "is_ready, m");
}

#[test]
fn a_semaphore_and_a_hand_made_lock_guard_data() {
    let source = "sem_t gate; atomic_int is_taken; int more;\n\
        void take(atomic_int *lock) { while (atomic_exchange(lock, 1)); }\n\
        void *work(void *p) { while (parse() > 1) { sem_wait(&gate); data ^= 1; sem_post(&gate);\n\
        take(&is_taken); more ^= 1; is_taken = 0; } return 0; }\n\
        int main(void) { sem_init(&gate, 0, UNLESS_FAULT(1, 2)); pthread_create(&thread, 0, work, 0); work(0); }";
    let proof = proved_beside_twin("race", source);
    assert!(proof["protected"].to_string().contains("gate") && proof["closed_by"]["lemmas"] == 2, "{proof:#}");
}

#[test]
fn main_reads_a_total_once_a_count_of_detached_workers_is_zero() {
    let source = "struct { pthread_mutex_t lock; int live; } *pool;\n\
        void *work(void *p) { int own = parse(); LOCK(&m); data ^= own; UNLOCK(&m);\n\
        LOCK(&pool->lock); if (!--pool->live) pthread_cond_signal(&changed); UNLOCK(&pool->lock); return 0; }\n\
        int main(int count, char **words) { pool = calloc(1, sizeof *pool); pool->live = count;\n\
        for (int i = 0; i < count; i++) pthread_create(&thread, 0, work, 0); LOCK(&pool->lock);\n\
        while (pool->live > UNLESS_FAULT(0, 1)) pthread_cond_wait(&changed, &pool->lock); UNLOCK(&pool->lock); return data; }";
    assert_slice_has(&proved_beside_twin("race", source), "block.live, block.lock");
}

#[test]
fn an_option_turns_the_lock_on_together_with_the_thread() {
    let source = "int is_threaded; void enter(void) { if (is_threaded) LOCK(&m); } void leave(void) { if (is_threaded) UNLOCK(&m); }\n\
        void *work(void *p) { while (parse() > 1) { enter(); data ^= 1; leave(); } return 0; }\n\
        int main(int count, char **words) { is_threaded = count > UNLESS_FAULT(1, 2);\n\
        if (count > 1) pthread_create(&thread, 0, work, 0); work(0); }";
    assert_slice_has(&proved_beside_twin("race", source), "is_threaded, m");
}

#[test]
fn a_queue_that_is_closed_lets_all_its_workers_be_joined() {
    let source = "struct queue { pthread_mutex_t lock; pthread_cond_t more, less; int count, is_closed, head; char *items[8]; } q;\n\
        void put(struct queue *q, char *item) { LOCK(&q->lock); while (q->count == 8) pthread_cond_wait(&q->less, &q->lock);\n\
        q->items[(q->head + q->count++) % 8] = item; pthread_cond_signal(&q->more); UNLOCK(&q->lock); }\n\
        int get(struct queue *q, char **item) { LOCK(&q->lock);\n\
        while (!q->count && !q->is_closed) pthread_cond_wait(&q->more, &q->lock); int has_one = q->count > 0;\n\
        if (has_one) { *item = q->items[q->head]; q->head = (q->head + 1) % 8; q->count--; pthread_cond_signal(&q->less); }\n\
        UNLOCK(&q->lock); return has_one; }\n\
        void *work(void *p) { for (char *item; get(&q, &item); free(item)) parse(); return 0; }\n\
        int main(int count, char **words) { memset(&q, 0, sizeof q); pthread_t threads[64]; if (count > 64) return 1;\n\
        for (int i = 0; i < count; i++) pthread_create(&threads[i], 0, work, 0); while (parse() > 1) put(&q, malloc(3));\n\
        LOCK(&q.lock); q.is_closed = 1; UNLESS_FAULT(pthread_cond_broadcast, pthread_cond_signal)(&q.more); UNLOCK(&q.lock);\n\
        for (int i = 0; i < count; i++) pthread_join(threads[i], 0); }";
    let proof = proved_beside_twin("deadlock", source);
    assert!(proof["closed_by"]["causes"].as_u64() >= Some(2), "{proof:#}");
}

#[test]
fn a_mutex_is_recursive_by_its_attributes() {
    let source = "void inner(void) { LOCK(&m); data ^= 1; UNLOCK(&m); }\n\
        void *work(void *p) { LOCK(&m); parse(); inner(); UNLOCK(&m); return 0; }\n\
        int main(void) { pthread_mutexattr_t kind; pthread_mutexattr_init(&kind);\n\
        pthread_mutexattr_settype(&kind, UNLESS_FAULT(PTHREAD_MUTEX_RECURSIVE, PTHREAD_MUTEX_NORMAL));\n\
        pthread_mutex_init(&m, &kind); pthread_create(&thread, 0, work, 0); work(0); pthread_join(thread, 0); }";
    assert_slice_has(&proved_beside_twin("deadlock", source), "kind, m");
}
