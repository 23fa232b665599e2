//! Contradiction on the cycle: an event cannot recur once all of its transitions have ceased.

use propter_model::system::System;
use propter_model::trace::{EventId, Trace};

use crate::transformers::{Cases, Context, Transformer, Voice, Words};

/// Closes a trace in which this event of the cycle has no transition left. Proof files have no such step.
pub struct CycleContradiction(pub EventId);

impl Transformer for CycleContradiction {
    fn apply(&self, trace: &Trace, _: &mut Context) -> Cases {
        let Some(cycle) = &trace.cycle else { return Ok(None) };
        let transitions = cycle.round.events[self.0].transitions.as_deref();
        let has_ceased = transitions.is_some_and(|transitions| transitions.iter().all(|&id| cycle.has_ceased(id)));
        Ok(has_ceased.then(Vec::new))
    }

    fn argue(&self, _: &Trace, _: &[&Trace], _: &dyn Voice) -> Words {
        Words::saying("Then no step that was to recur is left.")
    }

    fn describe(&self, _: &System) -> String {
        "Contradiction on the cycle".into()
    }
}
