//! A violation does not count if its run depends on a guess. Often one of the calls just before may as well fail, and the
//! program then gets to the same violation in another way.

use rustc_hash::FxHashMap;

use super::plan::{Plan, Width};
use super::tracker::Tracker;

/// A detour changes one of so many inputs before the guess, and each of those so often.
const LONGEST: usize = 12;
const MOST_TRIES: u8 = 24;

#[derive(Default)]
pub struct Detours {
    /// By the site of the input.
    tries: FxHashMap<u64, u8>,
}

impl Detours {
    /// For a run of which only so many steps are valid.
    pub fn around(&mut self, tracker: &Tracker, valid: usize) -> Vec<Plan> {
        let before = tracker.inputs.iter().rev().filter(|input| input.step <= valid && input.range.count() == 2);
        let mut plans = Vec::new();
        for input in before.take(LONGEST) {
            let tries = self.tries.entry(input.site).or_default();
            if *tries < MOST_TRIES {
                *tries += 1;
                let mut plan = tracker.plan.clone();
                plan.set(input, Width::Site, input.range.low + input.range.high - plan.value_of(input));
                plans.push(plan);
            }
        }
        plans
    }
}
