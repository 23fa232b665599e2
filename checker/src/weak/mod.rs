//! A search of all states under the C11 memory model, RC11.
//!
//! A store never makes another thread's load impossible, so threads need not be interleaved. In each state one thread
//! gets a [`turn`]: it reads each message that it may, or it refuses them all and sleeps until there is a new one. Locks
//! and atomic sections are put off likewise, as with sleep sets. A turn that only goes round a spin loop is left out.
//!
//! [`memory`] is the model that the search runs on. [`Execution`] has the axioms, and checks each violation apart from it.

mod accesses;
mod axioms;
mod cure;
mod cycles;
mod execution;
mod expansion;
mod growth;
mod laps;
mod memory;
mod rounds;
mod search;
mod staleness;
mod state;
mod turn;
mod usage;

use propter_model::interpreter::{Choice, Site, Stop, ThreadId};
use propter_model::order::Order;
use propter_model::program::{Program, Undefined};
use propter_model::property::Property;
use propter_model::source::Span;
use propter_model::system::Fairness;
use rustc_hash::FxHashMap;

use crate::Unknown;
pub use axioms::MissingLink;
pub use cure::{Change, Cure, Operation, Standing, cure};
pub use execution::{Event, Execution, Kind};
pub use search::Search;

/// The orders that some sites have in place of their own.
type Changes = FxHashMap<Site, Order>;

#[derive(Clone)]
pub struct Goal<'p> {
    program: &'p Program,
    property: Property,
    fairness: Fairness,
    changes: Changes,
    forgets_unknowns: bool,
}

/// Where a search stands.
pub enum Outcome {
    /// No run violates the property, up to the first construct without a model, if there is one.
    Exhausted(Option<(Span, String)>),
    Violated(Execution),
    /// It has had its turns, and can go on.
    Paused,
    /// Some threads can go round a cycle of states, and it is not known whether they can do so for ever.
    MayBeEndless(Span),
    /// The axioms refute a run that the search took to be exact, which is a bug. Or the search is not exact.
    Unconfirmed,
    Unknown(Unknown),
}

/// The violation at the end of a run.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Ending {
    /// The last step fails.
    Stop,
    /// The thread's next step conflicts with the access at this index of the schedule, which does not happen before it.
    Unordered {
        earlier: usize,
        thread: ThreadId,
    },
    Deadlock,
    LostBlock,
    /// The steps from this index on can be repeated for ever, and no other thread can take one.
    Spinning {
        cycle: usize,
    },
}

/// Which write a message is from.
#[derive(Clone, Copy, Debug)]
enum Writer {
    /// The store at this index of the schedule.
    Step(usize),
    /// The one that was the last of its location at this index.
    LastAt(usize),
    /// The one that is the last of its location.
    Last,
}

/// A run as the search has recorded it.
struct Run {
    choices: Vec<Choice>,
    /// For the steps that use a history, the write that each reads or goes right behind.
    links: FxHashMap<usize, Writer>,
    ending: Ending,
}

impl<'p> Goal<'p> {
    pub fn new(program: &'p Program, property: Property, fairness: Fairness) -> Goal<'p> {
        Goal { program, property, fairness, changes: Changes::default(), forgets_unknowns: false }
    }

    /// Where an unknown number is ever stored, each load gets any number. A search then proves, and refutes nothing.
    pub fn forgetting_unknowns(self) -> Goal<'p> {
        Goal { forgets_unknowns: !self.program.tracks_blocks, ..self }
    }

    /// The library's checks for misuse, and a user's trace, look at states that weak memory does not have.
    pub fn can_be_proved(property: Property) -> bool {
        !matches!(property, Property::Misuse | Property::Stated)
    }

    #[inline]
    fn order_at(&self, site: Site, own: Order) -> Order {
        if self.changes.is_empty() { own } else { self.changes.get(&site).copied().unwrap_or(own) }
    }

    fn counts(&self, stop: &Stop) -> bool {
        self.property.is_violated_by_stop(stop)
    }

    fn seeks_races(&self) -> bool {
        self.property == Property::Race
    }

    fn seeks_deadlocks(&self) -> bool {
        self.property == Property::Deadlock
    }

    fn seeks_endless_runs(&self) -> bool {
        self.property == Property::Termination
    }

    /// Whether a state in which no thread is due cannot be a violation.
    fn ignores_last_states(&self) -> bool {
        !self.program.tracks_blocks && !self.seeks_deadlocks() && !self.seeks_endless_runs()
    }

    /// Whether the end of an object must happen after all accesses to it.
    fn seeks_unordered_ends(&self) -> bool {
        self.seeks_races() || self.counts(&Undefined::InvalidAccess.into())
    }
}
