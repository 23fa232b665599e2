//! Has the interpreter watch a proof about a net: seeded runs may get only to code that the steps from the places and
//! stages that the proof allows have got to. So a net or a proof that has lost runs is likely to be caught.

use std::collections::BTreeSet;

use fastrand::Rng;
use propter_model::interpreter::{Datum, Interpreter, Oracle, Source, Stop, Upcoming};
use propter_model::interval::Interval;
use propter_model::program::{Function, Program};
use propter_model::proof::counted::Proof;
use propter_model::source::Span;
use propter_model::term::Term;

use crate::Net;

const RUNS: u64 = 6;
const STEPS_PER_RUN: usize = 4_000;

/// A block of a function, which goes by its address.
pub type Block = (usize, usize);

pub fn block_of(function: &Function, block: usize) -> Block {
    (std::ptr::from_ref(function).addr(), block)
}

struct SmallInputs(Rng);

impl Oracle for SmallInputs {
    fn choose(&mut self, source: Source, range: Interval) -> Option<Datum> {
        let value = match source {
            Source::Spurious => i128::from(self.0.u8(..8) == 0),
            Source::Pace => 0,
            _ => self.0.i128(-1..5),
        };
        Some(Datum::Known(range.nearest(value)))
    }

    fn decide(&mut self, _: Term) -> bool {
        unreachable!("every input has a value")
    }

    fn fix(&mut self, _: Term) -> Option<i128> {
        unreachable!("every input has a value")
    }
}

impl Net {
    /// The error is where a run has got to, though the proof says that none does.
    pub fn watch(&self, program: &Program, proof: &Proof<Term>) -> Result<(), Span> {
        let stages = self.stages.iter().zip(&proof.stages).filter(|own| own.1.is_some()).map(|own| &own.0.blocks);
        let is_empty = |place: &crate::Place| {
            proof
                .stages
                .iter()
                .flatten()
                .all(|own| own.shared.iter().any(|fact| fact.premise.is_true() && fact.claim == !place.has(0)))
        };
        let places = self.places.iter().filter(|place| !is_empty(place)).map(|place| &place.blocks);
        let allowed: BTreeSet<Block> = stages.chain(places).flatten().copied().collect();
        (0..RUNS).try_for_each(|seed| follow(program, &allowed, seed))
    }
}

fn follow(program: &Program, allowed: &BTreeSet<Block>, seed: u64) -> Result<(), Span> {
    let mut run = Interpreter::new(program);
    let mut inputs = SmallInputs(Rng::with_seed(seed));
    let mut thread = 1;
    for _ in 0..STEPS_PER_RUN {
        if !run.is_in_atomic_section() && (!run.is_running(thread) || inputs.0.u64(..4 << seed) == 0) {
            let Some(next) = inputs.0.choice(run.running_threads().collect::<Vec<_>>()) else { break };
            thread = next;
        }
        let before = (!run.is_in_atomic_section()).then(|| run.clone());
        let mut stop = step(&mut run, thread, &mut inputs, allowed)?;
        // A section that has to wait has not begun.
        for _ in 0..STEPS_PER_RUN {
            if stop.is_some() || !run.is_in_atomic_section() {
                break;
            }
            stop = step(&mut run, thread, &mut inputs, allowed)?;
        }
        match (stop, before) {
            (None, _) => {}
            (Some(Stop::Blocked | Stop::AssumptionFails), Some(before)) => {
                run = before;
                thread = inputs.0.choice(run.running_threads().collect::<Vec<_>>()).unwrap_or(thread);
            }
            _ => break,
        }
    }
    Ok(())
}

fn step(
    run: &mut Interpreter,
    thread: usize,
    inputs: &mut SmallInputs,
    allowed: &BTreeSet<Block>,
) -> Result<Option<Stop>, Span> {
    let upcoming = run.approach(thread, inputs);
    let Some(position) = run.position(thread) else { return Ok(None) };
    if !allowed.contains(&block_of(position.function, position.block)) {
        return Err(run.users_spans(thread).next().unwrap_or_default());
    }
    Ok(upcoming.and_then(|own| if own == Upcoming::Loop { Ok(()) } else { run.execute_next(thread, inputs) }).err())
}
