//! From a transition system and a violation trace to a verdict, by the causal tableau of Kupriyanov and Finkbeiner.
//! It knows nothing of C. The method is that of their paper "Causality-based Model Checking", CREST 2017.
//!
//! [`check`] hands a trace without a cycle to `safety`, which tries the search by causes (`causal`), the search by
//! lemmas (`induction`) and their helpers. A trace with a cycle goes to `liveness`. All build a [`Tableau`] with the
//! rules of [`transformers`]. [`bounded`], [`explore`] and [`weak`] are engines that do without a tableau.
//!
//! The searches say what they do through the `log` crate, at the level `debug`. The targets are `tableau`, `lemmas`,
//! `ranking`, `bounded`, `explore`, `weak` and `solver`.

pub mod bounded;
mod cancellation;
mod causal;
mod effort;
mod elements;
pub mod explore;
mod induction;
mod laws;
mod liveness;
mod local;
mod options;
mod pruning;
mod ranges;
mod reduction;
mod safety;
#[doc(hidden)]
pub mod solver;
mod tableau;
#[cfg(test)]
mod tests;
pub mod transformers;
pub mod weak;

use std::rc::Rc;

use propter_model::system::{Step, System, TransitionId};
use propter_model::term::Term;
use propter_model::trace::Trace;

pub use cancellation::Cancellation;
pub use effort::Effort;
pub use options::{Covering, Options};
#[doc(hidden)]
pub use reduction::hull::Hull;
use solver::Solver;
pub use tableau::Tableau;
use transformers::Transformer;

/// Why a search ended without an answer.
#[derive(Clone, PartialEq, Eq, Debug)]
#[non_exhaustive]
pub enum Unknown {
    Deadline,
    TooManyNodes,
    Memory,
    /// The solver, or the search for an interpolant, failed on a formula.
    Formula(String),
    /// Neither a ranking function nor an endless run was found for the loop with this transition.
    Loop(TransitionId),
    /// There is no violation within the bound, and this transition can pass it.
    Bound(TransitionId),
    /// The only trace with a cycle that can be checked is that one of some transitions recurs, none of them the idle
    /// one.
    UnsupportedCycle,
}

fn too_large() -> Unknown {
    Unknown::Formula("it has a number too large to represent".into())
}

#[derive(Debug)]
#[non_exhaustive]
pub enum Verdict {
    /// No run is in the trace's language.
    Holds,
    /// This run is.
    Violated(Vec<Step>),
    /// The stem is a run, and the cycle is the first of infinitely many fair rounds that can follow it.
    Endless {
        stem: Vec<Step>,
        cycle: Vec<Step>,
    },
    Unknown(Unknown),
}

/// Why some loops end. A loop is given by one of its transitions.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Argument {
    pub loops: Vec<TransitionId>,
    /// Lexicographic: the first that still falls decides.
    pub rankings: Vec<Term>,
    /// The loops that must end first.
    pub after: Vec<TransitionId>,
    pub uses_fairness: bool,
}

/// A verdict, and the tableau as the search left it.
#[non_exhaustive]
pub struct Outcome {
    pub verdict: Verdict,
    pub tableau: Tableau,
    /// For a proof of termination, the partially ordered ranking function. Each argument needs only earlier ones.
    pub arguments: Vec<Argument>,
}

impl Verdict {
    /// The verdict without its run, for the log.
    fn summary(&self) -> String {
        match self {
            Verdict::Holds => "holds".into(),
            Verdict::Violated(run) => format!("violated in {} steps", run.len()),
            Verdict::Endless { stem, cycle } => {
                format!("endless, with {} steps and a cycle of {}", stem.len(), cycle.len())
            }
            Verdict::Unknown(unknown) => format!("unknown ({unknown:?})"),
        }
    }
}

/// What a search gives when it gets to an end: a run of the violation trace, if there is one.
type Search = Result<Option<Vec<Step>>, Unknown>;

/// Decides whether some run of the system is in the language of `violation`.
///
/// A trace with a cycle must be `Trace::recurring(Label::among(set))`, for a set of transitions without the idle one.
/// It holds if no fair run takes a transition of the set infinitely often, and the cycle of an endless run has such a
/// transition.
pub fn check(system: &System, violation: &Trace, options: &Options) -> Outcome {
    if violation.cycle.is_none() {
        return safety::check(system, violation, options);
    }
    let mut tableau = Tableau::new(violation.clone());
    let mut arguments = Vec::new();
    let found = liveness::check(&mut tableau, system, options, &mut arguments);
    let verdict = conclude(found.map(|found| found.map(|(stem, cycle)| Verdict::Endless { stem, cycle })), &tableau);
    if !matches!(verdict, Verdict::Holds) {
        arguments.clear();
    }
    Outcome { verdict, tableau, arguments }
}

/// The paper's search alone, for a trace without a cycle, which first tries these transformers on every leaf.
pub fn check_with(
    system: &System,
    violation: &Trace,
    transformers: &[Rc<dyn Transformer>],
    options: &Options,
) -> Outcome {
    let mut tableau = Tableau::new(violation.clone());
    let mut context = transformers::Context { system, solver: Solver::new(options.limit()) };
    let found = match violation.cycle {
        Some(_) => Err(Unknown::UnsupportedCycle),
        None => causal::search_with(&mut tableau, &mut context, options, transformers),
    };
    Outcome { verdict: conclude(found.map(|run| run.map(Verdict::Violated)), &tableau), tableau, arguments: Vec::new() }
}

/// A search that has found no violation must have left a proof.
fn conclude(found: Result<Option<Verdict>, Unknown>, tableau: &Tableau) -> Verdict {
    let verdict = match found {
        Ok(Some(violation)) => violation,
        Ok(None) if tableau.is_proof() => Verdict::Holds,
        Ok(None) => Verdict::Unknown(Unknown::Formula("the finished tableau is no proof".into())),
        Err(unknown) => Verdict::Unknown(unknown),
    };
    log::debug!(target: "tableau", "the search ends with {} nodes: {}", tableau.nodes.len(), verdict.summary());
    verdict
}
