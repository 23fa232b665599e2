//! `check --proof` and `recheck` as commands. All other tests recheck each proof that the tableau finds for them.

mod common;

use std::fs;
use std::path::{Path, PathBuf};

use common::{Output, propter};
use fastrand::Rng;
use serde_json::{Value, json};

const SAMPLES: [&str; 6] = ["causes", "invariants", "laws", "rankings", "reduction", "symmetry"];
const SYSTEM: &str = "/claims/0/systems/0";

fn samples() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/proofs")
}

fn text_of(sample: &str) -> String {
    fs::read_to_string(samples().join(format!("{sample}-1.json"))).unwrap()
}

fn proof_of(sample: &str) -> Value {
    serde_json::from_str(&text_of(sample)).unwrap()
}

fn recheck(sample: &str, proof: impl ToString, options: &[&str]) -> Output {
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, proof.to_string()).unwrap();
    let arguments = ["recheck", &format!("{sample}.c"), "--proof", file.path().to_str().unwrap()];
    let output = propter(&samples(), &[&arguments, options].concat());
    assert_eq!(output.stderr, "");
    output
}

#[track_caller]
fn assert_rejected(output: Output, cause: &str) {
    assert!(output.stdout.starts_with("rejected: ") && output.stdout.contains(cause), "{cause}: {}", output.stdout);
    assert_eq!(output.status, 1);
}

/// The sample's proof, with the hash of its faulty twin.
fn forged(sample: &str) -> Value {
    let (output, mut proof) = (recheck(sample, text_of(sample), &["-DFAULT=1"]), proof_of(sample));
    proof.pointer_mut(SYSTEM).unwrap()["hash"] = output.stdout.split_whitespace().last().into();
    assert_rejected(output, "the proof is of another program");
    proof
}

#[test]
fn proofs_of_version_1_recheck() {
    for sample in SAMPLES {
        let output = recheck(sample, text_of(sample), &[]);
        assert!(output.stdout.contains(": holds (rechecked)\nbuilt with: --data-model LP64\n"), "{}", output.stdout);
        assert_eq!(output.status, 0);
    }
}

#[test]
fn a_proof_fails_on_the_faulty_twin_even_with_its_hash() {
    for sample in SAMPLES {
        let proof = forged(sample);
        let property = proof["claims"][0]["property"].as_str().unwrap();
        let twin = common::result(&samples(), &[&format!("{sample}.c"), "-p", property, "-DFAULT=1"]);
        assert_eq!(twin["verdict"], "violated");
        let output = recheck(sample, &proof, &["-DFAULT=1"]);
        assert!(!output.stdout.contains("another program"), "{}", output.stdout);
        assert_rejected(output, property);
    }
}

#[test]
fn a_damaged_or_newer_file_is_rejected_with_the_cause() {
    let text = text_of("symmetry");
    for length in [1, 60, text.len() / 2, text.len() - 2] {
        assert_rejected(recheck("symmetry", &text[..length], &[]), "the proof is cut short");
    }
    assert_rejected(recheck("symmetry", "", &[]), "the file is empty");
    assert_rejected(
        recheck("symmetry", text.replace("\"version\":1", "\"version\":2"), &[]),
        "the proof has version 2",
    );
    assert_rejected(recheck("symmetry", include_str!("traces/version-1.json"), &[]), "its format is `propter trace`");
    assert_rejected(recheck("symmetry", text.replace("\"symmetry\"", "\"trust_me\""), &[]), ":6: not a proof");
    assert_rejected(recheck("laws", &text, &[]), "another program");
    let missing = propter(&samples(), &["recheck", "laws.c", "--proof", "nowhere"]);
    assert!(missing.status == 2 && missing.stderr.contains("nowhere: cannot read"), "{}", missing.stderr);
}

#[test]
fn each_kind_of_wrong_step_is_named() {
    let (trees, argument) = ("violation/tableau/trees", "violation/arguments/0");
    let itself = json!([{"covered": {"by": 3, "images": [0, 1]}}]);
    let only_cause = json!([{"instantiate": {"event": 1, "transitions": 1}}, {"symmetry": 1}, {"symmetry": 1}]);
    let start = format!("{argument}/reduction/0/choices/0/arrivals/0/choices");
    let cases = [
        ("symmetry", format!("{trees}/0/root/finite/events/1/0"), json!(2), "the first root is not the violation"),
        ("symmetry", format!("{trees}/3/steps"), itself, "moves no event earlier"),
        ("symmetry", format!("{trees}/3/steps"), json!([{"contradiction": 1}]), "some step can be event 1"),
        ("symmetry", format!("{trees}/3/steps"), json!([]), "leaves a case open"),
        ("symmetry", format!("{trees}/3/steps/0/last_necessary_event/needed"), json!(1), "does not need the predicate"),
        ("symmetry", format!("{trees}/3/steps/1/instantiate/transitions"), json!(3), "is missing"),
        ("symmetry", format!("{trees}/3/steps/2/covered/by"), json!(1), "need not have the label"),
        ("symmetry", format!("{trees}/3/steps/2"), json!({"symmetry": 2}), "no member of a crowd is free"),
        ("symmetry", format!("{trees}/0/steps"), only_cause, "no member of a crowd is free"),
        ("symmetry", "violation/tableau/formulas/3".into(), json!("v6 in:3:6 v700"), "a formula makes no sense"),
        ("symmetry", "room/tracked".into(), json!(0), "out of range"),
        ("invariants", format!("{argument}/invariant/invariant"), json!("1"), "does not exclude its case"),
        ("invariants", "violation/arguments".into(), json!([]), "the first root is not the violation"),
        ("laws", format!("{argument}/laws/sums/0/0"), json!("v6"), "may change a sum"),
        ("laws", format!("{argument}/laws/sums"), json!([]), "the laws do not rule out"),
        ("laws", format!("{argument}/laws/ranges/effects"), json!([]), "may be taken"),
        ("laws", format!("{argument}/laws/ranges/places/2/changes"), json!(null), "need not keep the bounds"),
        (
            "reduction",
            format!("{argument}/reduction/1/invariant"),
            json!("v3 in:0:0"),
            "need not lead into the invariant",
        ),
        ("reduction", format!("{argument}/reduction/1/asleep"), json!([2, 4]), "too much sleeps"),
        ("reduction", format!("{start}/1/asleep"), json!([2, 6]), "need not sleep"),
        ("reduction", format!("{start}/1/arrivals"), json!([]), "where the proof does not follow it"),
        ("reduction", format!("{start}/1/arrivals/0/choices"), json!([]), "may follow a dead end"),
        ("reduction", start, json!([{"transition": 2}]), "is missing"),
        ("rankings", format!("{argument}/pieces/0/pieces"), json!([]), "may leave out a step"),
        ("rankings", format!("{trees}/0/steps/0/necessary_cycle_event"), json!([[2, [1]]]), "is missing"),
        ("rankings", format!("{trees}/0/steps/0/necessary_cycle_event/0/1"), json!([0]), "need not cease"),
        (
            "rankings",
            format!("{trees}/2/steps"),
            json!([{"covered": {"by": 2, "images": []}}]),
            "moves no event earlier",
        ),
        ("rankings", format!("{trees}/2/steps/2/ranking"), json!(2), "the function may rise"),
        ("rankings", "../../fairness".into(), json!("none"), "another program"),
    ];
    for (sample, place, value, cause) in cases {
        let mut proof = proof_of(sample);
        let place = format!("{SYSTEM}/{place}").replace("systems/0/../../", "");
        *proof.pointer_mut(&place).expect(&place) = value;
        assert_rejected(recheck(sample, proof, &[]), cause);
    }
}

fn places(value: &Value, path: String, found: &mut Vec<String>) {
    match value {
        Value::Array(items) => {
            items.iter().enumerate().for_each(|(at, item)| places(item, format!("{path}/{at}"), found))
        }
        Value::Object(fields) => {
            return fields.iter().for_each(|(key, item)| places(item, format!("{path}/{key}"), found));
        }
        _ => {}
    }
    found.push(path);
}

/// Changes a number, a word of a formula, or the members of a list.
fn mutate(proof: &mut Value, rng: &mut Rng) {
    let (start, mut found) = (format!("{SYSTEM}/violation"), Vec::new());
    places(proof.pointer(&start).unwrap(), start, &mut found);
    let value = proof.pointer_mut(&rng.choice(found).unwrap()).unwrap();
    match value {
        Value::Number(number) => *value = (number.as_i64().unwrap() + [-1, 1, 2][rng.usize(..3)]).abs().into(),
        Value::String(formula) if rng.bool() => *formula += " not",
        Value::String(formula) => {
            let digit = rng.choice(formula.match_indices(char::is_numeric).map(|found| found.0).collect::<Vec<_>>());
            digit.into_iter().for_each(|at| formula.replace_range(at..=at, &rng.u8(..10).to_string()));
        }
        Value::Array(items) if !items.is_empty() => {
            let removed = items.remove(rng.usize(..items.len()));
            items.extend(rng.bool().then_some(removed));
        }
        _ => *value = 0.into(),
    }
}

/// A few mutants are proofs too, since a proof may say more than it needs. None may prove what is false.
#[test]
fn mutants_are_mostly_rejected_and_never_prove_the_twin() {
    let (mut rng, mut rejected, rounds) = (Rng::with_seed(1), 0, 25);
    for sample in SAMPLES {
        for (original, fault) in [(proof_of(sample), "-DFAULT=0"), (forged(sample), "-DFAULT=1")] {
            for _ in 0..rounds {
                let mut mutant = original.clone();
                mutate(&mut mutant, &mut rng);
                let output = recheck(sample, &mutant, &[fault]);
                if output.status != 0 || fault == "-DFAULT=1" {
                    assert_rejected(output, "");
                    rejected += usize::from(fault == "-DFAULT=0");
                }
            }
        }
    }
    assert!(rejected > SAMPLES.len() * rounds * 2 / 3, "only {rejected}");
}

#[test]
fn a_proof_remembers_its_build_and_no_names() {
    let folder = tempfile::tempdir().unwrap();
    let source = "void reach_error(void);\nint main(void) { long big = LIMIT; if (sizeof big != 4 || big > 5) reach_error(); }\n";
    fs::write(folder.path().join("first.c"), source).unwrap();
    fs::write(folder.path().join("second.c"), format!("// Moved.\n{}", source.replace("big", "large"))).unwrap();
    let checked = propter(folder.path(), &["first.c", "-DLIMIT=3", "--data-model=ILP32", "--proof", "proof"]);
    assert_eq!((checked.status, checked.stderr.as_str()), (0, ""));
    let output = propter(folder.path(), &["recheck", "second.c", "--proof", "proof"]);
    let lines = ["assert: holds (rechecked)", "race: holds (rechecked)", "deadlock: holds (rechecked)"];
    assert!(
        output.stdout.starts_with(&(lines.join("\n") + "\nbuilt with: --data-model ILP32 -DLIMIT=3\n")),
        "{}",
        output.stdout
    );
    for other in ["-DLIMIT=6", "--data-model=LP64"] {
        assert_rejected(propter(folder.path(), &["recheck", "first.c", "--proof", "proof", other]), "another program");
    }
}

#[test]
fn memory_needs_both_of_its_proofs() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("heap.c"), "#include <stdlib.h>\nint main(void) { free(malloc(4)); }\n").unwrap();
    assert_eq!(propter(folder.path(), &["heap.c", "-p", "memory", "--proof", "proof"]).status, 0);
    let mut proof: Value = serde_json::from_slice(&fs::read(folder.path().join("proof")).unwrap()).unwrap();
    proof["claims"][0]["systems"].as_array_mut().unwrap().pop();
    fs::write(folder.path().join("proof"), proof.to_string()).unwrap();
    assert_rejected(propter(folder.path(), &["recheck", "heap.c", "--proof", "proof"]), "no block is lost");
}

#[test]
fn a_verdict_without_a_tableau_has_no_proof_file() {
    let folder = tempfile::tempdir().unwrap();
    let source = "void reach_error(void); _Bool __VERIFIER_nondet_bool(void);\n\
        int main(void) { double x = 1; while (x < 1e9 && __VERIFIER_nondet_bool()) x *= 3.5; if (x < 0) reach_error(); }\n";
    fs::write(folder.path().join("floats.c"), source).unwrap();
    let output = propter(folder.path(), &["floats.c", "-p", "assert", "--proof", "proof", "--timeout=10"]);
    assert!(output.stderr.contains("assert holds by the explore engine, which has no proof file"), "{}", output.stderr);
    assert_eq!(output.status, 0);
    let output = propter(
        &samples(),
        &["causes.c", "-p", "assert", "-DFAULT=1", "--proof", folder.path().join("proof").to_str().unwrap()],
    );
    assert!(
        output.status == 1 && output.stderr.contains("assert is violated, so it has no proof"),
        "{}",
        output.stderr
    );
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
}
