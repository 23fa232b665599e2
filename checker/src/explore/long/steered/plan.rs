//! The values that a steered run gives its inputs. Any other input is as near to zero as it can be.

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
    /// How often the run has read at this site before.
    pub round: u32,
    pub step: usize,
    pub range: Interval,
}

/// The readings that get one value. The narrowest scope counts.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Scope {
    Reading { site: u64, round: u32 },
    Site(u64),
    Instruction(u64),
}

#[derive(Clone, Default)]
pub struct Plan(FxHashMap<Scope, i128>);

impl Input {
    /// From the narrowest to the widest.
    pub fn scopes(&self) -> [Scope; 3] {
        [
            Scope::Reading { site: self.site, round: self.round },
            Scope::Site(self.site),
            Scope::Instruction(self.instruction),
        ]
    }
}

impl Plan {
    pub fn value_of(&self, input: &Input) -> i128 {
        input.range.nearest(input.scopes().iter().find_map(|scope| self.0.get(scope)).copied().unwrap_or(0))
    }

    /// Gives the value to the input, and to all others in its scope with this index.
    pub fn set(&mut self, input: &Input, width: usize, value: i128) {
        let scopes = input.scopes();
        scopes[..width].iter().for_each(|narrower| _ = self.0.remove(narrower));
        self.0.insert(scopes[width], value);
    }

    pub fn take(&mut self, fork: &Fork) {
        fork.changes.iter().for_each(|(input, value)| self.set(input, 0, *value));
    }

    /// Takes over the other's values for the scopes that have none.
    pub fn borrow_from(&mut self, other: &Plan) {
        other.0.iter().for_each(|(&scope, &value)| _ = self.0.entry(scope).or_insert(value));
    }
}
