//! An inductive invariant rules out a case of the violation.

use propter_model::proof::Formula;
use propter_model::system::INIT;
use propter_model::term::{Kind, Term};
use propter_model::trace::Trace;

use crate::question::{Question, after, at_start_of};
use crate::{Checked, require};

pub fn apply(invariant: &Formula, excludes: &Formula, question: &mut Question) -> Checked {
    let invariant = question.state_predicate(invariant)?;
    let excluded = question.state_predicate(excludes)?;
    let target = question.target()?;
    require(!target.allows(INIT), || "the violation may be the initial step".into())?;
    require(question.solver.refutes(invariant & excluded)?, || "it does not exclude its case".into())?;
    let initially = after(question.system.transition(INIT), invariant);
    require(question.solver.implies(question.enabled(INIT), initially)?, || "it need not hold at first".into())?;
    let mut comparisons = Vec::new();
    invariant.walk(|term| {
        if matches!(term.kind(), Kind::Within(..)) {
            comparisons.push(term);
        }
    });
    comparisons.sort_unstable();
    comparisons.dedup();
    for id in question.system.writers_of(invariant) {
        let transition = question.system.transition(id);
        let written = transition.updates.iter().fold(0, |written, update| written | update.0.signature());
        let changes = |&term: &Term| {
            term.signature() & written != 0
                && at_start_of(transition, term) != at_start_of(transition, after(transition, term))
        };
        if !comparisons.iter().any(changes) {
            continue;
        }
        let before = question.enabled(id) & invariant;
        for (part, then) in invariant.conjuncts().iter().map(|&part| (part, after(transition, part))) {
            let is_kept = part == then || question.solver.refutes(before & !then)?;
            require(is_kept, || format!("{} need not keep it", question.name(id)))?;
        }
    }
    question.violation = Trace::reaching(target.restricted(!excluded));
    Ok(())
}
