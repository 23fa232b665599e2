//! The sets of runs that a tableau is made of: finite traces, and the tails of infinite runs.

use fixedbitset::FixedBitSet;
use propter_model::system::{IDLE, TransitionId};
use propter_model::term::Term;
use propter_model::trace::{EventId, Label, Trace};

use crate::question::{Question, is_on_states};
use crate::{Checked, require};

/// The runs that a node stands for.
#[derive(Clone)]
pub enum Node {
    Finite {
        trace: Trace,
        /// An event whose siblings here have the cases of all other transitions.
        instantiated: Option<EventId>,
    },
    Endless(Tail),
}

impl From<Trace> for Node {
    fn from(trace: Trace) -> Node {
        Node::Finite { trace, instantiated: None }
    }
}

pub fn has_events(trace: &Trace, events: &[EventId]) -> Checked {
    events.iter().try_for_each(|event| require(*event < trace.events.len(), || format!("there is no event {event}")))
}

/// The infinite runs without idle steps that end up like this.
#[derive(Clone)]
pub struct Tail {
    /// Infinitely many steps have each of these labels. The first is the scope, which names its transitions.
    pub recurring: Vec<Label>,
    /// From some point on, every step satisfies this, and none is by a transition that has ceased.
    pub always: Term,
    pub ceased: FixedBitSet,
}

pub fn members(set: &Label) -> &[TransitionId] {
    set.transitions.as_deref().unwrap_or_default()
}

impl Tail {
    pub fn new(recurring: Vec<Label>, always: Term) -> Checked<Tail> {
        let has_scope = recurring.first().is_some_and(|scope| scope.transitions.is_some());
        require(has_scope, || "it does not say which transitions recur".into())?;
        Ok(Tail { recurring, always, ceased: FixedBitSet::from_iter([IDLE.index()]) })
    }

    /// The tail of a violation with a cycle. Idle steps can be left out, since a run in which another transition recurs
    /// is still a run without them.
    pub fn of(violation: &Trace) -> Checked<Tail> {
        let label = violation.cycle.as_ref().and_then(|cycle| cycle.round.events.get(1));
        let label = label.filter(|label| !label.allows(IDLE)).ok_or("it is about idle steps")?;
        Tail::new(vec![label.clone()], true.into())
    }

    pub fn cease(&mut self, transitions: &[TransitionId]) {
        transitions.iter().for_each(|id| self.ceased.grow_and_insert(id.index()));
    }

    pub fn has_ceased(&self, id: TransitionId) -> bool {
        self.ceased.contains(id.index())
    }

    pub fn scope(&self) -> Vec<TransitionId> {
        members(&self.recurring[0]).iter().copied().filter(|&id| !self.has_ceased(id)).collect()
    }

    /// What holds of every late state.
    pub fn late(&self) -> Term {
        Term::all(self.always.conjuncts().iter().copied().filter(|&part| is_on_states(part)))
    }

    pub fn newest(&self) -> Label {
        self.recurring[self.recurring.len() - 1].clone()
    }

    pub fn with(&self, change: impl FnOnce(&mut Tail)) -> Tail {
        let mut case = self.clone();
        change(&mut case);
        case
    }

    pub fn is_within(&self, general: &Tail, question: &mut Question) -> Checked {
        let is_over = |id: usize| question.system.transition(TransitionId(id as u32)).guard.is_false();
        require(general.ceased.difference(&self.ceased).all(is_over), || "a transition need not cease".into())?;
        require(question.solver.implies(self.always, general.always)?, || "the root's invariant need not hold".into())?;
        let recurs = |wanted: &Label| {
            let is_among = |own: &Label| match own.transitions {
                Some(_) => members(own).iter().all(|&id| self.has_ceased(id) || wanted.allows(id)),
                None => wanted.transitions.is_none(),
            };
            self.recurring.iter().any(|own| own.predicate.evidently_implies(wanted.predicate) && is_among(own))
        };
        require(general.recurring.iter().all(recurs), || "an event of the root need not recur".into())
    }
}
