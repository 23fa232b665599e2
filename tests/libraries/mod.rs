//! The options for code without a `main`, or without all of its functions, in `check`, `recheck` and `replay`.

use std::path::Path;

use serde_json::{Value, json};

use crate::common::{self, propter};
use crate::files::folder_with;

/// The result for one property. A proof is rechecked, and a violation is replayed, both with the saved options alone.
fn checked(folder: &Path, files: &[&str], options: &[&str], property: &str) -> Value {
    let saving = ["-p", property, "--engine=tableau", "--format=json", "--proof=p.json", "--trace=t.json"];
    let output = propter(folder, &[files, options, &saving].concat());
    let report: Value =
        serde_json::from_str(&output.stdout).unwrap_or_else(|_| panic!("{options:?}: {}", output.stderr));
    let again = match output.status {
        0 => propter(folder, &[&["recheck"], files, &["--proof=p.json"]].concat()),
        1 => propter(folder, &[&["replay"], files, &["--trace=t.json"]].concat()),
        _ => return report["results"][0].clone(),
    };
    assert_eq!(again.status, 0, "{options:?}: {}{}", again.stdout, again.stderr);
    report["results"][0].clone()
}

const COUNTER: &str = "#include <assert.h>
#include <pthread.h>
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static int used, limit;
static void setup(unsigned char size) { limit = size + 1; }
void careless(long long size) { limit = size; }
void take(void) { pthread_mutex_lock(&lock); if (used < limit) used++; assert(used <= limit); pthread_mutex_unlock(&lock); }
int peek(int key) { return key == 41 ? used : 0; }
void hold(void) { pthread_mutex_lock(&lock); }
void whole(pthread_attr_t attributes) {}
";

#[test]
fn threads_call_the_functions_once_the_entry_has_returned() {
    let folder = folder_with(&[("a.c", COUNTER)]);
    for (options, property, verdict) in [
        (&["--entry=setup", "--parallel=take"][..], "assert", "holds"),
        (&["--entry=setup", "--parallel=take"], "termination", "holds"),
        (&["--entry=careless", "--parallel=take"], "assert", "violated"),
        (&["--entry=careless"], "assert", "holds"),
        (&["--entry=setup", "--parallel=take,peek"], "race", "violated"),
        (&["--parallel=take", "--parallel=peek"], "race", "holds"),
        (&["--parallel=hold"], "deadlock", "violated"),
    ] {
        assert_eq!(checked(folder.path(), &["a.c"], options, property)["verdict"], verdict, "{options:?}");
    }
}

#[test]
fn a_bad_option_is_refused_with_its_cause() {
    let folder = folder_with(&[("a.c", COUNTER)]);
    for (options, message) in [
        (&[][..], "a.c: there is no function `main`; for a library, use --entry or --parallel"),
        (&["--entry=absent"], "a.c: --entry: no file defines a function `absent`"),
        (&["--parallel=take,used"], "a.c: --parallel: no file defines a function `used`"),
        (&["--parallel=whole"], "a.c:10: parameter 1 of `whole` is neither a number nor a pointer"),
        (&["--entry=take", "--args=x"], "--args needs `main`"),
        (&["--entry=take", "--args='x"], "--args: a quotation has no end"),
        (&["--entry=take", "--trust=[x"], "--trust [x: "),
        (&["--entry=take", "--stub=absent.c"], "absent.c: cannot read the file"),
    ] {
        let output = propter(folder.path(), &[&["a.c"], options].concat());
        assert!(output.status == 2 && output.stderr.contains(message), "{options:?}: {}", output.stderr);
    }
}

#[test]
fn the_command_line_is_split_as_a_shell_does() {
    let source = "#include <assert.h>\n#include <stdlib.h>\n#include <string.h>
        int main(int argc, char **argv) { assert(argc == 4 && !strcmp(argv[2], \"a \\\"b\") && atoi(argv[3]) < 8 && !argv[4]); }";
    let folder = folder_with(&[("a.c", source)]);
    for (words, verdict) in [("-n 'a \"b' 7", "holds"), ("-n 'a \"b' 8", "violated")] {
        assert_eq!(checked(folder.path(), &["a.c"], &["--args", words], "assert")["verdict"], verdict, "{words}");
    }
}

#[test]
fn a_stub_replaces_the_definitions_of_the_program_and_the_models() {
    let source = "#include <assert.h>\n#include <stdlib.h>\nint limit = 100;\nstatic int own(void);
        int shared(void) { return 100; }\nstatic int own(void) { return 100; }
        int main(void) { assert(limit + shared() + own() + rand() != SUM); }";
    let stub =
        "int limit = 1;\nint shared(void) { return 2; }\nint own(void) { return 4; }\nint rand(void) { return 8; }";
    let folder = folder_with(&[("a.c", source), ("tests/stub.c", stub)]);
    let result = checked(folder.path(), &["a.c"], &["--stub=tests/stub.c", "-DSUM=300"], "assert");
    let assumption = json!("tests/stub.c stands in for `limit`, `own`, `rand`, `shared` (--stub)");
    assert!(
        result["verdict"] == "holds" && result["assumptions"].as_array().unwrap().contains(&assumption),
        "{result}"
    );
    // The saved path follows the program.
    assert_eq!(propter(&folder.path().join("tests"), &["recheck", "../a.c", "--proof=../p.json"]).status, 0);
    assert_eq!(checked(folder.path(), &["a.c"], &["--stub=tests/stub.c", "-DSUM=15"], "assert")["verdict"], "violated");
}

#[test]
fn a_trusted_function_may_do_anything_to_what_it_is_handed_and_nothing_else() {
    let source = |body: &str| {
        format!(
            "#include <assert.h>\n#include <pthread.h>\n#include <stdlib.h>
            struct store; struct box {{ int *inside; }} box;
            void lib_fill(int *), lib_show(const int *), lib_open(struct store **), lib_use(struct store *, void *);
            void lib_unpack(struct box *), lib_each(void (*)(int)), *lib_handle(void);
            int x, y;\nvoid note(int value) {{ y = value; }}
            void *show(void *unused) {{ lib_show(&x); return 0; }}
            int main(void) {{ pthread_t thread; struct store *store; int *heap = calloc(3, sizeof *heap);\n{body} }}"
        )
    };
    for (body, property, verdict) in [
        (
            "lib_fill(&x); lib_show(&y); lib_open(&store); lib_use(store, lib_handle()); assert(y == 0);",
            "assert",
            "holds",
        ),
        ("lib_fill(heap + 1); assert(heap[0] == 0);", "assert", "holds"),
        ("lib_fill(heap + 1); assert(heap[2] == 0);", "assert", "depends"),
        ("box.inside = &x; lib_unpack(&box); assert(x == 0);", "assert", "depends"),
        ("lib_each(note); assert(y != 7);", "assert", "depends"),
        ("lib_fill(&x);\nassert(y == 1);", "assert", "violated"),
        ("void *data = &box; lib_use(0, data); assert(y == 0);", "assert", "unknown"),
        ("*(int *)lib_handle() = 1; assert(y == 0);", "assert", "unknown"),
        ("pthread_create(&thread, 0, show, 0); show(0);", "race", "holds"),
        ("pthread_create(&thread, 0, show, 0); lib_fill(&x);", "race", "depends"),
    ] {
        let folder = folder_with(&[("a.c", source(body))]);
        let output =
            propter(folder.path(), &["a.c", "--trust=lib_*", "-p", property, "--format=json", "--engine=tableau"]);
        let result = &serde_json::from_str::<Value>(&output.stdout).unwrap()["results"][0];
        let depends =
            result["counterexample"]["summary"].as_str().is_some_and(|text| text.contains("the trusted `lib_"));
        assert_eq!(if depends { "depends" } else { result["verdict"].as_str().unwrap() }, verdict, "{body}: {result}");
    }
}

#[test]
fn one_run_names_each_missing_function_and_the_file_that_has_it() {
    let source = "void first(int *), second(void), unreached(void);\nvoid unused(void) { unreached(); }
        int main(void) { int x; first(&x); second(); }";
    let folder = folder_with(&[
        ("a.c", source),
        ("forgotten.c", "void first(int *x) {}"),
        ("b.c", "static void second(void) {}"),
    ]);
    let result = common::result(folder.path(), &["a.c", "-p", "assert"]);
    assert_eq!((&result["missing"], &result["left_out"]), (&json!(["first", "second"]), &json!(["forgotten.c"])));
    let lines = "missing: neither a body nor a model for first, second\nleft out: forgotten.c, which defines first\n";
    assert!(propter(folder.path(), &["a.c"]).stdout.contains(lines));
}

#[test]
fn a_harness_is_added_to_a_database_and_gets_its_flags() {
    let harness = "#include <assert.h>\n#include \"size.h\"\nint main(void) { assert(size() == SIZE + ERROR); }";
    let entry =
        |file: &str| json!({"directory": ".", "file": file, "command": format!("cc -Iinclude -DSIZE=3 -c {file}")});
    for (programs, left_out) in
        [(&["one.c"][..], json!(["./extra.cpp"])), (&["one.c", "two.c"], json!(["./extra.cpp", "./two.c", "./one.c"]))]
    {
        let database: Value = ["size.c", "extra.cpp"].iter().chain(programs).map(|file| entry(file)).collect();
        let folder = folder_with(&[
            ("compile_commands.json", database.to_string().as_str()),
            ("include/size.h", "int size(void);"),
            ("size.c", "int size(void) { return SIZE; }"),
            ("one.c", "int main(void) { return 1; }"),
            ("two.c", "int main(void) { return 2; }"),
            ("harness.c", harness),
        ]);
        for (error, verdict) in [("-DERROR=0", "holds"), ("-DERROR=1", "violated")] {
            let result = checked(folder.path(), &["compile_commands.json", "harness.c"], &[error], "assert");
            assert_eq!((&result["verdict"], &result["left_out"]), (&json!(verdict), &left_out), "{result}");
        }
    }
}
