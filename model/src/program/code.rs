//! A function as a flat list of commands on words of 64 bits, which is how the interpreter runs it while all is known.
//!
//! Each instruction and each exit of a block is an [`Operation`], and has some commands. Only the last of those has an
//! effect. So a command that cannot go on, as for a number that is too large, leaves its whole operation to the
//! general execution.

use super::BlockId;
use crate::interval::Interval;
use crate::scalar::Scalar;
use crate::term::Operator;

/// What a slot holds if its register's value is open or needs more than a word. The thread then keeps that elsewhere.
pub const ELSEWHERE: i64 = i64::MIN;
pub const SIGNED: Interval = Interval::of_bits(64, true);
pub const UNSIGNED: Interval = Interval::of_bits(64, false);

/// The index of a word in a call's frame: a register, or a part of the current operation's terms.
pub type Slot = u32;

#[derive(Debug)]
pub struct Code {
    pub operations: Box<[Operation]>,
    /// The index of each block's first operation.
    pub starts: Box<[usize]>,
    pub commands: Box<[Command]>,
    /// For each command, the index of its operation.
    pub owners: Box<[u32]>,
    pub parameters: Box<[Target]>,
    pub slot_count: usize,
    pub creates_threads: bool,
}

#[derive(Debug)]
pub struct Operation {
    pub block: BlockId,
    /// Its index among the block's instructions, or their number for the exit.
    pub position: usize,
    pub first_command: usize,
    /// See [`super::Instruction::is_step`].
    pub is_step: bool,
    /// A return without stack objects is a step only if it ends the thread.
    pub is_return: bool,
    /// Of a call, where its result goes.
    pub result: Option<Target>,
}

/// Whether a word is read as unsigned for a value of this range. A value of a wider range is signed, if it fits.
#[inline(always)]
pub fn is_unsigned(range: Interval) -> bool {
    range.low >= 0 && range.high > SIGNED.high && range.high <= UNSIGNED.high
}

#[inline(always)]
pub fn decode(word: i64, is_unsigned: bool) -> i128 {
    if is_unsigned { (word as u64).into() } else { word.into() }
}

#[inline(always)]
pub fn encode(value: i128, is_unsigned: bool) -> Option<i64> {
    Some(value as i64).filter(|&word| word != ELSEWHERE && decode(word, is_unsigned) == value)
}

/// A slot that has a number exactly, and not only its lowest bits.
#[derive(Clone, Copy, Debug)]
pub struct Number {
    pub slot: Slot,
    pub is_unsigned: bool,
}

/// A register that is written.
#[derive(Clone, Copy, Debug)]
pub struct Target {
    pub slot: Slot,
    pub fit: Fit,
}

#[derive(Clone, Copy, Debug)]
pub enum Fit {
    /// For the range of one of C's integer types.
    Wrap(Wrap),
    /// For any other, its lowest and highest value that is a signed word.
    Between(i64, i64),
}

impl Target {
    /// The word by which the register holds the value.
    #[inline(always)]
    pub fn word(&self, value: i128) -> Option<i64> {
        let word = match self.fit {
            Fit::Wrap(wrap) => wrap.of(value as i64),
            Fit::Between(low, high) => i64::try_from(value).ok().filter(|word| (low..=high).contains(word))?,
        };
        (word != ELSEWHERE).then_some(word)
    }
}

/// Into a range of a power of two of values.
#[derive(Clone, Copy, PartialEq, Debug)]
pub struct Wrap {
    low: i64,
    mask: i64,
}

impl Wrap {
    pub const NONE: Wrap = Wrap { low: 0, mask: -1 };

    pub fn into(range: Interval) -> Option<Wrap> {
        let is_power = range.is_finite() && range.count().count_ones() == 1 && range.count() <= UNSIGNED.count();
        is_power.then(|| Wrap { low: range.low as i64, mask: (range.count() - 1) as i64 })
    }

    #[inline(always)]
    pub fn of(self, word: i64) -> i64 {
        (word.wrapping_sub(self.low) & self.mask).wrapping_add(self.low)
    }
}

/// Whether a word lies in an interval, or outside it.
#[derive(Clone, Copy, Debug)]
pub struct Test {
    pub slot: Slot,
    pub is_inside: bool,
    pub low: i64,
    /// The distance from the lowest word to the highest.
    pub span: u64,
}

impl Test {
    #[inline(always)]
    pub fn holds_of(&self, word: i64) -> bool {
        (word.wrapping_sub(self.low) as u64 <= self.span) == self.is_inside
    }
}

/// A slot plus a constant.
#[derive(Clone, Copy, Debug)]
pub struct Address {
    pub base: Slot,
    pub offset: i64,
}

#[derive(Clone, Copy, Debug)]
pub struct Reference {
    pub address: Address,
    pub scalar: Scalar,
    pub is_atomic: bool,
}

/// With `is_exact`, a command gives up if its result overflows. Otherwise it computes modulo 2^64.
#[derive(Debug)]
#[repr(u8)]
pub enum Command {
    /// The slot plus a constant.
    Offset {
        to: Slot,
        from: Slot,
        constant: i64,
        wrap: Wrap,
    },
    /// Multiples of two slots, plus a constant.
    Sum {
        to: Slot,
        parts: [Slot; 2],
        factors: [i64; 2],
        constant: i64,
        wrap: Wrap,
        is_exact: bool,
    },
    Product {
        to: Slot,
        parts: [Slot; 2],
        is_exact: bool,
    },
    And {
        to: Slot,
        parts: [Slot; 2],
    },
    ShiftRight {
        to: Slot,
        from: Number,
        bits: u32,
    },
    /// The remainder that is not negative, for a positive divisor.
    Modulo {
        to: Slot,
        from: Number,
        divisor: i64,
    },
    Apply {
        to: Number,
        operator: Operator,
        parts: [Number; 2],
    },
    Test {
        to: Slot,
        test: Test,
    },
    Select {
        to: Slot,
        condition: Slot,
        parts: [Slot; 2],
    },
    /// Gives up unless the test holds.
    Require(Test),
    /// To the command with this index.
    Jump {
        to: usize,
        goes_back: bool,
    },
    JumpIf {
        test: Test,
        to: usize,
        goes_back: bool,
    },
    /// A step that passes if the test holds.
    Pass(Test),
    /// The step of a local without an initialiser, which is written before it is read.
    Declare(Slot),
    Load(Target, Reference),
    Store(Reference, Number),
    Lock(Address),
    Unlock(Address),
    Call {
        callee: Address,
        arguments: Box<[Number]>,
    },
    /// From a function without stack objects.
    Return(Number),
    GiveUp,
}
