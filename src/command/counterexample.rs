//! Runs a counterexample in the interpreter, and tells it in source lines. One that does not run is no verdict.

use std::collections::{BTreeMap, HashMap};
use std::path::Path;

use propter_frontend::Property;
use propter_frontend::threads::Translation;
use propter_model::interpreter::{Choice, Effect, Interpreter, Schedule, Stop, ThreadId};
use propter_model::program::Program;
use propter_model::source::Span;
use propter_model::system;

use crate::ending::{self, Ending};
use crate::finding::{Counterexample, Step, Taken, Verdict};

const LONGEST_SOURCE: usize = 100;
const UNCONFIRMED: &str = "the search found a run that the interpreter does not confirm";

pub fn confirm(program: &Program, property: Property, schedule: Option<Schedule>) -> Verdict {
    let mut interpreter = Interpreter::observed(program);
    let Some(schedule) = schedule else { return Verdict::Unknown(UNCONFIRMED.into()) };
    match run(program, &mut interpreter, property, &schedule) {
        Ok(ending) => {
            let last_threads = ending.threads.iter().map(|involved| involved.0).collect();
            let taken = Taken { choices: schedule.choices, cycle: None, last_threads };
            Verdict::Violated(Narrator::new(program).tell(&interpreter, ending, None, taken))
        }
        Err(Some((thread, Stop::Undefined(undefined)))) => {
            let place = interpreter.call_stack(thread).first().map(|&span| format!("{}: ", program.files.locate(span)));
            Verdict::Unknown(format!(
                "{}the run that would violate the property has {} here; fix that first",
                place.unwrap_or_default(),
                undefined.describe()
            ))
        }
        Err(_) => Verdict::Unknown(UNCONFIRMED.into()),
    }
}

/// Runs the stem and one round of the cycle.
pub fn confirm_lasso(
    program: &Program,
    translation: &Translation,
    stem: &[system::Step],
    cycle: &[system::Step],
) -> Verdict {
    let (Some(before), Some(whole)) = (translation.schedule(stem), translation.schedule(&[stem, cycle].concat()))
    else {
        return Verdict::Unknown(UNCONFIRMED.into());
    };
    let (mut interpreter, mut in_stem) = (Interpreter::observed(program), None);
    for (index, &choice) in whole.choices.iter().enumerate() {
        in_stem = in_stem.or((index == before.choices.len()).then_some(interpreter.observations().len()));
        if interpreter.step(choice).is_err() {
            return Verdict::Unknown(UNCONFIRMED.into());
        }
    }
    // Of each thread, the outermost loop that the cycle goes round, whose head comes first.
    let mut heads = BTreeMap::new();
    for found in cycle
        .iter()
        .map(|step| (translation.loop_of(step.transition), translation.system().transition(step.transition).control))
    {
        let place = (found.1.map(|at| at.to), found.0.head);
        heads.entry(found.0.thread).and_modify(|head| *head = place.min(*head)).or_insert(place);
    }
    let in_stem = in_stem.unwrap_or(interpreter.observations().len());
    let taken = Taken { choices: whole.choices, cycle: Some(before.choices.len()), last_threads: Vec::new() };
    endless(program, &interpreter, in_stem, taken, heads.into_values().map(|head| head.1))
}

/// Runs the stem and one round of a cycle that is meant to come back to the same state.
pub fn confirm_cycle(program: &Program, stem: &[Choice], cycle: &[Choice]) -> Verdict {
    let mut interpreter = Interpreter::observed(program);
    let settled = |interpreter: &Interpreter| {
        let mut state = interpreter.clone();
        for choice in cycle {
            drop(state.approach_step(choice.thread));
        }
        state.collect_garbage();
        state.fingerprint()
    };
    let mut step = |&choice: &Choice| interpreter.step(choice).map(|()| interpreter.collect_garbage());
    if stem.iter().any(|choice| step(choice).is_err()) {
        return Verdict::Unknown(UNCONFIRMED.into());
    }
    // Of each thread, the outermost loop that the cycle goes round, whose head comes first.
    let (before, in_stem, mut heads) = (settled(&interpreter), interpreter.observations().len(), BTreeMap::new());
    for &choice in cycle {
        let is_checkpoint = interpreter.pending_checkpoint(choice.thread).is_some();
        let calls = interpreter.call_stack(choice.thread);
        if let Some(place) = calls.first().map(|&span| (!is_checkpoint, calls.len(), span)) {
            heads.entry(choice.thread).and_modify(|head| *head = place.min(*head)).or_insert(place);
        }
        if interpreter.step(choice).is_err() {
            return Verdict::Unknown(UNCONFIRMED.into());
        }
        interpreter.collect_garbage();
    }
    if cycle.is_empty() || settled(&interpreter) != before {
        return Verdict::Unknown(UNCONFIRMED.into());
    }
    let taken = Taken { choices: [stem, cycle].concat(), cycle: Some(stem.len()), last_threads: Vec::new() };
    endless(program, &interpreter, in_stem, taken, heads.into_values().map(|head| head.2))
}

fn endless(
    program: &Program,
    interpreter: &Interpreter,
    in_stem: usize,
    taken: Taken,
    heads: impl Iterator<Item = Span>,
) -> Verdict {
    let ending = Ending { summary: "a loop runs for ever".into(), threads: Vec::new() };
    let mut found = Narrator::new(program).tell(interpreter, ending, Some(in_stem), taken);
    found.locations = heads.map(|head| program.files.locate(head)).collect();
    found.locations.dedup();
    Verdict::Violated(found)
}

/// On failure, the thread that stopped the run and why, if one did.
fn run(
    program: &Program,
    interpreter: &mut Interpreter,
    property: Property,
    schedule: &Schedule,
) -> Result<Ending, Option<(ThreadId, Stop)>> {
    for &choice in &schedule.choices {
        match (interpreter.step(choice), ending::lost_block(program, interpreter)) {
            (_, Some(ending)) => return Ok(ending),
            (Ok(()), None) => {}
            (Err(stop), None) if property.is_violated_by_stop(&stop) => {
                return Ok(ending::at_stop(program, interpreter, choice.thread, &stop));
            }
            (Err(stop), None) => return Err(Some((choice.thread, stop))),
        }
    }
    match property {
        Property::Deadlock => ending::deadlock(interpreter),
        Property::Memory => run_to_loss(program, interpreter),
        _ => schedule.racers.and_then(|racers| ending::race(interpreter, racers)),
    }
    .ok_or(None)
}

/// The last pointer may go between two steps, or with the end of a thread.
fn run_to_loss(program: &Program, interpreter: &mut Interpreter) -> Option<Ending> {
    for thread in interpreter.running_threads().collect::<Vec<_>>() {
        let upcoming = interpreter.approach_step(thread);
        if interpreter.loss().is_none() && upcoming.is_ok() && interpreter.is_about_to_end(thread) {
            interpreter.step(Choice { thread, value: 0 }).ok()?;
        }
        if interpreter.loss().is_some() {
            break;
        }
    }
    ending::lost_block(program, interpreter)
}

struct Narrator<'p> {
    program: &'p Program,
    lines: HashMap<u32, Vec<String>>,
    steps: Vec<Step>,
    cycle: Option<usize>,
}

impl<'p> Narrator<'p> {
    fn new(program: &'p Program) -> Self {
        Narrator { program, lines: HashMap::new(), steps: Vec::new(), cycle: None }
    }

    /// `in_stem` is how many of the observations come before the cycle, if there is one.
    fn tell(
        mut self,
        interpreter: &Interpreter,
        ending: Ending,
        in_stem: Option<usize>,
        taken: Taken,
    ) -> Counterexample {
        let threads: Vec<String> =
            (1..=interpreter.thread_count()).map(|thread| interpreter.thread_name(thread).into()).collect();
        for (index, observation) in interpreter.observations().iter().enumerate() {
            self.cycle = self.cycle.or((in_stem == Some(index)).then_some(self.steps.len()));
            let text = match &observation.effect {
                Effect::Read { name, value } => format!("{name} is {value}"),
                Effect::Write { name, value } => format!("{name} = {value}"),
                Effect::Input(value) => format!("input {value}"),
                Effect::Spurious => "a spurious wake-up or failure".into(),
                Effect::Checkpoint => "gets here".into(),
                Effect::Lock(name) => format!("locks {name}"),
                Effect::Unlock(name) => format!("unlocks {name}"),
                Effect::Spawn(thread) => format!("starts {}#{thread}", threads[thread - 1]),
                Effect::Join(thread) => format!("joins {}#{thread}", threads[thread - 1]),
                Effect::Note(note) => note.clone(),
                Effect::Free(name) => format!("frees {name}"),
            };
            self.add(observation.thread, observation.span, text);
        }
        let mut locations = Vec::new();
        for (thread, calls, text) in ending.threads {
            if let Some((&here, callers)) = calls.split_first() {
                let is_entry = |at: usize| thread == 1 && at + 1 == callers.len();
                let callers = callers.iter().enumerate().filter(|&(at, _)| !is_entry(at));
                self.add(
                    thread,
                    here,
                    callers.fold(text, |text, (_, &span)| {
                        format!("{text}, called from {}", self.program.files.locate(span))
                    }),
                );
                // The preprocessor can shift a macro at the start of a line to the left.
                let indentation =
                    self.line(here).chars().take_while(|character| character.is_whitespace()).count() as u32;
                locations.push(self.program.files.locate(Span { column: here.column.max(indentation + 1), ..here }));
            }
        }
        Counterexample {
            summary: ending.summary,
            locations,
            threads,
            cycle: self.cycle.or(in_stem.map(|_| self.steps.len())),
            steps: self.steps,
            taken,
        }
    }

    /// Empty if the file cannot be read again.
    fn line(&mut self, span: Span) -> &str {
        let read =
            || propter_frontend::read_again(Path::new(&self.program.files.locate(span).file)).unwrap_or_default();
        let lines = self.lines.entry(span.file).or_insert_with(|| read().lines().map(String::from).collect());
        lines.get((span.line as usize).wrapping_sub(1)).map_or("", String::as_str)
    }

    fn add(&mut self, thread: ThreadId, span: Span, text: String) {
        let location = self.program.files.locate(span);
        let continues = self.cycle != Some(self.steps.len());
        match self.steps.last_mut().filter(|_| continues) {
            Some(last)
                if (last.thread, &last.location.file, last.location.line)
                    == (thread, &location.file, location.line) =>
            {
                if last.values.last() != Some(&text) {
                    last.values.push(text);
                }
            }
            _ => {
                let line = self.line(span).trim();
                let source = line
                    .char_indices()
                    .nth(LONGEST_SOURCE)
                    .map_or(line.into(), |(end, _)| format!("{}...", &line[..end]));
                self.steps.push(Step { thread, location, source, values: vec![text] });
            }
        }
    }
}
