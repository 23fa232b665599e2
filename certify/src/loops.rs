//! Which transitions can recur, and which can recur together. Others start a thread at most once, so those of its
//! transitions that recur follow one another in one strongly connected part of its graph.

use std::collections::{BTreeMap, BTreeSet};

use propter_model::system::TransitionId;
use propter_model::term::{Role, Term, Var};
use rustc_hash::FxHashMap;

use crate::Checked;
use crate::descent::components;
use crate::node::Tail;
use crate::question::{Question, after, at_start_of};

/// A larger part is not refined.
const MOST_COMPARED: usize = 64;

/// The program counter of a thread, and two numbers that tell the thread's parts apart.
pub type Part = (Option<Var>, usize, usize);

/// For the transitions of the scope and of its threads, their part. One that has none cannot recur.
pub struct Loops(FxHashMap<TransitionId, Option<Part>>);

/// Whether it is impossible that transitions of both recur.
pub fn exclude(a: Part, b: Part) -> bool {
    a.0.is_some() && a.0 == b.0 && a != b
}

impl Loops {
    /// By locations alone, and as if the transitions that are `gone` had ceased. Those are sorted.
    pub fn of(tail: &Tail, gone: &[TransitionId], question: &Question) -> Loops {
        let system = &*question.system;
        let mut parts = FxHashMap::default();
        let mut counters = BTreeSet::new();
        let is_left = |id: &TransitionId| {
            !tail.has_ceased(*id) && gone.binary_search(id).is_err() && !system.transition(*id).guard.is_false()
        };
        for id in tail.scope() {
            counters.extend(system.transition(id).counter());
            parts.insert(id, is_left(&id).then_some((None, 0, 0)));
        }
        for counter in counters {
            let mut nodes = FxHashMap::default();
            let mut edges = Vec::new();
            for &id in system.moves_of(counter) {
                let mut node = |location: i128| {
                    let next = nodes.len();
                    *nodes.entry(location).or_insert(next)
                };
                if let Some(control) = system.transition(id).control
                    && is_left(&id)
                {
                    edges.push((id, node(control.from), node(control.to)));
                }
                parts.insert(id, None);
            }
            let part = components(nodes.len(), edges.iter().map(|&(_, from, to)| (from, to)));
            let inner = edges.into_iter().filter(|&(_, from, to)| part[from] == part[to]);
            parts.extend(inner.map(|(id, from, _)| (id, Some((Some(counter), part[from], 0)))));
        }
        Loops(parts)
    }

    pub fn knows(&self, id: TransitionId) -> bool {
        self.0.contains_key(&id)
    }

    pub fn part(&self, id: TransitionId) -> Option<Part> {
        self.0.get(&id).copied().flatten()
    }

    /// Splits the parts further. One transition follows another only if that leaves its guard possible, as far as it is
    /// about variables that no other thread still writes.
    pub fn refine(&mut self, tail: &Tail, question: &mut Question) -> Checked {
        let system = &*question.system;
        let late = tail.late();
        let mut parts = BTreeMap::<Part, Vec<_>>::new();
        self.0
            .iter()
            .filter_map(|(&id, &part)| Some((id, part?)))
            .for_each(|(id, part)| parts.entry(part).or_default().push(id));
        for ((counter, number, _), members) in
            parts.into_iter().filter(|(part, members)| part.0.is_some() && members.len() <= MOST_COMPARED)
        {
            let is_own = |id: &TransitionId| system.transition(*id).counter() == counter;
            let is_stable =
                |var: Var| var.is_input() || system.writers(var).iter().all(|id| is_own(id) || tail.has_ceased(*id));
            let transitions: Vec<_> = members.iter().map(|&id| system.transition(id)).collect();
            let guards: Vec<_> =
                transitions.iter().map(|transition| transition.guard & at_start_of(transition, late)).collect();
            let mut edges = Vec::new();
            for (second, guard) in guards.iter().enumerate() {
                let stable =
                    Term::all(guard.conjuncts().iter().copied().filter(|part| part.vars().into_iter().all(is_stable)));
                let stable = stable.substitute(|var| var.is_input().then(|| var.with_role(Role::Input(1)).term()));
                for (first, transition) in transitions.iter().enumerate() {
                    let meets = transition.control.map(|at| at.to) == transitions[second].control.map(|at| at.from);
                    if meets && !question.solver.refutes(guards[first] & after(transition, stable))? {
                        edges.push((first, second));
                    }
                }
            }
            let part = components(members.len(), edges.iter().copied());
            for (index, id) in members.into_iter().enumerate() {
                let is_on_cycle = edges.iter().any(|&(first, second)| first == index && part[second] == part[index]);
                self.0.insert(id, is_on_cycle.then_some((counter, number, part[index])));
            }
        }
        Ok(())
    }
}
