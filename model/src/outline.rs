//! A tableau in words, as the checker hands it to the reports.

use crate::trace::EventId;

/// A node. It refers to others by their index in the outline, where the violation is the first.
#[derive(Clone)]
pub struct Passage {
    /// When this case of its parent applies, or what a root supposes, as a clause.
    pub condition: String,
    pub is_root: bool,
    pub drawing: Drawing,
    pub sequel: Sequel,
}

#[derive(Clone)]
pub enum Sequel {
    Open,
    Cases {
        rule: String,
        reasoning: String,
        cases: Vec<usize>,
    },
    /// Each event of that node, with its image here.
    Covered {
        by: usize,
        images: Vec<(EventId, EventId)>,
    },
}

/// A trace with its labels in words.
#[derive(Clone)]
pub struct Drawing {
    /// Who takes the step, and what else holds of it. Either may be empty.
    pub events: Vec<[String; 2]>,
    pub links: Vec<(EventId, EventId, String)>,
    pub conflicts: Vec<(EventId, EventId)>,
    /// The events that recur, and what holds in the end.
    pub cycle: Option<(Vec<[String; 2]>, String)>,
}
