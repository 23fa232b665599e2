//! Lets the totals wrap that several threads add to. A guard against overflow makes two additions depend on their order,
//! and without it they commute. That only adds runs, and keeps the equations between totals modulo the size of a word.

use propter_model::proof::{Argument, Division};
use propter_model::system::{System, Transition, TransitionId};
use propter_model::term::{Kind, Term, Var};
use propter_model::trace::Label;
use rustc_hash::FxHashSet;

/// Whether the step adds some data to the variable, as opposed to counting.
fn adds_to(var: Var, transition: &Transition) -> bool {
    let change = transition.value_of(var).map(|value| value - var);
    change.is_some_and(|change| !change.mentions(var) && change.as_constant().is_none())
}

/// The variables that the violation tests for equality, and that several threads do nothing to but add.
fn totals(system: &System, target: &Label) -> Vec<Var> {
    let mut tested = Vec::new();
    for id in system.steps().filter(|&id| target.allows(id)) {
        system.transition(id).guard.walk(|test| match test.kind() {
            Kind::Within(term, bounds) if bounds.as_point().is_some() => tested.extend(term.vars()),
            _ => {}
        });
    }
    let is_total = |var: &Var| {
        let writers = system.writers(*var).iter().map(|&id| system.transition(id));
        let threads: FxHashSet<_> = writers.clone().map(Transition::counter).collect();
        threads.len() > 1 && writers.clone().all(|transition| adds_to(*var, transition))
    };
    let numbers = system.variables().filter(|var| !var.info().is_array && var.range().is_finite());
    numbers.filter(|var| tested.contains(var)).filter(is_total).collect()
}

/// The system in which they wrap, and the argument for a proof file. `None` if there is no such total.
pub fn wrapping(system: &System, target: &Label) -> Option<(System, Argument)> {
    let totals = totals(system, target);
    let is_total = |var: Var| totals.contains(&var);
    let adds = |id: &TransitionId| !target.allows(*id) && totals.iter().any(|&var| system.writers(var).contains(id));
    let (mut relaxed, mut divisions) = (system.clone(), Vec::new());
    for id in system.steps().filter(adds) {
        let Transition { name, guard, updates, control } = system.transition(id).clone();
        let guard = Term::all(guard.conjuncts().iter().copied().filter(|part| !part.vars().into_iter().any(is_total)));
        let wrapped = |(var, value): (Var, Term)| (var, if is_total(var) { value.wrap(var.range()) } else { value });
        let updates: Vec<_> = updates.into_iter().map(wrapped).collect();
        let piece = (guard.into(), updates.iter().map(|update| update.1.into()).collect());
        divisions.push(Division { transition: id.0, pieces: vec![piece] });
        relaxed.add_move(name, control?, guard, updates);
        relaxed.disable(id);
    }
    (!divisions.is_empty()).then_some((relaxed, Argument::Pieces(divisions)))
}
