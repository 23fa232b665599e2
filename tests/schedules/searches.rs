//! The reduced search of `explore` alone. In the engine, random runs come first, and would hide a run that it loses.

use std::ops::Range;

use propter_checker::Options;
use propter_checker::explore::{Budget, Goal, explore};
use propter_frontend::Sources;
use propter_model::program::Program;
use propter_model::property::Property;

use crate::generator;
use crate::tally::Tally;

const PROPERTIES: [(&str, Property); 3] =
    [("assert", Property::Assert), ("race", Property::Race), ("deadlock", Property::Deadlock)];

/// `None` if the search does not tell.
pub fn is_violated(program: &Program, property: Property, takes_random_runs: bool) -> Option<bool> {
    let goal = Goal {
        is_violation: &|stop| property.is_violated_by_stop(stop),
        seeks_races: property == Property::Race,
        seeks_deadlocks: property == Property::Deadlock,
        seeks_lost_blocks: false,
        seeks_shortest: false,
        takes_random_runs,
        endless_under: None,
        puts_off_exit: false,
        budget: Some(Budget { steps: 60_000, may_use_z3: false }),
        seed: 0,
    };
    let (found, sightings) = explore(program, &goal, &Options::default());
    found.ok().map(|own| own.is_some()).filter(|&is_violated| is_violated || sightings.unmodelled.is_none())
}

pub fn compare_with_random_runs(seeds: Range<u64>) -> Tally {
    let mut tally = Tally::default();
    for seed in seeds {
        let generate =
            [generator::program, generator::handover_program, generator::guarded_program, generator::worker_program];
        let source = generator::in_turn(&generate, seed);
        for (name, property) in PROPERTIES {
            let program = Sources::parse("enumerated.i", &source).and_then(|own| own.lower(property)).expect(&source);
            let verdict = match is_violated(&program, property, false) {
                Some(true) => "violated",
                Some(false) if is_violated(&program, property, true) == Some(true) => {
                    tally.disagreements.push(format!("seed {seed}: the search loses a run for {name}\n{source}"));
                    continue;
                }
                Some(false) => "holds",
                None => "unknown",
            };
            tally.add(name, verdict, 1);
        }
    }
    tally
}
