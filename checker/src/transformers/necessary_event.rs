//! NecessaryEvent: if one event leaves a predicate false and a later one needs it true, a step between makes it true.
//!
//! This is the paper's LastNecessaryEvent: the new event is the last such step, so the predicate stays true after it.

use propter_model::proof::Step;
use propter_model::system::System;
use propter_model::term::Term;
use propter_model::trace::{EventId, Label, START, Trace};

use super::{Cases, Context, Recorder, Transformer, Voice, Words, changed};

/// The new event gets the next free number.
pub struct NecessaryEvent {
    pub before: EventId,
    pub after: EventId,
    /// The interpolant: a predicate on states.
    pub needed: Term,
}

impl NecessaryEvent {
    /// The label of a step that makes the predicate true.
    pub fn establishing(needed: Term) -> Label {
        Label::satisfying(!needed & needed.primed())
    }
}

impl Transformer for NecessaryEvent {
    fn apply(&self, trace: &Trace, context: &mut Context) -> Cases {
        let NecessaryEvent { before, after, needed } = *self;
        let next = needed.primed();
        if !trace.order().strictly_precedes(before, after)
            || !context.implies(&trace.events[after], needed)?
            || !context.implies(&trace.events[before], !next)?
        {
            return Ok(None);
        }
        Ok(Some(vec![changed(trace, |trace| {
            let cause = trace.add_event(NecessaryEvent::establishing(needed));
            trace.add_link(before, cause, true.into());
            trace.add_link(cause, after, needed & next);
            trace.add_conflict(before, cause);
            trace.add_conflict(cause, after);
        })]))
    }

    fn premises(&self) -> Vec<EventId> {
        vec![self.before, self.after]
    }

    fn record(&self, _: &Trace, _: &[&Trace], proof: &mut Recorder) -> Option<()> {
        let needed = proof.formula(self.needed);
        proof.push(Step::LastNecessaryEvent { before: self.before, after: self.after, needed })
    }

    fn argue(&self, trace: &Trace, _: &[&Trace], voice: &dyn Voice) -> Words {
        let before = voice.event(trace, self.before);
        let after = voice.event(trace, self.after);
        let needed = voice.condition(self.needed);
        Words::saying(match self.before {
            START if trace.events[self.after] == Label::satisfying(self.needed) => {
                "That is not so at the start, so some step made it so.".into()
            }
            START => format!("Before {after}, {needed}. That is not so at the start, so an earlier step made it so."),
            _ => format!("Before {after}, {needed}. That is not so after {before}, so a step between them made it so."),
        })
    }

    fn describe(&self, system: &System) -> String {
        format!("LastNecessaryEvent(e{}, e{}, {})", self.before, self.after, system.show(self.needed))
    }
}
