//! A proof that a trace has no runs, as plain data. Variables and transitions are given by their numbers in the system.
//!
//! Users keep these: `docs/formats.md` describes the format, and `tests/proofs/` has files of each version.

pub mod counted;
mod file;
mod formula;
mod lemmas;
mod shape;
mod system;
pub mod version_1;

use serde::{Deserialize, Serialize};

use crate::interval::{Interval, NO_HIGH, NO_LOW};
pub use file::{Bounds, Claim, ProofFile, Proofs, Proved, Subject};
pub use formula::Formula;
pub use lemmas::Lemmas;
pub use system::{Problem, SavedSystem};

#[derive(Serialize, Deserialize, Clone, Debug)]
#[serde(deny_unknown_fields)]
pub struct Proof {
    /// Each leaves a simpler question to the next, and the last one to the tableau.
    pub arguments: Vec<Argument>,
    pub tableau: Tableau,
}

#[derive(Serialize, Deserialize, Clone, Debug)]
#[serde(rename_all = "snake_case", deny_unknown_fields)]
pub enum Argument {
    /// An inductive invariant, and a case of the violation that it rules out.
    Invariant {
        invariant: Formula,
        excludes: Formula,
    },
    Ranges(Ranges),
    Laws(Laws),
    /// The first anchor is the time before the initial step.
    Reduction(Vec<Anchor>),
    Pieces(Vec<Division>),
    /// Lemmas that hold in every state, each for every value of the one input that it may have.
    Elements(Vec<Formula>),
}

/// A variable, and its least and its greatest value, where it has them.
#[derive(Serialize, Deserialize, Clone, Copy, Debug)]
pub struct Bound(pub usize, pub Option<i128>, pub Option<i128>);

/// Thread-modular intervals. No run takes a transition that has no effect here.
#[derive(Serialize, Deserialize, Clone, Debug)]
#[serde(deny_unknown_fields)]
pub struct Ranges {
    pub places: Vec<Place>,
    pub effects: Vec<Effect>,
}

#[derive(Serialize, Deserialize, Clone, Debug)]
#[serde(deny_unknown_fields)]
pub struct Place {
    /// A program counter and its value. `None` is every state.
    pub at: Option<(usize, i128)>,
    /// The bounds that differ from those of the last place that has any. `None` if no run gets here.
    pub changes: Option<Vec<Bound>>,
}

#[derive(Serialize, Deserialize, Clone, Debug)]
#[serde(deny_unknown_fields)]
pub struct Effect {
    pub transition: u32,
    /// What its guard adds to the bounds of its place.
    pub before: Vec<Bound>,
    /// The values that it writes.
    pub after: Vec<Bound>,
}

/// Sums that are zero until the violation, and the transitions of the violation that they rule out.
#[derive(Serialize, Deserialize, Clone, Debug)]
#[serde(deny_unknown_fields)]
pub struct Laws {
    /// Each with its modulus, if it has one.
    pub sums: Vec<(Formula, Option<i128>)>,
    pub ranges: Ranges,
    /// A program counter, and what follows from the ranges at each of its values.
    pub facts: Vec<(usize, Formula)>,
    pub impossible: Vec<u32>,
}

/// A place of the reduced system. Locations are in the order of the program counters' numbers.
#[derive(Serialize, Deserialize, Clone, Debug)]
#[serde(deny_unknown_fields)]
pub struct Anchor {
    pub locations: Vec<i128>,
    pub asleep: Vec<u32>,
    pub invariant: Formula,
    pub choices: Vec<Choice>,
}

/// A transition that is awake. Earlier choices are preferred to later ones.
#[derive(Serialize, Deserialize, Clone, Debug)]
#[serde(deny_unknown_fields)]
pub struct Choice {
    pub transition: u32,
    /// Whether it is one of the violation that is left to the tableau.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub violates: bool,
    /// What sleeps after it.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub asleep: Vec<u32>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub arrivals: Vec<Arrival>,
}

/// Where a choice can lead. With neither an anchor nor choices, the violation cannot follow.
#[derive(Serialize, Deserialize, Clone, Debug)]
#[serde(deny_unknown_fields)]
pub struct Arrival {
    pub locations: Vec<i128>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub anchor: Option<usize>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub choices: Vec<Choice>,
}

/// A transition that is replaced by its pieces, which get the next free numbers.
#[derive(Serialize, Deserialize, Clone, Debug)]
#[serde(deny_unknown_fields)]
pub struct Division {
    pub transition: u32,
    /// A guard, and a value for each of the transition's updates.
    pub pieces: Vec<(Formula, Vec<Formula>)>,
}

/// An index into [`Tableau::formulas`].
pub type FormulaId = usize;
/// An index into [`Tableau::sets`].
pub type SetId = usize;

#[derive(Serialize, Deserialize, Clone, Debug, Default)]
#[serde(deny_unknown_fields)]
pub struct Tableau {
    pub formulas: Vec<Formula>,
    /// The sets of transitions that labels refer to.
    pub sets: Vec<Vec<u32>>,
    /// The first one's root has all runs of the violation.
    pub trees: Vec<Tree>,
}

/// The traces of the nodes below the root follow from the steps.
#[derive(Serialize, Deserialize, Clone, Debug)]
#[serde(deny_unknown_fields)]
pub struct Tree {
    pub root: Root,
    /// One for each node, a parent before its cases.
    pub steps: Vec<Step>,
}

/// The transitions that a step may be, or all but the initial one, and its predicate.
#[derive(Serialize, Deserialize, Clone, Copy, Debug)]
pub struct Label(pub Option<SetId>, pub FormulaId);

#[derive(Serialize, Deserialize, Clone, Debug)]
#[serde(rename_all = "snake_case", deny_unknown_fields)]
pub enum Root {
    Finite { events: Vec<Label>, links: Vec<(usize, usize, FormulaId)>, conflicts: Vec<(usize, usize)> },
    Endless { recurring: Vec<Label>, always: FormulaId, ceased: Vec<SetId> },
}

#[derive(Serialize, Deserialize, Clone, Debug)]
#[serde(rename_all = "snake_case", deny_unknown_fields)]
pub enum Step {
    /// By the root of a tree, each of whose events has an image here.
    Covered {
        by: usize,
        images: Vec<usize>,
    },

    Contradiction(usize),
    OrderSplit(usize, usize),
    ConflictSplit(usize, usize),
    EventSplit {
        event: usize,
        predicates: Vec<FormulaId>,
    },
    Instantiate {
        event: usize,
        transitions: SetId,
    },
    LastNecessaryEvent {
        before: usize,
        after: usize,
        needed: FormulaId,
    },
    EventRestriction {
        event: usize,
        source: usize,
        target: usize,
    },
    Symmetry(usize),

    /// For each case, the transitions of which one recurs, and those that then cease.
    NecessaryCycleEvent(Vec<(SetId, Vec<SetId>)>),
    InstantiateCycle(SetId),
    InvarianceSplit(FormulaId),
    CeaseSplit(SetId),
    LatchSplit(FormulaId),
    Ranking(FormulaId),
    PhaseSplit {
        function: FormulaId,
        below: i128,
    },
    Fairness,
    CycleToStem,
}

impl Bound {
    pub fn new(variable: usize, Interval { low, high }: Interval) -> Bound {
        Bound(variable, (low != NO_LOW).then_some(low), (high != NO_HIGH).then_some(high))
    }
}
