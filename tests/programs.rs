//! Checks each file of `programs/` against the verdicts in its comments, in both data models.
//!
//! `// expect: assert=holds race=holds` gives the verdicts of the file as it is. Each `// -DNAME: assert=violated` gives
//! those of a twin that the macro selects. A violation must be reported at lines that end in `// NAME`, and an unknown
//! must name such a line. The file as it is has the name `HERE`. Words like `--fairness=weak` are passed on.
//!
//! The tableau must give the verdict, or else the engine that `--engine=` names. No other engine may contradict it.
//! Its counterexample must replay natively, and in LP64 must not on the file as it is if that is correct.
//!
//! The twins take turns in the data models, which saves half the time. The file as it is gets both, but in ILP32 only
//! from the deciding engine. With `PROPTER_THOROUGH=1` each gets both from all.

mod common;

use std::path::Path;
use std::process::Command;

use libtest_mimic::{Arguments, Trial};
use serde_json::Value;

const ENGINES: [&str; 3] = ["tableau", "bounded", "explore"];

fn is_placed(result: &Value, name: &str, marked: &[u64]) -> bool {
    match result["verdict"].as_str().unwrap() {
        "violated" => result["locations"].as_array().is_some_and(|places| {
            let is_marked = |place: &Value| place["file"] == name && marked.contains(&place["line"].as_u64().unwrap());
            !places.is_empty() && places.iter().all(is_marked)
        }),
        "unknown" => {
            marked.iter().any(|line| result["reason"].as_str().unwrap().starts_with(&format!("{name}:{line}: ")))
        }
        _ => true,
    }
}

fn check_replay(folder: &Path, name: &str, trace: &str, marker: &str, status: i32) -> Option<String> {
    let path = format!("{}/tests/common/caching:{}", env!("CARGO_MANIFEST_DIR"), std::env::var("PATH").unwrap());
    let mut command = Command::new(env!("CARGO_BIN_EXE_propter"));
    command.current_dir(folder).env("PATH", path).env("PROPTER_TEST_CACHE", env!("CARGO_TARGET_TMPDIR"));
    let output = command.args(["replay", name, "--trace", trace, "-D", marker]).output().unwrap();
    let said = String::from_utf8_lossy(&output.stdout) + String::from_utf8_lossy(&output.stderr);
    (output.status.code() != Some(status)).then(|| format!("{name} replayed with {marker}: {said}"))
}

fn check_file(folder: &Path, name: &str, model: &str) -> Vec<String> {
    let text = std::fs::read_to_string(folder.join(name)).unwrap();
    let scratch = tempfile::NamedTempFile::new().unwrap();
    let trace = scratch.path().to_str().unwrap();
    let (mut mistakes, mut checked) = (Vec::new(), 0);
    let takes_turns = std::env::var_os("PROPTER_THOROUGH").is_none();
    let mut is_turn = model == "LP64";
    for (variant, rest) in text.lines().filter_map(|line| line.strip_prefix("// ")?.split_once(": ")) {
        let Some(marker) = variant.strip_prefix("-D").or((variant == "expect").then_some("HERE")) else { continue };
        is_turn = !is_turn;
        if takes_turns && variant != "expect" && !is_turn {
            continue;
        }
        let is_marked =
            |line: &str| line.rsplit_once("// ").is_some_and(|(_, names)| names.split(' ').any(|name| name == marker));
        let marked: Vec<u64> =
            (1..).zip(text.lines()).filter(|(_, line)| is_marked(line)).map(|(number, _)| number).collect();
        let (verdicts, mut options): (Vec<_>, Vec<_>) = rest.split(' ').partition(|word| !word.starts_with('-'));
        let named = options.extract_if(.., |word| word.starts_with("--engine=")).next();
        let deciding = named.map_or(ENGINES[0], |word| &word["--engine=".len()..]);
        let brief: Vec<_> =
            options.iter().copied().filter(|word| !word.starts_with("--timeout")).chain(["--timeout=0.15"]).collect();
        for (property, expected) in verdicts.into_iter().map(|word| word.split_once('=').unwrap()) {
            let asks_others = expected != "unknown" && !(takes_turns && variant == "expect" && model == "ILP32");
            for engine in ENGINES.into_iter().filter(|&engine| engine == deciding || asks_others) {
                let arguments = [name, "-p", property, "-D", marker, "--data-model", model, "--engine", engine];
                let saving = [&options[..], &["--trace", trace]].concat();
                let replays = engine == deciding && expected == "violated" && property != "memory";
                let options = if replays {
                    &saving
                } else if engine == deciding {
                    &options
                } else {
                    &brief
                };
                let result = common::result(folder, &[&arguments[..], options].concat());
                let abstains = engine != deciding && result["verdict"] == "unknown";
                if !(abstains || result["verdict"] == expected && is_placed(&result, name, &marked)) {
                    let (verdict, locations, reason) = (&result["verdict"], &result["locations"], &result["reason"]);
                    mistakes
                        .push(format!("{name} {variant} {model} {property} {engine}: {verdict} {locations} {reason}"));
                }
                if replays {
                    let is_correct =
                        |line: &str| line.starts_with("// expect:") && line.contains(&format!(" {property}=holds"));
                    let has_twin = model == "LP64" && property != "termination" && text.lines().any(is_correct);
                    mistakes.extend(check_replay(folder, name, trace, marker, 0));
                    mistakes.extend(has_twin.then(|| check_replay(folder, name, trace, "HERE", 1)).flatten());
                }
                checked += 1;
            }
        }
    }
    assert!(checked > 0, "{name} expects nothing");
    mistakes
}

/// Each file is a test of its own in each data model, so `cargo test --test programs NAME` runs one.
fn main() {
    let folder = Path::new(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/programs"));
    let names = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().file_name().into_string().unwrap());
    let mut trials = Vec::new();
    for (name, model) in names.flat_map(|name| [(name.clone(), "LP64"), (name, "ILP32")]) {
        trials.push(Trial::test(format!("{name}::{model}"), move || match check_file(folder, &name, model) {
            mistakes if mistakes.is_empty() => Ok(()),
            mistakes => Err(mistakes.join("\n").into()),
        }));
    }
    trials.sort_by(|a, b| a.name().cmp(b.name()));
    libtest_mimic::run(&Arguments::from_args(), trials).exit();
}
