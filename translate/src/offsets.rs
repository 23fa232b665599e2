//! Strided sets of offsets in an object.

use propter_model::interval::{Interval, gcd};

/// The numbers in `range` that differ from `base` by a multiple of `stride`.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Debug)]
pub struct Offsets {
    pub base: i128,
    pub stride: i128,
    pub range: Interval,
}

impl Offsets {
    pub fn at(offset: i128) -> Offsets {
        Offsets { base: offset, stride: 0, range: Interval::point(offset) }
    }

    pub fn plus(self, other: Offsets) -> Offsets {
        Offsets {
            base: self.base + other.base,
            stride: gcd(self.stride, other.stride),
            range: self.range.plus(other.range),
        }
    }

    pub fn hull(self, other: Offsets) -> Offsets {
        Offsets {
            base: self.base,
            stride: gcd(gcd(self.stride, other.stride), self.base - other.base),
            range: self.range.hull(other.range),
        }
    }

    pub fn rounded_down(self, step: i128) -> Offsets {
        let range = self.range.floor_divided(step).scaled(step);
        range.as_point().map_or(Offsets { base: 0, stride: step, range }, Offsets::at)
    }

    /// Those in `bounds`, starting at their first. `None` if there is none.
    pub fn within(self, bounds: Interval) -> Option<Offsets> {
        let range = self.range.meet(bounds);
        if self.stride == 0 || range.is_empty() {
            return (!range.is_empty()).then_some(self);
        }
        let first = range.low + (self.base - range.low).rem_euclid(self.stride);
        let last = range.high - (range.high - self.base).rem_euclid(self.stride);
        (first <= last).then_some(Offsets {
            base: first,
            stride: if first == last { 0 } else { self.stride },
            range: Interval::new(first, last),
        })
    }

    /// How many offsets there are. The set must be bounded.
    pub fn count(self) -> i128 {
        (self.range.high - self.range.low) / self.stride.max(1) + 1
    }

    /// Of a bounded set that starts at its first.
    pub fn each(self) -> impl Iterator<Item = i128> {
        (0..self.count()).map(move |index| self.base + index * self.stride)
    }

    /// Whether `bytes` from one of these may share a byte with `other_bytes` from one of the others.
    pub fn may_overlap(self, bytes: u8, other: Offsets, other_bytes: u8) -> bool {
        let opposite = Offsets { base: -other.base, stride: other.stride, range: other.range.scaled(-1) };
        self.plus(opposite).within(Interval::new(1 - i128::from(bytes), i128::from(other_bytes) - 1)).is_some()
    }
}
