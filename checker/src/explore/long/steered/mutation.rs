//! Which input of a plan changes next, and to what.

use fastrand::Rng;
use propter_model::scalar::{NULL_PAGE, POINTERS};

use super::atlas::Atlas;
use super::plan::{Input, Plan};

const FEW_VALUES: i128 = 4;
const SMALL: i128 = 8;
const MOST_BITS: u32 = 14;

/// A number below `count`, whose order of magnitude is as likely as any other.
pub fn mostly_small(rng: &mut Rng, count: usize) -> usize {
    let most = count.min(1 << rng.u32(..=count.ilog2() + 1));
    rng.usize(..most)
}

/// The run has read `focus` of the inputs when it matters most.
pub fn change(plan: &mut Plan, inputs: &[Input], focus: usize, atlas: &Atlas, rng: &mut Rng) {
    let (before, after) = inputs.split_at(focus);
    let input = match rng.u32(..8) {
        _ if inputs.is_empty() => return,
        0 | 1 if !after.is_empty() => &after[mostly_small(rng, after.len())],
        2 => &inputs[inputs.len() - 1 - mostly_small(rng, inputs.len())],
        3 => &inputs[mostly_small(rng, inputs.len())],
        4 => &inputs[rng.usize(..inputs.len())],
        _ if before.is_empty() => &after[mostly_small(rng, after.len())],
        _ => &before[before.len() - 1 - mostly_small(rng, before.len())],
    };
    let value = other_value(input, plan.value_of(input), atlas, rng);
    plan.set(input, [0, 0, 1, 1, 2][rng.usize(..5)], value);
}

fn other_value(&Input { range, span, .. }: &Input, current: i128, atlas: &Atlas, rng: &mut Rng) -> i128 {
    if range.count() <= FEW_VALUES {
        return range.low + (current - range.low + rng.i128(1..range.count())) % range.count();
    }
    // A library's pointer is null, or leads to no object of the program.
    if range == POINTERS {
        return if current == 0 { NULL_PAGE.high + 1 } else { 0 };
    }
    let constants = atlas.constants_from(span);
    range.nearest(match rng.u32(..10) {
        0..4 if !constants.is_empty() => {
            constants[mostly_small(rng, constants.len().min(256))].1 + [0, 0, 1, -1][rng.usize(..4)]
        }
        4 => rng.i128(-1..=1),
        // The models put a wide number together from parts, of which the lower counts from its least value.
        5 if range.is_finite() => range.low + rng.i128(0..=SMALL),
        6 if range.count() <= 1 << 8 => rng.i128(range.low.max(0)..=range.high.max(0)),
        6 => 1 << rng.u32(..=MOST_BITS),
        7 => current + 1,
        _ => rng.i128(1..=FEW_VALUES),
    })
}
