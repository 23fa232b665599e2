//! Ranking functions: a number that no step raises cannot fall for ever and also be at least zero again and again.

use propter_model::proof::Step;
use propter_model::system::{System, TransitionId};
use propter_model::term::{Kind, Role, Term};
use propter_model::trace::{Cycle, Trace};
use rustc_hash::FxHashSet;

use super::{cease, guard_under, loops, scope, state_invariant, with_cycle};
use crate::Unknown;
use crate::transformers::{Cases, Context, Recorder, Transformer, Voice, Words};

/// What the transitions of a scope do to a function, if none of them raises it.
pub struct Descent {
    /// The transitions that always lower it.
    pub lowering: Vec<TransitionId>,
    /// The transitions that cannot recur: each loop through one of them lowers the function, and finds it at least
    /// zero.
    pub finite: Vec<TransitionId>,
}

/// Lets the transitions cease that the function ranks. The cycle's invariant must say that the function never rises.
pub struct Ranking(pub Term);

/// A function that never rises stops falling, or ends up below any bound: the phases of a multiphase argument.
pub struct PhaseSplit(pub Term);

/// The bound of a [`PhaseSplit`], which is low enough to outweigh the constants of most programs.
const FAR_BELOW: i128 = -(1 << 20);

impl Descent {
    pub fn never_rises(function: Term) -> Term {
        function.primed().at_most(function)
    }

    /// The inverse of [`Descent::never_rises`], up to a constant.
    pub fn function_of(predicate: Term) -> Option<Term> {
        let Kind::Within(change, _) = predicate.kind() else { return None };
        let mut parts = change.linear().0;
        parts.retain(|part| part.1.vars().iter().all(|var| var.role() == Role::State));
        let function = Term::sum(&parts, 0);
        [function, -function].into_iter().find(|&function| Descent::never_rises(function) == predicate)
    }

    pub fn of(function: Term, cycle: &Cycle, context: &mut Context) -> Result<Option<Descent>, Unknown> {
        let all = scope(cycle);
        let invariant = state_invariant(cycle);
        let system = context.system;
        let change = function.primed() - function;
        let mut lowering = Vec::new();
        let writes =
            |id: &&TransitionId| system.transition(**id).updates.iter().any(|update| function.mentions(update.0));
        for &id in all.iter().filter(writes) {
            let guard = guard_under(invariant, id, system);
            let change = system.transition(id).specialise(change);
            if context.solver.may_hold(guard & !change.at_most(0))? {
                return Ok(None);
            }
            if !context.solver.may_hold(guard & change.equals(0))? {
                lowering.push(id);
            }
        }
        let surviving = |removed: &[TransitionId]| -> FxHashSet<_> {
            loops(all.iter().copied().filter(|id| removed.binary_search(id).is_err()), system)
                .into_iter()
                .flatten()
                .collect()
        };
        let level = surviving(&lowering);
        let mut bounded = Vec::new();
        for &id in all.iter().filter(|_| !lowering.is_empty()) {
            let guard = guard_under(invariant, id, system);
            let is_related = guard.signature() & function.signature() != 0 || function.range().low >= 0;
            if is_related && !context.solver.may_hold(guard & function.less_than(0))? {
                bounded.push(id);
            }
        }
        let unbounded = surviving(&bounded);
        let finite = all.iter().copied().filter(|id| !level.contains(id) && !unbounded.contains(id)).collect();
        Ok(Some(Descent { lowering, finite }))
    }

    fn under_invariant(function: Term, trace: &Trace, context: &mut Context) -> Result<Option<Descent>, Unknown> {
        match &trace.cycle {
            Some(cycle) if cycle.invariant.evidently_implies(Descent::never_rises(function)) => {
                Descent::of(function, cycle, context)
            }
            _ => Ok(None),
        }
    }
}

impl Transformer for Ranking {
    fn apply(&self, trace: &Trace, context: &mut Context) -> Cases {
        Ok(Descent::under_invariant(self.0, trace, context)?
            .map(|descent| vec![with_cycle(trace, |cycle| cease(cycle, descent.finite))]))
    }

    fn record(&self, _: &Trace, _: &[&Trace], proof: &mut Recorder) -> Option<()> {
        let function = proof.formula(self.0);
        proof.push(Step::Ranking(function))
    }

    fn argue(&self, _: &Trace, _: &[&Trace], voice: &dyn Voice) -> Words {
        let function = voice.function(self.0);
        Words::saying(format!("The loop keeps {function} above a bound, so the steps that lower it come to an end."))
    }

    fn describe(&self, system: &System) -> String {
        format!("Ranking({})", system.show(self.0))
    }
}

impl Transformer for PhaseSplit {
    fn apply(&self, trace: &Trace, context: &mut Context) -> Cases {
        let far_below = || with_cycle(trace, |cycle| cycle.invariant = cycle.invariant & self.0.at_most(FAR_BELOW));
        Ok(Descent::under_invariant(self.0, trace, context)?
            .map(|descent| vec![with_cycle(trace, |cycle| cease(cycle, descent.lowering)), far_below()]))
    }

    fn record(&self, _: &Trace, _: &[&Trace], proof: &mut Recorder) -> Option<()> {
        let function = proof.formula(self.0);
        proof.push(Step::PhaseSplit { function, below: FAR_BELOW })
    }

    fn argue(&self, _: &Trace, _: &[&Trace], voice: &dyn Voice) -> Words {
        let function = voice.function(self.0);
        Words::new("", [format!("{function} stops falling"), format!("{function} falls below any bound")])
    }

    fn describe(&self, system: &System) -> String {
        format!("PhaseSplit({})", system.show(self.0))
    }
}
