//! Random runs of the system, which supply the samples.

use fastrand::Rng;
use propter_model::interval::{NO_HIGH, NO_LOW};
use propter_model::system::{IDLE, INIT, State, Step, System, TransitionId};
use propter_model::term::{Kind, Term, Value, Values, Var};
use rustc_hash::FxHashMap;

use super::samples::{SampleId, Samples};
use crate::Unknown;
use crate::transformers::Context;

/// How many steps the walks take before the search starts.
const FIRST_STEPS: usize = 1_500;
/// How many more they take for each unit of the solver's work.
const STEPS_PER_WORK: usize = 6;
const LONGEST_WALK: usize = 4_000;
const INPUT_TRIES: usize = 4;
const MANY_PROCESSES: usize = 16;
const RUNS_TO_STANDSTILL: usize = 12;

/// What a walk can give a turn to.
#[derive(Clone, Copy)]
enum Process {
    /// The thread with this index in [`System::threads`].
    Thread(usize),
    /// A transition that belongs to no thread.
    Single(TransitionId),
}

impl Process {
    /// The transitions that it offers in this state, whether or not their guards hold.
    fn choices(self, state: &State, system: &System) -> Vec<TransitionId> {
        match self {
            Process::Single(transition) => vec![transition],
            Process::Thread(index) => {
                let thread = &system.threads()[index];
                let location = state[thread.counter().index()].as_int().unwrap_or(0);
                thread.leaving(location).iter().copied().filter(|&id| system.crowd_of(id).is_none()).collect()
            }
        }
    }
}

pub struct Walker {
    rng: Rng,
    processes: Vec<Process>,
    inputs: FxHashMap<TransitionId, Vec<Var>>,
    /// The numbers that the guards compare with.
    constants: Vec<i128>,
    steps_taken: usize,
    /// The walks go on once they are allowed this many steps.
    next_batch: usize,
    solver_calls: usize,
    /// The solver's work before the first walk.
    work_before: Option<usize>,
    /// The samples that have refuted a lemma since the last walks, and that the next ones start from.
    promising: Vec<SampleId>,
    /// While this is set, inputs with many values are zero.
    prefers_zero: bool,
}

impl Walker {
    pub fn new(system: &System) -> Walker {
        let mut processes = Vec::new();
        let mut is_listed = vec![false; system.threads().len()];
        let mut constants = vec![0];
        for id in system.steps().filter(|&id| id != IDLE && system.crowd_of(id).is_none()) {
            match system.thread_of(id) {
                None => processes.push(Process::Single(id)),
                Some(thread) if is_listed[thread.index()] => {}
                Some(thread) => {
                    is_listed[thread.index()] = true;
                    processes.push(Process::Thread(thread.index()));
                }
            }
            system.transition(id).guard.walk(|term| {
                if let Kind::Within(_, bounds) = term.kind() {
                    constants.extend([bounds.low, bounds.high].into_iter().filter(|end| end.unsigned_abs() < 1 << 24));
                }
            });
        }
        constants.sort_unstable();
        constants.dedup();
        Walker {
            rng: Rng::with_seed(0),
            processes,
            inputs: FxHashMap::default(),
            constants,
            steps_taken: 0,
            next_batch: 0,
            solver_calls: 0,
            work_before: None,
            promising: Vec::new(),
            prefers_zero: false,
        }
    }

    /// Lets some walks start from this sample. It is of a kind that they have missed, so what follows it may be too.
    pub fn explore_from(&mut self, sample: SampleId) {
        self.promising.push(sample);
    }

    pub fn sample_briefly(mut self, samples: &mut Samples, context: &mut Context) -> Result<(), Unknown> {
        while self.steps_taken < FIRST_STEPS {
            self.walk(None, FIRST_STEPS / 50, samples, context)?;
        }
        Ok(())
    }

    /// Looks for a run that ends in the condition once no thread can move. Among many threads, ordinary walks seldom
    /// last that long. These runs do, on the smallest inputs, and they become samples only if they end in the
    /// condition.
    pub fn seek_standstill(
        &mut self,
        condition: Term,
        samples: &mut Samples,
        context: &mut Context,
    ) -> Result<(), Unknown> {
        if self.processes.len() < MANY_PROCESSES {
            return Ok(());
        }
        self.prefers_zero = true;
        for _ in 0..RUNS_TO_STANDSTILL {
            context.solver.check_deadline()?;
            let mut state = context.system.blank_state();
            let mut process = self.rng.usize(..self.processes.len());
            let Some(first) = self.take(INIT, &mut state, context) else { break };
            let longest = 4 * context.system.steps().len().min(LONGEST_WALK);
            let steps = std::iter::from_fn(|| self.advance(&mut process, &mut state, context)).take(longest);
            let run: Vec<Step> = [first].into_iter().chain(steps).collect();
            if condition.value_in(&state) == Some(1) {
                let states = context.system.states_of(&run).unwrap_or_default();
                let mut before = None;
                for (step, state) in run.into_iter().zip(states) {
                    before = Some(samples.add(before, step, &state).0);
                }
                break;
            }
        }
        self.prefers_zero = false;
        Ok(())
    }

    /// Walks in batches, so that sampling stays a fixed share of the search's effort.
    pub fn keep_up(&mut self, samples: &mut Samples, context: &mut Context) -> Result<(), Unknown> {
        for start in std::mem::take(&mut self.promising) {
            if samples.exceed_budget(2) {
                break;
            }
            for _ in 0..3 {
                self.walk(Some(start), 64, samples, context)?;
            }
        }
        let allowed =
            FIRST_STEPS + STEPS_PER_WORK * (context.solver.work - *self.work_before.get_or_insert(context.solver.work));
        if allowed >= self.next_batch {
            while self.steps_taken < allowed && !samples.exceed_budget(1) {
                let start = (samples.len() > 0 && self.rng.u32(..4) != 0).then(|| self.rng.usize(..samples.len()));
                let length = LONGEST_WALK >> self.rng.u32(..8);
                self.walk(start, length.min(allowed), samples, context)?;
            }
            self.next_batch = allowed + allowed / 4;
        }
        Ok(())
    }

    fn walk(
        &mut self,
        start: Option<SampleId>,
        length: usize,
        samples: &mut Samples,
        context: &mut Context,
    ) -> Result<(), Unknown> {
        context.solver.check_deadline()?;
        self.steps_taken += 1;
        let mut state = start.map_or_else(|| context.system.blank_state(), |start| samples.state(start).to_vec());
        let mut current = match start {
            Some(start) => start,
            None => match self.take(INIT, &mut state, context).or_else(|| self.solve_for(INIT, &mut state, context)) {
                Some(step) => samples.add(None, step, &state).0,
                None => return Ok(()),
            },
        };
        // Some walks switch threads at every step, and some let one run for long. In some the threads take turns,
        // which chance never does for long: a ring of waits needs every thread at the same point.
        let takes_turns = start.is_none() && (samples.len() == 1 || self.rng.u32(..8) == 0);
        let switches_in = 1 << self.rng.u32(..6);
        let mut process = 0;
        let mut stale = 0;
        let length = if takes_turns { length.max(4 * self.processes.len()) } else { length };
        for position in 0..length {
            if takes_turns {
                process += 1;
            } else if position == 0 || self.rng.u32(..switches_in) == 0 {
                process = self.rng.usize(..self.processes.len().max(1));
            }
            let Some(step) = self.advance(&mut process, &mut state, context) else { break };
            let (sample, is_new) = samples.add(Some(current), step, &state);
            // A thread that only spins gives way.
            process += usize::from(sample == current && !takes_turns);
            current = sample;
            stale = if is_new { 0 } else { stale + 1 };
            self.steps_taken += 1;
            if stale > 12 || samples.exceed_budget(3) {
                break;
            }
        }
        Ok(())
    }

    /// Takes a step in this process, or else in the next one that has a step to take.
    fn advance(&mut self, process: &mut usize, state: &mut State, context: &mut Context) -> Option<Step> {
        for _ in 0..self.processes.len() {
            *process %= self.processes.len();
            let mut choices = self.processes[*process].choices(state, context.system);
            if !choices.is_empty() {
                self.rng.shuffle(&mut choices);
                // Chance may never meet a narrow guard, so now and then the solver does.
                let solved = (!self.prefers_zero && self.rng.u32(..16) == 0)
                    .then(|| self.solve_for(choices[0], state, context))
                    .flatten();
                if let Some(step) =
                    solved.or_else(|| choices.into_iter().find_map(|transition| self.take(transition, state, context)))
                {
                    return Some(step);
                }
            }
            *process += 1;
        }
        None
    }

    fn inputs_of(&mut self, transition: TransitionId, system: &System) -> Vec<Var> {
        self.inputs.entry(transition).or_insert_with(|| system.transition(transition).inputs()).clone()
    }

    fn take(&mut self, transition: TransitionId, state: &mut State, context: &Context) -> Option<Step> {
        let command = context.system.transition(transition);
        let variables = self.inputs_of(transition, context.system);
        (0..if command.guard.has_input() { INPUT_TRIES } else { 1 }).find_map(|_| {
            let inputs = self.random_inputs(&variables);
            command.execute(state, &inputs).then_some(Step { transition, inputs })
        })
    }

    /// Lets the solver pick the inputs that the guard constrains, after fixing a few by chance.
    fn solve_for(&mut self, transition: TransitionId, state: &mut State, context: &mut Context) -> Option<Step> {
        let command = context.system.transition(transition);
        if !command.guard.has_input() || self.solver_calls > 20 + self.steps_taken / 50 {
            return None;
        }
        self.solver_calls += 1;
        let variables = self.inputs_of(transition, context.system);
        let mut inputs = self.random_inputs(&variables);
        let one_in = self.rng.u32(2..8);
        let fixed: Vec<Var> = variables.into_iter().filter(|_| self.rng.u32(..one_in) == 0).collect();
        let guard = command.guard.substitute(|var| match var.is_input() {
            true => fixed.contains(&var).then(|| inputs[&var].term()),
            false => Some(state[var.index()].term()),
        });
        // This work is the walks' own, and must not earn them more steps.
        let work = context.solver.work;
        let model = context.solver.satisfy(guard);
        context.solver.work = work;
        inputs.extend(model.ok()??.iter().map(|(&var, value)| (var, value.clone())));
        command.execute(state, &inputs).then_some(Step { transition, inputs })
    }

    fn random_inputs(&mut self, variables: &[Var]) -> Values {
        let spread = [1, 2, 3, 8][self.rng.usize(..4)];
        let value = |&var: &Var| {
            let range = var.range();
            let near = match self.rng.u32(..32) {
                _ if var.info().is_array => return (var, Value::default_of(var)),
                _ if range.count() <= 8 => self.rng.i128(range.low..=range.high),
                _ if self.prefers_zero => 0,
                0 if range.low != NO_LOW
                    && range.high != NO_HIGH
                    && range.count() <= 1 << 64
                    && self.rng.u32(..4) == 0 =>
                {
                    [range.low, range.high][self.rng.usize(..2)]
                }
                0..4 => self.constants[self.rng.usize(..self.constants.len())] + self.rng.i128(-1..=1),
                4..8 => -self.rng.i128(1..=spread),
                _ => self.rng.i128(0..=spread),
            };
            (var, Value::Int(range.nearest(if range.low > 1 { range.low + near.abs() } else { near })))
        };
        variables.iter().map(value).collect()
    }
}
