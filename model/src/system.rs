//! Transition systems: what the symbolic engines check.
//!
//! A run starts with [`INIT`], which sets every variable, and goes on with any enabled transitions. [`IDLE`] changes
//! nothing and is always enabled, so that every state of a run, the last one too, has a step that starts in it.

use std::collections::BTreeMap;
use std::sync::Arc;

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use crate::interval::Interval;
use crate::shape::Shape;
use crate::term::{Evaluator, Kind, Role, Substitution, Term, Valuation, Value, Values, Var};

/// A transition of a [`System`].
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug, PartialOrd, Ord)]
pub struct TransitionId(pub u32);

pub const INIT: TransitionId = TransitionId(0);
pub const IDLE: TransitionId = TransitionId(1);

/// A transition as an edge of its thread's control-flow graph. The guard and the updates say the same.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub struct Move {
    /// The thread's program counter. Other threads change it only to start the thread, from its lowest value.
    pub counter: Var,
    pub from: i128,
    pub to: i128,
}

/// The transitions that [`System::add_move`] has added with one program counter.
#[doc(hidden)]
#[derive(Clone, Debug)]
pub struct Thread {
    index: usize,
    counter: Var,
    first_location: i128,
    transitions: Vec<TransitionId>,
    /// The same transitions, by the location that they start from.
    leaving: FxHashMap<i128, Vec<TransitionId>>,
}

/// Which infinite runs count.
#[derive(Serialize, Deserialize, Clone, Copy, PartialEq, Eq, Debug, Default)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Fairness {
    /// All of them.
    None,
    /// A thread that stays enabled runs.
    Weak,
    /// A thread that is enabled infinitely often runs infinitely often.
    #[default]
    Strong,
}

/// A place where a thread may be unable to move, which fairness must know. Anywhere else it is enabled.
#[derive(Clone, Copy, Debug)]
pub struct Rest {
    pub counter: Var,
    pub location: i128,
    /// Holds of every state in which the thread cannot move there.
    pub condition: Term,
    /// Whether it holds of no other state there.
    pub is_exact: bool,
    /// Whether it may stay there though it is enabled again and again, even under strong fairness.
    pub may_starve: bool,
}

/// Any number of like threads, of which the system has a few members.
///
/// Whoever adds one promises this: in a run of the program, any of the threads can be taken for a member, and that
/// changes none of the system's variables but the member's own. The steps of the remaining threads are stand-ins.
#[derive(Clone, Debug)]
pub struct Crowd {
    /// The variables of each member.
    pub members: Vec<Vec<Var>>,
    /// The transitions that stand for the remaining threads, sorted. They can do at least what any of the threads can.
    pub stand_ins: Vec<TransitionId>,
}

/// A guarded command. Its terms are over the state before it and its inputs.
#[derive(Clone, PartialEq, Debug)]
pub struct Transition {
    pub name: String,
    pub guard: Term,
    /// Simultaneous, and sorted by variable. Where the guard holds, each value is in its variable's range.
    pub updates: Vec<(Var, Term)>,
    pub control: Option<Move>,
}

/// A transition system: variables, and guarded commands over them that may belong to threads.
#[derive(Clone, Debug)]
pub struct System {
    variables: Vec<(Var, String)>,
    transitions: Vec<Transition>,
    /// For each variable, the transitions besides [`INIT`] that update it.
    writers: Vec<Vec<TransitionId>>,
    threads: Vec<Thread>,
    /// For each program counter, the index of its thread.
    thread_indices: FxHashMap<Var, usize>,
    rests: Vec<Rest>,
    crowds: Vec<Crowd>,
    /// For reports: what a pointer can lead to, by the number of the object.
    pub objects: Arc<BTreeMap<usize, Arc<Shape>>>,
}

/// The values of a system's variables, by [`Var::index`].
pub type State = Vec<Value>;

/// One step of a run.
#[derive(Clone, Debug)]
pub struct Step {
    pub transition: TransitionId,
    pub inputs: Values,
}

impl TransitionId {
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

impl Thread {
    /// Its position in [`System::threads`].
    pub fn index(&self) -> usize {
        self.index
    }

    /// Its program counter.
    pub fn counter(&self) -> Var {
        self.counter
    }

    /// The location that its first transition starts from. By convention, the thread begins there.
    pub fn first_location(&self) -> i128 {
        self.first_location
    }

    /// Its transitions, in order. There is at least one.
    pub fn transitions(&self) -> &[TransitionId] {
        &self.transitions
    }

    /// Its transitions that start from this location, in order.
    pub fn leaving(&self, location: i128) -> &[TransitionId] {
        self.leaving.get(&location).map_or(&[], Vec::as_slice)
    }
}

/// Where the term reads arrays.
fn offsets(term: Term) -> Vec<Term> {
    let mut offsets = Vec::new();
    term.walk(|part| {
        if let Kind::Select(_, offset) = *part.kind() {
            offsets.push(offset);
        }
    });
    offsets
}

impl Transition {
    /// The program counter of its thread, if it belongs to one.
    pub fn counter(&self) -> Option<Var> {
        self.control.map(|control| control.counter)
    }

    /// The program counter of its thread and the location that it starts from, if it belongs to a thread.
    pub fn start(&self) -> Option<(Var, i128)> {
        self.control.map(|control| (control.counter, control.from))
    }

    /// The state variables that it reads or writes. A variable may come more than once.
    pub fn variables(&self) -> impl Iterator<Item = Var> + '_ {
        let terms = self.updates.iter().flat_map(|&(var, value)| [var.term(), value]).chain([self.guard]);
        terms.flat_map(Term::vars).filter(|var| !var.is_input())
    }
    /// The value of `var` after the transition.
    pub fn value_of(&self, var: Var) -> Option<Term> {
        self.updates.binary_search_by_key(&var.index(), |update| update.0.index()).ok().map(|at| self.updates[at].1)
    }

    /// A predicate on steps as this transition makes it: a condition on the state before and the inputs.
    pub fn specialise(&self, predicate: Term) -> Term {
        predicate.substitute(|var| {
            let current = (var.role() == Role::Next).then(|| var.with_role(Role::State))?;
            Some(self.value_of(current).unwrap_or(current.term()))
        })
    }

    /// The condition on the state before and the inputs under which the transition runs and leads into `states`.
    pub fn precondition(&self, states: Term) -> Term {
        let mut after = Substitution::new(|var: Var| (var.role() == Role::State).then(|| self.value_of(var)).flatten());
        Term::all(std::iter::once(self.guard).chain(states.conjuncts().iter().map(|&part| after.apply(part))))
    }

    pub fn inputs(&self) -> Vec<Var> {
        let terms = self.updates.iter().map(|update| update.1).chain([self.guard]);
        let mut inputs: Vec<Var> =
            terms.filter(|term| term.has_input()).flat_map(Term::vars).filter(|var| var.is_input()).collect();
        inputs.sort_unstable();
        inputs.dedup();
        inputs
    }

    /// A lemma about each `index`, said of those indices at which it reads an element that this step reads too.
    #[doc(hidden)]
    pub fn instances_of(&self, lemma: Term, index: Var) -> Term {
        let read: Vec<Term> =
            self.updates.iter().map(|update| update.1).chain([self.guard]).flat_map(offsets).collect();
        let mut indices = Vec::new();
        for pattern in offsets(lemma) {
            let Some(&(stride, _)) = pattern.linear().0.iter().find(|part| part.1 == index.term()) else { continue };
            for &offset in &read {
                let (parts, constant) = Term::sum(&[(1, offset), (-1, pattern), (stride, index.term())], 0).linear();
                if constant % stride == 0 && parts.iter().all(|own| own.0 % stride == 0) {
                    let scaled: Vec<_> = parts.iter().map(|&(factor, own)| (factor / stride, own)).collect();
                    indices.push(Term::sum(&scaled, constant / stride));
                }
            }
        }
        indices.sort_unstable();
        indices.dedup();
        Term::all(indices.into_iter().map(|at| lemma.substitute(|var| (var == index).then_some(at))))
    }

    /// Takes the step in `state`, or leaves it alone and gives false if the step cannot be taken.
    pub fn execute(&self, state: &mut State, inputs: &Values) -> bool {
        let before = valuation(state, inputs);
        let mut evaluator = Evaluator::new(&before);
        if evaluator.holds(self.guard) != Some(true) {
            return false;
        }
        let values: Option<Vec<Value>> = self.updates.iter().map(|update| evaluator.value(update.1)).collect();
        // The valuation borrows the state, so it must end before that changes.
        drop(before);
        let Some(values) = values else { return false };
        for (update, value) in self.updates.iter().zip(values) {
            state[update.0.index()] = value;
        }
        true
    }
}

/// The values that the terms of a step see.
pub fn valuation<'a>(state: &'a [Value], inputs: &'a Values) -> impl Valuation + 'a {
    |var: Var| if var.is_input() { inputs.value(var) } else { state[var.index()].clone() }
}

impl Default for System {
    fn default() -> System {
        let empty =
            |name: &str| Transition { name: name.into(), guard: true.into(), updates: Vec::new(), control: None };
        System {
            variables: Vec::new(),
            transitions: vec![empty("init"), empty("idle")],
            writers: Vec::new(),
            threads: Vec::new(),
            thread_indices: FxHashMap::default(),
            rests: Vec::new(),
            crowds: Vec::new(),
            objects: Arc::default(),
        }
    }
}

impl System {
    /// Adds an integer variable. Its `initial` value may mention inputs.
    pub fn add_variable(&mut self, name: impl Into<String>, range: Interval, initial: impl Into<Term>) -> Var {
        let initial = initial.into();
        let var = Var::state(self.variables.len(), range);
        let var = if initial.is_array() { var.as_array() } else { var };
        self.variables.push((var, name.into()));
        self.writers.push(Vec::new());
        self.transitions[INIT.index()].updates.push((var, initial));
        var
    }

    /// Keeps only the runs whose initial inputs satisfy `condition`.
    pub fn constrain_init(&mut self, condition: Term) {
        let init = &mut self.transitions[INIT.index()];
        init.guard = init.guard & condition;
    }

    /// Adds a transition that belongs to no thread. The caller sees to it that the updates stay in range.
    pub fn add_transition(
        &mut self,
        name: impl Into<String>,
        guard: Term,
        mut updates: Vec<(Var, Term)>,
    ) -> TransitionId {
        let id = TransitionId(self.transitions.len() as u32);
        updates.retain(|&(var, value)| value != var.term());
        updates.sort_unstable_by_key(|update| update.0);
        for &(var, value) in &updates {
            debug_assert_eq!(self.variable(var.index()), Some(var), "a transition updates the system's own variables");
            debug_assert_eq!(value.is_array(), var.info().is_array, "just the arrays get arrays as values");
            self.writers[var.index()].push(id);
        }
        self.transitions.push(Transition { name: name.into(), guard, updates, control: None });
        id
    }

    /// Adds a transition of a thread. The guard and the updates need not mention its program counter.
    pub fn add_move(
        &mut self,
        name: impl Into<String>,
        control: Move,
        guard: Term,
        mut updates: Vec<(Var, Term)>,
    ) -> TransitionId {
        updates.retain(|update| update.0 != control.counter);
        if control.to != control.from {
            updates.push((control.counter, control.to.into()));
        }
        let id = self.add_transition(name, guard & control.counter.term().equals(control.from), updates);
        self.transitions[id.index()].control = Some(control);
        self.add_to_thread(id, control);
        id
    }

    fn add_to_thread(&mut self, id: TransitionId, Move { counter, from, .. }: Move) {
        let index = *self.thread_indices.entry(counter).or_insert(self.threads.len());
        if index == self.threads.len() {
            self.threads.push(Thread {
                index,
                counter,
                first_location: from,
                transitions: Vec::new(),
                leaving: FxHashMap::default(),
            });
        }
        let thread = &mut self.threads[index];
        debug_assert!(thread.transitions.last() < Some(&id), "a thread's transitions are in order");
        thread.transitions.push(id);
        thread.leaving.entry(from).or_default().push(id);
    }

    /// The threads, in the order of their first transitions.
    #[doc(hidden)]
    pub fn threads(&self) -> &[Thread] {
        &self.threads
    }

    /// The thread that the transition belongs to, if any.
    #[doc(hidden)]
    pub fn thread_of(&self, transition: TransitionId) -> Option<&Thread> {
        self.thread_with_counter(self.transition(transition).counter()?)
    }

    /// The thread whose program counter this variable is, if any.
    #[doc(hidden)]
    pub fn thread_with_counter(&self, var: Var) -> Option<&Thread> {
        self.thread_indices.get(&var).map(|&index| &self.threads[index])
    }

    /// Whether the variable is the program counter of a thread.
    #[doc(hidden)]
    pub fn is_counter(&self, var: Var) -> bool {
        self.thread_indices.contains_key(&var)
    }

    /// Whether every transition but [`INIT`] and [`IDLE`] belongs to a thread.
    #[doc(hidden)]
    pub fn has_only_threads(&self) -> bool {
        let in_threads: usize = self.threads.iter().map(|thread| thread.transitions.len()).sum();
        in_threads + [INIT, IDLE].len() == self.transitions.len()
    }

    /// Whether the two have the same transitions.
    pub fn has_runs_of(&self, other: &System) -> bool {
        self.transitions == other.transitions
    }

    /// Makes the guard false. The caller must know that no run takes the transition.
    pub fn disable(&mut self, id: TransitionId) {
        self.transitions[id.index()].guard = false.into();
    }

    /// Adds to the guard. The caller must know that the condition holds whenever a run takes the transition.
    pub fn strengthen(&mut self, id: TransitionId, condition: Term) {
        self.transitions[id.index()].guard = self.transitions[id.index()].guard & condition;
    }

    /// The transitions of the thread with this program counter, in order.
    pub fn moves_of(&self, counter: Var) -> &[TransitionId] {
        self.thread_with_counter(counter).map_or(&[], Thread::transitions)
    }

    pub fn add_rest(&mut self, rest: Rest) {
        self.rests.push(rest);
    }

    pub fn add_crowd(&mut self, crowd: Crowd) {
        debug_assert!(crowd.stand_ins.is_sorted(), "the stand-ins of a crowd are sorted");
        self.crowds.push(crowd);
    }

    pub fn crowds(&self) -> &[Crowd] {
        &self.crowds
    }

    /// The crowd that the transition is a stand-in of.
    pub fn crowd_of(&self, transition: TransitionId) -> Option<&Crowd> {
        self.crowds.iter().find(|crowd| crowd.stand_ins.binary_search(&transition).is_ok())
    }

    pub fn rests(&self) -> &[Rest] {
        &self.rests
    }

    pub fn variables(&self) -> impl ExactSizeIterator<Item = Var> + '_ {
        self.variables.iter().map(|variable| variable.0)
    }

    pub fn variable(&self, index: usize) -> Option<Var> {
        self.variables.get(index).map(|variable| variable.0)
    }

    pub(crate) fn name_of(&self, var: Var) -> &str {
        &self.variables[var.index()].1
    }

    pub fn transition(&self, id: TransitionId) -> &Transition {
        &self.transitions[id.index()]
    }

    /// All transitions but [`INIT`], in order.
    pub fn steps(&self) -> impl ExactSizeIterator<Item = TransitionId> + Clone + use<> {
        (IDLE.0..self.transitions.len() as u32).map(TransitionId)
    }

    /// The transitions besides [`INIT`] that update `var`, in order.
    pub fn writers(&self, var: Var) -> &[TransitionId] {
        &self.writers[var.index()]
    }

    /// Whether steps set the variable only to constants or truth values, so that it has few values.
    pub fn is_flag(&self, var: Var) -> bool {
        fn is_choice(value: Term, var: Var) -> bool {
            match *value.kind() {
                Kind::Ite(_, a, b) => is_choice(a, var) && is_choice(b, var),
                _ => value == var.term() || value.range().count() <= 2,
            }
        }
        self.writers(var).iter().filter_map(|&id| self.transition(id).value_of(var)).all(|value| is_choice(value, var))
    }

    /// The transitions besides [`INIT`] that update a variable of `term`, in order.
    pub fn writers_of(&self, term: Term) -> Vec<TransitionId> {
        let vars = term.vars().into_iter().filter(|var| !var.is_input());
        let mut writers: Vec<_> = vars.flat_map(|var| self.writers(var).iter().copied()).collect();
        writers.sort_unstable();
        writers.dedup();
        writers
    }

    pub fn show(&self, term: Term) -> String {
        term.show(&|var| self.name_of(var).into())
    }

    /// A state for [`INIT`] to start from.
    pub fn blank_state(&self) -> State {
        self.variables().map(Value::default_of).collect()
    }

    /// The state after each step, if the steps are a run.
    pub fn states_of(&self, run: &[Step]) -> Option<Vec<State>> {
        let mut state = self.blank_state();
        let after = |(position, step): (usize, &Step)| {
            let in_place = (position == 0) == (step.transition == INIT);
            (in_place && self.transition(step.transition).execute(&mut state, &step.inputs)).then(|| state.clone())
        };
        run.iter().enumerate().map(after).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn threads_come_in_the_order_of_their_first_transitions() {
        let mut system = System::default();
        let [late, early] = ["late", "early"].map(|name| system.add_variable(name, Interval::new(0, 3), 1));
        let mut add = |counter, from, to| system.add_move("step", Move { counter, from, to }, true.into(), Vec::new());
        let ids = [add(early, 1, 2), add(late, 2, 3), add(early, 2, 1), add(early, 1, 3)];

        let [first, second] = system.threads() else { panic!("there are two threads") };
        assert_eq!((first.counter(), second.counter()), (early, late));
        assert_eq!(first.transitions(), [ids[0], ids[2], ids[3]]);
        assert_eq!(first.leaving(1), [ids[0], ids[3]]);
        assert_eq!(second.first_location(), 2);
        assert_eq!(system.thread_of(ids[1]).map(Thread::index), Some(1));
        assert!(system.has_only_threads());

        let free = system.add_transition("free", true.into(), Vec::new());
        assert!(system.thread_of(free).is_none() && !system.has_only_threads());
    }
}
