//! A finished tableau in words, with what its helpers have shown beforehand.

use std::collections::BTreeSet;

use propter_checker::Tableau;
use propter_checker::transformers::Voice;
use propter_model::proof::{Anchor, Argument, Formula};
use propter_model::property::Property;
use propter_model::system::System;
use propter_model::term::Term;
use propter_translate::Settings;

use super::voice::SourceVoice;
use propter_report::result::Outline;

/// What the root of a tableau says. One about the limits shows that no run leaves the model.
pub fn supposition(settings: Settings, is_about_limits: bool) -> &'static str {
    match settings.property {
        _ if is_about_limits => "a run passes a bound of the search, or gets to something that is not modelled",
        Property::Assert => "an assertion fails",
        Property::UnreachCall => "reach_error is called",
        Property::Race => "two threads race",
        Property::Deadlock if settings.seeks_cycles => "some threads wait for each other in a cycle",
        Property::Deadlock => "every thread that is left is blocked",
        Property::Termination => "a run never ends",
        Property::Misuse => "a library object is misused",
        Property::Abort => "abort is called",
        Property::Crash => "the program crashes",
        Property::Overflow => "a signed operation overflows",
        Property::Memory if settings.seeks_leaks => "a heap block is lost",
        Property::Memory => "an invalid pointer is used",
        Property::Cleanup => "the program ends while a heap block is not freed",
        Property::Stated => "the stated events happen",
    }
}

fn premises(argument: &Argument, system: &System, voice: &SourceVoice) -> Vec<String> {
    let read = |formula: &Formula| formula.read(system).ok().filter(|term| !term.is_true());
    match argument {
        Argument::Ranges(_) => {
            vec!["Bounds on the variables, which no step breaks, show that some steps never run.".into()]
        }
        Argument::Laws(laws) => {
            let sums =
                laws.sums.iter().filter_map(|(sum, _)| Some(format!("No step changes {}.", voice.sum(read(sum)?))));
            sums.chain(["The steps that would contradict that never run.".into()]).collect()
        }
        Argument::Reduction(anchors) => {
            let counters: Vec<_> = system.variables().filter(|&var| !system.moves_of(var).is_empty()).collect();
            let fact = |anchor: &Anchor| {
                let place =
                    Term::all(counters.iter().zip(&anchor.locations).map(|(counter, &at)| counter.term().equals(at)));
                let invariant = read(&anchor.invariant).filter(|term| !term.is_false())?;
                Some(format!("When {}, then {}.", voice.condition(place), voice.condition(invariant)))
            };
            let facts: BTreeSet<_> = anchors.iter().skip(1).filter_map(fact).collect();
            let opening = "Of the schedules that differ only in the order of steps that commute, one is enough.";
            let lead = if facts.is_empty() { "" } else { " In those, every step keeps the following true." };
            [format!("{opening}{lead}")].into_iter().chain(facts).collect()
        }
        Argument::Elements(_) => {
            vec!["What a loop has checked or stored at its counter holds of each element that it has passed.".into()]
        }
        // The first has a tableau of its own, and the second loses no run.
        Argument::Invariant { .. } | Argument::Pieces(_) => Vec::new(),
    }
}

/// The tableaux of the cases that were proved alone, and then that of the rest.
pub fn outlines(tableau: &Tableau, given: &System, supposition: &str) -> Vec<Outline> {
    let outline = |tableau: &Tableau| {
        let (system, voice) = (tableau.system(given), SourceVoice::new(given));
        Outline {
            premises: tableau.arguments().iter().flat_map(|argument| premises(argument, given, &voice)).collect(),
            passages: tableau.outline(system, &SourceVoice::new(system).within(given)),
        }
    };
    let mut rest = outline(tableau);
    rest.passages[0].condition =
        format!("{supposition}{}", if tableau.parts().is_empty() { "" } else { " in any other way" });
    tableau.parts().iter().map(outline).chain([rest]).collect()
}
