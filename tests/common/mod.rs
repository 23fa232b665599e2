//! Runs the command as a user does.

use std::path::Path;
use std::process::Command;

pub struct Output {
    pub status: i32,
    pub stdout: String,
    pub stderr: String,
}

pub fn propter(folder: &Path, arguments: &[&str]) -> Output {
    let output = Command::new(env!("CARGO_BIN_EXE_propter")).current_dir(folder).args(arguments).output().unwrap();
    let text = |bytes: &[u8]| String::from_utf8(bytes.to_vec()).unwrap();
    Output { status: output.status.code().unwrap(), stdout: text(&output.stdout), stderr: text(&output.stderr) }
}

/// The JSON results, after checking that the exit status agrees with them, and that each proof by the tableau rechecks.
pub fn results(folder: &Path, arguments: &[&str]) -> Vec<serde_json::Value> {
    let scratch = tempfile::tempdir().unwrap();
    let proof = scratch.path().join("proof.json");
    let saving = ["--proof", proof.to_str().unwrap()];
    // With a proof to give, `auto` would wait for the tableau.
    let is_auto = !arguments.iter().any(|word| word.starts_with("--engine") || word.starts_with("--covering"));
    let output = propter(folder, &[arguments, &["--format", "json"], if is_auto { &[] } else { &saving }].concat());
    let report: serde_json::Value =
        serde_json::from_str(&output.stdout).unwrap_or_else(|_| panic!("{arguments:?}: {}", output.stderr));
    let results = report["results"].as_array().unwrap().clone();
    let has = |verdict: &str| results.iter().any(|result| result["verdict"] == verdict);
    assert_eq!(output.status, if has("violated") { 1 } else { 3 * i32::from(has("unknown")) }, "{arguments:?}");
    assert!(output.stderr.lines().all(|line| line.contains("no proof")), "{arguments:?}: {}", output.stderr);

    let proved = results.iter().filter(|result| result["verdict"] == "holds" && result["engine"] == "tableau");
    let claims: String =
        proved.map(|result| format!("{}: holds (rechecked)\n", result["property"].as_str().unwrap())).collect();
    if !claims.is_empty() {
        if is_auto {
            propter(folder, &[arguments, &saving, &["--engine=tableau"]].concat());
        }
        let is_source = |word: &&str| [".c", ".i", "commands.json"].iter().any(|ending| word.ends_with(ending));
        let sources: Vec<&str> = arguments.iter().copied().filter(is_source).collect();
        let output = propter(folder, &[&["recheck"], &sources[..], &saving].concat());
        let is_valid = output.status == 0 && claims.lines().all(|claim| output.stdout.contains(claim));
        let text = || std::fs::read_to_string(folder.join(sources[0])).unwrap_or_default();
        assert!(is_valid, "{arguments:?}: {}{}{}", output.stdout, output.stderr, text());
    }
    results
}

/// The same for one property.
pub fn result(folder: &Path, arguments: &[&str]) -> serde_json::Value {
    results(folder, arguments).swap_remove(0)
}
