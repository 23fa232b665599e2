//! From the cycle to the stem: what happens infinitely often happens once, and as late as one likes.

use propter_model::proof::Step;
use propter_model::system::System;
use propter_model::trace::Trace;

use super::state_invariant;
use crate::transformers::changed;
use crate::transformers::{Cases, Context, Recorder, Transformer, Voice, Words};

/// Moves the cycle's newest event into the stem, and forgets the cycle. What is left is a question of safety, about
/// the finite prefixes of the runs.
pub struct CycleToStem;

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
