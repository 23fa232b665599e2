//! Chooses the transformer for a leaf, from the reason why its events do not run back to back.

use std::cmp::Reverse;
use std::rc::Rc;

use propter_model::system::TransitionId;
use propter_model::term::{Term, Var};
use propter_model::trace::{EventId, Order, START, Trace};
use rustc_hash::FxHashMap;

use super::linear::{Demand, Failure, representative, transition_of};
use crate::Unknown;
use crate::solver::projection::eliminate_inputs;
use crate::transformers::{
    ConflictSplit, Context, Contradiction, EventRestriction, EventSplit, Instantiate, NecessaryEvent, OrderSplit, Then,
    Transformer,
};

type Step = Rc<dyn Transformer>;

/// The step that a trace needs before its events can be put in a row, if any.
pub fn prepare(trace: &Trace, order: &Order) -> Option<Step> {
    if let Some(event) = order.impossible_event() {
        return Some(Rc::new(Contradiction(event)));
    }
    (0..trace.events.len()).find_map(|event| -> Option<Step> {
        let label = &trace.events[event];
        let first = representative(event, order);
        if first != event {
            let says_more = !trace.events[first].is_among(label)
                || !trace.events[first].predicate.evidently_implies(label.predicate);
            return says_more.then(|| Rc::new(ConflictSplit(first, event)) as Step);
        }
        match label.transitions.as_deref() {
            Some([]) => Some(Rc::new(Contradiction(event))),
            Some([_]) => None,
            _ => Some(Rc::new(Instantiate(event))),
        }
    })
}

/// The split that is needed before the trace says that `a` is strictly before `b`, if any.
fn separate(a: EventId, b: EventId, trace: &Trace, order: &Order) -> Option<Step> {
    if order.strictly_precedes(a, b) {
        None
    } else if trace.in_conflict(a, b) {
        Some(Rc::new(OrderSplit(a, b)))
    } else {
        Some(Rc::new(ConflictSplit(a, b)))
    }
}

#[derive(Default)]
pub struct Refiner {
    /// The transitions that can make a predicate true.
    causes: FxHashMap<Term, Rc<[TransitionId]>>,
}

impl Refiner {
    pub fn refine(
        &mut self,
        trace: &Trace,
        order: &Order,
        failure: &Failure,
        context: &mut Context,
    ) -> Result<Step, Unknown> {
        let core = self.best_core(trace, failure, context)?;
        if let Some((demand, link)) = core.iter().find_map(|demand| Some((demand, demand.link?))) {
            let event = failure.sequence[demand.position];
            let split =
                separate(link.source, event, trace, order).or_else(|| separate(event, link.target, trace, order));
            return Ok(split.unwrap_or_else(|| Rc::new(EventRestriction { event, link })));
        }
        let position = core[0].position;
        let after = failure.sequence[core[0].position];
        if context.implies(&trace.events[after], false.into())? {
            return Ok(Rc::new(Contradiction(after)));
        }
        // The interpolant is the precondition of the core's last event, with its inputs projected out.
        let wanted = Term::all(core.iter().filter(|demand| demand.position == position).map(|demand| demand.condition));
        let needed = eliminate_inputs(wanted, &mut context.solver)?;
        let variables = needed.vars();
        let is_involved = |&earlier: &usize| {
            let transition = transition_of(trace, failure.sequence[earlier], context.system);
            core.iter().any(|demand| demand.position == earlier)
                || variables.iter().any(|&var| transition.value_of(var).is_some())
        };
        let before = (0..position).rev().find(is_involved).map_or(START, |earlier| failure.sequence[earlier]);
        if let Some(split) = separate(before, after, trace, order) {
            return Ok(split);
        }
        if !context.implies(&trace.events[before], !needed.primed())? {
            return Ok(Rc::new(EventSplit { event: before, predicates: vec![needed.primed()] }));
        }
        Ok(Rc::new(Then(NecessaryEvent { before, after, needed }, Instantiate(trace.events.len()))))
    }

    fn causes(&mut self, needed: Term, context: &mut Context) -> Result<Rc<[TransitionId]>, Unknown> {
        if let Some(known) = self.causes.get(&needed) {
            return Ok(known.clone());
        }
        let causes = Instantiate::matches(&NecessaryEvent::establishing(needed), context)?;
        Ok(self.causes.entry(needed).or_insert(causes.into()).clone())
    }

    /// Chooses the core whose causes are likeliest to rule each other out. It prefers few causes, then causes that
    /// write the same variables as other causes or as the trace's events, and then causes that write many variables.
    fn best_core<'f>(
        &mut self,
        trace: &Trace,
        failure: &'f Failure,
        context: &mut Context,
    ) -> Result<&'f [Demand], Unknown> {
        let is_plain = |core: &&Vec<Demand>| core[0].link.is_none() && !core[0].condition.has_input();
        let plain: Vec<_> = failure.cores.iter().filter(is_plain).collect();
        if failure.cores.len() == 1 || plain.is_empty() {
            return Ok(&failure.cores[0]);
        }
        let causes = plain.iter().map(|core| self.causes(core[0].condition, context)).collect::<Result<Vec<_>, _>>()?;
        let present = failure.sequence[1..plain[0][0].position.max(1)]
            .iter()
            .filter_map(|&event| trace.events[event].transition());
        let mut rivals: Vec<TransitionId> =
            causes.iter().flat_map(|causes| causes.iter().copied()).chain(present).collect();
        rivals.sort_unstable();
        rivals.dedup();
        let written =
            |transition: &TransitionId| context.system.transition(*transition).updates.iter().map(|update| update.0);
        let mut writers: FxHashMap<Var, usize> = FxHashMap::default();
        rivals.iter().flat_map(written).for_each(|var| *writers.entry(var).or_default() += 1);
        let score = |causes: &[TransitionId]| {
            let contested: usize = causes.iter().flat_map(written).map(|var| writers[&var] - 1).sum();
            (causes.len(), Reverse((contested, causes.iter().flat_map(written).count())))
        };
        Ok(plain.into_iter().zip(&causes).min_by_key(|(_, causes)| score(causes)).expect("there is a plain core").0)
    }
}
