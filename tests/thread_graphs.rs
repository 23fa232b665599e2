//! Random graphs of threads that feed each other. Without a cycle they end, and with one that loses nothing they do not.

mod common;

use fastrand::Rng;

/// A stage takes a few items at a time, and gives at least as many to one of its targets, or to each.
fn stage(rng: &mut Rng, index: usize, targets: &[usize], is_choice: bool) -> String {
    let (own, taken) = (format!("items{index}"), rng.u32(1..=3));
    let given: Vec<_> = targets.iter().map(|target| format!("items{target} += {};", taken + rng.u32(..2))).collect();
    let give = match given.split_last() {
        Some((last, others)) if is_choice => {
            others.iter().map(|one| format!("if (__VERIFIER_nondet_int()) {one} else ")).collect::<String>() + last
        }
        _ => given.concat(),
    };
    let take = [format!("{own} -= {taken};"), format!("atomic_fetch_sub(&{own}, {taken});")][rng.usize(..2)].clone();
    let work = if rng.bool() { format!("{take} {give}") } else { format!("{give} {take}") };
    let wait = [format!("{own} >= {taken}"), format!("{} < {own}", taken - 1), format!("!({own} < {taken})")]
        [rng.usize(..3)]
    .clone();
    let body = match rng.u32(..4) {
        0 => format!("for (;;) {{ __VERIFIER_assume({wait}); {work} }}"),
        1 => format!("do {{ __VERIFIER_assume({wait}); {work} }} while (1);"),
        2 => format!("again: __VERIFIER_assume({wait}); {work} goto again;"),
        _ => format!(
            "while (1) {{ __VERIFIER_assume({wait}); for (int i = __VERIFIER_nondet_int(); i > 0; i -= 2) {{}} {work} }}"
        ),
    };
    format!("void *stage{index}(void *unused) {{ {body} }}\n")
}

fn program(seed: u64, has_edge_back: bool) -> String {
    let mut rng = Rng::with_seed(seed);
    let count = rng.usize(3..14);
    let mut targets = vec![Vec::new(); count];
    for later in 1..count {
        (0..rng.usize(1..=2)).for_each(|_| targets[rng.usize(..later)].push(later));
    }
    targets[count - 1].extend(has_edge_back.then_some(0));
    let mut order: Vec<_> = (0..count).collect();
    rng.shuffle(&mut order);
    let mut text = String::from(
        "#include <pthread.h>\n#include <stdatomic.h>\nint __VERIFIER_nondet_int(void); void __VERIFIER_assume(int);\n",
    );
    text.extend(order.iter().map(|index| format!("atomic_int items{index};\n")));
    for &index in &order {
        let is_choice = rng.bool();
        text += &stage(&mut rng, index, &targets[index], is_choice);
    }
    text += "int main(void) { pthread_t t; items0 = __VERIFIER_nondet_int();\n";
    text.extend(order.iter().map(|index| format!("pthread_create(&t, 0, stage{index}, 0);\n")));
    text + "pthread_exit(0); }\n"
}

#[test]
fn acyclic_graphs_end_and_an_edge_back_runs_for_ever() {
    let (folder, mut mistakes) = (tempfile::tempdir().unwrap(), Vec::new());
    for seed in 0..std::env::var("PROPTER_PROGRAMS").map_or(20, |count| count.parse().unwrap()) {
        for (has_edge_back, expected) in [(false, "holds"), (true, "violated")] {
            let source = program(seed, has_edge_back);
            std::fs::write(folder.path().join("graph.c"), &source).unwrap();
            let result = common::result(folder.path(), &["graph.c", "-p", "termination"]);
            mistakes.extend(
                (result["verdict"] != expected)
                    .then(|| format!("seed {seed}: {}, {}\n{source}", result["verdict"], result["reason"])),
            );
        }
    }
    assert!(mistakes.is_empty(), "{}", mistakes.join("\n"));
}
