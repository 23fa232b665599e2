//! Objects that a thread has made and not yet *published*: no pointer to them has been stored or handed to a thread.
//!
//! An access to one races with nothing. What has been written by the time of publication is set for all who come later.

use propter_model::term::Var;

use crate::offsets::Extent;

/// The words of an object that have been written. The last bit stands for all further words.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Written(u64);

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Fresh {
    /// Every pointer to the object that the function has is computed from this value.
    pub root: Var,
    pub written: Written,
}

const LAST_WORD: i128 = 63;

fn words(first: i128, last: i128) -> u64 {
    if first > last { 0 } else { (u64::MAX >> (LAST_WORD - last)) & (u64::MAX << first) }
}

impl Written {
    pub const NOTHING: Written = Written(0);
    pub const ALL: Written = Written(u64::MAX);

    pub fn common(self, other: Written) -> Written {
        Written(self.0 & other.0)
    }

    /// After a write of the extent, in an object of this size.
    pub fn with(self, extent: Extent, size: Option<i64>, word: i64) -> Written {
        let Some(start) = extent.start.as_exact() else { return self };
        let (first, end) = (i128::from((start + word - 1) / word), start + extent.bytes);
        let is_to_end = size.is_some_and(|size| end >= size);
        let last = if is_to_end { LAST_WORD } else { i128::from(end / word - 1).min(LAST_WORD - 1) };
        Written(self.0 | words(first, last))
    }

    pub fn has(self, extent: Extent, size: Option<i64>, word: i64) -> bool {
        let hull = extent.hull();
        let end = size.map_or(hull.high, |size| hull.high.min((size - 1).into()));
        let wanted = words((hull.low / i128::from(word)).clamp(0, LAST_WORD), (end / i128::from(word)).min(LAST_WORD));
        self.0 & wanted == wanted
    }
}
