//! Which thread of a run each of a witness's labels stands for.

use std::collections::{BTreeMap, BTreeSet};

use propter_model::interpreter::ThreadId;

use super::automaton::{Automaton, Edge, Label};

#[derive(Clone, Hash)]
pub struct Labels {
    threads: BTreeMap<Label, ThreadId>,
    /// For some threads, the label of the next one that each creates.
    announced: BTreeMap<ThreadId, Label>,
    /// The labels that the witness gives only at a creation, which has yet to come.
    unborn: BTreeSet<Label>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Fit {
    No,
    /// The witness has not said how the label's thread comes about, and this one has no label yet.
    Maybe,
    Yes,
}

impl Labels {
    pub fn new(automaton: &Automaton) -> Labels {
        Labels {
            threads: automaton.first_thread.map(|label| (label, 1)).into_iter().collect(),
            announced: BTreeMap::new(),
            unborn: automaton.nodes.iter().flat_map(|node| &node.edges).filter_map(|edge| edge.creates).collect(),
        }
    }

    pub fn of(&self, thread: ThreadId) -> Option<Label> {
        self.threads.iter().find(|entry| *entry.1 == thread).map(|entry| *entry.0)
    }

    /// The label's thread, or the one that has yet to create it.
    pub fn needed_for(&self, label: Label) -> Option<ThreadId> {
        let creator = || self.announced.iter().find(|entry| *entry.1 == label).map(|entry| entry.0);
        creator().or_else(|| self.threads.get(&label)).copied()
    }

    pub fn fit(&self, label: Option<Label>, thread: ThreadId) -> Fit {
        match label {
            None => Fit::Yes,
            Some(label) if self.threads.get(&label) == Some(&thread) => Fit::Yes,
            Some(label) if self.unborn.contains(&label) => Fit::No,
            Some(label) if self.needed_for(label).is_none() && self.of(thread).is_none() => Fit::Maybe,
            Some(_) => Fit::No,
        }
    }

    pub fn take_edge(&mut self, edge: &Edge, thread: ThreadId) {
        self.threads.extend(edge.thread.map(|label| (label, thread)));
        if let Some(label) = edge.creates {
            self.unborn.remove(&label);
            self.announced.insert(thread, label);
        }
    }

    pub fn note_creation(&mut self, creator: ThreadId, child: ThreadId) {
        self.threads.extend(self.announced.remove(&creator).map(|label| (label, child)));
    }
}
