//! The transitivity rules: they write into a trace what its links and conflicts imply.
//!
//! The search needs no step for them, because [`propter_model::trace::Order`] draws the same conclusions for every
//! rule and every covering.

use propter_model::system::System;
use propter_model::trace::{EventId, Trace};

use super::{Cases, Context, Transformer, changed};

/// CausalTransitivity: a path of links gives a link.
pub struct CausalTransitivity(pub EventId, pub EventId);

/// ConflictTransitivity: the ends of a path of links are in conflict if two events on it are.
pub struct ConflictTransitivity(pub EventId, pub EventId);

impl Transformer for CausalTransitivity {
    fn apply(&self, trace: &Trace, _: &mut Context) -> Cases {
        let link = |trace: &mut Trace| trace.add_link(self.0, self.1, true.into());
        Ok(trace.order().precedes(self.0, self.1).then(|| vec![changed(trace, link)]))
    }

    fn premises(&self) -> Vec<EventId> {
        vec![self.0, self.1]
    }

    fn describe(&self, _: &System) -> String {
        format!("CausalTransitivity(e{}, e{})", self.0, self.1)
    }
}

impl Transformer for ConflictTransitivity {
    fn apply(&self, trace: &Trace, _: &mut Context) -> Cases {
        let conflict = |trace: &mut Trace| trace.add_conflict(self.0, self.1);
        Ok(trace.order().strictly_precedes(self.0, self.1).then(|| vec![changed(trace, conflict)]))
    }

    fn premises(&self) -> Vec<EventId> {
        vec![self.0, self.1]
    }

    fn describe(&self, _: &System) -> String {
        format!("ConflictTransitivity(e{}, e{})", self.0, self.1)
    }
}
