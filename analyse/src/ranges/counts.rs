//! How often a block can run in one run of the program, in all threads together.
//!
//! A loop is bounded if a counter rises in each round and must stay below a number. That is a register, or a static that
//! only this one call of the function writes.

use propter_model::interval::Interval;
use propter_model::term::{Kind, Term, Var};
use rustc_hash::FxHashMap;

use super::conditions::Conditions;
use super::memory::{Memory, Source};
use crate::body::{Action, Body};
use crate::instances::{InstanceId, Site};

/// It stands for any number.
pub const ENDLESS: u64 = u64::MAX;

pub struct Counts {
    /// By instance and block.
    all: Vec<Vec<u64>>,
}

struct Loop {
    head: usize,
    /// The blocks that lead back to the head.
    latches: Vec<usize>,
    members: Vec<bool>,
}

impl Counts {
    pub fn of(memory: &Memory) -> Counts {
        let instances = &memory.pointers.instances;
        let in_call: Vec<Vec<u64>> = (0..instances.all.len()).map(|instance| in_one_call(memory, instance)).collect();
        // What a cycle of calls leads to is never due, and so stays endless.
        let mut calls = vec![ENDLESS; instances.all.len()];
        let mut waiting: Vec<usize> = instances.all.iter().map(|own| own.callers.len()).collect();
        let mut callees = vec![Vec::new(); instances.all.len()];
        for (callee, own) in instances.all.iter().enumerate() {
            own.callers.iter().for_each(|site| callees[site.instance].push(callee));
        }
        let mut due = vec![0];
        while let Some(instance) = due.pop() {
            let at = |site: &Site| {
                calls[site.instance].saturating_mul(in_call[site.instance][instances.operation(*site).block])
            };
            calls[instance] = instances.all[instance].callers.iter().map(at).fold(0, u64::saturating_add).max(1);
            for &callee in &callees[instance] {
                waiting[callee] -= 1;
                due.extend((waiting[callee] == 0).then_some(callee));
            }
        }
        let times =
            |(blocks, calls): (Vec<u64>, u64)| blocks.into_iter().map(|own| own.saturating_mul(calls)).collect();
        Counts { all: in_call.into_iter().zip(calls).map(times).collect() }
    }

    pub fn of_block(&self, instance: InstanceId, block: usize) -> u64 {
        self.all[instance][block]
    }
}

fn in_one_call(memory: &Memory, instance: InstanceId) -> Vec<u64> {
    let body = &memory.pointers.instances.all[instance].body;
    let Some(loops) = loops_of(body) else {
        return body.blocks.iter().map(|block| if block.cycle.is_some() { ENDLESS } else { 1 }).collect();
    };
    let mut counts = vec![1_u64; body.blocks.len()];
    for own in &loops {
        let rounds = own.rounds_by_register(body).min(own.rounds_by_static(memory, instance));
        let members = counts.iter_mut().zip(&own.members).filter(|member| *member.1);
        members.for_each(|(count, _)| *count = count.saturating_mul(rounds));
    }
    counts
}

/// `None` if some cycle can be entered at two blocks.
fn loops_of(body: &Body) -> Option<Vec<Loop>> {
    let mut loops = Vec::new();
    for (head, block) in body.blocks.iter().enumerate() {
        let latches: Vec<usize> = block.predecessors.iter().copied().filter(|&from| from >= head).collect();
        if latches.is_empty() {
            continue;
        }
        latches.iter().all(|&from| body.dominates(head, from)).then_some(())?;
        let (mut members, mut waiting) = (vec![false; body.blocks.len()], latches.clone());
        members[head] = true;
        while let Some(member) = waiting.pop() {
            if !std::mem::replace(&mut members[member], true) {
                waiting.extend(&body.blocks[member].predecessors);
            }
        }
        loops.push(Loop { head, latches, members });
    }
    Some(loops)
}

/// Whether the term is more than the variable, where the conditions hold.
fn is_above(term: Term, var: Var, conditions: &Conditions) -> bool {
    let exact = match *term.kind() {
        Kind::Wrap(inner, range) if range.includes(conditions.range(inner, &Var::range)) => inner,
        _ => term,
    };
    (exact - var.term()).as_constant().is_some_and(|step| step > 0)
}

/// How often the head is entered, if a counter starts at `least` and has at most the range whenever the loop goes on.
fn rounds(least: i128, going_on: Interval) -> u64 {
    u64::try_from(going_on.high.saturating_sub(least).saturating_add(2).max(1)).unwrap_or(ENDLESS)
}

impl Loop {
    /// The conditions on each way back to the head, with the moves of that edge.
    fn ways_back<'b>(&self, body: &'b Body) -> impl Iterator<Item = (Conditions, &'b [(Var, Term)])> {
        self.latches.iter().flat_map(move |&latch| {
            body.edges(latch).iter().filter(|edge| edge.to == self.head).map(move |edge| {
                let mut conditions = Conditions::of(body, latch);
                conditions.add(edge.condition, true);
                (conditions, &edge.moves[..])
            })
        })
    }

    fn rounds_by_register(&self, body: &Body) -> u64 {
        let entries = body.blocks[self.head].predecessors.iter().filter(|&&from| from < self.head);
        let mut starts = FxHashMap::<Var, i128>::default();
        for edge in entries.flat_map(|&from| body.edges(from)).filter(|edge| edge.to == self.head) {
            for &(phi, term) in &edge.moves {
                let least = if phi.range().includes(term.range()) { term.range() } else { phi.range() }.low;
                starts.entry(phi).and_modify(|own| *own = least.min(*own)).or_insert(least);
            }
        }
        let by_counter = |(phi, least): (Var, i128)| {
            let by_way = |(conditions, moves): (Conditions, &[(Var, Term)])| {
                let rises = moves.iter().any(|own| own.0 == phi && is_above(own.1, phi, &conditions));
                if rises { rounds(least, conditions.range(phi.term(), &Var::range)) } else { ENDLESS }
            };
            self.ways_back(body).map(by_way).max().unwrap_or(ENDLESS)
        };
        starts.into_iter().map(by_counter).min().unwrap_or(ENDLESS)
    }

    fn rounds_by_static(&self, memory: &Memory, instance: InstanceId) -> u64 {
        let body = &memory.pointers.instances.all[instance].body;
        let by_load = |operation: usize| {
            let Action::Load { target, .. } = body.operations[operation].action else { return None };
            let least = self.start_of_counter(memory, Site { instance, operation })?;
            self.ways_back(body).map(|way| rounds(least, way.0.range(target.term(), &Var::range))).max()
        };
        body.blocks[self.head].operations.clone().filter_map(by_load).min().unwrap_or(ENDLESS)
    }

    /// If the load is of a variable that rises in each round, and that nothing else changes meanwhile: its least value.
    fn start_of_counter(&self, memory: &Memory, load: Site) -> Option<i128> {
        let (pointers, own) = (memory.pointers, &memory.pointers.instances.all[load.instance]);
        let (body, Action::Load { target, address, .. }) = (&own.body, &own.body.operations[load.operation].action)
        else {
            return None;
        };
        address.as_constant().filter(|_| own.runs_once)?;
        let (mut least, mut rises) = (i128::MAX, false);
        for source in memory.sources(load) {
            let store = match source {
                Source::Numbers(range) if target.range().includes(range) => {
                    least = least.min(range.low);
                    continue;
                }
                Source::Store(store) if store.instance == load.instance => store,
                _ => return None,
            };
            let operation = pointers.instances.operation(store);
            let Action::Store { address: stored_at, value, .. } = operation.action else { return None };
            if !self.members[operation.block] {
                least = least.min(value.as_constant().filter(|&number| target.range().contains(number))?);
                continue;
            }
            // A check for overflow may lie between the load and the store, but no other store.
            let [read] = value.vars()[..] else { return None };
            let reading = body.values[read.index()].operation?;
            let is_same =
                matches!(body.operations[reading].action, Action::Load { address: own, .. } if own == *address);
            let is_step = is_same && stored_at == *address && read.range() == target.range();
            let is_in_round = self.members[body.operations[reading].block];
            if std::mem::replace(&mut rises, true)
                || !(is_step && is_in_round && is_above(value, read, &Conditions::of(body, operation.block)))
                || !self.latches.iter().all(|&latch| body.dominates(operation.block, latch))
            {
                return None;
            }
        }
        rises.then_some(least)
    }
}
