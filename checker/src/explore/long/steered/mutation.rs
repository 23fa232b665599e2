//! Which input of a plan changes next, and to what.

use fastrand::Rng;
use propter_model::scalar::{NULL_PAGE, POINTERS};
use propter_model::source::Span;
use rustc_hash::FxHashMap;

use super::atlas::Atlas;
use super::plan::{Input, Plan, Scope, Width};

const WIDTHS: [Width; 6] =
    [Width::OfThread, Width::Reading, Width::Reading, Width::Site, Width::Site, Width::Instruction];
const MOST_DRAWS: usize = 64;
const FARTHEST_CONSTANT: usize = 128;
const FEW_VALUES: i128 = 4;
const SMALL: i128 = 8;
const MOST_BITS: u32 = 14;

/// A number below `count`, whose order of magnitude is as likely as any other.
pub fn mostly_small(rng: &mut Rng, count: usize) -> usize {
    let most = count.min(1 << rng.u32(..=count.ilog2() + 1));
    rng.usize(..most)
}

/// How often a change has been tried, and how often the run has then gone another way through the user's code.
#[derive(Clone, Copy, Default)]
struct Record {
    tries: u32,
    effects: u32,
}

/// Learns which inputs matter. Most do not, such as whether a `printf` fails.
#[derive(Default)]
pub struct Mutator {
    records: FxHashMap<Scope, Record>,
}

impl Mutator {
    /// Gives the input that it has changed. The run has read `focus` of the inputs when it matters most.
    pub fn change(
        &self,
        plan: &mut Plan,
        inputs: &[Input],
        focus: usize,
        atlas: &Atlas,
        rng: &mut Rng,
    ) -> Option<Input> {
        let mut input = draw(inputs, focus, rng)?;
        for _ in 0..MOST_DRAWS {
            if rng.f64() < self.promise(&input) {
                break;
            }
            input = draw(inputs, focus, rng)?;
        }
        let value = other_value(&input, plan.value_of(&input), atlas, rng);
        plan.set(&input, WIDTHS[rng.usize(..WIDTHS.len())], value);
        Some(input)
    }

    /// Between 0 and 1. A site that is new is taken to be like the others of its instruction.
    pub fn promise(&self, input: &Input) -> f64 {
        // An input with many values takes more tries to show its worth.
        let trust = if input.range.count() <= FEW_VALUES { 1.0 } else { 8.0 };
        [Scope::Instruction(input.instruction), Scope::Site(input.site)].iter().fold(1.0, |prior, scope| {
            let Record { tries, effects } = self.records.get(scope).copied().unwrap_or_default();
            (f64::from(effects) + trust * prior) / (f64::from(tries) + trust)
        })
    }

    pub fn learn(&mut self, input: &Input, has_effect: bool) {
        for scope in [Scope::Instruction(input.instruction), Scope::Site(input.site)] {
            let record = self.records.entry(scope).or_default();
            *record = Record { tries: record.tries + 1, effects: record.effects + u32::from(has_effect) };
        }
    }
}

fn draw(inputs: &[Input], focus: usize, rng: &mut Rng) -> Option<Input> {
    let (before, after) = inputs.split_at(focus);
    Some(match rng.u32(..8) {
        _ if inputs.is_empty() => return None,
        0 | 1 if !after.is_empty() => after[mostly_small(rng, after.len())],
        2 => inputs[inputs.len() - 1 - mostly_small(rng, inputs.len())],
        3 => inputs[mostly_small(rng, inputs.len())],
        4 => inputs[rng.usize(..inputs.len())],
        _ if before.is_empty() => after[mostly_small(rng, after.len())],
        _ => before[before.len() - 1 - mostly_small(rng, before.len())],
    })
}

fn other_value(&Input { range, span, .. }: &Input, current: i128, atlas: &Atlas, rng: &mut Rng) -> i128 {
    if range.count() <= FEW_VALUES {
        return range.low + (current - range.low + rng.i128(1..range.count())) % range.count();
    }
    // A library's pointer is null, or leads to no object of the program.
    if range == POINTERS {
        return if current == 0 { NULL_PAGE.high + 1 } else { 0 };
    }
    range.nearest(match rng.u32(..10) {
        0..4 if let Some(constant) = compared_with(span, atlas, rng) => constant,
        4 => rng.i128(-1..=1),
        // The models put a wide number together from parts, of which the lower counts from its least value.
        5 if range.is_finite() => range.low + rng.i128(0..=SMALL),
        6 if range.count() <= 1 << 8 => rng.i128(range.low.max(0)..=range.high.max(0)),
        6 => 1 << rng.u32(..=MOST_BITS),
        7 => current + 1,
        _ => rng.i128(1..=FEW_VALUES),
    })
}

/// A number that the code after this place compares with, or that before a target does.
fn compared_with(span: Span, atlas: &Atlas, rng: &mut Rng) -> Option<i128> {
    let index = mostly_small(rng, FARTHEST_CONSTANT);
    let constant = match rng.choice(&atlas.targets).filter(|_| rng.u32(..3) == 0) {
        Some(&target) => atlas.constants_around(target).0.iter().rev().nth(index),
        None => atlas.constants_around(span).1.get(index),
    };
    constant.map(|constant| constant.1)
}
