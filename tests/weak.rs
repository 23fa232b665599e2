//! Verdicts under the C11 memory model.
//!
//! `PROPTER_PROGRAMS` sets how many random litmus programs to try, and `PROPTER_FIRST_SEED` where to start.

#[path = "weak/axioms.rs"]
mod axioms;
mod common;
#[path = "weak/litmus.rs"]
mod litmus;
#[path = "weak/relation.rs"]
mod relation;

use std::collections::BTreeSet;
use std::path::Path;

use axioms::Behaviours;
use fastrand::Rng;
use litmus::{Litmus, Mode};
use serde_json::Value;

const C11: &str = "--memory-model=c11";
/// So many of a litmus program's outcomes must be found.
const MOST_TARGETS: usize = 4;

fn setting(name: &str, default: u64) -> u64 {
    std::env::var(name).map_or(default, |value| value.parse().unwrap())
}

fn lines_of(entries: &Value) -> BTreeSet<usize> {
    let line = |entry: &Value| entry["locations"][0]["line"].as_u64().unwrap() as usize;
    entries.as_array().into_iter().flatten().map(line).collect()
}

/// No outcome beyond those of the axioms may be found, and a sample of theirs must be, the weak ones first.
#[test]
fn litmus_programs_agree_with_the_axioms() {
    let (folder, first, count) = (tempfile::tempdir().unwrap(), setting("PROPTER_FIRST_SEED", 0), setting("PROPTER_PROGRAMS", 80));
    let (mut weak, mut racy, mut ordered) = (0, 0, 0);
    for seed in first..first + count {
        let mut rng = Rng::with_seed(seed);
        let litmus = Litmus::random(&mut rng);
        let Behaviours { rc11, cpp20, sequential } = Behaviours::of(&litmus);
        let mut targets = Vec::from_iter(&rc11.outcomes);
        rng.shuffle(&mut targets);
        targets.sort_by_key(|outcome| sequential.contains(*outcome));
        targets.truncate(MOST_TARGETS);
        let text = litmus.text(&targets, &Vec::from_iter(&cpp20.outcomes));
        std::fs::write(folder.path().join("litmus.i"), &text).unwrap();
        let has_plain = litmus.threads.iter().flatten().any(|operation| operation.mode == Mode::Plain);
        let properties: &[_] = if has_plain { &["-passert", "-prace"] } else { &["-passert"] };
        let results = common::results(folder.path(), &[&["litmus.i", C11, "--keep-going"], properties].concat());
        assert_eq!(lines_of(&results[0]["findings"]), (1..=targets.len()).collect(), "seed {seed}\n{text}{}", results[0]["undecided"]);
        assert_eq!(results[0]["obligations"]["unknown"], 0, "seed {seed}\n{text}{}", results[0]["undecided"]);
        if has_plain {
            let expected = if rc11.has_race { "violated" } else if cpp20.has_race { "unknown" } else { "holds" };
            assert_eq!(results[1]["verdict"], expected, "seed {seed}\n{text}{}", results[1]["reason"]);
            *(if rc11.has_race { &mut racy } else { &mut ordered }) += 1;
        }
        weak += u64::from(rc11.outcomes != sequential);
    }
    println!("of {count} programs, {weak} have weak outcomes, {racy} race, and {ordered} order their plain accesses");
    assert!([weak, racy, ordered].iter().all(|&own| own >= count / 20), "{weak}, {racy} and {ordered}");
}
