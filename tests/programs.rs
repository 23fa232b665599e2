//! Checks each file of `programs/` against the verdicts in its comments, in both data models.
//!
//! `// expect: assert=holds race=holds` gives the verdicts of the file as it is. Each `// -DNAME: assert=violated` gives
//! those of a twin that the macro selects. A violation must be reported at lines that end in `// NAME`, and an unknown
//! must name such a line. The file as it is has the name `HERE`. Words like `--fairness=weak` are passed on.

mod common;

use std::path::Path;

fn check_file(folder: &Path, name: &str, model: &str) -> Vec<String> {
    let text = std::fs::read_to_string(folder.join(name)).unwrap();
    let (mut mistakes, mut checked) = (Vec::new(), 0);
    for (variant, rest) in text.lines().filter_map(|line| line.strip_prefix("// ")?.split_once(": ")) {
        let Some(marker) = variant.strip_prefix("-D").or((variant == "expect").then_some("HERE")) else { continue };
        let is_marked =
            |line: &str| line.rsplit_once("// ").is_some_and(|(_, names)| names.split(' ').any(|name| name == marker));
        let marked: Vec<u64> =
            (1..).zip(text.lines()).filter(|(_, line)| is_marked(line)).map(|(number, _)| number).collect();
        let (verdicts, options): (Vec<_>, Vec<_>) = rest.split(' ').partition(|word| !word.starts_with('-'));
        for (property, expected) in verdicts.into_iter().map(|word| word.split_once('=').unwrap()) {
            let result = common::result(
                folder,
                &[&[name, "-p", property, "-D", marker, "--data-model", model], &options[..]].concat(),
            );
            let is_placed = match expected {
                "violated" => result["locations"].as_array().is_some_and(|places| {
                    !places.is_empty()
                        && places
                            .iter()
                            .all(|place| place["file"] == name && marked.contains(&place["line"].as_u64().unwrap()))
                }),
                "unknown" => marked.iter().any(|line| {
                    result["reason"].as_str().is_some_and(|reason| reason.starts_with(&format!("{name}:{line}: ")))
                }),
                _ => true,
            };
            if result["verdict"] != expected || !is_placed {
                mistakes.push(format!(
                    "{name} {variant} {model} {property}: {} {} {}",
                    result["verdict"], result["locations"], result["reason"]
                ));
            }
            checked += 1;
        }
    }
    assert!(checked > 0, "{name} expects nothing");
    mistakes
}

fn check_all(model: &str) {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/programs");
    let names = std::fs::read_dir(&folder).unwrap().map(|entry| entry.unwrap().file_name().into_string().unwrap());
    let mistakes: Vec<_> = names.flat_map(|name| check_file(&folder, &name, model)).collect();
    assert!(mistakes.is_empty(), "{}", mistakes.join("\n"));
}

#[test]
fn lp64() {
    check_all("LP64");
}

#[test]
fn ilp32() {
    check_all("ILP32");
}
