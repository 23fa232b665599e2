//! A state that long runs start from, and the steps that lead there.

use std::rc::Rc;

use propter_model::interpreter::{Choice, Interpreter};
use propter_model::program::Program;

use super::journal::Journal;

pub struct Origin<'p> {
    pub state: Interpreter<'p>,
    /// So many steps of each journal, one after another.
    parts: Vec<(Rc<Journal>, usize)>,
}

impl<'p> Origin<'p> {
    pub fn initial(program: &'p Program) -> Rc<Origin<'p>> {
        Rc::new(Origin { state: Interpreter::new(program), parts: Vec::new() })
    }

    /// `state` is where so many steps of the journal lead from here.
    pub fn later(&self, state: Interpreter<'p>, journal: Rc<Journal>, steps: usize) -> Rc<Origin<'p>> {
        Rc::new(Origin { state, parts: [&self.parts[..], &[(journal, steps)]].concat() })
    }

    pub fn step_count(&self) -> usize {
        self.parts.iter().map(|part| part.1).sum()
    }

    /// All steps from the start of the program.
    pub fn choices(&self) -> Vec<Choice> {
        self.choices_with(&Journal::default())
    }

    /// The same, if these follow.
    pub fn choices_with(&self, journal: &Journal) -> Vec<Choice> {
        let mut choices = Vec::with_capacity(self.step_count() + journal.len());
        for (earlier, steps) in &self.parts {
            choices.extend(earlier.choices_from(0).take(*steps));
        }
        choices.extend(journal.choices_from(0));
        choices
    }
}
