//! The assignments between the values of all instances, and the least intervals that cover them.
//!
//! Each strongly connected component is solved after those that feed it. An assignment that computes something and runs
//! boundedly often is *counted*: it is applied once a round, for as many rounds as all those can run together. The others
//! are applied until nothing changes, and give up a bound that keeps moving.

use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};
use propter_model::interval::Interval;
use propter_model::scalar::{POINTERS, split_address};
use propter_model::term::{Term, Var};
use rustc_hash::FxHashMap;

use super::conditions::{Conditions, EMPTY, hull};
use super::counts::Counts;
use super::memory::{Memory, Source};
use crate::body::{Action, Exit};
use crate::instances::{InstanceId, Instances, Site};
use crate::sources::is_near;
use crate::{Budget, Exhausted, Results};

/// One component may take so many assignments in its rounds.
const MOST_WORK: u64 = 4_000_000;
/// After so many passes, a bound that moves is given up.
const PATIENT_PASSES: usize = 8;

/// Integers of 64 bits fit. A wider number makes any load give any value.
const STORED: Interval = Interval::of_bits(66, true);

pub struct Ranges {
    /// For each instance, the index of its first value.
    firsts: Vec<usize>,
    all: Vec<Interval>,
    /// The range of each value's type.
    widest: Vec<Interval>,
}

struct Assignment {
    target: usize,
    origin: Origin,
    /// How often it can run, unless it only copies.
    count: Option<u64>,
}

enum Origin {
    /// What the term is in this instance, where the conditions hold.
    Term(InstanceId, Term, Conditions),
    /// What a store writes has an index like a value, so that it is counted once for all its loads.
    Store(usize),
}

struct Collector<'a, 'p> {
    instances: &'a Instances<'p>,
    counts: Counts,
    ranges: Ranges,
    assignments: Vec<Assignment>,
    stores: FxHashMap<Site, usize>,
}

pub fn solve(results: &Results, budget: Budget) -> Result<Ranges, Exhausted> {
    let (instances, memory) = (&results.pointers.instances, Memory::of(results));
    let mut collector = Collector {
        instances,
        counts: Counts::of(&memory),
        ranges: Ranges::new(instances),
        assignments: Vec::new(),
        stores: FxHashMap::default(),
    };
    for instance in 0..instances.all.len() {
        budget.check(collector.assignments.len())?;
        collector.collect(&memory, instance);
    }
    let Collector { mut ranges, assignments, .. } = collector;
    let mut graph = DiGraph::<(), ()>::new();
    ranges.all.iter().for_each(|_| _ = graph.add_node(()));
    let mut by_target: Vec<Vec<&Assignment>> = vec![Vec::new(); ranges.all.len()];
    for own in &assignments {
        by_target[own.target].push(own);
        let feeders = match own.origin {
            Origin::Term(instance, term, ref conditions) => {
                term.vars().into_iter().chain(conditions.vars()).map(|var| ranges.index(instance, var)).collect()
            }
            Origin::Store(index) => vec![index],
        };
        feeders.into_iter().for_each(|from| _ = graph.add_edge(NodeIndex::new(own.target), NodeIndex::new(from), ()));
    }
    // A component comes after those that it has edges to.
    for component in kosaraju_scc(&graph) {
        budget.check(0)?;
        ranges.settle(component.iter().flat_map(|node| &by_target[node.index()]).copied().collect());
    }
    Ok(ranges)
}

impl Ranges {
    fn new(instances: &Instances) -> Ranges {
        let mut ranges = Ranges { firsts: Vec::new(), all: Vec::new(), widest: Vec::new() };
        for instance in &instances.all {
            ranges.firsts.push(ranges.widest.len());
            ranges.widest.extend(instance.body.values.iter().map(|value| value.range));
        }
        ranges.all = ranges.widest.iter().map(|&widest| if widest == POINTERS { widest } else { EMPTY }).collect();
        ranges
    }

    fn index(&self, instance: InstanceId, var: Var) -> usize {
        self.firsts[instance] + var.index()
    }

    pub fn of(&self, instance: InstanceId, var: Var) -> Interval {
        self.all[self.index(instance, var)]
    }

    /// A number that the value's type cannot hold becomes another. Tells whether the range has grown.
    fn include(&mut self, target: usize, range: Interval) -> bool {
        let fitted = if range.is_empty() || self.widest[target].includes(range) { range } else { self.widest[target] };
        let grown = hull(self.all[target], fitted);
        std::mem::replace(&mut self.all[target], grown) != grown && !grown.is_empty()
    }

    fn result_of(&self, assignment: &Assignment) -> Interval {
        match assignment.origin {
            Origin::Term(instance, term, ref conditions) => conditions.range(term, &|var| self.of(instance, var)),
            Origin::Store(index) => self.all[index],
        }
    }

    fn settle(&mut self, assignments: Vec<&Assignment>) {
        let most_rounds = MOST_WORK / assignments.len().max(1) as u64;
        let is_bounded = |own: &&Assignment| own.count.is_some_and(|count| count <= most_rounds);
        let (mut counted, mut free): (Vec<&Assignment>, Vec<&Assignment>) =
            assignments.into_iter().partition(is_bounded);
        let rounds: u64 = counted.iter().filter_map(|own| own.count).sum();
        if rounds > most_rounds {
            free.append(&mut counted);
        }
        self.saturate(&free);
        for _ in 0..rounds.min(most_rounds) {
            let results: Vec<Interval> = counted.iter().map(|own| self.result_of(own)).collect();
            if counted.iter().zip(results).filter(|&(own, range)| self.include(own.target, range)).count() == 0 {
                break;
            }
            self.saturate(&free);
        }
    }

    fn saturate(&mut self, assignments: &[&Assignment]) {
        for pass in 0.. {
            let mut has_grown = false;
            for own in assignments {
                let (earlier, widest) = (self.all[own.target], self.widest[own.target]);
                if !self.include(own.target, self.result_of(own)) {
                    continue;
                }
                has_grown = true;
                if pass >= PATIENT_PASSES && !earlier.is_empty() {
                    let now = &mut self.all[own.target];
                    now.low = if now.low < earlier.low { widest.low } else { now.low };
                    now.high = if now.high > earlier.high { widest.high } else { now.high };
                }
            }
            if !has_grown {
                return;
            }
        }
    }
}

impl Collector<'_, '_> {
    /// The term is evaluated in the block, before the operation `end`, and then the condition holds too.
    fn assign(
        &mut self,
        target: usize,
        (instance, block, end): (InstanceId, usize, usize),
        term: Term,
        condition: Term,
    ) {
        if self.ranges.widest[target] == POINTERS {
            return;
        }
        // Another layout of memory would give an address another number.
        if !is_near(term.linear().1) && self.instances.program.global(split_address(term.linear().1).0).is_some() {
            self.ranges.include(target, Interval::ALL);
        }
        let mut conditions = Conditions::before(self.instances, instance, block, end);
        conditions.add(condition, true);
        let computes = term.as_var().is_none() && term.as_constant().is_none();
        let count = computes.then(|| self.counts.of_block(instance, block));
        self.assignments.push(Assignment {
            target,
            origin: Origin::Term(instance, term, conditions.about(term)),
            count,
        });
    }

    fn assign_at(&mut self, target: usize, site: Site, term: Term) {
        self.assign(target, (site.instance, self.instances.operation(site).block, site.operation), term, true.into());
    }

    fn collect(&mut self, memory: &Memory, instance: InstanceId) {
        let (instances, body) = (self.instances, &self.instances.all[instance].body);
        let first = self.ranges.firsts[instance];
        for (index, parameter) in body.parameters.iter().enumerate() {
            let target = first + parameter.index();
            for &caller in &instances.all[instance].callers {
                match &instances.operation(caller).action {
                    Action::Call { arguments, .. } if index < arguments.len() => {
                        self.assign_at(target, caller, arguments[index])
                    }
                    _ => _ = self.ranges.include(target, Interval::ALL),
                }
            }
        }
        for block in 0..body.blocks.len() {
            for edge in body.edges(block) {
                for &(phi, term) in &edge.moves {
                    self.assign(first + phi.index(), (instance, block, usize::MAX), term, edge.condition);
                }
            }
        }
        for (index, value) in body.values.iter().enumerate() {
            if let Some(operation) = value.operation {
                self.define(memory, first + index, Site { instance, operation });
            }
        }
    }

    fn stored_by(&mut self, store: Site) -> usize {
        let next = self.ranges.all.len();
        let index = *self.stores.entry(store).or_insert(next);
        if let (true, &Action::Store { value, .. }) = (index == next, &self.instances.operation(store).action) {
            self.ranges.all.push(EMPTY);
            self.ranges.widest.push(STORED);
            self.assign_at(index, store, value);
        }
        index
    }

    fn define(&mut self, memory: &Memory, target: usize, site: Site) {
        let instances = self.instances;
        match instances.operation(site).action {
            _ if self.ranges.widest[target] == POINTERS => {}
            Action::Define(_, term) => self.assign_at(target, site, term),
            Action::Load { .. } => {
                for source in memory.sources(site) {
                    match source {
                        Source::Numbers(range) => _ = self.ranges.include(target, range),
                        Source::Store(store) => {
                            let origin = Origin::Store(self.stored_by(store));
                            self.assignments.push(Assignment { target, origin, count: None });
                        }
                    }
                }
            }
            Action::Call { .. } => {
                for &callee in instances.callees(site) {
                    for (block, own) in instances.all[callee].body.blocks.iter().enumerate() {
                        if let Exit::Return(result) = own.exit {
                            self.assign(target, (callee, block, usize::MAX), result, true.into());
                        }
                    }
                }
            }
            _ => _ = self.ranges.include(target, Interval::ALL),
        }
    }
}
