//! Takes the bulk of a very long run, and counts the rounds of its loops in place of describing its steps.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use petgraph::algo::dominators::simple_fast;
use petgraph::graph::{DiGraph, NodeIndex};
use propter_model::interpreter::{Attention, Choice, Given, Interpreter, ThreadId, Upcoming};
use propter_model::program::{BlockId, Function, Program};
use propter_model::source::{Location, Span};
use propter_report::result::{Fold, Rounds};
use rustc_hash::FxHashMap;

use crate::guesses;

/// A thread that goes round more often between two steps is left to [`Interpreter::step`], which gives up in the end.
const MOST_COUNTED: usize = 1_000_000;

/// How often each thread has jumped back to each block of each function.
type Jumps<'p> = FxHashMap<(ThreadId, *const Function, BlockId), (&'p Function, usize)>;

pub struct Bulk {
    pub fold: Fold,
    /// Whether it has a step that bears on [`guesses::dependence`].
    pub has_guesses: bool,
}

/// `None` if the run is short enough to be described. The bulk ends early at a step that cannot be taken.
pub fn take_bulk(program: &Program, run: &mut Interpreter, choices: &[Choice]) -> Option<Bulk> {
    let bulk = Some(&choices[..Attention::outlined_steps(choices.len())]).filter(|bulk| !bulk.is_empty())?;
    let (mut jumps, mut has_guesses) = (Jumps::default(), false);
    run.attend(Attention::Outline);
    let mut take = |choice @ Choice { thread, .. }| {
        for _ in 0..MOST_COUNTED {
            let Ok(upcoming) = run.approach(thread, &mut Given(0)) else { break };
            if !matches!(upcoming, Upcoming::Loop) {
                has_guesses |= guesses::bears_on_guesses(run, thread, &upcoming);
                return run.step(choice).is_ok();
            }
            if let Some(at) = run.position(thread).filter(|at| program.files.is_users(at.span)) {
                jumps.entry((thread, at.function, at.block)).or_insert((at.function, 0)).1 += 1;
            }
        }
        has_guesses = true;
        run.step(choice).is_ok()
    };
    let operations = bulk.iter().take_while(|&&choice| take(choice)).count();
    let (loops, idle) = (loops(program, run, jumps), idle(program, run, &choices[operations..]));
    let fold = Fold { observations: run.observations().len(), operations, loops, idle };
    Some(Bulk { fold, has_guesses })
}

/// The cause may be a thread that was left behind long before the steps that a report shows.
fn idle(program: &Program, run: &Interpreter, rest: &[Choice]) -> Vec<(Location, Vec<ThreadId>)> {
    let movers: BTreeSet<ThreadId> = rest.iter().map(|choice| choice.thread).collect();
    let mut by_line = BTreeMap::<Span, Vec<ThreadId>>::new();
    for thread in run.running_threads().filter(|thread| !movers.contains(thread)) {
        if let Some(span) = run.users_spans(thread).next() {
            by_line.entry(Span { column: 1, ..span }).or_default().push(thread);
        }
    }
    let mut groups: Vec<_> = by_line.into_iter().map(|(span, threads)| (program.files.locate(span), threads)).collect();
    groups.sort_by_key(|group| group.1.len());
    groups
}

/// The blocks that a loop comes back to. Other jumps lead to an earlier block too, such as those to the end of an `if`.
fn heads(function: &Function) -> BTreeSet<BlockId> {
    let blocks = function.blocks.iter().enumerate();
    let edges: Vec<_> =
        blocks.flat_map(|(from, own)| own.exit.0.successors().into_iter().map(move |to| (from, to))).collect();
    let dominators = simple_fast(&DiGraph::<(), (), usize>::from_edges(&edges), NodeIndex::new(0));
    let closes_loop = |&(from, to): &(BlockId, BlockId)| {
        dominators.dominators(NodeIndex::new(from)).is_some_and(|mut all| all.any(|block| block.index() == to))
    };
    edges.into_iter().filter(closes_loop).map(|edge| edge.1).collect()
}

fn loops(program: &Program, run: &Interpreter, jumps: Jumps) -> Vec<Rounds> {
    let mut known_heads = FxHashMap::default();
    let mut sums = BTreeMap::<(Span, &str), (BTreeSet<ThreadId>, usize)>::new();
    for ((thread, key, block), (function, count)) in jumps {
        let code = &function.blocks[block];
        if known_heads.entry(key).or_insert_with(|| heads(function)).contains(&block) {
            let span = code.instructions.first().map_or(code.exit.1, |first| first.1);
            let sum = sums.entry((span, run.thread_name(thread))).or_default();
            sum.0.insert(thread);
            sum.1 += count;
        }
    }
    let mut loops = Vec::new();
    for ((head, function), (threads, count)) in sums {
        let location = program.files.locate(head);
        loops.push(Rounds { function: function.into(), threads: threads.len(), location, count });
    }
    loops.sort_by_key(|own| Reverse(own.count));
    loops
}
