//! `memset` of a whole object as one edge, where no other thread can have the object. Any other sweep is left to the
//! model's loop.

use propter_model::program::{Bytes, SHORTEST_SWEEP};
use propter_model::scalar::{Scalar, split_address};
use propter_model::term::Term;

use super::Expander;
use crate::graph::Action;

impl Expander<'_, '_> {
    /// Whether the object is this thread's alone on every way to here. Outside loops, those are the edges so far.
    fn is_exclusive(&self, number: usize) -> bool {
        let actions = || self.graph.threads[self.thread].edges.iter().map(|edge| &edge.action);
        let may_hand_over = |action: &Action| match action {
            Action::Store(access, value) => matches!(access.scalar, Scalar::Pointer { .. }) && !value.is_false(),
            _ => matches!(action, Action::Expose(_)),
        };
        let is_own = number >= self.first_object && !actions().any(may_hand_over);
        self.loop_depth == 0
            && !actions().any(|action| matches!(action, Action::Spawn(_)))
            && (self.thread == 0 || is_own)
    }

    /// The terms are over the graph's variables.
    pub(super) fn fill_at_once(&self, target: Term, bytes: Bytes, size: Term) -> Option<Action> {
        let Bytes::Repeated(byte) = bytes else { return None };
        // For `memory`, only stores are checked for a block that they lose, and for an object whose life has ended.
        let (number, offset) = split_address(target.as_constant().filter(|_| !self.settings.seeks_leaks)?);
        let object = self.graph.objects.get(number).filter(|own| !own.is_pool && !own.is_text)?;
        let is_whole = offset == 0 && object.size == size && size.as_constant()? >= SHORTEST_SWEEP;
        let is_valid = object.definition.map_or(!self.checks_memory(), |own| !own.is_read_only && !own.is_thread_local);
        (is_whole && is_valid && self.is_exclusive(number))
            .then_some(Action::Fill { object: target, byte: byte.as_constant()? as u8 })
    }
}
