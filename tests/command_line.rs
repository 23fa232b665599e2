//! The command's inputs, outputs, errors and limits.

mod common;
#[path = "common/files.rs"]
mod files;

use std::path::Path;
use std::time::{Duration, Instant};

use common::{propter, result};
use files::folder_with;

const FAILING: &str =
    "#include <assert.h>\nint level = 3; /* caf\u{e9} */\nint main(void) {\n  level++;\n  assert(level == 3);\n}\n";

#[test]
fn bad_input_exits_2_with_file_line_and_cause() {
    let deep = format!("int main(void) {{ return {}0{}; }}", "(".repeat(5_000), ")".repeat(5_000));
    let cases: [(&str, &[u8], &str); 11] = [
        ("empty.c", b" \n", "empty.c: the file is empty"),
        ("binary.c", b"\x7fELF\x02\x01\x01\0\0\0", "binary.c: this is a binary file"),
        ("syntax.c", b"int main(void) {\n  int x = ;\n}\n", "syntax.c:2:11: expected expression"),
        ("syntax.i", b"int x;\n\nint main(void) { return 0 }\n", "syntax.i:3:26: expected ';'"),
        ("header.c", b"\n#include \"absent.h\"\n", "header.c:2:10: absent.h: No such file"),
        ("library.c", b"int helper(void) { return 1; }\n", "library.c: there is no function `main`"),
        ("name.c", b"int main(void) {\n  return ghost;\n}\n", "name.c:2:10: 'ghost' undeclared"),
        (
            "member.c",
            b"struct s { int a; } s;\nint main(void) { return s.b; }\n",
            "member.c:2:26: 'struct s' has no member named 'b'",
        ),
        ("comment.i", b"int main(void) {}\n/* open", "comment.i:2: the comment has no end"),
        ("twice.c", b"int x = 1;\nint x = 2;\nint main(void) {}\n", "twice.c:2: `x` is defined twice"),
        ("deep.c", deep.as_bytes(), "deep.c:1: brackets nest deeper than the limit"),
    ];
    let folder = folder_with(&cases.map(|(name, bytes, _)| (name, bytes)));
    let others = [("absent.c", "absent.c: cannot read the file: No such file"), (".", ".: cannot read the file")];
    for (name, message) in cases.iter().map(|case| (case.0, case.2)).chain(others) {
        let output = propter(folder.path(), &[name]);
        assert_eq!((output.status, output.stdout.as_str()), (2, ""), "{name}");
        assert!(output.stderr.contains(message), "{name}: {}", output.stderr);
    }
}

#[test]
fn bad_usage_exits_2() {
    let folder = folder_with(&[("a.c", FAILING.as_bytes())]);
    let mistakes: [&[&str]; 6] = [
        &[],
        &["check"],
        &["a.c", "-p", "beauty"],
        &["a.c", "--timeout", "nan"],
        &["a.c", "-D", ""],
        &["a.c", "--dot", "absent/a.dot"],
    ];
    for arguments in mistakes {
        let output = propter(folder.path(), arguments);
        assert!(output.status == 2 && !output.stderr.is_empty(), "{arguments:?}");
    }
}

#[test]
fn a_counterexample_has_thread_place_source_and_values() {
    let folder = folder_with(&[("a.c", FAILING.as_bytes())]);
    let text = propter(folder.path(), &["a.c", "-p", "assert"]);
    assert_eq!(text.status, 1);
    let expected = "assert: violated: an assertion fails at a.c:5
 --> a.c:5:3
  |
1 | #include <assert.h>
2 | int level = 3; /* caf\u{e9} */
3 | int main(void) {
4 |   level++;
5 |   assert(level == 3);
  |   ^^^^^^^^^^^^^^^^^^^ main#1 fails
  1. main#1  line 4  level++;             // level is 3, level = 4
  2. main#1  line 5  assert(level == 3);  // level is 4, fails
";
    assert!(text.stdout.starts_with(expected), "{}", text.stdout);
    let json = result(folder.path(), &["check", "a.c", "-p", "assert", "--engine", "tableau"]);
    assert_eq!(json["locations"], serde_json::json!([{"file": "a.c", "line": 5, "column": 3}]));
    assert_eq!(json["counterexample"]["steps"][0]["values"], serde_json::json!(["level is 3", "level = 4"]));
    assert!(
        json["engine"] == "tableau"
            && json["seconds"].is_number()
            && json["tableau_nodes"].is_number()
            && json["assumptions"].is_array()
    );
}

#[test]
fn each_property_gets_its_own_verdict_and_a_violation_sets_the_status() {
    let folder = folder_with(&[("a.c", FAILING.as_bytes())]);
    let output = propter(folder.path(), &["a.c"]);
    let verdicts: Vec<_> = output
        .stdout
        .lines()
        .filter(|line| line.starts_with(char::is_alphabetic) && !line.starts_with("assuming"))
        .collect();
    assert!(
        verdicts.len() == 3 && verdicts[1].starts_with("race: holds") && verdicts[2].starts_with("deadlock: holds"),
        "{verdicts:?}"
    );
    assert_eq!(output.status, 1);
    assert_eq!(result(folder.path(), &["a.c", "-p", "unreach-call"])["verdict"], "holds");
}

#[test]
fn files_as_people_save_them_give_the_same_line() {
    let wide =
        |bytes: fn(u16) -> [u8; 2]| format!("\u{feff}{FAILING}").encode_utf16().flat_map(bytes).collect::<Vec<_>>();
    let latin: Vec<u8> = FAILING.chars().map(|character| character as u8).collect();
    let forms = [
        ("crlf.c", FAILING.replace('\n', "\r\n").into_bytes()),
        ("bom.c", format!("\u{feff}{FAILING}").into_bytes()),
        ("latin.c", latin),
        ("little.c", wide(u16::to_le_bytes)),
        ("big.c", wide(u16::to_be_bytes)),
        ("mes d\u{e9}mos/a \"b\".c", FAILING.trim_end().replace("  ", "\t").into_bytes()),
    ];
    for (name, bytes) in forms {
        let found = result(folder_with(&[(name, &bytes)]).path(), &[name, "-p", "assert"]);
        assert!(found["locations"][0]["line"] == 5 && found["locations"][0]["file"] == name, "{name}: {found}");
        assert_eq!(found["counterexample"]["steps"][0]["source"], "level++;", "{name}");
    }
}

#[test]
fn a_file_name_is_never_an_option_of_the_compiler() {
    let folder =
        folder_with(&[("-fbogus.c", FAILING.as_bytes()), ("@list.c", FAILING.as_bytes()), ("list.c", b"-fbogus")]);
    for name in ["-fbogus.c", "@list.c"] {
        assert_eq!(propter(folder.path(), &["check", "-p", "assert", "--", name]).status, 1, "{name}");
    }
}

#[test]
fn headers_macros_and_several_files() {
    let folder = folder_with(&[
        ("include/limit.h", &b"static int own = BASE;\nint other(void);\n"[..]),
        ("main.c", b"#include <assert.h>\n#include <limit.h>\nint main(void) { own++; assert(other() + own == 5); }\n"),
        ("other.c", b"#include <limit.h>\nint other(void) { return own; }\n"),
    ]);
    for (definition, verdict) in [("BASE=2", "holds"), ("BASE=3", "violated")] {
        assert_eq!(
            result(folder.path(), &["main.c", "other.c", "-p", "assert", "-I", "include", "-D", definition])["verdict"],
            verdict
        );
    }
}

#[test]
fn a_compilation_database_gives_each_file_its_own_flags() {
    let database = |base: u32| {
        format!(
            r#"[{{"directory": "..", "file": "main.c", "command": "cc -c -I 'my headers' -DBASE=2 -o a.o main.c"}},
                {{"directory": "..", "file": "other.c", "arguments": ["cc", "-Imy headers", "-D", "BASE={base}", "other.c"]}}]"#
        )
    };
    let folder = folder_with(&[
        ("my headers/limit.h", &b"static int own = BASE;\nint other(void);\n"[..]),
        ("main.c", b"#include <assert.h>\n#include <limit.h>\nint main(void) { assert(other() + own == 5); }\n"),
        ("other.c", b"#include <limit.h>\nint other(void) { return own; }\n"),
        ("good/compile_commands.json", database(3).as_bytes()),
        ("bad/compile_commands.json", database(2).as_bytes()),
        ("cut/compile_commands.json", &database(2).as_bytes()[..130]),
    ]);
    assert_eq!(result(folder.path(), &["good/compile_commands.json", "-p", "assert"])["verdict"], "holds");
    assert_eq!(result(folder.path(), &["bad/compile_commands.json", "-p", "assert"])["verdict"], "violated");
    let cut = propter(folder.path(), &["cut/compile_commands.json"]);
    assert!(cut.status == 2 && cut.stderr.contains("cut/compile_commands.json:2: not JSON"), "{}", cut.stderr);
}

#[test]
fn reports_name_what_is_involved() {
    let programs = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/programs");
    let expectations: [(&[&str], &[&str]); 3] = [
        (&["c11_threads.c", "-DBARE", "-p", "race"], &["race on ready", "c11_threads.c:18", "c11_threads.c:37"]),
        (
            &["c11_threads.c", "-DSILENT", "-p", "deadlock"],
            &["c11_threads.c:38", "waits for ever in cnd_wait on changed"],
        ),
        (&["heap_errors.c", "-DTWICE", "-p", "memory"], &["heap_errors.c:38", "worker#2 freed at heap_errors.c:21"]),
    ];
    for (arguments, words) in expectations {
        let report = propter(&programs, arguments).stdout;
        assert!(words.iter().all(|word| report.contains(word)), "{report}");
    }
}

#[test]
fn a_preprocessed_file_is_read_as_it_is_in_either_data_model() {
    let source = b"# 40 \"gone.c\"\n/* a comment */ void reach_error(void);\nint main(void) {\n  if (sizeof(long) == 4) reach_error();\n}\n";
    let folder = folder_with(&[("a.i", source)]);
    assert_eq!(result(folder.path(), &["a.i", "-p", "unreach-call"])["verdict"], "holds");
    let narrow = result(folder.path(), &["a.i", "-p", "unreach-call", "--data-model", "ILP32"]);
    assert!(narrow["locations"][0]["file"] == "a.i" && narrow["locations"][0]["line"] == 4, "{narrow}");
}

#[test]
fn the_drawing_has_every_node_and_keeps_names_as_text() {
    let name = "a\"];\\<b>.c";
    let source = std::fs::read(Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/programs/peterson.c")).unwrap();
    let folder = folder_with(&[(name, &source)]);
    let nodes = result(folder.path(), &[name, "-p", "assert", "--dot", "proof.dot"])["tableau_nodes"].as_u64().unwrap();
    let dot = std::fs::read_to_string(folder.path().join("proof.dot")).unwrap();
    assert_eq!(dot.lines().filter(|line| line.contains("[label=")).count() as u64, nodes);
    assert!(dot.contains("LastNecessaryEvent") && dot.contains("style=dashed") && dot.contains(r#"a\"];\\<b>.c"#));
    assert_eq!(std::fs::read_dir(folder.path()).unwrap().count(), 2, "no draft is left");
}

/// Each would run for hours: in the preprocessor, in the translation, in the search, and inside Z3.
fn endless_jobs() -> [(&'static str, String); 4] {
    let doubling = |line: fn(usize) -> String| (1..=60).map(line).collect::<String>();
    let nondet = "void reach_error(void); unsigned __VERIFIER_nondet_uint(void);\n";
    [
        (
            "macros.c",
            format!("#define M0 1+\n{}#if M60 1\n#endif\n", doubling(|n| format!("#define M{n} M{0} M{0}\n", n - 1))),
        ),
        (
            "calls.c",
            format!(
                "int x; void f0(void) {{ x ^= 1; }}\n{}{nondet}int main(void) {{ f60(); if (x) reach_error(); }}",
                doubling(|n| format!("void f{n}(void) {{ f{0}(); f{0}(); }}\n", n - 1))
            ),
        ),
        (
            "search.c",
            format!(
                "{nondet}int main(void) {{ unsigned x = 1; while (x) x = x * 1103515245 + 12345; reach_error(); }}"
            ),
        ),
        (
            "solver.c",
            format!(
                "{nondet}int main(void) {{ long x = __VERIFIER_nondet_uint() % 999999 + 1L, y = __VERIFIER_nondet_uint() % 999999 + 1L, \
             z = __VERIFIER_nondet_uint() % 999999; if (x * x * x + y * y * y == z * z * z) reach_error(); }}"
            ),
        ),
    ]
}

#[test]
fn the_timeout_ends_every_phase() {
    for (name, source) in endless_jobs() {
        let (folder, started) = (folder_with(&[(name, source.as_bytes())]), Instant::now());
        let found = result(folder.path(), &[name, "-p", "assert", "--timeout", "0.2"]);
        assert!(found["reason"].as_str().unwrap().contains("--timeout"), "{name}: {found}");
        assert!(started.elapsed() < Duration::from_secs(60), "{name} was not stopped");
    }
}

#[test]
fn the_memory_limit_ends_the_run_and_the_preprocessor() {
    let doubled = format!("#define TWICE(x) x x\nint a = {}1 + {};", "TWICE(".repeat(40), ")".repeat(40));
    let growing = "void reach_error(void), *calloc(unsigned long, unsigned long);\nvoid **list;\n\
        int main(void) { for (unsigned x = 1; x; x = x * 1103515245 + 12345) {\n\
        void **node = calloc(1, 8); *node = list; list = node; } reach_error(); }";
    for (name, source) in [("growing.c", growing.to_string()), ("doubled.c", doubled)] {
        let folder = folder_with(&[(name, source.as_bytes())]);
        let found = result(folder.path(), &[name, "-p", "assert", "--memory", "100"]);
        assert!(found["reason"].as_str().unwrap().contains("memory limit of 100 MB"), "{name}: {found}");
    }
}

#[test]
fn inlining_stops_before_it_fills_the_memory() {
    let calls: String = (1..30).map(|n| format!("void f{n}(void) {{ f{0}(); f{0}(); }}\n", n - 1)).collect();
    let source = format!("int x;\nvoid f0(void) {{ x++; }}\n{calls}int main(void) {{ f29(); }}\n");
    let folder = folder_with(&[("a.c", source.as_bytes())]);
    let found = result(folder.path(), &["a.c", "-p", "overflow", "--engine", "tableau", "--memory", "300"]);
    assert!(found["reason"].as_str().unwrap().ends_with("calls are inlined; try a larger --memory"), "{found}");
}
