//! A run with symbolic inputs whose schedule the caller chooses, for a search of its own.

use propter_model::interpreter::{Choice, Datum, Given, Interpreter, Portrait, Stop, ThreadId, Upcoming};
use propter_model::interval::Interval;
use propter_model::program::Program;

use super::inputs::{Inputs, Script};
use super::record::Record;
use super::state::State;
use crate::Unknown;
use crate::solver::Solver;

#[derive(Clone)]
pub struct SteeredRun<'p>(State<'p>);

/// What takes the steps of one move.
pub struct Helm<'a, 'p> {
    run: Interpreter<'p>,
    inputs: Inputs<'a>,
}

/// One of the cases into which the inputs split a move.
pub struct Way<'p, T> {
    pub run: SteeredRun<'p>,
    pub outcome: T,
    /// It makes [`schedule`] take the same case again.
    pub script: Vec<i128>,
    pub fingerprint: u128,
    pub has_lost_block: bool,
}

impl<'p> Helm<'_, 'p> {
    pub fn run(&self) -> &Interpreter<'p> {
        &self.run
    }

    /// Whether the move should end soon, since it is taken anew for each of its cases.
    pub fn has_split(&self) -> bool {
        self.inputs.should_rejoin()
    }

    pub fn approach(&mut self, thread: ThreadId) -> Result<Upcoming, Stop> {
        self.run.approach(thread, &mut self.inputs)
    }

    /// Takes the step that the thread has approached.
    pub fn step(&mut self, thread: ThreadId) -> Result<(), Stop> {
        self.run.execute_next(thread, &mut self.inputs)?;
        self.inputs.record.iter_mut().for_each(|record| record.add_step(thread));
        Ok(())
    }

    /// The same for an input, which gets this value.
    pub fn give(&mut self, thread: ThreadId, value: i128) -> Result<(), Stop> {
        self.run.execute_next(thread, &mut Given(value))?;
        if let Some(record) = &mut self.inputs.record {
            record.note_choice(Datum::Known(value), Interval::point(value));
            record.add_step(thread);
        }
        Ok(())
    }

    fn into_way<T>(self, outcome: T) -> Way<'p, T> {
        let mut state = State { path: self.inputs.path, ..State::of(self.run) };
        state.path.close_pinned(&mut state.run);
        let portrait = Portrait::of(&state.run);
        state.inputs = state.path.restrict_to(&portrait.inputs);
        let has_lost_block = state.run.collect_garbage_by(&portrait);
        let fingerprint = state.fingerprint(&portrait);
        Way { run: SteeredRun(state), outcome, script: self.inputs.script, fingerprint, has_lost_block }
    }
}

impl<'p> SteeredRun<'p> {
    pub fn new(program: &'p Program) -> SteeredRun<'p> {
        SteeredRun(State::of(Interpreter::new(program)))
    }

    pub fn run(&self) -> &Interpreter<'p> {
        &self.0.run
    }

    /// Each case of a move, and why some may be missing.
    pub fn ways<T>(&self, solver: &mut Solver, act: impl Fn(&mut Helm) -> T) -> (Vec<Way<'p, T>>, Option<Unknown>) {
        let (mut ways, mut incompleteness, mut scripts) = (Vec::new(), None, vec![Script::new()]);
        while let Some(script) = scripts.pop() {
            let mut helm = Helm { run: self.0.run.clone(), inputs: Inputs::new(solver, &self.0, script) };
            let outcome = act(&mut helm);
            scripts.append(&mut helm.inputs.alternatives);
            incompleteness = incompleteness.or(helm.inputs.incompleteness.take());
            if !helm.inputs.is_void {
                ways.push(helm.into_way(outcome));
            }
        }
        (ways, incompleteness)
    }
}

/// Takes the moves again from the start, each with its [`Way::script`], and finds values for their inputs.
pub fn schedule<'m, M: 'm>(
    program: &Program,
    solver: &mut Solver,
    moves: impl Iterator<Item = (&'m M, &'m [i128])>,
    act: impl Fn(&mut Helm, &M),
) -> Result<Vec<Choice>, Unknown> {
    let (mut steered, mut record) = (SteeredRun::new(program), Record::default());
    for (taken, script) in moves {
        let mut inputs = Inputs::new(solver, &steered.0, script.into());
        inputs.record = Some(&mut record);
        let mut helm = Helm { run: steered.0.run, inputs };
        act(&mut helm, taken);
        steered = helm.into_way(()).run;
    }
    record.choices(solver)
}
