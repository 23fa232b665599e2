//! Makes one call of several that lead to the same function, and of which control passes at most one at a time.
//!
//! `if (c) f(a); else f(b);` becomes `if (c) x = a, site = 0; else x = b, site = 1; f(x);` and a branch on `site`.

use std::collections::BTreeMap;

use propter_model::interval::Interval;
use propter_model::program::{Block, BlockId, Exit, Function, Instruction};
use propter_model::scalar::{OBJECT_STRIDE, POINTERS};
use propter_model::term::{Term, Var};

use super::{blocks_from, callee_of};

/// With more, finding out which exclude each other would take too long.
const MOST_CALLS: usize = 500;

pub fn share_calls(function: &mut Function, is_large: impl Fn(usize) -> bool) {
    let instructions = || function.blocks.iter().flat_map(|block| &block.instructions).map(|found| &found.0);
    let is_wanted = |instruction: &Instruction| callee_of(instruction).is_some_and(&is_large);
    // Paths may meet only if they are equally deep in atomic sections.
    let has_atomic_section = instructions().any(|it| matches!(it, Instruction::AtomicBegin | Instruction::AtomicEnd));
    if has_atomic_section || !(2..=MOST_CALLS).contains(&instructions().filter(|it| is_wanted(it)).count()) {
        return;
    }
    let mut by_callee = BTreeMap::<_, Vec<BlockId>>::new();
    for block in end_blocks_with(function, is_wanted) {
        let call = &function.blocks[block].instructions.last().expect("the block ends with a call").0;
        let result = call.target().map(|result| (result.range().low, result.range().high));
        by_callee.entry((callee_of(call), call.operands().len(), result)).or_default().push(block);
    }
    for mut sites in by_callee.into_values() {
        while !sites.is_empty() {
            let group = take_exclusive(function, &mut sites);
            if group.len() > 1 {
                unite(function, &group);
            }
        }
    }
}

/// Splits blocks so that each such instruction is the last of its own, with a jump behind it. Gives those blocks.
fn end_blocks_with(function: &mut Function, is_wanted: impl Fn(&Instruction) -> bool) -> Vec<BlockId> {
    let mut found = Vec::new();
    let mut id = 0;
    while id < function.blocks.len() {
        let rest = function.blocks.len();
        let block = &mut function.blocks[id];
        if let Some(position) = block.instructions.iter().position(|(instruction, _)| is_wanted(instruction)) {
            let instructions = block.instructions.split_off(position + 1);
            let exit = std::mem::replace(&mut block.exit, (Exit::Jump(rest), block.instructions[position].1));
            function.blocks.push(Block { instructions, exit });
            found.push(id);
        }
        id += 1;
    }
    found
}

/// Takes the first site, and others such that none leads to another. Sharing those adds no loop.
fn take_exclusive(function: &Function, sites: &mut Vec<BlockId>) -> Vec<BlockId> {
    let mut group = Vec::new();
    let mut follows_group = vec![false; function.blocks.len()];
    sites.retain(|&site| {
        if follows_group[site] {
            return true;
        }
        let later = blocks_from(function, function.blocks[site].exit.0.successors());
        let is_apart = !later.iter().any(|block| group.contains(block));
        if is_apart {
            group.push(site);
            later.into_iter().for_each(|block| follows_group[block] = true);
        }
        !is_apart
    });
    group
}

fn new_register(function: &mut Function, range: Interval) -> Var {
    function.registers.push(None);
    Var::state(function.registers.len() - 1, range)
}

fn unite(function: &mut Function, sites: &[BlockId]) {
    let calls: Vec<_> = sites.iter().filter_map(|&site| function.blocks[site].instructions.pop()).collect();
    let operands: Vec<Vec<Term>> = calls.iter().map(|(call, _)| call.operands()).collect();
    // The callee is the last operand. An operand that is the same everywhere needs no register.
    let mut shared = operands[0].clone();
    for (index, operand) in shared.iter_mut().enumerate() {
        if operands.iter().any(|own| own[index] != *operand) {
            let range = operands.iter().map(|own| own[index].range()).fold(operand.range(), Interval::hull);
            // Pointers are known by their range, and an integer that is as large as an address may as well have it.
            let is_pointer = range.is_finite() && range.high >= OBJECT_STRIDE;
            let register = new_register(function, if is_pointer { POINTERS } else { range });
            *operand = register.term();
            for ((&site, own), (_, span)) in sites.iter().zip(&operands).zip(&calls) {
                function.blocks[site].instructions.push((Instruction::Assign(register, own[index]), *span));
            }
        }
    }
    let result = calls[0].0.target().map(|own| new_register(function, own.range()));
    let selector = new_register(function, Interval::new(0, sites.len() as i128 - 1));
    let (common, mut cases) = (function.blocks.len() + sites.len(), Vec::new());
    for ((number, &site), (call, span)) in (0..).zip(sites).zip(&calls) {
        function.blocks[site].instructions.push((Instruction::Assign(selector, Term::from(number)), *span));
        let exit = std::mem::replace(&mut function.blocks[site].exit, (Exit::Jump(common), *span));
        let taken = call.target().zip(result).map(|(own, result)| (Instruction::Assign(own, result.term()), *span));
        cases.push((selector.term().equals(number), function.blocks.len()));
        function.blocks.push(Block { instructions: taken.into_iter().collect(), exit });
    }
    let (callee, span) = (shared.pop().expect("a call has a callee"), calls[0].1);
    let call = Instruction::Call { result, callee, arguments: shared };
    function.blocks.push(Block { instructions: vec![(call, span)], exit: (Exit::Branch(cases), span) });
}
