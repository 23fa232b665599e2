//! Which blocks of an instance its slice has: those with an effect or a needed value, and the branches between them.

use fixedbitset::FixedBitSet;
use propter_model::term::Term;
use rustc_hash::FxHashSet;

use super::control::{Graph, Next};
use super::function::Writer;
use super::sections;
use crate::body::{Action, Edge, Exit};

impl Writer<'_, '_, '_, '_> {
    /// Whether the slice can test the condition without following anything new.
    pub(super) fn is_at_hand(&self, condition: Term) -> bool {
        let values = condition.vars();
        !values.is_empty() && values.into_iter().all(|value| self.needs(value) || self.kept_cell(value).is_some())
    }

    pub(super) fn find_anchors(&mut self) -> FixedBitSet {
        let (inventory, instance, body) = (self.draft.inventory, self.instance, self.body());
        let demand = &self.draft.demands[&instance];
        let mut operations = FxHashSet::from_iter(self.draft.effects.operations(instance));
        let mut anchors = FixedBitSet::with_capacity(body.blocks.len());
        for value in demand.values.iter().map(|own| body.values[own.index()]) {
            match value.operation {
                Some(operation) => _ = operations.insert(operation),
                None => anchors.extend(body.blocks[value.block].predecessors.iter().copied()),
            }
        }
        let is_tested =
            |&own: &usize| matches!(body.operations[own].action, Action::Assume(term) if self.is_at_hand(term));
        operations.extend((0..body.operations.len()).filter(is_tested));
        let sections = sections::of(body);
        let kept = FxHashSet::from_iter(operations.iter().filter_map(|own| sections.get(own)));
        let is_end = |&own: &usize| matches!(body.operations[own].action, Action::AtomicBegin | Action::AtomicEnd);
        self.section_ends =
            sections.iter().filter(|own| kept.contains(own.1)).map(|own| *own.0).filter(is_end).collect();
        anchors.extend(operations.iter().chain(&self.section_ends).map(|&own| body.operations[own].block));
        let exit = |block| match inventory.exit(instance, block) {
            Some(Exit::Return(_)) => Next::Return,
            Some(Exit::EndThread(_)) => Next::EndThread,
            _ => Next::Nowhere,
        };
        let blocks = 0..body.blocks.len();
        let successors =
            blocks.clone().map(|block| inventory.successors(instance, block).map(|edge| edge.to).collect());
        let graph = Graph { successors: successors.collect(), exits: blocks.clone().map(exit).collect() };
        anchors.extend(blocks.clone().filter(|&block| demand.has_result && graph.exits[block] == Next::Return));
        self.guards.extend(self.draft.kept.tests(inventory, instance));
        anchors.union_with(&self.guards);
        let next = graph.close(&mut anchors.clone());
        let is_guard = |&block: &usize| {
            let ends_run = |edge: &Edge| next[edge.to] == Next::Nowhere && self.is_at_hand(edge.condition);
            next[block] != Next::Nowhere && inventory.successors(instance, block).any(ends_run)
        };
        let guards = Vec::from_iter(blocks.filter(is_guard));
        self.guards.extend(guards);
        anchors.union_with(&self.guards);
        self.next = graph.close(&mut anchors);
        anchors
    }
}
