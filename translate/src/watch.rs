//! The interpreter watches the translation: seeded runs go through the program and the threads' graphs side by side.
//!
//! A proof says nothing of a run that the translation has lost. So each step that the interpreter can take must be one
//! that the graph takes too, at the same line, and none may be a way out, since the proof has shown that there is none.
//! Every other run switches threads only at cuts, and takes the system's transitions as well.

use std::cell::RefCell;
use std::sync::Arc;

use fastrand::Rng;
use propter_model::interpreter::{Choice, Interpreter, Stop, ThreadId};
use propter_model::program::{Exit, Instruction};
use propter_model::property::Property;
use propter_model::scalar::POINTERS;
use propter_model::source::Span;
use propter_model::system::{IDLE, INIT, State, TransitionId};
use propter_model::term::{Array, Evaluator, Value, Values, Var};
use rustc_hash::FxHashMap;

use crate::Translation;
use crate::assemble::NOT_STARTED;
use crate::graph::{Action, ENTRY, Edge, INSTANCES, Node, Sink, ThreadIndex};
use crate::merge::{Destination, destination};

/// The runs together follow so many edges, and so many more for each edge of the graphs, up to a limit.
const LEAST_WORK: usize = 2_000;
const WORK_PER_EDGE: usize = 3;
const MOST_WORK: usize = 100_000;
const MOST_RUNS: u64 = 12;
/// A run ends after so many tries in a row that get nowhere, and two more for each thread.
const PATIENCE: usize = 6;

/// Where the translation does not have a step of the program.
#[derive(Debug)]
pub struct Mismatch {
    pub span: Span,
    pub what: &'static str,
}

/// Why a thread's turn does not count.
enum Halt {
    /// It cannot move now, or not with these inputs.
    Waits,
    /// The run cannot be followed further, as at a result that the translation leaves open.
    Lost,
    Mismatch(Mismatch),
}

/// The inputs of one turn, each drawn when it is first asked for.
struct Draws(RefCell<(Rng, Values)>);

/// Mostly small, so that loops end and comparisons go both ways.
fn draw(rng: &mut Rng, input: Var) -> Value {
    let range = input.range();
    let wanted = match rng.u32(..16) {
        _ if range == INSTANCES => rng.i128(range.low..=range.high),
        _ if range == POINTERS => 0,
        _ if range.is_finite() && range.count() <= 4 => rng.i128(range.low..=range.high),
        0 if range.is_finite() => [range.low, range.high][rng.usize(..2)],
        1..4 => rng.i128(-130..130),
        _ => rng.i128(0..4),
    };
    let number = range.nearest(wanted);
    if input.info().is_array { Value::Array(Arc::new(Array::filled(number))) } else { Value::Int(number) }
}

impl Draws {
    fn value(&self, var: Var, state: &[Value]) -> Value {
        if !var.is_input() {
            return state[var.index()].clone();
        }
        let (rng, values) = &mut *self.0.borrow_mut();
        values.entry(var).or_insert_with(|| draw(rng, var)).clone()
    }
}

/// A thread that is running.
#[derive(Clone, Copy)]
struct Runner {
    thread: ThreadIndex,
    number: ThreadId,
    node: Node,
}

struct Follower<'a, 'p> {
    translation: &'a Translation<'p>,
    transitions: &'a FxHashMap<(ThreadIndex, Node), Vec<TransitionId>>,
    run: Interpreter<'a>,
    /// The values of the graph's variables.
    state: State,
    /// `None` if threads may switch at any step, so that the system cannot follow.
    system_state: Option<State>,
    runners: Vec<Runner>,
    draws: Draws,
    /// The old values of what the current turn has changed.
    undo: Vec<(Var, Value)>,
    work_left: usize,
}

impl Translation<'_> {
    /// For a translation whose violation and limits have been shown to be unreachable. The systems for
    /// leaks and for cycles have the steps of the first one, and are not watched again.
    pub fn watch(&self) -> Result<(), Mismatch> {
        if self.settings.is_further() {
            return Ok(());
        }
        let mut transitions: FxHashMap<_, Vec<_>> = FxHashMap::default();
        for id in self.system().steps().filter(|&id| id != IDLE) {
            transitions.entry((self.origin(id).thread, self.origin(id).from)).or_default().push(id);
        }
        let edges = self.graph.edge_count();
        let mut work = MOST_WORK.min(LEAST_WORK + WORK_PER_EDGE * edges);
        // With a crowd, a system for termination reads inputs in place of what the stand-ins write.
        let is_exact = self.settings.property != Property::Termination || self.crowds.iter().next().is_none();
        for seed in 0..MOST_RUNS {
            let share = work / 2;
            let mut follower = Follower {
                translation: self,
                transitions: &transitions,
                run: Interpreter::new(self.graph.program),
                state: Vec::new(),
                system_state: (is_exact && seed % 2 == 0).then(|| self.system().blank_state()),
                runners: vec![Runner { thread: 0, number: 1, node: ENTRY }],
                draws: Draws(RefCell::new((Rng::with_seed(seed), Values::default()))),
                undo: Vec::new(),
                work_left: share,
            };
            if let Err(Halt::Mismatch(mismatch)) = follower.follow(&mut Rng::with_seed(seed)) {
                return Err(mismatch);
            }
            work = work.saturating_sub(share - follower.work_left + self.graph.variables.all.len() / 8);
            if work < LEAST_WORK / 8 {
                break;
            }
        }
        Ok(())
    }
}

impl Follower<'_, '_> {
    fn follow(&mut self, rng: &mut Rng) -> Result<(), Halt> {
        self.start()?;
        let switches_in = 1 << rng.u32(..5);
        let mut current = 0;
        let mut failures = 0;
        while !self.runners.is_empty() && failures < PATIENCE + 2 * self.runners.len() {
            let is_free = !self.run.is_in_atomic_section();
            if is_free && (failures > 0 || current >= self.runners.len() || rng.u32(..switches_in) == 0) {
                current = rng.usize(..self.runners.len());
            }
            self.spend(self.runners.len() / 8)?;
            let before = (self.run.clone(), self.runners.clone());
            match self.take_turn(current) {
                Ok(()) => failures = 0,
                Err(Halt::Waits) => {
                    self.run = before.0;
                    self.runners = before.1;
                    failures += 1;
                    self.undo.drain(..).rev().for_each(|(var, value)| self.state[var.index()] = value);
                }
                Err(halt) => return Err(halt),
            }
            self.undo.clear();
            self.draws.0.get_mut().1.clear();
        }
        Ok(())
    }

    fn start(&mut self) -> Result<(), Halt> {
        let Translation { graph, assembly, .. } = self.translation;
        // The program's own loop is the one whose loosened count is at its largest.
        let counts = graph.loose_counts.iter().map(|&count| (count, Value::Int(count.range().high)));
        self.draws.0.get_mut().1.extend(counts);
        let inputs = |input: Var| self.draws.value(input, &[]);
        let mut evaluator = Evaluator::new(&inputs);
        let initial = graph.variables.all.iter().map(|variable| evaluator.value(variable.initial));
        self.state = initial.collect::<Option<_>>().ok_or(Halt::Lost)?;
        if self.system_state.is_some() {
            if assembly.opening.is_some() {
                self.walk(0)?;
            }
            self.take_transition(&[INIT], Span::default())?;
            self.runners.retain(|runner| self.run.is_running(runner.number));
        }
        self.undo.clear();
        self.draws.0.get_mut().1.clear();
        Ok(())
    }

    fn spend(&mut self, work: usize) -> Result<(), Halt> {
        self.work_left = self.work_left.checked_sub(work).ok_or(Halt::Lost)?;
        Ok(())
    }

    fn take_turn(&mut self, runner: usize) -> Result<(), Halt> {
        let Runner { thread, number, node: from } = self.runners[runner];
        let (reached, span) = self.walk(runner)?;
        let leaving = self.transitions.get(&(thread, from)).into_iter().flatten().copied();
        let fitting: Vec<_> = leaving.filter(|&id| Some(self.translation.origin(id).to) == reached).collect();
        self.take_transition(&fitting, span)?;
        if !self.run.is_running(number) {
            self.runners.remove(runner);
        }
        Ok(())
    }

    /// Takes one of them, if the system follows the run.
    fn take_transition(&mut self, candidates: &[TransitionId], span: Span) -> Result<(), Halt> {
        let (system, inputs) = (self.translation.system(), &self.draws.0.get_mut().1);
        let Some(state) = &mut self.system_state else { return Ok(()) };
        match candidates.iter().any(|&id| system.transition(id).execute(state, inputs)) {
            true => Ok(()),
            false => Err(Halt::Mismatch(Mismatch { span, what: "the system has no transition for this step" })),
        }
    }

    /// Follows edges up to where another thread may run. Gives the destination if that is one, and the last place.
    fn walk(&mut self, runner: usize) -> Result<(Option<Destination>, Span), Halt> {
        let Runner { thread: index, number, .. } = self.runners[runner];
        let (thread, control) = (&self.translation.graph.threads[index], &self.translation.controls[index]);
        loop {
            self.spend(1)?;
            let taken = self.enabled_edge(self.runners[runner])?;
            let edge = &thread.edges[taken];
            if edge.action.is_way_out() {
                return Err(self.at_way_out(number, edge));
            }
            self.update(edge)?;
            if edge.action.is_step() {
                self.step(number, edge)?;
            }
            self.runners[runner].node = edge.to;
            let reached = destination(taken, edge, &control.cuts);
            if let Some(reached) = reached {
                self.set(control.counter, Value::Int(control.location(reached)));
            }
            let may_switch = self.system_state.is_none() && edge.action.is_step() && !thread.in_atomic[edge.to];
            if reached.is_some() || may_switch {
                return Ok((reached, edge.span));
            }
        }
    }

    fn enabled_edge(&mut self, Runner { thread, number, node }: Runner) -> Result<usize, Halt> {
        let thread = &self.translation.graph.threads[thread];
        let mut enabled = None;
        for index in thread.edge_indices(node) {
            let edge = &thread.edges[index];
            let is_float =
                matches!(edge.action, Action::Local) && edge.updates.iter().any(|update| update.1.has_input());
            if is_float || matches!(edge.action, Action::Guess) {
                return Err(Halt::Lost);
            }
            // The check for a race asks where the other thread stands, which is known only at cuts.
            let counts = self.system_state.is_some() || !edge.action.is_aside();
            let holds = edge.guard.evaluate(&|var: Var| self.draws.value(var, &self.state)).ok_or(Halt::Lost)? != 0;
            if counts && holds && (enabled.is_none() || edge.action.is_aside()) {
                enabled = Some(index);
            }
        }
        let depends_on_draws = thread.edges_from(node).iter().any(|edge| edge.guard.has_input());
        enabled.ok_or_else(|| if depends_on_draws { Halt::Waits } else { self.at_dead_end(number) })
    }

    fn mismatch(&self, number: ThreadId, what: &'static str) -> Halt {
        Halt::Mismatch(Mismatch { span: self.run.users_spans(number).next().unwrap_or_default(), what })
    }

    /// What it means that the interpreter stops, where the graph has no way out.
    fn at_stop(&self, number: ThreadId, stop: &Stop) -> Halt {
        let is_at_construct = || {
            self.run
                .position(number)
                .is_some_and(|at| at.instruction.is_none() && matches!(at.exit, Exit::Unmodelled(_)))
        };
        match stop {
            _ if self.translation.settings.property.is_violated_by_stop(stop) && self.run.counts_failure(number) => {
                self.mismatch(number, "a run fails here")
            }
            Stop::Unmodelled(_) if is_at_construct() => self.mismatch(number, "a run leaves the model here"),
            Stop::Unmodelled(_) => Halt::Lost,
            _ => Halt::Waits,
        }
    }

    fn at_dead_end(&mut self, number: ThreadId) -> Halt {
        let result = self.run.approach_step(number).map(|_| self.run.clone().step(Choice { thread: number, value: 0 }));
        match result.flatten() {
            Err(stop @ (Stop::Blocked | Stop::AssumptionFails | Stop::Undefined(_) | Stop::Unmodelled(_))) => {
                self.at_stop(number, &stop)
            }
            _ => self.mismatch(number, "a run goes on here, and the translation does not"),
        }
    }

    fn at_way_out(&mut self, number: ThreadId, edge: &Edge) -> Halt {
        if !matches!(edge.action, Action::Stop(Sink::EndProgram)) {
            return Halt::Mismatch(Mismatch { span: edge.span, what: "a run gets to what the proof rules out" });
        }
        match self.run.step(Choice { thread: number, value: 0 }) {
            Ok(()) => self.mismatch(number, "a run goes on here, and the translation ends the program"),
            Err(stop) => self.at_stop(number, &stop),
        }
    }

    fn set(&mut self, var: Var, value: Value) {
        self.undo.push((var, std::mem::replace(&mut self.state[var.index()], value)));
    }

    fn update(&mut self, edge: &Edge) -> Result<(), Halt> {
        let before = |var: Var| self.draws.value(var, &self.state);
        let mut evaluator = Evaluator::new(&before);
        let values: Option<Vec<_>> = edge.updates.iter().map(|update| evaluator.value(update.1)).collect();
        for (update, value) in edge.updates.iter().zip(values.ok_or(Halt::Lost)?) {
            self.set(update.0, value);
        }
        Ok(())
    }

    /// Lets the interpreter take the step that the edge stands for.
    fn step(&mut self, number: ThreadId, edge: &Edge) -> Result<(), Halt> {
        self.run.approach_step(number).map_err(|stop| self.at_stop(number, &stop))?;
        let instruction = self.run.position(number).and_then(|position| position.instruction);
        let is_elsewhere = || self.run.users_spans(number).next().is_some_and(|span| span.line != edge.span.line);
        if !is_alike(&edge.action, instruction) || (edge.action.access().is_some() && is_elsewhere()) {
            return Err(self.mismatch(number, "a run gets here, and the translation goes another way"));
        }
        let value = match edge.action {
            Action::Choose { target, .. } | Action::Load(target, _) => self.state[target.index()].as_int(),
            Action::Checkpoint(checkpoint) => Some(checkpoint.into()),
            Action::Fill { .. } => Some(1),
            _ => None,
        };
        self.run
            .step(Choice { thread: number, value: value.unwrap_or(0) })
            .map_err(|stop| self.at_stop(number, &stop))?;
        if let Action::Spawn(child) = edge.action { self.add_runner(child) } else { Ok(()) }
    }

    /// A new instance of a template runs only as a member, so it should become one while some are free.
    fn add_runner(&mut self, child: ThreadIndex) -> Result<(), Halt> {
        let Translation { crowds, controls, .. } = self.translation;
        let (members, unstarted) = (crowds.members(child), Value::Int(NOT_STARTED));
        let is_free = |member: &ThreadIndex| self.state[controls[*member].counter.index()] == unstarted;
        let is_new = |member: &ThreadIndex| {
            let mut changes = self.undo.iter().rev().filter(|change| change.0 == controls[*member].counter);
            !is_free(member) && changes.next().is_some_and(|change| change.1 == unstarted)
        };
        match if members.is_empty() { Some(child) } else { members.iter().copied().find(is_new) } {
            Some(thread) => self.runners.push(Runner { thread, number: self.run.thread_count(), node: ENTRY }),
            None if members.iter().any(is_free) => return Err(Halt::Waits),
            None => {}
        }
        Ok(())
    }
}

/// Whether an edge can stand for the instruction, which is `None` at the exit of a block.
fn is_alike(action: &Action, instruction: Option<&Instruction>) -> bool {
    let Some(instruction) = instruction else { return matches!(action, Action::Leave | Action::EndThread) };
    matches!(
        (action, instruction),
        (Action::Load(..), Instruction::Load(..))
            | (Action::Store(..), Instruction::Store(..))
            | (
                Action::Choose { .. },
                Instruction::Input(..) | Instruction::Uninitialised(..) | Instruction::Spurious(_)
            )
            | (Action::Assume, Instruction::Assume(_))
            | (Action::Wait { .. }, Instruction::Wait { .. })
            | (Action::Reset { .. }, Instruction::Reset { .. })
            | (Action::Fill { .. } | Action::Bytewise, Instruction::Sweep { .. })
            | (Action::Free(_), Instruction::Free(_))
            | (Action::Leave, Instruction::EndLife(_))
            | (Action::InUse { .. }, Instruction::InUse { .. })
            | (Action::Lock(_), Instruction::Lock(_))
            | (Action::Unlock(_), Instruction::Unlock(_))
            | (Action::Spawn(_), Instruction::Spawn { .. })
            | (Action::Join { .. }, Instruction::Join { .. })
            | (Action::AtomicBegin, Instruction::AtomicBegin)
            | (Action::AtomicEnd, Instruction::AtomicEnd)
            | (Action::Checkpoint(_), Instruction::Checkpoint(_))
    )
}

#[cfg(test)]
mod tests;
