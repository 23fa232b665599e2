//! Puts the locals into registers whose address is taken, but only to load and store them right there.
//!
//! The expected value of a compare-and-exchange is one. In memory, its last value would tell states apart long after its
//! last use, and no round of a retry loop would look like the one before.

use propter_model::program::{Contents, Function, Global, Instruction, Storage};
use propter_model::scalar::Scalar;
use propter_model::term::{Term, Var};
use rustc_hash::{FxHashMap, FxHashSet};

pub fn promote(globals: &mut [Global]) {
    for global in globals {
        if let Global::Function(function) = global {
            promote_in(function);
        }
    }
}

/// The registers that hold the address of such a local, each with its name and the scalar that it is, in order.
fn candidates(function: &Function) -> Vec<(Var, String, Scalar)> {
    let (mut sizes, mut scalars, mut escaping) = (Vec::new(), FxHashMap::default(), FxHashSet::default());
    for block in &function.blocks {
        escaping.extend(block.exit.0.operands().into_iter().flat_map(Term::vars));
        for (instruction, _) in &block.instructions {
            let mut operands = instruction.operands();
            match instruction {
                Instruction::Allocate { target, size, storage: Storage::Stack, contents: Contents::Any, shape } => {
                    sizes.push((*target, size.as_constant(), &shape.name))
                }
                Instruction::Load(_, access) | Instruction::Store(access, _)
                    if let Some(object) = access.address.as_var()
                        && !access.is_atomic
                        && *scalars.entry(object).or_insert(access.scalar) == access.scalar =>
                {
                    operands.remove(0);
                }
                Instruction::Reset { object, .. } | Instruction::EndLife(object) if object.as_var().is_some() => {
                    continue;
                }
                _ => escaping.extend(instruction.target()),
            }
            escaping.extend(operands.into_iter().flat_map(Term::vars));
        }
    }
    let candidate = |(object, size, name): (Var, Option<i128>, &String)| {
        let scalar = *scalars.get(&object)?;
        // A local that is made anew in each round of a loop is listed more than once.
        (size == Some(scalar.bytes().into()) && escaping.insert(object)).then(|| (object, name.clone(), scalar))
    };
    sizes.into_iter().filter_map(candidate).collect()
}

fn promote_in(function: &mut Function) {
    let mut registers = FxHashMap::default();
    for (object, name, scalar) in candidates(function) {
        registers.insert(object.term(), (Var::state(function.registers.len(), scalar.range()), scalar));
        function.registers.push(Some(name).filter(|name| !name.starts_with(['(', '_'])));
    }
    for block in function.blocks.iter_mut().filter(|_| !registers.is_empty()) {
        block.instructions.retain_mut(|(instruction, _)| {
            let object = match *instruction {
                Instruction::Allocate { target, .. } => Some(target.term()),
                Instruction::EndLife(object) => Some(object),
                _ => instruction.address(),
            };
            let Some(&(register, scalar)) = object.and_then(|object| registers.get(&object)) else { return true };
            *instruction = match *instruction {
                Instruction::Load(target, _) => Instruction::Assign(target, register.term()),
                Instruction::Store(_, value) => Instruction::Assign(register, value),
                Instruction::Reset { zeroed: true, .. } => Instruction::Assign(register, 0.into()),
                Instruction::EndLife(_) => return false,
                _ => Instruction::Uninitialised(register, scalar.nominal_range()),
            };
            true
        });
    }
}
