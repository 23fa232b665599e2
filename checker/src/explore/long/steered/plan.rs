//! The values that a steered run gives its inputs. Any other input is as near to zero as it can be.

use propter_model::interpreter::ThreadId;
use propter_model::interval::Interval;
use propter_model::source::Span;
use rustc_hash::FxHashMap;

use super::forks::Fork;

/// One reading of an input.
#[derive(Clone, Copy)]
pub struct Input {
    /// Stands for the instruction, which is mostly in a library model.
    pub instruction: u64,
    /// Stands for that together with the user's calls that have led there, of which `span` is the innermost.
    pub site: u64,
    pub span: Span,
    /// How often its thread has read at this site before. So like threads get like inputs, and tend to meet.
    pub round: u32,
    pub thread: ThreadId,
    pub step: usize,
    pub range: Interval,
}

/// The readings that get one value. The narrowest scope counts.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Scope {
    OfThread { site: u64, round: u32, thread: ThreadId },
    Reading { site: u64, round: u32 },
    Site(u64),
    Instruction(u64),
}

/// The kinds of scope, in the order of [`Input::scopes`].
#[derive(Clone, Copy)]
pub enum Width {
    OfThread,
    Reading,
    Site,
    Instruction,
}

#[derive(Clone, Default)]
pub struct Plan(FxHashMap<Scope, i128>);

impl Input {
    /// From the narrowest to the widest.
    pub fn scopes(&self) -> [Scope; 4] {
        [
            Scope::OfThread { site: self.site, round: self.round, thread: self.thread },
            Scope::Reading { site: self.site, round: self.round },
            Scope::Site(self.site),
            Scope::Instruction(self.instruction),
        ]
    }
}

impl Plan {
    /// Whether it has a value for this very reading.
    pub fn has(&self, input: &Input) -> bool {
        input.scopes()[..2].iter().any(|scope| self.0.contains_key(scope))
    }

    pub fn value_of(&self, input: &Input) -> i128 {
        input.range.nearest(input.scopes().iter().find_map(|scope| self.0.get(scope)).copied().unwrap_or(0))
    }

    /// Gives the value to the input, and to all others in its scope of this width.
    pub fn set(&mut self, input: &Input, width: Width, value: i128) {
        let (scopes, width) = (input.scopes(), width as usize);
        scopes[..width].iter().for_each(|narrower| _ = self.0.remove(narrower));
        self.0.insert(scopes[width], value);
    }

    pub fn take(&mut self, fork: &Fork, is_for_all_threads: bool) {
        let width = if is_for_all_threads { Width::Reading } else { Width::OfThread };
        for (index, (input, value)) in fork.changes.iter().enumerate() {
            // A text that gets room for a character may come to be another of its site's.
            let is_room = fork.spells && index == 0 && input.range.low == 1;
            self.set(input, if is_room { Width::Site } else { width }, *value);
        }
        // The text goes on behind a new character, or no branch would look at the next.
        if let Some(&(last, value)) = fork.changes.last().filter(|_| fork.spells) {
            let next = Input { round: last.round + 1, ..last };
            if value > 0 && !self.has(&next) {
                self.set(&next, width, b'a'.into());
            }
        }
    }

    /// Takes over the other's values for the scopes that have none.
    pub fn borrow_from(&mut self, other: &Plan) {
        other.0.iter().for_each(|(&scope, &value)| _ = self.0.entry(scope).or_insert(value));
    }
}
