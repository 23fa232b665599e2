//! Makes the states of an endless program few, by forgetting what its counters hold.
//!
//! One run shows which computations give ever new numbers. Each of those then gives any number. That only adds runs, so a
//! proof stands whichever they are, and a violation means nothing.

use std::sync::Arc;

use propter_model::interpreter::{Event, Happening, Interpreter, Listener, Playback};
use propter_model::program::{Function, Global, Instruction, Program};
use propter_model::scalar::POINTERS;
use propter_model::term::Var;
use rustc_hash::{FxHashMap, FxHashSet};

/// The run has so many turns, each of a few instructions.
const TURNS: usize = 1_500;
const SHORTEST_TURN: usize = 20;
/// A counter has at least so many values in it.
const MANY_VALUES: usize = 64;
/// A larger number may be an address.
const LARGEST_COUNT: i128 = 1 << 33;

/// The values that each computation has given, by the address of its instruction.
#[derive(Default)]
struct Sample(FxHashMap<*const Instruction, FxHashSet<i128>>);

impl<'p> Listener<'p> for Sample {
    fn note(&mut self, event: &Event<'p>, _: &Interpreter<'p>) {
        let Some(instruction) = event.at.instruction else { return };
        let (term, range, value) = match (instruction, &event.happening) {
            (Instruction::Assign(target, term), &Happening::Assignment { value, .. }) => (term, target.range(), value),
            (Instruction::Store(access, term), Happening::Write(transfer)) => {
                (term, access.scalar.range(), transfer.value)
            }
            _ => return,
        };
        if term.as_var().is_none() && range.is_finite() && range != POINTERS && value.abs() < LARGEST_COUNT {
            self.0.entry(instruction).or_default().insert(value);
        }
    }
}

/// Of a program whose threads are still running after a while, and otherwise none.
fn counters(program: &Program) -> FxHashSet<*const Instruction> {
    let mut playback = Playback::new(program, Sample::default());
    let (mut thread, mut idle_turns) = (1, 0);
    for turn in 0..TURNS {
        let mut has_moved = false;
        for _ in 0..SHORTEST_TURN + turn % SHORTEST_TURN {
            if !playback.execute(thread, 0) {
                break;
            }
            has_moved = true;
        }
        idle_turns = if has_moved { 0 } else { idle_turns + 1 };
        if idle_turns > playback.run.thread_count() {
            return FxHashSet::default();
        }
        if !playback.run.is_in_atomic_section() {
            thread = thread % playback.run.thread_count() + 1;
        }
    }
    playback.listener.0.into_iter().filter(|(_, values)| values.len() >= MANY_VALUES).map(|entry| entry.0).collect()
}

/// `None` if the program has no counters. `lower` gives a copy of it that shares nothing.
pub fn forget(program: &Program, lower: impl FnOnce() -> Option<Program>) -> Option<Program> {
    let counters = Some(counters(program)).filter(|counters| !counters.is_empty())?;
    let mut copy = lower()?;
    for pair in program.globals.iter().zip(Arc::get_mut(&mut copy.globals)?) {
        if let (Global::Function(original), Global::Function(function)) = pair {
            forget_in(function, original, &counters);
        }
    }
    Some(copy)
}

fn forget_in(function: &mut Function, original: &Function, counters: &FxHashSet<*const Instruction>) {
    for (block, original) in function.blocks.iter_mut().zip(&original.blocks) {
        let is_counter = |&index: &usize| counters.contains(&(&raw const original.instructions[index].0));
        for index in (0..original.instructions.len()).rev().filter(is_counter) {
            match block.instructions.get_mut(index) {
                Some(&mut (Instruction::Assign(target, _), _)) => {
                    block.instructions[index].0 = Instruction::Input(target, target.range())
                }
                Some(&mut (Instruction::Store(access, ref mut value), span)) => {
                    let any = Var::state(function.registers.len(), access.scalar.range());
                    function.registers.push(None);
                    *value = any.term();
                    block.instructions.insert(index, (Instruction::Input(any, any.range()), span));
                }
                _ => {}
            }
        }
    }
}
