//! Finds the facts that no step can be the first to break, and closes the hazards with them.
//!
//! It starts from the strongest facts and weakens them, as Houdini does (Flanagan and Leino, 2001). So a hazard that
//! the facts allow at any time stays allowed, and ends the search.

use std::rc::Rc;

use fastrand::Rng;
use propter_checker::solver::Solver;
use propter_checker::{Options, Unknown};
use propter_model::property::Property;
use propter_model::system::Fairness;
use propter_model::term::{Term, Value, Values, Var};
use propter_net::{Action, Net, StageId, Transition};

use crate::conditions::{Invariant, copies_at};
use crate::facts::Proof;
use crate::forms::Forms;
use crate::knowledge::Knowledge;
use crate::sample::Sample;
use crate::{Failure, deadlock, termination};

/// A random walk ends after so many steps in a row that have taught nothing.
const IDLE_STEPS: usize = 40;

pub struct Search<'n> {
    pub net: &'n Net,
    property: Property,
    pub fairness: Fairness,
    pub forms: Forms<'n>,
    knowledge: Knowledge<'n>,
    /// For each stage, its invariant as of some version of its facts.
    invariants: Vec<Option<(usize, Rc<Invariant>)>>,
    solver: Solver,
    rng: Rng,
}

impl<'n> Search<'n> {
    pub fn new(net: &'n Net, property: Property, is_fine: bool, options: &Options) -> Search<'n> {
        let forms = Forms::with_fineness(net, is_fine);
        Search {
            net,
            property,
            fairness: options.fairness,
            knowledge: Knowledge::new(net, &forms),
            forms,
            invariants: vec![None; net.stages.len()],
            solver: Solver::new(options.limit()),
            rng: Rng::with_seed(0),
        }
    }

    pub fn run(mut self) -> Result<Proof, Failure> {
        let net = self.net;
        let mut start = Sample::of_model(net, 0, &Values::default(), |_| 0);
        self.knowledge.admit(&mut start, None);
        // The version of each stage's facts that all its steps have been checked with.
        let mut checked = vec![0; net.stages.len()];
        while let Some(stage) = (0..checked.len()).find(|&own| checked[own] != self.knowledge.versions[own]) {
            self.settle(stage)?;
            checked[stage] = self.knowledge.versions[stage];
            self.close_hazards(stage)?;
        }
        log::debug!(target: "rules", "the facts stand after {} questions", self.solver.work);
        let rankings = if self.property == Property::Termination { termination::rank(&mut self)? } else { Vec::new() };
        let stages = (0..net.stages.len()).map(|stage| self.knowledge.facts(stage)).collect();
        Ok(Proof { stages, pairs: self.knowledge.pairs, rankings })
    }

    /// `None` if no run gets to the stage.
    pub fn invariant(&mut self, stage: StageId) -> Option<Rc<Invariant>> {
        let version = self.knowledge.versions[stage];
        if self.invariants[stage].as_ref().is_none_or(|own| own.0 != version) {
            self.invariants[stage] = Some((version, Rc::new(Invariant::new(self.net, self.knowledge.facts(stage)?))));
        }
        self.invariants[stage].as_ref().map(|own| own.1.clone())
    }

    /// A state of the stage that the facts allow, and that meets the condition.
    pub fn state_with(&mut self, stage: StageId, condition: Term) -> Result<Option<Values>, Unknown> {
        self.invariant(stage).map_or(Ok(None), |invariant| self.solver.satisfy_given(invariant.background, condition))
    }

    /// What is known where the action is taken in this stage.
    pub fn premise(&mut self, stage: StageId, action: &Action) -> Term {
        let invariant =
            self.invariant(stage).filter(|own| action.stage.is_none_or(|own| own == stage) && own.allows(action));
        invariant.map_or(false.into(), |invariant| invariant.premise(self.net, &self.knowledge.pairs, action))
    }

    /// Weakens the facts until no step from this stage breaks one.
    fn settle(&mut self, stage: StageId) -> Result<(), Failure> {
        let transitions = &self.net.transitions;
        let mut kept = 0;
        for transition in transitions.iter().cycle() {
            if kept == transitions.len() {
                break;
            }
            let version = self.knowledge.versions[stage];
            while let Some(model) = self.breach(stage, transition)? {
                self.learn(stage, transition, &model)?;
            }
            kept = if self.knowledge.versions[stage] == version { kept + 1 } else { 1 };
        }
        Ok(())
    }

    /// A state from which the step breaks a fact.
    fn breach(&mut self, stage: StageId, transition: &Transition) -> Result<Option<Values>, Unknown> {
        let premise = self.premise(stage, &transition.action);
        let Some(invariant) = self.invariant(stage).filter(|_| !premise.is_false()) else { return Ok(None) };
        let goals = match self.invariant(transition.next_stage.unwrap_or(stage)) {
            Some(next) => invariant.goals(self.net, &self.knowledge.pairs, transition, &next.facts),
            None => vec![false.into()],
        };
        // A new array with elements gives the sample one of them.
        let has_elements = Term::all(transition.gives.iter().map(|given| given.count.at_most(0) | given.condition));
        self.state_with(stage, premise & has_elements & !Term::all(goals))
    }

    fn learn(&mut self, stage: StageId, transition: &Transition, model: &Values) -> Result<(), Unknown> {
        let mut sample =
            Sample::of_model(self.net, stage, model, |place| copies_at(self.net, place, &transition.action));
        let input = |var: Var| model.get(&var).and_then(Value::as_int).unwrap_or(var.range().nearest(0));
        let arrival = sample.step(self.net, transition, &input);
        if !arrival.is_some_and(|arrival| self.knowledge.admit(&mut sample, Some(&arrival))) {
            log::debug!(target: "rules", "nothing is learnt from {}", self.net.describe_transition(transition));
            return Err(Unknown::Formula("its numbers are too large to follow".into()));
        }
        sample.forget_rivals(self.net, &self.knowledge.pairs);
        let mut idle = 0;
        while idle < IDLE_STEPS
            && let Some(arrival) = sample.random_step(self.net, &mut self.rng)
            && sample.has_witnesses(self.net, &self.knowledge.pairs, arrival.first_new)
        {
            idle = if self.knowledge.admit(&mut sample, Some(&arrival)) { 0 } else { idle + 1 };
        }
        Ok(())
    }

    fn close_hazards(&mut self, stage: StageId) -> Result<(), Failure> {
        let net = self.net;
        let premises: Vec<Term> = net.hazards.iter().map(|hazard| self.premise(stage, &hazard.action)).collect();
        if let Some(model) = self.state_with(stage, Term::any(premises.iter().copied()))? {
            self.log_state(stage, &model);
            let open = premises.iter().position(|premise| premise.evaluate(&model) != Some(0)).unwrap_or(0);
            return Err(Failure::Hazard(net.hazards[open].clone().into()));
        }
        if self.property == Property::Deadlock
            && let Some(invariant) = self.invariant(stage)
            && let Some(model) = self.state_with(stage, deadlock::all_wait(net, stage, &invariant))?
        {
            self.log_state(stage, &model);
            return Err(Failure::Deadlock);
        }
        Ok(())
    }

    fn log_state(&mut self, stage: StageId, model: &Values) {
        if log::log_enabled!(target: "dump::facts", log::Level::Debug)
            && let Some(invariant) = self.invariant(stage)
        {
            let sample = Sample::of_model(self.net, stage, model, |_| 2);
            let shared = self
                .net
                .variables
                .iter()
                .filter(|own| self.forms.is_shared(own.var.term()) && sample.values[own.var.index()] != 0);
            let values: Vec<String> =
                shared.map(|own| format!("{} = {}", own.name, sample.values[own.var.index()])).collect();
            log::debug!(target: "dump::facts", "in stage {stage}, {}allow {values:?} with the tokens {:?}", self.net.dump_facts(&invariant.facts), sample.tokens);
        }
    }
}
