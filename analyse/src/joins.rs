//! Which joins wait for which threads.
//!
//! A join waits for the thread of a creation that runs once, if it reads its handle from where that has stored it. A loop
//! of joins waits for all threads of a loop of creations, if both count alike through one array of handles. Nothing else
//! may write the handles, or a variable that bounds the loops, once the creations have begun.

use propter_model::interval::Interval;
use propter_model::library::{Role, role_of};
use propter_model::scalar::POINTERS;
use propter_model::term::{Kind, Term, Var};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::body::{Action, Body};
use crate::flow::{Event, Flow};
use crate::instances::{InstanceId, Instances, Site};
use crate::objects::ObjectId;
use crate::offsets::{Extent, Offsets};
use crate::pointers::Pointers;
use crate::threads::{Marks, ThreadId, Threads};
use crate::{Table, library};

/// The joins that always wait for the thread's end.
const JOINS: [&str; 2] = ["pthread_join", "thrd_join"];
/// What a counter of threads may be, whatever its type is.
const ROUNDS: Interval = Interval::new(0, i32::MAX as i128);
const INTERRUPTION_POINT: &str = "__propter_take_interruptions";

/// Where a creation stores its handles, or where a join reads them.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Handles {
    object: ObjectId,
    offset: i64,
    /// For a loop: the distance between two handles, the counter's first value, and the condition for another round.
    rounds: Option<(i128, i128, Term)>,
}

/// What a loop's condition depends on, besides its counter.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Symbol {
    Value(InstanceId, Var),
    Memory(ObjectId, i64, Var),
}

/// A loop whose counter goes up by one in each round.
struct Loop {
    header: usize,
    /// Which of the handles a round has.
    index: Term,
    /// The block that tests the condition, and the index of the edge that leaves.
    exit: (usize, usize),
    /// The memory that the condition reads.
    bounds: Vec<(ObjectId, Extent)>,
}

struct Creation {
    thread: ThreadId,
    site: Site,
    round: Option<Loop>,
}

/// The threads that a join waits for.
pub struct Awaited {
    pub thread: ThreadId,
    pub creation: Site,
    /// Which handle the creation writes and which the join reads, each in the terms of its own function.
    pub indices: [Term; 2],
    /// No index is as large.
    pub most_handles: i128,
}

struct Matcher<'a, 'p> {
    pointers: &'a Pointers<'p>,
    symbols: Table<Symbol>,
}

/// Orders the threads, and gives the thread that each join is known to wait for.
pub fn order(pointers: &Pointers, flow: &Flow, threads: &mut Threads) -> FxHashMap<Site, Awaited> {
    let (instances, mut matcher) = (&pointers.instances, Matcher { pointers, symbols: Table::default() });
    let (mut creations, mut marks) = (FxHashMap::default(), Marks::default());
    for thread in (1..threads.all.len()).filter(|&thread| threads.parent(thread).is_some()) {
        let Some(site) = creating_call(instances, threads.all[thread].start) else { continue };
        let Action::Call { arguments, .. } = &instances.operation(site).action else { continue };
        let Some((handles, round)) = arguments.first().and_then(|&at| matcher.handles(site, at, true)) else {
            continue;
        };
        round.iter().for_each(|own| marks.starts.entry((site.instance, own.header)).or_default().push(thread));
        creations.insert(handles, Creation { thread, site, round });
    }
    threads.order(instances, flow, &marks);
    let Interference { spoilt, reused } = interference(pointers, flow, threads, &creations);
    let mut awaited = FxHashMap::default();
    for (instance, own) in instances.all.iter().enumerate().filter(|own| own.1.is_users) {
        for site in (0..own.body.operations.len()).map(|operation| Site { instance, operation }) {
            let Some((handles, round)) = joined_handle(instances, site).and_then(|at| matcher.handles(site, at, false))
            else {
                continue;
            };
            let Some(creation) = creations.get(&handles).filter(|own| !spoilt.contains(&own.thread)) else { continue };
            let cycle = |site: Site| {
                (site.instance, instances.all[site.instance].body.blocks[instances.operation(site).block].cycle)
            };
            let indices = [&creation.round, &round].map(|own| own.as_ref().map_or(0.into(), |own| own.index));
            let size = pointers.objects[handles.object as usize].size;
            let most_handles =
                handles.rounds.map_or(0, |own| size.map_or(ROUNDS.high, |size| i128::from(size) / own.0)) + 1;
            match round {
                None => _ = marks.joins.insert(site, creation.thread),
                Some(_) if cycle(site) == cycle(creation.site) => continue,
                Some(Loop { exit, .. }) => {
                    marks.joining_edges.entry((instance, exit.0, exit.1)).or_default().push(creation.thread)
                }
            }
            let own = Awaited { thread: creation.thread, creation: creation.site, indices, most_handles };
            awaited.extend((!reused.contains(&creation.thread)).then_some((site, own)));
        }
    }
    if !marks.joins.is_empty() || !marks.joining_edges.is_empty() {
        threads.order(instances, flow, &marks);
    }
    awaited
}

/// The user's call that leads to the instance, if there is only one.
pub fn users_call(instances: &Instances, mut instance: InstanceId) -> Option<Site> {
    loop {
        let [site] = instances.all[instance].callers[..] else { return None };
        if instances.all[site.instance].is_users {
            return Some(site);
        }
        instance = Some(site.instance)
            .filter(|&outer| outer < instance && !instances.all[outer].body.is_repeated(site.operation))?;
    }
}

fn library_callee<'p>(instances: &Instances<'p>, site: Site) -> Option<&'p str> {
    let &[callee] = instances.callees(site) else { return None };
    (!instances.all[callee].is_users).then(|| instances.all[callee].body.name())
}

fn creating_call(instances: &Instances, start: InstanceId) -> Option<Site> {
    users_call(instances, start)
        .filter(|&site| library_callee(instances, site).and_then(role_of) == Some(Role::CreatesThread))
}

/// If the site is a join, the address from which it has just read its handle.
fn joined_handle(instances: &Instances, site: Site) -> Option<Term> {
    let body = &instances.all[site.instance].body;
    let Action::Call { arguments, .. } = &body.operations[site.operation].action else { return None };
    library_callee(instances, site).filter(|name| JOINS.contains(name))?;
    let load = body.values[arguments.first()?.as_var()?.index()].operation?;
    let Action::Load { address, bytes, .. } = body.operations[load].action else { return None };
    let may_create = |operation: usize| {
        matches!(body.operations[operation].action, Action::Call { .. })
            && library_callee(instances, Site { operation, ..site }) != Some(INTERRUPTION_POINT)
    };
    let is_recent =
        body.operations[load].block == body.operations[site.operation].block && !(load..site.operation).any(may_create);
    (is_recent && bytes == i64::from(instances.program.pointer.bytes())).then_some(address)
}

impl Matcher<'_, '_> {
    fn handles(&mut self, site: Site, address: Term, creates: bool) -> Option<(Handles, Option<Loop>)> {
        let instances = &self.pointers.instances;
        let body = &instances.all[site.instance].body;
        let single = |address: Term| self.pointers.single(&self.pointers.extents(site.instance, address, Some(1)));
        // An index that is only clipped to the object's bounds is still an index.
        let is_exact =
            |address| self.pointers.pointees(site.instance, address).iter().all(|own| own.1.as_exact().is_some());
        if let Some((object, offset)) = single(address).filter(|_| !creates || instances.runs_once(site)) {
            return Some((Handles { object, offset, rounds: None }, None));
        }
        let block = body.operations[site.operation].block;
        let (stride, index) = address.linear().0.into_iter().find(|part| part.1.range() != POINTERS)?;
        let base = address - index.scaled(stride);
        let (object, offset) = single(base).filter(|_| is_exact(base))?;
        let counter = counter_behind(body, index, site.operation)?;
        let header = body.values[counter.index()].block;
        let (first, latches) = counting(body, counter)?;
        let (exit, condition) = test_of(body, counter, &latches)?;
        let is_in_step = if creates {
            let is_entered_once = (body.blocks[header].predecessors.iter())
                .all(|own| latches.contains(own) || body.blocks[*own].cycle != body.blocks[header].cycle);
            let onward = body.edges(exit.0)[1 - exit.1].to;
            instances.all[site.instance].runs_once
                && is_entered_once
                && body.dominates(onward, block)
                && !repeats_within(body, block, header)
        } else {
            latches.iter().all(|&latch| body.dominates(block, latch))
        };
        let mut bounds = Vec::new();
        let condition = self.in_common_terms(site.instance, condition, (counter, exit.0), &mut bounds)?;
        let handles = Handles { object, offset, rounds: Some((stride, first, condition)) };
        (is_in_step && stride >= instances.program.pointer.bytes().into())
            .then_some((handles, Some(Loop { header, index, exit, bounds })))
    }

    /// The condition, over variables that mean the same in every function.
    fn in_common_terms(
        &mut self,
        instance: InstanceId,
        condition: Term,
        (counter, test): (Var, usize),
        bounds: &mut Vec<(ObjectId, Extent)>,
    ) -> Option<Term> {
        let (pointers, mut common) = (self.pointers, FxHashMap::default());
        let own = &pointers.instances.all[instance];
        for var in condition.vars() {
            let block = own.body.values[var.index()].block;
            let symbol = match own.body.definition(var) {
                _ if var == counter => None,
                _ if let Some(number) = pointers.instances.constant(instance, var.term()) => {
                    common.insert(var, number.into());
                    continue;
                }
                _ if own.runs_once && own.body.blocks[block].cycle.is_none() => Some(Symbol::Value(instance, var)),
                Some(&Action::Load { address, bytes, .. })
                    if own.body.dominates(own.body.values[counter.index()].block, block)
                        && own.body.dominates(block, test) =>
                {
                    let extents = pointers.extents(instance, address, Some(bytes));
                    let (object, offset) = pointers.single(&extents)?;
                    bounds.extend(extents);
                    Some(Symbol::Memory(object, offset, Var::state(0, var.range())))
                }
                _ => return None,
            };
            let number = symbol.map_or(0, |symbol| 1 + self.symbols.insert_full(symbol).0);
            common.insert(var, Var::state(number, if var == counter { ROUNDS } else { var.range() }).term());
        }
        Some(condition.substitute(|var| common.get(&var).copied()))
    }
}

/// The value that the index equals, as long as that lies between zero and the largest number of threads.
fn counter_behind(body: &Body, index: Term, operation: usize) -> Option<Var> {
    let Kind::Wrap(inner, range) = *index.kind() else { return index.as_var() };
    let block = body.operations[operation].block;
    let is_checked = body.operations[..operation].iter().any(|earlier| {
        matches!(earlier.action, Action::Assume(condition) if condition == inner.within(range))
            && body.dominates(earlier.block, block)
    });
    (is_checked || (range.low <= 0 && range.high >= i32::MAX.into())).then(|| counter_behind(body, inner, operation))?
}

/// If the value is a phi that counts up by one: its first value, and the blocks that lead to the next round.
fn counting(body: &Body, counter: Var) -> Option<(i128, Vec<usize>)> {
    let header = body.values[counter.index()].block;
    let (mut firsts, mut latches) = (FxHashSet::default(), Vec::new());
    for &from in &body.blocks[header].predecessors {
        for edge in body.edges(from).iter().filter(|edge| edge.to == header) {
            let value = edge.moves.iter().find(|own| own.0 == counter)?.1;
            if body.dominates(header, from) {
                latches.push(Some(from).filter(|_| value == (counter.term() + 1).wrap(counter.range()))?);
            } else {
                firsts.insert(value.as_constant().filter(|&first| (0..1 << 16).contains(&first))?);
            }
        }
    }
    let is_counter = firsts.len() == 1 && !latches.is_empty() && counter.range().high >= i32::MAX.into();
    Some((firsts.into_iter().next().filter(|_| is_counter)?, latches))
}

/// The edge that leaves the loop by a test of the counter, and the condition under which each round goes on instead.
fn test_of(body: &Body, counter: Var, latches: &[usize]) -> Option<((usize, usize), Term)> {
    let header = body.values[counter.index()].block;
    (header..=latches[0]).filter(|&block| body.dominates(header, block)).find_map(|block| {
        let edges @ [_, _] = body.edges(block) else { return None };
        let is_onward = |&index: &usize| {
            let to = edges[index].to;
            to != header
                && body.blocks[to].predecessors == [block]
                && latches.iter().all(|&latch| body.dominates(to, latch))
        };
        let onward = (0..2).find(is_onward).filter(|&onward| edges[onward].condition.mentions(counter))?;
        Some(((block, 1 - onward), edges[onward].condition))
    })
}

/// Whether the block can come again before the header does.
fn repeats_within(body: &Body, block: usize, header: usize) -> bool {
    let (mut seen, mut waiting) = (FxHashSet::from_iter([header]), vec![block]);
    while let Some(from) = waiting.pop() {
        for edge in body.edges(from).iter().filter(|edge| body.blocks[edge.to].cycle == body.blocks[block].cycle) {
            if edge.to == block {
                return true;
            }
            waiting.extend(seen.insert(edge.to).then_some(edge.to));
        }
    }
    false
}

/// The threads whose handles something besides their creation may write.
#[derive(Default)]
struct Interference {
    /// Those where that, or a write to the bound of their loop, may come once their creation has begun.
    spoilt: FxHashSet<ThreadId>,
    /// Those where another thread's handle may have been there before, so that a join may wait for that one.
    reused: FxHashSet<ThreadId>,
}

fn interference(
    pointers: &Pointers,
    flow: &Flow,
    threads: &Threads,
    creations: &FxHashMap<Handles, Creation>,
) -> Interference {
    let instances = &pointers.instances;
    let mut watched = FxHashMap::<ObjectId, Vec<(Extent, &Creation, bool)>>::default();
    for (handles, creation) in creations {
        let steps = handles.rounds.map_or(Offsets::ZERO, |own| Offsets::multiples(Offsets::ONWARD.bounds(), own.0));
        let start = Offsets::exactly(handles.offset.into()).plus(steps);
        let bytes = instances.program.pointer.bytes().into();
        watched.entry(handles.object).or_default().push((Extent { start, bytes }, creation, true));
        for &(object, extent) in creation.round.iter().flat_map(|own| &own.bounds) {
            watched.entry(object).or_default().push((extent, creation, false));
        }
    }
    let mut found = Interference::default();
    let mut hits = FxHashMap::<Site, Vec<(ThreadId, bool)>>::default();
    // Each with whether it may put a handle there.
    let hit_by = |site: Site| -> Vec<(ThreadId, bool)> {
        let Some(extents) = pointers.written(site) else { return Vec::new() };
        let is_creation = instances.is_of_model(site.instance, library::CREATE);
        let own_call = is_creation.then(|| users_call(instances, site.instance)).flatten();
        let is_blank = match instances.operation(site).action {
            Action::Store { value, .. } | Action::Sweep { value: Some(value), .. } => {
                instances.constant(site.instance, value) == Some(0)
            }
            Action::Reset { .. } => true,
            _ => false,
        };
        let near = extents.iter().flat_map(|(object, extent)| {
            watched.get(object).into_iter().flatten().filter(|own| own.0.overlaps(*extent))
        });
        near.filter(|(_, creation, is_handle)| !(*is_handle && own_call == Some(creation.site)))
            .map(|&(_, creation, is_handle)| (creation.thread, is_handle && !is_blank))
            .collect()
    };
    for (thread, own) in threads.all.iter().enumerate().filter(|_| !watched.is_empty()) {
        for &context in own.reached.keys() {
            for visit in flow.contexts[context].visits.iter().filter(|visit| visit.event == Event::Access) {
                let site = Site { instance: flow.contexts[context].instance, operation: visit.operation };
                for &(created, may_be_handle) in &*hits.entry(site).or_insert_with(|| hit_by(site)) {
                    found.reused.extend(may_be_handle.then_some(created));
                    if !threads.precedes((thread, threads.phase(thread, context, visit.operation)), created) {
                        found.spoilt.insert(created);
                    }
                }
            }
        }
    }
    found
}
