//! EventRestriction: an event strictly between the ends of a link satisfies the link's label.

use propter_model::proof::Step;
use propter_model::system::System;
use propter_model::trace::{EventId, Link, Trace};

use super::{Cases, Context, Recorder, Transformer, Voice, Words, changed};

/// Adds the link's label to the event's.
#[derive(Clone, Copy)]
pub struct EventRestriction {
    pub event: EventId,
    pub link: Link,
}

impl Transformer for EventRestriction {
    fn apply(&self, trace: &Trace, _: &mut Context) -> Cases {
        let (EventRestriction { event, link }, order) = (*self, trace.order());
        let is_inside = order.strictly_precedes(link.source, event) && order.strictly_precedes(event, link.target);
        let restrict = |trace: &mut Trace| trace.events[event] = trace.events[event].restricted(link.label);
        Ok((is_inside && trace.links.contains(&link)).then(|| vec![changed(trace, restrict)]))
    }

    fn premises(&self) -> Vec<EventId> {
        vec![self.event, self.link.source, self.link.target]
    }

    fn record(&self, _: &Trace, _: &[&Trace], proof: &mut Recorder) -> Option<()> {
        proof.push(Step::EventRestriction { event: self.event, source: self.link.source, target: self.link.target })
    }

    fn argue(&self, trace: &Trace, _: &[&Trace], voice: &dyn Voice) -> Words {
        let [event, source, target] =
            [self.event, self.link.source, self.link.target].map(|event| voice.event(trace, event));
        Words::saying(format!("As {event} comes between {source} and {target}, {}.", voice.condition(self.link.label)))
    }

    fn describe(&self, _: &System) -> String {
        format!("EventRestriction(e{}, e{} to e{})", self.event, self.link.source, self.link.target)
    }
}
