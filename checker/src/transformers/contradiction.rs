//! Contradiction: no step can be this event, so the trace has no runs.

use propter_model::proof::Step;
use propter_model::system::System;
use propter_model::trace::{EventId, Trace};

use super::{Cases, Context, Recorder, Transformer, Voice, Words};

pub struct Contradiction(pub EventId);

impl Transformer for Contradiction {
    fn apply(&self, trace: &Trace, context: &mut Context) -> Cases {
        let precedes_itself = || trace.order().strictly_precedes(self.0, self.0) || trace.in_conflict(self.0, self.0);
        Ok((context.implies(&trace.events[self.0], false.into())? || precedes_itself()).then(Vec::new))
    }

    fn premises(&self) -> Vec<EventId> {
        vec![self.0]
    }

    fn record(&self, _: &Trace, _: &[&Trace], proof: &mut Recorder) -> Option<()> {
        proof.push(Step::Contradiction(self.0))
    }

    fn argue(&self, trace: &Trace, _: &[&Trace], voice: &dyn Voice) -> Words {
        match trace.order().strictly_precedes(self.0, self.0) {
            true => Words::saying(format!("Then {} comes before itself.", voice.event(trace, self.0))),
            false => Words::saying("That is impossible."),
        }
    }

    fn describe(&self, _: &System) -> String {
        format!("Contradiction(e{})", self.0)
    }
}
