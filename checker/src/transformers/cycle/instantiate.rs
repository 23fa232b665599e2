//! Instantiate on the cycle: of the finitely many transitions that a recurring event can be, one recurs.

use propter_model::proof::Step;
use propter_model::system::System;
use propter_model::trace::{EventId, Label, Trace};

use super::with_cycle;
use crate::transformers::{Cases, Context, Instantiate, Recorder, Transformer, Voice, Words};

/// Instantiate for the cycle's newest event, among the transitions that have not ceased.
pub struct InstantiateCycle;

impl Transformer for InstantiateCycle {
    fn apply(&self, trace: &Trace, context: &mut Context) -> Cases {
        let Some(cycle) = &trace.cycle else { return Ok(None) };
        let event: EventId = cycle.round.events.len() - 1;
        let label = &cycle.round.events[event];
        let mut cases = Vec::new();
        let invariant = super::state_invariant(cycle);
        for transition in Instantiate::candidates(label, context)?.into_iter().filter(|&id| !cycle.has_ceased(id)) {
            let specialised = context.system.transition(transition).specialise(label.predicate);
            if !specialised.is_false()
                && context
                    .solver
                    .is_satisfiable(super::guard_under(invariant, transition, context.system) & specialised)?
            {
                cases.push(with_cycle(trace, |cycle| {
                    cycle.round.events[event] = Label::among([transition]).restricted(label.predicate)
                }));
            }
        }
        Ok(Some(cases))
    }

    fn record(&self, _: &Trace, cases: &[&Trace], proof: &mut Recorder) -> Option<()> {
        let recurring = cases.iter().filter_map(|case| case.cycle.as_ref()?.round.events.last()?.transition());
        let transitions = proof.set(&Label::among(recurring))?;
        proof.push(Step::InstantiateCycle(transitions))
    }

    fn argue(&self, _: &Trace, cases: &[&Trace], voice: &dyn Voice) -> Words {
        let steps = cases.iter().filter_map(|case| case.cycle.as_ref()?.round.events.last()?.transitions.as_deref());
        Words::of_choice("But no step that goes on can do that.", steps, voice)
    }

    fn describe(&self, _: &System) -> String {
        "Instantiate on the cycle".into()
    }
}
