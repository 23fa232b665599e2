//! Which transition systems a claim needs a proof about. The tableau and `recheck` both go by this.

use propter_model::program::Program;
use propter_model::proof::{Bounds, Problem};
use propter_model::property::Property;
use propter_model::system::System;
use propter_translate::{Recursion, Settings, Translation};

/// A system that a claim needs besides its first.
pub struct Further {
    pub settings: Settings,
    /// What a proof about it shows, as a clause.
    pub shows: &'static str,
}

/// `bounded` is a translation with the settings `first`, but for the bound. A proof file has the systems in this order.
pub fn further_systems(first: Settings, bounded: &Translation) -> Vec<Further> {
    let mut further = Vec::new();
    if first.property == Property::Memory && bounded.has_heap() {
        further.push(Further { settings: Settings { seeks_leaks: true, ..first }, shows: "no block is lost" });
    }
    if first.property == Property::Deadlock && bounded.may_wait_in_cycle() {
        let settings = Settings { seeks_cycles: true, ..first };
        further.push(Further { settings, shows: "no threads wait for each other in a cycle" });
    }
    further
}

/// A system with the bounds that a proof file names.
pub struct Saved<'p> {
    pub translation: Translation<'p>,
    /// What else the claim needs, if this is its first system.
    pub further: Vec<Further>,
}

/// Only with settings under which the system has all runs of the program.
pub fn translate_with_bounds(program: &Program, first: Settings, bounds: Bounds) -> Result<Saved<'_>, String> {
    let translate = |settings| propter_translate::translate(program, settings).map_err(|error| error.to_string());
    let recursion = match bounds.refuted_guesses {
        Some(refuted) if first.recursion == Recursion::Guessed => Recursion::Summarised { refuted },
        _ => first.recursion,
    };
    let settings = Settings { bound: bounds.bound, recursion, ..first };
    let bounded = translate(settings)?;
    let further = further_systems(first, &bounded);
    match bounds.tracked {
        None if !bounds.loosens => Ok(Saved { translation: bounded, further }),
        Some(tracked) if bounded.is_open_ended() => {
            let settings = settings.for_any_number(tracked, bounds.loosens);
            Ok(Saved { translation: translate(settings)?, further })
        }
        _ => Err("the proof is of another program: this one has no system for any number of threads".into()),
    }
}

/// What [`translate_with_bounds`] needs to come to these settings.
pub fn bounds_of(Settings { bound, tracked, loosens, recursion, .. }: Settings) -> Bounds {
    let refuted_guesses = if let Recursion::Summarised { refuted } = recursion { Some(refuted) } else { None };
    Bounds { bound, tracked, loosens, refuted_guesses }
}

/// What there is to prove about a translation.
pub fn problem_of<'t>(translation: &'t Translation) -> Problem<&'t System> {
    Problem {
        system: translation.system(),
        fairness: translation.settings().fairness,
        violation: translation.violation(),
        limits: translation.limits(),
    }
}
