//! For each read, the writes that it may see or that may come between.

use propter_model::interval::Interval;
use propter_model::term::{Kind, Term, Var};
use propter_model::trace::EventId;
use rustc_hash::FxHashMap;

use super::precedence::Precedence;
use super::unwinding::{Continuation, Event, Read, Unwinding, Write};
use crate::Unknown;
use crate::solver::Limit;

const MOST_SOURCES: usize = 1_500_000;

/// What one event writes to the place of one read.
pub struct Source {
    pub event: EventId,
    pub is_written: Term,
    pub value: Term,
}

impl Source {
    /// Whether the other write must be kept from coming between this one and the read. One with the same value need
    /// not.
    pub fn may_be_hidden_by(&self, other: &Source, precedence: &Precedence) -> bool {
        other.value != self.value && !precedence.orders(other.event, self.event)
    }
}

fn hits(write: &Write, read: &Read) -> Term {
    write.condition & write.index.zip(read.index).map_or(true.into(), |(a, b)| a.equals(b))
}

fn source(id: EventId, event: &Event, read: &Read) -> Option<Source> {
    let mut conditions = Vec::new();
    let mut value = None;
    for write in &event.writes[&read.var] {
        let condition = hits(write, read) & event.choices[write.choice].is_taken;
        if !condition.is_false() {
            let own =
                read.index.filter(|_| write.index.is_none()).map_or(write.value, |index| write.value.select(index));
            value = Some(value.map_or(own, |earlier| condition.ite(own, earlier)));
            conditions.push(condition);
        }
    }
    Some(Source { event: id, value: value?, is_written: Term::any(conditions) })
}

fn always_writes(event: &Event, read: &Read) -> bool {
    let mut leading_on =
        (0..event.choices.len()).filter(|&at| matches!(event.choices[at].continuation, Continuation::Location(_)));
    leading_on.all(|at| event.writes[&read.var].iter().any(|write| write.choice == at && hits(write, read).is_true()))
}

pub fn find(unwinding: &Unwinding, precedence: &Precedence, limit: &Limit) -> Result<Vec<Vec<Source>>, Unknown> {
    let events = &unwinding.events;
    let mut writers = FxHashMap::<Var, Vec<EventId>>::default();
    let mut count = 0;
    for (id, event) in events.iter().enumerate() {
        event.writes.keys().for_each(|&var| writers.entry(var).or_default().push(id));
    }
    let sources = |read: &Read| {
        limit.check()?;
        let may_precede = |&id: &EventId| match events[id].thread == events[read.event].thread {
            true => precedence.orders(id, read.event),
            false => !precedence.orders(read.event, id),
        };
        let mut visible: Vec<EventId> = writers[&read.var].iter().copied().filter(may_precede).collect();
        let mut at = visible.len();
        while let Some(last) = visible[..at]
            .iter()
            .rposition(|&id| precedence.requires(id, read.event) && always_writes(&events[id], read))
        {
            let hiding = visible[last];
            visible.retain(|&id| id == hiding || !precedence.orders(id, hiding));
            at = visible.partition_point(|&id| id < hiding);
        }
        count += visible.len();
        let sources = visible.into_iter().filter_map(|id| source(id, &events[id], read));
        if count > MOST_SOURCES { Err(Unknown::TooManyNodes) } else { Ok(sources.collect()) }
    };
    unwinding.reads.iter().map(sources).collect()
}

/// The values with which some choice can use the read, as a lock can use only a free mutex.
pub fn accepted(unwinding: &Unwinding, read: &Read) -> Interval {
    let bounds = |&choice: &usize| {
        let mut literals = unwinding.events[read.event].choices[choice].requirement.conjuncts().iter();
        let own = literals.find_map(|literal| match *literal.kind() {
            Kind::Within(term, bounds) if term == read.value => Some(bounds),
            _ => None,
        });
        own.unwrap_or(Interval::ALL).meet(read.value.range())
    };
    read.choices.iter().map(bounds).reduce(Interval::hull).unwrap_or(read.value.range())
}
