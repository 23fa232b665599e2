//! Conservation laws: sums that are zero at first, and that only the violation changes.

use propter_model::interval::Interval;
use propter_model::proof::Laws;
use propter_model::system::{IDLE, INIT};
use propter_model::term::Term;
use propter_model::trace::Label;

use crate::question::{Question, after, at_start_of, integer, on_states};
use crate::ranges::Boxes;
use crate::{Checked, require};

/// A fact is checked for each value of its program counter, and refused if that has more values than this.
const MOST_LOCATIONS: i128 = 1 << 20;

/// Checks the laws, and disables the transitions that they rule out. If a run has a step of the violation, the first
/// such step is none of those.
pub fn apply(laws: &Laws, question: &mut Question) -> Checked {
    let target = question.target_transitions()?;
    let has_stand_ins = question.system.crowds().iter().any(|crowd| !crowd.stand_ins.is_empty());
    require(!has_stand_ins, || "the system has a crowd".into())?;
    let ((boxes, _), mut known) = (Boxes::check(&laws.ranges, question)?, Vec::new());
    for (sum, modulus) in &laws.sums {
        let sum = on_states(integer(sum.read(&question.system)?)?)?;
        require(modulus.is_none_or(|modulus| (1..1 << 100).contains(&modulus)), || "a modulus is out of range".into())?;
        let is_zero = |term: Term| modulus.map_or(term, |modulus| term.wrap(Interval::new(0, modulus - 1))).equals(0);
        check_conserved(sum, is_zero, &target, question)?;
        known.push(is_zero(sum));
    }
    for (counter, fact) in &laws.facts {
        let counter = question.integer_variable(*counter)?;
        let fact = question.state_predicate(fact)?;
        require(counter.range().count() <= MOST_LOCATIONS, || "a fact has too many cases".into())?;
        for location in counter.range().low..=counter.range().high {
            let there = fact.substitute(|var| (var == counter).then(|| location.into()));
            let follows = question.solver.implies(boxes.at(Some((counter, location)), there), there)?;
            require(follows, || format!("a fact need not hold at location {location}"))?;
        }
        known.push(fact);
    }
    let known = Term::all(known);
    for &number in &laws.impossible {
        let id = question.transition(number)?;
        let transition = question.system.transition(id);
        let is_impossible =
            id != INIT && question.solver.refutes(boxes.at(transition.start(), known) & known & transition.guard)?;
        require(is_impossible, || format!("the laws do not rule out {}", question.name(id)))?;
        question.system.to_mut().disable(id);
    }
    Ok(())
}

fn check_conserved(sum: Term, is_zero: impl Fn(Term) -> Term, target: &Label, question: &mut Question) -> Checked {
    let initially = is_zero(after(question.system.transition(INIT), sum));
    require(question.solver.implies(question.enabled(INIT), initially)?, || "a sum need not be zero at first".into())?;
    let parts = sum.linear().0;
    for id in question.system.writers_of(sum).into_iter().filter(|&id| id != IDLE && !target.allows(id)) {
        let transition = question.system.transition(id);
        let written = transition.updates.iter().fold(0, |written, update| written | update.0.signature());
        let touched =
            Term::sum(&parts.iter().copied().filter(|part| part.1.signature() & written != 0).collect::<Vec<_>>(), 0);
        let change = at_start_of(transition, after(transition, touched) - touched);
        let is_kept = question.solver.implies(question.enabled(id), is_zero(change))?;
        require(is_kept, || format!("{} may change a sum", question.name(id)))?;
    }
    Ok(())
}
