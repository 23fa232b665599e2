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

/// The JSON result for one property, after checking that the exit status agrees with it.
pub fn result(folder: &Path, arguments: &[&str]) -> serde_json::Value {
    let output = propter(folder, &[arguments, &["--format", "json"]].concat());
    let report: serde_json::Value =
        serde_json::from_str(&output.stdout).unwrap_or_else(|_| panic!("{arguments:?}: {}", output.stderr));
    let result = report["results"][0].clone();
    assert_eq!(["holds", "violated", "", "unknown"][output.status as usize], result["verdict"], "{arguments:?}");
    assert_eq!(output.stderr, "", "{arguments:?}");
    result
}
