//! The search itself: depth first, with random runs in between for the programs that have too many states.
//!
//! It starts again whenever a guess about [`Usage`] has failed. A state that closes a cycle gives
//! every thread a turn, so that an endless loop cannot keep the others from running.

use fastrand::Rng;
use propter_model::interpreter::{Portrait, ThreadId};
use propter_model::system::Fairness;
use rustc_hash::FxHashMap;

use super::cycles::{Edge, Graph};
use super::execution::Execution;
use super::expansion::{Interruption, Recording, Stepper, Successor};
use super::laps::Laps;
use super::state::{Prospect, State};
use super::turn::End;
use super::usage::{Disorder, Fact, Usage};
use super::{Ending, Goal, Outcome, Run};
use crate::explore::inputs::Script;
use crate::solver::{Limit, Solver};
use crate::{Effort, Unknown};

/// How often a history may have one value before it is blurred. It doubles with each run that turns out not to exist.
const FIRST_MOST_REPEATS: usize = 2;
/// A random run collects its garbage after so many turns.
const TURNS_PER_COLLECTION: usize = 16;
/// A search that has learnt something goes on for as long again, or for this many steps, since more tends to follow.
const LEAST_STEPS_AFTER_LEARNING: usize = 2_000;
/// The search takes this many steps for each one of a random run, and so many before the first.
const SEARCH_SHARE: usize = 8;
const STEPS_BEFORE_RANDOM: usize = 100_000;
const SHORTEST_RANDOM_RUN: usize = 100;
const STEPS_PER_LOOK_AT_LIMIT: usize = 1 << 14;
const MEMORY_SHARE: usize = 50;

/// How one state leads to the next.
#[derive(Clone, Copy)]
struct Move {
    thread: ThreadId,
    /// The index among that thread's successors.
    way: usize,
    /// Whether the garbage is collected after it.
    settles: bool,
}

struct Frame<'p> {
    state: State<'p>,
    /// `None` for the first.
    reached_by: Option<Move>,
    /// Its number among the stored states, if it is one.
    number: Option<usize>,
    /// The thread whose successors are being visited, and those that are left, with their indices and the next one last.
    thread: ThreadId,
    successors: Vec<(usize, Successor<'p>)>,
    /// The threads that are yet to get a turn from here.
    others: Vec<ThreadId>,
    has_all_threads: bool,
}

/// One search from the start.
struct Attempt<'p> {
    stack: Vec<Frame<'p>>,
    numbers: FxHashMap<u128, usize>,
    is_on_stack: Vec<bool>,
    graph: Graph,
    generation: usize,
    /// The count of steps at its start, and that at which it is given up for what has been learnt.
    start: usize,
    end: Option<usize>,
}

/// Why an attempt or a random run does not go on.
enum Halt {
    Misguessed,
    /// The moves, and then the violation: one more turn, or one that the state has.
    Violation(Vec<Move>, Result<(ThreadId, Script), Ending>),
}

pub struct Search<'p> {
    stepper: Stepper<'p>,
    initial: State<'p>,
    attempt: Attempt<'p>,
    portrait: Portrait,
    most_repeats: usize,
    has_blurred: bool,
    rng: Rng,
    random_steps: usize,
    /// Random runs learn facts that the order of the search never needs, and that would multiply its states.
    random_usage: Usage,
    laps: Option<Laps>,
}

impl<'p> Frame<'p> {
    fn new(state: State<'p>, reached_by: Option<Move>, number: Option<usize>, goal: &Goal) -> Frame<'p> {
        let others = Vec::from_iter(next_thread(&state, goal));
        Frame { state, reached_by, number, thread: 0, successors: Vec::new(), others, has_all_threads: false }
    }
}

/// Any choice is right for safety. For endless runs the threads take turns, so that a fair run is a path of the graph.
fn next_thread(state: &State, goal: &Goal) -> Option<ThreadId> {
    let preferred = match goal.seeks_endless_runs() {
        true => state.due_threads().find(|&thread| thread > state.last),
        false => [1, state.last].into_iter().find(|&thread| state.is_due(thread)),
    };
    preferred.or_else(|| state.due_threads().next())
}

impl<'p> Attempt<'p> {
    fn new(initial: &State<'p>, stepper: &Stepper) -> Attempt<'p> {
        Attempt {
            stack: vec![Frame::new(initial.clone(), None, None, &stepper.goal)],
            numbers: FxHashMap::default(),
            is_on_stack: Vec::new(),
            graph: Graph::default(),
            generation: stepper.usage.generation,
            start: stepper.steps,
            end: None,
        }
    }

    fn moves(&self) -> Vec<Move> {
        self.stack.iter().filter_map(|frame| frame.reached_by).collect()
    }
}

impl<'p> Search<'p> {
    pub fn new(goal: Goal<'p>) -> Search<'p> {
        let initial = State::initial(goal.program);
        let stepper = Stepper::new(goal, Solver::new(Limit::default()));
        Search {
            attempt: Attempt::new(&initial, &stepper),
            stepper,
            initial,
            portrait: Portrait::default(),
            most_repeats: FIRST_MOST_REPEATS,
            has_blurred: false,
            rng: Rng::with_seed(0),
            random_steps: 0,
            random_usage: Usage::default(),
            laps: None,
        }
    }

    /// A search that leaves open how many [laps](super::laps) the counters have done. It proves, and refutes nothing.
    /// `None` if the program has no counters that are in step.
    pub fn over_laps(goal: Goal<'p>) -> Option<Search<'p>> {
        let search = Search::new(goal);
        Some(Search { laps: Some(Laps::of(&search.initial.run)?), ..search })
    }

    /// Whether it is over laps, and the program goes round an array.
    pub fn has_ring(&self) -> bool {
        self.laps.as_ref().is_some_and(|laps| laps.period() > 1)
    }

    /// How many the current attempt has stored.
    pub fn states(&self) -> usize {
        self.attempt.numbers.len()
    }

    /// Whether an exhausted search has shown that each execution is sequentially consistent.
    pub fn is_sequential(&self) -> bool {
        self.stepper.usage.disorder != Disorder::Wide
    }

    /// The work so far. It is the same on every machine.
    pub fn steps(&self) -> usize {
        self.stepper.steps
    }

    /// Goes on until it has taken so many steps in all. After [`Outcome::Paused`] or a deadline, it can go on again.
    pub fn run(&mut self, most_steps: usize, limit: Limit, effort: &Effort) -> Outcome {
        self.stepper.solver.set_limit(limit.clone());
        if self.stepper.incompleteness.take_if(|unknown| *unknown == Unknown::Deadline).is_some() {
            self.start_again();
        }
        let mut next_look = 0;
        while self.stepper.steps < most_steps {
            if self.stepper.steps >= next_look {
                next_look = self.stepper.steps + STEPS_PER_LOOK_AT_LIMIT;
                effort.states.set(self.states());
                if limit.is_reached() {
                    return Outcome::Unknown(Unknown::Deadline);
                }
                if self.stepper.steps > STEPS_BEFORE_RANDOM && limit.exceeds(MEMORY_SHARE) {
                    return Outcome::Unknown(Unknown::Memory);
                }
            }
            if self.stepper.steps > STEPS_BEFORE_RANDOM + (SEARCH_SHARE + 1) * self.random_steps
                && let Some(outcome) = self.try_at_random()
            {
                return outcome;
            }
            let halt = self.advance().err();
            let Attempt { generation, start, ref mut end, ref stack, .. } = self.attempt;
            let (is_outdated, steps) = (generation != self.stepper.usage.generation, self.stepper.steps);
            match halt {
                // A run is taken again to record it, and must then go the same way.
                Some(Halt::Violation(moves, last)) if !is_outdated => match self.confirm(&moves, last) {
                    Some(outcome) => return outcome,
                    None => self.start_again(),
                },
                Some(_) => self.start_again(),
                None if is_outdated => {
                    let more = LEAST_STEPS_AFTER_LEARNING.max((steps - start) / SEARCH_SHARE);
                    if stack.is_empty() || steps >= *end.get_or_insert(steps + more) {
                        self.start_again();
                    }
                }
                None if stack.is_empty() => return self.conclude(),
                None => {}
            }
        }
        Outcome::Paused
    }

    fn start_again(&mut self) {
        log::debug!(target: "weak", "starts again after {} states and {} steps", self.states(), self.stepper.steps);
        self.attempt = Attempt::new(&self.initial, &self.stepper);
        (self.stepper.gap, self.stepper.unfair_spin, self.has_blurred) = (None, None, false);
    }

    fn conclude(&mut self) -> Outcome {
        log::debug!(target: "weak", "ends after {} states and {} steps", self.states(), self.stepper.steps);
        let Stepper { goal, incompleteness, unfair_spin, gap, .. } = &self.stepper;
        let wide = goal.program.orders.wide_access.map(|span| (span, "weak memory with an atomic struct".into()));
        let endless = unfair_spin.or_else(|| self.attempt.graph.endless_cycle(goal.fairness != Fairness::None));
        match (incompleteness, endless) {
            (Some(unknown), _) => Outcome::Unknown(unknown.clone()),
            (None, Some(span)) => Outcome::MayBeEndless(span),
            (None, None) => Outcome::Exhausted(gap.clone().or(wide)),
        }
    }

    /// Tidies a new state. Gives its hash if it `settles`, and a violation that it has.
    fn finish(&mut self, state: &mut State<'p>, settles: bool) -> (Option<u128>, Option<Ending>) {
        let usage = &mut self.stepper.usage;
        if state.tidy(self.most_repeats, usage) {
            self.has_blurred = true;
            if usage.has(Fact::SomeLoadReadsAlike) {
                usage.learn(Fact::SomeHistoryIsBlurred);
            }
        }
        if let Some(laps) = self.laps.as_mut().filter(|_| settles) {
            laps.generalise(state);
        }
        let goal = &self.stepper.goal;
        let settled = settles.then(|| state.settle(goal, &mut self.portrait));
        let loss = settled.filter(|own| own.1).map(|_| Ending::LostBlock);
        (settled.map(|own| own.0), loss.or_else(|| state.ending(goal)))
    }

    fn must_settle(&self) -> bool {
        self.stepper.goal.program.tracks_blocks || self.stepper.goal.seeks_endless_runs()
    }

    /// Takes the next piece of the work on the state at the top of the stack.
    fn advance(&mut self) -> Result<(), Halt> {
        let Some(frame) = self.attempt.stack.last_mut() else { return Ok(()) };
        if let Some((way, successor)) = frame.successors.pop() {
            // A sleep changes too little to be worth storing, and no cycle has only sleeps.
            let (thread, is_sleep) = (frame.thread, successor.is_sleep);
            return self.visit(successor, Move { thread, way, settles: !is_sleep || self.must_settle() });
        }
        let Some(thread) = frame.others.pop() else {
            frame.number.into_iter().for_each(|number| self.attempt.is_on_stack[number] = false);
            self.attempt.stack.pop();
            return Ok(());
        };
        match self.stepper.successors(&frame.state, thread) {
            Ok(successors) => {
                frame.thread = thread;
                frame.successors = successors.into_iter().enumerate().rev().collect();
                Ok(())
            }
            Err(interruption) => Err(halt(interruption, self.attempt.moves())),
        }
    }

    fn visit(&mut self, successor: Successor<'p>, by: Move) -> Result<(), Halt> {
        let Successor { mut state, is_sleep, is_spurious, has_read_stale, has_stored, .. } = successor;
        if self.stepper.goal.ignores_last_states() && state.due_threads().next().is_none() {
            return Ok(());
        }
        let (hash, ending) = self.finish(&mut state, by.settles);
        let (attempt, goal) = (&mut self.attempt, &self.stepper.goal);
        if let Some(ending) = ending {
            return Err(Halt::Violation([attempt.moves(), vec![by]].concat(), Err(ending)));
        }
        let count = attempt.numbers.len();
        let number = hash.map(|hash| *attempt.numbers.entry(hash).or_insert(count));
        let Some(parent) = attempt.stack.last_mut() else { return Ok(()) };
        if let (true, Some(from), Some(to)) = (goal.seeks_endless_runs() && !is_spurious, parent.number, number) {
            let span = parent.state.run.users_spans(by.thread).next().unwrap_or_default();
            let mover = (!is_sleep).then_some((by.thread, span));
            attempt.graph.edges.push(Edge { from, to, mover, has_read_stale, has_stored });
        }
        match number {
            Some(known) if known < count => {
                if attempt.is_on_stack[known] && !parent.has_all_threads && !goal.seeks_endless_runs() {
                    parent.others = parent.state.due_threads().filter(|&other| other != by.thread).collect();
                    parent.has_all_threads = true;
                }
                return Ok(());
            }
            Some(_) if goal.seeks_endless_runs() => attempt.graph.add_state(&state),
            _ => {}
        }
        attempt.is_on_stack.extend(number.map(|_| true));
        attempt.stack.push(Frame::new(state, Some(by), number, goal));
        Ok(())
    }

    /// Gives an outcome only if the run has a violation. Whatever else it meets, the search will meet too.
    fn try_at_random(&mut self) -> Option<Outcome> {
        let Stepper { usage, gap, incompleteness, unfair_spin, .. } = &mut self.stepper;
        std::mem::swap(usage, &mut self.random_usage);
        let (generation, kept) = (usage.generation, (gap.take(), incompleteness.take(), unfair_spin.take()));
        let confirmed = match self.run_at_random() {
            Err(Halt::Violation(moves, last)) if generation == self.stepper.usage.generation => {
                Some(self.confirm(&moves, last))
            }
            _ => None,
        };
        std::mem::swap(&mut self.stepper.usage, &mut self.random_usage);
        (self.stepper.gap, self.stepper.incompleteness, self.stepper.unfair_spin) = kept;
        let outcome = confirmed?;
        if outcome.is_none() {
            self.start_again();
        }
        outcome
    }

    /// Any thread may get the next turn here, and none is put to sleep while it could go on.
    fn run_at_random(&mut self) -> Result<(), Halt> {
        let (start, mut state, mut moves) = (self.stepper.steps, self.initial.clone(), Vec::new());
        let (length, stickiness) = (SHORTEST_RANDOM_RUN.max(self.random_steps.isqrt()), self.rng.u32(1..8));
        let result = loop {
            let due: Vec<_> = state.due_threads().collect();
            let stays = due.contains(&state.last) && self.rng.u32(..stickiness) > 0;
            let thread = if stays { Some(state.last) } else { self.rng.choice(due) };
            let Some(thread) = thread.filter(|_| moves.len() < length) else { break Ok(()) };
            let mut successors = match self.stepper.successors(&state, thread) {
                Ok(successors) if successors.is_empty() => break Ok(()),
                Ok(successors) => successors,
                Err(interruption) => break Err(halt(interruption, moves)),
            };
            let count = successors.iter().filter(|own| !own.is_sleep).count().max(1);
            let way = if self.rng.bool() { 0 } else { self.rng.usize(..count) };
            state = successors.swap_remove(way).state;
            let settles = self.must_settle() || moves.len() % TURNS_PER_COLLECTION == TURNS_PER_COLLECTION - 1;
            moves.push(Move { thread, way, settles });
            if let Some(ending) = self.finish(&mut state, settles).1 {
                break Err(Halt::Violation(moves, Err(ending)));
            }
        };
        self.random_steps += (self.stepper.steps - start).max(1);
        result
    }

    /// `None` if the search is to start again, with histories that are less blurred.
    fn confirm(&mut self, moves: &[Move], last: Result<(ThreadId, Script), Ending>) -> Option<Outcome> {
        if self.stepper.goal.forgets_unknowns || self.laps.is_some() {
            return Some(Outcome::Unconfirmed);
        }
        let run = match self.record(moves, last) {
            Ok(run) => run,
            Err(unknown) => return Some(Outcome::Unknown(unknown)),
        };
        match run.and_then(|run| Execution::confirmed(&self.stepper.goal, run)) {
            Some(execution) => Some(Outcome::Violated(execution)),
            None if self.has_blurred => {
                self.most_repeats = self.most_repeats.saturating_mul(2);
                log::debug!(target: "weak", "a value may now be in a history {} times", self.most_repeats);
                None
            }
            None => Some(Outcome::Unconfirmed),
        }
    }

    fn record(&mut self, moves: &[Move], last: Result<(ThreadId, Script), Ending>) -> Result<Option<Run>, Unknown> {
        let (mut state, mut recording) = (self.initial.clone(), Recording::default());
        for &Move { thread, way, settles } in moves {
            let successors = self.stepper.successors(&state, thread).ok();
            let Some(mut successor) = successors.and_then(|all| all.into_iter().nth(way)) else { return Ok(None) };
            let length = recording.record.len();
            if let Some(script) = successor.script {
                let way = self.stepper.way(&state, thread, script, Some(&mut recording), &mut Vec::new());
                if successor.is_sleep {
                    recording.truncate(length);
                } else {
                    successor.state = way.state;
                }
            }
            state = successor.state;
            self.finish(&mut state, settles);
        }
        let ending = match last {
            Ok((thread, script)) => {
                match self.stepper.way(&state, thread, script, Some(&mut recording), &mut Vec::new()).end {
                    End::Violation(ending) => ending,
                    _ => return Ok(None),
                }
            }
            Err(Ending::Spinning { .. }) => {
                let cycle = recording.record.len();
                self.record_spins(state, &mut recording);
                Ending::Spinning { cycle }
            }
            Err(ending) => ending,
        };
        let choices = recording.record.choices(&mut self.stepper.solver)?;
        Ok(Some(Run { choices, links: recording.links, ending }))
    }

    /// Has each thread that spins go round its loop once.
    fn record_spins(&mut self, mut state: State<'p>, recording: &mut Recording) {
        let spins = |&thread: &ThreadId| state.prospect(thread) == Some(Prospect::Spins);
        for thread in state.run.running_threads().filter(spins).collect::<Vec<_>>() {
            state.wake(thread);
            let mut scripts = vec![Script::new()];
            while let Some(script) = scripts.pop() {
                let way = self.stepper.way(&state, thread, script, None, &mut scripts);
                if !way.is_spurious && !way.deeds.has_read_stale && self.stepper.is_spin(&state, &way, thread) {
                    state = self.stepper.way(&state, thread, way.script, Some(recording), &mut Vec::new()).state;
                    break;
                }
            }
        }
    }
}

fn halt(interruption: Interruption, moves: Vec<Move>) -> Halt {
    match interruption {
        Interruption::Misguessed => Halt::Misguessed,
        Interruption::Violation(thread, script) => Halt::Violation(moves, Ok((thread, script))),
    }
}
