//! Conservation laws: sums over all threads that no step changes, such as a shared counter less the rounds that each
//! thread has done. Lemmas would have to list every way to split such a sum.
//!
//! They are the counterpart of the place invariants of a Petri net, and are found by linear algebra in the same way.

mod derivation;
mod nullspace;

use std::collections::BTreeMap;

use propter_model::interval::Interval;
use propter_model::proof::Laws;
use propter_model::system::{IDLE, System, TransitionId};
use propter_model::term::{Term, Var};
use propter_model::trace::Label;

use crate::ranges::Analysis;
use crate::solver::{Solver, bounds};
use derivation::{Law, derive};

/// Finds laws, and the transitions of the violation that cannot be the first of them that a run takes. `None` if the
/// laws rule out no transition.
pub fn find(system: &System, target: &Label, solver: &mut Solver) -> Option<Laws> {
    let is_target = |id| target.predicate.is_true() && !target.allows(IDLE) && target.allows(id);
    let is_live = |id: TransitionId| !system.transition(id).guard.is_false();
    let targets: Vec<_> = system.steps().filter(|&id| is_target(id) && is_live(id)).collect();
    if targets.is_empty() {
        return None;
    }
    let laws = derive(system, |id| !is_target(id) && is_live(id), &solver.limit).filter(|laws| !laws.is_empty())?;
    let ranges = Analysis::of(system, &solver.limit)?;
    let (sums, facts): (Vec<_>, Vec<_>) = laws.iter().map(|law| sum_and_facts(law, &ranges)).unzip();
    let is_zero = |(law, &sum): (&Law, &Term)| {
        law.modulus.map_or(sum, |modulus| sum.wrap(Interval::new(0, modulus - 1))).equals(0)
    };
    let all = Term::all(laws.iter().zip(&sums).map(is_zero).chain(facts.iter().flatten().map(|fact| fact.1)));
    let is_impossible = |&id: &TransitionId| {
        let transition = system.transition(id);
        let place = transition.start();
        let is_related = laws.iter().flat_map(|law| law.shared.vars()).any(|var| transition.guard.mentions(var));
        is_related
            && !solver.limit.is_reached()
            && solver.may_hold(ranges.bounds_at(place, all) & all & transition.guard) == Ok(false)
    };
    let impossible: Vec<_> = targets.into_iter().filter(is_impossible).map(|id| id.0).collect();
    (!impossible.is_empty()).then(|| Laws {
        sums: sums.into_iter().zip(&laws).map(|(sum, law)| (sum.into(), law.modulus)).collect(),
        ranges: ranges.to_proof(),
        facts: facts.into_iter().flatten().map(|(counter, fact)| (counter.index(), fact.into())).collect(),
        impossible,
    })
}

/// The law's sum, and what the ranges say of the share of each program counter's thread.
fn sum_and_facts(law: &Law, ranges: &Analysis) -> (Term, Vec<(Var, Term)>) {
    let (shares, facts): (Vec<_>, Vec<_>) =
        law.shares.iter().map(|(&counter, sums)| share(counter, sums, ranges)).unzip();
    let sum = Term::sum(&shares.into_iter().chain([law.shared]).map(|part| (1, part)).collect::<Vec<_>>(), 0);
    (sum, law.shares.keys().copied().zip(facts).collect())
}

fn share(counter: Var, sums: &BTreeMap<i128, Term>, ranges: &Analysis) -> (Term, Term) {
    let is_at = |location: i128| counter.term().equals(location);
    let share = sums.iter().fold(Term::from(0), |rest, (&location, &sum)| is_at(location).ite(sum, rest));
    let mut facts = Vec::new();
    let mut hull = Interval::point(0);
    for (&location, &sum) in sums {
        let known = ranges.bounds_at(Some((counter, location)), sum);
        facts.push(!is_at(location) | known);
        hull = bounds::ranges_under(std::iter::empty(), known, &[sum]).map_or(hull, |found| hull.hull(found[0]));
    }
    // Without the hull, the solver would try every combination of locations.
    (share, Term::all(facts) & share.within(hull))
}
