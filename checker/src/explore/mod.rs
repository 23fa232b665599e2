//! The engine that runs the interpreter: random schedules, and between them long runs and a search of all states.
//!
//! It copes with any pointer code, and proves a property only of a program with finitely many states.

mod contention;
mod cycles;
mod eager;
mod elimination;
mod expansion;
mod generation;
pub(crate) mod inputs;
mod lockset;
mod long;
pub(crate) mod path;
mod prediction;
mod random;
pub(crate) mod record;
mod renaming;
mod search;
mod setup;
mod state;
pub mod steering;
mod symmetry;
mod trail;
mod turn;
mod visibility;

use std::sync::atomic::Ordering;

use fastrand::Rng;
use propter_model::interpreter::{Choice, Interpreter, Portrait, Schedule, Stop, ThreadId};
use propter_model::program::{Program, Undefined};
use propter_model::source::Span;
use propter_model::system::Fairness;

use crate::solver::{Limit, Solver};
use crate::{Effort, Options, Unknown};
use contention::Contention;
use generation::View;
use inputs::{Inputs, Script};
pub use long::{Board, Judge, steer};
use long::{Find, LongRuns};
use random::RandomRuns;
use record::Record;
use search::Search;
use state::State;
use symmetry::Symmetry;
use turn::{End, Outcome, Turn};

const FIRST_TURNS: usize = 200;
/// The search of all states takes this many turns for each turn of a random run.
const SEARCH_SHARE: usize = 4;
/// A search that has learnt something goes on for this part of its turns so far, since one lesson tends to follow another.
const AFTER_LESSON: usize = 8;
/// A random run collects its garbage only so often, unless it must.
const TURNS_PER_TIDYING: usize = 64;
/// The search gives up at this percentage of the memory, and leaves the rest to other engines. Random runs go on.
const MEMORY_SHARE: usize = 50;
/// The two shares of a search that is converging.
const LATE_SEARCH_SHARE: usize = 12;
const LATE_MEMORY_SHARE: usize = 85;
const TURNS_PER_LOOK_AT_MEMORY: usize = 512;
const THREADS_PER_TURN: usize = 200;
/// For a budget: about how many steps take as long as copying a state, or as a question to the solver.
const STEPS_PER_TURN: usize = 4;
/// A turn also looks at every thread. Beyond a few, so many of them take as long as a step.
const FEW_THREADS: usize = 64;
const THREADS_PER_STEP: usize = 2;
const MOST_WARNINGS: usize = 8;
/// For the search from the end of a long run whose threads all spin.
const SPINNING_BUDGET: Budget = Budget { steps: 200_000, may_use_z3: false };

/// What counts as a violation, and how much work may go into finding one.
pub struct Goal<'a> {
    pub is_violation: &'a dyn Fn(&Stop) -> bool,
    pub seeks_races: bool,
    pub seeks_deadlocks: bool,
    pub seeks_lost_blocks: bool,
    /// Whether the shortest violation is wanted. The engine then does without random runs, which are long.
    pub seeks_shortest: bool,
    /// Random runs find most violations first. So a test of the reductions does without them.
    pub takes_random_runs: bool,
    /// If set, a run that goes on for ever under this fairness is a violation.
    pub endless_under: Option<Fairness>,
    /// Whether fairness lets a thread put off ending the program for ever.
    pub puts_off_exit: bool,
    pub budget: Option<Budget>,
    /// With any other than 0, the engine takes only random and long runs, and so proves nothing.
    pub seed: u64,
}

/// An amount of work, so that a search gets equally far on every machine.
#[derive(Clone, Copy)]
pub struct Budget {
    pub steps: usize,
    /// Without Z3, a run is given up at a condition that intervals do not settle.
    pub may_use_z3: bool,
}

pub enum Found {
    Run(Schedule),
    /// The cycle is fair, and leads back to the state after the stem, as far as open inputs show.
    Endless {
        stem: Vec<Choice>,
        cycle: Vec<Choice>,
    },
}

/// What the runs met besides violations.
#[derive(Default)]
pub struct Sightings {
    /// The first construct without a model. With one, no search is complete.
    pub unmodelled: Option<(Span, String)>,
    /// Where undefined behaviour or an `abort` has ended a run.
    pub early_ends: Vec<(Span, Stop)>,
    pub has_created_threads: bool,
    /// Whether some run has come to the end of the program.
    pub has_ended: bool,
    pub states: usize,
    steps: usize,
}

impl Goal<'_> {
    fn is_out_of_steps(&self, sightings: &Sightings) -> bool {
        self.budget.is_some_and(|budget| sightings.steps > budget.steps)
    }

    /// Weak fairness lets a thread starve that is disabled only for moments.
    fn shows_held_locks(&self) -> bool {
        self.endless_under == Some(Fairness::Weak)
    }
}

impl Sightings {
    fn note_early_end(&mut self, end: (Span, Stop)) {
        if self.early_ends.len() < MOST_WARNINGS && !self.early_ends.contains(&end) {
            self.early_ends.push(end);
        }
    }
}

struct Explorer<'p> {
    program: &'p Program,
    goal: &'p Goal<'p>,
    /// Where all runs begin, and the steps that lead there.
    start: (State<'p>, Record),
    solver: Solver,
    contention: Contention,
    symmetry: Symmetry<'p>,
    /// Of the state after the last turn, if that was a search's.
    portrait: Portrait,
    sightings: Sightings,
    /// Why some runs may have been missed.
    incompleteness: Option<Unknown>,
    turns: usize,
    is_memory_short: bool,
    /// Whether the search of like threads looks like it will end, and with a proof.
    is_converging: bool,
    creates_in_bulk: bool,
    /// They go by the clock, and so are no part of a search with a budget.
    long_runs: Option<LongRuns<'p>>,
}

/// Looks for a violation. If it finds none, every run was covered up to any construct in [`Sightings::unmodelled`].
pub fn explore(program: &Program, goal: &Goal, options: &Options) -> (Result<Option<Found>, Unknown>, Sightings) {
    let mut explorer = Explorer::new(program, Interpreter::new(program), goal, options.limit());
    let found = explorer.run(&options.effort);
    let is_violated = found.as_ref().map(Option::is_some);
    log::debug!(target: "explore", "the engine ends after {} turns; violated: {is_violated:?}", explorer.turns);
    (found, explorer.sightings)
}

/// A turn that can be taken.
struct Taken<'p> {
    outcome: Outcome<'p>,
    script: Script,
    /// Whether it had a spurious event.
    is_spurious: bool,
}

/// How a turn is taken.
struct Manner<'a> {
    view: View,
    /// It picks one way at each fork.
    rng: Option<&'a mut Rng>,
    record: Option<&'a mut Record>,
}

impl<'p> Explorer<'p> {
    fn new(program: &'p Program, start: Interpreter<'p>, goal: &'p Goal<'p>, limit: Limit) -> Explorer<'p> {
        let mut solver = Solver::new(limit);
        solver.may_use_z3 = goal.budget.is_none_or(|budget| budget.may_use_z3);
        Explorer {
            program,
            goal,
            start: (State::of(start), Record::default()),
            solver,
            contention: Contention::new((goal.is_violation)(&Undefined::InvalidAccess.into())),
            symmetry: Symmetry::default(),
            portrait: Portrait::default(),
            sightings: Sightings::default(),
            incompleteness: None,
            turns: 0,
            is_memory_short: false,
            is_converging: false,
            creates_in_bulk: false,
            long_runs: (goal.budget.is_none() && !goal.seeks_shortest).then(|| LongRuns::new(program, goal)),
        }
    }

    fn run(&mut self, effort: &Effort) -> Result<Option<Found>, Unknown> {
        // An endless run may lie within the setup.
        if self.goal.endless_under.is_none() {
            self.pass_setup()?;
        }
        let mut runs = RandomRuns::new(self.goal.seed);
        let mut search = (self.goal.seed == 0).then(|| Search::new(self));
        loop {
            let budget = FIRST_TURNS + self.turns / 16;
            let share = if self.is_converging && search.is_some() { LATE_SEARCH_SHARE } else { SEARCH_SHARE };
            let random = budget / if self.turns < FIRST_TURNS { 1 } else { share };
            if !self.goal.seeks_shortest
                && self.goal.takes_random_runs
                && let Some(found) = self.run_randomly(&mut runs, random)?
            {
                return Ok(Some(found));
            }
            let Some(current) = &mut search else { continue };
            let has_settled = current.turns - current.last_lesson >= current.last_lesson / AFTER_LESSON;
            if current.generation != self.contention.generation && (has_settled || current.is_finished()) {
                log::debug!(target: "explore", "what has been learnt discards {current}");
                *current = Search::new(self);
            }
            let found = self.search(current, budget);
            self.sightings.states = current.state_count();
            effort.states.set(self.sightings.states);
            let is_whole = self.incompleteness.is_none() && self.sightings.unmodelled.is_none();
            self.is_converging = is_whole && self.symmetry.is_in_use() && current.is_converging();
            effort.is_converging.store(self.is_converging, Ordering::Relaxed);
            if !matches!(found, Ok(None)) || current.is_finished() {
                log::debug!(target: "explore", "the search stops at {current}");
            }
            match found {
                Err(Unknown::Memory) if !self.goal.seeks_shortest => {
                    log::debug!(target: "explore", "memory is short, so only random runs go on");
                    search = None;
                }
                Ok(None) if !current.is_finished() || current.generation != self.contention.generation => {}
                Ok(None) => return self.incompleteness.take().map_or(Ok(None), Err),
                found => return found,
            }
        }
    }

    /// The other searches call this between their turns.
    fn give_long_runs_time(&mut self) -> Result<Option<Found>, Unknown> {
        let Some(long_runs) = &mut self.long_runs else { return Ok(None) };
        Ok(match long_runs.catch_up(&self.solver.limit)? {
            Some(Find::Violation(schedule)) => Some(Found::Run(schedule)),
            Some(Find::Spinning(origin)) => {
                let lasso = self.lasso_from(origin.state.clone());
                self.long_runs.iter_mut().for_each(LongRuns::pay_for_pause);
                lasso.map(|(stem, cycle)| Found::Endless { stem: [origin.choices(), stem].concat(), cycle })
            }
            None => None,
        })
    }

    /// The stem and the cycle of a fair and endless run from this state, if a brief search of all states finds one.
    fn lasso_from(&self, mut start: Interpreter<'p>) -> Option<(Vec<Choice>, Vec<Choice>)> {
        start.collect_garbage();
        let goal = Goal { seeks_shortest: true, budget: Some(SPINNING_BUDGET), seed: 0, ..*self.goal };
        let mut explorer = Explorer::new(self.program, start, &goal, self.solver.limit.clone());
        explorer.symmetry.give_up(&mut explorer.contention.generation);
        match explorer.run(&Effort::default()) {
            Ok(Some(Found::Endless { stem, cycle })) => Some((stem, cycle)),
            _ => None,
        }
    }

    /// Lets the thread take one turn as the script says. Also gives the scripts of the other ways that the turn can go.
    fn turn(
        &mut self,
        state: &State<'p>,
        thread: ThreadId,
        script: Script,
        Manner { view, rng, record }: Manner,
    ) -> Result<(Option<Taken<'p>>, Vec<Script>), Unknown> {
        self.solver.check_deadline()?;
        // A state with many threads takes long to copy.
        let cost = 1 + state.run.thread_count() / THREADS_PER_TURN;
        self.turns += cost;
        if self.turns % TURNS_PER_LOOK_AT_MEMORY < cost {
            let share = if self.is_converging { LATE_MEMORY_SHARE } else { MEMORY_SHARE };
            self.is_memory_short |= self.solver.limit.exceeds(share);
        }
        if self.is_memory_short && record.is_none() {
            return Err(Unknown::Memory);
        }
        let earlier_work = self.solver.work;
        let mut inputs = Inputs::new(&mut self.solver, state, script);
        inputs.rng = rng;
        inputs.record = record;
        let Explorer { program, goal, contention, symmetry, sightings, creates_in_bulk, .. } = self;
        let creates_in_bulk = *creates_in_bulk;
        let mut outcome = Turn {
            program,
            goal,
            view,
            contention,
            symmetry,
            sightings,
            inputs: &mut inputs,
            creates_in_bulk,
            is_section_visible: false,
        }
        .take(state, thread);
        if inputs.is_void {
            inputs.solver.check_deadline()?;
        }
        self.incompleteness = self.incompleteness.take().or(inputs.incompleteness);
        let for_threads = state.run.thread_count().saturating_sub(FEW_THREADS) / THREADS_PER_STEP;
        self.sightings.steps += for_threads + STEPS_PER_TURN * (cost + inputs.solver.work - earlier_work);
        if self.goal.is_out_of_steps(&self.sightings) {
            return Err(Unknown::TooManyNodes);
        }
        let Inputs { script, alternatives, is_spurious, is_void, .. } = inputs;
        let has_changed = !outcome.is_idle() || !script.is_empty() || state.continuing.is_some();
        if has_changed && !is_void && !matches!(outcome.end, End::Violation(_)) {
            self.tidy(&mut outcome, view);
        }
        Ok(((!is_void).then_some(Taken { outcome, script, is_spurious }), alternatives))
    }

    fn tidy(&mut self, outcome: &mut Outcome<'p>, view: View) {
        let state = &mut outcome.state;
        let is_needed = view != View::Sampling || self.goal.seeks_lost_blocks || !state.inputs.is_empty();
        if !is_needed && !self.turns.is_multiple_of(TURNS_PER_TIDYING) {
            return;
        }
        if state.tidy(&mut self.portrait, &self.symmetry) && self.goal.seeks_lost_blocks {
            outcome.end = End::Violation(None);
        }
        self.contention.note_state(self.portrait.reached.iter().filter_map(|&number| state.run.living_origin(number)));
    }

    fn found(&mut self, record: &Record, racers: Option<[ThreadId; 2]>) -> Result<Found, Unknown> {
        Ok(Found::Run(Schedule { choices: record.choices(&mut self.solver)?, racers }))
    }
}
