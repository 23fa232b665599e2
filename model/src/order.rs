//! C11's memory orders, and the memory models that give them a meaning.

use serde::{Deserialize, Serialize};

use crate::source::Span;

/// What a verdict rests on that was reached with every order taken as `seq_cst`.
pub const ALL_SEQ_CST: &str = "memory orders weaker than seq_cst are treated as seq_cst";

#[derive(Serialize, Deserialize, Clone, Copy, PartialEq, Eq, Debug)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum MemoryModel {
    /// Sequential consistency: every order is `seq_cst`.
    Sc,
    /// RC11, of Lahav et al., "Repairing sequential consistency in C/C++11", PLDI 2017.
    C11,
}

#[derive(Serialize, Deserialize, Clone, Copy, PartialEq, Eq, Hash, Debug)]
#[serde(rename_all = "snake_case")]
pub enum Order {
    /// Of an access that is not atomic.
    Plain,
    Relaxed,
    Acquire,
    Release,
    AcqRel,
    SeqCst,
}

/// Which orders a program has.
#[derive(Clone, Copy, Default, Debug)]
pub struct Orders {
    /// Whether some access may be weaker than `seq_cst`. If not, RC11 gives a program without races no other runs.
    pub has_weak: bool,
    pub has_fences: bool,
    /// An atomic operation on a struct. It is several accesses, which have no orders of their own.
    pub wide_access: Option<Span>,
}

impl Order {
    /// By the value of a `memory_order`. `consume` is `acquire`, and as in gcc an invalid one is `seq_cst`.
    pub fn numbered(number: i128) -> Order {
        // The higher bits are hints for lock elision.
        match number & 0xffff {
            0 => Order::Relaxed,
            1 | 2 => Order::Acquire,
            3 => Order::Release,
            4 => Order::AcqRel,
            _ => Order::SeqCst,
        }
    }

    pub fn acquires(self) -> bool {
        matches!(self, Order::Acquire | Order::AcqRel | Order::SeqCst)
    }

    pub fn releases(self) -> bool {
        matches!(self, Order::Release | Order::AcqRel | Order::SeqCst)
    }

    /// Whether it guarantees all that the other does.
    pub fn includes(self, other: Order) -> bool {
        let traits = |order: Order| [order != Order::Plain, order.acquires(), order.releases(), order == Order::SeqCst];
        traits(self).into_iter().zip(traits(other)).all(|(own, other)| own || !other)
    }

    pub fn name(self) -> &'static str {
        match self {
            Order::Plain => "not atomic",
            Order::Relaxed => "memory_order_relaxed",
            Order::Acquire => "memory_order_acquire",
            Order::Release => "memory_order_release",
            Order::AcqRel => "memory_order_acq_rel",
            Order::SeqCst => "memory_order_seq_cst",
        }
    }
}
