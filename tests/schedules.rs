//! Random concurrent programs: the verdict must agree with the interpreter run on every schedule.
//!
//! This checks all passes between the two at once. `PROPTER_PROGRAMS` sets how many programs to try.

mod common;

use std::collections::{HashMap, HashSet};

use fastrand::Rng;
use petgraph::algo::kosaraju_scc;
use petgraph::graph::DiGraph;
use propter_frontend::{Options, Property, Sources};
use propter_model::interpreter::{Choice, Interpreter, Stop};

const PRELUDE: &str = "void reach_error(void), abort(void), __VERIFIER_assume(int), __VERIFIER_atomic_begin(void), __VERIFIER_atomic_end(void);\n\
    _Bool __VERIFIER_nondet_bool(void); typedef unsigned long pthread_t; typedef struct { int unused; } mutex;\n\
    int pthread_create(pthread_t *, void *, void *(*)(void *), void *), pthread_join(pthread_t, void **);\n\
    int pthread_mutex_lock(mutex *), pthread_mutex_trylock(mutex *), pthread_mutex_unlock(mutex *);\n\
    int x, y = 1, a[2], *p = &x; mutex m[2];\n";

fn place(rng: &mut Rng) -> &'static str {
    ["x", "x", "x", "y", "y", "a[0]", "a[v & 1]", "*p", "v"][rng.usize(..9)]
}

fn condition(rng: &mut Rng) -> String {
    format!("{} {} {}", place(rng), ["==", "==", "!=", ">"][rng.usize(..4)], rng.u32(..3))
}

fn block(rng: &mut Rng, depth: u32) -> String {
    (0..rng.usize(1..=2)).map(|_| statement(rng, depth)).collect()
}

fn statement(rng: &mut Rng, depth: u32) -> String {
    let mutex = ["&m[0]", "&m[0]", "&m[0]", "&m[1]", "&m[v & 1]"][rng.usize(..5)];
    match rng.u32(..if depth == 0 { 20 } else { 36 }) {
        0..5 => format!("{} = {};\n", place(rng), rng.u32(..3)),
        5..9 => format!("{} = ({} + 1) % 3;\n", place(rng), place(rng)),
        9..14 => format!("if ({} && {}) reach_error();\n", condition(rng), condition(rng)),
        14 => format!("p = {};\n", ["&y", "&a[1]", "0"][rng.usize(..3)]),
        15 => "v = __VERIFIER_nondet_bool();\n".into(),
        16 => format!("__VERIFIER_assume({});\n", condition(rng)),
        17 => format!("if ({}) abort();\n", condition(rng)),
        18 => format!(
            "while ({}) {{}}\n",
            condition(rng).replace("v =", "x =").replace("v !", "x !").replace("v >", "y >")
        ),
        19 => format!("pthread_mutex_{}({mutex});\n", ["lock", "unlock"][rng.usize(..2)]),
        20..29 => format!("pthread_mutex_lock({mutex});\n{}pthread_mutex_unlock({mutex});\n", block(rng, depth - 1)),
        29 => format!(
            "if (!pthread_mutex_trylock({mutex})) {{\n{}pthread_mutex_unlock({mutex});\n}} else v = 2;\n",
            block(rng, depth - 1)
        ),
        30..32 => format!(
            "__VERIFIER_atomic_begin();\n{} = {};\n{} = 2;\n__VERIFIER_atomic_end();\n",
            place(rng),
            place(rng),
            place(rng)
        ),
        32..34 => format!("if ({}) {{\n{}}} else {{\n{}}}\n", condition(rng), block(rng, depth - 1), block(rng, 0)),
        34 => format!("for (int i = 0; i < 2; i++) {{\n{}}}\n", block(rng, 0)),
        _ => format!("while (__VERIFIER_nondet_bool()) {{\n{}}}\n", block(rng, depth - 1)),
    }
}

fn program(rng: &mut Rng) -> String {
    let create = |name: &str| format!("pthread_t {name}_id;\npthread_create(&{name}_id, 0, {name}, 0);\n");
    let maybe_join =
        |rng: &mut Rng, name: &str| if rng.bool() { format!("pthread_join({name}_id, 0);\n") } else { String::new() };
    let is_nested = rng.u32(..4) == 0;
    let second = if rng.bool() { create("second") + &maybe_join(rng, "second") } else { String::new() };
    let mut text = format!("{PRELUDE}void *second(void *unused) {{\nint v = 0;\n{}return 0;\n}}\n", block(rng, 1));
    text += &format!(
        "void *first(void *unused) {{\nint v = 1;\n{}{}return 0;\n}}\n",
        block(rng, 2),
        if is_nested { &second } else { "" }
    );
    let middle = [statement(rng, 1), maybe_join(rng, "first"), if is_nested { String::new() } else { second }].concat();
    text + &format!(
        "int main(void) {{\nint v = 0;\n{}{}{middle}{}}}\n",
        statement(rng, 0),
        create("first"),
        block(rng, 1)
    )
}

/// The properties that some schedule violates.
fn enumerate(start: Interpreter) -> HashSet<&'static str> {
    let (mut violated, mut seen, mut waiting) = (HashSet::new(), HashSet::new(), vec![start]);
    while let Some(state) = waiting.pop() {
        if !seen.insert(state.fingerprint()) {
            continue;
        }
        let threads: Vec<_> = (1..=state.thread_count()).filter(|&thread| state.is_running(thread)).collect();
        let accesses: Vec<_> = threads.iter().filter_map(|&thread| state.clone().pending_access(thread)).collect();
        if accesses.iter().enumerate().any(|(at, a)| accesses[..at].iter().any(|b| a.races_with(b))) {
            violated.insert("race");
        }
        if state.is_deadlocked() {
            violated.insert("deadlock");
        }
        for choice in threads.into_iter().flat_map(|thread| [0, 1].map(|value| Choice { thread, value })) {
            let mut next = state.clone();
            match next.step(choice) {
                Ok(()) => waiting.push(next),
                Err(Stop::Failed(_)) => drop(violated.insert("assert")),
                Err(Stop::Undefined(undefined)) if undefined.is_memory_error() => drop(violated.insert("memory")),
                Err(_) => {}
            }
        }
    }
    violated
}

#[test]
fn verdicts_agree_with_every_schedule() {
    let count = program_count();
    let (folder, mut proofs) = (tempfile::tempdir().unwrap(), 0);
    for seed in 0..count {
        let (source, path) = (program(&mut Rng::with_seed(seed)), folder.path().join("random.i"));
        std::fs::write(&path, &source).unwrap();
        let program = Sources::read(&[path], &Options::default()).unwrap().lower(Property::Deadlock).unwrap();
        let violated = enumerate(Interpreter::new(&program));
        for property in ["assert", "race", "deadlock", "memory"] {
            let expected = if violated.contains(property) { "violated" } else { "holds" };
            for engine in ["tableau", "bounded", "explore"] {
                // No bound is enough for a loop that may go on for ever.
                let may_abstain = engine == "bounded" && source.contains("while") && expected == "holds";
                let timeout = if may_abstain { "--timeout=0.1" } else { "--timeout=60" };
                let result = common::result(folder.path(), &["random.i", "-p", property, "--engine", engine, timeout]);
                if may_abstain && result["verdict"] == "unknown" {
                    continue;
                }
                assert_eq!(
                    result["verdict"], expected,
                    "seed {seed}, {property}, {engine}: {}\n{source}",
                    result["reason"]
                );
            }
            proofs += u64::from(expected == "holds");
        }
        // The simpler structures need not finish.
        let covering = ["none", "acyclic", "looping"][seed as usize % 3];
        let result = common::result(
            folder.path(),
            &["random.i", "-p", "assert", "--engine=tableau", "--covering", covering, "--timeout=0.2"],
        );
        assert_ne!(
            result["verdict"],
            if violated.contains("assert") { "holds" } else { "violated" },
            "seed {seed}, {covering}\n{source}"
        );
        assert!(
            result["reason"].as_str().is_none_or(|reason| reason.contains("--timeout")),
            "seed {seed}, {covering}: {result}\n{source}"
        );
    }
    assert!(count < proofs && proofs < 7 * count / 2, "both verdicts are common: {proofs} proofs");
}

/// Each case of its switches sets a variable of its own, so their paths stay apart in what follows.
fn wide_program(rng: &mut Rng) -> String {
    let cases: String = (0..8).map(|case| format!("case {case}: w{case} = 1; break;\n")).collect();
    let bit = "__VERIFIER_nondet_bool()";
    let wide = format!("switch ({bit} + 2 * {bit} + 4 * {bit}) {{\n{cases}}}\n");
    let locked = |body: String| format!("pthread_mutex_lock(m);\n{body}pthread_mutex_unlock(m);\n");
    let step = |rng: &mut Rng| format!("{} = ({} + 1) % 3;\n", place(rng), place(rng));
    let first = locked([wide, step(rng), step(rng), format!("if ({}) {}", condition(rng), step(rng))].concat());
    let check = format!("if (w0 + w1 + w2 + w3 + w4 + w5 + w6 + w7 && {}) reach_error();\n", condition(rng));
    format!(
        "{PRELUDE}int w0, w1, w2, w3, w4, w5, w6, w7;\nvoid *first(void *unused) {{\nint v = 1;\n{first}return 0;\n}}\n\
         int main(void) {{\nint v = 0;\npthread_t t;\npthread_create(&t, 0, first, 0);\n{}}}\n",
        locked(step(rng) + &check)
    )
}

#[test]
fn wide_choices_keep_their_values() {
    let (folder, count, mut proofs) = (tempfile::tempdir().unwrap(), program_count() / 2, 0);
    for seed in 0..count {
        let (source, path) = (wide_program(&mut Rng::with_seed(seed)), folder.path().join("wide.i"));
        std::fs::write(&path, &source).unwrap();
        let program = Sources::read(&[path], &Options::default()).unwrap().lower(Property::Deadlock).unwrap();
        let holds = !enumerate(Interpreter::new(&program)).contains("assert");
        for engine in ["tableau", "bounded"] {
            let result = common::result(folder.path(), &["wide.i", "-p", "assert", "--engine", engine]);
            assert_eq!(result["verdict"], if holds { "holds" } else { "violated" }, "seed {seed}, {engine}\n{source}");
        }
        proofs += u64::from(holds);
    }
    assert!(count / 10 < proofs && proofs < count * 9 / 10, "both verdicts are common: {proofs} proofs");
}

/// Some of its assertions take more threads to fail than a proof speaks of.
fn crowd_program(rng: &mut Rng) -> String {
    let counting = |rng: &mut Rng| match rng.u32(..4) {
        0 => format!("if (__sync_add_and_fetch(&n, 1) == {}) {{\n{}}}\n", rng.u32(2..=4), block(rng, 0)),
        1 => format!("pthread_mutex_lock(m);\nif (++n == {}) x = 2;\npthread_mutex_unlock(m);\n", rng.u32(2..=4)),
        _ => statement(rng, 1),
    };
    let worker =
        format!("void *worker(void *unused) {{\nint v = 0;\n{}{}return 0;\n}}\n", counting(rng), statement(rng, 1));
    let joins = if rng.u32(..4) == 0 { "pthread_join(t, 0);\n" } else { "" };
    let main = format!(
        "pthread_t t; int v = 0;\nfor (int i = 0; MORE; i++) {{\npthread_create(&t, 0, worker, 0);\n{joins}}}\n{}",
        block(rng, 0)
    );
    format!("{PRELUDE}int n;\n{worker}int main(void) {{\n{main}}}\n")
}

#[test]
fn no_proof_for_any_number_of_threads_is_refuted_by_four() {
    let (folder, mut proofs, mut violations) = (tempfile::tempdir().unwrap(), 0, 0);
    for seed in 0..program_count() / 2 {
        let source = crowd_program(&mut Rng::with_seed(seed));
        std::fs::write(folder.path().join("four.i"), source.replace("MORE", "i < 4")).unwrap();
        std::fs::write(folder.path().join("any.i"), source.replace("MORE", "__VERIFIER_nondet_bool()")).unwrap();
        for property in ["assert", "race", "deadlock", "memory"] {
            let verdict = |file, engine| {
                common::result(folder.path(), &[file, "-p", property, "--engine", engine, "--timeout=0.3"])["verdict"]
                    .clone()
            };
            let (is_proved, is_refuted) =
                (verdict("any.i", "tableau") == "holds", verdict("four.i", "explore") == "violated");
            assert!(!(is_proved && is_refuted), "seed {seed}, {property}\n{source}");
            (proofs, violations) = (proofs + u64::from(is_proved), violations + u64::from(is_refuted));
        }
    }
    assert!(proofs > program_count() / 10 && violations > program_count() / 10, "{proofs} and {violations}");
}

fn program_count() -> u64 {
    std::env::var("PROPTER_PROGRAMS").map_or(100, |count| count.parse().unwrap())
}

/// For each state, the threads that are enabled and the steps, with an atomic section as one.
type Graph = Vec<(HashSet<usize>, Vec<(usize, usize)>)>;

fn state_graph(start: Interpreter) -> Graph {
    let (mut numbers, mut states, mut graph) = (HashMap::from([(start.fingerprint(), 0)]), vec![start], Graph::new());
    while let Some(state) = states.get(graph.len()).cloned() {
        let (mut enabled, mut steps) = (HashSet::new(), Vec::new());
        for (thread, input) in (1..=state.thread_count())
            .filter(|&thread| state.is_running(thread))
            .flat_map(|thread| [(thread, 0), (thread, 1)])
        {
            let mut next = state.clone();
            let result = loop {
                let value = next.pending_checkpoint(thread).unwrap_or(input);
                match next.step(Choice { thread, value }) {
                    Ok(()) if next.is_in_atomic_section() => {}
                    result => break result,
                }
            };
            enabled.extend((!matches!(result, Err(Stop::Blocked | Stop::AssumptionFails))).then_some(thread));
            if result.is_ok() {
                let number = *numbers.entry(next.fingerprint()).or_insert(states.len());
                states.extend((number == states.len()).then_some(next));
                steps.push((thread, number));
            }
        }
        graph.push((enabled, steps));
    }
    graph
}

fn has_fair_cycle(graph: &Graph, among: &HashSet<usize>, fairness: &str) -> bool {
    let steps_in = |states: &HashSet<usize>| -> Vec<(usize, usize, usize)> {
        states
            .iter()
            .flat_map(|&from| graph[from].1.iter().map(move |&(thread, to)| (from, to, thread)))
            .filter(|step| states.contains(&step.1))
            .collect()
    };
    let parts = kosaraju_scc(&DiGraph::<(), ()>::from_edges(
        steps_in(among).into_iter().map(|(from, to, _)| (from as u32, to as u32)),
    ));
    parts
        .into_iter()
        .map(|part| part.into_iter().map(|node| node.index()).filter(|state| among.contains(state)).collect())
        .any(|part: HashSet<usize>| {
            let moving: HashSet<usize> = steps_in(&part).into_iter().map(|step| step.2).collect();
            let calm: HashSet<usize> =
                part.iter().copied().filter(|&state| graph[state].0.is_subset(&moving)).collect();
            !moving.is_empty()
                && match fairness {
                    "none" => true,
                    "weak" => (1..=3).all(|thread| {
                        moving.contains(&thread) || part.iter().any(|&state| !graph[state].0.contains(&thread))
                    }),
                    _ => calm.len() == part.len() || has_fair_cycle(graph, &calm, fairness),
                }
        })
}

#[test]
fn termination_verdicts_agree_with_the_state_graph() {
    let (folder, mut verdicts) = (tempfile::tempdir().unwrap(), HashMap::<String, u64>::new());
    let has_loops = |source: &String| source.contains("while");
    for source in
        (0..).map(|seed| program(&mut Rng::with_seed(seed))).filter(has_loops).take(program_count() as usize / 2)
    {
        let path = folder.path().join("random.i");
        std::fs::write(&path, &source).unwrap();
        let program = Sources::read(&[path], &Options::default()).unwrap().lower(Property::Termination).unwrap();
        let graph = state_graph(Interpreter::new(&program));
        for (fairness, engine) in
            ["none", "weak", "strong"].into_iter().flat_map(|fairness| [(fairness, "tableau"), (fairness, "explore")])
        {
            let arguments = ["random.i", "-p", "termination", "--fairness", fairness, "--engine", engine];
            let result = common::result(folder.path(), &arguments);
            let wrong =
                if has_fair_cycle(&graph, &(0..graph.len()).collect(), fairness) { "holds" } else { "violated" };
            assert_ne!(result["verdict"], wrong, "{fairness}, {engine}\n{source}");
            *verdicts.entry(result["verdict"].as_str().unwrap().into()).or_default() += 1;
        }
    }
    println!("{verdicts:?}");
    assert!(verdicts["holds"] > program_count() / 5 && verdicts["violated"] > program_count() / 5, "{verdicts:?}");
}
