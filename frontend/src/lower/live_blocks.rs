//! For `valid-memcleanup`: counts the heap blocks that are not freed, and fails a run that ends with any.

use propter_model::program::{Access, Block, Exit, Failure, Global, Instruction, Static, Storage};
use propter_model::scalar::Scalar;
use propter_model::source::Span;
use propter_model::term::{Term, Var};

use super::Lowerer;
use crate::types::{Rank, Type};

impl Lowerer {
    pub(super) fn count_live_blocks(&mut self) {
        let counter = Static::zeroed(self.shape("(blocks not freed)", &Type::integer(Rank::LongLong, true)), 8);
        let address = self.add_global(Global::Static(counter)).into();
        let access = Access { address, scalar: Scalar::Exact { bytes: 8 }, is_atomic: true, order: None };
        for global in &mut self.globals {
            let Global::Function(function) = global else { continue };
            let count = Var::state(function.registers.len(), access.scalar.range());
            function.registers.push(None);
            for index in 0..function.blocks.len() {
                let next = function.blocks.len();
                let block = &mut function.blocks[index];
                let counted = |instruction| counted(instruction, count, access);
                block.instructions = std::mem::take(&mut block.instructions).into_iter().flat_map(counted).collect();
                if let (Exit::EndProgram | Exit::Fail(_), span) = block.exit {
                    let is_clean = count.term().equals(0);
                    let branch = Exit::Branch(vec![(is_clean, next), (!is_clean, next + 1)]);
                    block.instructions.push((Instruction::Load(count, access), span));
                    let exits = [std::mem::replace(&mut block.exit.0, branch), Exit::Fail(Failure::Unfreed)];
                    function.blocks.extend(exits.map(|exit| Block { instructions: Vec::new(), exit: (exit, span) }));
                }
            }
        }
    }
}

/// The instruction, in one step with its change to the counter.
fn counted((instruction, span): (Instruction, Span), count: Var, counter: Access) -> Vec<(Instruction, Span)> {
    let change = match instruction {
        Instruction::Allocate { storage: Storage::Heap, .. } => Term::from(1),
        Instruction::Free(block) => -block.nonzero(),
        _ => return vec![(instruction, span)],
    };
    let update = [Instruction::Load(count, counter), Instruction::Store(counter, count.term() + change)];
    let section = [Instruction::AtomicBegin].into_iter().chain(update).chain([instruction, Instruction::AtomicEnd]);
    section.map(|instruction| (instruction, span)).collect()
}
