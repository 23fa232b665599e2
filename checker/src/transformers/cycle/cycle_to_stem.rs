//! From the cycle to the stem: what happens infinitely often happens once, and as late as one likes.

use propter_model::proof::Step;
use propter_model::system::System;
use propter_model::trace::{START, Trace};

use super::state_invariant;
use crate::transformers::changed;
use crate::transformers::{Cases, Context, Recorder, Transformer, Voice, Words};

/// Moves the cycle's newest event into the stem, and forgets the cycle. What is left is a question of safety, about
/// the finite prefixes of the runs.
pub struct CycleToStem;

/// Copies one round of the cycle into the stem, after all that is there.
pub struct CycleUnrolling;

impl Transformer for CycleToStem {
    fn apply(&self, trace: &Trace, _: &mut Context) -> Cases {
        let Some(cycle) = &trace.cycle else { return Ok(None) };
        let label = cycle.round.events[cycle.round.events.len() - 1].restricted(state_invariant(cycle));
        Ok(Some(vec![changed(trace, |trace| {
            trace.add_event(label);
            trace.cycle = None;
        })]))
    }

    fn record(&self, _: &Trace, _: &[&Trace], proof: &mut Recorder) -> Option<()> {
        proof.push(Step::CycleToStem)
    }

    fn argue(&self, _: &Trace, _: &[&Trace], _: &dyn Voice) -> Words {
        Words::saying("Then that happens at least once.")
    }

    fn describe(&self, _: &System) -> String {
        "CycleToStem".into()
    }
}

impl Transformer for CycleUnrolling {
    fn apply(&self, trace: &Trace, _: &mut Context) -> Cases {
        let Some(cycle) = &trace.cycle else { return Ok(None) };
        let shift = trace.events.len() - 1;
        Ok(Some(vec![changed(trace, |stem| {
            for label in &cycle.round.events[START + 1..] {
                let event = stem.add_event(label.restricted(cycle.invariant));
                for earlier in START + 1..=shift {
                    stem.add_link(earlier, event, true.into());
                    stem.add_conflict(earlier, event);
                }
            }
            for link in cycle.round.links.iter().filter(|link| link.source != START) {
                stem.add_link(link.source + shift, link.target + shift, link.label);
            }
            cycle
                .round
                .conflicts
                .iter()
                .filter(|pair| pair.0 != START)
                .for_each(|(a, b)| stem.add_conflict(a + shift, b + shift));
        })]))
    }

    fn describe(&self, _: &System) -> String {
        "CycleUnrolling".into()
    }
}
