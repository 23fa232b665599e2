//! How each of a property's obligations has ended, and the verdict that follows from them.

use std::sync::Arc;

use propter_model::obligation::Method;
use propter_model::source::Location;

use super::{Counterexample, Grounds, Obstacle};

/// One thing to rule out: an assertion, a shared location, a blocking call, a loop, a leak, or a statement that may fail.
#[derive(Clone)]
pub struct Obligation {
    pub subject: Subject,
    /// Where it is. For a shared location, the accesses that may race, or else its declaration.
    pub locations: Vec<Location>,
    pub state: State,
    pub grounds: Option<Grounds>,
}

#[derive(Clone)]
pub enum Subject {
    /// An assertion, a call, a loop or the like.
    Code,
    /// A shared location.
    Data(Member),
    /// All that could not be listed, and every way to leave the model.
    Rest,
}

/// A variable, the blocks of an allocation site, or a member of either.
#[derive(Clone)]
pub struct Member {
    /// As in C but without indices, such as `queue.count`.
    pub name: String,
    /// The variable's declaration, or the allocation site.
    pub declared: Location,
}

#[derive(Clone)]
pub enum State {
    Holds(Method),
    /// One run may violate several, as a deadlock does. They then share it.
    Violated(Arc<Counterexample>),
    /// Unless it `is_suspect`, only a run that leaves the model could violate it.
    Unknown {
        obstacle: Obstacle,
        is_suspect: bool,
    },
    /// A suppression hides some of the ways in which it might be violated, and there is no other.
    Suppressed,
}

#[derive(Clone, Copy)]
pub enum Verdict<'r> {
    Holds,
    Violated(&'r Counterexample),
    Unknown(&'r Obstacle),
}

impl Member {
    pub fn variable(&self) -> &str {
        self.name.split('.').next().unwrap_or_default()
    }
}

impl Obligation {
    pub fn member(&self) -> Option<&Member> {
        if let Subject::Data(member) = &self.subject { Some(member) } else { None }
    }
    pub fn violation(&self) -> Option<&Counterexample> {
        if let State::Violated(found) = &self.state { Some(found) } else { None }
    }

    pub fn obstacle(&self) -> Option<&Obstacle> {
        if let State::Unknown { obstacle, .. } = &self.state { Some(obstacle) } else { None }
    }

    pub fn is_suspect(&self) -> bool {
        matches!(self.state, State::Unknown { is_suspect: true, .. })
    }
}

impl<'r> Verdict<'r> {
    /// Every verdict is made here. The obligations must cover the property: see `ledger.rs` in the crate `propter`.
    pub fn of(obligations: &'r [Obligation]) -> Verdict<'r> {
        if let Some(found) = obligations.iter().find_map(Obligation::violation) {
            return Verdict::Violated(found);
        }
        let suspects = obligations.iter().filter(|obligation| obligation.is_suspect());
        suspects.chain(obligations).find_map(Obligation::obstacle).map_or(Verdict::Holds, Verdict::Unknown)
    }

    pub fn name(self) -> &'static str {
        match self {
            Verdict::Holds => "holds",
            Verdict::Violated(_) => "violated",
            Verdict::Unknown(_) => "unknown",
        }
    }
}
