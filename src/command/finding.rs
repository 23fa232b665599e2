//! What there is to say about one property. The reports are made from this alone.

pub mod evidence;
mod obstacle;

use std::collections::HashMap;
use std::ops::Range;
use std::time::Duration;

use propter_checker::outline::Passage;
use propter_model::interpreter::{Choice, ThreadId};
use propter_model::proof::Proved;
use propter_model::source::Location;
use propter_runtime::trace::Run;

pub use crate::arguments::Engine;
use crate::goal::Goal;
use evidence::Evidence;
pub use obstacle::Obstacle;

pub struct Finding {
    pub goal: Goal,
    pub engine: Engine,
    pub verdict: Verdict,
    pub time: Duration,
    pub tableau_nodes: Option<usize>,
    pub states: Option<usize>,
    pub rounds: Option<usize>,
    pub assumptions: Vec<String>,
    /// What has cut runs short: see [`crate::survey`].
    pub warnings: Vec<String>,
    /// Why a `holds` says less than it seems to.
    pub remarks: Vec<String>,
    /// Why the loops end, a line for each group of them.
    pub arguments: Vec<String>,
    /// For each of those groups, the ones that must end first.
    pub ranking_order: Vec<Vec<usize>>,
    /// The tableaux in words, if a report wants them.
    pub outlines: Vec<Outline>,
    pub dot: Option<String>,
    /// The counterexample for a trace file.
    pub recording: Option<Run>,
    /// For a proof file.
    pub proofs: Vec<Proved>,
    /// For the competition's answer and for witnesses.
    pub evidence: Evidence,
}

pub enum Verdict {
    Holds,
    Violated(Box<Counterexample>),
    Unknown(Obstacle),
}

/// One tableau.
pub struct Outline {
    /// What was shown beforehand, in sentences.
    pub premises: Vec<String>,
    pub passages: Vec<Passage>,
}

/// A run that the interpreter has executed.
pub struct Counterexample {
    /// What went wrong, in a sentence.
    pub summary: String,
    pub locations: Vec<Location>,
    pub excerpts: Vec<Excerpt>,
    /// Thread `n` is at index `n - 1`.
    pub threads: Vec<Thread>,
    /// The names of heap blocks, and where they were allocated.
    pub blocks: Vec<(String, Location)>,
    pub steps: Vec<Step>,
    /// Of an endless run, the index of the first step of its cycle.
    pub cycle: Option<usize>,
    /// The same for only what the failure depends on.
    pub causes: Vec<Step>,
    pub causes_cycle: Option<usize>,
    /// The lines of each file, where it can be read again.
    pub sources: HashMap<String, Vec<String>>,
    pub taken: Taken,
}

/// What one thread does at the end.
pub struct Excerpt {
    pub location: Location,
    pub label: String,
}

pub struct Thread {
    pub function: String,
    pub name: String,
    pub created: Option<Location>,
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
#[derive(Clone)]
pub struct Step {
    pub thread: usize,
    pub location: Location,
    pub source: String,
    pub values: Vec<Value>,
}

#[derive(Clone)]
pub struct Value {
    pub text: String,
    /// The indices of the interpreter's observations that it tells. What a thread does at the end has none.
    pub observations: Range<usize>,
    pub link: Option<Link>,
}

/// To an earlier one of the causes, by another thread.
#[derive(Clone, Copy)]
pub struct Link {
    pub relation: Relation,
    pub step: usize,
}

#[derive(Clone, Copy)]
pub enum Relation {
    /// A read, and the write that it got its value from.
    Saw,
    /// A write, and one that its thread has not seen.
    Overwrote,
    /// A write, and a read that came before it.
    Missed,
    /// A lock, and the unlock before it.
    Followed,
}

impl Relation {
    /// To be followed by the earlier step.
    pub fn words(self) -> &'static str {
        match self {
            Relation::Saw => "from",
            Relation::Overwrote => "overwriting",
            Relation::Missed => "too late for",
            Relation::Followed => "after",
        }
    }
}

impl Finding {
    /// The competition's. `None` unless a `.prp` file has asked.
    pub fn answer(&self) -> Option<String> {
        self.goal.is_competitions.then(|| match (&self.verdict, self.evidence.fault) {
            (Verdict::Holds, _) => "true".into(),
            (Verdict::Violated(_), Some(fault)) => format!("false({})", fault.name),
            _ => "unknown".into(),
        })
    }

    pub fn new(goal: &Goal, engine: Engine, verdict: Verdict) -> Finding {
        Finding {
            goal: goal.clone(),
            verdict,
            engine,
            time: Duration::ZERO,
            states: None,
            rounds: None,
            warnings: Vec::new(),
            remarks: Vec::new(),
            tableau_nodes: None,
            assumptions: Vec::new(),
            arguments: Vec::new(),
            ranking_order: Vec::new(),
            outlines: Vec::new(),
            dot: None,
            recording: None,
            proofs: Vec::new(),
            evidence: Evidence::default(),
        }
    }
}

impl Verdict {
    pub fn obstacle(&self) -> Option<&Obstacle> {
        if let Verdict::Unknown(obstacle) = self { Some(obstacle) } else { None }
    }

    pub fn name(&self) -> &'static str {
        match self {
            Verdict::Holds => "holds",
            Verdict::Violated(_) => "violated",
            Verdict::Unknown(_) => "unknown",
        }
    }
}
