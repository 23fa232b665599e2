//! Where in its object a pointer may point: an interval with a stride, so that a member of all elements of an array
//! stays apart from the other members.

use propter_model::interval::{Interval, gcd};

/// No object is this large, so a bound at this distance stands for none.
const FAR: i64 = 1 << 40;

/// The numbers from `low` to `high` that are congruent to `phase`.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug, PartialOrd, Ord)]
pub struct Offsets {
    low: i64,
    high: i64,
    /// Zero for a single offset.
    stride: i64,
    phase: i64,
}

impl Offsets {
    pub const ZERO: Offsets = Offsets { low: 0, high: 0, stride: 0, phase: 0 };
    pub const ALL: Offsets = Offsets { low: -FAR, high: FAR, stride: 1, phase: 0 };
    pub const ONWARD: Offsets = Offsets { low: 0, ..Offsets::ALL };

    /// `None` if there is no such number.
    fn new(bounds: Interval, stride: i128, member: i128) -> Option<Offsets> {
        let far = i128::from(FAR);
        if bounds.is_empty() {
            return None;
        }
        let (low, high) = (bounds.low.clamp(-far, far / 2), bounds.high.clamp(-far / 2, far));
        let stride = if (1..far / 2).contains(&stride) { stride } else { 1 };
        let phase = member.rem_euclid(stride);
        let low = if low == -far { low } else { low + (phase - low).rem_euclid(stride) };
        let high = if high == far { high } else { high - (high - phase).rem_euclid(stride) };
        let (stride, phase) = if low == high { (0, low) } else { (stride, phase) };
        (low <= high).then_some(Offsets {
            low: low as i64,
            high: high as i64,
            stride: stride as i64,
            phase: phase as i64,
        })
    }

    pub fn exactly(offset: i128) -> Offsets {
        Offsets::multiples(Interval::point(offset), 1)
    }

    /// The products of `factor` and the numbers of the range.
    pub fn multiples(range: Interval, factor: i128) -> Offsets {
        Offsets::new(range.scaled(factor), factor.abs(), 0).unwrap_or(Offsets::ALL)
    }

    pub fn as_exact(self) -> Option<i64> {
        (self.stride == 0).then_some(self.low)
    }

    pub fn bounds(self) -> Interval {
        let low = if self.low == -FAR { Interval::ALL.low } else { self.low.into() };
        Interval::new(low, if self.high == FAR { Interval::ALL.high } else { self.high.into() })
    }

    pub fn stride(self) -> i64 {
        self.stride
    }

    fn combined(self, other: Offsets, sign: i64) -> Offsets {
        if other == Offsets::ZERO {
            return self;
        }
        let bounds = self.bounds().plus(other.bounds().scaled(sign.into()));
        let stride = gcd(self.stride.into(), other.stride.into());
        Offsets::new(bounds, stride, (self.phase + sign * other.phase).into()).unwrap_or(Offsets::ALL)
    }

    pub fn plus(self, other: Offsets) -> Offsets {
        self.combined(other, 1)
    }

    pub fn minus(self, other: Offsets) -> Offsets {
        self.combined(other, -1)
    }

    /// It is quicker than a join, and may miss that the other is included.
    pub fn includes(self, other: Offsets) -> bool {
        let is_in_step =
            || self.stride == 1 || (other.stride % self.stride == 0 && (other.phase - self.phase) % self.stride == 0);
        self.stride > 0 && self.low <= other.low && other.high <= self.high && is_in_step()
    }

    pub fn join(self, other: Offsets) -> Offsets {
        let stride = gcd(gcd(self.stride.into(), other.stride.into()), (self.phase - other.phase).into());
        Offsets::new(self.bounds().hull(other.bounds()), stride, self.phase.into()).unwrap_or(Offsets::ALL)
    }

    /// Gives up each bound that has moved since `earlier`, so that a pointer which a loop advances comes to rest.
    pub fn widened(self, earlier: Offsets) -> Offsets {
        let low = if self.low < earlier.low { -FAR } else { self.low };
        Offsets { low, high: if self.high > earlier.high { FAR } else { self.high }, ..self }
    }

    /// All numbers that are congruent to one of these, modulo `modulus`.
    pub fn modulo(self, modulus: i64) -> Offsets {
        let stride = gcd(self.stride.into(), modulus.into());
        Offsets::new(Interval::ALL, stride, self.phase.into()).unwrap_or(Offsets::ALL)
    }

    pub fn within(self, bounds: Interval) -> Option<Offsets> {
        Offsets::new(self.bounds().meet(bounds), self.stride.into(), self.phase.into())
    }
}

/// So many bytes from each of some offsets.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug, PartialOrd, Ord)]
pub struct Extent {
    pub start: Offsets,
    pub bytes: i64,
}

impl Extent {
    pub const WHOLE: Extent = Extent { start: Offsets::ONWARD, bytes: 1 };

    /// Without a length, it goes to the end of the object.
    pub fn new(start: Offsets, length: Option<i64>) -> Extent {
        match length {
            Some(bytes) => Extent { start, bytes },
            None => Extent { start: start.plus(Offsets::ONWARD), bytes: 1 },
        }
    }

    /// The distances from the other's start to this one's at which the two share a byte.
    pub fn meetings(self, other: Extent) -> Option<Offsets> {
        // Most pairs lie far apart, which takes no division to see.
        if self.start.low >= other.start.high + other.bytes || other.start.low >= self.start.high + self.bytes {
            return None;
        }
        self.start.minus(other.start).within(Interval::new((1 - self.bytes).into(), (other.bytes - 1).into()))
    }

    pub fn overlaps(self, other: Extent) -> bool {
        self.meetings(other).is_some()
    }

    /// From its first byte to its last.
    pub fn hull(self) -> Interval {
        self.start.bounds().plus(Interval::new(0, (self.bytes - 1).into()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn has(offsets: Offsets, value: i128) -> bool {
        offsets.within(Interval::point(value)).is_some()
    }

    #[test]
    fn operations_keep_every_member() {
        let mut rng = fastrand::Rng::with_seed(0);
        let mut draw = || {
            let (low, factor, shift) = (rng.i128(-4..4), rng.i128(1..13), rng.i128(-20..20));
            let range = if rng.bool() { Interval::new(low, low + rng.i128(0..4)) } else { Interval::at_least(low) };
            let member = range.nearest(low + rng.i128(0..4)) * factor + shift;
            (Offsets::multiples(range, factor).plus(Offsets::exactly(shift)), member, rng.i64(1..9))
        };
        let mut apart = 0;
        for _ in 0..20_000 {
            let ((a, x, width_a), (b, y, width_b)) = (draw(), draw());
            assert!(has(a.plus(b), x + y) && has(a.minus(b), x - y) && has(a.modulo(8), x + 8), "{a:?} {b:?}");
            assert!([x, y].into_iter().all(|member| has(a.join(b).widened(a), member)), "{a:?} {b:?}");
            assert!(!a.includes(b) || has(a, y), "{a:?} {b:?}");
            let overlaps = Extent { start: a, bytes: width_a }.overlaps(Extent { start: b, bytes: width_b });
            assert!(overlaps || x >= y + i128::from(width_b) || y >= x + i128::from(width_a), "{a:?} {b:?}");
            apart += usize::from(!overlaps);
        }
        assert!(apart > 2_000, "{apart}");
    }
}
