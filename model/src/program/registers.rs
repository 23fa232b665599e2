//! Which registers of a function are live where, and how few slots they fit into.

use std::sync::OnceLock;

use fixedbitset::FixedBitSet;
use rustc_hash::FxHashSet;

use super::{BlockId, Function, Instruction, Storage};
use crate::term::{Term, Var};

#[derive(Debug)]
pub struct Registers {
    /// By [`Var::index`]. Temporaries that never leave their block share slots with those of other blocks.
    slots: Vec<u32>,
    pub slot_count: usize,
    pub has_stack_objects: bool,
    /// For each block, what is live after it.
    live_out: Vec<Vec<Var>>,
    /// For each block and position, once it has been asked for.
    live: Vec<OnceLock<Vec<Vec<Var>>>>,
}

fn reads(operands: Vec<Term>) -> impl Iterator<Item = Var> {
    operands.into_iter().flat_map(Term::vars)
}

impl Registers {
    pub(crate) fn of(function: &Function) -> Registers {
        let (live_out, crosses_blocks) = live_out(function);
        let is_named = |index: usize| {
            function.registers[index].is_some()
                || function.parameters.iter().chain(&function.pointer_variables).any(|own| own.index() == index)
        };
        let mut slots = vec![u32::MAX; function.registers.len()];
        let mut own_count = 0;
        for index in (0..slots.len()).filter(|&index| crosses_blocks.contains(index) || is_named(index)) {
            slots[index] = own_count;
            own_count += 1;
        }
        let mut slot_count = own_count;
        let mut written_in = vec![usize::MAX; slots.len()];
        let mut contested = Vec::new();
        for (id, block) in function.blocks.iter().enumerate() {
            let mut next = own_count;
            for index in block.instructions.iter().filter_map(|found| found.0.target()).map(Var::index) {
                if slots[index] == u32::MAX {
                    (slots[index], written_in[index]) = (next, id);
                    next += 1;
                } else if slots[index] >= own_count && written_in[index] != id {
                    contested.push(index);
                }
            }
            slot_count = slot_count.max(next);
        }
        // A temporary that two blocks write cannot have the place that only one of them gave it.
        for index in contested {
            slots[index] = slot_count;
            slot_count += 1;
        }
        let mut instructions = function.blocks.iter().flat_map(|block| &block.instructions);
        Registers {
            slots,
            slot_count: slot_count as usize,
            has_stack_objects: instructions
                .any(|found| matches!(found.0, Instruction::Allocate { storage: Storage::Stack, .. })),
            live_out,
            live: function.blocks.iter().map(|_| OnceLock::new()).collect(),
        }
    }

    #[inline]
    pub fn slot(&self, register: Var) -> usize {
        self.slots[register.index()] as usize
    }

    /// The registers that may be read from this position on before they are written.
    pub fn live_at(&self, function: &Function, block: BlockId, position: usize) -> &[Var] {
        let positions = self.live[block].get_or_init(|| {
            let code = &function.blocks[block];
            let mut live = self.live_out[block].clone();
            let mut with_reads = |target: Option<Var>, operands: Vec<Term>| {
                live.retain(|&register| Some(register) != target);
                live.extend(reads(operands));
                live.sort_unstable();
                live.dedup();
                live.clone()
            };
            let mut positions = vec![with_reads(None, code.exit.0.operands())];
            positions.extend(code.instructions.iter().rev().map(|(at, _)| with_reads(at.target(), at.operands())));
            positions.reverse();
            positions
        });
        &positions[position]
    }
}

/// Also gives the registers that some block reads before it writes them.
fn live_out(function: &Function) -> (Vec<Vec<Var>>, FixedBitSet) {
    let count = function.blocks.len();
    let mut predecessors = vec![Vec::new(); count];
    let mut written = FxHashSet::default();
    let mut waiting = Vec::new();
    for (id, block) in function.blocks.iter().enumerate() {
        for next in block.exit.0.successors() {
            predecessors[next].push(id);
        }
        let code = block.instructions.iter().map(|(instruction, _)| (instruction.operands(), instruction.target()));
        for (operands, target) in code.chain([(block.exit.0.operands(), None)]) {
            waiting.extend(reads(operands).map(|read| (id, read)).filter(|read| !written.contains(read)));
            written.extend(target.map(|target| (id, target)));
        }
    }
    let mut crosses_blocks = FixedBitSet::with_capacity(function.registers.len());
    crosses_blocks.extend(waiting.iter().map(|read| read.1.index()));
    let mut live_out = vec![Vec::new(); count];
    let mut seen = FxHashSet::default();
    while let Some((block, register)) = waiting.pop() {
        for &earlier in predecessors[block].iter().filter(|&&earlier| seen.insert((earlier, register))) {
            live_out[earlier].push(register);
            if !written.contains(&(earlier, register)) {
                waiting.push((earlier, register));
            }
        }
    }
    (live_out, crosses_blocks)
}
