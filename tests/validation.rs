//! `--validate`, the invariants of correctness witnesses, and the competition's rules for inputs and the heap.

#[expect(dead_code, reason = "no proof is rechecked here")]
mod common;
#[path = "common/competition.rs"]
mod competition;

use common::propter;
use competition::folder_with;
use tempfile::TempDir;

const CONFIRMED: i32 = 0;
const REJECTED: i32 = 1;
const BAD: i32 = 2;
const UNKNOWN: i32 = 3;

/// It takes one line, so that a program's own lines start at 2.
const PRELUDE: &str = "void reach_error(void), abort(void), exit(int), *malloc(unsigned long), free(void *); \
    int __VERIFIER_nondet_int(void); typedef unsigned long pthread_t; typedef struct { long a[5]; } pthread_mutex_t; \
    int pthread_create(pthread_t *, void *, void *(*)(void *), void *), pthread_join(pthread_t, void **); \
    int pthread_mutex_lock(pthread_mutex_t *), pthread_mutex_unlock(pthread_mutex_t *);\n";

/// A program, whose `N` is a digit to be chosen, in a folder with the property files.
struct Task {
    folder: TempDir,
    program: &'static str,
    property: String,
}

impl Task {
    fn new(property: &str, program: &'static str) -> Task {
        Task { folder: folder_with(&[]), program, property: format!("{property}.prp") }
    }

    /// The exit status and the last line.
    fn run(&self, n: u32, arguments: &[&str]) -> (i32, String) {
        let program = format!("enum {{ N = {n} }}; {PRELUDE}{}\n", self.program);
        std::fs::write(self.folder.path().join("a.i"), program).unwrap();
        let output = propter(self.folder.path(), &[&["a.i", "-p", &self.property], arguments].concat());
        assert!(!output.stderr.contains("panicked"), "{}", output.stderr);
        (output.status, output.stdout.lines().last().unwrap_or(&output.stderr).into())
    }

    fn witness(&self, n: u32, name: &str) -> String {
        self.run(n, &["--witness", name]);
        std::fs::read_to_string(self.folder.path().join(name)).unwrap()
    }

    #[track_caller]
    fn expect(&self, n: u32, witness: &str, status: i32, words: &str) {
        std::fs::write(self.folder.path().join("w"), witness).unwrap();
        let (own, line) = self.run(n, &["--validate", "w"]);
        assert!(own == status && line.contains(words), "{own}: {line}\n{witness:.3000}");
    }
}

const LOST_UPDATE: &str = "int x; pthread_mutex_t m;
void *add(void *unused) {
  if (N) pthread_mutex_lock(&m);
  x = x + 1;
  if (N) pthread_mutex_unlock(&m);
  return 0;
}
int main(void) {
  pthread_t t, u;
  pthread_create(&t, 0, add, 0);
  pthread_create(&u, 0, add, 0);
  pthread_join(t, 0);
  pthread_join(u, 0);
  if (x != 2) reach_error();
}";

#[test]
fn our_violation_witnesses_are_confirmed_but_not_for_the_correct_twin() {
    let tasks = [
        ("unreach-call", LOST_UPDATE),
        ("no-data-race", LOST_UPDATE),
        ("no-overflow", "int main(void) {\n int x = __VERIFIER_nondet_int();\n return x > 0 ? x - N + 1 : 0;\n}"),
        ("valid-memsafety", "int main(void) {\n char *p = malloc(4);\n p[4 - N] = 0;\n free(p);\n}"),
        ("valid-memsafety", "char *p;\nint main(void) {\n p = malloc(4);\n if (N) free(p);\n p = 0;\n}"),
        ("valid-memcleanup", "char *p;\nint main(void) {\n p = malloc(4);\n if (N) free(p);\n exit(0);\n}"),
        ("termination", "int main(void) {\n int x = __VERIFIER_nondet_int();\n while (x > 5)\n  x += 1 - 2 * N;\n}"),
    ];
    for (property, program) in tasks {
        let task = Task::new(property, program);
        for name in ["w.yml", "w.graphml"] {
            let witness = task.witness(0, name);
            task.expect(0, &witness, CONFIRMED, "witness: confirmed: a run that follows it violates");
            task.expect(1, &witness, REJECTED, "witness: rejected");
        }
    }
}

fn entry(kind: &str, content: &str) -> String {
    format!("- entry_type: {kind}\n  metadata: {{format_version: '2.1'}}\n  content:\n{content}")
}

/// Each waypoint is its action, type, line and constraint, and a thread after `@`. `&` joins those of a segment.
fn sequence(segments: &[&str]) -> String {
    let waypoint = |text: &str| {
        let (text, thread) =
            text.split_once(" @").map_or((text, String::new()), |it| (it.0, format!(", thread_id: {}", it.1)));
        let words: Vec<_> = text.splitn(4, ' ').collect();
        let constraint = words.get(3).map_or(String::new(), |value| format!(", constraint: {{value: '{value}'}}"));
        let location = format!("location: {{file_name: a.i, line: {}}}", words[2]);
        format!("{{waypoint: {{action: {}, type: {}, {location}{constraint}{thread}}}}}", words[0], words[1])
    };
    let segment =
        |text: &&str| format!("  - segment: [{}]\n", Vec::from_iter(text.split(" & ").map(waypoint)).join(", "));
    entry("violation_sequence", &segments.iter().map(segment).collect::<String>())
}

const TWO_ERRORS: &str = "int main(void) {
  int x = __VERIFIER_nondet_int();
  if (x > 10)
    reach_error();
  switch (x) {
    case 3: reach_error();
  }
}";

#[test]
fn a_run_must_follow_each_waypoint_to_the_target() {
    let task = Task::new("unreach-call", TWO_ERRORS);
    let cases: [(&[&str], i32); 11] = [
        (&["follow target 5"], CONFIRMED),
        (&["follow target 3"], REJECTED),
        (&["follow function_return 3 \\result == 11", "follow target 5"], CONFIRMED),
        (&["follow function_return 3 \\result == 3", "follow target 5"], REJECTED),
        (&["follow assumption 4 x % 7 == 1", "follow branching 4 true", "follow target 5"], CONFIRMED),
        (&["follow branching 4 false", "follow target 5"], REJECTED),
        (&["follow branching 6 3", "follow function_enter 7", "follow target 7"], CONFIRMED),
        (&["follow branching 6 4", "follow target 7"], REJECTED),
        (&["avoid assumption 4 x > 11 & follow target 5"], CONFIRMED),
        (&["avoid assumption 4 x > 10 & follow target 5"], REJECTED),
        (&["follow assumption 4 1 / (x - x)", "follow target 5"], UNKNOWN),
    ];
    cases.into_iter().for_each(|(segments, status)| task.expect(0, &sequence(segments), status, "witness: "));
}

#[test]
fn threads_are_numbered_by_the_creations_that_the_witness_passes() {
    let task = Task::new("no-data-race", LOST_UPDATE);
    let with = |last: &str| sequence(&["follow function_enter 11 @0", "follow function_enter 12 @0", last]);
    task.expect(0, &with("follow target 5 @1 & follow target 5 @2"), CONFIRMED, "");
    task.expect(0, &with("follow target 5 @1 & follow target 5 @0"), REJECTED, "no run follows it");
    task.expect(0, &with("follow target 5 @1 & follow target 5 @1"), REJECTED, "no run follows it");
}

#[test]
fn an_endless_run_must_go_round_the_cycle_of_the_witness() {
    let program =
        "int main(void) {\n int x = __VERIFIER_nondet_int();\n while (x == 1) {}\n while (x > 1)\n  x = 0;\n}";
    let task = Task::new("termination", program);
    task.expect(0, &sequence(&["cycle branching 4 true"]), CONFIRMED, "");
    task.expect(0, &sequence(&["follow assumption 4 x == 2", "cycle branching 5 true"]), UNKNOWN, "no endless run");
    task.expect(0, &sequence(&["cycle branching 4 true @1"]), UNKNOWN, "several threads");
}

fn graph(edges: &[(u32, u32, &str)]) -> String {
    let datum =
        |text: &str| text.split_once(':').map(|(key, value)| format!("<data key='{key}'>{value}</data>")).unwrap();
    let edge = |(from, to, data): &(u32, u32, &str)| {
        format!("<edge source='{from}' target='{to}'>{}</edge>\n", data.split(", ").map(datum).collect::<String>())
    };
    let nodes = [(0, "entry:true"), (1, "sink:false"), (8, "sink:true"), (9, "violation:true")];
    let nodes: String = nodes.iter().map(|(id, data)| format!("<node id='{id}'>{}</node>", datum(data))).collect();
    let edges: String = edges.iter().map(edge).collect();
    format!("<graphml><graph>{}{nodes}\n{edges}</graph></graphml>", datum("witness-type:violation_witness"))
}

#[test]
fn a_run_must_pass_the_edges_of_a_graph() {
    let task = Task::new("unreach-call", TWO_ERRORS);
    let (taken, not_taken) = ("startline:4, control:condition-true", "startline:4, control:condition-false");
    let input = |assumption| graph(&[(0, 1, assumption), (1, 9, taken), (1, 8, not_taken)]);
    task.expect(0, &input("startline:3, assumption:x &gt; 5; x != 11;"), CONFIRMED, "");
    task.expect(0, &input("startline:3, assumption:x == 3;"), UNKNOWN, "found no violation along the witness");
    task.expect(0, &input("startline:3, assumption:nowhere == 3;"), UNKNOWN, "no meaning at its place");
    task.expect(0, &graph(&[(0, 9, "startline:90")]), UNKNOWN, "w:2: no operation of the program matches");
}

/// Each invariant is its type, its line and its value.
fn invariants(all: &[(&str, u32, &str)]) -> String {
    let invariant = |(kind, line, value): &(&str, u32, &str)| {
        format!(
            "  - invariant: {{type: {kind}_invariant, location: {{file_name: a.i, line: {line}}}, value: '{value}'}}\n"
        )
    };
    entry("invariant_set", &all.iter().map(invariant).collect::<String>())
}

const COUNTDOWN: &str = "int a[2];
int main(void) {
  int n = __VERIFIER_nondet_int(), i = 0, *p = n > 9 ? 0 : a;
  while (i < n)
    i++;
  if (n >= 0 && i != n + 1 - N) reach_error();
}";

#[test]
fn a_correctness_witness_is_confirmed_only_if_its_invariants_hold() {
    let task = Task::new("unreach-call", COUNTDOWN);
    let cases = [
        (("loop", 5, "i == 0 || i <= n"), CONFIRMED, "the property and the invariants hold"),
        (("loop", 5, "i <= 2"), REJECTED, "w:4: this is false or undefined"),
        (("location", 5, "i == 0 && &i != &n"), CONFIRMED, ""),
        (("location", 6, "i + 1 < n"), REJECTED, "w:4"),
        (("loop_transition", 5, "i > \\at(i, AnyPrev)"), CONFIRMED, ""),
        (("loop_transition", 5, "i == \\at(i, AnyPrev) + 1"), REJECTED, "w:4"),
        (("location", 5, "n + 1 > n"), REJECTED, "w:4: this is false or undefined"),
        (("location", 5, "!p || *p == 0"), CONFIRMED, ""),
        (("location", 5, "*p == 0"), REJECTED, "w:4: this makes an invalid access"),
        (("flow_insensitive", 5, "1"), UNKNOWN, "w:4: an invariant of the type `flow_insensitive_invariant`"),
        (("loop_transition", 5, "i > \\at(i, LastPrev)"), UNKNOWN, "the label `LastPrev` is not supported"),
    ];
    cases.into_iter().for_each(|(invariant, status, words)| task.expect(1, &invariants(&[invariant]), status, words));
    task.expect(0, &invariants(&[("loop", 5, "i >= 0")]), REJECTED, "the program violates `unreach-call`");
}

const TRANSFER: &str = "int a = 9, b; pthread_mutex_t m;
void *move(void *unused) {
  while (__VERIFIER_nondet_int()) {
    pthread_mutex_lock(&m);
    if (a > 0) { a--; b += N; }
    pthread_mutex_unlock(&m);
  }
  return 0;
}
int main(void) {
  pthread_t t;
  pthread_create(&t, 0, move, 0);
  pthread_mutex_lock(&m);
  if (a + b != 9) reach_error();
  pthread_mutex_unlock(&m);
}";

const PETERSON: &str = "_Atomic int wants[2], turn, inside;
void *other(void *unused) {
  for (;;) {
    wants[1] = 1;
    turn = 0;
    while (wants[0] && turn == 0) {}
    inside = 1;
    wants[1] = 0;
  }
}
int main(void) {
  pthread_t t;
  pthread_create(&t, 0, other, 0);
  for (;;) {
    wants[0] = 1;
    turn = N;
    while (wants[1] && turn == 1) {}
    inside = 0;
    if (inside) reach_error();
    wants[0] = 0;
  }
}";

#[test]
fn our_correctness_witnesses_have_the_invariants_of_the_proof() {
    let descent = "int main(void) {\n int x = __VERIFIER_nondet_int();\n while (x > 0)\n  x -= N;\n}";
    let cases = [
        ("unreach-call", TRANSFER, "ghost_m_locked || ", ("== 9", "== 8")),
        ("unreach-call", PETERSON, "ghost_thread_2_at", ("wants[0] >= 1", "wants[0] >= 2")),
        ("termination", descent, "loop_transition_invariant", ("x < \\at", "x > \\at")),
    ];
    for (property, program, words, (right, wrong)) in cases {
        let task = Task::new(property, program);
        task.run(1, &["--witness", "w.yml", "--engine", "tableau"]);
        let witness = std::fs::read_to_string(task.folder.path().join("w.yml")).unwrap();
        assert!(witness.contains(words) && witness.contains(right), "{witness}");
        task.expect(1, &witness, CONFIRMED, "the property and the invariants hold");
        task.expect(1, &witness.replace(right, wrong), REJECTED, "this is false or undefined");
        task.expect(0, &witness, REJECTED, "the program violates");
    }
}

#[test]
fn a_witness_has_invariants_also_if_the_proof_is_on_a_net() {
    let program = "void *calloc(unsigned long, unsigned long);\nint *all, count;\nvoid *sum(void *unused) {\n unsigned total = 0;\n \
        for (int i = 0; i < count; i++)\n  total += all[i];\n return 0;\n}\nint main(void) {\n count = __VERIFIER_nondet_int();\n \
        if (count < 0 || count > 9999999)\n  return 0;\n all = calloc(count + N - 1, sizeof *all);\n pthread_t thread;\n \
        pthread_create(&thread, 0, sum, 0);\n pthread_join(thread, 0);\n}";
    let task = Task::new("valid-memsafety", program);
    task.run(1, &["--witness", "w.yml"]);
    let witness = std::fs::read_to_string(task.folder.path().join("w.yml")).unwrap();
    assert!(witness.contains("loop_invariant"), "{witness}");
    task.expect(1, &witness, CONFIRMED, "the property and the invariants hold");
    task.expect(0, &witness, REJECTED, "the program violates");
}

#[test]
fn an_invariant_is_split_only_where_it_is_a_conjunction() {
    let task = Task::new("unreach-call", COUNTDOWN);
    for value in ["0 && 0 || 1", "0 && 0 ? 0 : 1", "0 && 0, 1", "!(1 && 0) && 1", "(0 && 1) == 0 && (1)"] {
        task.expect(1, &invariants(&[("loop", 5, value)]), CONFIRMED, "");
    }
    task.expect(1, &invariants(&[("loop", 5, "1 && 1 && 0")]), REJECTED, "w:4");
}

fn ghost(name: &str, updates: &[(u32, u32)]) -> String {
    let update = |(line, value): &(u32, u32)| {
        format!("{{location: {{file_name: a.i, line: {line}}}, updates: [{{variable: {name}, value: '{value}'}}]}}")
    };
    let updates = Vec::from_iter(updates.iter().map(update)).join(", ");
    let variable = format!("{{name: {name}, scope: global, type: int, initial: {{value: '0'}}}}");
    entry("ghost_instrumentation", &format!("    ghost_variables: [{variable}]\n    ghost_updates: [{updates}]\n"))
}

#[test]
fn a_ghost_changes_in_one_step_with_its_statement() {
    let task = Task::new("unreach-call", TRANSFER);
    let with = |updates| invariants(&[("location", 14, "held || a + b == 9")]) + &ghost("held", updates);
    task.expect(1, &with(&[(5, 1), (7, 0)]), CONFIRMED, "");
    task.expect(1, &with(&[(7, 0)]), REJECTED, "w:4");
    task.expect(1, &with(&[(4, 1)]), UNKNOWN, "w:9: a ghost update at what is no assignment");
    let exclusive = invariants(&[("location", 15, "held == 2")]) + &ghost("held", &[(5, 1), (7, 0), (14, 2)]);
    task.expect(1, &exclusive, CONFIRMED, "");
    task.expect(1, &(invariants(&[("location", 14, "a == 0")]) + &ghost("a", &[])), BAD, "w:8: the name `a` is taken");
}

#[test]
fn a_bad_witness_exits_2_with_line_and_cause() {
    let task = Task::new("unreach-call", COUNTDOWN);
    let at_loop = |value| invariants(&[("loop", 5, value)]);
    let with_task = |fields: &str| at_loop("1").replace("'2.1'", &format!("'2.1', task: {{{fields}}}"));
    let cases = [
        (at_loop("i++"), "w:4: `i++` has an assignment or a call"),
        (at_loop("1); exit(0"), "w:4: "),
        (at_loop("1 /* */ +"), "w:4: `1 /* */ +` is no C expression"),
        (at_loop("absent > 0"), "w:4: "),
        (at_loop("\\result"), "w:4: "),
        (at_loop("\\at(i, AnyPrev)"), "w:4: only a transition invariant"),
        (invariants(&[("loop", 6, "1")]), "w:4: there is no loop at a.i:6"),
        (at_loop("1").replace("2.1", "7.0"), "w:1: the format version `7.0` is not known"),
        (at_loop("1").replace("line: 5", "line: -5"), "w:4: "),
        (with_task("specification: 'G ! overflow'"), "w:1: the witness is not about `unreach-call`"),
        (sequence(&["follow assumption 5 1"]), "w:4: the sequence ends in no target or cycle"),
        (sequence(&["follow target 7", "follow target 7"]), "w:5: no segment can come after the target"),
        (sequence(&["follow assumption 5", "follow target 7"]), "w:4: this waypoint needs a `constraint`"),
        (sequence(&["follow guess 5"]), "w:4: unknown variant `guess`"),
        (sequence(&["cycle branching 5 true"]), "the witness is not about `unreach-call`"),
        ("[]".into(), "w:1: the witness has neither invariants nor a violation sequence"),
        ("[".repeat(100_000), "w:1: "),
        (graph(&[(0, 7, "startline:4")]), "w:2: the `target` of this edge is no node"),
        (graph(&[(0, 9, "control:maybe")]), "w:2: `control` is `maybe`"),
        (graph(&[]).replace("entry", "label"), "w:1: the graph has 0 entry nodes"),
        ("<graphml>\n<graph></graphml>".into(), "w:2: this is no XML"),
        ("<a>".repeat(100_000), "w:1: elements nest deeper than the limit"),
    ];
    cases.into_iter().for_each(|(witness, words)| task.expect(1, &witness, BAD, words));
}

#[test]
fn a_witness_gives_the_property_and_the_data_model() {
    let task = Task::new("unreach-call", "int main(void) { if (sizeof(long) == 4) reach_error(); }");
    task.run(0, &["--data-model", "ILP32", "--witness", "w.yml"]);
    let validate = |more: &[&str]| propter(task.folder.path(), &[&["a.i", "--validate", "w.yml"], more].concat());
    let report: serde_json::Value = serde_json::from_str(&validate(&["--format", "json"]).stdout).unwrap();
    assert_eq!(
        (&report["witness"]["verdict"], &report["witness"]["warnings"]),
        (&"confirmed".into(), &serde_json::json!([]))
    );
    assert!(validate(&["--data-model", "LP64"]).stderr.contains("w.yml:1: the witness is for ILP32, and not for LP64"));
    assert_eq!(validate(&["--witness", "other.yml"]).status, BAD);
    task.run(1, &[]);
    assert!(validate(&[]).stdout.contains("warning: by its hashes, w.yml is not about this version of a.i"));
}

#[test]
fn every_block_must_be_freed_at_every_end() {
    let twins = [
        "char *p; int main(void) { p = malloc(1); if (N) free(p); }",
        "int main(void) { char *p = malloc(1); if (__VERIFIER_nondet_int() && !N) abort(); free(p); free(0); }",
        "char *p; pthread_t t; void *work(void *unused) { free(p); return 0; }
         int main(void) { p = malloc(1); pthread_create(&t, 0, work, 0); if (N) pthread_join(t, 0); }",
        "void pthread_exit(void *); pthread_t t; void *work(void *p) { if (N) free(p); return 0; }
         int main(void) { pthread_create(&t, 0, work, malloc(1)); pthread_exit(0); }",
    ];
    for task in twins.map(|program| Task::new("valid-memcleanup", program)) {
        assert_eq!([task.run(0, &[]).1, task.run(1, &[]).1], ["false(valid-memcleanup)", "true"], "{}", task.program);
    }
    assert_eq!(
        Task::new("valid-memcleanup", "int x; int main(void) { malloc(1); for (;;) x = 1; }").run(0, &[]).1,
        "unknown"
    );
    let task = Task::new("valid-memcleanup", twins[0]);
    task.run(1, &["--proof", "proof.json"]);
    assert_eq!(propter(task.folder.path(), &["recheck", "a.i", "--proof", "proof.json"]).status, 0);
}

#[test]
fn only_a_pointer_tracks_a_block() {
    let cases = [
        ("char *p; int main(void) { p = malloc(4); p += 2; }", "true"),
        ("struct { int n; char *end; } s; int main(void) { s.end = (char *) malloc(4) + 4; }", "true"),
        ("char *p; int main(void) { p = malloc(4); return (unsigned long) p % 8; }", "true"),
        ("char *p; long n; int main(void) { p = malloc(4); void *small = (void *) 7; n = (long) small; }", "true"),
        ("unsigned long n; int main(void) { n = (unsigned long) malloc(4); }", "unknown"),
    ];
    for (program, answer) in cases {
        assert_eq!(Task::new("valid-memsafety", program).run(0, &[]).1, answer, "{program}");
    }
}

#[test]
fn each_kind_of_input_has_any_value_of_its_type() {
    let twins = [
        "void __VERIFIER_nondet_memory(void *, unsigned long); struct { char c; int n; } s, other;
         int main(void) { __VERIFIER_nondet_memory(N ? &other : &s, sizeof s); if (s.c == -3 && s.n == 70000) reach_error(); }",
        "void __VERIFIER_nondet_memory(void *, unsigned long); unsigned char bytes[4];
         int main(void) { __VERIFIER_nondet_memory(bytes, 4 - N); if (bytes[3] == 200) reach_error(); }",
        "__int128 __VERIFIER_nondet_int128(void);
         int main(void) { __int128 x = __VERIFIER_nondet_int128(); if (N) x = (long) x; if (x >> 100 == -5) reach_error(); }",
        "unsigned __int128 __VERIFIER_nondet_uint128(void);
         int main(void) { if (__VERIFIER_nondet_uint128() >> 127 == 1 + N) reach_error(); }",
        "float __VERIFIER_nondet_float(void);
         int main(void) { float f = N ? 1.5f : __VERIFIER_nondet_float(); if (f > 1.5f && f < 1.75f) reach_error(); }",
        "double __VERIFIER_nondet_double(void);
         int main(void) { double d = N ? 0 : __VERIFIER_nondet_double(); if (d != d) reach_error(); }",
    ];
    for task in twins.map(|program| Task::new("unreach-call", program)) {
        assert_eq!(task.run(1, &[]).1, "true", "{}", task.program);
        task.expect(0, &task.witness(0, "w.yml"), CONFIRMED, "a run that follows it");
    }
    let beyond = "void __VERIFIER_nondet_memory(void *, unsigned long); char bytes[4];
        int main(void) { __VERIFIER_nondet_memory(bytes, 5); }";
    assert_eq!(Task::new("valid-memsafety", beyond).run(0, &[]).1, "false(valid-deref)");
}
