//! Random concurrent programs: every verdict must agree with the interpreter run on every schedule.
//!
//! This checks all passes between the two at once. `PROPTER_PROGRAMS` sets how many programs to try, and
//! `PROPTER_FIRST_SEED` where to start. A disagreement is shrunk to a file for `tests/programs/`.

mod analyses;
#[path = "../common/mod.rs"]
mod common;
mod comparison;
mod disguise;
mod enumeration;
mod generator;
mod nets;
mod obligations;
mod searches;
mod shrinking;
mod slices;
mod tally;

use std::ops::Range;

use comparison::{compare, compare_some};
use enumeration::PROPERTIES;
use fastrand::Rng;
use tally::Tally;

fn setting(name: &str, default: u64) -> u64 {
    std::env::var(name).map_or(default, |value| value.parse().unwrap())
}

fn program_count() -> u64 {
    setting("PROPTER_PROGRAMS", 180)
}

/// One for every so many programs.
fn seeds(one_in: u64) -> Range<u64> {
    let first = setting("PROPTER_FIRST_SEED", 0);
    first..first + program_count() / one_in
}

#[test]
fn verdicts_agree_with_every_schedule() {
    let work = |seeds| compare(seeds, generator::program, &PROPERTIES.map(|entry| entry.0));
    let Some(tally) = Tally::in_batches("verdicts_agree_with_every_schedule", seeds(1), work) else { return };
    tally.assert_agreement();
    let topics = PROPERTIES.iter().map(|entry| entry.0).chain(generator::themes().map(|theme| theme.name));
    for (topic, verdict) in topics.flat_map(|topic| [(topic, "holds"), (topic, "violated")]) {
        assert!(tally.count(topic, verdict) >= program_count() / 150, "{topic} is rarely {verdict}");
    }
    for engine in ["--engine=tableau", "--engine=bounded", "--engine=explore"] {
        assert!(tally.count(engine, "unknown") * 2 < tally.count(engine, "holds"), "{engine} is often undecided");
    }
}

#[test]
fn explore_loses_no_run_of_like_threads() {
    const PROPERTIES: [&str; 5] = ["assert", "race", "deadlock", "termination", "memory"];
    let work =
        |seeds| compare_some(seeds, generator::worker_program, &PROPERTIES, |option| option == "--engine=explore");
    let Some(tally) = Tally::in_batches("explore_loses_no_run_of_like_threads", seeds(6), work) else { return };
    tally.assert_agreement();
    assert!(["holds", "violated"].iter().all(|verdict| tally.count("workers", verdict) >= program_count() / 20));
}

#[test]
fn the_search_of_all_states_needs_no_random_runs() {
    let name = "the_search_of_all_states_needs_no_random_runs";
    let Some(tally) = Tally::in_batches(name, seeds(1), searches::compare_with_random_runs) else { return };
    tally.assert_agreement();
    for (property, verdict) in ["race", "deadlock"].into_iter().flat_map(|own| [(own, "holds"), (own, "violated")]) {
        assert!(tally.count(property, verdict) >= program_count() / 30, "{property} is rarely {verdict}");
    }
}

#[test]
fn keep_going_finds_just_the_obligations_that_some_schedule_violates() {
    let with_several = seeds(5).filter(|&seed| obligations::compare(seed) > 1).count() as u64;
    assert!(with_several >= program_count() / 60, "only {with_several} programs have several findings");
}

#[test]
fn a_net_proves_nothing_that_some_schedule_violates() {
    let name = "a_net_proves_nothing_that_some_schedule_violates";
    let Some(tally) = Tally::in_batches(name, seeds(3), nets::compare_with_enumeration) else { return };
    tally.assert_agreement();
    for property in ["assert", "race", "deadlock", "termination", "memory"] {
        assert!(tally.count(property, "holds") >= program_count() / 100, "{property} is rarely proved");
    }
}

#[test]
fn a_net_proves_no_queue_with_a_fault() {
    let Some(tally) = Tally::in_batches("a_net_proves_no_queue_with_a_fault", seeds(25), nets::compare_with_explore)
    else {
        return;
    };
    tally.assert_agreement();
    assert!(tally.count("queues", "holds") > 0 && tally.count("queues", "violated") > 0);
}

#[test]
fn the_analyses_clear_nothing_that_some_schedule_violates() {
    let name = "the_analyses_clear_nothing_that_some_schedule_violates";
    let Some(tally) = Tally::in_batches(name, seeds(3), analyses::compare_with_enumeration) else { return };
    tally.assert_agreement();
    for (property, outcome) in
        ["race", "deadlock", "overflow"].into_iter().flat_map(|own| [(own, "holds"), (own, "violated")])
    {
        assert!(tally.count(property, outcome) >= program_count() / 100, "{property} is rarely {outcome}");
    }
}

#[test]
fn a_slice_has_each_violation_of_its_program() {
    let name = "a_slice_has_each_violation_of_its_program";
    let Some(tally) = Tally::in_batches(name, seeds(1), slices::compare_with_enumeration) else { return };
    tally.assert_agreement();
    for (property, outcome) in ["race", "deadlock"].into_iter().flat_map(|own| [(own, "proved"), (own, "suspected")]) {
        assert!(tally.count(property, outcome) >= program_count() / 30, "{property} is rarely {outcome}");
    }
}

#[test]
fn wide_choices_keep_their_values() {
    let tally = compare(seeds(10), generator::wide_program, &["assert", "race", "memory"]);
    tally.assert_agreement();
    assert!(tally.count("assert", "holds") > 0 && tally.count("assert", "violated") > 0);
}

#[test]
fn a_disguise_changes_the_text_and_not_the_truth() {
    for seed in seeds(6) {
        let mut rng = Rng::with_seed(seed);
        let source = generator::program(&mut rng).source;
        let disguised = disguise::disguise(&source, &mut rng);
        assert!(!disguised.contains("first(") && disguised.lines().count() > source.lines().count(), "{disguised}");
        let (property, _) = PROPERTIES[seed as usize % PROPERTIES.len()];
        let verdicts = [&source, &disguised].map(|text| enumeration::verdict(text, property, "weak"));
        // Dead code has steps too, which may make the states too many.
        assert!(verdicts[0] == verdicts[1] || verdicts[1].is_none(), "{property}: {verdicts:?}\n{disguised}");
    }
}

#[test]
fn shrinking_leaves_a_short_test_of_the_same_fault() {
    let folder = tempfile::tempdir().unwrap();
    let races = |source: &str| enumeration::verdict(source, "race", "none") == Some("violated");
    let programs = (0..).map(|seed| generator::program(&mut Rng::with_seed(seed))).filter(|it| it.themes.is_empty());
    for source in programs.map(|it| it.source).filter(|source| source.lines().count() > 40 && races(source)).take(3) {
        let test = shrinking::as_test(&shrinking::shrink(&source, races), "race", "violated", &[]);
        assert!(test.starts_with("// expect: race=violated\n") && test.lines().count() < 25, "{test}");
        std::fs::write(folder.path().join("small.i"), &test).unwrap();
        assert_eq!(common::result(folder.path(), &["small.i", "-p", "race"])["verdict"], "violated", "{test}");
    }
}

#[test]
fn no_proof_for_any_number_of_threads_is_refuted_by_four() {
    let (folder, mut proofs, mut violations) = (tempfile::tempdir().unwrap(), 0, 0);
    for seed in seeds(6) {
        let source = generator::crowd_program(&mut Rng::with_seed(seed));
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
    assert!(proofs > program_count() / 30 && violations > program_count() / 30, "{proofs} and {violations}");
}
