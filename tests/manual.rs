//! The commands that the manual shows give what it says.

mod common;

use std::path::Path;
use std::process::Command;

use common::{propter, result};

const ROOT: &str = env!("CARGO_MANIFEST_DIR");

/// Without what depends on the machine, or on which engine is first.
fn steady(line: &str) -> &str {
    let end = [" holds (", "  note: these are"].iter().find_map(|words| Some(line.find(words)? + words.len()));
    &line[..end.filter(|_| !line.ends_with("(rechecked)")).unwrap_or(line.len())]
}

/// Runs the `console` blocks of a page one after the other, beside a copy of the examples. Gives how many commands.
fn run_page(page: &str) -> usize {
    let (folder, text) = (tempfile::tempdir().unwrap(), std::fs::read_to_string(Path::new(ROOT).join(page)).unwrap());
    assert!(
        Command::new("cp")
            .arg("-r")
            .arg(Path::new(ROOT).join("examples"))
            .arg(folder.path())
            .status()
            .unwrap()
            .success()
    );
    let binaries = Path::new(env!("CARGO_BIN_EXE_propter")).parent().unwrap();
    let path = format!("{}:{}", binaries.display(), std::env::var("PATH").unwrap());
    let blocks = text.split("```console").skip(1).map(|block| block.split_once("```").unwrap().0);
    let commands: Vec<&str> = blocks.flat_map(|block| block.split("\n$ ").skip(1)).collect();
    for shown in &commands {
        let (command, expected) = shown.split_once('\n').unwrap_or((shown, ""));
        let script = format!("exec 2>&1; {command}");
        let output =
            Command::new("sh").args(["-c", &script]).current_dir(folder.path()).env("PATH", &path).output().unwrap();
        let printed = String::from_utf8(output.stdout).unwrap();
        let mut lines = printed.lines().map(steady);
        let is_shown = expected.lines().map(steady).all(|line| lines.any(|own| own == line));
        assert!(is_shown && output.status.code() < Some(2), "{page}: {command}\n{printed}");
    }
    commands.len()
}

#[test]
fn the_readme_and_the_pages_show_real_output() {
    let pages = ["tutorial", "reports", "findings", "proofs", "replay", "checking-a-library", "applications"];
    for page in ["README.md".into()].into_iter().chain(pages.map(|name| format!("docs/{name}.md"))) {
        assert!(run_page(&page) >= 2, "{page}");
    }
}

#[test]
fn the_examples_hold_but_for_their_twins() {
    let root = Path::new(ROOT);
    assert_eq!(propter(root, &["examples/accounts.c"]).status, 0);
    assert_eq!(propter(root, &["examples/print_queue.c", "-p", "termination", "-p", "deadlock"]).status, 0);
    let endless = result(root, &["examples/print_queue.c", "-p", "termination", "-DRETRIES"]);
    assert!(endless["locations"][0]["line"] == 26 && endless["counterexample"]["cycle_start"].is_number(), "{endless}");
}
