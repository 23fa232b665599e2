//! The order among events that their threads, creation and joins fix before any search.

use fixedbitset::FixedBitSet;
use propter_model::term::Var;
use propter_model::trace::{EventId, START};
use rustc_hash::FxHashMap;

use super::threads::Threads;
use super::unwinding::{Choice, Continuation, Unwinding};
use crate::Unknown;
use crate::solver::Limit;

/// Each pass follows one more step from a parent to a child and back. Stopping early only loses some of the order.
const MOST_PASSES: usize = 6;

/// What is known once some point is reached.
#[derive(Clone, PartialEq)]
struct Past {
    /// The events that have happened by then, or never will.
    over: FixedBitSet,
    /// The events that have certainly happened by then, and whose threads have gone on.
    certain: FixedBitSet,
}

pub struct Precedence(Vec<Past>);

impl Past {
    fn add(&mut self, other: &Past) {
        self.over.union_with(&other.over);
        self.certain.union_with(&other.certain);
    }

    fn common(mut self, other: Past) -> Past {
        self.over.intersect_with(&other.over);
        self.certain.intersect_with(&other.certain);
        self
    }
}

impl Precedence {
    pub fn new(unwinding: &Unwinding, threads: &Threads, limit: &Limit) -> Result<Precedence, Unknown> {
        let events = &unwinding.events;
        let mut first = FixedBitSet::with_capacity(events.len());
        first.insert(START);
        let nothing = Past { over: first.clone(), certain: first };
        let mut members = vec![nothing.clone(); threads.all.len()];
        let mut spawners = vec![Vec::new(); threads.all.len()];
        let mut ends = FxHashMap::<_, Vec<EventId>>::default();
        let mut known = Precedence(vec![nothing.clone(); events.len()]);
        known.0[START].over.clear();
        for (id, event) in events.iter().enumerate() {
            let Some(thread) = event.thread else {
                let may_start =
                    |counter: Var| event.writes[&counter].iter().any(|write| write.value.as_constant().is_none());
                let started =
                    (0..threads.all.len()).filter(|&thread| threads.all[thread].counter.is_some_and(may_start));
                started.for_each(|thread| spawners[thread].push(START));
                continue;
            };
            members[thread].over.insert(id);
            for &(earlier, _) in &event.arrivals {
                let over = known.after(earlier).over;
                known.0[id].over.union_with(&over);
            }
            for choice in &event.choices {
                if let Continuation::Location(to) = choice.continuation {
                    ends.entry((thread, to)).or_default().push(id);
                }
            }
            let started = event
                .writes
                .keys()
                .filter_map(|&var| threads.all.binary_search_by_key(&Some(var), |thread| thread.counter).ok());
            started.filter(|&other| other != thread).for_each(|other| spawners[other].push(id));
        }
        for _ in 0..MOST_PASSES {
            let mut has_changed = false;
            for (id, event) in events.iter().enumerate() {
                let Some(thread) = event.thread else { continue };
                limit.check()?;
                let after_one_of = |ids: &[EventId]| ids.iter().map(|&id| known.after(id)).reduce(Past::common);
                let with_joins = |mut past: Past, choice: &Choice| {
                    for awaited in &choice.awaited {
                        past.add(&members[awaited.0]);
                        if let Some(end) = ends.get(awaited).and_then(|ends| after_one_of(ends)) {
                            past.add(&end);
                        }
                    }
                    past
                };
                let arrivals = event
                    .arrivals
                    .iter()
                    .map(|&(from, choice)| with_joins(known.after(from), &events[from].choices[choice]));
                let mut past = known.0[id].clone();
                if let Some(more) = arrivals.reduce(Past::common).or_else(|| after_one_of(&spawners[thread])) {
                    past.add(&more);
                }
                let past = event
                    .choices
                    .iter()
                    .map(|choice| with_joins(past.clone(), choice))
                    .reduce(Past::common)
                    .unwrap_or(past);
                has_changed |= past != known.0[id];
                known.0[id] = past;
            }
            if !has_changed {
                break;
            }
        }
        Ok(known)
    }

    fn after(&self, event: EventId) -> Past {
        let mut past = self.0[event].clone();
        past.over.insert(event);
        past.certain.insert(event);
        past
    }

    /// Whether `a` is before `b` in every run that has both.
    pub fn orders(&self, a: EventId, b: EventId) -> bool {
        self.0[b].over.contains(a)
    }

    /// Whether every run that has `b` has `a` before it, with a choice that leads on.
    pub fn requires(&self, a: EventId, b: EventId) -> bool {
        self.0[b].certain.contains(a)
    }
}
