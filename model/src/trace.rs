//! Concurrent traces: sets of runs, given by a few events and how they relate.
//!
//! A run is in a trace's language if each event can be placed at one of its steps so that the step satisfies the
//! event's label, a link's source is not after its target, the steps strictly between the two satisfy the link's
//! label, and events in conflict are at different steps. Event 0 is the initial step.
//!
//! Concurrent traces are from Finkbeiner and Kupriyanov, "Causality-based Model Checking", CREST 2017.

use std::sync::Arc;

use fixedbitset::FixedBitSet;

use crate::system::{INIT, TransitionId};
use crate::term::Term;

pub type EventId = usize;

/// The event that stands for the initial step.
pub const START: EventId = 0;

/// What a step must be like.
#[derive(Clone, PartialEq, Eq, Debug)]
pub struct Label {
    /// The transitions that it may be, sorted. `None` allows all but the initial one.
    pub transitions: Option<Arc<[TransitionId]>>,
    /// Over the states before and after the step.
    pub predicate: Term,
}

/// Says that the source is not after the target.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub struct Link {
    pub source: EventId,
    pub target: EventId,
    /// Holds of every step strictly between the two.
    pub label: Term,
}

/// A set of runs, given by a few events, the links that order them, and the conflicts that keep them apart.
#[derive(Clone, PartialEq, Eq, Debug)]
#[non_exhaustive]
pub struct Trace {
    pub events: Vec<Label>,
    pub links: Vec<Link>,
    /// The pairs of events that are different steps, each with the smaller event first.
    pub conflicts: Vec<(EventId, EventId)>,
    /// With a cycle the runs are infinite, and the rest of the trace is their stem.
    pub cycle: Option<Box<Cycle>>,
}

/// What happens again and again.
#[derive(Clone, PartialEq, Eq, Debug)]
pub struct Cycle {
    /// Occurs infinitely often, each time after the last. Its event 0 marks where a round starts, and is no step.
    pub round: Trace,
    /// From some point on, every step satisfies this.
    pub invariant: Term,
    /// From some point on, no step has any of these labels.
    pub ceased: Vec<Label>,
}

impl Cycle {
    pub fn has_ceased(&self, transition: TransitionId) -> bool {
        self.ceased.iter().any(|label| label.predicate.is_true() && label.allows(transition))
    }
}

impl Label {
    pub fn satisfying(predicate: Term) -> Label {
        Label { transitions: None, predicate }
    }

    pub fn among(transitions: impl IntoIterator<Item = TransitionId>) -> Label {
        let mut transitions: Vec<_> = transitions.into_iter().collect();
        transitions.sort_unstable();
        transitions.dedup();
        Label { transitions: Some(transitions.into()), predicate: true.into() }
    }

    /// The transition, if the label allows only one.
    pub fn transition(&self) -> Option<TransitionId> {
        match self.transitions.as_deref() {
            Some(&[only]) => Some(only),
            _ => None,
        }
    }

    pub fn allows(&self, transition: TransitionId) -> bool {
        self.transitions.as_ref().map_or(transition != INIT, |allowed| allowed.binary_search(&transition).is_ok())
    }

    /// Whether `other` allows every transition that this label does.
    pub fn is_among(&self, other: &Label) -> bool {
        match &self.transitions {
            Some(allowed) => allowed.iter().all(|&transition| other.allows(transition)),
            None => other.transitions.is_none(),
        }
    }

    pub fn shares_transition(&self, other: &Label) -> bool {
        match (&self.transitions, &other.transitions) {
            (Some(allowed), _) => allowed.iter().any(|&transition| other.allows(transition)),
            (None, Some(_)) => other.shares_transition(self),
            (None, None) => true,
        }
    }

    pub fn restricted(&self, predicate: Term) -> Label {
        Label { transitions: self.transitions.clone(), predicate: self.predicate & predicate }
    }

    /// The label of a step that satisfies both.
    pub fn meet(&self, other: &Label) -> Label {
        let transitions = match (&self.transitions, &other.transitions) {
            (Some(allowed), _) => {
                Some(allowed.iter().copied().filter(|&transition| other.allows(transition)).collect())
            }
            (None, Some(_)) => return other.meet(self),
            (None, None) => None,
        };
        Label { transitions, predicate: self.predicate & other.predicate }
    }
}

impl Default for Trace {
    /// The trace of all runs.
    fn default() -> Trace {
        Trace { events: vec![Label::among([INIT])], links: Vec::new(), conflicts: Vec::new(), cycle: None }
    }
}

impl Trace {
    /// The runs that have a step with this label. The new event is number 1.
    pub fn reaching(label: Label) -> Trace {
        let mut trace = Trace::default();
        trace.add_event(label);
        trace
    }

    /// The infinite runs that have infinitely many steps with this label. It is event 1 of the cycle.
    pub fn recurring(label: Label) -> Trace {
        let cycle = Cycle { round: Trace::reaching(label), invariant: true.into(), ceased: Vec::new() };
        Trace { cycle: Some(Box::new(cycle)), ..Trace::default() }
    }

    pub fn add_event(&mut self, label: Label) -> EventId {
        self.events.push(label);
        self.events.len() - 1
    }

    /// Adds a link, or strengthens the label of the one that is there.
    pub fn add_link(&mut self, source: EventId, target: EventId, label: Term) {
        match self.links.iter_mut().find(|link| (link.source, link.target) == (source, target)) {
            Some(link) => link.label = link.label & label,
            None if source == target || (source == START && label.is_true()) => {}
            None => self.links.push(Link { source, target, label }),
        }
    }

    pub fn add_conflict(&mut self, a: EventId, b: EventId) {
        if !self.in_conflict(a, b) {
            self.conflicts.push((a.min(b), a.max(b)));
        }
    }

    /// Whether the trace says that the events are different steps, by a conflict or by their transitions.
    pub fn in_conflict(&self, a: EventId, b: EventId) -> bool {
        (a != b && !self.events[a].shares_transition(&self.events[b])) || self.conflicts.contains(&(a.min(b), a.max(b)))
    }

    /// The links whose labels hold between two events, because they span both.
    pub fn links_around<'a>(
        &'a self,
        source: EventId,
        target: EventId,
        order: &'a Order,
    ) -> impl Iterator<Item = &'a Link> {
        let spans = move |link: &&Link| order.precedes(link.source, source) && order.precedes(target, link.target);
        self.links.iter().filter(|link| !link.label.is_true()).filter(spans)
    }

    pub fn order(&self) -> Order {
        Order::of(self)
    }
}

/// What the links and conflicts of a trace imply by transitivity.
pub struct Order {
    not_before: Vec<FixedBitSet>,
    strictly_after: Vec<FixedBitSet>,
}

impl Order {
    fn of(trace: &Trace) -> Order {
        let count = trace.events.len();
        let mut not_before = vec![FixedBitSet::with_capacity(count); count];
        let mut strictly_after = not_before.clone();
        not_before.iter_mut().enumerate().for_each(|(event, later)| later.insert(event));
        not_before[START].insert_range(..);
        // Later links tend to lead to the sources of earlier ones, so few rounds are needed.
        let mut links: Vec<_> = trace.links.iter().map(|link| (link.source, link.target)).collect();
        let close = |sets: &mut [FixedBitSet], links: &mut Vec<(EventId, EventId)>| loop {
            let mut changed = false;
            for &(source, target) in links.iter() {
                let [earlier, later] = sets.get_disjoint_mut([source, target]).expect("a link joins two events");
                changed |= !later.is_subset(earlier);
                earlier.union_with(later);
            }
            if !changed {
                break;
            }
            links.reverse();
        };
        close(&mut not_before, &mut links);
        for (event, later) in not_before.iter().enumerate() {
            let distinct =
                |&other: &EventId| other != event && !trace.events[event].shares_transition(&trace.events[other]);
            later.ones().filter(distinct).for_each(|other| strictly_after[event].union_with(&not_before[other]));
        }
        for (a, b) in trace.conflicts.iter().flat_map(|&(a, b)| [(a, b), (b, a)]) {
            if not_before[a].contains(b) {
                strictly_after[a].union_with(&not_before[b]);
            }
        }
        close(&mut strictly_after, &mut links);
        debug_assert!(
            strictly_after.iter().zip(&not_before).all(|(strict, weak)| strict.is_subset(weak)),
            "an event that is strictly after another is not before it"
        );
        Order { not_before, strictly_after }
    }

    /// Whether `a` is at or before `b` in every run.
    pub fn precedes(&self, a: EventId, b: EventId) -> bool {
        self.not_before[a].contains(b)
    }

    pub fn strictly_precedes(&self, a: EventId, b: EventId) -> bool {
        self.strictly_after[a].contains(b)
    }

    /// The events that are the same step as `event` in every run, itself too.
    pub fn simultaneous(&self, event: EventId) -> impl Iterator<Item = EventId> + '_ {
        self.not_before[event].ones().filter(move |&other| self.precedes(other, event))
    }

    /// How many events are at or after `event`. Sorting by it, largest first, respects the order.
    pub fn successor_count(&self, event: EventId) -> usize {
        self.not_before[event].count_ones(..)
    }

    /// An event that would have to be strictly before itself.
    pub fn impossible_event(&self) -> Option<EventId> {
        (0..self.not_before.len()).find(|&event| self.strictly_precedes(event, event))
    }
}
