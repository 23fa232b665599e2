//! What there is to say about one property. The reports are made from this alone.

use std::time::Duration;

use propter_model::interpreter::{Choice, ThreadId};
use propter_model::proof::Proved;
use propter_model::source::Location;
use propter_runtime::trace::Run;

use crate::goal::Goal;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Engine {
    Tableau,
    Bounded,
    Explore,
}

pub struct Finding {
    pub goal: Goal,
    pub engine: Engine,
    pub verdict: Verdict,
    pub time: Duration,
    pub tableau_nodes: Option<usize>,
    pub states: Option<usize>,
    pub rounds: Option<usize>,
    pub assumptions: Vec<String>,
    /// Undefined behaviour that the search has met.
    pub warnings: Vec<String>,
    /// Why the loops end, a line for each group of them.
    pub arguments: Vec<String>,
    pub dot: Option<String>,
    /// The counterexample for a trace file.
    pub recording: Option<Run>,
    /// For a proof file.
    pub proofs: Vec<Proved>,
}

pub enum Verdict {
    Holds,
    Violated(Counterexample),
    /// What stopped the search, where, and what to try.
    Unknown(String),
}

/// A run that the interpreter has executed.
pub struct Counterexample {
    /// What went wrong, in a sentence.
    pub summary: String,
    pub locations: Vec<Location>,
    /// Thread `n` is at index `n - 1`.
    pub threads: Vec<String>,
    pub steps: Vec<Step>,
    /// Of an endless run, the index of the first step of its cycle.
    pub cycle: Option<usize>,
    pub taken: Taken,
}

/// How the interpreter gets there.
pub struct Taken {
    pub choices: Vec<Choice>,
    /// Of an endless run, the index of the first choice of its cycle.
    pub cycle: Option<usize>,
    /// The thread that fails, or the two that race, or those that are blocked.
    pub last_threads: Vec<ThreadId>,
}

/// What one thread did on one line, with no other thread in between.
pub struct Step {
    pub thread: usize,
    pub location: Location,
    pub source: String,
    pub values: Vec<String>,
}

impl Finding {
    pub fn unknown(goal: &Goal, engine: Engine, reason: String) -> Finding {
        Finding {
            goal: goal.clone(),
            verdict: Verdict::Unknown(reason),
            engine,
            time: Duration::ZERO,
            states: None,
            rounds: None,
            warnings: Vec::new(),
            tableau_nodes: None,
            assumptions: Vec::new(),
            arguments: Vec::new(),
            dot: None,
            recording: None,
            proofs: Vec::new(),
        }
    }
}

impl Verdict {
    pub fn name(&self) -> &'static str {
        match self {
            Verdict::Holds => "holds",
            Verdict::Violated(_) => "violated",
            Verdict::Unknown(_) => "unknown",
        }
    }
}
