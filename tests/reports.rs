//! What a person reads: the causes of a violation, the argument of a proof, and the help with an unknown.

mod common;

use std::path::Path;

use common::{propter, result};

const HEADERS: &str = "#include <assert.h>\n#include <pthread.h>\n#include <stdatomic.h>\n#include <stdlib.h>\n";
const ENGINES: [&str; 3] = ["--engine=tableau", "--engine=bounded", "--engine=explore"];

/// With single spaces. The source starts at line 5.
fn report(source: &str, arguments: &[&str]) -> String {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("a.c"), format!("{HEADERS}{}", source.trim_start())).unwrap();
    let text = propter(folder.path(), &[&["a.c"], arguments].concat()).stdout;
    text.lines().map(|line| line.split_whitespace().collect::<Vec<_>>().join(" ") + "\n").collect()
}

#[track_caller]
fn assert_in_order(report: &str, parts: &[&str]) {
    let mut rest = report;
    for part in parts {
        rest = rest.split_once(part).unwrap_or_else(|| panic!("`{part}` is missing or too early:\n{report}")).1;
    }
}

#[test]
fn only_the_threads_with_a_part_are_shown() {
    let worker = |n| {
        let lock = if n == 17 { "other" } else { "lock" };
        format!(
            "int own{n};\nvoid *worker{n}(void *unused) {{\n own{n}++;\n pthread_mutex_lock(&{lock});\n owner = {n};\n \
             assert(owner == {n});\n pthread_mutex_unlock(&{lock});\n return 0;\n}}\n"
        )
    };
    let starts: String = (0..40).map(|n| format!("pthread_create(&t, 0, worker{n}, 0);\n")).collect();
    let workers: String = (0..40).map(worker).collect();
    let source =
        format!("pthread_mutex_t lock, other;\nint owner;\n{workers}int main(void) {{\npthread_t t;\n{starts}}}\n");
    for engine in ENGINES {
        let text = report(&source, &["-p", "assert", engine]);
        let shown: Vec<_> = (0..40).filter(|n| text.contains(&format!("worker{n}#"))).collect();
        assert!(shown.len() == 2 && shown.contains(&17) && !text.contains("// own1"), "{engine}:\n{text}");
        assert_in_order(
            &text,
            &["an assertion fails at a.c:", "^^^", "(overwriting step ", "(from step ", "started at a.c:"],
        );
    }
}

#[test]
fn a_write_that_came_too_late_is_shown_and_an_unrelated_one_is_not() {
    let source = "
int answer, noise;
void *compute(void *unused) {
  noise = 1;
  answer = 42;
  return 0;
}
int main(void) {
  pthread_t t;
  pthread_create(&t, 0, compute, 0);
  int seen = answer;
  pthread_join(t, 0);
  assert(seen == 42);
}";
    for engine in ENGINES {
        let text = report(source, &["-p", "assert", engine]);
        assert_in_order(&text, &["answer is 0", "answer = 42 (too late for step ", "fails"]);
        assert!(!text.contains("// noise"), "{text}");
    }
    assert!(report(source, &["-p", "assert", "--all-steps"]).contains("// noise = 1"));
}

#[test]
fn a_race_shows_the_tests_that_let_both_threads_in() {
    let source = "
atomic_int held;
struct job { int id, count; } *jobs;
void *work(void *unused) {
  while (held) {}
  held = 1;
  jobs[2].count++;
  held = 0;
  return 0;
}
int main(void) {
  pthread_t t;
  jobs = calloc(3, sizeof *jobs);
  pthread_create(&t, 0, work, 0);
  work(0);
}";
    let text = report(source, &["-p", "race"]);
    assert_in_order(
        &text,
        &["race on jobs[2].count", "held is 0", "held is 0", "held = 1", "job#1: allocated at a.c:16"],
    );
}

#[test]
fn a_deadlock_says_who_holds_what_and_a_wait_why_it_ended() {
    let source = "
struct { pthread_mutex_t lock; pthread_cond_t ready; int count; } q, r;
void *take(void *unused) {
  pthread_mutex_lock(&r.lock);
  pthread_mutex_lock(&q.lock);
  if (q.count == 0)
    pthread_cond_wait(&q.ready, &q.lock);
  assert(q.count > 0);
  return 0;
}
int main(void) {
  pthread_t t;
  pthread_create(&t, 0, take, 0);
#ifdef CROSSED
  pthread_mutex_lock(&q.lock);
  q.count = 1;
  pthread_mutex_lock(&r.lock);
#endif
}";
    assert_in_order(&report(source, &["-p", "assert"]), &["wait on q.ready", "spuriously", "q.count is 0"]);
    let text = report(source, &["-p", "deadlock", "-DCROSSED"]);
    assert!(text.contains("main#1 holds q.lock and waits for ever for r.lock, which take#2 holds"), "{text}");
}

#[test]
fn blocks_from_a_wrapper_have_members_and_values_are_spelt_as_in_c() {
    let source = "
        typedef enum { IDLE, BUSY = 4 } state_t;
        struct job { int id; state_t state; char tag; state_t low : 3, high : 3; } *job;
        void *checked(size_t size) { void *block = calloc(1, size); if (!block) abort(); return block; }
        void *work(void *unused) { job->state = BUSY; job->tag = 'w'; job->low = BUSY; return 0; }
        int main(void) {
          job = checked(sizeof *job);
          pthread_t t;
          pthread_create(&t, 0, work, 0);
          state_t seen = job->state;
          assert(seen == IDLE || job->tag != 'w' || !job->low);
        }";
    let text = report(source, &["-p", "assert"]);
    assert_in_order(&text, &["job->state = BUSY", "job->tag = 'w'", "job->low = 4", "seen = BUSY"]);
    assert!(!text.contains("block#"), "{text}");
}

#[test]
fn an_assumption_names_its_properties_unless_all_make_it() {
    assert_in_order(
        &report("int main(void) {}", &["-p", "assert", "-p", "race", "-p", "memory"]),
        &[
            "assuming: sequential consistency\n",
            "signed overflow and invalid memory accesses (for assert, race)\n",
            "free of signed overflow (for memory)\n",
        ],
    );
}

#[test]
fn rounds_are_folded_and_a_cycle_is_short() {
    let counting =
        "int total;\nint main(void) {\n for (int i = 0; i < 300; i++)\n  total += 2;\n assert(total < 600);\n}";
    let text = report(counting, &["-p", "assert"]);
    assert_in_order(&text, &["total = 2", "more times", "total = 600", "fails"]);
    assert!(text.lines().count() <= 40 && report(counting, &["-p", "assert", "--all-steps"]).lines().count() > 300);

    let flipping = "int side;\nint main(void) {\n for (;;)\n  side = !side;\n}";
    let text = report(flipping, &["-p", "termination"]);
    assert_in_order(&text, &["a loop runs for ever at a.c:7", "and then again and again:", "side = "]);
    assert!(!text.contains("more"), "{text}");
}

#[test]
fn every_violation_of_the_test_programs_fits_a_screen_and_links_backwards() {
    let (folder, mut count) = (Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/programs"), 0);
    for entry in std::fs::read_dir(&folder).unwrap() {
        let name = entry.unwrap().file_name().into_string().unwrap();
        let source = std::fs::read_to_string(folder.join(&name)).unwrap_or_default();
        let twins = source.lines().filter_map(|line| line.strip_prefix("// -D")?.split_once(": "));
        let first = twins.filter_map(|(twin, verdicts)| {
            Some((twin, verdicts.split(' ').find_map(|word| word.strip_suffix("=violated"))?))
        });
        for (twin, property) in first.filter(|(twin, _)| !twin.contains(' ')).take(1) {
            let arguments = [&name, "-D", twin, "-p", property];
            let text = propter(&folder, &arguments).stdout;
            let lines = text.lines().filter(|line| !line.starts_with("assuming") && !line.starts_with("warning"));
            assert!(lines.count() <= 37 && !text.contains("__propter") && !text.contains('\x1b'), "{name}:\n{text}");
            let found = result(&folder, &arguments);
            for (index, cause) in found["counterexample"]["causes"].as_array().into_iter().flatten().enumerate() {
                assert!(
                    cause["links"].as_array().unwrap().iter().all(|link| link["cause"].as_u64() < Some(index as u64))
                );
                count += 1;
            }
        }
    }
    assert!(count > 100);
}

#[test]
fn a_proof_is_told_from_its_tableau() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let told = |arguments: &[&str]| {
        let text = propter(root, &[arguments, &["--explain"]].concat()).stdout;
        assert!(!text.contains(".pc") && !text.contains("__propter") && !text.contains("temporary"), "{text}");
        text.split_whitespace().collect::<Vec<_>>().join(" ")
    };
    assert_in_order(
        &told(&["examples/accounts.c", "-p", "assert"]),
        &[
            "Suppose that an assertion fails.",
            "main#1 at line 31",
            "(1) Suppose that balance[0] + balance[1] != 100.",
            "no step can",
        ],
    );
    assert_in_order(
        &told(&["examples/producer_consumer.c", "-p", "termination"]),
        &[
            "Suppose that a run never ends.",
            "queue[0] stops rising",
            "queue[0] rises again and again",
            "producer#2 at line 13",
        ],
    );
    assert_in_order(
        &told(&["examples/peterson.c", "-p", "examples/properties/mutual-exclusion.trace"]),
        &["@critical", "turn"],
    );
    assert_in_order(
        &told(&["tests/proofs/symmetry.c", "-p", "assert"]),
        &["The threads are alike", "each turn leads to an earlier moment"],
    );
    assert_in_order(
        &told(&["tests/proofs/reduction.c", "-p", "assert"]),
        &["one is enough", "When add#2 is ", "sums[0] - sums[1] == 0"],
    );
    assert!(told(&["examples/accounts.c", "-p", "assert", "--engine=explore"]).contains("Every state was visited"));
    assert!(!told(&["examples/accounts.c", "-p", "assert", "-DHASTY"]).contains("Suppose"));
    assert!(!propter(root, &["examples/accounts.c"]).stdout.contains("Suppose"));
    assert!(
        result(root, &["examples/accounts.c", "--explain"])["explanation"][0].as_str().unwrap().starts_with("Suppose")
    );
}

#[test]
fn an_unknown_says_what_where_how_far_and_what_to_try() {
    let foreign = "void fill(int *);\nint main(void) {\n int x = 0;\n fill(&x);\n assert(x == 0);\n}";
    assert_in_order(
        &report(foreign, &["-p", "assert"]),
        &["assert: unknown: a.c:8: the call of `fill`", "so far: ", "help: try a stand-in"],
    );
    let endless = "int main(void) {\n unsigned x = 1;\n while (x)\n  x = x * 1103515245 + 12345;\n assert(0);\n}";
    assert_in_order(
        &report(endless, &["-p", "assert", "--engine=bounded", "--timeout=3"]),
        &["assert: unknown: ", "so far: bounded ", " rounds", "help: try "],
    );
}

#[test]
fn a_misuse_shows_the_earlier_step_that_causes_it_and_no_internals() {
    let start = "pthread_mutex_t m, twin;\npthread_t t;\nvoid *hold(void *unused) { pthread_mutex_lock(&m); return 0; }\n\
        int main(void) {\npthread_mutex_init(&m, 0);\npthread_create(&t, 0, hold, 0);\n";
    for (end, parts) in [
        ("pthread_join(t, 0);\npthread_mutex_destroy(&m);", ["// locks m", "// destroys m, which is in use"]),
        ("pthread_join(t, 0);\npthread_join(t, 0);", ["joins hold#2", "is joined already"]),
        ("pthread_detach(t);\npthread_join(t, 0);", ["detaches hold#2", "that is detached"]),
        ("twin = m;\npthread_mutex_lock(&twin);", ["// copies m to twin", "// uses twin, which is"]),
        ("pthread_mutex_destroy(&twin);\npthread_mutex_lock(&twin);", ["// destroys twin", "// uses twin, which is"]),
    ] {
        let text = report(&format!("{start}{end}\n}}\n"), &["-p", "misuse"]);
        assert_in_order(&text, &[&["\n1. "], &parts[..]].concat());
        assert!(!text.contains("__") && !text.contains("threads["), "{text}");
    }
}

#[test]
fn a_writer_that_only_waits_does_not_hold_its_lock() {
    let source = include_str!("programs/preferring_writers.c");
    for engine in ["tableau", "bounded", "explore"] {
        let text = report(source, &["-p", "deadlock", "-D_GNU_SOURCE=", "-DINITIALISER", "--engine", engine]);
        assert!(text.contains("waits for ever for table, which prefers the waiting writer update#2"), "{text}");
        assert!(!text.contains("update#2 holds") && !text.contains("as input"), "{text}");
    }
}

#[test]
fn a_very_long_run_is_folded() {
    let source = "
long total;
void *work(void *unused) {
  for (int i = 0; i < 20000; i++)
    total++;
  return 0;
}
int main(void) {
  pthread_t a, b;
  pthread_create(&a, 0, work, 0);
  pthread_create(&b, 0, work, 0);
  pthread_join(a, 0);
  pthread_join(b, 0);
  assert(total == 40000);
}";
    let text = report(source, &["-p", "assert", "--engine=explore"]);
    assert_in_order(&text, &["operations are folded", "rounds of the loop at line 7, by", "total is", "fails"]);
    assert!(text.lines().count() <= 40, "{text}");

    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("a.c"), format!("{HEADERS}{}", source.trim_start())).unwrap();
    let found = &result(folder.path(), &["a.c", "-p", "assert", "--engine=explore"])["counterexample"];
    let (fold, steps) = (&found["fold"], found["steps"].as_array().unwrap());
    assert_eq!(steps[fold["before_step"].as_u64().unwrap() as usize - 1]["values"][0], "starts work#3");
    assert!((30_000..40_000).contains(&fold["loops"][0]["rounds"].as_u64().unwrap()), "{fold}");
}

#[test]
fn heap_data_is_named_by_its_access_path() {
    let source = "
struct ring { pthread_mutex_t lock; int count, *slots; };
struct worker { struct ring *ring; };
void *fill(void *argument) {
  struct worker *w = argument;
  pthread_mutex_lock(&w->ring->lock);
  w->ring->slots[1] = 7;
  w->ring->count = FILLED;
  pthread_mutex_unlock(&w->ring->lock);
  return 0;
}
int main(void) {
  struct ring *q = calloc(1, sizeof *q);
  q->slots = calloc(4, sizeof(int));
  struct worker worker = {q};
  pthread_t t;
  pthread_create(&t, 0, fill, &worker);
  pthread_mutex_lock(&q->lock);
  assert(q->count == 0 || q->slots[q->count] == 7);
  pthread_mutex_unlock(&q->lock);
}";
    let text = report(source, &["-p", "assert", "-DFILLED=2", "--all-steps"]);
    let paths = [
        "locks worker.ring->lock",
        "worker.ring->slots[1] = 7",
        "worker.ring->count = 2",
        "q->count is 2",
        "q->slots[2] is 0",
    ];
    assert_in_order(&text, &paths);
    let text = report(source, &["-p", "assert", "-DFILLED=1", "--explain"]);
    assert!(text.contains("holds") && text.contains("q->count") && !text.contains("block#"), "{text}");
}

#[test]
fn an_argument_has_no_raw_addresses() {
    let source = "
int first, second, *_Atomic chosen = &first;
void *choose(void *unused) { chosen = &second; return 0; }
int main(void) {
  pthread_t t;
  pthread_create(&t, 0, choose, 0);
  pthread_join(t, 0);
  assert(chosen == &second);
}";
    let text = report(source, &["-p", "assert", "--explain"]);
    assert!(
        text.contains("&second") && text.split(|letter: char| !letter.is_ascii_digit()).all(|own| own.len() < 10),
        "{text}"
    );
}
