//! Lemmas that hold for every value of an index variable, and that the guards may therefore repeat.

use propter_model::interval::Interval;
use propter_model::proof::Formula;
use propter_model::system::{IDLE, INIT, TransitionId};
use propter_model::term::{Role, Term, Var};

use crate::question::{Question, after, integer};
use crate::{Checked, require};

struct Lemma {
    claim: Term,
    index: Option<Var>,
}

impl Lemma {
    fn read(formula: &Formula, question: &Question) -> Checked<Lemma> {
        let claim = integer(formula.read(&question.system)?)?.nonzero();
        let others: Vec<Var> = claim.vars().into_iter().filter(|var| var.role() != Role::State).collect();
        // With a narrower range, the lemma would say nothing of the indices beyond it.
        let is_index = |var: Var| var.is_input() && var.range() == Interval::ALL && !var.info().is_array;
        match others[..] {
            [] => Ok(Lemma { claim, index: None }),
            [var] if is_index(var) => Ok(Lemma { claim, index: Some(var) }),
            _ => Err("a lemma has more than the state and one index without bounds".into()),
        }
    }

    /// What it says of the elements that the step reads.
    fn instances(&self, id: TransitionId, question: &Question) -> Term {
        self.index.map_or(true.into(), |index| question.system.transition(id).instances_of(self.claim, index))
    }
}

pub fn apply(formulas: &[Formula], question: &mut Question) -> Checked {
    let target = question.target()?;
    require(question.system.crowds().is_empty(), || "the system has a crowd".into())?;
    let lemmas = formulas.iter().map(|formula| Lemma::read(formula, question)).collect::<Checked<Vec<_>>>()?;
    let all = Term::all(lemmas.iter().map(|lemma| lemma.claim));
    let steps: Vec<TransitionId> = question.system.steps().filter(|&id| id != INIT && id != IDLE).collect();
    let instances = |id, question: &Question| Term::all(lemmas.iter().map(|lemma| lemma.instances(id, question)));
    for &id in [INIT].iter().chain(&steps) {
        let transition = question.system.transition(id);
        // The step must not choose the index at which a lemma is checked.
        let is_apart = transition.inputs().iter().all(|input| !all.mentions(*input));
        require(is_apart, || format!("an index is an input of {}", question.name(id)))?;
        let before =
            if id == INIT { question.enabled(id) } else { question.enabled(id) & all & instances(id, question) };
        let then: Vec<_> = lemmas.iter().map(|lemma| (lemma.claim, after(transition, lemma.claim))).collect();
        for (claim, then) in then {
            let is_kept = (id != INIT && claim == then) || question.solver.refutes(before & !then)?;
            require(is_kept, || format!("{} need not keep a lemma", question.name(id)))?;
        }
    }
    for id in steps {
        let plain = lemmas.iter().filter(|lemma| lemma.index.is_none() && target.allows(id));
        let known = instances(id, question) & Term::all(plain.map(|lemma| lemma.claim));
        question.system.to_mut().strengthen(id, known);
    }
    Ok(())
}
