//! What a report has besides the properties that were asked for: crashes, misuse, warnings and remarks.

#[expect(dead_code, reason = "these tests save no proofs")]
mod common;

use serde_json::Value;

const HEADERS: &str = "#include <assert.h>\n#include <pthread.h>\n#include <stdint.h>\n#include <stdlib.h>\n";
const ENGINES: [&str; 4] = ["--engine=auto", "--engine=tableau", "--engine=bounded", "--engine=explore"];

/// The source starts at line 5.
fn results(source: &str, arguments: &[&str]) -> Vec<Value> {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("a.c"), format!("{HEADERS}{source}")).unwrap();
    let output = common::propter(folder.path(), &[&["a.c", "--format=json"], arguments].concat());
    let report: Value = serde_json::from_str(&output.stdout).unwrap_or_else(|_| panic!("{}", output.stderr));
    let results = report["results"].as_array().unwrap().clone();
    assert_eq!(output.status == 1, results.iter().any(|result| result["verdict"] == "violated"));
    results
}

fn verdicts(source: &str, arguments: &[&str]) -> String {
    let word = |value: &Value| value.as_str().unwrap().to_owned();
    let pairs = results(source, arguments)
        .into_iter()
        .map(|result| word(&result["property"]) + "=" + &word(&result["verdict"]));
    pairs.collect::<Vec<_>>().join(" ")
}

fn lines(source: &str, arguments: &[&str], field: &str) -> Vec<String> {
    let all =
        results(source, arguments).into_iter().flat_map(|result| result[field].as_array().cloned().unwrap_or_default());
    all.map(|line| line.as_str().unwrap().to_owned()).collect()
}

const DEFAULTS: &str = "assert=holds race=holds deadlock=holds";

#[test]
fn a_crash_is_a_result_unless_properties_are_named() {
    let crashes = [
        "int *p; int main(void) { return *p; }",
        "int main(int count, char **words) { return 100 / (count - 7); }",
        "int main(void) { char *p = malloc(1); free(p); free(p); }",
        "void (*hook)(void); int main(void) { hook(); }",
        "void *fill(void *p) { *(int *)p = 1; return 0; }
         int main(void) { pthread_t t; int *p = malloc(4); pthread_create(&t, 0, fill, p); free(p); pthread_join(t, 0); }",
    ];
    for source in crashes {
        assert_eq!(verdicts(source, &[]), format!("{DEFAULTS} memory=violated"), "{source}");
        assert_eq!(lines(source, &[], "warnings"), [""; 0], "{source}");
        assert_eq!(verdicts(source, &["-p", "race"]), "race=holds");
        assert_eq!(lines(source, &["-p", "race"], "warnings").len(), 1, "{source}");
    }
    assert_eq!(verdicts(crashes[0], &["-p", "all"]).matches("memory=").count(), 1);
    assert!(verdicts(crashes[1], &["-p", "all"]).ends_with("memory=holds memory=violated"));
}

#[test]
fn a_search_that_finds_nothing_adds_nothing() {
    assert_eq!(verdicts("int main(void) { malloc(4); }", &[]), DEFAULTS);
}

#[test]
fn misuse_comes_last() {
    let source = "pthread_mutex_t m; int *p;
        int main(int count, char **words) { return count > 1 ? *p : pthread_mutex_unlock(&m); }";
    assert_eq!(verdicts(source, &[]), format!("{DEFAULTS} memory=violated misuse=violated"));
}

#[test]
fn every_engine_gives_the_same_warnings() {
    let source = "int main(int count, char **words) {\nif (count == 2) abort();\nreturn count * 100; }";
    let expected = [
        "a.c:6: a run has a call of abort here, and is not followed further",
        "a.c:7: a run has a signed overflow here, and is not followed further",
    ];
    ENGINES.iter().for_each(|engine| assert_eq!(lines(source, &["-p", "race", engine], "warnings"), expected));
}

#[test]
fn of_several_violations_the_same_one_is_reported() {
    let source = "int x, y; void *a(void *p) {\nx++;\ny++;\nreturn 0; }
        int main(void) { pthread_t t, u; pthread_create(&t, 0, a, 0); pthread_create(&u, 0, a, 0);\ny++;\nx++; }";
    let expected = results(source, &["-p", "race", "--engine=explore"]).remove(0)["locations"].take();
    for jobs in ["--jobs=1", "--jobs=2"].repeat(3) {
        assert_eq!(results(source, &["-p", "race", jobs])[0]["locations"], expected);
    }
}

#[test]
fn holds_warns_if_no_thread_is_ever_created() {
    let source = "void *work(void *p) { return 0; } int is_ready = READY;
        int main(void) { pthread_t t; if (!is_ready) exit(1); pthread_create(&t, 0, work, 0); }";
    let warnings = lines(source, &["-p", "race", "-DREADY=0"], "warnings");
    assert!(matches!(&warnings[..], [only] if only.contains("pthread_create")), "{warnings:?}");
    assert_eq!(lines(source, &["-p", "race", "-DREADY=1"], "warnings"), [""; 0]);
}

#[test]
fn assert_says_if_there_is_nothing_to_check() {
    let (checked, none) =
        ("int x; int main(void) { assert(x == 0); }", "the program has no assertion that can be reached");
    assert_eq!(lines(checked, &["-p", "assert"], "remarks"), [""; 0]);
    assert_eq!(lines("void unused(void) { assert(0); } int main(void) {}", &["-p", "assert"], "remarks"), [none]);
    let disabled = [format!("{none}, since NDEBUG turns them off")];
    assert_eq!(lines(checked, &["-p", "assert", "-DNDEBUG"], "remarks"), disabled);
    assert_eq!(
        lines(&format!("#define NDEBUG\n#include <assert.h>\n{checked}"), &["-p", "assert"], "remarks"),
        disabled
    );
}

#[test]
fn termination_says_if_only_the_exit_ends_a_loop() {
    let source = "_Atomic int stop; void *spin(void *p) {\nwhile (!stop);\nreturn 0; }
        int main(void) { pthread_t t; pthread_create(&t, 0, spin, 0); stop = STOP; }";
    let remarks = |stop: &str| lines(source, &["-p", "termination", stop], "remarks");
    assert_eq!(remarks("-DSTOP=0"), ["a.c:6: this loop ends only because the process does"]);
    assert_eq!(remarks("-DSTOP=1"), [""; 0]);
}
