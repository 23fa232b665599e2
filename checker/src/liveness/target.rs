//! Which transitions the violation is about. It says that one of them recurs, so other loops may be endless.

use propter_model::system::{IDLE, System, TransitionId};
use propter_model::trace::{Label, START, Trace};

use super::Pieces;

/// The transitions of which no fair run may take one infinitely often.
#[derive(Clone)]
pub struct Target {
    label: Label,
    /// Whether these are all transitions but the idle one, so that the question is plain termination.
    is_everything: bool,
}

impl Target {
    /// `None` unless the trace says just that one of some transitions recurs, and the idle one is not among them.
    pub fn of(violation: &Trace, system: &System) -> Option<Target> {
        let label = violation.cycle.as_ref()?.round.events.get(START + 1)?;
        let transitions = label.transitions.as_deref()?;
        let are_steps = transitions.iter().all(|&id| id > IDLE && id.index() <= system.steps().len());
        let is_plain = *violation == Trace::recurring(Label::among(transitions.iter().copied()));
        let is_everything = transitions.len() + 1 == system.steps().len();
        (are_steps && is_plain).then(|| Target { label: label.clone(), is_everything })
    }

    /// The same target in the system of the pieces. A piece belongs to it if the transition that it is part of does.
    pub fn with_pieces(&self, pieces: &Pieces) -> Target {
        let transitions = pieces.system().steps().filter(|&id| self.contains(pieces.original(id)));
        Target { label: Label::among(transitions), is_everything: self.is_everything }
    }

    pub fn is_everything(&self) -> bool {
        self.is_everything
    }

    pub fn contains(&self, transition: TransitionId) -> bool {
        self.label.allows(transition)
    }

    /// The first of these transitions that belongs to the target.
    pub fn first_of(&self, transitions: &[TransitionId]) -> Option<TransitionId> {
        transitions.iter().copied().find(|&id| self.contains(id))
    }

    /// The violation: the runs in which a transition of the target recurs.
    pub fn recurring(&self) -> Trace {
        Trace::recurring(self.label.clone())
    }

    /// The label of a step by one of these transitions that belongs to the target.
    pub fn among(&self, transitions: &[TransitionId]) -> Label {
        Label::among(transitions.iter().copied().filter(|&id| self.contains(id)))
    }
}
