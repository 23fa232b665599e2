//! Symmetry: a step by some thread of a crowd may as well be one by a member that the trace says nothing about.
//!
//! The run in which that member is taken for the thread is as long, and has the other events at the same steps. It
//! belongs to a sibling of this case, so the rule is for the cases of an Instantiate over all transitions.

use propter_model::proof::Step;
use propter_model::system::System;
use propter_model::term::{Role, Var};
use propter_model::trace::{EventId, START, Trace};

use super::{Cases, Context, Recorder, Transformer, Voice, Words};

pub struct Symmetry(pub EventId);

impl Transformer for Symmetry {
    fn apply(&self, trace: &Trace, context: &mut Context) -> Cases {
        let stand_in = trace.events[self.0].transition();
        let Some(crowd) = stand_in.and_then(|transition| context.system.crowd_of(transition)) else { return Ok(None) };
        let mut others = trace.events.iter().enumerate().filter(|&(event, _)| event != self.0 && event != START);
        if trace.cycle.is_some() || others.any(|(_, label)| label.transitions.is_some()) {
            return Ok(None);
        }
        let labels = trace.events.iter().map(|label| label.predicate).chain(trace.links.iter().map(|link| link.label));
        let mentioned: Vec<Var> = labels.flat_map(|label| label.vars()).map(|var| var.with_role(Role::State)).collect();
        Ok(crowd.members.iter().any(|own| !own.iter().any(|var| mentioned.contains(var))).then(Vec::new))
    }

    fn premises(&self) -> Vec<EventId> {
        vec![self.0]
    }

    fn record(&self, _: &Trace, _: &[&Trace], proof: &mut Recorder) -> Option<()> {
        proof.push(Step::Symmetry(self.0))
    }

    fn argue(&self, _: &Trace, _: &[&Trace], _: &dyn Voice) -> Words {
        Words::saying("The threads are alike, so that is the same as a case with one of the named ones.")
    }

    fn describe(&self, _: &System) -> String {
        format!("Symmetry(e{})", self.0)
    }
}
