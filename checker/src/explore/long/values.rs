//! The inputs of a long run. Each gets its value at once, so that no step needs a solver.

use fastrand::Rng;
use propter_model::interpreter::{Datum, Oracle, Source};
use propter_model::interval::Interval;
use propter_model::term::Term;
use rustc_hash::FxHashMap;

use super::steered::Tracker;

const SMALL: i128 = 8;
const MOST_BITS: u32 = 14;
const WAITS_PER_SPURIOUS: u32 = 16;

/// The models put wide numbers together from parts, of which the upper is then best left zero, and the lower counts from
/// its least value.
#[derive(Clone, Copy)]
enum Base {
    OnlyZero,
    OftenZero,
    Zero,
    Least,
}

pub struct Values {
    rng: Rng,
    /// Otherwise each input is as near to zero as it can be. A program then has no arguments, and takes its defaults.
    pub are_varied: bool,
    /// Stands for the instruction that is about to run.
    pub site: usize,
    /// All inputs of one instruction count from the same number, so that several arguments are likely to be valid at once.
    bases: FxHashMap<usize, Base>,
    wakes_spuriously: bool,
    /// What the current step has been given.
    pub chosen: i128,
    /// In a steered run, it has the values.
    pub tracker: Option<Tracker>,
}

impl Values {
    pub fn new(mut rng: Rng, are_varied: bool) -> Values {
        Values {
            wakes_spuriously: rng.u32(..4) == 0,
            rng,
            are_varied,
            site: 0,
            bases: FxHashMap::default(),
            chosen: 0,
            tracker: None,
        }
    }

    pub fn steered(rng: Rng, tracker: Tracker) -> Values {
        Values { tracker: Some(tracker), ..Values::new(rng, true) }
    }

    /// Small numbers keep a run short.
    fn varied(&mut self, range: Interval) -> i128 {
        if range.count() <= SMALL {
            return self.rng.i128(range.low..=range.high);
        }
        let most = if self.rng.u32(..4) == 0 { 1 << self.rng.u32(..=MOST_BITS) } else { SMALL };
        let number = self.rng.i128(1..=most);
        let drawn = [Base::OnlyZero, Base::OftenZero, Base::Zero, Base::Least][self.rng.usize(..4)];
        range.nearest(match *self.bases.entry(self.site).or_insert(drawn) {
            Base::OnlyZero if range.low < 0 => 0,
            Base::OftenZero if self.rng.bool() => 0,
            Base::Least if range.is_finite() => range.low + number - 1,
            _ => number,
        })
    }
}

impl Oracle for Values {
    fn choose(&mut self, source: Source, range: Interval) -> Option<Datum> {
        self.chosen = match source {
            Source::Spurious => (self.wakes_spuriously && self.rng.u32(..WAITS_PER_SPURIOUS) == 0).into(),
            Source::Pace => range.high,
            Source::Input if let Some(tracker) = &mut self.tracker => tracker.choose(range),
            Source::Input if self.are_varied => self.varied(range),
            _ => range.nearest(0),
        };
        Some(Datum::Known(self.chosen))
    }

    fn decide(&mut self, _: Term) -> bool {
        unreachable!("every input has a value")
    }

    fn fix(&mut self, _: Term) -> Option<i128> {
        unreachable!("every input has a value")
    }
}
