//! How to search, and for how long.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};

use propter_model::system::Fairness;
use propter_model::term::Term;

use crate::Cancellation;
use crate::effort::Effort;
use crate::pruning::Pruning;
use crate::solver::Limit;

/// Which of the paper's four structures the search builds.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Debug, Default)]
#[non_exhaustive]
pub enum Covering {
    /// The trace unwinding: a tree.
    None,
    /// A node may be covered by another, as long as no cycle arises.
    Acyclic,
    /// Cycles are allowed if going round one moves an event strictly earlier.
    Looping,
    /// A node covers with only the events that its proof uses.
    #[default]
    Abstract,
}

/// How to search, and for how long.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    pub covering: Covering,
    pub deadline: Option<Instant>,
    /// Another thread can set it to end the search as the deadline would.
    pub cancel: Option<Arc<AtomicBool>>,
    /// The search gives up after about this many nodes.
    pub most_nodes: usize,
    /// A search for a finite run gives up before the whole process has this much memory.
    pub most_bytes: Option<usize>,
    /// Whether random runs help the abstract tableau to choose its lemmas and its next leaf.
    pub samples: bool,
    /// Which infinite runs count, for a trace with a cycle.
    pub fairness: Fairness,
    /// Whether to keep what only a proof file needs.
    #[doc(hidden)]
    pub keeps_proof: bool,
    /// Whether a person or a witness will use the proof, so that one by causes or lemmas is worth waiting for.
    #[doc(hidden)]
    pub prefers_causes: bool,
    /// Conjunctions over the system's variables that are likely to hold of no reachable state. None is believed.
    #[doc(hidden)]
    pub hints: Arc<[Term]>,
    /// Whether lemmas are known to have been enough, so that the analyses that cost more can wait longer.
    #[doc(hidden)]
    pub expects_lemmas: bool,
    #[doc(hidden)]
    pub effort: Arc<Effort>,
    /// While it is set, the search leaves the processor to a more promising one.
    #[doc(hidden)]
    pub pause: Option<Arc<AtomicBool>>,
    /// What sets `cancel`, if it can interrupt Z3 too.
    pub(crate) cancellation: Option<Arc<Cancellation>>,
    /// The transitions that are known to be dead. Searches whose options are clones of each other share this.
    pub(crate) pruning: Pruning,
}

impl Default for Options {
    fn default() -> Options {
        Options {
            covering: Covering::default(),
            deadline: None,
            cancel: None,
            most_nodes: usize::MAX,
            most_bytes: None,
            samples: true,
            fairness: Fairness::default(),
            keeps_proof: false,
            prefers_causes: false,
            hints: Arc::default(),
            expects_lemmas: false,
            effort: Arc::default(),
            pause: None,
            cancellation: None,
            pruning: Pruning::default(),
        }
    }
}

impl Options {
    /// The same options with an earlier deadline: after the time that is left divided by `parts`, and at most after
    /// `most`.
    pub(crate) fn shortened(&self, parts: u32, most: Duration) -> Options {
        let now = Instant::now();
        let share = self.deadline.map_or(most, |end| most.min(end.saturating_duration_since(now) / parts));
        Options { deadline: now.checked_add(share), ..self.clone() }
    }

    #[doc(hidden)]
    pub fn limit(&self) -> Limit {
        Limit {
            deadline: self.deadline,
            cancel: self.cancel.clone(),
            cancellation: self.cancellation.clone(),
            bytes: self.most_bytes,
            pause: self.pause.clone(),
        }
    }
}
