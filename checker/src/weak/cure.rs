//! The fewest orders to strengthen, so that a violation goes away.
//!
//! The axioms say quickly whether some orders rule out an execution. The search then checks the program with them, and
//! each violation that it still finds must be ruled out too.

use propter_model::interpreter::Site;
use propter_model::order::Order;
use propter_model::source::Span;

use super::execution::{Execution, Kind};
use super::{Changes, Goal, Outcome, Search};
use crate::Effort;
use crate::solver::Limit;

const MOST_SEARCHES: usize = 12;
/// With more sets of one size than this, only a set from which nothing can be left out is looked for.
const MOST_SETS: usize = 700;

/// What has an order in the source.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Operation {
    Load,
    Store,
    Update,
    /// A compare-and-exchange, where it fails.
    Failure,
    Fence,
}

#[derive(Clone, Copy, Debug)]
pub struct Change {
    site: Site,
    pub operation: Operation,
    pub span: Span,
    pub order: Order,
}

/// What the search has found with the changes.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Standing {
    Holds,
    /// There is another violation, which no orders rule out.
    IsStillViolated,
    Undecided,
}

pub struct Cure {
    /// In the order of the source.
    pub changes: Vec<Change>,
    pub standing: Standing,
}

impl Operation {
    /// The weakest first.
    fn orders(self) -> &'static [Order] {
        match self {
            Operation::Load | Operation::Failure => &[Order::Acquire, Order::SeqCst],
            Operation::Store => &[Order::Release, Order::SeqCst],
            Operation::Update | Operation::Fence => &[Order::Acquire, Order::Release, Order::AcqRel, Order::SeqCst],
        }
    }
}

impl Change {
    /// For a site with the order that it has, the same with each stronger one.
    fn stronger(self) -> impl DoubleEndedIterator<Item = Change> {
        let orders =
            self.operation.orders().iter().filter(move |&&order| order != self.order && order.includes(self.order));
        orders.map(move |&order| Change { order, ..self })
    }
}

/// The sites of these executions that could be stronger, with the orders that they have.
fn sites(executions: &[&Execution]) -> Vec<Change> {
    let mut sites: Vec<Change> = Vec::new();
    for events in executions.iter().map(|execution| &execution.events) {
        for (index, event) in events.iter().enumerate() {
            let is_updated =
                |later: &super::Event| matches!(later.kind, Kind::Write { read, .. } if read == Some(index));
            let operation = match event.kind {
                Kind::Read { .. } if events.get(index + 1).is_some_and(is_updated) => continue,
                Kind::Read { .. } if event.is_in_section => Operation::Failure,
                Kind::Read { .. } => Operation::Load,
                Kind::Write { read: Some(_), .. } => Operation::Update,
                Kind::Write { .. } => Operation::Store,
                _ => Operation::Fence,
            };
            if let Some(site) =
                event.site.filter(|&site| event.order != Order::SeqCst && sites.iter().all(|own| own.site != site))
            {
                sites.push(Change { site, operation, span: event.span, order: event.order });
            }
        }
    }
    sites.sort_by_key(|site| site.span);
    sites
}

fn as_map(changes: &[Change]) -> Changes {
    changes.iter().map(|change| (change.site, change.order)).collect()
}

/// The sets of so many indices below `count`, from those with one fewer.
fn larger_sets(sets: &[Vec<usize>], count: usize) -> Vec<Vec<usize>> {
    let extended = |set: &Vec<usize>| {
        (set.last().map_or(0, |last| last + 1)..count).map(|next| [&set[..], &[next]].concat()).collect::<Vec<_>>()
    };
    sets.iter().flat_map(extended).collect()
}

/// `None` if even `seq_cst` everywhere leaves one of the executions.
fn fewest_changes(executions: &[&Execution], limit: &Limit) -> Option<Vec<Change>> {
    let sites = sites(executions);
    let cures = |changes: &[Change]| {
        let changes = as_map(changes);
        !limit.is_reached() && executions.iter().all(|execution| !execution.is_violation_with(&changes))
    };
    let strongest = |set: &[usize], may_be_seq_cst: bool| -> Vec<Change> {
        let best = |&index: &usize| sites[index].stronger().rfind(|own| may_be_seq_cst || own.order != Order::SeqCst);
        set.iter().filter_map(best).collect()
    };
    let mut changes = Some(strongest(&Vec::from_iter(0..sites.len()), true)).filter(|all| cures(all))?;
    let mut sets = larger_sets(&[Vec::new()], sites.len());
    while (1..=MOST_SETS).contains(&sets.len()) {
        let mut trials =
            [false, true].into_iter().flat_map(|may_be_seq_cst| sets.iter().map(move |set| (set, may_be_seq_cst)));
        if let Some(found) =
            trials.find_map(|(set, may_be_seq_cst)| Some(strongest(set, may_be_seq_cst)).filter(|own| cures(own)))
        {
            changes = found;
            break;
        }
        sets = larger_sets(&sets, sites.len());
    }
    for index in (0..changes.len()).rev() {
        let others = [&changes[..index], &changes[index + 1..]].concat();
        let own = sites.iter().find(|site| site.site == changes[index].site)?;
        let with = |weaker: Change| [&others[..index], &[weaker], &others[index..]].concat();
        let trials = [others.clone()].into_iter().chain(own.stronger().map(with));
        changes = trials.into_iter().find(|trial| cures(trial)).unwrap_or(changes);
    }
    Some(changes)
}

/// `None` if the violation is no matter of orders. The searches take at most so many steps together.
pub fn cure(goal: &Goal, violation: &Execution, mut most_steps: usize, limit: &Limit) -> Option<Cure> {
    let mut changes = fewest_changes(&[violation], limit)?;
    let mut others = Vec::new();
    for _ in 0..MOST_SEARCHES {
        let mut search = Search::new(Goal { changes: as_map(&changes), ..goal.clone() });
        match search.run(most_steps, limit.clone(), &Effort::default()) {
            Outcome::Exhausted(None) => return Some(Cure { changes, standing: Standing::Holds }),
            Outcome::Violated(other) => others.push(other),
            _ => break,
        }
        most_steps = most_steps.saturating_sub(search.steps());
        match fewest_changes(&Vec::from_iter(others.iter().chain([violation])), limit) {
            Some(more) => changes = more,
            None if limit.is_reached() => break,
            None => return Some(Cure { changes, standing: Standing::IsStillViolated }),
        }
    }
    Some(Cure { changes, standing: Standing::Undecided })
}
