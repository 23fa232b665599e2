//! What a translation is for, and its bounds.

use propter_model::property::Property;
use propter_model::system::Fairness;

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Settings {
    pub property: Property,
    pub fairness: Fairness,
    /// How many threads or heap blocks one place in a loop may create, and how deep recursion may go.
    pub bound: usize,
    pub recursion: Recursion,
    /// If set, loops may create any number of threads and blocks, and the system has so many threads of each kind.
    pub tracked: Option<usize>,
    /// Whether a loop with a large count may end at any smaller one too.
    pub loosens: bool,
    /// For `memory`: whether the violation is a lost block, as opposed to an invalid access.
    pub seeks_leaks: bool,
    /// For `deadlock`: whether the violation is a cycle among some threads, as opposed to all being blocked.
    pub seeks_cycles: bool,
    /// The memory to plan with.
    pub megabytes: Option<usize>,
}

impl Settings {
    /// With the smallest bound, and with all runs of the program that stay within it.
    pub fn first(property: Property, fairness: Fairness) -> Settings {
        let recursion = if property == Property::Termination { Recursion::Guessed } else { Recursion::Inlined };
        Settings {
            property,
            fairness,
            bound: 2,
            recursion,
            tracked: None,
            loosens: false,
            seeks_leaks: false,
            seeks_cycles: false,
            megabytes: None,
        }
    }

    /// The same, less all that makes no difference to the [`crate::Groundwork`].
    pub fn for_groundwork(self) -> Settings {
        let has_own_graphs = matches!(self.property, Property::Memory | Property::Termination);
        let property = if has_own_graphs { self.property } else { Property::Assert };
        Settings { property, fairness: Fairness::None, seeks_cycles: false, ..self }
    }

    /// Whether the system is for leaks or for cycles of waits, which a claim needs besides its first.
    pub fn is_further(self) -> bool {
        self.seeks_leaks || self.seeks_cycles
    }

    /// The settings for any number of threads, for a program whose translation
    /// [is open-ended](crate::Translation::is_open_ended).
    pub fn for_any_number(self, tracked: usize, loosens: bool) -> Settings {
        // Whether a thread that is not tracked can move is not known.
        Settings { tracked: Some(tracked), loosens, fairness: Fairness::None, ..self }
    }
}

/// What becomes of a recursive call of a function that only computes a value.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Recursion {
    /// It is inlined up to the bound, like any other.
    Inlined,
    /// It never returns. This keeps the runs that recurse for ever, and proves nothing.
    Descending,
    /// It never returns, or is inlined up to the bound. This keeps more of them.
    Unfolded,
    /// It never returns, or gives any result. This keeps all endless runs, and adds some.
    Guessed,
    /// The same, but the result fits some guesses about the function, and a return that breaks one leaves the model.
    /// Each guess has a bit, and is left out if that is set.
    Summarised { refuted: u64 },
}
