//! `--format sarif`.

#[expect(dead_code, reason = "no JSON report is read here")]
mod common;

use common::propter;
use serde_json::{Value, json};

const COUNTER: &str = "#include <assert.h>
#include <pthread.h>
TYPE count;
void *add(void *unused) {
  count++;
  return 0;
}
int main(void) {
  pthread_t first, second;
  pthread_create(&first, 0, add, 0);
  pthread_create(&second, 0, add, 0);
  pthread_join(first, 0);
  pthread_join(second, 0);
  assert(count == 2);
}
";

/// The exit status and the only run. The file is given by its absolute path.
fn run(name: &str, program: &str, arguments: &[&str]) -> (i32, Value) {
    let scratch = tempfile::tempdir().unwrap();
    let folder = scratch.path().canonicalize().unwrap();
    let path = folder.join(name);
    std::fs::write(&path, program).unwrap();
    let output = propter(&folder, &[&[path.to_str().unwrap(), "--format", "sarif"], arguments].concat());
    let mut log: Value = serde_json::from_str(&output.stdout).unwrap();
    assert_eq!(log["version"], "2.1.0");
    (output.status, log["runs"][0].take())
}

fn items(list: &Value) -> impl Iterator<Item = &Value> {
    list.as_array().unwrap().iter()
}

#[test]
fn a_violation_is_a_result_with_a_flow_for_each_thread() {
    let (status, run) = run("a b#é.c", COUNTER, &["-DTYPE=int", "--all-steps"]);
    let rules: Vec<_> = items(&run["results"]).map(|result| &result["ruleId"]).collect();
    assert_eq!((status, rules), (1, vec![&json!("assert"), &json!("race")]));
    assert_eq!(items(&run["tool"]["driver"]["rules"]).count(), 3);

    let (failure, race) = (&run["results"][0], &run["results"][1]);
    let place = json!({
        "artifactLocation": {"uri": "a%20b%23%C3%A9.c", "uriBaseId": "%SRCROOT%"},
        "region": {"startLine": 14, "startColumn": 3, "endLine": 14, "endColumn": 22},
    });
    assert_eq!((&failure["level"], &failure["locations"][0]["physicalLocation"]), (&json!("error"), &place));
    for accesses in ["locations", "relatedLocations"] {
        assert_eq!(race[accesses][0]["physicalLocation"]["region"]["startLine"], 5);
    }
    let flows = &failure["codeFlows"][0]["threadFlows"];
    let orders =
        |flow| items(&Value::clone(flow)["locations"]).map(|step| step["executionOrder"].as_u64().unwrap()).collect();
    let orders: Vec<Vec<u64>> = items(flows).map(orders).collect();
    assert!(orders.len() == 3 && orders.iter().all(|own| own.is_sorted()), "{orders:?}");
    let mut merged = orders.concat();
    merged.sort_unstable();
    assert!(merged.iter().copied().eq(1..=merged.len() as u64), "{orders:?}");
}

#[test]
fn a_proof_is_no_result() {
    let (status, run) = run("a.c", COUNTER, &["-DTYPE=_Atomic int"]);
    assert_eq!((status, &run["results"]), (0, &json!([])));
    let verdicts: Vec<_> = items(&run["properties"]["verdicts"]).map(|entry| &entry["verdict"]).collect();
    assert_eq!(verdicts, [&json!("holds"); 3]);
}

#[test]
fn an_unknown_is_an_open_result() {
    let (status, run) = run("a.c", "int main(void) { __asm__(\"cli\"); }", &["-p", "assert"]);
    let result = &run["results"][0];
    assert_eq!((status, &result["kind"], &result["level"]), (3, &json!("open"), &json!("none")));
    assert!(result["message"]["text"].as_str().unwrap().contains("inline assembly"));
}

#[test]
fn the_cycle_of_an_endless_run_is_marked() {
    let (status, run) = run("a.c", "int x;\nint main(void) {\n  while (x < 1) x = 0;\n}", &["-p", "termination"]);
    let last = items(&run["results"][0]["codeFlows"][0]["threadFlows"][0]["locations"]).last().unwrap();
    assert!(status == 1 && last["location"]["message"]["text"].as_str().unwrap().starts_with("for ever: "));
}

#[test]
fn a_race_links_its_other_access_and_each_rule_has_help() {
    let (_, run) = run("a.c", COUNTER, &["-DTYPE=int", "-p", "race"]);
    let (race, rule) = (&run["results"][0], &run["tool"]["driver"]["rules"][0]);
    let other = race["relatedLocations"][0]["message"]["text"].as_str().unwrap();
    assert!(race["message"]["text"].as_str().unwrap().ends_with(&format!("[{other}](1)")), "{race}");
    assert_eq!(race["relatedLocations"][0]["id"], 1);
    assert!(["fullDescription", "help"].iter().all(|field| rule[field]["text"].is_string()), "{rule}");
    let root = run["originalUriBaseIds"]["%SRCROOT%"]["uri"].as_str().unwrap();
    assert!(root.starts_with("file:///") && root.ends_with('/'), "{root}");
}

#[test]
fn every_finding_has_a_fingerprint_that_outlives_new_lines() {
    let source = COUNTER.replace("count++;", "count++;\n  static int calls;\n  calls++;");
    let fingerprints = |source: &str| {
        let (_, run) = run("a.c", source, &["-DTYPE=int", "--keep-going"]);
        items(&run["results"]).map(|own| own["partialFingerprints"]["primaryLocationLineHash"].to_string()).collect()
    };
    let first: std::collections::BTreeSet<String> = fingerprints(&source);
    assert_eq!((first.len(), fingerprints(&format!("\n\n{source}"))), (3, first.clone()));
}

#[test]
fn paths_are_normalised() {
    let scratch = tempfile::tempdir().unwrap();
    std::fs::create_dir(scratch.path().join("src")).unwrap();
    std::fs::write(scratch.path().join("main.h"), COUNTER).unwrap();
    std::fs::write(scratch.path().join("src/a.c"), "#include \"../main.h\"\n").unwrap();
    let uri = |folder: &str, file: &str| {
        let output = propter(&scratch.path().join(folder), &[file, "-DTYPE=int", "-p", "race", "--format=sarif"]);
        let log: Value = serde_json::from_str(&output.stdout).unwrap();
        log["runs"][0]["results"][0]["locations"][0]["physicalLocation"]["artifactLocation"]["uri"].to_string()
    };
    assert_eq!(uri(".", "./src/../src/a.c"), "\"main.h\"");
    assert!(uri("src", "a.c").starts_with("\"file:///") && !uri("src", "a.c").contains(".."));
}

#[test]
fn a_long_run_keeps_its_last_ten_thousand_steps() {
    let source = "#include <assert.h>\nint x;\nint main(void) {\n  while (x < 6000)\n    x++;\n  assert(!x);\n}";
    let (_, run) = run("a.c", source, &["-p", "assert", "--all-steps", "--engine=explore"]);
    let steps = run["results"][0]["codeFlows"][0]["threadFlows"][0]["locations"].as_array().unwrap();
    assert_eq!((steps.len(), &steps[9999]["location"]["physicalLocation"]["region"]["startLine"]), (10_000, &json!(6)));
}
