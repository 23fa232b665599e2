//! Drops the calls whose results cannot matter: nothing reads the result, and the function does nothing but return one.

use propter_model::program::{Exit, Function, Instruction};
use propter_model::term::{Term, Var};
use rustc_hash::FxHashSet;

use super::{blocks_from, callee_of};

/// Whether each call returns, and cannot fail, take an input or touch memory. `is_idle` says the same of the functions so far.
pub fn only_computes(function: &Function, is_idle: &[bool]) -> bool {
    let mut is_done = vec![false; function.blocks.len()];
    blocks_from(function, vec![0]).into_iter().all(|id| {
        let block = &function.blocks[id];
        // In post-order, only an edge that closes a loop leads to a block that is not done.
        let ends = matches!(block.exit.0, Exit::Jump(_) | Exit::Branch(_) | Exit::Return(_))
            && block.exit.0.successors().into_iter().all(|next| is_done[next]);
        is_done[id] = true;
        ends && block.instructions.iter().all(|(instruction, _)| match callee_of(instruction) {
            Some(callee) => is_idle.get(callee) == Some(&true),
            None => matches!(instruction, Instruction::Assign(..) | Instruction::Checkpoint(_)),
        })
    })
}

/// A result counts as unused also if it only goes into variables that nothing else reads. Those assignments go too.
pub fn drop_calls(function: &mut Function, tracks_blocks: bool, may_go: impl Fn(usize) -> bool + Copy) {
    let count = function.blocks.len();
    let is_candidate = |instruction: &Instruction| callee_of(instruction).is_some_and(may_go);
    let instructions = || function.blocks.iter().flat_map(|block| &block.instructions).map(|found| &found.0);
    if !instructions().any(is_candidate) {
        return;
    }
    let only_assigns =
        |instruction: &&Instruction| matches!(instruction, Instruction::Assign(..)) || is_candidate(instruction);
    let (assignments, others): (Vec<_>, Vec<_>) = instructions().partition(only_assigns);
    let exits = (0..count).flat_map(|id| function.blocks[id].exit.0.operands());
    let mut needed: FxHashSet<Var> =
        others.iter().flat_map(|it| it.operands()).chain(exits).flat_map(Term::vars).collect();
    needed.extend(function.pointer_variables.iter().filter(|_| tracks_blocks));
    let mut known = usize::MAX;
    while std::mem::replace(&mut known, needed.len()) != needed.len() {
        for assignment in assignments.iter().rev() {
            if assignment.target().is_some_and(|target| needed.contains(&target)) {
                needed.extend(assignment.operands().into_iter().flat_map(Term::vars));
            }
        }
    }
    let is_unused = |instruction: &Instruction| instruction.target().is_none_or(|target| !needed.contains(&target));
    for block in &mut function.blocks {
        block.instructions.retain(|(instruction, _)| {
            !((matches!(instruction, Instruction::Assign(..)) || is_candidate(instruction)) && is_unused(instruction))
        });
    }
}
