//! EventSplit: an event satisfies one of some predicates, or none of them.

use propter_model::proof::Step;
use propter_model::system::System;
use propter_model::term::Term;
use propter_model::trace::{EventId, Trace};

use super::{Cases, Context, Recorder, Transformer, Voice, Words, changed};

pub struct EventSplit {
    pub event: EventId,
    /// The last case is that of none of them.
    pub predicates: Vec<Term>,
}

impl Transformer for EventSplit {
    fn apply(&self, trace: &Trace, _: &mut Context) -> Cases {
        let none = !Term::any(self.predicates.iter().copied());
        let restricted = |predicate| {
            changed(trace, |trace| trace.events[self.event] = trace.events[self.event].restricted(predicate))
        };
        Ok(Some(self.predicates.iter().copied().chain([none]).map(restricted).collect()))
    }

    fn premises(&self) -> Vec<EventId> {
        vec![self.event]
    }

    fn record(&self, _: &Trace, _: &[&Trace], proof: &mut Recorder) -> Option<()> {
        let predicates = self.predicates.iter().map(|&predicate| proof.formula(predicate)).collect();
        proof.push(Step::EventSplit { event: self.event, predicates })
    }

    fn argue(&self, trace: &Trace, _: &[&Trace], voice: &dyn Voice) -> Words {
        let conditions = self.predicates.iter().map(|&predicate| voice.condition(predicate));
        let none = if self.predicates.len() == 1 { "that is not so" } else { "none of that is so" };
        let which =
            (self.event + 1 < trace.events.len()).then(|| format!("Look at {}.", voice.event(trace, self.event)));
        Words::new(which.unwrap_or_default(), conditions.chain([none.into()]))
    }

    fn describe(&self, system: &System) -> String {
        match self.predicates[..] {
            [only] => format!("EventSplit(e{}, {})", self.event, system.show(only)),
            _ => format!("EventSplit(e{})", self.event),
        }
    }
}
