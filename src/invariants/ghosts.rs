//! Ghost variables, which let C speak of a system's program counters and mutexes.
//!
//! A thread's ghost has the number of the last assignment or synchronisation that the thread has executed. A mutex's says
//! whether it is locked.

use std::collections::{BTreeMap, BTreeSet};

use propter_frontend::annotation::Point;
use propter_model::source::Span;
use propter_model::term::{Term, Value, Var};
use propter_report::witness::content::{Ghost, Invariants, Update};

use super::{Source, position};
use crate::validation::invariants::takes_update;

const LOCK: &str = "pthread_mutex_lock";
const UNLOCK: &str = "pthread_mutex_unlock";

pub struct Mirror<'a> {
    pub name: String,
    /// The system's variable.
    pub var: Var,
    /// For each value of the ghost, those that the variable may then have. It has none while a thread is in the middle
    /// of a transition.
    meanings: Vec<BTreeSet<i128>>,
    updates: Vec<(&'a Point, usize)>,
    /// Of a mutex: the threads, by their indices, and the locations at which they may hold it.
    pub holders: Option<BTreeSet<(usize, i128)>>,
}

pub fn mirrors<'a>(source: &'a Source, counters: &[Option<Var>], is_needed: impl Fn(Var) -> bool) -> Vec<Mirror<'a>> {
    let is_deed = |span: Span| {
        source
            .points
            .statement(span)
            .is_some_and(|point| takes_update(point) && (point.is_assignment || point.callee.is_some()))
    };
    let mut executors = BTreeMap::<Span, usize>::new();
    for thread in 0..counters.len() {
        for span in source.translation.latest_statements(thread, is_deed).into_keys().flatten() {
            *executors.entry(span).or_default() += 1;
        }
    }
    // An update cannot tell which thread makes it.
    let is_own_deed = |span: Span| executors.get(&span) == Some(&1);
    let of_thread = |(thread, counter): (usize, &Option<Var>)| {
        let (var, latest) =
            (counter.filter(|&var| is_needed(var))?, source.translation.latest_statements(thread, is_own_deed));
        let updates =
            latest.keys().zip(0..).filter_map(|(span, value)| Some((source.points.statement((*span)?)?, value)));
        let (name, updates) = (format!("thread_{}_at", thread + 1), updates.collect());
        Some(Mirror { name, var, meanings: latest.into_values().collect(), updates, holders: None })
    };
    let mutexes = source.translation.system().variables().filter_map(|var| of_mutex(source, var, counters.len()));
    let mut mirrors: Vec<_> = counters.iter().enumerate().filter_map(of_thread).chain(mutexes).collect();
    let taken = source.sources.used_names();
    for mirror in &mut mirrors {
        mirror.name.insert_str(0, "ghost_");
        while taken.contains(mirror.name.as_str()) {
            mirror.name.push('_');
        }
    }
    mirrors
}

/// `None` unless the variable is the owner of a mutex that the program locks by its name.
fn of_mutex<'a>(source: &'a Source, var: Var, threads: usize) -> Option<Mirror<'a>> {
    let name = source.translation.system().show(var.term());
    let mutex = name.strip_prefix("(owner of ")?.strip_suffix(')')?;
    let value_after = |point: &Point| {
        let is_about_it = takes_update(point) && point.object.as_deref() == Some(mutex);
        [UNLOCK, LOCK].iter().position(|&name| is_about_it && point.callee.as_deref() == Some(name))
    };
    let updates: Vec<_> =
        source.points.places.points.iter().filter_map(|point| Some((point, value_after(point)?))).collect();
    let value_at = |span: Span| value_after(source.points.statement(span)?);
    let mut holders = BTreeSet::new();
    for thread in 0..threads {
        let latest = source.translation.latest_statements(thread, |span| value_at(span).is_some());
        let holding = latest.into_iter().filter(|(span, _)| span.and_then(value_at) == Some(1));
        holders.extend(holding.flat_map(|own| own.1).map(|location| (thread, location)));
    }
    // The threads of a crowd have large numbers.
    let largest = (!source.translation.system().crowds().is_empty()).then_some(var.range().high);
    let meanings = vec![[0].into(), (1..=threads as i128).chain(largest).collect()];
    (!updates.is_empty()).then(|| Mirror {
        name: format!("{mutex}_locked"),
        var,
        meanings,
        updates,
        holders: Some(holders),
    })
}

impl Mirror<'_> {
    /// A condition on the ghost that holds unless this one on the variable surely does. `None` if that says nothing.
    pub fn refutation(&self, condition: Term) -> Option<String> {
        let holds = |&value: &i128| condition.evaluate(&|_: Var| Value::Int(value)) == Some(1);
        let mut ranges = Vec::<(usize, usize)>::new();
        for (value, meaning) in self.meanings.iter().enumerate() {
            match ranges.last_mut() {
                _ if meaning.is_empty() || !meaning.iter().all(holds) => {}
                Some(last) if last.1 + 1 == value => last.1 = value,
                _ => ranges.push((value, value)),
            }
        }
        let outside = |&(low, high): &(usize, usize)| match &self.name {
            name if low == high => format!("{name} != {low}"),
            name => format!("({name} < {low} || {name} > {high})"),
        };
        match &ranges.iter().map(outside).collect::<Vec<_>>()[..] {
            [] => None,
            [only] => Some(only.clone()),
            all => Some(format!("({})", all.join(" && "))),
        }
    }

    pub fn add_to(&self, invariants: &mut Invariants) {
        invariants.ghosts.push(Ghost { line: 0, name: self.name.clone(), ty: "int".into(), initial: "0".into() });
        for &(point, value) in &self.updates {
            let (at, assignment) = (position(point), (self.name.clone(), value.to_string()));
            match invariants.updates.iter_mut().find(|update| update.at == at) {
                Some(update) => update.assignments.push(assignment),
                None => invariants.updates.push(Update { line: 0, at, assignments: vec![assignment] }),
            }
        }
    }
}
