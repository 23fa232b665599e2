//! Compares the findings of `--keep-going`, and what suppressions leave of them, with the enumeration's.

use std::collections::BTreeSet;
use std::path::Path;

use fastrand::Rng;
use propter_model::obligation::Obligation;
use serde_json::Value;

use crate::{common, enumeration, generator};

const ENGINES: [&str; 4] = ["--engine=auto", "--engine=tableau", "--engine=bounded", "--engine=explore"];

/// A racing location by its name, and a failing statement by its line.
fn key(obligation: &Obligation) -> String {
    obligation.name().map_or_else(|| obligation.span().line.to_string(), String::from)
}

fn keys(list: &Value) -> BTreeSet<String> {
    let key =
        |entry: &Value| entry["name"].as_str().map_or_else(|| entry["locations"][0]["line"].to_string(), String::from);
    list.as_array().unwrap().iter().map(key).collect()
}

fn ask(folder: &Path, property: &str, options: &[&str]) -> Value {
    let arguments = ["a.i", "-p", property, "--keep-going", "--timeout=0.5", "--format=json"];
    let output = common::propter(folder, &[&arguments[..], options].concat());
    assert_eq!(output.stderr, "", "{property} {options:?}");
    serde_json::from_str::<Value>(&output.stdout).unwrap()["results"][0].take()
}

/// Every finding is true, and every true one is missing only beside something undecided.
fn agrees(result: &Value, truth: &BTreeSet<String>) -> bool {
    let found = keys(&result["findings"]);
    let is_faulty = ["disagree", "bug"].iter().any(|word| result["undecided"].to_string().contains(word));
    found.is_subset(truth) && (found == *truth || result["obligations"]["unknown"] != 0) && !is_faulty
}

/// Gives the most findings that the program has for one property.
pub fn compare(seed: u64) -> usize {
    let mut rng = Rng::with_seed(seed);
    let source = generator::program(&mut rng).source;
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("a.i"), &source).unwrap();
    let mut most = 0;
    for property in ["race", ["assert", "overflow", "misuse"][rng.usize(..3)]] {
        let Some(violated) = enumeration::violated_obligations(&source, property) else { continue };
        let mut truth: BTreeSet<String> = violated.iter().map(key).collect();
        most = most.max(truth.len());
        let mut options = vec![ENGINES[rng.usize(..ENGINES.len())]];
        // A variable's name would hide its members too.
        let hidden = rng.choice(truth.clone()).filter(|name| property == "race" && !name.contains(['.', '(']));
        if let Some(name) = hidden.filter(|_| rng.bool()) {
            std::fs::write(folder.path().join("known"), format!("race:{name}\n")).unwrap();
            options.push("--suppressions=known");
            truth.retain(|other| other.split('.').all(|part| part != name));
        }
        let result = ask(folder.path(), property, &options);
        assert!(
            agrees(&result, &truth),
            "seed {seed}, {property} {options:?}: {truth:?} and not {:?}\n{}\n{source}",
            keys(&result["findings"]),
            result["undecided"]
        );
    }
    most
}
