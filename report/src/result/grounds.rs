//! What the analyses of the whole program say about an obligation, with no run to show for it.

use propter_model::source::Location;

#[derive(Clone)]
pub struct Grounds {
    /// What protects the obligation, or why it is a suspect.
    pub reason: String,
    /// Only a suspect has one. The higher it is, the likelier is a violation.
    pub rank: Option<i32>,
    /// Of a suspect: two accesses, or some waits of which each may depend on the next.
    pub sides: Vec<Side>,
}

/// What one thread does in a suspected violation.
#[derive(Clone)]
pub struct Side {
    /// Such as "write", or "lock of queue.mutex".
    pub action: String,
    /// The function that the thread starts in, and where it is created.
    pub thread: String,
    pub created: Option<Location>,
    /// The user's functions that it is in, innermost first, each with where it stands.
    pub calls: Vec<(String, Location)>,
    pub locks: Vec<String>,
}

/// A place where a run may leave the model, as far as the analyses can tell. One is enough to rule out a proof.
#[derive(Clone)]
pub struct WayOut {
    pub place: Option<Location>,
    pub what: String,
}
