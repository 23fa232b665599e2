//! Replaces transitions by pieces that together can do all that they can.

use propter_model::proof::{Division, Formula};
use propter_model::system::{IDLE, Transition};
use propter_model::term::{Role, Term};

use crate::paths::differ;
use crate::question::{Question, integer};
use crate::{Checked, require};

pub fn apply(divisions: &[Division], question: &mut Question) -> Checked {
    let is_endless = question.violation.cycle.is_some();
    for Division { transition, pieces } in divisions {
        let id = question.transition(*transition)?;
        let is_kept_apart = is_endless || !question.target_transitions()?.allows(id);
        require(is_kept_apart && id > IDLE && question.system.crowd_of(id).is_none(), || {
            format!("{} cannot be divided", question.name(id))
        })?;
        let whole = question.system.transition(id).clone();
        let mut guards = Vec::new();
        for (guard, values) in pieces {
            let guard = integer(read(guard, question)?)?.nonzero();
            let values = values.iter().map(|value| read(value, question)).collect::<Checked<Vec<_>>>()?;
            let is_like = |(update, value): (&(_, Term), &Term)| update.1.is_array() == value.is_array();
            let differs = Term::any(whole.updates.iter().zip(&values).map(|(update, &value)| differ(update.1, value)));
            let agrees = values.len() == whole.updates.len()
                && whole.updates.iter().zip(&values).all(is_like)
                && question.solver.refutes(whole.guard & guard & differs)?;
            require(agrees, || format!("a piece of {} may have another effect", question.name(id)))?;
            let Transition { name, updates, control, .. } = &whole;
            let system = question.system.to_mut();
            let updates = updates.iter().map(|update| update.0).zip(values).collect();
            let piece = match *control {
                Some(control) => system.add_move(name, control, guard, updates),
                None => system.add_transition(name, guard, updates),
            };
            let labels = question.violation.cycle.iter_mut().flat_map(|cycle| &mut cycle.round.events);
            for allowed in labels.filter(|label| label.allows(id)).filter_map(|label| label.transitions.as_mut()) {
                *allowed = allowed.iter().copied().chain([piece]).collect();
            }
            guards.push(guard);
        }
        let are_all = question.solver.implies(whole.guard, Term::any(guards))?;
        require(are_all, || format!("the pieces of {} may leave out a step", question.name(id)))?;
        question.system.to_mut().disable(id);
    }
    Ok(())
}

fn read(formula: &Formula, question: &Question) -> Checked<Term> {
    let term = formula.read(&question.system)?;
    require(term.vars().iter().all(|var| var.role() != Role::Next), || "a piece reads the next state".into())
        .map(|()| term)
}
