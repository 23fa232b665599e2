//! Takes a state into a callee's terms, and its summary back into the caller's.

use propter_model::scalar::POINTERS;
use propter_model::term::{Term, Var};
use rustc_hash::FxHashSet;

use super::facts::{Facts, Known};
use super::fresh::{Fresh, Written};
use super::locks::{Held, Locks};
use super::{Arrivals, Context, ContextId, Event, State, Walker};
use crate::body::Action;
use crate::instances::{InstanceId, Site};
use crate::sources::is_near;
use crate::{Exhausted, Table};

/// An instance with so many contexts is no longer told of values and unpublished objects, and then not of locks either.
const MOST_DETAILED: usize = 8;
const MOST_CONTEXTS: usize = 32;
/// Once the program has so many contexts, and so many more for each instance, both bounds are this many times lower.
const CROWDED: [usize; 2] = [20_000, 2];
const THRIFT: usize = 8;
const MOST_OUTCOMES: usize = 6;
/// A deeper context waits for its turn, so that a long chain of calls needs no deep stack.
const DEEPEST: usize = 100;

/// One way in which a context returns. The state has terms over the parameters and [`result`] alone.
pub struct Outcome {
    state: State,
    known: Option<Known>,
    result: Returned,
}

/// Which unpublished object the result points into.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Returned {
    None,
    New(Written),
    /// That of this parameter.
    Given(Var),
}

/// Stands for the result in the name of a lock.
fn result() -> Var {
    Var::input(0, POINTERS)
}

/// The address in terms of the nearest of some variables, each of which has the value of a term.
pub fn renamed(name: Term, variables: impl Iterator<Item = (Var, Term)>) -> Option<Term> {
    let pointers = variables.filter(|own| own.0.range() == POINTERS);
    let distances =
        pointers.filter_map(|(var, term)| Some((var, (name - term).as_constant().filter(|&own| is_near(own))?)));
    distances.min_by_key(|own| own.1.abs()).map(|(var, distance)| var.term() + distance)
}

impl Walker<'_, '_> {
    pub(super) fn context(&mut self, instance: InstanceId, entry: State) -> Result<ContextId, Exhausted> {
        let key = (instance, entry);
        if let Some(&known) = self.by_entry.get(&key) {
            return Ok(known);
        }
        let context = self.flow.contexts.len();
        self.flow.contexts.push(Context {
            instance,
            entry: key.1.clone(),
            outcomes: Vec::new(),
            callers: Table::default(),
            visits: Table::default(),
            edges: FxHashSet::default(),
            finished: FxHashSet::default(),
            ends: Table::default(),
        });
        self.by_entry.insert(key, context);
        self.context_counts[instance] += 1;
        if self.depth < DEEPEST {
            self.analyse(context)?;
        } else {
            self.stale.insert(context);
        }
        Ok(context)
    }

    pub(super) fn call(&mut self, context: ContextId, site: Site, states: Vec<State>) -> Result<Vec<State>, Exhausted> {
        let Action::Call { callee, ref arguments, .. } = self.body(site.instance).operations[site.operation].action
        else {
            unreachable!("the site calls")
        };
        let may_leave = self.pointers.may_be_unknown(site.instance, callee);
        let mut after = Arrivals::default();
        for state in states {
            for &instance in self.pointers.instances.callees(site) {
                for next in self.call_instance(context, site, instance, state.clone())? {
                    self.arrive(site.instance, &mut after, next);
                }
            }
            // The function may be a library's, which returns.
            if may_leave {
                let mut next = state;
                self.note(context, site, &next, Event::Access);
                arguments.iter().for_each(|&argument| self.publish_all_in(site.instance, &mut next, argument));
                self.arrive(site.instance, &mut after, next);
            }
        }
        Ok(after.states.into_iter().map(|own| own.0).collect())
    }

    fn call_instance(
        &mut self,
        context: ContextId,
        site: Site,
        instance: InstanceId,
        mut state: State,
    ) -> Result<Vec<State>, Exhausted> {
        let (body, inner) = (self.body(site.instance), self.body(instance));
        let Action::Call { ref arguments, .. } = body.operations[site.operation].action else {
            unreachable!("it calls")
        };
        let handed = || inner.parameters.iter().copied().zip(arguments.iter().copied());
        // An object stays unpublished in the callee only if that has one parameter for it.
        for (index, (parameter, argument)) in handed().enumerate() {
            let root = (!state.fresh.is_empty()).then(|| body.root_of(argument)).flatten();
            let is_repeated = || arguments[..index].iter().any(|&other| body.root_of(other) == root);
            if root.is_none() || parameter.range() != POINTERS || is_repeated() {
                self.publish_all_in(site.instance, &mut state, argument);
            }
        }
        let mut entry = State { fresh: Vec::new(), facts: Facts::default(), ..state.clone() };
        entry.locks = state.locks.map(|(index, held)| {
            let name = held.name.and_then(|name| renamed(name, handed()));
            // A lock at one address is the same in all functions.
            Held { name, inherited: held.name.map(|_| index as u8), ..*held }
        });
        // A null `va_list` is a way out, so this is worth knowing in every context.
        for (parameter, _) in handed().filter(|own| own.0.range() == POINTERS && body.is_slot_of_arguments(own.1)) {
            entry.facts.learn(inner, parameter, Some(Known::Nonzero));
        }
        for &parameter in &inner.parameters {
            let number = self.pointers.instances.constant(instance, parameter.term());
            entry.facts.learn(inner, parameter, number.map(Known::Number));
        }
        let mut detailed = entry.clone();
        for (parameter, argument) in handed() {
            let is_kept = parameter.range() == POINTERS || parameter.range().includes(argument.range());
            detailed.facts.learn(inner, parameter, state.facts.known(argument).filter(|_| is_kept));
            let fresh = state.fresh_at(body.root_of(argument)).map(|at| state.fresh[at]);
            detailed.fresh.extend(fresh.map(|fresh| Fresh { root: parameter, ..fresh }));
        }
        let is_crowded = self.flow.contexts.len() > CROWDED[0] + CROWDED[1] * self.context_counts.len();
        let count = self.context_counts[instance] * if is_crowded { THRIFT } else { 1 };
        let is_known = |this: &Self, entry: &State| this.by_entry.contains_key(&(instance, entry.clone()));
        let mut hides_locks = false;
        if count < MOST_DETAILED || is_known(self, &detailed) {
            entry = detailed;
        } else {
            arguments.iter().for_each(|&argument| self.publish_all_in(site.instance, &mut state, argument));
            self.finish_setup(&mut state);
            entry.unfinished = state.unfinished.clone();
            // A copy needs room for all contexts of its caller.
            let most = if self.pointers.instances.is_copy(instance) { 4 * MOST_CONTEXTS } else { MOST_CONTEXTS };
            hides_locks = count >= most && !entry.locks.all().is_empty() && !is_known(self, &entry);
        }
        if hides_locks {
            (entry.locks, entry.has_hidden_locks) = (Locks::default(), true);
        }
        let callee = self.context(instance, entry)?;
        self.flow.contexts[callee].callers.insert(context);
        self.note(context, site, &state, Event::Call { callee, hides_locks });
        let count = self.flow.contexts[callee].outcomes.len();
        Ok((0..count).map(|index| self.resume(site, (callee, index), state.clone(), hides_locks)).collect())
    }

    /// The caller's state after one of the callee's outcomes.
    fn resume(
        &mut self,
        site: Site,
        (callee, index): (ContextId, usize),
        mut state: State,
        hides_locks: bool,
    ) -> State {
        let Outcome { state: ref exit, known, result: returned } = self.flow.contexts[callee].outcomes[index];
        let (body, inner) = (self.body(site.instance), self.body(self.flow.contexts[callee].instance));
        let Action::Call { result: target, ref arguments, .. } = body.operations[site.operation].action else {
            unreachable!("the site calls")
        };
        let argument = |var: Var| arguments.get(inner.parameters.iter().position(|&own| own == var)?).copied();
        let outer_name = |name: Term| {
            let value = |var: Var| match var == result() {
                true => target.filter(|own| own.range() == POINTERS).map(Var::term),
                false => argument(var).filter(|own| var.range() == POINTERS || var.range().includes(own.range())),
            };
            name.vars().into_iter().all(|var| value(var).is_some()).then(|| name.substitute(value))
        };
        let mut locks = Vec::new();
        for held in exit.locks.all() {
            let own = held.inherited.map(|at| state.locks.all()[usize::from(at)]);
            let name = own.map_or_else(|| held.name.and_then(outer_name), |own| own.name);
            locks.push(Held { name, inherited: own.and_then(|own| own.inherited), ..*held });
        }
        if hides_locks {
            let may_be_undone = |held: &Held| self.flow.places.may_refuse(held);
            locks.extend(
                state
                    .locks
                    .all()
                    .iter()
                    .map(|held| Held { least: held.least * u8::from(!may_be_undone(held)), ..*held }),
            );
        }
        (state.locks, state.atomic_depth, state.is_alone) = (Locks::new(locks), exit.atomic_depth, exit.is_alone);
        state.unfinished = exit.unfinished.clone();
        for (&parameter, &term) in inner.parameters.iter().zip(arguments) {
            if let Some(at) = (!state.fresh.is_empty()).then(|| state.fresh_at(body.root_of(term))).flatten() {
                match exit.fresh_at(Some(parameter)) {
                    Some(own) => state.fresh[at].written = exit.fresh[own].written,
                    None => _ = state.fresh.remove(at),
                }
            }
        }
        let Some(target) = target.filter(|own| body.values[own.index()].last_use.is_some()) else { return state };
        // A narrower result may be zero though the callee's is not.
        state.facts.learn(
            body,
            target,
            known.filter(|&own| own != Known::Nonzero || inner.gives_at_most(target.range())),
        );
        match returned {
            Returned::None => {}
            Returned::New(written) => self.add_fresh(site, &mut state, Fresh { root: target, written }),
            Returned::Given(parameter) => {
                argument(parameter).into_iter().for_each(|term| self.publish_all_in(site.instance, &mut state, term))
            }
        }
        state
    }

    /// Adds a return to the context's summary.
    pub(super) fn leave(&mut self, context: ContextId, mut state: State, value: Term) {
        let instance = self.flow.contexts[context].instance;
        let body = self.body(instance);
        let known = state.facts.known(value);
        let returned = match state.fresh_at(body.root_of(value)).map(|at| state.fresh[at]) {
            Some(fresh) if body.parameters.contains(&fresh.root) => Returned::Given(fresh.root),
            Some(fresh) => Returned::New(fresh.written),
            None => {
                self.publish_all_in(instance, &mut state, value);
                Returned::None
            }
        };
        state.fresh.retain(|fresh| body.parameters.contains(&fresh.root));
        state.facts = Facts::default();
        state.locks = state.locks.map(|(_, held)| {
            let is_of_parameters = |name: &Term| name.vars().iter().all(|var| body.parameters.contains(var));
            let by_result = || renamed(held.name?, [(result(), value)].into_iter());
            Held { name: held.name.filter(is_of_parameters).or_else(by_result), ..*held }
        });
        let mut outcomes = std::mem::take(&mut self.flow.contexts[context].outcomes);
        let is_full = outcomes.len() >= MOST_OUTCOMES;
        let is_of_kind = |own: &Outcome| match (own.result, returned) {
            (Returned::New(_), Returned::New(_)) => true,
            (a, b) => a == b,
        };
        let like = outcomes.iter().position(|own| is_of_kind(own) && own.state.is_like(&state));
        let has_changed = match like.or_else(|| outcomes.iter().rposition(|own| is_full && is_of_kind(own))) {
            Some(at) => {
                let own = &mut outcomes[at];
                let earlier = (own.known, own.result);
                own.known = Known::join(own.known, known);
                if let (Returned::New(a), Returned::New(b)) = (own.result, returned) {
                    own.result = Returned::New(a.common(b));
                }
                self.merge(instance, &mut own.state, state) || earlier != (own.known, own.result)
            }
            None => {
                outcomes.push(Outcome { state, known, result: returned });
                true
            }
        };
        self.flow.contexts[context].outcomes = outcomes;
        if has_changed {
            self.stale.extend(&self.flow.contexts[context].callers);
        }
    }
}
