//! What the interpreter has observed, as lines of the user's source with their values.

mod effects;

use std::collections::HashMap;
use std::ops::Range;
use std::path::Path;

use propter_model::interpreter::{Effect, Interpreter, ThreadId};
use propter_model::obligation::Obligation;
use propter_model::program::Program;
use propter_model::source::Span;

use crate::ending::Ending;
use propter_report::result::{Counterexample, Excerpt, Fold, Step, Taken, Thread, Value};

use effects::Effects;

const LONGEST_SOURCE: usize = 100;

pub struct Narrator<'p> {
    program: &'p Program,
    lines: HashMap<u32, Vec<String>>,
    steps: Vec<Step>,
    cycle: Option<usize>,
    fold: Option<Fold>,
}

impl<'p> Narrator<'p> {
    pub fn new(program: &'p Program) -> Self {
        Narrator { program, lines: HashMap::new(), steps: Vec::new(), cycle: None, fold: None }
    }

    pub fn with_fold(self, fold: Option<Fold>) -> Self {
        Narrator { fold, ..self }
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
        let mut effects = Effects::new(interpreter);
        for (index, observation) in interpreter.observations().iter().enumerate() {
            self.cycle = self.cycle.or((in_stem == Some(index)).then_some(self.steps.len()));
            if let Effect::Spawn(child) = observation.effect {
                threads[child - 1].created = Some(self.program.files.locate(observation.span));
            }
            if let Some(text) = effects.describe(index, &threads) {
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
            // A violation without a place must count all the same.
            obligations: if ending.obligations.is_empty() {
                vec![Obligation::Statement(Span::default())]
            } else {
                ending.obligations
            },
            locations: excerpts.iter().map(|excerpt| excerpt.location.clone()).collect(),
            excerpts,
            threads,
            blocks: interpreter.heap_blocks().map(|(name, span)| (name, self.program.files.locate(span))).collect(),
            cycle: self.cycle.or(in_stem.map(|_| self.steps.len())),
            steps: self.steps,
            fold: self.fold,
            sources: self
                .lines
                .into_iter()
                .map(|(file, lines)| (self.program.files.locate(Span { file, ..Span::default() }).file, lines))
                .collect(),
            causes: Vec::new(),
            causes_cycle: None,
            weakness: None,
            taken,
        }
    }

    pub fn excerpt(&mut self, span: Span, label: String) -> Excerpt {
        // The preprocessor can shift a macro at the start of a line to the left.
        let indentation = self.line(span).chars().take_while(|character| character.is_whitespace()).count() as u32;
        Excerpt {
            location: self.program.files.locate(Span { column: span.column.max(indentation + 1), ..span }),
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
        let follows_fold = self.fold.as_ref().is_some_and(|fold| {
            let is_outside = observations.is_empty() || observations.start >= fold.observations;
            is_outside && fold.end_in(&self.steps[self.steps.len().saturating_sub(1)..]) == 1
        });
        let (location, continues) =
            (self.program.files.locate(span), self.cycle != Some(self.steps.len()) && !follows_fold);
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
