//! Merges all paths from one cut to the next into a guarded command, by running them symbolically.

mod branches;

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use fixedbitset::FixedBitSet;
use propter_model::term::{Substitution, Term, Var};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::graph::{Action, Edge, Node, Thread};
use crate::liveness::Liveness;
use branches::{Branches, Way};

/// Where a command leaves its thread.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Debug)]
pub enum Destination {
    Cut(Node),
    Ended,
    /// After the edge with this index, which is a way out.
    Stopped(usize),
    /// Not a command: its guard says when the thread cannot go on from the edge with this index.
    Blocked(usize),
}

pub struct Command {
    pub from: Node,
    pub to: Destination,
    pub guard: Term,
    pub updates: Vec<(Var, Term)>,
}

const KEPT_APART: RangeInclusive<usize> = 8..=1024;

type Values = FxHashMap<Var, Term>;

/// Some of the paths to a node.
#[derive(Clone, Default)]
struct Paths {
    /// The conditions of the branches, in the order in which they were taken.
    way: Way,
    values: Values,
}

/// The same from where they part with others.
struct Parted {
    conditions: Vec<Term>,
    values: Values,
}

/// The destination that an edge ends a command at, if it does.
pub fn destination(index: usize, edge: &Edge, cuts: &FixedBitSet) -> Option<Destination> {
    match edge.action {
        Action::EndThread => Some(Destination::Ended),
        _ if edge.action.is_way_out() => Some(Destination::Stopped(index)),
        _ => cuts.contains(edge.to).then_some(Destination::Cut(edge.to)),
    }
}

/// Runs `edge` after `values`. Gives the guard, and changes `values` unless the guard is false.
fn execute(edge: &Edge, values: &mut Values) -> Term {
    let mut current = Substitution::new(|var| values.get(&var).copied());
    let guard = current.apply(edge.guard);
    if !guard.is_false() {
        let updates: Vec<_> = edge.updates.iter().map(|&(var, value)| (var, current.apply(value))).collect();
        values.extend(updates);
    }
    guard
}

/// `blocking` are the edges whose [`Destination::Blocked`] is wanted.
pub fn commands_from(
    thread: &Thread,
    from: Node,
    cuts: &FixedBitSet,
    liveness: &Liveness,
    blocking: &FixedBitSet,
) -> Vec<Command> {
    let mut waiting: BTreeMap<Node, Vec<Paths>> = BTreeMap::from([(from, vec![Paths::default()])]);
    let mut arrived: BTreeMap<Destination, Vec<Paths>> = BTreeMap::new();
    let mut branches = Branches::default();
    while let Some((node, paths)) = waiting.pop_first() {
        let indices = thread.edge_indices(node);
        let with_each_edge = |paths| indices.clone().zip(std::iter::repeat_n(paths, indices.len()));
        let paths = if liveness.was_asked(node) {
            gather(paths, &mut branches, |var| liveness.is_live(node, var))
        } else {
            paths
        };
        for (index, mut paths) in paths.into_iter().flat_map(with_each_edge) {
            let edge = &thread.edges[index];
            let guard = execute(edge, &mut paths.values);
            if blocking.contains(index) {
                let blocked = Paths { way: branches.extended(paths.way, !guard), values: Values::default() };
                arrived.entry(Destination::Blocked(index)).or_default().push(blocked);
            }
            if guard.is_false() || (!guard.is_true() && branches.contains(paths.way, !guard)) {
                continue;
            }
            if !guard.is_true() && !branches.contains(paths.way, guard) {
                paths.way = branches.extended(paths.way, guard);
            }
            match destination(index, edge, cuts) {
                Some(destination) => arrived.entry(destination).or_default().push(paths),
                None => waiting.entry(edge.to).or_default().push(paths),
            }
        }
    }
    let mut commands = Vec::new();
    for (to, paths) in arrived {
        let is_live = move |var: Var| match to {
            Destination::Cut(node) => liveness.is_live(node, var),
            Destination::Ended => liveness.is_shared(var),
            // No other thread sees what a thread did in the step that stopped it.
            Destination::Stopped(_) | Destination::Blocked(_) => false,
        };
        for Paths { way, values } in gather(paths, &mut branches, is_live) {
            let guard = Term::all(branches.behind(Way::default(), way));
            let updates = values.into_iter().filter(|&(var, value)| is_live(var) && value != var.term()).collect();
            commands.extend((!guard.is_false()).then_some(Command { from, to, guard, updates }));
        }
    }
    commands
}

/// Unites the paths, unless they are many and each sets variables of its own. One command for all would then be large,
/// and a cause of nearly everything.
fn gather(mut all: Vec<Paths>, branches: &mut Branches, is_live: impl Fn(Var) -> bool) -> Vec<Paths> {
    if all.len() == 1 {
        return all;
    }
    all.iter_mut().for_each(|paths| paths.values.retain(|&var, _| is_live(var)));
    if KEPT_APART.contains(&all.len()) {
        let set: FxHashSet<Var> = all.iter().flat_map(|paths| paths.values.keys().copied()).collect();
        if set.len() >= all.len() && all.iter().all(|paths| paths.values.len() <= set.len() / 3) {
            return all;
        }
    }
    vec![unite(all, branches)]
}

fn unite(all: Vec<Paths>, branches: &mut Branches) -> Paths {
    let fork = all.iter().fold(all[0].way, |fork, paths| branches.fork_of(fork, paths.way));
    let parted = |Paths { way, values }| Parted { conditions: branches.behind(fork, way), values };
    let mut all: Vec<Parted> = all.into_iter().map(parted).collect();
    all.sort_by(|a, b| a.conditions.cmp(&b.conditions));
    let common = common_length(&all, 0);
    let (cases, values) = unite_from(&mut all, common);
    let united = Some(Term::any(cases)).filter(|condition| !condition.is_true());
    let conditions = all[0].conditions[..common].iter().copied().chain(united);
    Paths { way: conditions.fold(fork, |way, condition| branches.extended(way, condition)), values }
}

/// How many conditions all of the sorted paths start with, given that it is at least `known`.
fn common_length(all: &[Parted], known: usize) -> usize {
    let (first, last) = (&all[0].conditions, &all[all.len() - 1].conditions);
    known + first[known..].iter().zip(&last[known..]).take_while(|(a, b)| a == b).count()
}

/// Unites paths that agree up to `depth` and no further, following the branches that parted them. Gives the rest of the
/// condition as a disjunction.
fn unite_from(all: &mut [Parted], depth: usize) -> (Vec<Term>, Values) {
    if let [only] = all {
        return (vec![Term::all(only.conditions[depth..].iter().copied())], std::mem::take(&mut only.values));
    }
    let mut groups = Vec::new();
    for group in
        all.chunk_by_mut(|a, b| a.conditions.get(depth).is_some() && a.conditions.get(depth) == b.conditions.get(depth))
    {
        let first = group[0].conditions.get(depth).copied().unwrap_or(true.into());
        let next = (depth + 1).min(group[0].conditions.len());
        let common = common_length(group, next);
        let shared = Term::all(group[0].conditions[next..common].iter().copied());
        let (cases, values) = unite_from(group, common);
        groups.push((first, if shared.is_true() { cases } else { vec![shared & Term::any(cases)] }, values));
    }
    let is_whole = |cases: &[Term]| cases.iter().any(|case| case.is_true());
    let is_two_way = groups.len() == 2 && groups[0].0 == !groups[1].0;
    if is_two_way && is_whole(&groups[1].1) {
        groups.swap(0, 1);
    }
    let absorbs = is_two_way && is_whole(&groups[0].1);
    let mut setters: FxHashMap<Var, usize> = FxHashMap::default();
    groups.iter().flat_map(|group| group.2.keys()).for_each(|&var| *setters.entry(var).or_default() += 1);
    let count = groups.len();
    let mut disjuncts = Vec::new();
    let mut values = Values::default();
    for (index, (first, cases, taken)) in groups.into_iter().enumerate().rev() {
        if absorbs && index == 1 {
            disjuncts.extend(cases);
        } else {
            disjuncts.push(first & Term::any(cases));
        }
        // The groups exclude each other, so one that leaves a variable alone needs no case.
        let selector = if is_two_way { first } else { disjuncts[disjuncts.len() - 1] };
        for (var, value) in taken {
            let otherwise = values.entry(var).or_insert(if setters[&var] == count { value } else { var.term() });
            *otherwise = selector.ite(value, *otherwise);
        }
    }
    (disjuncts, values)
}
