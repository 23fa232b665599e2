//! A pointer to one of a few elements, such as `q = &queues[hash % N]`, is expanded once for each element. The code that
//! uses it then has constant addresses, so it is known which mutex it takes and which data that protects.

use std::collections::BTreeMap;

use propter_model::program::{BlockId, Function, Instruction};
use propter_model::scalar::{POINTERS, split_address};
use propter_model::term::Var;

use super::{Expander, Flow, Frame};

const MOST_ELEMENTS: i128 = 128;

fn is_passed_on(function: &Function, register: Var) -> bool {
    let instructions = function.blocks.iter().flat_map(|block| &block.instructions);
    let mut calls = instructions.filter(|(instruction, _)| matches!(instruction, Instruction::Call { .. }));
    calls.any(|(call, _)| call.operands().iter().any(|operand| operand.mentions(register)))
}

/// Whether an instruction may read the register from the start of this block on, before it is set again.
fn is_live(function: &Function, register: Var, start: BlockId) -> bool {
    let mut seen = vec![false; function.blocks.len()];
    let mut waiting = vec![start];
    'blocks: while let Some(id) = waiting.pop() {
        if !std::mem::replace(&mut seen[id], true) {
            for (instruction, _) in &function.blocks[id].instructions {
                if instruction.operands().iter().any(|operand| operand.mentions(register)) {
                    return true;
                }
                if instruction.target() == Some(register) {
                    continue 'blocks;
                }
            }
            waiting.extend(function.blocks[id].exit.0.successors());
        }
    }
    false
}

impl Expander<'_, '_> {
    /// The flows after the instruction, if it sets such a pointer.
    pub(super) fn split(&mut self, frame: &mut Frame, flow: &Flow, instruction: &Instruction) -> Option<Vec<Flow>> {
        let &Instruction::Assign(register, value) = instruction else { return None };
        if register.range() != POINTERS || flow.split.is_some() || self.is_too_large() {
            return None;
        }
        let (parts, base) = self.term(frame, flow, value).linear();
        let [(stride, index)] = parts[..] else { return None };
        if split_address(base).0 == 0
            || index.range().count() > MOST_ELEMENTS
            || !is_passed_on(frame.function, register)
        {
            return None;
        }
        let element = |position: i128| {
            let case = Flow { split: Some(register), ..self.case(flow, index.equals(position))? };
            Some(self.assign(frame, case, register, (base + stride * position).into()))
        };
        Some((index.range().low..=index.range().high).filter_map(element).collect())
    }

    /// The flows that reach a block, in the groups that are to be joined.
    pub(super) fn cases_to_keep(&self, function: &Function, block: BlockId, mut flows: Vec<Flow>) -> Vec<Vec<Flow>> {
        let Some(register) = flows.iter().find_map(|flow| flow.split) else { return vec![flows] };
        let keeps = is_live(function, register, block);
        let mut cases = BTreeMap::<_, Vec<Flow>>::new();
        for mut flow in flows.drain(..) {
            flow.split = flow.split.filter(|&split| keeps && split == register);
            cases
                .entry(flow.split.and_then(|_| flow.constants.get(&register.index()).copied()))
                .or_default()
                .push(flow);
        }
        cases.into_values().collect()
    }
}
