//! SV-COMP's property files, task files and answers.

mod common;
#[path = "common/competition.rs"]
mod competition;

use common::{propter, result};
use competition::folder_with;

const THREADS: &str = "#include <pthread.h>\n#include <stdlib.h>\nvoid reach_error(void) {}\n\
    int x[2], *kept; _Atomic int flag; pthread_t t; pthread_mutex_t m = PTHREAD_MUTEX_INITIALIZER;\n\
    void *work(void *unused) { x[0] = 1; flag = 1; return 0; }\n\
    void *read_on(void *p) { while (*(int *) p) {} return 0; }\n\
    void release(void) { free(kept); }\n";

fn program(body: &str) -> String {
    format!("{THREADS}int main(void) {{ {body} }}\n")
}

/// The exit status and the last line.
fn answer(body: &str, arguments: &[&str]) -> (i32, String) {
    let output = propter(folder_with(&[("a.c", &program(body))]).path(), &[&["a.c"], arguments].concat());
    (output.status, output.stdout.lines().last().unwrap_or(&output.stderr).into())
}

#[test]
fn each_property_has_its_answers() {
    let twins = [
        (
            "unreach-call",
            "unreach-call",
            "pthread_create(&t, 0, work, 0); if (N || flag) pthread_join(t, 0); if (!x[0]) reach_error();",
        ),
        ("no-data-race", "no-data-race", "pthread_create(&t, 0, work, 0); x[N] = 2;"),
        ("no-overflow", "no-overflow", "x[0] = 2147483647 - N; x[0]++;"),
        ("termination", "termination", "while (x[0] < 3) x[0] += N;"),
        ("valid-memsafety", "valid-deref", "int *p = malloc(4); if (!N) free(p); *p = 0; free(p);"),
        ("valid-memsafety", "valid-free", "int *p = malloc(4); if (!N) free(p); free(p);"),
        ("valid-memsafety", "valid-memtrack", "kept = malloc(4); if (!N) kept = 0; *kept = 1;"),
    ];
    for (property, fault, body) in twins {
        let file = format!("{property}.prp");
        assert_eq!(answer(body, &["-p", &file, "-DN=1"]), (0, "true".into()), "{body}");
        assert_eq!(answer(body, &["-p", &file, "-DN=0"]), (1, format!("false({fault})")), "{body}");
    }
    assert_eq!(answer("__asm__(\"cli\"); reach_error();", &["-p", "unreach-call.prp"]), (3, "unknown".into()));
}

#[test]
fn a_return_from_main_loses_its_pointers_for_the_competition_alone() {
    let cases = [
        ("int *p = malloc(4); return 0;", "false(valid-memtrack)"),
        ("int *p[2] = {malloc(4)};", "false(valid-memtrack)"),
        ("int *p = malloc(4); exit(0);", "true"),
        ("int *p = kept = malloc(4); return 0;", "true"),
        ("int *p = kept = malloc(4); atexit(release);", "true"),
        ("int local = 1; pthread_create(&t, 0, read_on, &local);", "true"),
    ];
    for (body, expected) in cases {
        let folder = folder_with(&[("a.c", &program(body))]);
        assert_eq!(result(folder.path(), &["a.c", "-p", "memory"])["verdict"], "holds", "{body}");
        for engine in ["tableau", "explore"] {
            assert_eq!(answer(body, &["-p", "valid-memsafety.prp", "--engine", engine]).1, expected, "{body}");
        }
    }
    let twice = "int *p = kept = malloc(4); atexit(release); free(p);";
    assert_eq!(answer(twice, &["-p", "valid-memsafety.prp"]).1, "false(valid-free)");
    assert_eq!(answer("if (x[0]++ == 0) main();", &["-p", "valid-memsafety.prp"]).1, "unknown");
}

#[test]
fn a_proof_of_the_competitions_memory_safety_is_about_that() {
    let folder = folder_with(&[("a.c", &program("int *p = malloc(4); if (N) free(p);"))]);
    let run = |arguments: &[&str]| propter(folder.path(), &[arguments, &["a.c", "--proof", "proof.json"]].concat());
    assert_eq!(run(&["check", "-DN=1", "-p", "valid-memsafety.prp"]).status, 0);
    assert!(run(&["recheck"]).stdout.starts_with("valid-memsafety: holds (rechecked)"));
    assert_eq!(run(&["recheck", "-DN=0"]).status, 1);
}

#[test]
fn every_run_must_reach_the_end() {
    let spins = "pthread_create(&t, 0, work, 0); while (!flag) {}";
    assert_eq!(answer(spins, &["-p", "termination"]).0, 0);
    assert_eq!(answer(spins, &["-p", "termination.prp"]), (1, "false(termination)".into()));
    assert_eq!(answer(spins, &["-p", "termination.prp", "--fairness", "weak"]).0, 2);

    let locks = "pthread_mutex_lock(&m); if (N) pthread_mutex_unlock(&m); pthread_mutex_lock(&m);";
    assert_eq!(answer(locks, &["-p", "termination", "-DN=0"]).0, 0);
    assert_eq!(answer(locks, &["-p", "termination.prp", "-DN=0"]), (3, "unknown".into()));
    assert_eq!(answer(locks, &["-p", "termination.prp", "-DN=1"]), (0, "true".into()));
}

#[test]
fn other_property_files_are_refused() {
    let check = |formula: &str| format!("CHECK( init(main()), LTL({formula}) )\n");
    let cases = [
        (check("G def-behavior"), "p.prp:1: `CHECK( init(main()), LTL(G def-behavior) )` is not supported"),
        (check("G ! call(abort())"), "is not supported"),
        (check("F end").replace("main", "start"), "is not supported"),
        (check("G valid-deref"), "`CHECK( init(main()), LTL(G valid-free) )` is needed too"),
        (check("F end") + "\n" + &check("G ! overflow"), "p.prp:3: this is a second property"),
        (check("F end") + "and more", "p.prp:2: `and more` is not supported"),
        ("COVER( init(main()), FQL(COVER EDGES(@DECISIONEDGE)) )".into(), "is not supported"),
        ("\n".into(), "p.prp: the file is empty"),
    ];
    for (text, message) in cases {
        let output = propter(folder_with(&[("a.c", &program("")), ("p.prp", &text)]).path(), &["a.c", "-p", "p.prp"]);
        assert_eq!((output.status, output.stdout.as_str()), (2, ""), "{text}");
        assert!(output.stderr.contains(message), "{}", output.stderr);
    }
}

#[test]
fn a_property_is_known_by_its_text_and_not_by_its_name() {
    let text = "\r\n  CHECK(init(main()),LTL(G !overflow))\r\n";
    let folder = folder_with(&[("a.c", &program("x[0] = 1 << 30; x[0] *= 2;")), ("f.txt", text)]);
    let found = result(folder.path(), &["a.c", "-p", "f.txt"]);
    assert_eq!((&found["property"], &found["answer"]), (&"overflow".into(), &"false(no-overflow)".into()));
}

fn task(model: &str) -> String {
    format!(
        "format_version: '2.0'\ninput_files: ['main *.i', size.i]\nproperties:\n\
         - {{property_file: ../unreach-call.prp, expected_verdict: true}}\n- property_file: ../cover.prp\n\
         - {{property_file: ../no-overflow.prp, expected_verdict: false}}\n\
         options:\n  language: C\n  data_model: {model}\n"
    )
}

#[test]
fn a_task_gives_the_files_the_data_model_and_the_properties() {
    let folder = folder_with(&[
        (
            "[tasks]/main 1.i",
            "void reach_error(void); int size(void); int main(void) { if (size() == 4) reach_error(); }",
        ),
        ("[tasks]/size.i", "int size(void) { return sizeof(long); }"),
        ("[tasks]/wide.yml", &task("LP64")),
        ("[tasks]/narrow.yml", &task("ILP32")),
        ("cover.prp", "COVER( init(main()), FQL(COVER EDGES(@DECISIONEDGE)) )"),
    ]);
    let run = |arguments: &[&str]| propter(folder.path(), arguments);
    assert!(run(&["[tasks]/wide.yml"]).stdout.ends_with("answer for unreach-call: true\nanswer for overflow: true\n"));
    let narrow = run(&["[tasks]/narrow.yml", "-p", "unreach-call.prp", "--trace", "trace.json"]);
    assert!(narrow.stdout.ends_with("\nfalse(unreach-call)\n"), "{}", narrow.stdout);
    assert_eq!(run(&["replay", "[tasks]/narrow.yml", "--trace", "trace.json"]).status, 0);
    assert!(run(&["[tasks]/narrow.yml", "--data-model", "LP64"]).stderr.contains("the task is for ILP32"));
    assert!(run(&["[tasks]/narrow.yml", "[tasks]/size.i"]).stderr.contains("a task must be the only file"));
}

#[test]
fn a_bad_task_exits_2_with_line_and_cause() {
    let cases = [
        ("format_version: '9.0'\ninput_files: a.c", "t.yml:1: format_version: unknown variant `9.0`"),
        ("format_version: '2.0'", "t.yml:1: missing field `input_files`"),
        ("format_version: '2.0'\ninput_files: b.c", "t.yml:2: there is no file `b.c`"),
        ("format_version: '2.0'\ninput_files: []", "`input_files` is empty"),
        ("format_version: '2.0'\ninput_files: {a: b}", "neither a file name nor a list"),
        ("format_version: '2.0'\ninput_files: a.c\noptions: {language: Java}", "t.yml:3: options.language: unknown"),
        ("format_version: '2.0'\ninput_files: a.c\noptions: {data_model: LLP64}", "t.yml:3: options.data_model"),
        ("format_version: '1.0'\ninput_files: a.c", "lists no property"),
        ("format_version: 2.0\ninput_files: a.c\nproperties: [{property_file: x.prp}]", "x.prp: cannot read the file"),
        ("- a\n- b", "expected a task definition"),
        ("format_version: '2.0'\ninput_files: 'a.c", "t.yml:2: "),
        (&"[".repeat(100_000), "more brackets than the limit"),
    ];
    for (text, message) in cases {
        let output = propter(folder_with(&[("a.c", &program("")), ("t.yml", text)]).path(), &["t.yml"]);
        assert_eq!((output.status, output.stdout.as_str()), (2, ""), "{text:.80}");
        assert!(output.stderr.contains(message), "{}", output.stderr);
    }
}
