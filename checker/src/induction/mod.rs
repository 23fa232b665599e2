//! The search by lemmas: the abstract tableau for a violation of one event.
//!
//! Its lemmas are the idea of IC3 (Bradley, "SAT-Based Model Checking without Unrolling", VMCAI 2011). A lemma says
//! that no reachable state is in a cube, which is a conjunction of literals. It is learnt by generalising a state that
//! leads to the violation, and it is shown by induction relative to the other lemmas. Unlike IC3, this search keeps no
//! frames: known reachable states decide how far a cube is generalised.
//!
//! In the tableau, the lemma for a cube C is the trace `init -> a step in C`. LastNecessaryEvent and Instantiate split
//! it into a case for each transition that can lead into C. Nothing below a case uses more than the new event and its
//! precondition, so the case is covered by lemmas about that precondition. The new event is strictly earlier, so all
//! cycles of coverings are sound.
//!
//! A new lemma drops the literals that no known reachable state needs, which is a guess. If its own tableau then
//! reaches the initial state, the guess is taken back, and the run that refutes it keeps it from being made again.

mod generalise;
mod layout;
mod runs;
mod samples;
mod walks;

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::rc::Rc;

use propter_model::system::{IDLE, INIT, TransitionId, valuation};
use propter_model::term::{Evaluator, Term, Valuation};
use propter_model::trace::{EventId, Label, START, Trace};

use crate::solver::projection::project;
use crate::tableau::{NodeId, ROOT, Tableau};
use crate::transformers::{Context, Instantiate, NecessaryEvent, Symmetry, Then};
use crate::{Options, Search, Unknown, too_large};
use generalise::Generaliser;
use samples::SampleId;
pub use samples::Samples;
pub use walks::Walker;

/// The event of a lemma, and of the violation. Its cause gets the next number.
const EFFECT: EventId = 1;
const CAUSE: EventId = 2;

const TASKS_PER_LOOK_AT_MEMORY: usize = 32;

type LemmaId = usize;
type CaseId = usize;

/// The claim that no reachable state is in a cube.
struct Lemma {
    cube: Term,
    node: NodeId,
    /// The case whose precondition includes the whole cube. A guess has none.
    origin: Option<CaseId>,
    depth: usize,
    proof: Proof,
    is_refuted: bool,
    /// Whether the proof of the violation rests on it at present. Only such lemmas are worked on.
    is_needed: bool,
}

enum Proof {
    Pending,
    /// A more general lemma has come since.
    Subsumed(LemmaId),
    /// It has been split into a case for each transition that can lead into its cube.
    Cases(Vec<CaseId>),
}

/// A leaf whose earliest event is one transition.
struct Case {
    node: NodeId,
    /// The lemma that this is a case of, or `None` for a case of the violation itself.
    lemma: Option<LemmaId>,
    transition: TransitionId,
    /// When the transition leads into the lemma's cube, as a condition on the state before it and on its inputs.
    precondition: Term,
    /// The lemmas that cover parts of the precondition so far.
    covers: Vec<LemmaId>,
    is_covered: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Task {
    Cover(CaseId),
    Expand(LemmaId),
}

/// If a task finds the violation, it gives a lemma whose cube leads there, and a reachable state in that cube.
type Found = Result<Option<(LemmaId, SampleId)>, Unknown>;

struct Induction<'a, 's> {
    tableau: &'a mut Tableau,
    context: &'a mut Context<'s>,
    lemmas: Vec<Lemma>,
    cases: Vec<Case>,
    root_cases: Vec<CaseId>,
    agenda: BinaryHeap<Reverse<(usize, Task)>>,
    samples: Samples,
    /// How many samples the lemmas have been checked against.
    samples_checked: usize,
    walker: Option<Walker>,
    generaliser: Generaliser,
}

/// Whether the violation says no more than that some step has a certain label.
pub fn applies_to(violation: &Trace) -> bool {
    violation.cycle.is_none()
        && violation.events.len() == 2
        && violation.links.is_empty()
        && violation.conflicts.is_empty()
        && violation.events[START] == Label::among([INIT])
}

pub fn search(tableau: &mut Tableau, context: &mut Context, options: &Options) -> Search {
    let walker = options.samples.then(|| Walker::new(context.system));
    let mut induction = Induction {
        tableau,
        context,
        lemmas: Vec::new(),
        cases: Vec::new(),
        root_cases: Vec::new(),
        agenda: BinaryHeap::new(),
        samples: Samples::default(),
        samples_checked: 0,
        walker,
        generaliser: Generaliser::default(),
    };
    log::debug!(target: "tableau", "the search by lemmas starts, with {} hints", options.hints.len());
    let found = induction.run(options);
    log::debug!(
        target: "lemmas",
        "the search has made {} lemmas with {} cases, from {} samples",
        induction.lemmas.len(),
        induction.cases.len(),
        induction.samples.len()
    );
    let run = found.and_then(|found| found.map(|(lemma, sample)| induction.counterexample(lemma, sample)).transpose());
    induction.lay_out(matches!(run, Ok(None)))?;
    run
}

impl Induction<'_, '_> {
    fn run(&mut self, options: &Options) -> Found {
        let children = self.tableau.expand(ROOT, Rc::new(Instantiate(EFFECT)), self.context)?;
        self.root_cases = self.add_cases(children, None);
        self.add_hints(&options.hints)?;
        if let (Some(walker), [Case { transition: IDLE, precondition, .. }]) = (&mut self.walker, &self.cases[..]) {
            walker.seek_standstill(*precondition, &mut self.samples, self.context)?;
        }
        for turn in 1usize.. {
            if self.agenda.is_empty() {
                break;
            }
            self.context.solver.check_deadline()?;
            if turn.is_multiple_of(TASKS_PER_LOOK_AT_MEMORY) && self.context.solver.limit.exceeds(85) {
                return Err(Unknown::Memory);
            }
            options.effort.nodes.set(self.tableau.nodes.len());
            if self.tableau.nodes.len() > options.most_nodes {
                return Err(Unknown::TooManyNodes);
            }
            if let Some(walker) = &mut self.walker {
                walker.keep_up(&mut self.samples, self.context)?;
            }
            let mut found = self.check_samples()?;
            if found.is_none()
                && let Some(Reverse((_, task))) = self.agenda.pop()
            {
                found = match task {
                    Task::Cover(case) => self.cover(case)?,
                    Task::Expand(lemma) => self.expand(lemma).map(|()| None)?,
                };
            }
            if found.is_none() {
                found = self.check_samples()?;
            }
            if found.is_some() {
                return Ok(found);
            }
        }
        Ok(None)
    }

    /// Puts a task on the agenda. Shallow and short lemmas come first, since they are the likeliest to make others
    /// unnecessary.
    fn schedule(&mut self, task: Task) {
        let lemma = match task {
            Task::Cover(case) => self.cases[case].lemma,
            Task::Expand(lemma) => Some(lemma),
        };
        let cost = lemma.map_or(0, |lemma| self.lemmas[lemma].depth + self.lemmas[lemma].cube.conjuncts().len());
        self.agenda.push(Reverse((cost, task)));
    }

    fn add_cases(&mut self, nodes: Vec<NodeId>, lemma: Option<LemmaId>) -> Vec<CaseId> {
        let first = self.cases.len();
        for node in nodes {
            let label = self.tableau.nodes[node].trace.events.last().expect("a case has an event");
            let transition = label.transition().expect("it was instantiated");
            let predicate = lemma.map_or(label.predicate, |lemma| self.lemmas[lemma].cube.primed());
            let precondition = self.context.condition(transition, predicate);
            self.cases.push(Case { node, lemma, transition, precondition, covers: Vec::new(), is_covered: false });
            self.schedule(Task::Cover(self.cases.len() - 1));
        }
        (first..self.cases.len()).collect()
    }

    /// Adds a lemma for each hint. It is a guess like any other, and costs nothing more until a case needs it.
    fn add_hints(&mut self, hints: &[Term]) -> Result<(), Unknown> {
        for &cube in hints {
            if self.sample_initial_state(cube)?.is_none() {
                self.add_unused_lemma(cube, None, 0);
            }
        }
        Ok(())
    }

    fn add_unused_lemma(&mut self, cube: Term, origin: Option<CaseId>, depth: usize) -> LemmaId {
        let node = self.tableau.add(Trace::reaching(Label::satisfying(cube)), None);
        self.lemmas.push(Lemma {
            cube,
            node,
            origin,
            depth,
            proof: Proof::Pending,
            is_refuted: false,
            is_needed: false,
        });
        self.lemmas.len() - 1
    }

    fn add_lemma(&mut self, cube: Term, case: CaseId, is_exact: bool) -> LemmaId {
        let depth = self.cases[case].lemma.map_or(0, |parent| self.lemmas[parent].depth + 1);
        let lemma = self.add_unused_lemma(cube, is_exact.then_some(case), depth);
        log::debug!(target: "lemmas", "lemma {lemma} at depth {depth}: never {}", self.context.system.show(cube));
        self.use_lemma(case, lemma);
        lemma
    }

    fn use_lemma(&mut self, case: CaseId, lemma: LemmaId) {
        debug_assert!(!self.lemmas[lemma].is_refuted, "a refuted lemma covers nothing");
        self.cases[case].covers.push(lemma);
        self.need(vec![lemma]);
    }

    /// Puts on the agenda what is left to do for these lemmas, and for those that they rest on.
    fn need(&mut self, mut lemmas: Vec<LemmaId>) {
        while let Some(lemma) = lemmas.pop() {
            if !self.lemmas[lemma].is_needed {
                self.lemmas[lemma].is_needed = true;
                match &self.lemmas[lemma].proof {
                    Proof::Pending => self.schedule(Task::Expand(lemma)),
                    Proof::Subsumed(general) => lemmas.push(*general),
                    Proof::Cases(cases) => lemmas.extend(self.resume(cases.clone())),
                }
            }
        }
    }

    /// Schedules the cases that are open, and gives the lemmas that they all use.
    fn resume(&mut self, cases: Vec<CaseId>) -> Vec<LemmaId> {
        for &case in &cases {
            if !self.cases[case].is_covered {
                self.schedule(Task::Cover(case));
            }
        }
        cases.into_iter().flat_map(|case| self.cases[case].covers.clone()).collect()
    }

    /// Covers the lemma by a later and more general one, or else splits it into its causes. The lemma is known to
    /// exclude the initial states.
    fn expand(&mut self, lemma: LemmaId) -> Result<(), Unknown> {
        let cube = self.lemmas[lemma].cube;
        let subsumes = |other: &Lemma| {
            !other.is_refuted && other.cube.signature() & !cube.signature() == 0 && cube.evidently_implies(other.cube)
        };
        if let Some(general) = (lemma + 1..self.lemmas.len()).find(|&other| subsumes(&self.lemmas[other])) {
            self.lemmas[lemma].proof = Proof::Subsumed(general);
            self.need(vec![general]);
            return Ok(());
        }
        self.split_into_causes(lemma)
    }

    fn last_entry(&self, lemma: LemmaId) -> NecessaryEvent {
        NecessaryEvent { before: START, after: EFFECT, needed: self.lemmas[lemma].cube }
    }

    fn split_into_causes(&mut self, lemma: LemmaId) -> Result<(), Unknown> {
        let node = self.lemmas[lemma].node;
        let step = Then(self.last_entry(lemma), Instantiate(CAUSE));
        let mut children = Vec::new();
        for child in self.tableau.expand(node, Rc::new(step), self.context)? {
            let is_closed = self.tableau.try_expand(child, Rc::new(Symmetry(CAUSE)), self.context)?.is_some();
            if !is_closed {
                children.push(child);
            }
        }
        self.lemmas[lemma].proof = Proof::Cases(self.add_cases(children, Some(lemma)));
        Ok(())
    }

    /// The shortest lemma whose cube holds the state.
    fn lemma_at(&self, state: &impl Valuation) -> Option<LemmaId> {
        let mut evaluator = Evaluator::new(state);
        let holding = (0..self.lemmas.len())
            .filter(|&id| !self.lemmas[id].is_refuted && evaluator.holds(self.lemmas[id].cube) == Some(true));
        holding.min_by_key(|&id| (self.lemmas[id].cube.conjuncts().len(), !self.lemmas[id].is_needed))
    }

    /// Covers the case with the lemmas that there are, and with at most one new one.
    fn cover(&mut self, case: CaseId) -> Found {
        let Case { precondition, lemma, .. } = self.cases[case];
        loop {
            let excluded = lemma.iter().chain(&self.cases[case].covers).map(|&lemma| !self.lemmas[lemma].cube);
            let Some(model) = self.context.solver.satisfy(Term::all(excluded.chain([precondition])))? else {
                self.cases[case].is_covered = true;
                return Ok(None);
            };
            let Some(known) = self.lemma_at(&*model) else {
                self.schedule(Task::Cover(case));
                return self.conjecture(case, project(precondition, &*model).ok_or_else(too_large)?);
            };
            self.use_lemma(case, known);
        }
    }

    /// Adds a lemma for a part of the case's precondition, as general as the samples allow.
    fn conjecture(&mut self, case: CaseId, cube: Term) -> Found {
        loop {
            if let Some(sample) = self.samples.first_in(cube) {
                let lemma = self.add_lemma(cube, case, true);
                return self.refute(lemma, sample);
            }
            let guess = self.generaliser.generalise(cube, &mut self.samples);
            if self.sample_initial_state(guess)?.is_none() {
                self.add_lemma(guess, case, guess == cube);
                return Ok(None);
            }
            self.generaliser.note_refuted(guess);
        }
    }

    /// Refutes the lemmas that the newest samples are in.
    fn check_samples(&mut self) -> Found {
        while self.samples_checked < self.samples.len() {
            let new = self.samples_checked..self.samples.len();
            self.samples_checked = new.end;
            for lemma in 0..self.lemmas.len() {
                if !self.lemmas[lemma].is_refuted
                    && let Some(sample) = self.samples.find_in(self.lemmas[lemma].cube, new.clone())
                    && let Some(found) = self.refute(lemma, sample)?
                {
                    return Ok(Some(found));
                }
            }
            for case in self.root_cases.clone() {
                let Case { transition, precondition, .. } = self.cases[case];
                if let Some((before, inputs)) = self.samples.step_by(transition, precondition, new.clone()) {
                    let cube =
                        project(precondition, &valuation(self.samples.state(before), &inputs)).ok_or_else(too_large)?;
                    return Ok(Some((self.add_lemma(cube, case, true), before)));
                }
            }
        }
        Ok(None)
    }

    /// A reachable state is in the lemma's cube. So the cubes that it leads into are reachable too, up to the violation
    /// or to a guess.
    fn refute(&mut self, lemma: LemmaId, mut sample: SampleId) -> Found {
        let chain: Vec<LemmaId> =
            std::iter::successors(Some(lemma), |&lemma| self.cases[self.lemmas[lemma].origin?].lemma).collect();
        let last = chain[chain.len() - 1];
        if self.lemmas[last].origin.is_some() {
            return Ok(Some((lemma, sample)));
        }
        for &link in &chain {
            self.lemmas[link].is_refuted = true;
            if let Some(case) = self.lemmas[link].origin {
                sample = self.sample_successor(sample, case)?;
            }
        }
        log::debug!(target: "lemmas", "a reachable state refutes the lemmas {chain:?}");
        self.generaliser.note_refuted(self.lemmas[last].cube);
        if let Some(walker) = &mut self.walker {
            walker.explore_from(sample);
        }
        self.retract();
        Ok(None)
    }

    /// Opens again what rested on refuted lemmas, and keeps on the agenda only what the violation still needs.
    fn retract(&mut self) {
        let is_refuted: Vec<bool> = self.lemmas.iter().map(|lemma| lemma.is_refuted).collect();
        for case in self.cases.iter_mut().filter(|case| case.covers.iter().any(|&lemma| is_refuted[lemma])) {
            case.covers.retain(|&lemma| !is_refuted[lemma]);
            case.is_covered = false;
        }
        for lemma in &mut self.lemmas {
            lemma.is_needed = false;
            lemma.origin =
                lemma.origin.filter(|&case| !self.cases[case].lemma.is_some_and(|parent| is_refuted[parent]));
            if matches!(lemma.proof, Proof::Subsumed(general) if is_refuted[general]) {
                lemma.proof = Proof::Pending;
            }
        }
        self.agenda.clear();
        let used = self.resume(self.root_cases.clone());
        self.need(used);
    }
}
