//! Trace transformers: the proof rules. Each splits a trace into cases that together keep all of its runs.
//!
//! The rules are those of Finkbeiner and Kupriyanov, "Causality-based Model Checking", CREST 2017. The paper's
//! transitivity rules and LinkRestriction need no steps, because [`propter_model::trace::Order`] and embeddings draw
//! their conclusions anyway.

mod conflict_split;
mod contradiction;
pub mod cycle;
mod event_split;
mod instantiate;
mod necessary_event;
mod order_split;
mod restriction;
mod symmetry;

mod words;

use propter_model::system::{System, TransitionId};
use propter_model::term::Term;
use propter_model::trace::{EventId, Label, Trace};

use crate::Unknown;
use crate::solver::Solver;
pub use crate::tableau::Recorder;
pub use conflict_split::ConflictSplit;
pub use contradiction::Contradiction;
pub use event_split::EventSplit;
pub use instantiate::{Instantiate, SingleOut};
pub use necessary_event::NecessaryEvent;
pub use order_split::OrderSplit;
pub use restriction::EventRestriction;
pub use symmetry::Symmetry;

pub use words::{Voice, Words};

/// The cases, or `None` if the trace does not meet the rule's premise.
pub type Cases = Result<Option<Vec<Trace>>, Unknown>;

/// A proof rule. The search trusts it: a rule that loses a run makes for a wrong verdict.
pub trait Transformer {
    /// Cases that together have all runs of the trace, so none if it has no runs. An event keeps its number in every
    /// case. A rule must not apply to its own cases for ever.
    fn apply(&self, trace: &Trace, context: &mut Context) -> Cases;

    /// The events of the stem that the rule looks at. It would work on the trace without the others too.
    #[doc(hidden)]
    fn premises(&self) -> Vec<EventId> {
        Vec::new()
    }

    /// Writes down the step that has led from the trace to these cases. `None` if a proof file has no such rule.
    #[doc(hidden)]
    fn record(&self, _trace: &Trace, _cases: &[&Trace], _proof: &mut Recorder) -> Option<()> {
        None
    }

    /// Says in words how the trace has led to these cases.
    #[doc(hidden)]
    fn argue(&self, _trace: &Trace, _cases: &[&Trace], _voice: &dyn Voice) -> Words {
        Words::default()
    }

    /// The rule's name, for a drawing of the tableau.
    fn describe(&self, system: &System) -> String;
}

/// One rule and then another on each of its cases, as a single step.
pub struct Then<A, B>(pub A, pub B);

impl<A: Transformer, B: Transformer> Transformer for Then<A, B> {
    fn apply(&self, trace: &Trace, context: &mut Context) -> Cases {
        let Some(first) = self.0.apply(trace, context)? else { return Ok(None) };
        let mut cases = Vec::new();
        for case in first {
            cases.extend(self.1.apply(&case, context)?.unwrap_or_else(|| vec![case]));
        }
        Ok(Some(cases))
    }

    fn premises(&self) -> Vec<EventId> {
        [self.0.premises(), self.1.premises()].concat()
    }

    /// Records both steps, which is right only if the first rule has a single case.
    fn record(&self, trace: &Trace, cases: &[&Trace], proof: &mut Recorder) -> Option<()> {
        self.0.record(trace, &[], proof).and_then(|()| self.1.record(trace, cases, proof))
    }

    fn argue(&self, trace: &Trace, cases: &[&Trace], voice: &dyn Voice) -> Words {
        let first = self.0.argue(trace, &[], voice);
        let second = self.1.argue(trace, cases, voice);
        Words { reasoning: format!("{} {}", first.reasoning, second.reasoning), ..second }
    }

    fn describe(&self, system: &System) -> String {
        format!("{}, {}", self.0.describe(system), self.1.describe(system))
    }
}

/// A copy of the trace, changed.
fn changed(trace: &Trace, change: impl FnOnce(&mut Trace)) -> Trace {
    let mut trace = trace.clone();
    change(&mut trace);
    trace
}

/// What rules need to reason about labels.
pub struct Context<'s> {
    /// What the traces are about.
    pub system: &'s System,
    pub(crate) solver: Solver,
}

/// A label with more transitions than this is judged by its predicate alone.
const MOST_TRANSITIONS_ASKED: usize = 16;

impl Context<'_> {
    /// The condition on the state before and the inputs under which the transition satisfies the predicate.
    pub(crate) fn condition(&self, transition: TransitionId, predicate: Term) -> Term {
        let transition = self.system.transition(transition);
        transition.guard & transition.specialise(predicate)
    }

    /// Whether every step with this label satisfies the predicate. It may miss that for a vague label.
    pub fn implies(&mut self, label: &Label, predicate: Term) -> Result<bool, Unknown> {
        if predicate.is_true() || label.predicate.evidently_implies(predicate) {
            return Ok(true);
        }
        let Some(transitions) = label.transitions.as_deref().filter(|allowed| allowed.len() <= MOST_TRANSITIONS_ASKED)
        else {
            return self.solver.implies(label.predicate, predicate);
        };
        for &transition in transitions {
            let conclusion = self.system.transition(transition).specialise(predicate);
            if !self.solver.implies(self.condition(transition, label.predicate), conclusion)? {
                return Ok(false);
            }
        }
        Ok(true)
    }
}
