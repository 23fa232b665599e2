//! The command destroys no file and leaves nothing behind, however it is called and however it ends.

#[path = "common/files.rs"]
mod files;

use std::collections::BTreeMap;
use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::symlink;
use std::os::unix::process::ExitStatusExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};
use std::time::{Duration, Instant};

use files::folder_with;

const FAILING: &str = "#include <assert.h>\nint level = 3;\nint main(void) {\n  level++;\n  assert(level == 3);\n}\n";

fn command(folder: &Path, line: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_propter"));
    command.current_dir(folder).args(line.split_whitespace());
    command
}

fn run(folder: &Path, line: &str) -> Output {
    command(folder, line).output().unwrap()
}

fn text(bytes: &[u8]) -> &str {
    str::from_utf8(bytes).unwrap()
}

fn contents(folder: &Path) -> BTreeMap<PathBuf, Option<Vec<u8>>> {
    let paths = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    paths.map(|path| (path.clone(), std::fs::read(path).ok())).collect()
}

#[test]
fn no_output_takes_the_place_of_the_users_work() {
    let database = r#"[{"directory": ".", "file": "a.c", "command": "cc @entry.rsp a.c"},
                       {"directory": ".", "file": "start.S", "command": "cc start.S"}]"#;
    let folder = folder_with(&[
        ("a.c", format!("#include \"table.inc\"\n{FAILING}").as_str()),
        ("table.inc", "int table;\n"),
        ("forced", "#define FORCED\n"),
        ("unused.c", "int unused;\n"),
        ("unparsed.c", "int f(void) { int g(void) { return 1; } return g(); }\n"),
        ("start.S", "nop\n"),
        ("flags.rsp", "-g"),
        ("entry.rsp", "-g"),
        ("db.json", database),
        ("reach.prp", "CHECK( init(main()), LTL(G ! call(reach_error())) )\n"),
        ("task.yml", "format_version: '2.0'\ninput_files: a.c\nproperties:\n  - property_file: reach.prp\n"),
    ]);
    let top = folder.path();
    for (target, link) in [("a.c", "soft"), ("unused.c", "to-unused"), ("new", "dangling"), (".", "here")] {
        symlink(target, top.join(link)).unwrap();
    }
    std::fs::hard_link(top.join("table.inc"), top.join("hard")).unwrap();
    assert_eq!(run(top, "a.c --trace saved").status.code(), Some(1));
    let cases = [
        ("a.c --html a.c", "an input"),
        ("a.c --proof soft", "an input"),
        ("a.c -p reach.prp --dot reach.prp", "an input"),
        ("task.yml --witness task.yml", "an input"),
        ("task.yml -p assert --trace reach.prp", "an input"),
        ("a.c @flags.rsp --html flags.rsp", "an input"),
        ("db.json --trace db.json", "an input"),
        ("db.json --html entry.rsp", "an input"),
        ("db.json --html start.S", "an input"),
        ("replay a.c --trace saved --keep saved", "an input"),
        ("a.c --trace table.inc", "a header in use"),
        ("a.c --html hard", "a header in use"),
        ("a.c -imacros forced --html forced", "a header in use"),
        ("unparsed.c a.c --html table.inc", "a header in use"),
        ("replay a.c --trace saved --keep table.inc", "a header in use"),
        ("--html unused.c a.c", "a C source file"),
        ("a.c --dot to-unused", "a C source file"),
        ("a.c --html new --trace here/new", "another output"),
        ("a.c --html dangling --dot new", "another output"),
        ("a.c --witness w.yml --witness ./w.yml", "another output"),
    ];
    let before = contents(top);
    for (line, role) in cases {
        let output = run(top, line);
        assert!(output.status.code() == Some(2) && text(&output.stderr).contains(role), "{line}: {output:?}");
        assert!(output.stdout.is_empty() && contents(top) == before, "{line}");
    }
    assert_eq!(run(top, "a.c --trace saved --html dangling --dot /dev/null --proof /dev/null").status.code(), Some(1));
    assert!(top.join("dangling").is_symlink() && top.join("new").is_file());
}

/// The processes whose current folder is this one.
fn processes_in(folder: &Path) -> Vec<String> {
    let processes = std::fs::read_dir("/proc").unwrap().flatten().map(|entry| entry.path());
    let inside = processes.filter(|process| process.join("cwd").read_link().is_ok_and(|own| own == folder));
    inside.filter_map(|process| std::fs::read_to_string(process.join("comm")).ok()).collect()
}

fn wait_until(what: &str, is_so: impl Fn() -> bool) {
    let started = Instant::now();
    while !is_so() {
        assert!(started.elapsed() < Duration::from_secs(60), "it never happened that {what}");
        std::thread::sleep(Duration::from_millis(5));
    }
}

#[test]
fn a_signal_leaves_no_child_and_no_file() {
    let source = format!("#include <unistd.h>\n#ifdef WAITS\n#include \"pipe\"\n#endif\n#include \"old\"\n{FAILING}");
    let slow = "#include <assert.h>\n#ifdef SLOW\n__attribute__((constructor)) void slow(void) { asm(\"0: jmp 0b\"); }\n#endif\n";
    let folder = folder_with(&[("a.c", source.as_str()), ("old", slow)]);
    let (top, temporary) = (&folder.path().canonicalize().unwrap(), tempfile::tempdir().unwrap());
    assert_eq!(run(top, "a.c --trace trace --proof proof").status.code(), Some(1));
    let before = contents(top);
    let cases = [
        ("a.c -DWAITS --html old --trace new", "cc1\n"),
        ("recheck a.c -DWAITS --proof proof", "cc1\n"),
        ("replay a.c -DWAITS --trace trace --keep new", "cc1\n"),
        ("replay a.c -DSLOW --trace trace", "replay\n"),
    ];
    for (signal, (line, busy)) in [libc::SIGINT, libc::SIGTERM].into_iter().flat_map(|it| cases.map(|case| (it, case)))
    {
        // The preprocessor waits for ever to open a pipe that nobody writes to.
        assert!(Command::new("mkfifo").arg(top.join("pipe")).status().unwrap().success());
        let mut command = command(top, line);
        let child =
            command.env("TMPDIR", temporary.path()).stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
        wait_until(line, || processes_in(top).iter().any(|name| name == busy));
        // SAFETY: the child has not been waited for, so the number is still its own.
        unsafe { libc::kill(child.id() as i32, signal) };
        let output = child.wait_with_output().unwrap();
        if line.starts_with("a.c") {
            assert!(output.status.code() == Some(3) && text(&output.stdout).contains("interrupted"), "{output:?}");
        } else {
            assert_eq!(output.status.signal(), Some(signal), "{line}");
        }
        wait_until("the children ended", || processes_in(top).is_empty());
        std::fs::remove_file(top.join("pipe")).unwrap();
        assert!(contents(temporary.path()).is_empty() && contents(top) == before, "{line}");
    }
}

#[test]
fn a_limit_on_address_space_leaves_room_for_every_engine() {
    let cases = [("", 0), ("-DHASTY", 1), ("-DHASTY -p assert --engine bounded", 1), ("-p assert --engine tableau", 0)];
    for (options, status) in cases {
        let script = format!("ulimit -v 2000000 && exec \"$0\" examples/accounts.c {options}");
        let mut shell = Command::new("sh");
        shell.current_dir(env!("CARGO_MANIFEST_DIR")).args(["-c", &script, env!("CARGO_BIN_EXE_propter")]);
        let output = shell.output().unwrap();
        assert_eq!(output.status.code(), Some(status), "{output:?}");
    }
}

#[test]
fn a_closed_standard_error_changes_no_status() {
    let folder = folder_with(&[("a.c", FAILING)]);
    let saving = "a.c -p assert --proof proof --trace trace";
    for (line, status) in [("absent.c", 2), ("--bogus", 2), (saving, 1), ("replay a.c --trace trace", 0)] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        assert_eq!(command(folder.path(), line).stderr(writer).output().unwrap().status.code(), Some(status), "{line}");
    }
}

#[test]
fn names_with_a_newline_or_latin_1_bytes_work() {
    let wide: Vec<u8> = format!("\u{feff}{FAILING}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    for (stem, shown) in [(&b"two\nlines"[..], "two\nlines"), (b"caf\xe9", "caf\u{e9}")] {
        let name = |before: &str, after: &str| {
            OsStr::from_bytes(&[before.as_bytes(), stem, after.as_bytes()].concat()).to_owned()
        };
        let folder = folder_with(&[
            (name("", ".c"), [FAILING, "#include <empty.h>\n"].concat().as_bytes()),
            (name("", "-wide.c"), &wide),
            (name("", "-bad.c"), b"int main(void) { return ghost; }\n"),
            (name("", "/empty.h"), b"\n"),
        ]);
        let run = |line: &str, names: &[_]| {
            command(folder.path(), line).args::<_, &std::ffi::OsString>(names).output().unwrap()
        };
        for ending in [".c", "-wide.c"] {
            let names = [name("", ".json"), name("", ending), name("-I", "")];
            let report: serde_json::Value =
                serde_json::from_slice(&run("--format=json --trace", &names).stdout).unwrap();
            assert_eq!(report["results"][0]["locations"][0]["file"], [shown, ending].concat());
            assert_eq!(report["results"][0]["counterexample"]["steps"][0]["source"], "level++;");
            assert_eq!(run("replay --trace", &names[..2]).status.code(), Some(0), "{shown}{ending}");
        }
        let message = format!("propter: {}-bad.c:1:25: 'ghost' undeclared", shown.replace('\n', " "));
        assert!(text(&run("", &[name("", "-bad.c")]).stderr).starts_with(&message));
    }
}
