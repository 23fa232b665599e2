//! What there is to say about one property. The reports are made from this alone.

mod counterexample;
pub mod evidence;
mod grounds;
mod obligation;
mod obstacle;

use std::cmp::Reverse;
use std::time::Duration;

use propter_model::absent::Absent;
use propter_model::outline::Passage;

use crate::question::{Engine, Question};
pub use counterexample::{Counterexample, Excerpt, Fold, Link, Relation, Rounds, Step, Taken, Thread, Value, Weakness};
use evidence::Evidence;
pub use grounds::{Grounds, Side, WayOut};
pub use obligation::{Member, Obligation, State, Subject, Verdict};
pub use obstacle::{Cause, Obstacle};

pub struct PropertyResult {
    pub question: Question,
    /// In the order of the source, and so those of one variable together.
    pub obligations: Vec<Obligation>,
    /// Whether the search has gone on after the first violation.
    pub lists_every_finding: bool,
    pub engine: Engine,
    pub time: Duration,
    pub assumptions: Vec<String>,
    pub absent: Absent,
    /// What has kept the analyses of the whole program from closing anything.
    pub ways_out: Vec<WayOut>,
    pub details: Details,
}

/// What the search that has settled a property says besides its answer.
#[derive(Default)]
pub struct Details {
    pub tableau_nodes: Option<usize>,
    pub states: Option<usize>,
    pub rounds: Option<usize>,
    pub functions: Option<usize>,
    /// Whether it has given weak memory orders their meaning.
    pub is_under_c11: bool,
    /// What has cut runs short.
    pub warnings: Vec<String>,
    /// Why a `holds` says less than it seems to.
    pub remarks: Vec<String>,
    /// Why the loops end, a line for each group of them.
    pub arguments: Vec<String>,
    /// For each of those groups, the ones that must end first.
    pub ranking_order: Vec<Vec<usize>>,
    /// The tableaux in words, if a report wants them.
    pub outlines: Vec<Outline>,
    /// The tableaux for Graphviz, if they are wanted.
    pub dot: Option<String>,
    /// What the competition's answer and the witnesses need to know.
    pub evidence: Evidence,
}

/// One tableau.
pub struct Outline {
    /// What was shown beforehand, in sentences.
    pub premises: Vec<String>,
    pub passages: Vec<Passage>,
}

impl PropertyResult {
    pub fn verdict(&self) -> Verdict<'_> {
        Verdict::of(&self.obligations)
    }

    /// Each counterexample once, with the first obligation that it violates.
    pub fn findings(&self) -> Vec<(&Obligation, &Counterexample)> {
        let mut findings: Vec<(&Obligation, &Counterexample)> = Vec::new();
        for obligation in &self.obligations {
            if let Some(found) = obligation.violation()
                && !findings.iter().any(|earlier| std::ptr::eq(earlier.1, found))
            {
                findings.push((obligation, found));
            }
        }
        findings
    }

    /// The suspects come first, and of those the likeliest.
    pub fn undecided(&self) -> Vec<(&Obligation, &Obstacle)> {
        let mut undecided: Vec<_> = self.obligations.iter().filter_map(|own| Some((own, own.obstacle()?))).collect();
        let rank = |obligation: &Obligation| obligation.grounds.as_ref()?.rank;
        undecided.sort_by_key(|(obligation, _)| Reverse((obligation.is_suspect(), rank(obligation))));
        undecided
    }

    /// The competition's. `None` unless a `.prp` file has asked.
    pub fn answer(&self) -> Option<String> {
        self.question.is_competitions.then(|| match (self.verdict(), self.details.evidence.fault) {
            (Verdict::Holds, _) => "true".into(),
            (Verdict::Violated(_), Some(fault)) => format!("false({})", fault.name),
            _ => "unknown".into(),
        })
    }
}
