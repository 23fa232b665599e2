//! Turns lemmas into concrete states and runs, by asking the solver for the inputs of each step.

use std::rc::Rc;

use propter_model::system::{INIT, State, Step, TransitionId, valuation};
use propter_model::term::{Term, Valuation, Values};

use super::samples::SampleId;
use super::{CAUSE, CaseId, Induction, LemmaId, Proof, too_large};
use crate::Unknown;
use crate::solver::projection::project;
use crate::transformers::{SingleOut, Then};

impl Induction<'_, '_> {
    /// A step of `transition` from `state` that meets the condition, and the state after it.
    fn step(
        &mut self,
        state: &State,
        transition: TransitionId,
        condition: Term,
    ) -> Result<Option<(Step, State)>, Unknown> {
        let on_inputs = condition.at_state(state);
        let Some(model) = self.context.solver.satisfy(on_inputs)? else { return Ok(None) };
        let inputs: Values = (*model).clone();
        let mut after = state.clone();
        if !self.context.system.transition(transition).execute(&mut after, &inputs) {
            return Err(too_large());
        }
        Ok(Some((Step { transition, inputs }, after)))
    }

    fn initial_step(&mut self, cube: Term) -> Result<Option<(Step, State)>, Unknown> {
        let condition = self.context.system.transition(INIT).precondition(cube);
        if !self.context.solver.is_satisfiable(condition)? {
            return Ok(None);
        }
        self.step(&self.context.system.blank_state(), INIT, condition)
    }

    /// A step by the case's transition from a state that meets its precondition, and the state after it.
    fn case_step(&mut self, state: &State, case: CaseId) -> Result<(Step, State), Unknown> {
        self.step(state, self.cases[case].transition, self.cases[case].precondition)?.ok_or_else(too_large)
    }

    pub(super) fn sample_initial_state(&mut self, cube: Term) -> Result<Option<SampleId>, Unknown> {
        Ok(self.initial_step(cube)?.map(|(step, state)| self.samples.add(None, step, &state).0))
    }

    pub(super) fn sample_successor(&mut self, sample: SampleId, case: CaseId) -> Result<SampleId, Unknown> {
        let (step, state) = self.case_step(&self.samples.state(sample).to_vec(), case)?;
        Ok(self.samples.add(Some(sample), step, &state).0)
    }

    fn single_out_cause(&mut self, lemma: LemmaId, cause: TransitionId) -> Result<Vec<CaseId>, Unknown> {
        let step = Then(self.last_entry(lemma), SingleOut(CAUSE, cause));
        let children = self.tableau.expand(self.lemmas[lemma].node, Rc::new(step), self.context)?;
        let cases = self.add_cases(children[..1].to_vec(), Some(lemma));
        self.lemmas[lemma].proof = Proof::Cases(cases.clone());
        Ok(cases)
    }

    /// The sample is in the lemma's cube, and the lemma leads to the violation. Goes on from cause to cause until the
    /// initial state is among them, each time taking the case that the sample's history took. So the run has only the
    /// steps that the violation depends on.
    pub(super) fn counterexample(&mut self, mut lemma: LemmaId, mut sample: SampleId) -> Result<Vec<Step>, Unknown> {
        let (first, mut state) = loop {
            let cube = self.lemmas[lemma].cube;
            if let Some(start) = self.initial_step(cube)? {
                break start;
            }
            let earliest = self.samples.first_in(cube).unwrap_or(sample);
            let (before, step) = self.samples.last_entry_into(cube, earliest).ok_or_else(too_large)?;
            let cases = match &self.lemmas[lemma].proof {
                Proof::Cases(cases) => cases.clone(),
                _ => self.single_out_cause(lemma, step.transition)?,
            };
            let case =
                cases.into_iter().find(|&case| self.cases[case].transition == step.transition).ok_or_else(too_large)?;
            let state = self.samples.state(before).to_vec();
            let model: &dyn Valuation = &valuation(&state, &step.inputs);
            let cause = project(self.cases[case].precondition, model).ok_or_else(too_large)?;
            lemma = self.add_lemma(cause, case, true);
            sample = before;
        };
        let mut run = vec![first];
        let mut next = self.lemmas[lemma].origin;
        while let Some(case) = next {
            let (step, after) = self.case_step(&state, case)?;
            state = after;
            run.push(step);
            next = self.cases[case].lemma.and_then(|lemma| self.lemmas[lemma].origin);
        }
        Ok(run)
    }
}
