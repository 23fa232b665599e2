//! The analyses of whole programs alone, without the runs that watch them. Whatever some schedule violates must be a
//! suspect, and they must see a way out wherever a run leaves the model.

use std::ops::Range;

use fastrand::Rng;
use propter_analyse::{Effort, analyse};
use propter_frontend::Sources;
use propter_model::property::Property;

use crate::tally::Tally;
use crate::{enumeration, generator};

const WATCH: Effort = Effort { runs: 3, steps: 400 };
/// The interpreter follows these no further. The analyses take such a join to wait for any thread, or for none.
const COVERED: [&str; 2] = ["a handle of a thread that was never created", "a join of the thread itself"];

/// Gives how much is proved. The error says what is wrong.
fn compare(source: &str, name: &str, property: Property) -> Result<&'static str, String> {
    let Ok(program) = Sources::parse("enumerated.i", source).and_then(|sources| sources.lower(property)) else {
        return Ok("no program");
    };
    let findings = analyse(&program, property, None, &|| false).map_err(|_| "the analyses give up")?;
    if !findings.ways_out.is_empty() {
        return Ok("unknown");
    }
    findings.watch(&program, property, WATCH).map_err(|own| format!("{} at line {}", own.what, own.span.line))?;
    let reached = enumeration::violations(source, name).ok_or("it cannot be lowered again")?;
    if let Some(what) = reached.ways_out.iter().find(|what| !COVERED.contains(&what.as_str())) {
        return Err(format!("a run leaves the model by {what}"));
    }
    match reached.violated.iter().find(|&own| !findings.is_suspect(own)) {
        Some(obligation) => Err(format!("{obligation:?} is proved, but violated")),
        None if findings.suspects().next().is_none() => Ok("holds"),
        None if reached.violated.is_empty() => Ok("suspected"),
        None => Ok("violated"),
    }
}

pub fn compare_with_enumeration(seeds: Range<u64>) -> Tally {
    let mut tally = Tally::default();
    for seed in seeds {
        let generate =
            [generator::guarded_program, generator::program, generator::guarded_program, generator::worker_program];
        let source = generator::in_turn(&generate, seed);
        let counters = [0, 1, 2].map(|index| generator::counter_program(&mut Rng::with_seed(3 * seed + index)));
        let of_counters = counters.iter().map(|own| (own, "overflow", Property::Overflow));
        let of_source = [(&source, "race", Property::Race), (&source, "deadlock", Property::Deadlock)];
        for (source, name, property) in of_source.into_iter().chain(of_counters) {
            match compare(source, name, property) {
                Ok(outcome) => tally.add(name, outcome, 1),
                Err(flaw) => tally.disagreements.push(format!("seed {seed}, {name}: {flaw}\n{source}")),
            }
        }
    }
    tally
}
