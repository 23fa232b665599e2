//! Binary relations on at most 32 events.

use std::ops::{BitAnd, BitOr, Mul};

/// For each event, a bit for each that it is related to. `*` composes.
#[derive(Clone, Copy, PartialEq)]
pub struct Relation {
    rows: [u32; 32],
    size: usize,
}

impl Relation {
    pub fn of(size: usize, relates: impl Fn(usize, usize) -> bool) -> Relation {
        Relation::with_rows(size, |from| (0..size).fold(0, |row, to| row | u32::from(relates(from, to)) << to))
    }

    pub fn of_pairs(size: usize, pairs: impl IntoIterator<Item = (usize, usize)>) -> Relation {
        let mut rows = [0; 32];
        pairs.into_iter().for_each(|(from, to)| rows[from] |= 1 << to);
        Relation { rows, size }
    }

    fn with_rows(size: usize, row: impl Fn(usize) -> u32) -> Relation {
        let mut rows = [0; 32];
        (0..size).for_each(|from| rows[from] = row(from));
        Relation { rows, size }
    }

    pub fn has(&self, from: usize, to: usize) -> bool {
        self.rows[from] >> to & 1 == 1
    }

    pub fn is_empty(&self) -> bool {
        self.rows == [0; 32]
    }

    pub fn is_irreflexive(&self) -> bool {
        (0..self.size).all(|event| !self.has(event, event))
    }

    pub fn is_acyclic(self) -> bool {
        self.transitive().is_irreflexive()
    }

    pub fn without(self, other: Relation) -> Relation {
        Relation::with_rows(self.size, |from| self.rows[from] & !other.rows[from])
    }

    pub fn reflexive(self) -> Relation {
        Relation::with_rows(self.size, |from| self.rows[from] | 1 << from)
    }

    pub fn transitive(self) -> Relation {
        let longer = self | (self * self);
        if longer == self { self } else { longer.transitive() }
    }
}

impl BitOr for Relation {
    type Output = Relation;

    fn bitor(self, other: Relation) -> Relation {
        Relation::with_rows(self.size, |from| self.rows[from] | other.rows[from])
    }
}

impl BitAnd for Relation {
    type Output = Relation;

    fn bitand(self, other: Relation) -> Relation {
        Relation::with_rows(self.size, |from| self.rows[from] & other.rows[from])
    }
}

impl Mul for Relation {
    type Output = Relation;

    fn mul(self, other: Relation) -> Relation {
        Relation::with_rows(self.size, |from| {
            let (mut left, mut row) = (self.rows[from], 0);
            while left != 0 {
                row |= other.rows[left.trailing_zeros() as usize];
                left &= left - 1;
            }
            row
        })
    }
}
