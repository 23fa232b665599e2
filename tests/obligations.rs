//! Verdicts in parts: `--keep-going`, suppressions, what an `unknown` has proved, and what closes each obligation.

mod common;
#[path = "common/files.rs"]
mod files;

use common::{propter, result, results};
use files::folder_with;
use serde_json::{Value, json};

const HEADERS: &str =
    "#include <assert.h>\n#include <pthread.h>\n#include <stdlib.h>\nint __VERIFIER_nondet_int(void);\n";

/// Three variables race, and `guarded` does not.
const RACY: &str = "pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
int guarded, hits, level;
struct { int head, tail; } ring;
void count(void) { hits++; }
void *work(void *unused) {
  count();
  level = 3;
  pthread_mutex_lock(&lock);
  guarded++;
  pthread_mutex_unlock(&lock);
  ring.tail = 1;
  return 0;
}
int main(void) {
  pthread_t a, b;
  pthread_create(&a, 0, work, 0);
  pthread_create(&b, 0, work, 0);
  pthread_join(a, 0);
  pthread_join(b, 0);
}";

/// Its loop takes billions of rounds to end, so whether `main` gets past it is beyond every engine.
const HARD_LOOP: &str = "unsigned x = 1; while (x) x = x * 1103515245 + 12345;";

/// The source starts at line 5 of `a.c`. The suppressions are in `known`.
fn folder(source: &str, suppressions: &str) -> tempfile::TempDir {
    folder_with(&[("a.c", format!("{HEADERS}{source}\n")), ("known", suppressions.into())])
}

fn check(source: &str, suppressions: &str, arguments: &str) -> Value {
    let words: Vec<&str> = ["a.c", "--suppressions=known"].into_iter().chain(arguments.split(' ')).collect();
    result(folder(source, suppressions).path(), &words)
}

fn names(list: &Value) -> Vec<&str> {
    list.as_array().unwrap().iter().map(|entry| entry["name"].as_str().unwrap()).collect()
}

fn first_lines(list: &Value) -> Vec<u64> {
    list.as_array().unwrap().iter().map(|entry| entry["locations"][0]["line"].as_u64().unwrap()).collect()
}

fn counts(total: u32, holds: u32, violated: u32, unknown: u32) -> Value {
    json!({"total": total, "holds": holds, "violated": violated, "unknown": unknown})
}

#[test]
fn every_race_is_found_by_every_engine_and_on_any_number_of_cores() {
    let expected = check(RACY, "", "-p race --keep-going");
    assert_eq!(names(&expected["findings"]), ["hits", "level", "ring.tail"]);
    assert_eq!(expected["obligations"], counts(4, 1, 3, 0));
    assert_eq!(expected["counterexample"], expected["findings"][0]["counterexample"]);
    assert_eq!(check(RACY, "", "-p race --keep-going --jobs=1")["findings"], expected["findings"]);
    for engine in ["tableau", "bounded", "explore"] {
        let found = check(RACY, "", &format!("-p race --keep-going --engine={engine}"));
        assert_eq!(
            (first_lines(&found["findings"]), &found["obligations"]),
            (vec![8, 11, 15], &counts(4, 1, 3, 0)),
            "{engine}"
        );
    }
}

#[test]
fn without_keep_going_the_others_stay_undecided() {
    let found = check(RACY, "", "-p race --engine=tableau");
    assert!(found["findings"].is_null() && found["obligations"]["violated"] == 1, "{found}");
    assert!(found["undecided"][0]["reason"].as_str().unwrap().ends_with("try --keep-going"), "{found}");
}

#[test]
fn the_text_has_a_summary_and_groups_findings_by_variable() {
    let source = RACY.replace("level = 3;", "ring.head = 3;");
    let output = propter(folder(&source, "").path(), &["a.c", "-p", "race", "--keep-going"]);
    let heads: Vec<&str> = output.stdout.lines().filter(|line| line.starts_with(['r', '='])).collect();
    let expected = [
        "race: violated: 1 of 4 shared locations is free of races, 3 race",
        "== hits, from a.c:6",
        "race: violated: two threads race on hits at a.c:8",
        "== ring, from a.c:7",
        "race: violated: two threads race on ring.head at a.c:11",
        "race: violated: two threads race on ring.tail at a.c:15",
    ];
    assert_eq!((output.status, heads), (1, expected.into()));
}

#[test]
fn a_suppression_names_a_variable_a_member_a_function_or_a_file() {
    let cases: [(&str, &[&str]); 9] = [
        ("race:hits\nrace:level", &["ring.tail"]),
        ("# known\n\nrace:ring  # on purpose\r\n", &["hits", "level"]),
        ("race:tail", &["hits", "level"]),
        ("race:count", &["level", "ring.tail"]),
        ("race:work", &[]),
        ("race_top:work", &["hits"]),
        ("race:*l", &["hits"]),
        ("race:a.c", &[]),
        ("race:hit\nrace:head\ndeadlock:work", &["hits", "level", "ring.tail"]),
    ];
    for (index, (suppressions, left)) in cases.into_iter().enumerate() {
        for engine in ["tableau", ["bounded", "explore"][index % 2]] {
            let found = check(RACY, suppressions, &format!("-p race --keep-going --engine={engine}"));
            assert_eq!(names(&found["findings"]), left, "{suppressions} {engine}");
            assert_eq!(found["suppressed"].as_u64().unwrap_or(0) as usize, 3 - left.len(), "{suppressions} {engine}");
        }
    }
}

#[test]
fn what_a_suppression_hides_is_counted_and_saved_with_the_proof() {
    let folder = folder(RACY, "race:work\nrace:absent\n");
    let output = propter(folder.path(), &["a.c", "-p", "race", "--suppressions=known", "--proof=proof"]);
    for line in [
        "  1 of 1 shared location is free of races, 3 more are suppressed\n",
        "assuming: what the suppression `race:work` hides is harmless, at 3 shared locations\n",
        "assuming: what the suppression `race:absent` hides is harmless, which is nothing here\n",
    ] {
        assert!(output.status == 0 && output.stdout.contains(line), "{}", output.stdout);
    }
    let recheck = || propter(folder.path(), &["recheck", "a.c", "--proof=proof"]);
    assert!(recheck().status == 0 && recheck().stdout.contains("`race:work`"));
    let proof = std::fs::read_to_string(folder.path().join("proof")).unwrap();
    std::fs::write(folder.path().join("proof"), proof.replace("race:work", "race:hits")).unwrap();
    assert_eq!(recheck().status, 1);
}

#[test]
fn a_bad_suppression_is_an_error_and_another_tools_kind_a_note() {
    let run =
        |text: &str, more: &str| propter(folder(RACY, text).path(), &["a.c", "-prace", "--suppressions=known", more]);
    for text in ["race:hits\nhits\n", "\nrace:\n", "#\nracy:hits"] {
        let output = run(text, "--keep-going");
        assert!(output.status == 2 && output.stderr.starts_with("propter: known:2: "), "{}", output.stderr);
    }
    let output = run("called_from_lib:libz.so\nrace:work", "--keep-going");
    assert!(output.status == 0 && output.stderr.contains("known:1: `called_from_lib:` hides nothing"));
    assert!(run("race:work", "--html=known").stderr.contains("it is an input"));
    assert_eq!(propter(folder(RACY, "").path(), &["a.c", "--suppressions=absent"]).status, 2);
}

#[test]
fn each_assertion_is_decided_alone() {
    let source = "int main(void) { int x = __VERIFIER_nondet_int();
  assert(x != 1);
  assert(x != 1 || x == 7);
  assert(x != 2);
}";
    for engine in ["auto", "tableau", "bounded", "explore"] {
        let found = check(source, "", &format!("-p assert --keep-going --engine={engine}"));
        assert_eq!(
            (first_lines(&found["findings"]), &found["obligations"]),
            (vec![6, 8], &counts(3, 1, 2, 0)),
            "{engine}"
        );
    }
}

const TWO_DEADLOCKS: &str = "pthread_mutex_t a, b, c, d;
void *ab(void *unused) { pthread_mutex_lock(&a);
  pthread_mutex_lock(&b); pthread_mutex_unlock(&b); pthread_mutex_unlock(&a); return 0; }
void *ba(void *unused) { pthread_mutex_lock(&b);
  pthread_mutex_lock(&a); pthread_mutex_unlock(&a); pthread_mutex_unlock(&b); return 0; }
void twice(void) { pthread_mutex_lock(&c);
  pthread_mutex_lock(&c); }
int main(void) { pthread_t t, u;
  pthread_mutex_lock(&d); pthread_mutex_unlock(&d);
  if (__VERIFIER_nondet_int()) twice();
  pthread_create(&t, 0, ab, 0); pthread_create(&u, 0, ba, 0); }";

#[test]
fn each_deadlock_is_found_unless_it_is_suppressed() {
    for engine in ["tableau", "explore"] {
        let options = format!("-p deadlock --keep-going --engine={engine}");
        let found = check(TWO_DEADLOCKS, "", &options);
        assert_eq!(
            (first_lines(&found["findings"]), &found["obligations"]),
            (vec![7, 7, 11], &counts(7, 4, 3, 0)),
            "{engine}"
        );
        assert_eq!(first_lines(&check(TWO_DEADLOCKS, "deadlock:ba", &options)["findings"]), [11], "{engine}");
        assert_eq!(check(TWO_DEADLOCKS, "deadlock:twice\ndeadlock:a", &options)["verdict"], "holds", "{engine}");
    }
}

#[test]
fn each_loop_is_decided_alone() {
    let source = "int main(void) { int n = __VERIFIER_nondet_int(), way = __VERIFIER_nondet_int();
  while (n > 0) n--;
  while (way == 1);
  while (way == 2);
}";
    let found = check(source, "", "-p termination --keep-going");
    assert_eq!((first_lines(&found["findings"]), &found["obligations"]), (vec![7, 8], &counts(3, 1, 2, 0)));
    assert_eq!(found["closed_by"]["ranking"], 1);
}

#[test]
fn each_leak_and_each_invalid_access_is_found() {
    let source = "int table[2]; int main(void) { int way = __VERIFIER_nondet_int();
  if (way == 1) malloc(1);
  if (way == 2) malloc(2);
  if (way == 3) table[way] = 1;
  free(malloc(3));
}";
    for engine in ["tableau", "bounded", "explore"] {
        let found = check(source, "", &format!("-p memory --keep-going --engine={engine}"));
        assert_eq!(
            (&found["obligations"]["violated"], &found["obligations"]["unknown"]),
            (&json!(3), &json!(0)),
            "{engine}"
        );
    }
}

#[test]
fn an_unknown_says_what_is_proved_and_what_is_left() {
    let source = format!(
        "int main(void) {{ int n = __VERIFIER_nondet_int(), m = 0;\nwhile (m < n) m++;\nassert(m >= 0);\n{HARD_LOOP}\nassert(0); }}"
    );
    let found = check(&source, "", "-p assert --timeout=10");
    assert_eq!((&found["obligations"], first_lines(&found["undecided"])), (&counts(2, 1, 0, 1), vec![9]), "{found}");
    let text = propter(folder(&source, "").path(), &["a.c", "-p", "assert", "--timeout=4", "--keep-going"]).stdout;
    assert!(text.contains("  1 of 2 assertions holds, 1 is undecided\n") && text.contains("  left: a.c:9\n"), "{text}");
}

#[test]
fn nothing_is_proved_while_a_run_can_leave_the_model() {
    let source = RACY.replace("pthread_join(b, 0);", "pthread_join(b, 0); __asm__(\"cli\");");
    let found = check(&source, "", "-p race --keep-going");
    assert_eq!((&found["obligations"], names(&found["undecided"])), (&counts(4, 0, 3, 1), vec!["guarded"]));
    assert!(found["undecided"][0]["reason"].as_str().unwrap().contains("inline assembly"));
    let found = check("int main(void) { __asm__(\"cli\"); }", "", "-p assert");
    assert_eq!((&found["obligations"], first_lines(&found["undecided"])), (&counts(1, 0, 0, 1), vec![5]));
}

#[test]
fn each_proof_is_credited_to_its_method() {
    let source = "pthread_mutex_t lock; int guarded, setting, handed; _Atomic int is_ready;
void *work(void *unused) { pthread_mutex_lock(&lock); guarded += setting; pthread_mutex_unlock(&lock);
  handed = 1; is_ready = 1; return 0; }
int main(void) { pthread_t t; setting = __VERIFIER_nondet_int() % 2; pthread_create(&t, 0, work, 0);
  pthread_mutex_lock(&lock); guarded++; pthread_mutex_unlock(&lock);
  while (!is_ready);
  return handed; }";
    let closed = |engine: &str| check(source, "", &format!("-p race --engine={engine}"))["closed_by"].take();
    let by_tableau = closed("tableau");
    assert_eq!(["order", "atomics", "locks", "states"].map(|method| &by_tableau[method]), [1, 1, 1, 0], "{by_tableau}");
    let by_search: u64 = ["ranges", "lemmas", "causes"].iter().map(|&own| by_tableau[own].as_u64().unwrap()).sum();
    assert_eq!((by_search, &closed("explore")["states"]), (1, &json!(4)));
}

#[test]
fn a_property_gets_the_time_that_the_others_leave() {
    let folder = folder(&format!("int main(void) {{ {HARD_LOOP} assert(0); }}"), "");
    let all = results(folder.path(), &["a.c", "-p", "assert", "-p", "race", "-p", "deadlock", "--timeout=3"]);
    assert!(all[0]["verdict"] == "unknown" && all[0]["seconds"].as_f64().unwrap() >= 3.0, "{}", all[0]);
    assert_eq!([&all[1]["verdict"], &all[2]["verdict"]], ["holds", "holds"]);
}

#[test]
fn a_property_that_fills_the_memory_leaves_the_others_their_verdicts() {
    // Only for `race` and `memory` does `puts` read its text, which each inlined call then does in an unrolled loop.
    let calls: String = (1..13).map(|n| format!("void f{n}(void) {{ f{0}(); f{0}(); }}\n", n - 1)).collect();
    let source = format!(
        "int puts(const char *); char text[64] = \"{}\";\nvoid f0(void) {{ puts(text); }}\n{calls}int main(void) {{ f12(); }}",
        "x".repeat(60)
    );
    let folder = folder(&source, "");
    let all = results(
        folder.path(),
        &["a.c", "-p", "race", "-p", "assert", "--engine=tableau", "--memory=200", "--timeout=600"],
    );
    assert!(all[0]["reason"].as_str().unwrap().ends_with("try a larger --memory"), "{}", all[0]);
    assert_eq!(all[1]["verdict"], "holds");
}

#[test]
fn the_options_that_change_the_meaning_are_assumptions_and_are_saved() {
    let folder = folder(&RACY.replace("int guarded", "volatile int guarded"), "");
    let options = ["--volatile-is-atomic", "--no-spurious-wakeups"];
    let found =
        result(folder.path(), &[&["a.c", "-p", "race", "--keep-going", "--trace=trace"], &options[..]].concat());
    assert_eq!(names(&found["findings"]), ["ring.tail"]);
    assert!(options.iter().all(|option| found["assumptions"].to_string().contains(option)), "{found}");
    let trace: Value = serde_json::from_slice(&std::fs::read(folder.path().join("trace")).unwrap()).unwrap();
    assert!(trace["build"]["volatile_is_atomic"] == true && trace["build"]["no_spurious_wakeups"] == true);
}

#[test]
fn every_finding_is_saved_and_replays() {
    let folder = folder(RACY, "");
    assert_eq!(propter(folder.path(), &["a.c", "-p", "race", "--keep-going", "--trace=trace"]).status, 1);
    let output = propter(folder.path(), &["replay", "a.c", "--trace=trace"]);
    assert_eq!((output.status, output.stdout.matches("race: shown").count()), (0, 3), "{}", output.stdout);
}

#[test]
fn a_topic_logs_to_standard_error() {
    let mut command = std::process::Command::new(env!("CARGO_BIN_EXE_propter"));
    let folder = folder(RACY, "");
    command.current_dir(folder.path()).args(["a.c", "-p", "race", "--engine=tableau"]);
    let log = String::from_utf8(command.env("PROPTER_LOG", "jobs,dump").output().unwrap().stderr).unwrap();
    for words in ["jobs] job 2 starts: race", "dump::expand]", "dump::merge]", "dump::assemble]", "hits := "] {
        assert!(log.contains(words), "{words}: {log}");
    }
    assert!(!log.contains("passes]"));
}

#[test]
fn a_race_at_the_end_of_a_long_run_is_found_beside_an_early_one() {
    // The write at line 6 must wait for the whole of `main`'s loop to meet the one at line 10, and the third thread
    // makes the states too many to visit.
    let source = "pthread_mutex_t own, other; int early, late, count, noise;
void *wait_long(void *unused) { late = 1; return 0; }
void *churn(void *unused) { for (;;) { early++; pthread_mutex_lock(&other); noise++; pthread_mutex_unlock(&other); } }
int main(void) { pthread_t t, u; pthread_create(&t, 0, wait_long, 0); pthread_create(&u, 0, churn, 0); early = 0;
  for (int i = 0; i < 1000; i++) { pthread_mutex_lock(&own); count++; pthread_mutex_unlock(&own); }
  late = 2; }";
    let found = check(source, "", "-p race --keep-going --engine=explore --timeout=8");
    assert_eq!(names(&found["findings"]), ["early", "late"]);
}
