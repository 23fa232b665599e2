//! Whole programs: what the analyses prove and suspect, the runs that are steered to a suspect, and the reports.

mod common;

use std::path::Path;

use common::{propter, result};
use serde_json::Value;

const HEADERS: &str = "#include <pthread.h>\n#include <stdarg.h>\n#include <stdio.h>\n#include <stdlib.h>\n#include <string.h>\n#include <unistd.h>\n";

fn folder_with(source: &str) -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("a.c"), source).unwrap();
    folder
}

fn analysed(folder: &Path, property: &str, options: &[&str]) -> Value {
    result(folder, &[&["a.c", "-p", property, "--engine=analysis"], options].concat())
}

fn suspects(result: &Value) -> Vec<&Value> {
    result["undecided"].as_array().unwrap().iter().filter(|entry| entry["sides"].is_array()).collect()
}

fn names<'a>(entries: impl IntoIterator<Item = &'a Value>) -> Vec<&'a str> {
    entries.into_iter().map(|entry| entry["name"].as_str().unwrap()).collect()
}

/// Two threads run `work`, which may use these.
fn with_workers(declarations: &str, work: &str, last: &str) -> String {
    format!(
        "{HEADERS}pthread_mutex_t m = PTHREAD_MUTEX_INITIALIZER, other = PTHREAD_MUTEX_INITIALIZER;\nint data;\n\
         #define LOCK pthread_mutex_lock\n#define UNLOCK pthread_mutex_unlock\n\
         #ifdef FAULT\n#define UNLESS_FAULT(right, wrong) wrong\n#else\n#define UNLESS_FAULT(right, wrong) right\n#endif\n\
         {declarations}\nvoid *work(void *given) {{ long id = (long)given; {work} return 0; }}\n\
         int main(void) {{ pthread_t threads[2];\n\
         for (long i = 0; i < 2; i++) pthread_create(&threads[i], 0, work, (void *)i);\n{last}\n}}\n"
    )
}

const JOIN_BOTH: &str = "for (int i = 0; i < 2; i++) pthread_join(threads[i], 0);";

#[test]
fn each_idiom_is_proved_and_its_twin_races_on_the_one_suspect() {
    let cell = "struct cell { pthread_mutex_t lock; int value; } cells[2], *box;";
    let idioms = [
        ("data", "", "if (!pthread_mutex_trylock(&m)) { data++; UNLOCK(&m); } else UNLESS_FAULT(, data++);", ""),
        ("data", "", "if (id) LOCK(&m); if (UNLESS_FAULT(id, 1)) data++; if (id) UNLOCK(&m);", ""),
        (
            "data",
            "void down(int n) { if (n) down(n - 1); else data++; }",
            "LOCK(&m); down(3); UNLOCK(&m); UNLESS_FAULT(, down(2));",
            "",
        ),
        (
            "data",
            "void add(void) { data++; } void (*volatile hook)(void) = add;",
            "UNLESS_FAULT(LOCK(&m),); hook(); UNLESS_FAULT(UNLOCK(&m),);",
            "",
        ),
        (
            "data",
            "",
            "LOCK(&m); data++; UNLOCK(&m);",
            "for (int i = UNLESS_FAULT(0, 1); i < 2; i++) pthread_join(threads[i], 0); data++;",
        ),
        (
            "data",
            "pthread_once_t once = PTHREAD_ONCE_INIT; void fill(void) { data = 1; }",
            "if (UNLESS_FAULT(1, id)) pthread_once(&once, fill); id = data;",
            "",
        ),
        (
            "data",
            "pthread_rwlock_t both = PTHREAD_RWLOCK_INITIALIZER;",
            "pthread_rwlock_rdlock(&both); id = data; UNLESS_FAULT(pthread_rwlock_unlock(&both); pthread_rwlock_wrlock(&both),); \
             data = 1; pthread_rwlock_unlock(&both);",
            "",
        ),
        (
            "cells.value",
            cell,
            "struct cell *own = &cells[id]; LOCK(&own->lock); UNLESS_FAULT(own, cells)->value++; UNLOCK(&own->lock);",
            "",
        ),
        (
            "cell.value",
            cell,
            "struct cell *new = malloc(sizeof *new); new->value = 1; LOCK(&m); struct cell *old = box; box = new; UNLOCK(&m); \
             if (old) id = old->value; UNLESS_FAULT(, new->value = 2);",
            "",
        ),
        (
            "name",
            "char name[4];",
            "char line[8]; LOCK(&m); name[0] = 'a'; UNLESS_FAULT(, UNLOCK(&m)); snprintf(line, 8, \"%ld%s\", id, name); UNLESS_FAULT(UNLOCK(&m),);",
            "",
        ),
    ];
    for (index, (name, declarations, work, last)) in idioms.into_iter().enumerate() {
        let folder = folder_with(&with_workers(declarations, work, last));
        let model = ["--data-model=LP64", "--data-model=ILP32"][index % 2];
        let proof = analysed(folder.path(), "race", &[model]);
        assert!(proof["verdict"] == "holds" && proof["engine"] == "analysis", "{work}: {proof}");
        assert!(names(proof["protected"].as_array().unwrap()).contains(&name), "{work}: {proof}");
        assert_eq!(names(suspects(&analysed(folder.path(), "race", &[model, "-DFAULT"]))), [name], "{work}");
        let twin = result(folder.path(), &["a.c", "-p", "race", "-DFAULT", "--engine=explore"]);
        assert_eq!(twin["verdict"], "violated", "{work}");
    }
}

#[test]
fn the_order_of_locks_and_joins_rules_out_a_deadlock_unless_it_has_a_cycle_or_an_end() {
    let both = "void both(pthread_mutex_t *a, pthread_mutex_t *b) { LOCK(a); LOCK(b); UNLOCK(b); UNLOCK(a); }";
    let reuse = "UNLESS_FAULT(, LOCK(&m)); pthread_join(again, 0); UNLESS_FAULT(, UNLOCK(&m)); pthread_create(&again, 0, idle, 0);";
    let cases = [
        (both, "if (UNLESS_FAULT(0, id)) both(&other, &m); else both(&m, &other);", JOIN_BOTH),
        ("", "LOCK(&m); if (UNLESS_FAULT(0, id)) return 0; UNLOCK(&m);", JOIN_BOTH),
        ("", "LOCK(&m); UNLOCK(&m);", "LOCK(UNLESS_FAULT(&other, &m)); pthread_join(threads[0], 0);"),
        ("pthread_cond_t never;", "LOCK(&m); UNLESS_FAULT(, pthread_cond_wait(&never, &m)); UNLOCK(&m);", JOIN_BOTH),
        (
            "void *idle(void *p) { return p; }",
            "LOCK(&m); UNLOCK(&m);",
            &format!("pthread_t again; pthread_create(&again, 0, work, 0); {reuse}"),
        ),
    ];
    for (declarations, work, last) in cases {
        let folder = folder_with(&with_workers(declarations, work, last));
        assert_eq!(analysed(folder.path(), "deadlock", &[])["verdict"], "holds", "{work} {last}");
        assert!(!suspects(&analysed(folder.path(), "deadlock", &["-DFAULT"])).is_empty(), "{work} {last}");
        let twin = result(folder.path(), &["a.c", "-p", "deadlock", "-DFAULT", "--engine=explore"]);
        assert_eq!(twin["verdict"], "violated", "{work} {last}");
    }
}

#[test]
fn a_way_out_of_the_model_closes_nothing_and_is_named() {
    let say = "void say(const char *text, ...) { va_list all; va_start(all, text); vprintf(text, all); UNLESS_FAULT(, vprintf(text, all)); }";
    let cases = [
        ("never be set", "", "int **slot = UNLESS_FAULT(calloc(1, 8), malloc(8)); if (*slot) **slot = 1;"),
        (
            "target is not known",
            "int *elsewhere(int *);",
            "int own, *found = UNLESS_FAULT(&own, elsewhere(&own)); *found = 1;",
        ),
        ("inline assembly", "", "UNLESS_FAULT(, __asm__ volatile(\"cpuid\"));"),
        ("lock that may be held", "", "UNLESS_FAULT(, pthread_mutex_init(&m, 0));"),
        ("`%n`", "", "char line[8], form[4] = \"%d\"; snprintf(line, 8, UNLESS_FAULT(\"%d\", form), 1);"),
        ("`va_list`", say, "say(\"%ld\", id);"),
    ];
    for (words, declarations, work) in cases {
        let folder = folder_with(&with_workers(declarations, &format!("{work} LOCK(&m); data++; UNLOCK(&m);"), ""));
        assert_eq!(analysed(folder.path(), "race", &["--trust=elsewhere"])["verdict"], "holds", "{work}");
        let twin = analysed(folder.path(), "race", &["--trust=elsewhere", "-DFAULT"]);
        assert!(twin["verdict"] == "unknown" && twin["obligations"]["holds"] == 0, "{work}: {twin:#}");
        assert!(twin["ways_out"].to_string().contains(words), "{work}: {twin:#}");
    }
}

/// Each twin has its fault only by way of what the analyses cannot follow.
#[test]
fn with_all_trusted_a_way_out_harms_only_what_it_can_reach() {
    let library = "#include <sys/ioctl.h>\n#include <sys/mman.h>\n#include <signal.h>\n#include <time.h>\n\
        int spare, *kept; void *same(void *); int *owned(void); void visit(void *); long folded;\n\
        struct box { int *inside; }; int *from(struct box);\n\
        struct job { void (*run)(void); }; void quiet(void) {} void bump(void) { data++; }";
    let cases = [
        ("*(int *)same(UNLESS_FAULT(&spare, &data)) = 1;", ""),
        ("if (!folded) *(int *)(folded ^ 5) = 1;", "folded = (long)UNLESS_FAULT(&spare, &data) ^ 5;"),
        ("ioctl(0, 12345, UNLESS_FAULT(&spare, &data));", ""),
        ("struct job job = {UNLESS_FAULT(quiet, bump)}; visit(&(struct { void *any; }){&job});", ""),
        ("**(int **)same(&kept) = 1;", "kept = UNLESS_FAULT(&spare, &data);"),
        ("time_t when = id << 60; struct tm date; gmtime_r(&when, &date); UNLESS_FAULT(, if (id) data++);", ""),
        ("char line[8]; sprintf(line, \"%n\", UNLESS_FAULT(&spare, &data));", ""),
        ("**(int **)same(&(struct { int *first; }){UNLESS_FAULT(&spare, &data)}) = 1;", "kept = &data;"),
        ("*from((struct box){UNLESS_FAULT(&spare, &data)}) = 1;", ""),
        ("int **box = (int **)owned(); *box = UNLESS_FAULT(&spare, &data); **(int **)owned() = 1;", ""),
        (
            "int *own = UNLESS_FAULT(&spare, &data), *copy; for (int i = 0; i < 8; i++) ((char *)&copy)[i] = ((char *)&own)[i]; *copy = 1;",
            "",
        ),
        ("int *own = UNLESS_FAULT(&spare, &data), *copy = 0; memcpy(&copy, &own, 7); *copy = 1;", ""),
        ("int *own = UNLESS_FAULT(&spare, &data), *copy; write(3, &own, 8); read(4, &copy, 8); *copy = 1;", ""),
        ("alarm(1);", "signal(SIGALRM, (void (*)(int))UNLESS_FAULT(quiet, bump));"),
        ("if (id) abort();", "signal(SIGABRT, (void (*)(int))UNLESS_FAULT(quiet, bump));"),
    ];
    for (work, setup) in cases {
        let source = with_workers(library, &format!("{work} LOCK(&m); data++; UNLOCK(&m);"), "");
        let folder = folder_with(&source.replace("threads[2];", &format!("threads[2]; {setup}")));
        let is_proved = |result: Value| result["protected"].as_array().is_some_and(|all| names(all).contains(&"data"));
        assert!(is_proved(analysed(folder.path(), "race", &["--trust=all"])), "{work}");
        let twin = analysed(folder.path(), "race", &["--trust=all", "-DFAULT"]);
        assert!(twin["verdict"] == "unknown" && !is_proved(twin), "{work}");
    }
    for (work, verdict) in [("LOCK(&m); *owned() = 1; UNLOCK(&m);", "holds"), ("*owned() = 1;", "unknown")] {
        let result = analysed(folder_with(&with_workers(library, work, "")).path(), "race", &["--trust=all"]);
        assert_eq!(result["verdict"], verdict, "{work}");
        assert_eq!(result["assumptions"].to_string().contains("no run follows a pointer"), verdict == "holds");
    }
}

#[test]
fn a_race_that_only_a_way_out_leads_to_is_listed_as_a_suspect() {
    let declarations = "int spare; void *same(void *); void bump(void) { data++; }";
    let folder = folder_with(&with_workers(declarations, "((void (*)(void))((long)same(bump) ^ spare))();", ""));
    let result = analysed(folder.path(), "race", &["--trust=all"]);
    assert!(result["verdict"] == "unknown" && names(suspects(&result)).contains(&"data"), "{result}");
}

#[test]
fn with_all_trusted_a_deadlock_is_ruled_out_unless_a_way_out_can_get_to_a_lock() {
    let library = "void *same(void *), visit(void *); int pthread_mutexattr_setrobust(pthread_mutexattr_t *, int);\n\
        void quiet(void) {} void relock(void) { LOCK(&m); UNLOCK(&m); } pthread_mutexattr_t kind;";
    let cases = [
        "pthread_mutex_t *found = same(UNLESS_FAULT(&other, &m)); LOCK(&m); LOCK(found); UNLOCK(found); UNLOCK(&m);",
        "void (*job)(void) = UNLESS_FAULT(quiet, relock); void *any = &job; LOCK(&m); visit(any); UNLOCK(&m);",
        "void (*job)(void) = same(UNLESS_FAULT(quiet, relock)); LOCK(&m); job(); UNLOCK(&m);",
        "LOCK(&m); UNLOCK(&m); pthread_mutex_init(UNLESS_FAULT(&other, &m), 0); *(int *)same(&data) = 1;",
        "pthread_mutexattr_setrobust(&kind, 1); if (!LOCK(&m)) UNLOCK(&m); else UNLESS_FAULT(exit(1), relock());",
    ];
    for work in cases {
        let folder = folder_with(&with_workers(library, work, JOIN_BOTH));
        assert_eq!(analysed(folder.path(), "deadlock", &["--trust=all"])["verdict"], "holds", "{work}");
        assert!(!suspects(&analysed(folder.path(), "deadlock", &["--trust=all", "-DFAULT"])).is_empty(), "{work}");
    }
}

#[test]
fn a_wait_that_main_does_not_depend_on_is_no_deadlock() {
    let wait = "LOCK(&m); for (;;) pthread_cond_wait(&never, &m);";
    let holding = format!("UNLESS_FAULT(, LOCK(&other)); {wait}");
    let cases = [
        (wait, "UNLESS_FAULT(, pthread_exit(0));"),
        (wait, "UNLESS_FAULT(, pthread_join(threads[0], 0));"),
        (&holding, "LOCK(&other);"),
    ];
    for (work, last) in cases {
        let folder = folder_with(&with_workers("pthread_cond_t never;", work, last));
        assert_eq!(analysed(folder.path(), "deadlock", &[])["verdict"], "holds", "{work} {last}");
        assert!(!suspects(&analysed(folder.path(), "deadlock", &["-DFAULT"])).is_empty(), "{work} {last}");
        assert_eq!(
            result(folder.path(), &["a.c", "-p", "deadlock", "-DFAULT"])["verdict"],
            "violated",
            "{work} {last}"
        );
    }
}

#[test]
fn a_program_with_one_thread_has_no_race_unless_a_construct_may_start_another() {
    let source = "long syscall(long, ...); int *owned(int *);\nint main(void) { int own; *owned(&own) = 1;\n#ifdef FAULT\nsyscall(56);\n#endif\n}";
    let folder = folder_with(source);
    assert_eq!(analysed(folder.path(), "race", &["--trust=all"])["verdict"], "holds");
    assert_eq!(analysed(folder.path(), "race", &["--trust=all", "-DFAULT"])["verdict"], "unknown");
}

/// A native replay cannot order the reads inside `sscanf`, so this is not among the programs.
#[test]
fn sscanf_races_with_a_write_behind_the_word_that_it_takes() {
    let work = "char word[4]; if (id) text[UNLESS_FAULT(7, 4)] = 'x'; else sscanf(text, \"%3s\", word);";
    let folder = folder_with(&with_workers("char text[8] = \"a bcd\";", work, JOIN_BOTH));
    assert_eq!(result(folder.path(), &["a.c", "-p", "race"])["verdict"], "holds");
    assert_eq!(result(folder.path(), &["a.c", "-p", "race", "-DFAULT"])["verdict"], "violated");
}

#[test]
fn a_run_is_steered_past_words_numbers_the_system_and_a_library() {
    let source = format!(
        "{HEADERS}#include <sys/stat.h>\n\
         struct device {{ int kind; const char *name; }}; int open_device(struct device **);\n\
         static int served; static pthread_mutex_t lock;\n\
         static void *serve(void *unused) {{ struct {{ char verb[8]; unsigned short code; }} message;\n\
         if (read(0, &message, sizeof message) != sizeof message || strcmp(message.verb, \"STORE\") || message.code != 4097) return 0;\n\
         #ifndef FAULT\npthread_mutex_lock(&lock);\n#endif\nserved++;\npthread_mutex_unlock(&lock); return 0; }}\n\
         int main(int argc, char **argv) {{ struct stat status; struct device *device; int count; char unit[4];\n\
         if (argc < 3 || strcmp(argv[1], \"listen\") || sscanf(argv[2], \"%d%3s\", &count, unit) != 2 || count < 2 || *unit != 'k') return 2;\n\
         if (stat(\"spool\", &status) || !S_ISDIR(status.st_mode) || open_device(&device) || *device->name) return 1;\n\
         pthread_t thread; while (count-- > 0) pthread_create(&thread, 0, serve, 0);\npthread_exit(0); }}\n"
    );
    let folder = folder_with(&source);
    let found = result(folder.path(), &["a.c", "-p", "race", "--trust=all", "-DFAULT", "--timeout=200"]);
    assert!(found["verdict"] == "violated" && found["counterexample"].to_string().contains("served"), "{found:#}");
    assert!(suspects(&analysed(folder.path(), "race", &["--trust=all"])).is_empty());
}

#[test]
fn a_block_that_main_fills_after_publishing_it_is_set_only_from_then_on() {
    let declarations = "struct node { int *target; } *root; pthread_t early;\n\
        void fill(struct node *node) { node->target = &data; }\n\
        void *use(void *unused) { LOCK(&m); ++*root->target; UNLOCK(&m); return 0; }";
    let (start, allocate) = ("pthread_create(&early, 0, use, 0);", "root = malloc(sizeof *root);");
    let cases = [
        (format!("{allocate} fill(root); use(0);"), "holds"),
        (format!("{allocate} if (getpid() > 1) fill(root); else root->target = &data;"), "holds"),
        (format!("{allocate} use(0); fill(root);"), "unknown"),
        (format!("{allocate} {start} fill(root);"), "unknown"),
        (format!("{allocate} if (getpid() > 1) fill(root);"), "unknown"),
        (
            format!("for (int i = 0; i < 2; i++) {{ struct node *old = root; {allocate} if (old) fill(old); }}"),
            "unknown",
        ),
    ];
    for (setup, verdict) in cases {
        let source = with_workers(declarations, "use(0);", "").replace("threads[2];", &format!("threads[2]; {setup}"));
        let result = analysed(folder_with(&source).path(), "race", &[]);
        assert_eq!(result["verdict"], verdict, "{setup}");
        assert_eq!(result["ways_out"].to_string().contains("never be set"), verdict == "unknown", "{setup}");
    }
}

#[test]
fn the_example_is_not_proved_with_any_of_its_locks_or_its_joins_taken_out() {
    let source = std::fs::read_to_string(Path::new(env!("CARGO_MANIFEST_DIR")).join("examples/word_count.c")).unwrap();
    let cases =
        [("lock(&bucket->lock)", "bucket.words"), ("lock(&total_lock)", "total"), ("join(threads[i], NULL)", "total")];
    for (call, name) in cases {
        let kept = source.lines().map(|line| if line.contains(call) { ";" } else { line });
        let folder = folder_with(&Vec::from_iter(kept).join("\n"));
        assert!(names(suspects(&analysed(folder.path(), "race", &[]))).contains(&name), "{call}");
    }
}

const MODULES: usize = 90;

/// A large program with recursion and endless input. With `-DFAULT`, one option and one setting make it race.
fn server() -> String {
    let mut source = format!(
        "{HEADERS}static int is_tracing, level, traced;\n\
         static void trace(void) {{\n#ifdef FAULT\nif (is_tracing && level == 7)\ntraced++;\n#endif\n}}\n"
    );
    for n in 0..MODULES {
        let next = if n == 0 { "trace()".into() } else { format!("serve{}(key)", n - 1) };
        source += &format!(
            "struct item{n} {{ struct item{n} *next; int key; }};\n\
             static struct {{ pthread_mutex_t lock; struct item{n} *first; unsigned hits; }} store{n};\n\
             static int find{n}(struct item{n} *item, int key) {{ return item && (item->key == key || find{n}(item->next, key)); }}\n\
             static void serve{n}(int key) {{\nstruct item{n} *new = malloc(sizeof *new);\nnew->key = key;\n\
             pthread_mutex_lock(&store{n}.lock);\nstore{n}.hits += find{n}(store{n}.first, key);\n\
             new->next = store{n}.first;\nstore{n}.first = new;\npthread_mutex_unlock(&store{n}.lock);\n{next};\n}}\n"
        );
    }
    source
        + &format!(
            "static void *work(void *unused) {{ for (int key; (key = getchar()) > 0;) if (key == 'x') serve{}(key); else serve0(key); return 0; }}\n",
            MODULES - 1
        )
        + "int main(int argc, char **argv) {\n\
           for (int option; (option = getopt(argc, argv, \"t\")) != -1;) { if (option != 't') return 2; is_tracing = 1; }\n\
           FILE *settings = fopen(\"settings\", \"r\");\nif (!settings) return 1;\nlevel = getc(settings);\nif (level < 0 || level > 7) return 1;\n\
           pthread_t threads[2];\nfor (int i = 0; i < 2; i++) pthread_create(&threads[i], 0, work, 0);\n\
           pthread_join(threads[0], 0);\n}\n"
}

#[test]
fn a_large_program_is_proved_before_any_engine_starts_and_says_what_protects_its_data() {
    let folder = folder_with(&server());
    let output = propter(folder.path(), &["a.c", "-p", "race", "-p", "deadlock", "--explain"]);
    assert_eq!(output.status, 0, "{}", output.stdout);
    assert_eq!(output.stdout.matches("analysed functions").count(), 2, "{}", output.stdout);
    let guarded = |line: &&str| line.contains("safe: store7.hits at ") && line.ends_with("guarded by store7.lock");
    assert!(output.stdout.lines().any(|line| guarded(&line)), "{}", output.stdout);
    let alone = result(folder.path(), &["a.c", "-p", "race", "--engine=tableau", "--timeout=0.5"]);
    assert!(alone["engine"] == "tableau" && alone["protected"].is_null(), "{alone:#}");
}

#[test]
fn a_run_is_steered_through_the_options_to_the_race_of_a_large_program() {
    let folder = folder_with(&server());
    let found = result(folder.path(), &["a.c", "-p", "race", "-DFAULT", "--keep-going", "--timeout=120"]);
    assert_eq!(names(found["findings"].as_array().unwrap()), ["traced"], "{}", found["undecided"]);
    assert!(found["obligations"]["unknown"] == 0 && found["closed_by"]["locks"].as_u64() >= Some(2 * MODULES as u64));
}

#[test]
fn a_suspect_has_both_accesses_with_their_threads_calls_and_locks_and_can_be_suppressed() {
    let folder = folder_with(&server().replace("trace();", "pthread_mutex_lock(&store1.lock);\n#ifdef FAULT\nlevel++;\n#endif\npthread_mutex_unlock(&store1.lock);\ntrace();"));
    let report = analysed(folder.path(), "race", &["-DFAULT", "--html=page.html"]);
    assert_eq!(names(suspects(&report)), ["level", "traced"], "one that is locked elsewhere comes first");
    let [write, read] = [0, 1].map(|side| &report["undecided"][0]["sides"][side]);
    assert!(write["action"] == "write" && write["thread"] == "work" && write["locks"][0] == "store1.lock", "{write:#}");
    assert!(read["calls"][0]["function"] == "trace" && read["calls"][1]["function"] == "serve0", "{read:#}");
    assert!(read["locks"][0].is_null() && read["created"]["file"] == "a.c", "{read:#}");
    let page = std::fs::read_to_string(folder.path().join("page.html")).unwrap();
    assert!(page.contains(r#"{"state":"suspect","label":"level at a.c:"#) && page.contains("guarded by store7.lock"));

    std::fs::write(folder.path().join("known"), "race:level\nrace:traced\n").unwrap();
    let hidden = analysed(folder.path(), "race", &["-DFAULT", "--suppressions=known"]);
    assert!(hidden["verdict"] == "holds" && hidden["suppressed"] == 2, "{hidden:#}");
}

#[test]
fn a_counter_that_thousands_of_threads_raise_is_bounded_by_how_often_that_can_happen() {
    let source = |step: u32| {
        let work = format!("for (int round = 0; round < 3; round++) data += {step};");
        with_workers("", &work, "").replace("threads[2]", "threads[5000]").replace("i < 2", "i < 5000")
    };
    let proof = result(folder_with(&source(100_000)).path(), &["a.c", "-p", "overflow", "--engine=analysis"]);
    assert!(proof["verdict"] == "holds" && proof["closed_by"]["ranges"].as_u64() > Some(0), "{proof:#}");
    let twin = folder_with(&source(150_000));
    assert_eq!(analysed(twin.path(), "overflow", &[])["verdict"], "unknown");
    assert_eq!(result(twin.path(), &["a.c", "-p", "overflow"])["verdict"], "violated");
}

#[test]
fn the_analyses_leave_other_properties_unknown() {
    let folder = folder_with("int main(void) {}");
    let output = propter(folder.path(), &["a.c", "-p", "assert", "--engine=analysis"]);
    assert!(
        output.status == 3 && output.stdout.contains("only for races, deadlocks and overflows"),
        "{}",
        output.stdout
    );
}
