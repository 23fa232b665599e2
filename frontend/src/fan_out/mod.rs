//! Keeps calls that fan out from multiplying when the translation inlines them.
//!
//! Twenty functions that each call the next from two places are a million calls once inlined. Two changes, neither of
//! which a run can tell, bring that down. They are made only where inlining would otherwise be very large, since a report
//! then shows less of the calls, and the translation knows less of their arguments.

mod shared;
mod unused;

use propter_model::program::{BlockId, Function, Global, Instruction};
use propter_model::scalar::{address_of, split_address};
use propter_model::source::Files;

/// A call whose result is not used stays if it has at most this many instructions once inlined.
const LARGEST_UNUSED: u64 = 2_000;
/// Calls are shared in a function that has more than this, and only those that have more than the second.
const LARGEST_UNSHARED: u64 = 500_000;
const SMALL_CALL: u64 = 100;

/// With `tracks_blocks`, a variable matters even if nothing reads it, since it may keep a block from being lost.
pub fn reduce(globals: &mut [Global], files: &Files, tracks_blocks: bool) {
    let order = callees_first(globals);
    let mut sizes = vec![0; globals.len()];
    let mut is_idle = vec![false; globals.len()];
    for &index in &order {
        let Global::Function(function) = &mut globals[index] else { continue };
        unused::drop_calls(function, tracks_blocks, |callee| {
            is_idle.get(callee) == Some(&true) && sizes[callee] > LARGEST_UNUSED
        });
        is_idle[index] = unused::only_computes(function, &is_idle);
        sizes[index] = inlined_size(function, &sizes);
    }
    // All that a large function calls must shrink with it.
    let mut is_too_large: Vec<bool> = sizes.iter().map(|&size| size > LARGEST_UNSHARED).collect();
    for &index in order.iter().rev() {
        if let (true, Global::Function(function)) = (is_too_large[index], &globals[index]) {
            callees(function, globals.len()).for_each(|callee| is_too_large[callee] = true);
        }
    }
    // What happens in a library function is reported at its call, which must therefore keep its own line.
    let is_users = |global: &Global| matches!(global, Global::Function(it) if files.is_users(it.beginning()));
    let is_users: Vec<bool> = globals.iter().map(is_users).collect();
    for index in order.into_iter().filter(|&index| is_too_large[index]) {
        if let Global::Function(function) = &mut globals[index] {
            shared::share_calls(function, |callee| is_users.get(callee) == Some(&true) && sizes[callee] > SMALL_CALL);
            sizes[index] = inlined_size(function, &sizes);
        }
    }
}

/// The index among the globals that a direct call leads to. It may be out of range if the call is invalid.
fn callee_of(instruction: &Instruction) -> Option<usize> {
    let Instruction::Call { callee, .. } = instruction else { return None };
    let address = callee.as_constant()?;
    let object = split_address(address).0;
    object.checked_sub(1).filter(|_| address == address_of(object))
}

fn callees(function: &Function, globals: usize) -> impl Iterator<Item = usize> {
    let instructions = function.blocks.iter().flat_map(|block| &block.instructions);
    instructions.filter_map(|(instruction, _)| callee_of(instruction)).filter(move |&callee| callee < globals)
}

/// A recursive call counts as nothing.
fn inlined_size(function: &Function, sizes: &[u64]) -> u64 {
    let own: usize = function.blocks.iter().map(|block| block.instructions.len() + 1).sum();
    callees(function, sizes.len()).map(|callee| sizes[callee]).fold(own as u64, u64::saturating_add)
}

/// The nodes that the roots lead to, each after those that it leads to unless they are on a cycle with it.
fn post_order(count: usize, roots: impl Iterator<Item = usize>, next: impl Fn(usize) -> Vec<usize>) -> Vec<usize> {
    let mut is_seen = vec![false; count];
    let mut order = Vec::new();
    let mut stack: Vec<(usize, bool)> = roots.map(|root| (root, false)).collect();
    while let Some((node, is_finished)) = stack.pop() {
        if is_finished {
            order.push(node);
        } else if !std::mem::replace(&mut is_seen[node], true) {
            stack.push((node, true));
            stack.extend(next(node).into_iter().map(|next| (next, false)));
        }
    }
    order
}

fn callees_first(globals: &[Global]) -> Vec<usize> {
    post_order(globals.len(), 0..globals.len(), |index| match &globals[index] {
        Global::Function(function) => callees(function, globals.len()).collect(),
        Global::Static(_) => Vec::new(),
    })
}

/// The blocks that these lead to, themselves included, in post-order.
fn blocks_from(function: &Function, starts: Vec<BlockId>) -> Vec<BlockId> {
    post_order(function.blocks.len(), starts.into_iter(), |block| function.blocks[block].exit.0.successors())
}
