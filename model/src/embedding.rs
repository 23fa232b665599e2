//! Embeddings between traces. If one trace embeds in another, every run of the other is a run of the one.

use crate::term::Term;
use crate::trace::{EventId, Label, Order, START, Trace};

/// For each event of the general trace that takes part, its image in the specific one.
pub type Embedding = Vec<Option<EventId>>;

/// How many partial maps one search may try. Giving up only loses a covering.
const ATTEMPTS: usize = 2_000;

/// A trace with its order worked out.
#[derive(Clone, Copy)]
pub struct Ordered<'a> {
    pub trace: &'a Trace,
    pub order: &'a Order,
}

/// What a search for an embedding asks its caller.
pub trait Judge {
    /// Whether every step with this label satisfies the predicate. A wrong "no" is safe.
    fn implies(&mut self, label: &Label, predicate: Term) -> bool;

    /// Whether to stop at this embedding.
    fn accepts(&mut self, embedding: &Embedding) -> bool;
}

/// Shows the judge the embeddings of the `events` of `general`, with all that relates them, in `specific`.
pub fn search(general: Ordered, events: &[EventId], specific: Ordered, judge: &mut impl Judge) {
    let images = |&event: &EventId| {
        let label = &general.trace.events[event];
        let fits =
            |&image: &EventId| (image == START) == (event == START) && specific.trace.events[image].is_among(label);
        let images: Vec<_> = (0..specific.trace.events.len()).rev().filter(fits).collect();
        (!images.is_empty()).then_some((event, images))
    };
    let Some(mut candidates) = events.iter().map(images).collect::<Option<Vec<_>>>() else { return };
    candidates.sort_by_key(|(_, images)| images.len());
    let mut search = Search { general, specific, judge, map: vec![None; general.trace.events.len()], attempts: 0 };
    search.extend(&candidates);
}

struct Search<'a, J> {
    general: Ordered<'a>,
    specific: Ordered<'a>,
    judge: &'a mut J,
    map: Embedding,
    attempts: usize,
}

impl<J: Judge> Search<'_, J> {
    fn extend(&mut self, candidates: &[(EventId, Vec<EventId>)]) -> bool {
        let Some(((event, images), rest)) = candidates.split_first() else {
            return self.links_are_kept() && self.judge.accepts(&self.map);
        };
        for &image in images {
            self.attempts += 1;
            if self.attempts > ATTEMPTS {
                break;
            }
            self.map[*event] = Some(image);
            if self.relations_are_kept(*event, image)
                && self.judge.implies(&self.specific.trace.events[image], self.general.trace.events[*event].predicate)
                && self.extend(rest)
            {
                return true;
            }
        }
        self.map[*event] = None;
        false
    }

    fn relations_are_kept(&self, event: EventId, image: EventId) -> bool {
        let general = self.general;
        let specific = self.specific;
        let ordered = |a, b, x, y| {
            (!general.order.precedes(a, b) || specific.order.precedes(x, y))
                && (!general.order.strictly_precedes(a, b) || specific.order.strictly_precedes(x, y))
        };
        let apart = |x, y| {
            specific.trace.in_conflict(x, y)
                || specific.order.strictly_precedes(x, y)
                || specific.order.strictly_precedes(y, x)
        };
        self.map.iter().enumerate().filter_map(|(other, image)| Some((other, (*image)?))).all(|(other, other_image)| {
            ordered(event, other, image, other_image)
                && ordered(other, event, other_image, image)
                && (!general.trace.in_conflict(event, other) || apart(image, other_image))
        })
    }

    /// The label of a link must follow from those of the links that span its image.
    fn links_are_kept(&mut self) -> bool {
        let Ordered { trace, order } = self.specific;
        self.general.trace.links.iter().filter(|link| !link.label.is_true()).all(|link| {
            let (Some(source), Some(target)) = (self.map[link.source], self.map[link.target]) else { return true };
            let spanning = trace.links_around(source, target, order);
            source == target
                || self.judge.implies(&Label::satisfying(Term::all(spanning.map(|wide| wide.label))), link.label)
        })
    }
}
