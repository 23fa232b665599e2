//! A lost heap block as a way out of a thread: it has just dropped a pointer, and no chain of others leads there.
//!
//! A block that is lost stays lost. So it is enough to look at the next place where other threads may run, as long as
//! nothing can stop the thread on its way there.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use fixedbitset::FixedBitSet;
use propter_model::interval::Interval;
use propter_model::obligation::Obligation;
use propter_model::scalar::address_of;
use propter_model::term::{Term, Var};
use rustc_hash::FxHashMap;

use crate::Error;
use crate::assemble::Control;
use crate::graph::{Action, Edge, Graph, Node, Sink, Thread};
use crate::memory::Memory;
use crate::merge::Destination;
use crate::obligations::Notes;

/// Longer chains of blocks are not followed, nor are pointers in arrays. That can only make a block look lost.
const LONGEST_CHAIN: usize = 6;

type Blocks = BTreeSet<usize>;

pub struct Leaks {
    /// The blocks that each register or cell may point to.
    targets: FxHashMap<Var, Blocks>,
    /// Whether the result of a thread that has ended can still be had.
    keeps_results: bool,
}

impl Leaks {
    pub fn new(graph: &Graph, memory: &Memory) -> Result<Leaks, Error> {
        if graph.objects.iter().any(|(_, object)| object.is_heap && object.is_pool) {
            return Err(Error::Unmodelled("whether one of any number of blocks is lost".into()));
        }
        let is_block = |&number: &usize| graph.objects.get(number).is_some_and(|object| object.is_heap);
        let mut targets: FxHashMap<Var, Blocks> =
            memory.points_to.pointers().map(|(var, objects)| (var, objects.filter(is_block).collect())).collect();
        for (number, _) in graph.objects.iter() {
            let held: Blocks = memory.points_to.held_in(number).filter(is_block).collect();
            targets.extend(memory.variables_of(number).map(|var| (var, held.clone())));
        }
        targets.retain(|_, blocks| !blocks.is_empty());
        let detaches =
            graph.threads.iter().flat_map(|thread| &thread.edges).any(|edge| matches!(edge.action, Action::Detach));
        Ok(Leaks { targets, keeps_results: !detaches })
    }

    /// The blocks whose last pointer the edge may drop.
    fn dropped(&self, memory: &Memory, thread: &Thread, edge: &Edge) -> Blocks {
        let mut vars: Vec<Var> = edge.updates.iter().map(|update| update.0).collect();
        if let (Some(before), Some(after)) = (thread.roots.get(edge.from), thread.roots.get(edge.to)) {
            vars.extend(
                before.all().filter(|&root| !Arc::ptr_eq(before, after) && after.all().all(|kept| kept != root)),
            );
        }
        vars.extend(if let Action::Join { result, .. } = edge.action { Some(result) } else { None });
        let mut blocks: Blocks = vars.iter().filter_map(|var| self.targets.get(var)).flatten().copied().collect();
        if let Action::Free(object) | Action::Life { object, .. } = edge.action {
            let holders = memory.points_to.of(object).objects.into_keys();
            blocks.extend(holders.flat_map(|holder| memory.points_to.held_in(holder).chain([holder])));
        }
        blocks
    }

    /// For each node, the blocks that may have been dropped since the last cut. `is_cut` may be asked to add one.
    fn since_cut(
        &self,
        memory: &Memory,
        thread: &Thread,
        mut is_cut: impl FnMut(Node, &Blocks) -> bool,
    ) -> Vec<Blocks> {
        let mut dropped = vec![Blocks::new(); thread.node_count()];
        for node in 0..thread.node_count() {
            let carried = if is_cut(node, &dropped[node]) { Blocks::new() } else { dropped[node].clone() };
            for edge in thread.edges_from(node) {
                dropped[edge.to].extend(carried.iter().copied().chain(self.dropped(memory, thread, edge)));
            }
        }
        dropped
    }

    pub fn force_cuts(&self, graph: &Graph, memory: &Memory, forced: &mut [FixedBitSet]) {
        for (thread, cuts) in graph.threads.iter().zip(forced) {
            let may_stop = |edge: &Edge| match edge.action {
                Action::Local => false,
                Action::Join { .. } | Action::EndThread | Action::Stop(_) => true,
                _ => !edge.guard.is_true(),
            };
            cuts.extend(thread.edges.iter().filter(|edge| edge.to <= edge.from).map(|edge| edge.to));
            self.since_cut(memory, thread, |node, dropped| {
                if !dropped.is_empty() && thread.edges_from(node).iter().any(may_stop) {
                    cuts.insert(node);
                }
                cuts.contains(node)
            });
        }
    }

    /// For each register that may point to a block, when it is a root.
    fn roots(&self, graph: &Graph, controls: &[Control]) -> Vec<(Var, Term)> {
        let mut roots = Vec::new();
        for (thread, control) in graph.threads.iter().zip(controls).filter(|(thread, _)| !thread.roots.is_empty()) {
            let mut places: BTreeMap<Var, Vec<Interval>> = BTreeMap::new();
            for node in control.cuts.ones() {
                let location = control.location(Destination::Cut(node));
                let is_root =
                    |&var: &Var| self.targets.contains_key(&var) && (var != thread.result || self.keeps_results);
                for var in thread.roots[node].all().filter(is_root) {
                    let runs = places.entry(var).or_default();
                    match runs.last_mut() {
                        Some(last) if last.high + 1 >= location => last.high = location,
                        _ => runs.push(Interval::point(location)),
                    }
                }
            }
            let ended = Interval::point(control.location(Destination::Ended));
            places.entry(thread.result).or_default().extend(self.keeps_results.then_some(ended));
            let when = |runs: Vec<Interval>| Term::any(runs.into_iter().map(|run| control.counter.term().within(run)));
            roots.extend(places.into_iter().map(|(var, runs)| (var, when(runs))));
        }
        roots
    }

    /// For each block, the condition that something leads to it.
    fn reached(&self, graph: &Graph, memory: &Memory, controls: &[Control]) -> BTreeMap<usize, Term> {
        let mut holders: Vec<(Var, Term, Option<usize>)> =
            self.roots(graph, controls).into_iter().map(|(var, when)| (var, when, None)).collect();
        for (number, object) in graph.objects.iter().filter(|(_, object)| object.private_to.is_none()) {
            let is_alive = memory.is_alive(number, 0.into());
            holders.extend(memory.variables_of(number).map(|var| (var, is_alive, object.is_heap.then_some(number))));
        }
        let mut reached: BTreeMap<usize, Term> = BTreeMap::new();
        for _ in 0..LONGEST_CHAIN {
            let mut ways: BTreeMap<usize, Vec<Term>> = BTreeMap::new();
            for &(var, when, inside) in &holders {
                let when =
                    when & inside.map_or(true.into(), |holder| reached.get(&holder).copied().unwrap_or(false.into()));
                for &block in self.targets.get(&var).into_iter().flatten().filter(|&&block| Some(block) != inside) {
                    let end = graph.objects.get(block).map_or(0, |object| object.end());
                    let extent = Interval::new(address_of(block), address_of(block) + end);
                    ways.entry(block).or_default().push(when & var.term().within(extent));
                }
            }
            reached = ways.into_iter().map(|(block, ways)| (block, Term::any(ways))).collect();
        }
        reached
    }

    /// A template's first member stands for all of its instances.
    pub fn add_checks(self, graph: &mut Graph, memory: &Memory, controls: &[Control], notes: &mut Notes) {
        let reached = self.reached(graph, memory, controls);
        let leak_of = |block: &usize| {
            let object = graph.objects.get(*block).filter(|object| object.is_heap)?;
            Some(Obligation::Leak(object.declared)).filter(|leak| graph.program.focus.selects(leak))
        };
        let is_lost = |block: &usize| {
            leak_of(block)
                .map(|_| memory.is_alive(*block, 0.into()) & !reached.get(block).copied().unwrap_or(false.into()))
        };
        let mut checks = Vec::new();
        for (index, thread) in graph.threads.iter().enumerate().filter(|(_, thread)| !thread.roots.is_empty()) {
            let control = &controls[index];
            let dropped = self.since_cut(memory, thread, |node, _| control.cuts.contains(node));
            for node in control.cuts.ones() {
                let here = control.location(Destination::Cut(node));
                let guard = Term::any(dropped[node].iter().filter_map(is_lost));
                let guard = guard.substitute(|var| (var == control.counter).then(|| here.into()));
                let span = thread.edges_from(node).first().map_or_else(Default::default, |edge| edge.span);
                let leaks: Vec<_> = dropped[node].iter().filter_map(leak_of).collect();
                if !guard.is_false() {
                    checks.push((index, node, guard, span, leaks));
                }
            }
        }
        let is_unseen = |holder: usize| {
            memory.has_arrays(holder) && memory.points_to.held_in(holder).any(|block| is_lost(&block).is_some())
        };
        let is_inexact = graph.objects.iter().any(|(holder, _)| is_unseen(holder));
        for (thread, node, guard, span, leaks) in checks {
            if is_inexact {
                graph.approximation.get_or_insert((span, "which blocks a large array points to"));
            }
            let end = graph.threads[thread].add_way_out(node, Action::Stop(Sink::Leak), guard, span);
            notes.checks.insert((thread, end), leaks);
        }
    }
}
