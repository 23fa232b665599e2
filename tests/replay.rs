//! `check --trace` and `replay` as commands. `programs.rs` replays a violation of every faulty twin.

mod common;

use std::fs;
use std::os::unix::process::ExitStatusExt;
use std::process::Command;

use common::{Output, propter};
use tempfile::TempDir;

const SAMPLE: &str = include_str!("traces/sample.c");
const VERSION_1: &str = include_str!("traces/version-1.json");

fn folder_with(files: &[(&str, &str)]) -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    files.iter().for_each(|(name, text)| fs::write(folder.path().join(name), text).unwrap());
    folder
}

fn replay(source: &str, trace: &str, options: &[&str]) -> Output {
    let folder = folder_with(&[("sample.c", source), ("trace.json", trace)]);
    propter(folder.path(), &[&["replay", "sample.c", "--trace", "trace.json"], options].concat())
}

#[test]
fn a_trace_of_version_1_replays_whole() {
    let output = replay(SAMPLE, VERSION_1, &[]);
    let starts: Vec<_> = output.stdout.lines().map(|line| line.split_once(": shown: ").map(|it| it.0)).collect();
    assert_eq!(starts, ["assert", "race", "deadlock", "termination"].map(Some), "{}", output.stdout);
    assert_eq!(output.status, 0);
    assert!(output.stderr.contains("Assertion `run(total) != limit' failed"), "{}", output.stderr);
}

#[test]
fn a_stored_trace_of_the_other_faults_replays_on_the_faulty_program_alone() {
    let (source, trace) = (include_str!("traces/faults.c"), include_str!("traces/faults-version-1.json"));
    let output = replay(source, trace, &[]);
    let expected = [
        "deadlock: shown: threads wait for each other in a cycle of locks and joins: 2 of 3",
        "misuse: shown: thread 1 initialises a semaphore that is in use",
        "abort: shown: thread 1 calls abort",
        "memory: shown: thread 3 uses a block that thread 1 has freed",
    ];
    assert_eq!((output.stdout.lines().collect::<Vec<_>>(), output.status), (expected.into(), 0));
    let corrected = replay(source, trace, &["-DCORRECT"]);
    assert_eq!(corrected.stdout.matches(": not shown: ").count(), expected.len(), "{}", corrected.stdout);
}

#[test]
fn a_crash_of_the_default_search_is_shown_or_said_to_be_unseen() {
    for (body, outcome) in [
        ("int *p = rand() ? &n : 0; *p = 1;", "shown: thread 1 gets the signal SIGSEGV"),
        ("n = 1 / rand();", "shown: a number is divided by zero at a.c:3"),
        ("int *p = malloc(4); free(p); free(p);", "shown: thread 1 frees a block that is freed already"),
        ("int local, *p = &local; free(p);", "shown: thread 1 frees what is not the start of a heap block"),
        ("int *p = malloc(8); p[2] = 1;", "shown: thread 1 accesses memory behind the end of a block"),
        ("int a[2]; a[rand() % 3] = 1;", "shown: an index is out of bounds at a.c:3"),
        ("int *p; { int local; p = &local; } *p = 1;", "shown: the address sanitizer finds a stack-use-after-scope"),
        (
            "static int a[2]; int *p = a; p[rand() % 3] = 1;",
            "shown: the address sanitizer finds a global-buffer-overflow",
        ),
        ("static int a[2], b[64]; int *p = a; b[0] = p[24];", "not shown: "),
    ] {
        let folder = folder_with(&[("a.c", &format!("#include <stdlib.h>\nint n;\nint main(void) {{ {body} }}\n"))]);
        assert_eq!(propter(folder.path(), &["a.c", "--trace", "t"]).status, 1, "{body}");
        let text = propter(folder.path(), &["replay", "a.c", "--trace", "t"]).stdout;
        assert!(text.starts_with(&format!("memory: {outcome}")), "{body}: {text}");
        assert_eq!(text.contains("nor every access"), outcome.starts_with("not"), "{body}: {text}");
    }
}

#[test]
fn a_kept_executable_fails_on_every_run() {
    let folder = folder_with(&[("sample.c", SAMPLE)]);
    assert_eq!(common::result(folder.path(), &["sample.c", "-p", "race", "--trace", "t"])["verdict"], "violated");
    assert_eq!(propter(folder.path(), &["replay", "sample.c", "--trace", "t", "--keep", "kept"]).status, 0);
    for _ in 0..20 {
        let output = Command::new(folder.path().join("kept")).current_dir(&folder).output().unwrap();
        assert_eq!(output.status.signal(), Some(libc::SIGTRAP));
        assert!(String::from_utf8_lossy(&output.stderr).contains("is about to"));
    }
}

#[test]
fn a_changed_program_is_told_where_it_leaves_the_trace() {
    let locked = SAMPLE.replace("ready = 1;", "pthread_mutex_lock(&lock); ready = 1; pthread_mutex_unlock(&lock);");
    for property in ["race", "deadlock"] {
        let output = replay(&locked, VERSION_1, &["-p", property]);
        assert_eq!(output.status, 1);
        assert!(
            output.stdout.contains("not shown: thread 1 calls pthread_mutex_lock at sample.c:30"),
            "{}",
            output.stdout
        );
    }
    let ending = replay(&SAMPLE.replace("while (ready)", "while (ready--)"), VERSION_1, &["-p", "termination"]);
    assert_eq!(ending.status, 1, "{}", ending.stdout);
}

#[test]
fn a_program_that_never_gets_there_does_not_hang() {
    // The scheduler knows `pause`, but not its system call.
    let pause = r#"__asm__ volatile("mov $34, %eax; syscall");"#;
    for (stall, cause) in [("for (;;);", "does not get there"), (pause, "the time limit is reached")] {
        let output = replay(&SAMPLE.replace("ready = 1;", stall), VERSION_1, &["-p", "race", "--timeout", "3"]);
        assert_eq!(output.status, 1);
        assert!(output.stdout.contains(cause), "{}", output.stdout);
    }
}

#[test]
fn files_keep_their_statics_and_options() {
    let part = "static int count;\nvoid *NAME(void *unused) { count += STEP; return 0; }\n";
    let main = "#include <pthread.h>\nvoid *one(void *), *two(void *);\n\
        int main(void) { pthread_t t; one(0); pthread_create(&t, 0, two, 0); two(0); }\n";
    let (one, two) = (part.replace("NAME", "one"), part.replace("NAME", "two"));
    let folder = folder_with(&[("main.c", main), ("-one é.c", &one), ("two.c", &two)]);
    let files = ["main.c", "./-one é.c", "two.c", "--trace", "t"];
    assert_eq!(propter(folder.path(), &[&files[..], &["-DSTEP=1", "--data-model", "ILP32"]].concat()).status, 1);
    assert_eq!(propter(folder.path(), &[&["replay"], &files[..]].concat()).status, 0);
}

#[test]
fn a_correct_program_leaves_no_trace() {
    let folder = folder_with(&[("fine.c", "int main(void) {}\n")]);
    let output = propter(folder.path(), &["fine.c", "--trace", "t"]);
    assert_eq!((output.status, fs::read_dir(&folder).unwrap().count()), (0, 1));
    assert!(output.stderr.contains("no trace to save"));
}

#[test]
fn a_bad_trace_is_refused_with_its_cause() {
    for (trace, cause) in [
        (VERSION_1[..VERSION_1.len() / 2].into(), "the trace is cut short"),
        (VERSION_1.replace("\"version\":1", "\"version\":3"), "trace.json:1: the trace has version 3"),
        (VERSION_1.replace("\"object\":0", "\"object\":99"), "out of range"),
        (VERSION_1.replace("{\"thread\":2", "{\"thread\":0"), "out of range"),
        (SAMPLE.into(), "trace.json:1: not a trace"),
    ] {
        let output = replay(SAMPLE, &trace, &[]);
        assert_eq!(output.status, 2, "{cause}");
        assert!(output.stderr.contains(cause), "{}", output.stderr);
    }
    assert!(replay(SAMPLE, VERSION_1, &["-p", "overflow"]).stderr.contains("no violation of overflow"));
}

#[test]
fn a_trace_with_random_numbers_ends_in_a_verdict_or_an_error() {
    let numbers: Vec<_> =
        VERSION_1.match_indices(|character: char| character.is_ascii_digit()).map(|it| it.0).collect();
    for seed in 0..std::env::var("PROPTER_PROGRAMS").map_or(10, |count| count.parse().unwrap()) {
        let (mut rng, mut trace) = (fastrand::Rng::with_seed(seed), VERSION_1.to_string());
        let mut places: Vec<_> = (0..3).map(|_| numbers[rng.usize(..numbers.len())]).collect();
        places.sort_unstable_by(|a, b| b.cmp(a));
        for at in places {
            trace.replace_range(at..=at, ["0", "1", "2", "3", "8", "400000000"][rng.usize(..6)]);
        }
        let output = replay(SAMPLE, &trace, &["--timeout", "5"]);
        assert!((0..=2).contains(&output.status), "seed {seed}: {}", output.stderr);
    }
}

#[test]
fn a_lost_block_is_shown_only_where_it_is_lost() {
    let source = "#include <pthread.h>\n#include <stdlib.h>\nvoid *kept;\n\
        void *work(void *list) { *(void **)list = malloc(24);\n#ifndef CORRECT\n*(void **)list = 0;\n#endif\nreturn 0; }\n\
        int main(void) { pthread_t thread; kept = malloc(8); pthread_create(&thread, 0, work, kept); pthread_exit(0); }";
    let folder = folder_with(&[("a.c", source)]);
    assert_eq!(propter(folder.path(), &["a.c", "-p", "memory", "--trace", "t"]).status, 1);
    let text = propter(folder.path(), &["replay", "a.c", "--trace", "t"]).stdout;
    assert_eq!(text, "memory: shown: thread 2 leaves a block of 24 bytes that no pointer leads to\n");
    assert_eq!(propter(folder.path(), &["replay", "a.c", "--trace", "t", "-DCORRECT"]).status, 1);
}

#[test]
fn a_trace_replays_with_clang_as_the_compiler() {
    let Some(clang) =
        std::env::split_paths(&std::env::var_os("PATH").unwrap()).map(|at| at.join("clang")).find(|it| it.exists())
    else {
        return eprintln!("skipped: there is no clang");
    };
    let folder = folder_with(&[("sample.c", SAMPLE), ("trace.json", VERSION_1)]);
    std::os::unix::fs::symlink(clang, folder.path().join("cc")).unwrap();
    let path = format!("{}:{}", folder.path().display(), std::env::var("PATH").unwrap());
    let mut command = Command::new(env!("CARGO_BIN_EXE_propter"));
    command.current_dir(&folder).env("PATH", path).args(["replay", "sample.c", "--trace", "trace.json"]);
    let output = command.output().unwrap();
    assert!(output.status.success(), "{output:?}");
}
