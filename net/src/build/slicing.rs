//! Finds the variables that a guard or a hazard depends on. The net does without the others.

use propter_model::term::{Term, Var};
use rustc_hash::FxHashSet;

/// One transition, hazard or wait.
pub struct Dependent {
    pub guard: Term,
    /// Whether all of the guard is wanted. Otherwise a part is left out that only tests inputs which go nowhere.
    pub needs_guard: bool,
    /// Each value, with the variable that it goes to.
    pub assignments: Vec<(Var, Term)>,
    /// The terms that are needed in any case.
    pub needed: Vec<Term>,
}

impl Dependent {
    /// The part of the guard that matters, and all variables that the result reads.
    pub fn sliced(&self, is_relevant: impl Fn(Var) -> bool) -> (Term, FxHashSet<Var>) {
        let values = self.assignments.iter().filter(|own| is_relevant(own.0)).map(|own| own.1);
        let mut read: FxHashSet<Var> = values.chain(self.needed.iter().copied()).flat_map(Term::vars).collect();
        let mut open: Vec<(Term, Vec<Var>)> = self.guard.conjuncts().iter().map(|&part| (part, part.vars())).collect();
        let mut kept = Vec::new();
        loop {
            let matters = |(part, vars): &mut (Term, Vec<Var>)| {
                self.needs_guard || !part.has_input() || vars.iter().any(|var| var.is_input() && read.contains(var))
            };
            let more: Vec<_> = open.extract_if(.., matters).collect();
            if more.is_empty() {
                return (Term::all(kept), read);
            }
            for (part, vars) in more {
                kept.push(part);
                read.extend(vars);
            }
        }
    }
}

/// `canonical` gives the same variable for all copies of one.
pub fn relevant(
    dependents: &[Dependent],
    mut found: FxHashSet<Var>,
    mut canonical: impl FnMut(Var) -> Var,
) -> FxHashSet<Var> {
    loop {
        let before = found.len();
        for dependent in dependents {
            let (_, read) = dependent.sliced(|var| found.contains(&var));
            found.extend(read.into_iter().filter(|var| !var.is_input()).map(&mut canonical));
        }
        if found.len() == before {
            return found;
        }
    }
}
