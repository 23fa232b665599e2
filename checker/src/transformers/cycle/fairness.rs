//! Fairness: a thread either keeps moving, or comes to rest at a place where it is not enabled. Under strong fairness
//! it is then never enabled again. Under weak fairness that is known only if nothing changes what it waits for.

use std::collections::BTreeMap;

use propter_model::proof::Step;
use propter_model::system::{Fairness, System};
use propter_model::term::{Term, Var};
use propter_model::trace::Trace;

use super::with_cycle;
use crate::transformers::{Cases, Context, Recorder, Transformer, Voice, Words};

pub struct Fair(pub Fairness);

impl Transformer for Fair {
    fn apply(&self, trace: &Trace, context: &mut Context) -> Cases {
        let Some(cycle) = &trace.cycle else { return Ok(None) };
        if self.0 == Fairness::None {
            return Ok(None);
        }
        let system = context.system;
        let mut late: BTreeMap<Var, Vec<Term>> = BTreeMap::new();
        for rest in system.rests() {
            let may_flicker = || system.writers_of(rest.condition).into_iter().any(|id| !cycle.has_ceased(id));
            let is_known = (self.0 == Fairness::Strong && !rest.may_starve) || !may_flicker();
            late.entry(rest.counter)
                .or_default()
                .push(rest.counter.term().equals(rest.location) & if is_known { rest.condition } else { true.into() });
        }
        for (&counter, places) in &mut late {
            let moving = system.moves_of(counter).iter().filter(|&&id| !cycle.has_ceased(id));
            places.extend(
                moving.filter_map(|&id| system.transition(id).control).map(|at| counter.term().equals(at.from)),
            );
        }
        Ok(Some(vec![with_cycle(trace, |cycle| {
            cycle.invariant = cycle.invariant & Term::all(late.into_values().map(Term::any))
        })]))
    }

    fn record(&self, _: &Trace, _: &[&Trace], proof: &mut Recorder) -> Option<()> {
        proof.push(Step::Fairness)
    }

    fn argue(&self, _: &Trace, _: &[&Trace], _: &dyn Voice) -> Words {
        Words::saying("By fairness, each thread keeps moving, or ends up where it cannot move.")
    }

    fn describe(&self, _: &System) -> String {
        format!("{:?}Fairness", self.0)
    }
}
