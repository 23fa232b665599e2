//! Producers, consumers and workers at their real sizes, which only the tableau on a net can prove.
//!
//! In each file of `workloads/`, `// expect:` names the properties to prove, and each `// -DNAME:` those that a twin
//! violates. No net may prove those. Only every second property of a line is tried, unless `PROPTER_THOROUGH=1`.

mod common;

use std::fs;
use std::path::{Path, PathBuf};

use common::propter;
use fastrand::Rng;
use propter_frontend::Sources;
use propter_model::proof::ProofFile;
use propter_model::proof::counted::{Reason, Rule, Saved};
use propter_model::property::Property;
use propter_model::system::Fairness;
use serde_json::Value;

const EXAMPLE: &str = "examples/log_shipper.c";

fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

fn property(name: &str) -> Property {
    match name {
        "assert" => Property::Assert,
        "race" => Property::Race,
        "deadlock" => Property::Deadlock,
        "termination" => Property::Termination,
        _ => Property::Memory,
    }
}

/// Each macro of the file's comments, or `expect`, with its properties.
fn variants() -> Vec<(PathBuf, String, Vec<String>)> {
    let mut variants = Vec::new();
    let stride = if std::env::var_os("PROPTER_THOROUGH").is_some() { 1 } else { 2 };
    for path in fs::read_dir(root().join("tests/workloads")).unwrap().map(|entry| entry.unwrap().path()) {
        for (name, properties) in
            fs::read_to_string(&path).unwrap().lines().filter_map(|line| line.strip_prefix("// ")?.split_once(": "))
        {
            if name == "expect" || name.starts_with("-D") {
                let skipped = usize::from(name == "expect" && properties.contains(' '))
                    * path.file_name().unwrap().len()
                    % stride;
                let tried = properties.split(' ').skip(skipped).step_by(stride);
                variants.push((path.clone(), name.into(), tried.map(String::from).collect()));
            }
        }
    }
    variants
}

fn sources(path: &Path, definition: &str) -> Sources {
    let (folder, text) = (tempfile::tempdir().unwrap(), fs::read_to_string(path).unwrap());
    let file = folder.path().join("twin.c");
    fs::write(&file, format!("#define {definition}\n{text}")).unwrap();
    Sources::read(&[file], &Default::default()).unwrap()
}

#[test]
fn each_workload_is_proved_and_rechecked() {
    for (path, _, properties) in variants().into_iter().filter(|variant| variant.1 == "expect") {
        for name in properties {
            let result =
                common::result(root(), &[path.to_str().unwrap(), "-p", &name, "--engine=tableau", "--timeout=60"]);
            assert_eq!(result["verdict"], "holds", "{path:?}: {result}");
        }
    }
}

#[test]
fn no_faulty_twin_is_proved() {
    for (path, definition, properties) in variants().into_iter().filter(|variant| variant.1 != "expect") {
        let sources = sources(&path, &definition["-D".len()..]);
        for property in properties.iter().map(|name| property(name)) {
            let outcome =
                propter_rules::prove(&sources.lower(property).unwrap(), property, &Default::default(), |_| {});
            assert!(outcome.is_err(), "{path:?} with {definition}: {property:?} is proved");
        }
    }
}

/// The command proves this file on a system. Its twins show something only if a net can prove it too.
#[test]
fn a_net_proves_steps_that_are_cut_short_and_loads_of_what_a_step_has_stored() {
    let program =
        sources(&root().join("tests/workloads/cut_short_steps.c"), "CORRECT").lower(Property::Assert).unwrap();
    let proved = propter_rules::prove(&program, Property::Assert, &Default::default(), |_| {}).unwrap();
    assert!(proved.saved().choices.recalls_stores);
}

#[test]
fn a_proof_reads_as_a_person_would_write_it() {
    let sizes = ["-DWRITERS=800", "-DSHIPPERS=400", "-DLINES=10000000"];
    let arguments = [EXAMPLE, "-p", "deadlock", "-p", "termination", "--explain", "--engine=tableau", "--format=json"];
    let report: Value = serde_json::from_str(&propter(root(), &[&arguments[..], &sizes].concat()).stdout).unwrap();
    let lines = |index: usize, field: &str| -> Vec<String> {
        serde_json::from_value(report["results"][index][field].clone()).unwrap()
    };
    let (deadlock, termination) = (lines(0, "explanation"), [lines(1, "arguments"), lines(1, "explanation")].concat());
    assert!(report["results"][0]["closed_by"]["causes"].as_u64() > Some(0), "{report}");
    assert!(deadlock.join(" ").contains("No wake-up is lost: while a thread sleeps on `r->not_full`"), "{deadlock:?}");
    assert!(termination.join(" ").contains("`r->count` falls, and only write_lines raises it"), "{termination:?}");
    for text in [deadlock, termination] {
        let has_internal_name =
            |line: &String| ["#", "count 2", "count 3", "shape", "wrap("].iter().any(|name| line.contains(name));
        assert!(text.len() <= 25 && !text.iter().any(has_internal_name), "{text:?}");
    }
}

#[test]
fn a_stored_proof_is_carried_over_to_its_program_and_to_no_faulty_one() {
    let arguments = ["recheck", "tests/proofs/net.c", "--proof", "tests/proofs/net-2.json"];
    let output = propter(root(), &arguments);
    assert!(
        output.status == 0 && output.stdout.contains("deadlock: holds (rechecked)"),
        "{}{}",
        output.stdout,
        output.stderr
    );
    assert_eq!(propter(root(), &[&arguments[..], &["-DONE_SIGNAL"]].concat()).status, 1);
}

/// A proof of this release, and a way to check proofs on the program with a definition.
fn saved_proof(name: &str) -> (Saved, impl Fn(&Saved, &str) -> Result<(), String>) {
    let file = tempfile::NamedTempFile::new().unwrap();
    let arguments =
        ["tests/proofs/net.c", "-p", name, "--engine=tableau", "--explain", "--proof", file.path().to_str().unwrap()];
    assert_eq!(propter(root(), &arguments).status, 0);
    let saved = ProofFile::from_text(&fs::read_to_string(file.path()).unwrap()).unwrap().claims.remove(0).net.unwrap();
    let property = property(name);
    let programs = ["NOTHING", "ONE_SIGNAL"]
        .map(|own| (own, sources(&root().join("tests/proofs/net.c"), own).lower(property).unwrap()));
    let check = move |saved: &Saved, definition: &str| {
        let program = &programs.iter().find(|own| own.0 == definition).unwrap().1;
        let mut net = propter_net::build(program, property, &saved.choices, &|| false).unwrap();
        propter_certify::check_net(&mut net, property, Fairness::Strong, saved, &mut Default::default()).map(drop)
    };
    (saved, check)
}

#[test]
fn certify_believes_no_fact() {
    let (saved, check) = saved_proof("deadlock");
    assert_eq!(check(&saved, "NOTHING"), Ok(()));
    assert!(check(&saved, "ONE_SIGNAL").is_err());
    let formula = |text: &str| serde_json::from_value(text.into()).unwrap();
    let mut rng = Rng::with_seed(0);
    let reached: Vec<usize> =
        (0..saved.proof.stages.len()).filter(|&stage| saved.proof.stages[stage].is_some()).collect();
    for &stage in &reached {
        let (mut unreached, mut false_fact) = (saved.clone(), saved.clone());
        unreached.proof.stages[stage] = None;
        let facts = &mut false_fact.proof.stages[stage].as_mut().unwrap().shared;
        let at = rng.usize(..facts.len());
        (facts[at].premise, facts[at].claim) =
            (formula("1"), formula(["0", "v99999", "v0' in:0:0", "input:1:0:1 in:1:1"][stage % 4]));
        assert!(check(&unreached, "NOTHING").is_err() && check(&false_fact, "NOTHING").is_err(), "stage {stage}");
    }
    let mut without_accounts = saved.clone();
    for facts in without_accounts.proof.stages.iter_mut().flatten() {
        facts.shared.retain(|fact| fact.rule != Rule::Accounting);
    }
    assert!(check(&without_accounts, "NOTHING").is_err());
}

#[test]
fn certify_believes_no_ranking() {
    let (saved, check) = saved_proof("termination");
    assert_eq!(check(&saved, "NOTHING"), Ok(()));
    for index in 0..saved.proof.rankings.len() {
        let (mut dropped, mut unreasoned, mut too_early) = (saved.clone(), saved.clone(), saved.clone());
        dropped.proof.rankings.remove(index);
        assert!(check(&dropped, "NOTHING").is_err(), "without ranking {index}");
        let reason = std::mem::replace(&mut unreasoned.proof.rankings[index].reason, Reason::Fairness(3));
        assert!(check(&unreasoned, "NOTHING").is_err(), "ranking {index} by fairness");
        too_early.proof.rankings.swap(0, index);
        assert!(!matches!(reason, Reason::Shared(_)) || check(&too_early, "NOTHING").is_err(), "ranking {index} first");
    }
}
