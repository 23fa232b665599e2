//! What a translation knows of each obligation: that it has closed it, or which transitions would violate it.

use std::collections::{BTreeMap, BTreeSet};

use propter_model::obligation::{Method, Obligation};
use propter_model::property::Property;
use propter_model::source::Span;
use propter_model::system::TransitionId;
use rustc_hash::FxHashMap;

use crate::graph::{Action, Graph, Node, Sink, ThreadIndex};
use crate::translation::Translation;

/// It holds only of the runs that stay inside the model.
#[derive(Clone, Default)]
pub struct Assessment {
    pub prospect: Prospect,
    /// Of a shared location, the accesses that may race.
    pub accesses: BTreeSet<Span>,
    /// The suppressions that hide some of its possible violations, by their index in the focus.
    pub suppressions: BTreeSet<usize>,
}

#[derive(Clone, PartialEq, Eq, Debug)]
pub enum Prospect {
    Closed(Method),
    /// The system's violation trace may violate it, by ending in one of these. Without any, the trace is no single step.
    Open(Vec<TransitionId>),
    /// It is for the system of leaks, or for that of cycles, to say.
    Deferred,
}

impl Default for Prospect {
    fn default() -> Prospect {
        Prospect::Closed(Method::Simplification)
    }
}

pub type Assessments = BTreeMap<Obligation, Assessment>;

/// What the passes note down while they add the ways to fail.
#[derive(Default)]
pub struct Notes {
    pub assessments: Assessments,
    /// The obligations of each check for a race or a leak, by the thread and the node that the check leads to.
    pub checks: FxHashMap<(ThreadIndex, Node), Vec<Obligation>>,
}

impl Notes {
    pub fn of(&mut self, obligation: Obligation) -> &mut Assessment {
        self.assessments.entry(obligation).or_default()
    }

    /// Each allocation site is an obligation of `memory`.
    pub fn defer_leaks(&mut self, graph: &Graph) {
        let focus = &graph.program.focus;
        let leaks = graph.objects.iter().filter(|(_, object)| object.is_heap);
        for leak in leaks.map(|(_, object)| Obligation::Leak(object.declared)).filter(|leak| focus.selects(leak)) {
            self.of(leak).prospect = Prospect::Deferred;
        }
    }
}

/// A failure that the property is not about, or that the focus leaves out, just ends the program.
pub fn end_at_other_failures(graph: &mut Graph, property: Property) {
    let focus = &graph.program.focus;
    for edge in graph.threads.iter_mut().flat_map(|thread| &mut thread.edges) {
        let is_of_property = match edge.action {
            Action::Stop(Sink::Fail(failure)) => property.is_violated_by(failure),
            Action::Stop(Sink::Invalid) | Action::Invalid => true,
            _ => continue,
        };
        if !is_of_property || !focus.selects(&Obligation::Statement(edge.span)) {
            edge.action = Action::Stop(Sink::EndProgram);
        }
    }
}

impl Translation<'_> {
    /// It lists every shared location. Of the other obligations in the focus, it may leave out those that it has closed.
    pub fn assessments(&self) -> Assessments {
        let mut assessments = self.notes.assessments.clone();
        let mut open = |obligation: Obligation, last: Option<TransitionId>| match &mut assessments
            .entry(obligation)
            .or_default()
            .prospect
        {
            Prospect::Open(transitions) => transitions.extend(last),
            other => *other = Prospect::Open(Vec::from_iter(last)),
        };
        for (transition, edge) in self.failures() {
            match self.notes.checks.get(&(self.origin(transition).thread, edge.to)) {
                Some(checked) => checked.iter().for_each(|obligation| open(obligation.clone(), Some(transition))),
                None => open(Obligation::Statement(edge.span), Some(transition)),
            }
        }
        self.loop_heads().for_each(|head| open(Obligation::loop_at(head), None));
        assessments
    }
}
