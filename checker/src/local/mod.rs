//! A condition on all threads, such as a deadlock, taken case by case: one thread stands at a certain place. A case is
//! often impossible for a reason that involves only the threads that it mentions. Then a small system shows it, which
//! knows only their variables, and in which all other variables may have any value at any time.
//!
//! This is localisation abstraction, applied to each case by itself.

mod projection;

use std::collections::BTreeSet;

use propter_model::proof::Argument;
use propter_model::system::{IDLE, System};
use propter_model::term::{Kind, Role, Term, Var};
use propter_model::trace::{Label, Trace};

use crate::solver::Solver;
use crate::tableau::Tableau;
use crate::transformers::Context;
use crate::{Options, induction};
use projection::{coarsen, landmarks, project};

/// A condition with fewer cases is left whole, since its system is small enough.
const FEWEST_CASES: usize = 8;
/// A thread or a part of the condition with more variables than this adds none of them to the small system.
const MOST_VARIABLES: usize = 24;
const MOST_NODES: usize = 3_000;
/// The search gives up after this many cases in a row that it cannot close.
const MOST_FAILURES: usize = 3;

fn disjuncts(condition: Term) -> Vec<Term> {
    match condition.kind() {
        Kind::Not(inner) => inner.conjuncts().iter().map(|&part| !part).collect(),
        _ => vec![condition],
    }
}

/// A tableau for what is left of the violation, with the proofs of the cases that are closed. `None` if none is.
pub fn close_cases(system: &System, violation: &Trace, options: &Options) -> Option<Tableau> {
    let label =
        violation.events.last().filter(|label| label.transition() == Some(IDLE) && system.crowds().is_empty())?;
    let parts: Vec<(Term, Vec<Var>)> = label.predicate.conjuncts().iter().map(|&part| (part, part.vars())).collect();
    let is_about_one = |(part, vars): &&(Term, Vec<Var>)| {
        let cases = disjuncts(*part);
        cases.len() >= FEWEST_CASES && vars.iter().any(|&var| cases.iter().all(|case| case.mentions(var)))
    };
    let is_on_states = parts.iter().flat_map(|part| &part.1).all(|var| var.role() == Role::State);
    let split = parts.iter().filter(is_about_one).max_by_key(|part| part.0.size()).filter(|_| is_on_states)?.0;
    let mut open = Vec::new();
    let mut proofs = Vec::new();
    let mut failures = 0;
    let mut solver = Solver::new(options.limit());
    for case in disjuncts(split) {
        let near =
            parts.iter().filter(|(_, vars)| vars.len() <= MOST_VARIABLES && vars.iter().any(|&var| case.mentions(var)));
        let condition = case & Term::all(near.map(|part| part.0).filter(|&part| part != split));
        let of_threads = condition.vars().into_iter().filter_map(|counter| few_variables_of(system, counter));
        let kept = of_threads.flatten().chain(condition.vars()).collect();
        let proof = if failures < MOST_FAILURES { prove(system, &kept, condition, &mut solver, options) } else { None };
        match proof {
            Some(proof) => {
                proofs.push(proof);
                failures = 0;
            }
            None => {
                open.push(case);
                failures += 1;
            }
        }
    }
    log::debug!(target: "tableau", "projections close {} cases and leave {} open", proofs.len(), open.len());
    let rest = parts.iter().map(|part| if part.0 == split { Term::any(open.iter().copied()) } else { part.0 });
    let rest = (!proofs.is_empty()).then(|| Trace::reaching(Label::among([IDLE]).restricted(Term::all(rest))))?;
    let arguments = proofs.iter_mut().flat_map(|proof| std::mem::take(&mut proof.arguments)).collect();
    Some(Tableau { parts: proofs, arguments, ..Tableau::new(rest) })
}

/// A proof that no state meets the condition, from the kept variables alone.
pub fn prove(
    system: &System,
    kept: &BTreeSet<Var>,
    condition: Term,
    solver: &mut Solver,
    options: &Options,
) -> Option<Tableau> {
    let (mut small, renamed) = project(system, kept, condition);
    // What each variable of the small system is in the given one.
    let mut meanings: Vec<Term> = kept.iter().map(|var| var.term()).collect();
    let counters: Vec<Var> = small.variables().filter(|&var| small.is_counter(var)).collect();
    for counter in counters {
        if let Some(landmarks) = landmarks(&small, counter, renamed) {
            small = coarsen(&small, counter, &landmarks);
            let location = meanings[counter.index()];
            let or_later = |earlier, &landmark: &i128| location.less_than(landmark).ite(earlier, landmark.into());
            meanings[counter.index()] = landmarks.iter().fold(location, or_later);
        }
    }
    let mut tableau = Tableau::new(Trace::reaching(Label::among([IDLE]).restricted(renamed)));
    let mut context = Context { system: &small, solver: std::mem::replace(solver, Solver::new(options.limit())) };
    // Hints are over the variables of the whole system.
    let for_small = Options { most_nodes: MOST_NODES, hints: Default::default(), ..options.clone() };
    let found = induction::search(&mut tableau, &mut context, &for_small);
    *solver = context.solver;
    if !matches!(found, Ok(None)) {
        return None;
    }
    let invariant = options.keeps_proof.then(|| tableau.invariant().substitute(|var| Some(meanings[var.index()])));
    let argument =
        invariant.map(|invariant| Argument::Invariant { invariant: invariant.into(), excludes: condition.into() });
    Some(Tableau { refined: Some(small), arguments: Vec::from_iter(argument), ..tableau })
}

fn few_variables_of(system: &System, counter: Var) -> Option<BTreeSet<Var>> {
    let mut found = BTreeSet::new();
    for transition in system.moves_of(counter).iter().map(|&id| system.transition(id)) {
        found.extend(transition.variables());
        if found.len() > MOST_VARIABLES {
            return None;
        }
    }
    Some(found)
}
