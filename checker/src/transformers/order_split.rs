//! OrderSplit: of two events, one is not after the other.

use propter_model::proof::Step;
use propter_model::system::System;
use propter_model::trace::{EventId, Trace};

use super::{Cases, Context, Recorder, Transformer, Voice, Words, changed};

pub struct OrderSplit(pub EventId, pub EventId);

impl Transformer for OrderSplit {
    fn apply(&self, trace: &Trace, _: &mut Context) -> Cases {
        let ordered = |(first, second)| changed(trace, |trace| trace.add_link(first, second, true.into()));
        Ok(Some([(self.0, self.1), (self.1, self.0)].map(ordered).into()))
    }

    fn premises(&self) -> Vec<EventId> {
        vec![self.0, self.1]
    }

    fn record(&self, _: &Trace, _: &[&Trace], proof: &mut Recorder) -> Option<()> {
        proof.push(Step::OrderSplit(self.0, self.1))
    }

    fn argue(&self, trace: &Trace, _: &[&Trace], voice: &dyn Voice) -> Words {
        let (a, b) = (voice.event(trace, self.0), voice.event(trace, self.1));
        Words::new("", [format!("{a} comes before {b}"), format!("{b} comes before {a}")])
    }

    fn describe(&self, _: &System) -> String {
        format!("OrderSplit(e{}, e{})", self.0, self.1)
    }
}
