//! `check --proof` and `recheck` as commands. All other tests recheck each proof that the tableau finds for them.

mod common;

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use common::{Output, propter};
use fastrand::Rng;
use propter_frontend::Sources;
use propter_model::proof::{Problem, Subject, version_1};
use propter_model::property::Property;
use propter_model::system::{Fairness, System};
use propter_translate::Settings;
use serde_json::{Value, json};

const SAMPLES: [&str; 6] = ["causes", "invariants", "laws", "rankings", "reduction", "symmetry"];
/// These have stored proofs too, of claims with more to them than one proof about one system.
const OTHER_STORED: [&str; 2] = ["heap", "stated"];
const SYSTEM: &str = "/claims/0/systems/0";
const OTHER_RELEASE: &str = "0.0.1+0123456789abcdef";

fn samples() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/proofs")
}

fn source_of(sample: &str) -> String {
    fs::read_to_string(samples().join(format!("{sample}.c"))).unwrap()
}

fn stored_text(sample: &str, version: u32) -> String {
    fs::read_to_string(samples().join(format!("{sample}-{version}.json"))).unwrap()
}

fn stored(sample: &str, version: u32) -> Value {
    serde_json::from_str(&stored_text(sample, version)).unwrap()
}

/// What this release saves for a program, with the options that its first line has before the colon.
fn prove(source: &str) -> Value {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("sample.c"), source).unwrap();
    fs::copy(samples().join("library.h"), folder.path().join("library.h")).unwrap();
    let options = source.strip_prefix("// ").unwrap().split(':').next().unwrap().split(' ');
    let arguments: Vec<&str> = options.chain(["sample.c", "--engine=tableau", "--proof=proof"]).collect();
    let output = propter(folder.path(), &arguments);
    assert_eq!(output.status, 0, "{}{}", output.stdout, output.stderr);
    serde_json::from_slice(&fs::read(folder.path().join("proof")).unwrap()).unwrap()
}

fn fresh(sample: &str) -> Value {
    static PROOFS: [OnceLock<Value>; SAMPLES.len()] = [const { OnceLock::new() }; SAMPLES.len()];
    let index = SAMPLES.iter().position(|&own| own == sample).unwrap();
    PROOFS[index].get_or_init(|| prove(&source_of(sample))).clone()
}

/// A proof about a system that is numbered otherwise than the sample's, as another translation would leave it.
fn renumbered(sample: &str) -> Value {
    let more = "int main(void) {\n  for (int extra = __VERIFIER_nondet_int(); extra > 0; extra--) {}";
    prove(&source_of(sample).replace("int main(void) {", more))
}

fn with(mut proof: Value, place: &str, value: impl Into<Value>) -> Value {
    *proof.pointer_mut(place).expect(place) = value.into();
    proof
}

fn of_other_release(proof: Value) -> Value {
    with(proof, "/release", OTHER_RELEASE)
}

/// Describes the system that `recheck` builds for this proof, when the sample's `FAULT` has the given value.
fn describe<T>(sample: &str, fault: &str, proof: &Value, describe: impl Fn(&Problem<&System>) -> T) -> T {
    let text = fs::read_to_string(samples().join("library.h")).unwrap() + &source_of(sample).replace("FAULT", fault);
    let text: String = text.split_inclusive('\n').filter(|line| !line.starts_with('#')).collect();
    let property = match proof["claims"][0]["property"].as_str().unwrap() {
        "deadlock" => Property::Deadlock,
        "termination" => Property::Termination,
        _ => Property::Assert,
    };
    let (room, mut settings) = (&proof.pointer(SYSTEM).unwrap()["room"], Settings::first(property, Fairness::Strong));
    if let Some(tracked) = room["tracked"].as_u64() {
        settings = settings.for_any_number(tracked as usize, room["loosens"] == true);
    }
    let program = Sources::parse("sample.i", &text).unwrap().lower(property).unwrap();
    let translation = propter_translate::translate(&program, settings).unwrap();
    let (violation, limits) = (translation.violation(), translation.limits());
    describe(&Problem { system: translation.system(), fairness: settings.fairness, violation, limits })
}

/// The sample's proof, with the system of its faulty twin.
fn forged(sample: &str) -> Value {
    let system = describe(sample, "1", &fresh(sample), |problem| serde_json::to_value(Subject::of(problem)).unwrap());
    with(fresh(sample), &format!("{SYSTEM}/system"), system)
}

/// The proof as version 1 has it, with the hash that this release's translation of the sample has.
fn as_version_1(sample: &str, mut proof: Value) -> Value {
    let hash = describe(sample, "0", &proof, |problem| version_1::digest(problem.system, &problem.violation));
    let proved = proof.pointer_mut(SYSTEM).unwrap().as_object_mut().unwrap();
    proved.remove("system");
    proved.insert("hash".into(), hash.into());
    proof.as_object_mut().unwrap().remove("release");
    with(proof, "/version", 1)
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

/// Gives what the output says of carrying over, if anything.
#[track_caller]
fn assert_valid(output: Output) -> Option<String> {
    let lines: Vec<&str> = output.stdout.lines().filter(|line| !line.starts_with("  | ")).collect();
    let is_valid = lines[0].ends_with(": holds (rechecked)") && lines[1] == "built with: --data-model LP64";
    assert!(is_valid && output.status == 0, "{}", output.stdout);
    lines.iter().find_map(|line| line.strip_prefix("carried over: ")).map(String::from)
}

#[test]
fn stored_proofs_of_each_version_recheck() {
    for sample in SAMPLES.into_iter().chain(OTHER_STORED) {
        for version in [1, 2] {
            assert_valid(recheck(sample, stored_text(sample, version), &[]));
        }
    }
}

#[test]
fn stored_proofs_fail_on_the_faulty_twin() {
    for sample in SAMPLES.into_iter().chain(OTHER_STORED) {
        assert_rejected(recheck(sample, stored_text(sample, 1), &["-DFAULT=1"]), "the property is violated");
    }
    for sample in ["causes", "heap", "stated", "symmetry"] {
        let proof = of_other_release(stored(sample, 2));
        assert_rejected(recheck(sample, proof, &["-DFAULT=1"]), "the property is violated");
    }
}

#[test]
fn a_lemma_about_every_element_rechecks_only_where_each_step_keeps_it() {
    let (sample, proof) = ("elements", stored("elements", 2));
    assert_valid(recheck(sample, &proof, &[]));
    let proof = prove(&source_of(sample));
    assert!(proof.to_string().contains("\"elements\""), "{proof}");
    assert_eq!(assert_valid(recheck(sample, &proof, &[])), None);
    let twin = describe(sample, "1", &proof, |problem| serde_json::to_value(Subject::of(problem)).unwrap());
    let mut forged = with(proof, &format!("{SYSTEM}/system"), twin);
    // The other arguments would fail first.
    let arguments = forged.pointer_mut(&format!("{SYSTEM}/violation/arguments")).unwrap().as_array_mut().unwrap();
    arguments.retain(|argument| argument.get("elements").is_some());
    assert_rejected(recheck(sample, forged, &["-DFAULT=1"]), "need not keep a lemma");
}

#[test]
fn proofs_that_the_first_release_gave_wrongly_are_refused() {
    for (sample, property) in [("wrong_arguments", "termination"), ("wrong_tag", "assert"), ("wrong_tag", "race")] {
        let mut proof = stored(sample, 1);
        proof["claims"].as_array_mut().unwrap().retain(|claim| claim["property"] == property);
        assert_rejected(recheck(sample, proof, &[]), "cannot be carried over: the property is violated");
    }
}

#[test]
fn a_proof_that_fits_is_not_carried_over() {
    for sample in SAMPLES {
        for proof in [fresh(sample), of_other_release(fresh(sample)), as_version_1(sample, fresh(sample))] {
            assert_eq!(assert_valid(recheck(sample, proof, &[])), None);
        }
    }
}

#[test]
fn a_proof_of_another_system_is_carried_over_only_from_another_release() {
    for sample in SAMPLES {
        let proof = renumbered(sample);
        assert_rejected(recheck(sample, &proof, &[]), "the proof is of another program, or of another build of it");
        let note = assert_valid(recheck(sample, of_other_release(proof), &[])).unwrap();
        assert!(note.contains("is from another release; it was proved again"), "{note}");
    }
}

#[test]
fn a_proof_that_is_valid_for_the_new_system_too_needs_no_search() {
    let proof = with(as_version_1("laws", fresh("laws")), &format!("{SYSTEM}/hash"), "0".repeat(32));
    let note = assert_valid(recheck("laws", proof, &[])).unwrap();
    assert!(note.contains("its proof is valid for this release's translation too"), "{note}");
}

#[test]
fn a_proof_fails_on_the_faulty_twin_even_with_its_system() {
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
    for version in [1, 2] {
        let text = stored_text("symmetry", version);
        for length in [1, 60, text.len() / 2, text.len() - 2] {
            assert_rejected(recheck("symmetry", &text[..length], &[]), "the proof is cut short");
        }
        let line = text.lines().position(|line| line.contains("\"symmetry\"")).unwrap() + 1;
        let unknown_step = text.replace("\"symmetry\"", "\"trust_me\"");
        assert_rejected(recheck("symmetry", unknown_step, &[]), &format!(":{line}: not a proof"));
        assert_rejected(
            recheck("symmetry", with(stored("symmetry", version), "/version", 3 - version), &[]),
            "not a proof",
        );
    }
    assert_rejected(recheck("symmetry", "", &[]), "the file is empty");
    assert_rejected(recheck("symmetry", with(stored("symmetry", 2), "/version", 3), &[]), "the proof has version 3");
    assert_rejected(recheck("symmetry", include_str!("traces/version-1.json"), &[]), "its format is `propter trace`");
    let missing = propter(&samples(), &["recheck", "laws.c", "--proof", "nowhere"]);
    assert!(missing.status == 2 && missing.stderr.contains("nowhere: cannot read"), "{}", missing.stderr);
}

/// Where the hash is not this program's, nothing is known of the system, but the proof must still hang together.
#[test]
fn a_damaged_proof_of_version_1_is_not_carried_over() {
    let tableau = format!("{SYSTEM}/violation/tableau");
    let cases = [
        ("symmetry", "formulas/3", json!("v6 in:3:6 and:2"), "a formula makes no sense"),
        ("symmetry", "trees", json!([]), "it has no tree"),
        ("symmetry", "trees/3/steps", json!([]), "leaves a case open"),
        ("symmetry", "trees/3/steps/2/covered/by", json!(6), "there is no tree 6"),
        ("symmetry", "trees/3/steps/2/covered/images", json!([0]), "do not fit its root"),
        ("symmetry", "trees/3/steps/1/instantiate/event", json!(3), "there is no event 3"),
        ("symmetry", "trees/3/root/finite/events/1/1", json!(6), "there is no formula 6"),
        ("symmetry", "sets/4", json!([5]), "a step too many"),
        ("rankings", "trees/2/steps/2", json!({"symmetry": 1}), "no rule for an infinite trace"),
    ];
    for (sample, place, value, cause) in cases {
        let proof = with(stored(sample, 1), &format!("{SYSTEM}/hash"), "0".repeat(32));
        assert_rejected(recheck(sample, with(proof, &format!("{tableau}/{place}"), value), &[]), cause);
    }
    // With this program's hash, each step is checked.
    let wrong_step = json!([{"contradiction": 1}]);
    let proof = with(as_version_1("symmetry", fresh("symmetry")), &format!("{tableau}/trees/0/steps"), wrong_step);
    assert_rejected(recheck("symmetry", proof, &[]), "some step can be event 1");
}

#[test]
fn a_damaged_system_is_not_carried_over() {
    let cases = [
        ("variables/1/range", json!("1:0"), "the range of `is_taken` makes no sense"),
        ("variables/1/initial", json!("v0"), "a formula makes no sense"),
        ("transitions/1/guard", json!("v6' in:1:1"), "a value that it cannot know"),
        ("transitions/1/guard", json!("0 fill"), "a condition is an array"),
        ("transitions/1/control/0", json!(1), "no program counter"),
        ("transitions/3/updates/0/0", json!(6), "out of order"),
        ("transitions/3/updates/1/0", json!(8), "there is no variable 8"),
        ("transitions/3/updates/0/1", json!("0 fill"), "of another sort"),
        ("crowds/0/stand_ins/4", json!(99), "a set of transitions makes no sense"),
        // This one is a system, but the proof is not about it.
        ("transitions/3/updates/0/1", json!("0"), "tree "),
    ];
    for (place, value, cause) in cases {
        let proof = with(of_other_release(stored("symmetry", 2)), &format!("{SYSTEM}/system/{place}"), value);
        assert_rejected(recheck("symmetry", proof, &[]), cause);
    }
}

/// A stored proof is checked on the system in its file, so these places stay the same when the translation changes.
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
        ("rankings", "system/fairness".into(), json!("none"), "no fairness is assumed"),
    ];
    for (sample, place, value, cause) in cases {
        let proof = with(of_other_release(stored(sample, 2)), &format!("{SYSTEM}/{place}"), value);
        assert_rejected(recheck(sample, proof, &[]), cause);
    }
    assert_rejected(recheck("rankings", with(fresh("rankings"), "/claims/0/fairness", "none"), &[]), "another program");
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
        for (original, fault) in [(fresh(sample), "-DFAULT=0"), (forged(sample), "-DFAULT=1")] {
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
    // Another release may have needed fewer systems, so what is missing is proved.
    fs::write(folder.path().join("proof"), of_other_release(proof).to_string()).unwrap();
    assert!(assert_valid(propter(folder.path(), &["recheck", "heap.c", "--proof", "proof"])).is_some());
    fs::write(folder.path().join("leak.c"), "#include <stdlib.h>\nint main(void) { malloc(4); }\n").unwrap();
    assert_rejected(propter(folder.path(), &["recheck", "leak.c", "--proof", "proof"]), "the property is violated");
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
