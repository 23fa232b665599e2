//! LatchSplit: a predicate that no step makes false any more is in the end always true, or always false.

use propter_model::proof::Step;
use propter_model::system::System;
use propter_model::term::Term;
use propter_model::trace::{Cycle, Trace};

use super::{cease, guard_under, scope, state_invariant, with_cycle};
use crate::Unknown;
use crate::transformers::{Cases, Context, Recorder, Transformer, Voice, Words};

/// Splits on a predicate on states. In each case, the transitions cease that start or end outside that case.
pub struct LatchSplit(pub Term);

impl LatchSplit {
    pub fn applies_to(&self, cycle: &Cycle, context: &mut Context) -> Result<bool, Unknown> {
        let system = context.system;
        let late = state_invariant(cycle);
        for id in system.writers_of(self.0).into_iter().filter(|&id| !cycle.has_ceased(id)) {
            if context
                .solver
                .may_hold(guard_under(late, id, system) & self.0 & system.transition(id).precondition(!self.0))?
            {
                return Ok(false);
            }
        }
        Ok(true)
    }
}

impl Transformer for LatchSplit {
    fn apply(&self, trace: &Trace, context: &mut Context) -> Cases {
        let Some(cycle) = &trace.cycle else { return Ok(None) };
        if !self.applies_to(cycle, context)? {
            return Ok(None);
        }
        let system = context.system;
        let late = state_invariant(cycle);
        let mut cases = Vec::new();
        for always in [self.0, !self.0] {
            let mut outside = Vec::new();
            for &id in scope(cycle) {
                let stays = guard_under(late, id, system) & always & system.transition(id).precondition(always);
                if !context.solver.may_hold(stays)? {
                    outside.push(id);
                }
            }
            cases.push(with_cycle(trace, |cycle| {
                cycle.invariant = cycle.invariant & always;
                cease(cycle, outside);
            }));
        }
        Ok(Some(cases))
    }

    fn record(&self, _: &Trace, _: &[&Trace], proof: &mut Recorder) -> Option<()> {
        let predicate = proof.formula(self.0);
        proof.push(Step::LatchSplit(predicate))
    }

    fn argue(&self, _: &Trace, _: &[&Trace], voice: &dyn Voice) -> Words {
        let always = |condition| format!("in the end always {}", voice.condition(condition));
        Words::new(format!("Once {}, no step undoes that.", voice.condition(self.0)), [always(self.0), always(!self.0)])
    }

    fn describe(&self, system: &System) -> String {
        format!("LatchSplit({})", system.show(self.0))
    }
}
