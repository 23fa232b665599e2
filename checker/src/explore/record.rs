//! A run as it is taken, from which to make a schedule.

use propter_model::interpreter::{Choice, Datum, ThreadId};
use propter_model::interval::Interval;
use propter_model::term::{Term, Values, Var};
use rustc_hash::FxHashMap;

use super::path::Path;
use crate::Unknown;
use crate::solver::Solver;

/// A schedule of this length takes a gigabyte.
pub const LONGEST_SCHEDULE: usize = 30_000_000;

/// Steps of one thread with one value.
#[derive(Clone, Copy)]
struct Stretch {
    thread: ThreadId,
    value: Datum,
    /// How many steps the run has up to its end.
    end: usize,
}

/// The search uses the names of inputs again, so the record gives each input a name of its own.
#[derive(Clone, Default)]
pub struct Record {
    stretches: Vec<Stretch>,
    conditions: Vec<Term>,
    names: FxHashMap<Var, Var>,
    input_count: usize,
    chosen: Option<Datum>,
}

impl Record {
    pub fn len(&self) -> usize {
        self.stretches.last().map_or(0, |last| last.end)
    }

    /// About how much memory it takes.
    pub fn size(&self) -> usize {
        self.stretches.len()
    }

    /// The step gets the value that was last chosen, if one was.
    pub fn add_step(&mut self, thread: ThreadId) {
        let value = self.chosen.take().unwrap_or(Datum::ZERO);
        self.add(thread, value, 1);
    }

    pub fn add_plain_steps(&mut self, thread: ThreadId, count: usize) {
        if count > 0 {
            self.add(thread, Datum::ZERO, count);
        }
    }

    fn add(&mut self, thread: ThreadId, value: Datum, count: usize) {
        let end = self.len() + count;
        match self.stretches.last_mut() {
            Some(last) if (last.thread, last.value) == (thread, value) => last.end = end,
            _ => self.stretches.push(Stretch { thread, value, end }),
        }
    }

    pub fn truncate(&mut self, length: usize) {
        let kept = self.stretches.partition_point(|stretch| stretch.end <= length);
        let cut = self.stretches.get(kept).copied();
        self.stretches.truncate(kept);
        if let Some(cut) = cut.filter(|_| self.len() < length) {
            self.stretches.push(Stretch { end: length, ..cut });
        }
    }

    pub fn has_input_after(&self, length: usize) -> bool {
        self.stretches.iter().any(|stretch| stretch.end > length && stretch.value.open().is_some())
    }

    pub fn note_choice(&mut self, value: Datum, range: Interval) {
        self.chosen = Some(match value.open().and_then(Term::as_var) {
            Some(input) => {
                self.input_count += 1;
                let own = Var::input(self.input_count, range);
                self.names.insert(input, own);
                Datum::Open(own.term())
            }
            None => value,
        });
    }

    pub fn note_condition(&mut self, condition: Term) {
        self.conditions.push(condition.substitute(|input| self.names.get(&input).map(|own| own.term())));
    }

    pub fn choices(&self, solver: &mut Solver) -> Result<Vec<Choice>, Unknown> {
        if self.len() > LONGEST_SCHEDULE {
            return Err(Unknown::Formula(format!(
                "a violation takes {} steps, which is too many to confirm",
                self.len()
            )));
        }
        let lost = || Unknown::Formula("the inputs of a run could not be found again".into());
        let mut values = Values::default();
        for part in Path::independent_parts(&self.conditions) {
            values.extend(solver.satisfy(part)?.ok_or_else(lost)?.iter().map(|(&var, value)| (var, value.clone())));
        }
        let mut choices = Vec::with_capacity(self.len());
        for &Stretch { thread, value, end } in &self.stretches {
            let value = value.known().or_else(|| value.term().evaluate(&values)).ok_or_else(lost)?;
            choices.resize(end, Choice { thread, value });
        }
        Ok(choices)
    }
}
