//! Finds the [features](propter_runtime::features) of the library models that a program needs, and gives it the points
//! at which a signal or a cancellation can interrupt a thread.

use std::collections::BTreeSet;

use propter_model::program::{Function, Global, Instruction};
use propter_runtime::features::{self, INTERRUPTION_POINT, INTERRUPTS_ANYWHERE};

use super::{Lowerer, Result};
use crate::types::Type;

/// The switches that are on.
pub type Features = BTreeSet<&'static str>;

/// For each block that a run can get to, how many atomic sections are open at its start.
fn atomic_depths(function: &Function) -> Vec<Option<i32>> {
    let mut depths = vec![None; function.blocks.len()];
    let mut pending = vec![(0, 0)];
    while let Some((id, depth)) = pending.pop() {
        if depths[id].is_none() {
            depths[id] = Some(depth);
            let block = &function.blocks[id];
            let after = depth + block.instructions.iter().map(|found| change_of_depth(&found.0)).sum::<i32>();
            pending.extend(block.exit.0.successors().into_iter().map(|next| (next, after)));
        }
    }
    depths
}

fn change_of_depth(instruction: &Instruction) -> i32 {
    i32::from(matches!(instruction, Instruction::AtomicBegin))
        - i32::from(matches!(instruction, Instruction::AtomicEnd))
}

/// Whether a handler or another thread could tell if an interruption comes before it or after it.
fn is_observable(instruction: &Instruction) -> bool {
    use Instruction::*;
    matches!(instruction, Load(..) | Store(..) | Call { .. } | AtomicEnd | Checkpoint(_))
}

fn add_calls(function: &mut Function, callee: i128) {
    let call = Instruction::Call { result: None, callee: callee.into(), arguments: Vec::new() };
    let depths = atomic_depths(function);
    // The first block only makes the stack objects.
    for (id, (block, depth)) in function.blocks.iter_mut().zip(depths).enumerate().skip(1) {
        let Some(mut depth) = depth else { continue };
        let old = std::mem::take(&mut block.instructions);
        if id == 1 {
            block.instructions.push((call.clone(), old.first().map_or(block.exit.1, |first| first.1)));
        }
        for (instruction, span) in old {
            depth += change_of_depth(&instruction);
            let is_point = depth <= 0 && is_observable(&instruction);
            block.instructions.push((instruction, span));
            block.instructions.extend(is_point.then(|| (call.clone(), span)));
        }
    }
}

impl Lowerer {
    /// The features to lower the program with again, if it has turned out to need more.
    pub(super) fn more_features(&self) -> Option<Features> {
        let reaches = |name: &str| {
            let is_missing_or_modelled = |&&id: &&usize| !self.is_defined_by_user(id);
            let is_used = |&id: &usize| self.symbols[id].global.is_some() || self.summarised.contains(name);
            self.externals.get(name).filter(is_missing_or_modelled).is_some_and(is_used)
        };
        let needed = features::switches(reaches).into_iter().filter(|switch| switch.1).map(|switch| switch.0);
        let all: Features = needed.chain(self.features.iter().copied()).collect();
        (all != self.features).then_some(all)
    }

    /// The address of the model that lets interruptions in, if the program needs it. It must still be defined.
    pub(super) fn interruption_point(&mut self) -> Result<Option<i128>> {
        if !self.features.contains(INTERRUPTS_ANYWHERE) {
            return Ok(None);
        }
        let id = self.external(INTERRUPTION_POINT, &Type::void());
        self.is_defined(id)?;
        Ok(Some(self.address_of(id)))
    }

    pub(super) fn add_interruption_points(&mut self, callee: i128) {
        let own = (0..self.symbols.len()).filter(|&id| self.is_defined_by_user(id));
        for index in own.filter_map(|id| self.symbols[id].global).collect::<BTreeSet<_>>() {
            if let Global::Function(function) = &mut self.globals[index] {
                add_calls(function, callee);
            }
        }
    }
}
