//! Intervals of integers. The extremes of `i128` stand for the infinities.

/// The lower end of an interval that has none.
pub const NO_LOW: i128 = i128::MIN;
/// The upper end of an interval that has none.
pub const NO_HIGH: i128 = i128::MAX;

/// The integers from `low` to `high`, both included.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Debug)]
pub struct Interval {
    pub low: i128,
    pub high: i128,
}

/// The greatest common divisor, which is never negative.
///
/// This is Euclid's algorithm, and not the binary one of `num_integer::gcd`. That was measured to take about three
/// times as long on pairs such as a small factor and the size of a word, though a quarter less on 0 and 1.
pub fn gcd(a: i128, b: i128) -> i128 {
    if b == 0 { a.abs() } else { gcd(b, a % b) }
}

fn is_infinite(end: i128) -> bool {
    end == NO_LOW || end == NO_HIGH
}

fn times(a: i128, b: i128) -> i128 {
    match (a, b) {
        (0, _) | (_, 0) => 0,
        _ if is_infinite(a) || is_infinite(b) => {
            if (a < 0) == (b < 0) {
                NO_HIGH
            } else {
                NO_LOW
            }
        }
        _ => a.saturating_mul(b),
    }
}

impl Interval {
    pub const ALL: Interval = Interval::new(NO_LOW, NO_HIGH);
    pub const BOOL: Interval = Interval::new(0, 1);

    pub const fn new(low: i128, high: i128) -> Interval {
        Interval { low, high }
    }

    pub const fn point(value: i128) -> Interval {
        Interval::new(value, value)
    }

    pub const fn at_least(low: i128) -> Interval {
        Interval::new(low, NO_HIGH)
    }

    pub const fn at_most(high: i128) -> Interval {
        Interval::new(NO_LOW, high)
    }

    /// The values of a two's complement or unsigned integer.
    pub const fn of_bits(bits: u32, signed: bool) -> Interval {
        let low = if signed { -(1 << (bits - 1)) } else { 0 };
        Interval::new(low, low + (1 << bits) - 1)
    }

    /// The interval between two results of saturating arithmetic. An end that overflowed towards the inside must stay
    /// finite, or it would read as the other infinity.
    fn saturated(low: i128, high: i128) -> Interval {
        Interval::new(low.min(NO_HIGH - 1), high.max(NO_LOW + 1))
    }

    pub fn is_empty(self) -> bool {
        self.low > self.high
    }

    pub fn is_finite(self) -> bool {
        self.low != NO_LOW && self.high != NO_HIGH
    }

    pub fn as_point(self) -> Option<i128> {
        (self.low == self.high).then_some(self.low)
    }

    /// How many values it has, saturating.
    pub fn count(self) -> i128 {
        self.high.saturating_sub(self.low).saturating_add(1)
    }

    #[inline]
    pub fn contains(self, value: i128) -> bool {
        self.low <= value && value <= self.high
    }

    pub fn includes(self, other: Interval) -> bool {
        self.low <= other.low && other.high <= self.high
    }

    pub fn meet(self, other: Interval) -> Interval {
        Interval::new(self.low.max(other.low), self.high.min(other.high))
    }

    pub fn hull(self, other: Interval) -> Interval {
        Interval::new(self.low.min(other.low), self.high.max(other.high))
    }

    /// The smallest interval that holds what is left without `hole`.
    pub fn without(self, hole: Interval) -> Interval {
        match (hole.contains(self.low), hole.contains(self.high)) {
            (true, true) => Interval::new(1, 0),
            (true, false) => Interval::new(hole.high + 1, self.high),
            (false, true) => Interval::new(self.low, hole.low - 1),
            (false, false) => self,
        }
    }

    /// The member nearest to `value`.
    pub fn nearest(self, value: i128) -> i128 {
        value.clamp(self.low, self.high)
    }

    /// The member that is congruent to `value` modulo the number of members.
    #[inline]
    pub fn wrap(self, value: i128) -> i128 {
        if self.contains(value) {
            return value;
        }
        let count = self.count();
        // The ranges of C's types need no division.
        if count.count_ones() == 1 {
            return (value.wrapping_sub(self.low) & (count - 1)) + self.low;
        }
        (value.rem_euclid(count) - self.low).rem_euclid(count) + self.low
    }

    pub fn plus(self, other: Interval) -> Interval {
        let end =
            |a: i128, b: i128, infinity| if a == infinity || b == infinity { infinity } else { a.saturating_add(b) };
        Interval::saturated(end(self.low, other.low, NO_LOW), end(self.high, other.high, NO_HIGH))
    }

    pub fn scaled(self, factor: i128) -> Interval {
        if factor == 1 {
            return self;
        }
        let (a, b) = (times(self.low, factor), times(self.high, factor));
        Interval::saturated(a.min(b), a.max(b))
    }

    pub fn times(self, other: Interval) -> Interval {
        self.scaled(other.low).hull(self.scaled(other.high))
    }

    /// The values whose product with `factor`, which is not zero, lies in this interval.
    pub fn unscaled(self, factor: i128) -> Interval {
        if factor < 0 {
            return self.scaled(-1).unscaled(-factor);
        }
        if factor == 1 {
            return self;
        }
        let low = if self.low == NO_LOW { NO_LOW } else { -(-self.low).div_euclid(factor) };
        Interval::new(low, if self.high == NO_HIGH { NO_HIGH } else { self.high.div_euclid(factor) })
    }

    /// The quotients by a positive `divisor`, rounded down.
    pub fn floor_divided(self, divisor: i128) -> Interval {
        let end = |end: i128| if is_infinite(end) { end } else { end.div_euclid(divisor) };
        Interval::new(end(self.low), end(self.high))
    }
}
