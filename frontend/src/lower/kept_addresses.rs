//! For `valid-memtrack`, only a pointer tracks a block, and an integer that holds its address does not.
//!
//! The engines count both. So a run may leave the model where the program turns an address into an integer and keeps that.

use propter_model::interval::Interval;
use propter_model::program::{Block, Exit, Function, Global, Instruction, Storage};
use propter_model::scalar::address_of;
use propter_model::term::{Term, Var};
use rustc_hash::FxHashSet;

use super::Lowerer;

const KEPT_ADDRESS: &str = "whether a block is tracked, once its address is kept as an integer,";

impl Lowerer {
    pub(super) fn doubt_kept_addresses(&mut self) {
        let allocates = |own: &Instruction| matches!(own, Instruction::Allocate { storage: Storage::Heap, .. });
        let uses_heap = |global: &Global| matches!(global, Global::Function(it) if it.instructions().any(allocates));
        if !self.globals.iter().any(uses_heap) {
            return;
        }
        let (count, mut ways_out) = (self.globals.len(), Vec::new());
        for global in &mut self.globals {
            if let Global::Function(function) = global
                && self.files.is_users(function.beginning())
            {
                add_ways_out(function, count, &mut ways_out);
            }
        }
        self.globals.extend(ways_out);
    }
}

/// The way out lies beside the conversion, so that the violations behind it are still found. It is a call, during which
/// the function's temporaries keep their blocks. The callees are to follow the `count` globals that there are.
fn add_ways_out(function: &mut Function, count: usize, callees: &mut Vec<Global>) {
    for block in 0..function.blocks.len() {
        for index in (0..function.blocks[block].instructions.len()).rev() {
            let (Instruction::Expose(number, address), span) = function.blocks[block].instructions[index] else {
                continue;
            };
            if !is_kept(function, number) {
                continue;
            }
            let choice = Var::state(function.registers.len(), Interval::BOOL);
            function.registers.push(None);
            let leaves = choice.term().nonzero() & !address.less_than(address_of(count + 1));
            let (next, before) = (function.blocks.len(), &mut function.blocks[block]);
            let instructions = before.instructions.split_off(index);
            before.instructions.push((Instruction::Uninitialised(choice, Interval::BOOL), span));
            let exit =
                std::mem::replace(&mut before.exit, (Exit::Branch(vec![(leaves, next + 1), (!leaves, next)]), span));
            let blocks = vec![Block { instructions: Vec::new(), exit: (Exit::Unmodelled(KEPT_ADDRESS.into()), span) }];
            callees.push(Global::Function(Function { name: "(conversion)".into(), blocks, ..Function::default() }));
            let callee = address_of(count + callees.len()).into();
            let call = Instruction::Call { result: None, callee, arguments: Vec::new() };
            let way_out = Block { instructions: vec![(call, span)], exit: (Exit::Jump(next), span) };
            function.blocks.extend([Block { instructions, exit }, way_out]);
        }
    }
}

/// Whether a value that is made from this register, and is as wide, gets into a variable or out of the function.
fn is_kept(function: &Function, number: Var) -> bool {
    let mut copies = FxHashSet::from_iter([number]);
    let carries = |copies: &FxHashSet<Var>, term: &Term| {
        term.range().count() > number.range().count() / 64 && term.vars().iter().any(|var| copies.contains(var))
    };
    let mut has_grown = true;
    while std::mem::take(&mut has_grown) {
        for instruction in function.instructions() {
            if let Instruction::Assign(target, value) = instruction
                && carries(&copies, value)
            {
                has_grown |= copies.insert(*target);
            }
        }
    }
    let hands_on = |instruction: &Instruction| match instruction {
        Instruction::Store(_, value) => carries(&copies, value),
        Instruction::Call { arguments, .. } => arguments.iter().any(|argument| carries(&copies, argument)),
        _ => false,
    };
    copies.iter().any(|copy| function.registers[copy.index()].is_some())
        || function.instructions().any(hands_on)
        || function.blocks.iter().any(|block| matches!(&block.exit.0, Exit::Return(value) if carries(&copies, value)))
}
