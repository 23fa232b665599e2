//! The binary by itself, away from the checkout: what it brings along, and what it says of missing tools.

use std::os::unix::fs::{PermissionsExt, symlink};
use std::path::PathBuf;
use std::process::Command;

use tempfile::TempDir;

const COUNTER: &str = "#include <assert.h>\n#include <pthread.h>\n#include <stdatomic.h>\natomic_int count;\n\
    void *add(void *unused) { ADD; return 0; }\n\
    int main(void) { pthread_t t; pthread_create(&t, 0, add, 0); add(0); pthread_join(t, 0); assert(count == 2); }\n";

/// Has the binary, and an empty folder `tools`.
fn installed() -> TempDir {
    let folder = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
    // A copy could not be run while another test's child still has it open for writing.
    std::fs::hard_link(env!("CARGO_BIN_EXE_propter"), folder.path().join("propter")).unwrap();
    std::fs::create_dir(folder.path().join("tools")).unwrap();
    std::fs::write(folder.path().join("a.c"), COUNTER).unwrap();
    folder
}

/// The exit status, and all that it prints.
fn run(command: &mut Command) -> (i32, String) {
    let output = command.output().unwrap();
    (output.status.code().unwrap(), String::from_utf8([output.stdout, output.stderr].concat()).unwrap())
}

fn propter(folder: &TempDir, arguments: &[&str]) -> Command {
    let mut command = Command::new(folder.path().join("propter"));
    command.current_dir(folder).args(arguments).env_clear().env("PATH", std::env::var_os("PATH").unwrap());
    command
}

fn on_path(tool: &str) -> PathBuf {
    let path = std::env::var_os("PATH").unwrap();
    std::env::split_paths(&path).map(|folder| folder.join(tool)).find(|file| file.exists()).unwrap()
}

#[test]
fn a_missing_tool_is_named_with_its_package() {
    let folder = installed();
    let (tools, faulty) = (folder.path().join("tools"), "-DADD=count = count + 1");
    let replay = ["replay", "a.c", "--trace", "trace.json"];
    assert_eq!(run(&mut propter(&folder, &["a.c", "-DADD=count++"])).0, 0);
    assert_eq!(run(&mut propter(&folder, &["a.c", faulty, "--trace", "trace.json"])).0, 1);
    assert_eq!(run(&mut propter(&folder, &replay)).0, 0);

    assert!(run(propter(&folder, &["a.c", faulty]).env("TMPDIR", "absent")).1.contains("set TMPDIR"));

    let without_tools = |arguments: &[&str], status, words: &str| {
        let output = run(propter(&folder, arguments).env("PATH", &tools));
        assert!(output.0 == status && output.1.contains(words), "{arguments:?}: {output:?}");
    };
    without_tools(&["a.c", faulty], 2, "(Debian package gcc)");
    without_tools(&replay, 2, "(Debian package gcc)");
    std::fs::write(folder.path().join("plain.i"), "int main(void) {}").unwrap();
    without_tools(&["plain.i"], 0, "holds");
    std::fs::write(folder.path().join("odd.i"), "int main(void) { return ghost; }").unwrap();
    without_tools(&["odd.i"], 3, "(Debian package gcc)");
    ["cc", "as", "ld"].into_iter().for_each(|tool| symlink(on_path(tool), tools.join(tool)).unwrap());
    without_tools(&replay, 2, "(Debian package binutils)");
}

#[test]
fn a_build_without_z3_names_its_package() {
    let folder = installed();
    let (script, tools) = (folder.path().join("build-script"), folder.path().join("tools"));
    let (source, module) = (folder.path().join("script.rs"), concat!(env!("CARGO_MANIFEST_DIR"), "/build/z3.rs"));
    std::fs::write(&source, format!("#[path = {module:?}] mod z3; fn main() {{ z3::require() }}")).unwrap();
    assert_eq!(run(Command::new("rustc").args(["--edition=2024", "-o"]).args([&script, &source])).0, 0);
    let build = |path: &std::ffi::OsStr| {
        run(Command::new(&script).env_clear().env("OUT_DIR", folder.path()).env("PATH", path)).1
    };
    assert!(!build(&std::env::var_os("PATH").unwrap()).contains("cargo::error"));

    // A linker that finds no library, and no pkg-config.
    std::fs::write(tools.join("cc"), "#!/bin/sh\nexit 1\n").unwrap();
    std::fs::set_permissions(tools.join("cc"), PermissionsExt::from_mode(0o755)).unwrap();
    assert!(build(tools.as_os_str()).contains("cargo::error=Z3 is not installed. It is the package libz3-dev"));
}

#[test]
fn bash_completes_commands_options_and_values() {
    let folder = installed();
    let complete = |words: &str| {
        let script = format!(
            "source <(./propter completions bash); COMP_WORDS=(propter {words}); COMP_CWORD=$((${{#COMP_WORDS[@]}} - 1))
             _propter propter \"${{COMP_WORDS[-1]}}\" \"${{COMP_WORDS[-2]}}\"; echo \"${{COMPREPLY[*]}}\""
        );
        run(Command::new("bash").current_dir(&folder).args(["-c", &script])).1
    };
    assert_eq!(complete("rep"), "replay\n");
    assert_eq!(complete("check --wit"), "--witness\n");
    assert_eq!(complete("check --format s"), "sarif\n");
    for shell in ["zsh", "fish"] {
        assert!(run(&mut propter(&folder, &["completions", shell])).1.contains("witness"));
    }
}

#[test]
fn the_manual_has_every_option_and_example_of_the_help() {
    let folder = installed();
    let manual = run(&mut propter(&folder, &["man"])).1.replace("\\-", "-");
    assert!(manual.contains(".TH propter 1"));
    for command in ["check", "recheck", "replay"] {
        let help = run(&mut propter(&folder, &[command, "--help"])).1;
        let examples = help.split_once("Examples:\n").unwrap().1.lines().take_while(|line| !line.is_empty());
        let examples = examples.map(|line| line.trim().split("  ").next().unwrap());
        let options = help.split_whitespace().filter(|word| word.starts_with("--"));
        options.chain(examples).for_each(|text| assert!(manual.contains(text), "{text}"));
    }
}

#[test]
fn the_examples_of_the_help_are_good_usage() {
    let folder = installed();
    let helps = ["help", "help check", "help recheck", "help replay"];
    for help in helps.map(|words| run(&mut propter(&folder, &words.split(' ').collect::<Vec<_>>())).1) {
        for example in help.split_once("Examples:\n").unwrap().1.lines().take_while(|line| !line.is_empty()) {
            let command = example.trim().split("  ").next().unwrap().split(" >").next().unwrap();
            let (_, output) = run(&mut propter(&folder, &command.split(' ').skip(1).collect::<Vec<_>>()));
            assert!(output.contains("cannot read the file"), "{example}: {output}");
        }
    }
}
