//! What the analyses have found. Nothing here has a term, so it may outlive the program.

use std::collections::{BTreeMap, BTreeSet};

use propter_model::obligation::{Method, Obligation};
use propter_model::program::Program;
use propter_model::source::Span;

use crate::watch::Claims;
use crate::{departures, ways_out};

pub struct Findings {
    /// They are about the runs that take none of the ways out. An obligation that is not listed is safe in those.
    pub obligations: BTreeMap<Obligation, Finding>,
    /// Sorted by place.
    pub ways_out: Vec<WayOut>,
    /// Whether a slice would have all runs, in the open world if need be.
    pub can_be_sliced: bool,
    /// Those that are safe also in the runs that take a way out.
    pub unharmed: BTreeSet<Obligation>,
    /// What the proofs rest on, beyond what all verdicts on the program do.
    pub assumptions: Vec<String>,
    /// Whether threads may race on memory that is not the program's own.
    pub(crate) has_unlisted_suspect: bool,
    /// How many of the user's functions have been analysed.
    pub functions: usize,
    /// `None` if no run can have anything to contradict.
    pub(crate) claims: Option<Claims>,
}

#[derive(Clone)]
pub struct Finding {
    /// What protects the obligation, or why it is a suspect.
    pub reason: String,
    pub standing: Standing,
}

#[derive(Clone)]
pub enum Standing {
    Safe(Method),
    Suspect {
        /// The higher, the likelier it is to be violated.
        rank: i32,
        /// Two accesses, or some waits of which each may depend on the next.
        sides: Vec<Side>,
    },
}

/// What one thread does in a suspected violation.
#[derive(Clone, PartialEq, Eq)]
pub struct Side {
    /// Such as "write", or "lock of queue.mutex".
    pub action: String,
    /// The function that the thread starts in, and where it is created.
    pub thread: String,
    pub created: Option<Span>,
    /// The user's functions that it is in, innermost first, each with where it stands.
    pub calls: Vec<(String, Span)>,
    pub locks: Vec<String>,
}

/// A place where a run may leave the model, or follow a pointer that the analyses cannot.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct WayOut {
    pub span: Span,
    pub what: String,
}

impl Side {
    pub fn span(&self) -> Span {
        self.calls.first().map_or_else(Span::default, |call| call.1)
    }
}

impl Findings {
    /// For races in a program that never has a second thread.
    pub(crate) fn of_one_thread(program: &Program) -> Findings {
        Findings {
            obligations: BTreeMap::new(),
            ways_out: Vec::new(),
            can_be_sliced: false,
            unharmed: BTreeSet::new(),
            assumptions: ways_out::in_words(departures::assumptions_of_one_thread(program)),
            has_unlisted_suspect: false,
            functions: program.functions().filter(|own| program.is_users(own)).count(),
            claims: None,
        }
    }

    pub fn suspects(&self) -> impl Iterator<Item = (&Obligation, &Finding)> {
        self.obligations.iter().filter(|own| matches!(own.1.standing, Standing::Suspect { .. }))
    }

    pub fn is_suspect(&self, obligation: &Obligation) -> bool {
        self.obligations.get(obligation).is_some_and(|own| matches!(own.standing, Standing::Suspect { .. }))
    }
}
