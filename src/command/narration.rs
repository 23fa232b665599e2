//! What the interpreter has observed, as lines of the user's source with their values.

use std::collections::HashMap;
use std::ops::Range;
use std::path::Path;

use propter_model::interpreter::{Effect, Interpreter, Observation, ThreadId};
use propter_model::program::Program;
use propter_model::source::Span;

use crate::ending::Ending;
use crate::finding::{Counterexample, Excerpt, Step, Taken, Thread, Value};

const LONGEST_SOURCE: usize = 100;
const LINES_BEFORE: u32 = 2;

const SIGNALS: [&str; 2] = ["pthread_cond_signal", "cnd_signal"];
const BROADCASTS: [&str; 2] = ["pthread_cond_broadcast", "cnd_broadcast"];
pub const CONDITION_WAITS: [&str; 4] = ["pthread_cond_wait", "pthread_cond_timedwait", "cnd_wait", "cnd_timedwait"];

/// What calls of these functions do. Those of others say enough by their accesses.
const VERBS: [(&[&str], &str); 8] = [
    (&SIGNALS, "signals"),
    (&BROADCASTS, "broadcasts"),
    (&CONDITION_WAITS, "waits on"),
    (&["sem_wait", "pthread_barrier_wait"], "waits on"),
    (&["sem_post"], "posts"),
    (&["pthread_rwlock_rdlock"], "read-locks"),
    (&["pthread_rwlock_wrlock"], "write-locks"),
    (&["pthread_rwlock_unlock"], "unlocks"),
];

/// The threads that wait on a condition, each with the condition and whether a signal has come since.
#[derive(Default)]
struct Waiters(HashMap<ThreadId, (String, bool)>);

impl Waiters {
    /// Says why a wait has ended, when its thread gets the mutex back.
    fn note(&mut self, observation: &Observation) -> Option<String> {
        match &observation.effect {
            Effect::Call { function, object } if CONDITION_WAITS.contains(&function.as_str()) => {
                self.0.insert(observation.thread, (object.clone(), false));
            }
            Effect::Call { function, object } if [SIGNALS, BROADCASTS].concat().contains(&function.as_str()) => {
                self.0.values_mut().for_each(|(condition, is_signalled)| *is_signalled |= condition == object);
            }
            Effect::Lock(_) if let Some((_, is_signalled)) = self.0.remove(&observation.thread) => {
                return Some(if is_signalled { "wakes up" } else { "wakes up spuriously, as a wait may" }.into());
            }
            _ => {}
        }
        None
    }
}

pub struct Narrator<'p> {
    program: &'p Program,
    lines: HashMap<u32, Vec<String>>,
    steps: Vec<Step>,
    cycle: Option<usize>,
}

fn describe(effect: &Effect, threads: &[Thread]) -> Option<String> {
    Some(match effect {
        Effect::Read { name, value } => format!("{name} is {value}"),
        Effect::Write { name, value } => format!("{name} = {value}"),
        Effect::Input(value) => format!("input {value}"),
        Effect::Spurious => "a spurious wake-up or failure".into(),
        Effect::Checkpoint => "gets here".into(),
        Effect::Lock(name) => format!("locks {name}"),
        Effect::Unlock(name) => format!("unlocks {name}"),
        Effect::Spawn(thread) => format!("starts {}", threads[thread - 1].name),
        Effect::Join(thread) => format!("joins {}", threads[thread - 1].name),
        Effect::Call { function, object } => {
            format!("{} {object}", VERBS.iter().find(|verb| verb.0.contains(&function.as_str()))?.1)
        }
        Effect::Note(note) => note.clone(),
        Effect::Free(name) => format!("frees {name}"),
    })
}

impl<'p> Narrator<'p> {
    pub fn new(program: &'p Program) -> Self {
        Narrator { program, lines: HashMap::new(), steps: Vec::new(), cycle: None }
    }

    /// `in_stem` is how many of the observations come before the cycle, if there is one.
    pub fn tell(
        mut self,
        interpreter: &Interpreter,
        ending: Ending,
        in_stem: Option<usize>,
        taken: Taken,
    ) -> Counterexample {
        let thread = |number| {
            let function = interpreter.thread_name(number);
            Thread { function: function.into(), name: format!("{function}#{number}"), created: None }
        };
        let mut threads: Vec<Thread> = (1..=interpreter.thread_count()).map(thread).collect();
        let mut waiters = Waiters::default();
        for (index, observation) in interpreter.observations().iter().enumerate() {
            self.cycle = self.cycle.or((in_stem == Some(index)).then_some(self.steps.len()));
            if let Effect::Spawn(child) = observation.effect {
                threads[child - 1].created = Some(self.program.files.locate(observation.span));
            }
            for text in waiters.note(observation).into_iter().chain(describe(&observation.effect, &threads)) {
                self.add(observation.thread, observation.span, text, index..index + 1);
            }
        }
        let mut excerpts = Vec::new();
        for (thread, calls, text) in ending.threads {
            let Some((&here, callers)) = calls.split_first() else { continue };
            excerpts.push(self.excerpt(here, format!("{} {text}", threads[thread - 1].name)));
            let callers = &callers[..callers.len().saturating_sub(usize::from(thread == 1))];
            let text = callers
                .iter()
                .fold(text, |text, &span| format!("{text}, called from {}", self.program.files.locate(span)));
            self.add(thread, here, text, 0..0);
        }
        Counterexample {
            summary: ending.summary,
            locations: excerpts.iter().map(|excerpt| excerpt.location.clone()).collect(),
            excerpts,
            threads,
            blocks: interpreter.heap_blocks().map(|(name, span)| (name, self.program.files.locate(span))).collect(),
            cycle: self.cycle.or(in_stem.map(|_| self.steps.len())),
            steps: self.steps,
            causes: Vec::new(),
            causes_cycle: None,
            taken,
        }
    }

    pub fn excerpt(&mut self, span: Span, label: String) -> Excerpt {
        let first = span.line.saturating_sub(LINES_BEFORE).max(1);
        let lines = (first..=span.line).map(|line| self.line(Span { line, ..span }).to_string()).collect();
        // The preprocessor can shift a macro at the start of a line to the left.
        let indentation = self.line(span).chars().take_while(|character| character.is_whitespace()).count() as u32;
        Excerpt {
            location: self.program.files.locate(Span { column: span.column.max(indentation + 1), ..span }),
            lines,
            label,
        }
    }

    /// Empty if the file cannot be read again.
    fn line(&mut self, span: Span) -> &str {
        let read =
            || propter_frontend::read_again(Path::new(&self.program.files.locate(span).file)).unwrap_or_default();
        let lines = self.lines.entry(span.file).or_insert_with(|| read().lines().map(String::from).collect());
        lines.get((span.line as usize).wrapping_sub(1)).map_or("", String::as_str)
    }

    fn add(&mut self, thread: ThreadId, span: Span, text: String, observations: Range<usize>) {
        let (location, continues) = (self.program.files.locate(span), self.cycle != Some(self.steps.len()));
        let is_same = |last: &Step| {
            (last.thread, &last.location.file, last.location.line) == (thread, &location.file, location.line)
        };
        if !(continues && self.steps.last().is_some_and(is_same)) {
            let line = self.line(span).trim();
            let source =
                line.char_indices().nth(LONGEST_SOURCE).map_or(line.into(), |(end, _)| format!("{}...", &line[..end]));
            self.steps.push(Step { thread, location, source, values: Vec::new() });
        }
        let values = &mut self.steps.last_mut().expect("there is a step").values;
        match values.last_mut() {
            Some(last) if last.text == text => last.observations.end = last.observations.end.max(observations.end),
            _ => values.push(Value { text, observations, link: None }),
        }
    }
}
