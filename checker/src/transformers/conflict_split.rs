//! ConflictSplit: two events are the same step, or different ones.

use propter_model::proof::Step;
use propter_model::system::System;
use propter_model::trace::{EventId, Trace};

use super::{Cases, Context, Recorder, Transformer, Voice, Words, changed};

pub struct ConflictSplit(pub EventId, pub EventId);

impl Transformer for ConflictSplit {
    fn apply(&self, trace: &Trace, _: &mut Context) -> Cases {
        let ConflictSplit(a, b) = *self;
        // Links both ways make them one step, and both keep their numbers.
        let same = changed(trace, |trace| {
            let label = trace.events[a].meet(&trace.events[b]);
            trace.events[a] = label.clone();
            trace.events[b] = label;
            trace.add_link(a, b, true.into());
            trace.add_link(b, a, true.into());
        });
        Ok(Some(vec![changed(trace, |trace| trace.add_conflict(a, b)), same]))
    }

    fn premises(&self) -> Vec<EventId> {
        vec![self.0, self.1]
    }

    fn record(&self, _: &Trace, _: &[&Trace], proof: &mut Recorder) -> Option<()> {
        proof.push(Step::ConflictSplit(self.0, self.1))
    }

    fn argue(&self, trace: &Trace, _: &[&Trace], voice: &dyn Voice) -> Words {
        let (a, b) = (voice.event(trace, self.0), voice.event(trace, self.1));
        Words::new("", [format!("{a} is another than {b}"), "they are the same step".into()])
    }

    fn describe(&self, _: &System) -> String {
        format!("ConflictSplit(e{}, e{})", self.0, self.1)
    }
}
