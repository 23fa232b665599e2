//! The values of a run, which may depend on inputs that are still open, and who decides about those.

use std::hash::{Hash, Hasher};

use crate::interval::Interval;
use crate::placement::{self, Dependence};
use crate::scalar::Scalar;
use crate::term::{Role, Term};

/// The role of an input that stands for memory that was never written.
pub const UNINITIALISED: Role = Role::Input(1);

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Datum {
    Known(i128),
    /// Over inputs and [displacements](crate::placement), and no constant.
    Open(Term),
}

/// Why a step is free to choose a value.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Source {
    Input,
    Uninitialised,
    Spurious,
    Checkpoint,
    /// 1 to take a [sweep](crate::program::Instruction::Sweep) at once. Both values lead to the same state.
    Pace,
}

/// Decides all that the program leaves open, but for the schedule.
pub trait Oracle {
    /// A value of the range. `None` refuses the step.
    fn choose(&mut self, source: Source, range: Interval) -> Option<Datum>;

    /// Whether a condition on open inputs holds in this run.
    fn decide(&mut self, condition: Term) -> bool;

    /// The value of a term over open inputs in this run. `None` if there are too many to tell apart.
    fn fix(&mut self, term: Term) -> Option<i128>;

    /// Hears that the run might go another way from here if the objects had other addresses.
    fn depend_on_layout(&mut self) {}
}

/// Gives this value, and leaves nothing open.
pub struct Given(pub i128);

impl Oracle for Given {
    fn choose(&mut self, source: Source, range: Interval) -> Option<Datum> {
        let is_strict = matches!(source, Source::Input | Source::Checkpoint | Source::Pace);
        (!is_strict || range.contains(self.0)).then(|| Datum::Known(range.nearest(self.0)))
    }

    fn decide(&mut self, _: Term) -> bool {
        unreachable!("every input has a value")
    }

    fn fix(&mut self, _: Term) -> Option<i128> {
        unreachable!("every input has a value")
    }
}

impl Datum {
    pub const ZERO: Datum = Datum::Known(0);

    pub fn term(self) -> Term {
        match self {
            Datum::Known(value) => value.into(),
            Datum::Open(term) => term,
        }
    }

    #[inline]
    pub fn known(self) -> Option<i128> {
        if let Datum::Known(value) = self { Some(value) } else { None }
    }

    pub fn open(self) -> Option<Term> {
        if let Datum::Open(term) = self { Some(term) } else { None }
    }

    #[inline]
    pub fn displaced(self) -> Option<Term> {
        self.open().filter(|&term| placement::is_displaced(term))
    }

    #[inline]
    pub fn in_own_layout(self) -> Datum {
        self.displaced().map_or(self, |term| placement::in_own_layout(term).into())
    }

    /// The same, for a value that decides how the run goes on.
    #[inline]
    pub fn settled(self, oracle: &mut dyn Oracle) -> Datum {
        let Some(term) = self.displaced() else { return self };
        // A word of 64 bits errs on the safe side in both data models.
        if placement::dependence(term, Scalar::Pointer { bytes: 8 }) != Dependence::None {
            oracle.depend_on_layout();
        }
        placement::in_own_layout(term).into()
    }

    /// As a register with this range holds it.
    #[inline]
    pub fn fitted(self, range: Interval) -> Datum {
        match self {
            _ if !range.is_finite() => self,
            Datum::Known(value) => Datum::Known(range.wrap(value)),
            Datum::Open(term) => term.wrap(range).into(),
        }
    }

    #[inline]
    pub fn is_nonzero(self, oracle: &mut dyn Oracle) -> bool {
        match self {
            Datum::Known(value) => value != 0,
            Datum::Open(term) => holds(term.nonzero(), oracle),
        }
    }
}

pub fn holds(condition: Term, oracle: &mut dyn Oracle) -> bool {
    match Datum::from(condition).settled(oracle) {
        Datum::Known(known) => known != 0,
        Datum::Open(condition) => oracle.decide(condition),
    }
}

impl From<Term> for Datum {
    fn from(term: Term) -> Datum {
        term.as_constant().map_or(Datum::Open(term), Datum::Known)
    }
}

impl Hash for Datum {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        match *self {
            // No known value is that far out.
            Datum::Open(term) => hasher.write_i128(i128::MIN + term.identity() as i128),
            Datum::Known(value) => hasher.write_i128(value),
        }
    }
}
