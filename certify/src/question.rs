//! What is left to prove, and what all checks need to know about its steps.

use std::borrow::Cow;

use propter_model::proof::Formula;
use propter_model::system::{Fairness, IDLE, INIT, System, Transition, TransitionId};
use propter_model::term::{Role, Term, Var};
use propter_model::trace::{Label, Trace};

use crate::solver::Solver;
use crate::{Checked, require};

/// For a label with more transitions, it is first tried whether the predicate alone is enough.
const FEW_TRANSITIONS: usize = 16;

pub struct Question<'a> {
    pub system: Cow<'a, System>,
    pub violation: Trace,
    pub fairness: Fairness,
    pub solver: &'a mut Solver,
}

pub fn is_on_states(term: Term) -> bool {
    term.vars().iter().all(|var| var.role() == Role::State)
}

pub fn on_states(term: Term) -> Checked<Term> {
    require(is_on_states(term), || "a formula is about more than one state".into()).map(|()| term)
}

pub fn integer(term: Term) -> Checked<Term> {
    require(!term.is_array(), || "a formula is an array".into()).map(|()| term)
}

/// The term in the states that the transition can start from, as far as its thread's location tells.
pub fn at_start_of(transition: &Transition, term: Term) -> Term {
    let Some(control) = transition.control else { return term };
    term.substitute(|var| (var == control.counter).then(|| control.from.into()))
}

/// The term in the state after the transition.
pub fn after(transition: &Transition, term: Term) -> Term {
    term.substitute(|var| (var.role() == Role::State).then(|| transition.value_of(var)).flatten())
}

impl Question<'_> {
    pub fn transition(&self, number: u32) -> Checked<TransitionId> {
        require(number as usize <= self.system.steps().len(), || format!("there is no transition {number}"))?;
        Ok(TransitionId(number))
    }

    pub fn name(&self, id: TransitionId) -> String {
        format!("transition {} ({})", id.0, self.system.transition(id).name)
    }

    pub fn integer_variable(&self, index: usize) -> Checked<Var> {
        let var = self.system.variable(index).filter(|var| !var.info().is_array);
        var.ok_or_else(|| format!("there is no integer variable {index}"))
    }

    pub fn state_predicate(&self, formula: &Formula) -> Checked<Term> {
        Ok(on_states(integer(formula.read(&self.system)?)?)?.nonzero())
    }

    /// The guard, and what the system promises besides: values stay in range, and only a new thread is started.
    pub fn enabled(&self, id: TransitionId) -> Term {
        let transition = self.system.transition(id);
        let promise = |&(var, value): &(Var, Term)| match transition.control {
            _ if value.is_array() => true.into(),
            Some(own) if own.counter != var && self.system.is_counter(var) => {
                value.equals(var) | var.term().equals(var.range().low)
            }
            _ => value.within(var.range()),
        };
        Term::all(transition.updates.iter().map(promise).chain([transition.guard]))
    }

    /// The label of the violation, if that says no more than that some step has it.
    pub fn target(&self) -> Checked<Label> {
        let label = self.violation.events.get(1).filter(|&label| self.violation == Trace::reaching(label.clone()));
        label.cloned().ok_or_else(|| "the violation is not a single event".into())
    }

    /// The same, if it also says only which transitions that step may be.
    pub fn target_transitions(&self) -> Checked<Label> {
        let label = self.target()?;
        let is_plain = label.predicate.is_true() && !label.allows(INIT) && !label.allows(IDLE);
        require(is_plain, || "the violation is not a set of transitions".into()).map(|()| label)
    }

    /// Whether no step by the transition satisfies the predicate.
    pub fn cannot(&mut self, id: TransitionId, predicate: Term) -> Checked<bool> {
        let transition = self.system.transition(id);
        if transition.guard.is_false() {
            return Ok(true);
        }
        self.solver.refutes(transition.guard & transition.specialise(predicate))
    }

    /// At least the transitions that a step with this label can be.
    pub fn candidates(&mut self, label: &Label) -> Checked<Vec<TransitionId>> {
        if let Some(allowed) = &label.transitions {
            return Ok(allowed.to_vec());
        }
        let unchanged = |var: Var| (var.role() == Role::Next).then(|| var.with_role(Role::State).term());
        let needs_change = self.solver.refutes(label.predicate.substitute(unchanged))?;
        Ok(if needs_change { self.system.writers_of(label.predicate) } else { self.system.steps().collect() })
    }

    /// Whether every step with this label satisfies the predicate.
    pub fn entails(&mut self, label: &Label, predicate: Term) -> Checked<bool> {
        let are_few = label.transitions.as_ref().is_some_and(|allowed| allowed.len() <= FEW_TRANSITIONS);
        if label.predicate.evidently_implies(predicate)
            || !are_few && self.solver.implies(label.predicate, predicate)?
        {
            return Ok(true);
        }
        let against = label.restricted(!predicate);
        for id in self.candidates(&against)? {
            if !self.cannot(id, against.predicate)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Checks that only the `listed` transitions can have the label, apart from those that are `excused`.
    pub fn lists_all(&mut self, label: &Label, listed: &Label, excused: impl Fn(TransitionId) -> bool) -> Checked {
        for id in self.candidates(label)?.into_iter().filter(|&id| !listed.allows(id) && !excused(id)) {
            require(self.cannot(id, label.predicate)?, || format!("the case of {} is missing", self.name(id)))?;
        }
        Ok(())
    }
}
