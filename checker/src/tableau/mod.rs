//! The tableau: a forest of traces, joined by transformer steps and by coverings.
//!
//! The first root is the violation. Any other is a lemma: a trace that is claimed to have no runs, and that counts as
//! part of the tableau once a covering leads to it.

mod credit;
mod dot;
mod loops;
mod outline;
mod record;

use std::rc::Rc;

use fixedbitset::FixedBitSet;
use propter_model::embedding::Embedding;
use propter_model::proof;
use propter_model::system::System;
use propter_model::trace::{EventId, Trace};

use crate::Unknown;
use crate::transformers::{Context, Transformer};
pub use record::Recorder;

pub(crate) type NodeId = usize;
pub(crate) const ROOT: NodeId = 0;

#[derive(Clone)]
pub(crate) enum Status {
    Open,
    /// The step has split the trace into these cases. With none, the node is closed.
    Expanded {
        step: Rc<dyn Transformer>,
        children: Vec<NodeId>,
    },
    /// Every run of this node's trace is one of `by`, with the events of the embedding.
    Covered {
        by: NodeId,
        embedding: Embedding,
    },
}

pub(crate) struct Node {
    pub trace: Trace,
    pub parent: Option<NodeId>,
    pub status: Status,
}

/// A proof that a trace has no runs, or as much of one as a search has built.
pub struct Tableau {
    pub(crate) nodes: Vec<Node>,
    /// The system that the traces are about, if it is not the given one.
    pub(crate) refined: Option<System>,
    /// Proofs about smaller systems, of the cases that the root leaves out.
    pub(crate) parts: Vec<Tableau>,
    /// How the given system and violation became these, in that order.
    pub(crate) arguments: Vec<proof::Argument>,
}

impl Tableau {
    pub(crate) fn new(violation: Trace) -> Tableau {
        let mut tableau = Tableau { nodes: Vec::new(), refined: None, parts: Vec::new(), arguments: Vec::new() };
        tableau.add(violation, None);
        tableau
    }

    pub(crate) fn add(&mut self, trace: Trace, parent: Option<NodeId>) -> NodeId {
        debug_assert!(parent.is_none_or(|parent| parent < self.nodes.len()), "a parent comes before its children");
        self.nodes.push(Node { trace, parent, status: Status::Open });
        self.nodes.len() - 1
    }

    /// Applies a step to a leaf, and gives its children. `None` if the step's premise is not met.
    pub(crate) fn try_expand(
        &mut self,
        leaf: NodeId,
        step: Rc<dyn Transformer>,
        context: &mut Context,
    ) -> Result<Option<Vec<NodeId>>, Unknown> {
        let Some(cases) = step.apply(&self.nodes[leaf].trace, context)? else { return Ok(None) };
        let children: Vec<_> = cases.into_iter().map(|case| self.add(case, Some(leaf))).collect();
        self.nodes[leaf].status = Status::Expanded { step, children: children.clone() };
        Ok(Some(children))
    }

    pub(crate) fn expand(
        &mut self,
        leaf: NodeId,
        step: Rc<dyn Transformer>,
        context: &mut Context,
    ) -> Result<Vec<NodeId>, Unknown> {
        let children = self.try_expand(leaf, step.clone(), context)?;
        children.ok_or_else(|| {
            Unknown::Formula(format!("the premise of {} could not be shown", step.describe(context.system)))
        })
    }

    /// Takes over the nodes of another tableau, and gives its root.
    pub(crate) fn graft(&mut self, other: Tableau) -> NodeId {
        let shift = self.nodes.len();
        for mut node in other.nodes {
            node.parent = node.parent.map(|parent| parent + shift);
            match &mut node.status {
                Status::Expanded { children, .. } => children.iter_mut().for_each(|child| *child += shift),
                Status::Covered { by, .. } => *by += shift,
                Status::Open => {}
            }
            self.nodes.push(node);
        }
        ROOT + shift
    }

    /// The node, its parent, and so on up to its root.
    pub(crate) fn ancestry(&self, node: NodeId) -> impl Iterator<Item = NodeId> + '_ {
        std::iter::successors(Some(node), |&node| self.nodes[node].parent)
    }

    /// The nodes that steps and coverings lead to from `start`.
    pub(crate) fn reachable_from(&self, start: NodeId) -> FixedBitSet {
        let mut reached = FixedBitSet::with_capacity(self.nodes.len());
        let mut waiting = vec![start];
        while let Some(node) = waiting.pop() {
            match &self.nodes[node].status {
                _ if reached.put(node) => {}
                Status::Expanded { children, .. } => waiting.extend(children),
                Status::Covered { by, .. } => waiting.push(*by),
                Status::Open => {}
            }
        }
        reached
    }

    /// The number of nodes, covered ones too.
    pub fn node_count(&self) -> usize {
        self.reachable_from(ROOT).count_ones(..) + self.parts.iter().map(Tableau::node_count).sum::<usize>()
    }

    /// Whether no leaf is open and every cycle of coverings is sound.
    pub(crate) fn is_proof(&self) -> bool {
        self.reachable_from(ROOT).ones().all(|node| !matches!(self.nodes[node].status, Status::Open))
            && self.has_sound_loops()
            && self.parts.iter().all(Tableau::is_proof)
    }

    /// Sets a leaf as covered, unless that closes a cycle that is not sound.
    pub(crate) fn cover_soundly(&mut self, leaf: NodeId, by: NodeId, embedding: Embedding) -> bool {
        debug_assert!(matches!(self.nodes[leaf].status, Status::Open), "only an open leaf is covered");
        debug_assert_eq!(embedding.len(), self.nodes[by].trace.events.len(), "an embedding has a place for each event");
        debug_assert!(
            embedded(&embedding).all(|(_, image)| image < self.nodes[leaf].trace.events.len()),
            "the images of an embedding are events of the leaf"
        );
        self.nodes[leaf].status = Status::Covered { by, embedding };
        let is_sound = !self.reachable_from(by).contains(leaf) || self.has_sound_loops();
        if !is_sound {
            self.nodes[leaf].status = Status::Open;
        }
        is_sound
    }
}

/// The events of the general trace that take part in an embedding.
pub(crate) fn embedded(embedding: &Embedding) -> impl Iterator<Item = (EventId, EventId)> + '_ {
    embedding.iter().enumerate().filter_map(|(event, image)| Some((event, (*image)?)))
}
