//! Tries to run the events of a trace back to back, and finds out why if they do not.

use std::cmp::Reverse;

use propter_model::system::{Step, System, Transition};
use propter_model::term::{Role, Substitution, Term, Valuation, Var};
use propter_model::trace::{EventId, Link, Order, Trace};
use rustc_hash::FxHashMap;

use crate::Unknown;
use crate::transformers::Context;

pub enum Attempt {
    Runs(Vec<Step>),
    Fails(Failure),
}

/// One conjunct of what a step must satisfy.
#[derive(Clone, Copy)]
pub struct Demand {
    pub position: usize,
    /// Over the state before the step, and its inputs.
    pub condition: Term,
    /// The link that demands it, if the event does not itself.
    pub link: Option<Link>,
}

pub struct Failure {
    /// The events, in the order that was tried.
    pub sequence: Vec<EventId>,
    /// Sets of demands that cannot be met together. In each, the first demand is at the last position.
    pub cores: Vec<Vec<Demand>>,
}

/// Of the events that are one step with `event`, the one that stands for all.
pub fn representative(event: EventId, order: &Order) -> EventId {
    order.simultaneous(event).next().unwrap_or(event)
}

pub fn transition_of<'s>(trace: &Trace, event: EventId, system: &'s System) -> &'s Transition {
    system.transition(trace.events[event].transition().expect("every event is instantiated"))
}

/// Puts the events in one order that the trace allows, and runs them symbolically. Each must have a single transition.
pub fn attempt(trace: &Trace, order: &Order, context: &mut Context) -> Result<Attempt, Unknown> {
    let mut sequence: Vec<EventId> =
        (0..trace.events.len()).filter(|&event| representative(event, order) == event).collect();
    sequence.sort_by_cached_key(|&event| Reverse((order.successor_count(event), event)));
    let transitions: Vec<_> = sequence.iter().map(|&event| transition_of(trace, event, context.system)).collect();
    let mut from_links = link_demands(trace, order, &sequence, &transitions);
    let mut state: FxHashMap<Var, Term> = FxHashMap::default();
    let mut demands = Vec::new();
    let mut values = Vec::new();
    let own_input = |input: Var, position: usize| input.with_role(Role::Input(position as u32 + 1));
    for (position, (&event, transition)) in sequence.iter().zip(&transitions).enumerate() {
        let mut now = Substitution::new(|var: Var| {
            if var.is_input() { Some(own_input(var, position).term()) } else { state.get(&var).copied() }
        });
        let own = transition.guard & transition.specialise(trace.events[event].predicate);
        let own = own.conjuncts().iter().map(|&condition| Demand { position, condition, link: None });
        let mut impossible = Vec::new();
        for demand in own.chain(from_links.remove(&position).unwrap_or_default()) {
            match now.apply(demand.condition) {
                value if value.is_false() => impossible.push(vec![demand]),
                value if value.is_true() => {}
                value => {
                    demands.push(demand);
                    values.push(value);
                }
            }
        }
        if !impossible.is_empty() {
            return Ok(Attempt::Fails(Failure { sequence, cores: impossible }));
        }
        let updates: Vec<_> = transition.updates.iter().map(|&(var, value)| (var, now.apply(value))).collect();
        // The substitution borrows the old state, so it must end before that changes.
        drop(now);
        state.extend(updates);
    }
    let Some(model) = context.solver.satisfy(Term::all(values.iter().copied()))? else {
        let core = context.solver.core(&values)?.into_iter().map(|index| demands[index]).collect();
        return Ok(Attempt::Fails(Failure { sequence, cores: vec![core] }));
    };
    let step = |(position, &event): (usize, &EventId)| Step {
        transition: trace.events[event].transition().expect("every event is instantiated"),
        inputs: transitions[position]
            .inputs()
            .into_iter()
            .map(|input| (input, model.value(own_input(input, position))))
            .collect(),
    };
    Ok(Attempt::Runs(sequence.iter().enumerate().map(step).collect()))
}

/// What the links demand at each position. Between two writes to a label's variables, one step stands for all.
fn link_demands(
    trace: &Trace,
    order: &Order,
    sequence: &[EventId],
    transitions: &[&Transition],
) -> FxHashMap<usize, Vec<Demand>> {
    let positions: FxHashMap<EventId, usize> = sequence.iter().copied().zip(0..).collect();
    let mut writes: FxHashMap<usize, Vec<usize>> = FxHashMap::default();
    for (position, transition) in transitions.iter().enumerate().skip(1) {
        transition.updates.iter().for_each(|update| writes.entry(update.0.index()).or_default().push(position));
    }
    let mut demands: FxHashMap<usize, Vec<Demand>> = FxHashMap::default();
    for &link in trace.links.iter().filter(|link| !link.label.is_true()) {
        let inside = positions[&representative(link.source, order)] + 1..positions[&representative(link.target, order)];
        let writers = link.label.vars().into_iter().filter_map(|var| writes.get(&var.index())).flatten();
        let mut checked: Vec<_> =
            writers.flat_map(|&at| [at, at + 1]).chain([inside.start]).filter(|at| inside.contains(at)).collect();
        checked.sort_unstable();
        checked.dedup();
        for position in checked {
            let condition = transitions[position].specialise(link.label);
            demands.entry(position).or_default().push(Demand { position, condition, link: Some(link) });
        }
    }
    demands
}
