//! Verdicts under the C11 memory model.
//!
//! `PROPTER_PROGRAMS` sets how many random litmus programs to try, and `PROPTER_FIRST_SEED` where to start.

#[path = "weak/axioms.rs"]
mod axioms;
mod common;
#[path = "weak/litmus.rs"]
mod litmus;
#[path = "weak/relation.rs"]
mod relation;

use std::collections::BTreeSet;
use std::path::Path;

use axioms::Behaviours;
use fastrand::Rng;
use litmus::{Litmus, Mode};
use serde_json::Value;

const C11: &str = "--memory-model=c11";
/// So many of a litmus program's outcomes must be found.
const MOST_TARGETS: usize = 4;

fn setting(name: &str, default: u64) -> u64 {
    std::env::var(name).map_or(default, |value| value.parse().unwrap())
}

fn lines_of(entries: &Value) -> BTreeSet<usize> {
    let line = |entry: &Value| entry["locations"][0]["line"].as_u64().unwrap() as usize;
    entries.as_array().into_iter().flatten().map(line).collect()
}

fn programs() -> &'static Path {
    Path::new(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/programs"))
}

fn texts(list: &Value) -> Vec<&str> {
    list.as_array().unwrap().iter().map(|text| text.as_str().unwrap()).collect()
}

#[test]
fn a_weak_violation_is_reported_unless_sc_is_asked_for() {
    let check = |options: &[&str]| common::result(programs(), &[&["c11_lazy_table.c", "-prace"], options].concat());
    let assumes = |result: &Value, words: &str| texts(&result["assumptions"]).iter().any(|own| own.contains(words));
    assert_eq!(check(&["-DHASTY"])["verdict"], "violated");
    let under_sc = check(&["-DHASTY", "--memory-model=sc", "--engine=explore"]);
    assert!(under_sc["verdict"] == "holds" && assumes(&under_sc, "treated as seq_cst"), "{under_sc}");
    let proved = check(&[]);
    assert!(proved["verdict"] == "holds" && assumes(&proved, "C11") && !assumes(&proved, "seq_cst"), "{proved}");
}

#[test]
fn the_help_names_the_weakest_orders_that_cure() {
    let cases = [
        ("c11_endless_spin_lock.c", "NO_ACQUIRE", "race", "read-modify-write", 25, "acquire", "does not acquire"),
        ("c11_endless_ring.c", "EARLY_SLOT", "assert", "store", 28, "release", "reads a stale 0 from slots[1]"),
        ("c11_dozing_worker.c", "HALF_FENCE", "deadlock", "fence", 32, "seq_cst", "reads a stale 0"),
        ("c11_baton.c", "OVERTAKEN", "termination", "store", 16, "release", "counts as earlier"),
    ];
    for (file, twin, property, operation, line, order, note) in cases {
        let result = common::result(programs(), &[file, "-D", twin, "-p", property]);
        let weakness = &result["counterexample"]["weak_memory"];
        let change = format!("make the {operation} at {file}:{line} `memory_order_{order}`");
        assert_eq!(texts(&weakness["help"]), [change, format!("with that change, {property} holds")]);
        assert!(texts(&weakness["notes"]).iter().any(|own| own.contains(note)), "{weakness}");
    }
}

/// Checks a program in which `main` and one other thread run these statements.
fn check_pair(other: &str, main: &str, options: &[&str]) -> Value {
    let folder = tempfile::tempdir().unwrap();
    let text = format!(
        "#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>
int data;
atomic_int flag;
void *run(void *unused) {{ {other} return 0; }}
int main(void) {{ pthread_t other; pthread_create(&other, 0, run, 0); {main} }}"
    );
    std::fs::write(folder.path().join("pair.c"), text).unwrap();
    common::result(folder.path(), &[&["pair.c"], options].concat())
}

const READS_WHEN_SET: &str = "if (atomic_load_explicit(&flag, memory_order_acquire) == 2) assert(data == 1);";

#[test]
fn only_a_read_modify_write_continues_a_release_sequence() {
    let check = |next: &str| {
        let first = "data = 1; atomic_store_explicit(&flag, 1, memory_order_release);";
        check_pair(&format!("{first} {next}(&flag, 2, memory_order_relaxed);"), READS_WHEN_SET, &["-prace", C11])
    };
    assert_eq!(check("atomic_exchange_explicit")["verdict"], "holds");
    let result = check("atomic_store_explicit");
    let notes = texts(&result["counterexample"]["weak_memory"]["notes"]);
    assert!(notes.iter().any(|note| note.contains("C++20")), "{result}");
}

#[test]
fn a_signal_fence_orders_no_threads() {
    for (fence, verdict) in [("atomic_thread_fence", "holds"), ("atomic_signal_fence", "violated")] {
        let writer =
            format!("data = 1; {fence}(memory_order_release); atomic_store_explicit(&flag, 2, memory_order_relaxed);");
        assert_eq!(check_pair(&writer, READS_WHEN_SET, &["-prace", C11])["verdict"], verdict);
    }
}

#[test]
fn a_proof_under_sc_alone_is_no_proof_under_c11() {
    let wide = "static _Atomic struct { int a, b; } pair, other; pair = other;";
    let main = "assert(atomic_load_explicit(&flag, memory_order_relaxed) == 0);";
    let result = check_pair(wide, main, &["-passert", C11]);
    assert!(result["verdict"] == "unknown" && result["reason"].as_str().unwrap().contains("atomic struct"), "{result}");
    let result = check_pair(wide, main, &["-passert"]);
    assert!(
        result["verdict"] == "holds" && texts(&result["assumptions"]).contains(&"sequential consistency"),
        "{result}"
    );
}

#[test]
fn a_proof_for_endless_counters_is_carried_over_a_spin_lock() {
    let check = |twin: &str| {
        let arguments = ["c11_endless_spin_lock.c", "-DCOUNTS", twin, "-passert", "-prace", C11, "--format=json"];
        serde_json::from_str::<Value>(&common::propter(programs(), &arguments).stdout).unwrap()["results"].take()
    };
    let (results, faulty) = (check("-DHERE"), check("-DNO_ACQUIRE"));
    assert!(results[0]["verdict"] == "holds" && results[0]["engine"] == "tableau", "{results}");
    assert!(results[1]["verdict"] == "holds" && results[1]["closed_by"]["states"] != 0, "{results}");
    assert!(faulty[0]["verdict"] == "violated" && faulty[1]["verdict"] == "violated", "{faulty}");
}

/// With five slots, two items share one when the cursors wrap.
#[test]
fn a_fault_after_billions_of_laps_rules_out_a_proof() {
    for (twin, property) in [("-DLATE", "-passert"), ("-DSLOTS=5", "-prace")] {
        let result = common::result(programs(), &["c11_free_running_ring.c", twin, property, C11, "--timeout=2"]);
        assert_eq!(result["verdict"], "unknown", "{twin}");
    }
}

#[test]
fn a_weak_trace_of_version_2_replays_and_a_damaged_one_is_refused() {
    let (folder, trace) = (tempfile::tempdir().unwrap(), include_str!("traces/weak-version-2.json"));
    std::fs::write(folder.path().join("weak.c"), include_str!("traces/weak.c")).unwrap();
    let replay = |text: &str| {
        std::fs::write(folder.path().join("trace.json"), text).unwrap();
        common::propter(folder.path(), &["replay", "weak.c", "--trace", "trace.json"])
    };
    let output = replay(trace);
    assert_eq!((output.status, output.stdout.matches(": shown: ").count()), (0, 2), "{}", output.stdout);
    for field in ["displaced_by", "unordered"] {
        let output = replay(&trace.replace(&format!("\"{field}\":"), &format!("\"{field}\":99")));
        assert!(output.status == 2 && output.stderr.contains(field), "{}", output.stderr);
    }
}

/// No outcome beyond those of the axioms may be found, and a sample of theirs must be, the weak ones first.
#[test]
fn litmus_programs_agree_with_the_axioms() {
    let (folder, first, count) =
        (tempfile::tempdir().unwrap(), setting("PROPTER_FIRST_SEED", 0), setting("PROPTER_PROGRAMS", 60));
    let (mut weak, mut racy, mut ordered) = (0, 0, 0);
    for seed in first..first + count {
        let mut rng = Rng::with_seed(seed);
        let litmus = Litmus::random(&mut rng);
        let Behaviours { outcomes, has_race, sequential } = Behaviours::of(&litmus);
        let mut targets = Vec::from_iter(&outcomes);
        rng.shuffle(&mut targets);
        targets.sort_by_key(|outcome| sequential.contains(*outcome));
        targets.truncate(MOST_TARGETS);
        let text = litmus.text(&targets, &Vec::from_iter(&outcomes));
        std::fs::write(folder.path().join("litmus.i"), &text).unwrap();
        let has_plain = litmus.threads.iter().flatten().any(|operation| operation.mode == Mode::Plain);
        let properties: &[_] = if has_plain { &["-passert", "-prace"] } else { &["-passert"] };
        let results = common::results(folder.path(), &[&["litmus.i", C11, "--keep-going"], properties].concat());
        assert_eq!(
            lines_of(&results[0]["findings"]),
            (1..=targets.len()).collect(),
            "seed {seed}\n{text}{}",
            results[0]["undecided"]
        );
        assert_eq!(results[0]["obligations"]["unknown"], 0, "seed {seed}\n{text}{}", results[0]["undecided"]);
        if has_plain {
            let expected = if has_race { "violated" } else { "holds" };
            assert_eq!(results[1]["verdict"], expected, "seed {seed}\n{text}{}", results[1]["reason"]);
            *(if has_race { &mut racy } else { &mut ordered }) += 1;
        }
        weak += u64::from(outcomes != sequential);
    }
    println!("of {count} programs, {weak} have weak outcomes, {racy} race, and {ordered} order their plain accesses");
    assert!([weak, racy, ordered].iter().all(|&own| own >= count / 20), "{weak}, {racy} and {ordered}");
}
