//! Instantiate: an event is one of the transitions that can satisfy its label.

use propter_model::proof::Step;
use propter_model::system::{System, TransitionId};
use propter_model::term::Role;
use propter_model::trace::{EventId, Label, Trace};

use super::{Cases, Context, Recorder, Transformer, Voice, Words, changed};
use crate::Unknown;

pub struct Instantiate(pub EventId);

impl Instantiate {
    /// At least the transitions that can satisfy the label.
    pub fn candidates(label: &Label, context: &mut Context) -> Result<Vec<TransitionId>, Unknown> {
        if let Some(allowed) = &label.transitions {
            return Ok(allowed.to_vec());
        }
        // If the predicate needs a change, only the writers of its variables can satisfy it.
        let unchanged = label.predicate.substitute(|var| Some(var.with_role(Role::State).term()));
        let needs_change = !context.solver.is_satisfiable(unchanged)?;
        Ok(if needs_change { context.system.writers_of(label.predicate) } else { context.system.steps().collect() })
    }

    /// The transitions that can satisfy the label.
    pub fn matches(label: &Label, context: &mut Context) -> Result<Vec<TransitionId>, Unknown> {
        let mut matches = Vec::new();
        for transition in Instantiate::candidates(label, context)? {
            let condition = context.condition(transition, label.predicate);
            if context.solver.is_satisfiable(condition)? {
                matches.push(transition);
            }
        }
        Ok(matches)
    }
}

impl Transformer for Instantiate {
    fn apply(&self, trace: &Trace, context: &mut Context) -> Cases {
        let label = &trace.events[self.0];
        let instance = |transition| {
            changed(trace, |trace| trace.events[self.0] = Label::among([transition]).restricted(label.predicate))
        };
        Ok(Some(Instantiate::matches(label, context)?.into_iter().map(instance).collect()))
    }

    fn premises(&self) -> Vec<EventId> {
        vec![self.0]
    }

    fn record(&self, _: &Trace, cases: &[&Trace], proof: &mut Recorder) -> Option<()> {
        let transitions = proof.set(&Label::among(cases.iter().filter_map(|case| case.events[self.0].transition())))?;
        proof.push(Step::Instantiate { event: self.0, transitions })
    }

    fn argue(&self, _: &Trace, cases: &[&Trace], voice: &dyn Voice) -> Words {
        let steps = cases.iter().filter_map(|case| case.events[self.0].transitions.as_deref());
        Words::of_choice("But no step can do that.", steps, voice)
    }

    fn describe(&self, _: &System) -> String {
        format!("Instantiate(e{})", self.0)
    }
}

/// The first case of an Instantiate by itself, and all others as one. A search that follows a known run needs no more.
pub struct SingleOut(pub EventId, pub TransitionId);

impl Transformer for SingleOut {
    fn apply(&self, trace: &Trace, context: &mut Context) -> Cases {
        let SingleOut(event, chosen) = *self;
        let label = &trace.events[event];
        let all = label.transitions.as_deref().map_or_else(|| context.system.steps().collect(), <[_]>::to_vec);
        let (first, others): (Vec<_>, Vec<_>) = all.into_iter().partition(|&transition| transition == chosen);
        let case =
            |among| changed(trace, |trace| trace.events[event] = Label::among(among).restricted(label.predicate));
        Ok((!first.is_empty()).then(|| vec![case(first), case(others)]))
    }

    fn premises(&self) -> Vec<EventId> {
        vec![self.0]
    }

    fn describe(&self, system: &System) -> String {
        format!("Instantiate(e{}, {})", self.0, system.transition(self.1).name)
    }
}
