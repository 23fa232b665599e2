//! Lemmas about every element of an array, such as "each slot from `front` up to `back` holds 1".
//!
//! Such a lemma has an *index variable*. The candidates say that what a loop has checked or stored at its counter holds of
//! all elements that it has passed. They are weakened until they are inductive together, as in Houdini (Flanagan and Leino,
//! 2001). The solver never sees a quantifier: a lemma is assumed at the index to be shown, and at those that the step reads.
//!
//! The same instances then go into the guards, where the search by lemmas can use them. The steps of the violation also get
//! the lemmas without an index that have supported them. That loses no run.

mod candidates;

use std::collections::BTreeSet;

use propter_model::interval::Interval;
use propter_model::proof::Argument;
use propter_model::system::{IDLE, INIT, System, TransitionId};
use propter_model::term::{Term, Var};
use propter_model::trace::Label;

use crate::Unknown;
use crate::solver::Solver;

/// No system has this many inputs.
const INDEX: usize = 1 << 30;

/// It says that the claim holds while a thread is at one of the locations.
struct Candidate {
    counter: Var,
    locations: BTreeSet<i128>,
    claim: Term,
}

fn index() -> Var {
    Var::input(INDEX, Interval::ALL)
}

impl Candidate {
    fn lemma(&self) -> Term {
        !Term::any(self.locations.iter().map(|&location| self.counter.term().equals(location))) | self.claim
    }

    fn instances(&self, system: &System, id: TransitionId) -> Term {
        system.transition(id).instances_of(self.lemma(), index())
    }

    fn has_index(&self) -> bool {
        self.claim.mentions(index())
    }
}

/// The system with the same runs and stronger guards. `None` if no lemma has been found that tells a step anything.
pub fn strengthen(system: &System, violation: &Label, solver: &mut Solver) -> Option<(System, Argument)> {
    let mut candidates = candidates::propose(system);
    while weaken(system, &mut candidates, solver).ok()? {}
    // One that holds only before its loop would just be ballast. The rest may then be weaker.
    candidates
        .retain(|own| !own.has_index() || !own.locations.is_subset(&candidates::before_loops(system, own.counter)));
    candidates.iter().find(|own| own.has_index())?;
    while weaken(system, &mut candidates, solver).ok()? {}
    let mut stronger = system.clone();
    for id in system.steps().filter(|&id| id != INIT && id != IDLE) {
        stronger.strengthen(id, Term::all(candidates.iter().map(|own| own.instances(system, id))));
        if violation.allows(id) {
            let plain = candidates.iter().filter(|own| !own.has_index());
            stronger.strengthen(id, Term::all(plain.map(Candidate::lemma)));
        }
    }
    for own in candidates.iter().filter(|own| own.has_index()) {
        log::debug!(target: "lemmas", "for each index: {}", system.show(own.lemma()));
    }
    Some((stronger, Argument::Elements(candidates.iter().map(|own| own.lemma().into()).collect())))
}

/// Takes away the locations at which some step breaks a candidate, and tells whether there were any.
fn weaken(system: &System, candidates: &mut Vec<Candidate>, solver: &mut Solver) -> Result<bool, Unknown> {
    let mut has_changed = false;
    for id in [INIT].into_iter().chain(system.steps().filter(|&id| id != INIT)) {
        let transition = system.transition(id);
        let after = |term: Term| term.substitute(|var| transition.value_of(var));
        loop {
            let known = candidates.iter().filter(|_| id != INIT).map(|own| own.lemma() & own.instances(system, id));
            let changed = candidates.iter().map(Candidate::lemma).filter(|&own| id == INIT || after(own) != own);
            let breach = transition.guard & !Term::all(changed.map(after)) & Term::all(known);
            let Some(model) = solver.satisfy(breach)? else { break };
            let count: usize = candidates.iter().map(|own| own.locations.len()).sum();
            for own in candidates.iter_mut().filter(|own| after(own.lemma()).evaluate(&*model) != Some(1)) {
                after(own.counter.term()).evaluate(&*model).into_iter().for_each(|at| _ = own.locations.remove(&at));
            }
            candidates.retain(|own| !own.locations.is_empty());
            if count == candidates.iter().map(|own| own.locations.len()).sum::<usize>() {
                return Err(crate::too_large());
            }
            has_changed = true;
        }
    }
    Ok(has_changed)
}
