//! Hash-consed terms over the mathematical integers.
//!
//! A condition is a term whose value is 0 or 1. Wrap-around is explicit. Every constructor simplifies, so equal
//! handles mean equal terms and many equivalent terms are equal. Terms live as long as their [`Arena`].

mod arena;
mod arithmetic;
mod display;
mod evaluate;
mod float;
mod logic;
mod operator;
mod order;
mod products;
mod rewrite;
#[cfg(test)]
mod tests;

use std::cmp::Ordering;
use std::hash::{Hash, Hasher};
use std::sync::LazyLock;

use crate::interval::Interval;
pub use arena::Arena;
pub use evaluate::{Array, Evaluator, Valuation, Value, Values};
pub use float::{FloatOperator, float_bits};
pub use operator::Operator;
pub use rewrite::Substitution;

/// An integer, a condition or an array.
#[derive(Clone, Copy)]
pub struct Term(&'static Node);

/// A variable. Its range is part of its identity, and the simplifier relies on it.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub struct Var(Term);

/// Which value of a step a variable stands for.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug, PartialOrd, Ord)]
pub enum Role {
    /// A value before the step.
    State,
    /// A value after the step.
    Next,
    /// A value that the step chooses freely. The number tells apart several steps by one transition.
    Input(u32),
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Debug)]
pub struct VarInfo {
    pub role: Role,
    pub index: u32,
    /// Of an array, the range of its elements.
    pub range: Interval,
    pub is_array: bool,
}

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Debug)]
pub enum Kind {
    Constant(i128),
    Var(VarInfo),
    /// Sorted multiples of terms that are no sums, plus a constant.
    Sum(Box<[(i128, Term)]>, i128),
    Binary(Operator, Term, Term),
    /// The member of the interval that is congruent to the term.
    Wrap(Term, Interval),
    Ite(Term, Term, Term),
    /// The only comparison. Its term has no constant part, coprime coefficients, and a positive first one.
    Within(Term, Interval),
    Not(Term),
    And(Box<[Term]>),
    /// An element of an array variable.
    Select(Term, Term),
    Store(Term, Term, Term),
    /// The array with this value everywhere.
    Fill(Term),
}

struct Node {
    kind: Kind,
    /// Orders the terms, and serves as their hash. It depends on the structure alone.
    key: u64,
    range: Interval,
    /// The number of nodes as a tree, saturating.
    size: u32,
    /// One bit for each variable's [`Var::signature`].
    signature: u64,
    has_input: bool,
}

impl Kind {
    pub fn for_each_child(&self, mut visit: impl FnMut(Term)) {
        match self {
            Kind::Constant(_) | Kind::Var(_) => {}
            Kind::Sum(parts, _) => parts.iter().for_each(|&(_, term)| visit(term)),
            Kind::And(parts) => parts.iter().copied().for_each(visit),
            Kind::Wrap(a, _) | Kind::Within(a, _) | Kind::Not(a) | Kind::Fill(a) => visit(*a),
            Kind::Binary(_, a, b) | Kind::Select(a, b) => [*a, *b].into_iter().for_each(visit),
            Kind::Ite(a, b, c) | Kind::Store(a, b, c) => [*a, *b, *c].into_iter().for_each(visit),
        }
    }

    fn range(&self) -> Interval {
        match self {
            Kind::Constant(value) => Interval::point(*value),
            Kind::Var(info) => info.range,
            Kind::Sum(parts, constant) => parts
                .iter()
                .fold(Interval::point(*constant), |sum, (factor, term)| sum.plus(term.range().scaled(*factor))),
            Kind::Binary(operator, a, b) => operator.range(a.range(), b.range()),
            Kind::Wrap(_, range) => *range,
            Kind::Ite(_, a, b) | Kind::Store(a, _, b) => a.range().hull(b.range()),
            Kind::Within(..) | Kind::Not(_) | Kind::And(_) => Interval::BOOL,
            Kind::Select(a, _) | Kind::Fill(a) => a.range(),
        }
    }
}

impl Node {
    fn new(kind: Kind, key: u64) -> Node {
        let mut size = 1u32;
        let mut signature = 0;
        let mut has_input = false;
        if let Kind::Var(info) = &kind {
            signature = 1 << (info.index % 64);
            has_input = matches!(info.role, Role::Input(_));
        }
        kind.for_each_child(|child| {
            size = size.saturating_add(child.0.size);
            signature |= child.0.signature;
            has_input |= child.0.has_input;
        });
        Node { range: kind.range(), kind, key, size, signature, has_input }
    }
}

impl Term {
    fn intern(kind: Kind) -> Term {
        match kind {
            Kind::Constant(value) => Term::constant(value),
            _ => arena::intern(kind),
        }
    }

    pub fn constant(value: i128) -> Term {
        // These belong to no arena, so all can share them.
        static SMALL: LazyLock<Vec<Node>> = LazyLock::new(|| {
            (0..256).map(Kind::Constant).map(|kind| Node::new(kind.clone(), order::key_of(&kind))).collect()
        });
        match value {
            0..256 => Term(&SMALL[value as usize]),
            _ => arena::intern(Kind::Constant(value)),
        }
    }

    /// A number that no other living term has.
    pub fn identity(self) -> usize {
        std::ptr::from_ref(self.0).addr()
    }

    pub fn kind(self) -> &'static Kind {
        &self.0.kind
    }

    /// Holds every value that the term can have.
    pub fn range(self) -> Interval {
        self.0.range
    }

    /// The number of nodes as a tree, saturating.
    pub fn size(self) -> u32 {
        self.0.size
    }

    /// Disjoint from [`Var::signature`] of most variables that the term does not mention.
    pub fn signature(self) -> u64 {
        self.0.signature
    }

    pub fn has_input(self) -> bool {
        self.0.has_input
    }

    pub fn as_constant(self) -> Option<i128> {
        match self.kind() {
            Kind::Constant(value) => Some(*value),
            _ => None,
        }
    }

    pub fn as_var(self) -> Option<Var> {
        matches!(self.kind(), Kind::Var(_)).then_some(Var(self))
    }

    pub fn is_array(self) -> bool {
        match self.kind() {
            Kind::Var(info) => info.is_array,
            Kind::Store(..) | Kind::Fill(_) => true,
            Kind::Ite(_, then, _) => then.is_array(),
            _ => false,
        }
    }
}

impl Var {
    pub fn new(info: VarInfo) -> Var {
        Var(Term::intern(Kind::Var(info)))
    }

    pub fn state(index: usize, range: Interval) -> Var {
        Var::new(VarInfo { role: Role::State, index: index as u32, range, is_array: false })
    }

    pub fn input(index: usize, range: Interval) -> Var {
        Var::new(VarInfo { role: Role::Input(0), index: index as u32, range, is_array: false })
    }

    pub fn info(self) -> &'static VarInfo {
        match self.0.kind() {
            Kind::Var(info) => info,
            _ => unreachable!("a Var wraps a variable"),
        }
    }

    pub fn index(self) -> usize {
        self.info().index as usize
    }

    pub fn role(self) -> Role {
        self.info().role
    }

    pub fn is_input(self) -> bool {
        self.0.has_input()
    }

    pub fn range(self) -> Interval {
        self.0.range()
    }

    pub fn signature(self) -> u64 {
        self.0.signature()
    }

    pub fn with_role(self, role: Role) -> Var {
        Var::new(VarInfo { role, ..*self.info() })
    }

    /// The array variable whose elements have this variable's range.
    pub fn as_array(self) -> Var {
        Var::new(VarInfo { is_array: true, ..*self.info() })
    }

    pub fn term(self) -> Term {
        self.0
    }
}

impl From<Var> for Term {
    fn from(var: Var) -> Term {
        var.0
    }
}

impl From<i128> for Term {
    fn from(value: i128) -> Term {
        Term::constant(value)
    }
}

impl From<bool> for Term {
    fn from(value: bool) -> Term {
        Term::constant(value.into())
    }
}

impl PartialEq for Term {
    fn eq(&self, other: &Term) -> bool {
        std::ptr::eq(self.0, other.0)
    }
}

impl Eq for Term {}

impl Hash for Term {
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write_u64(self.key());
    }
}

impl Ord for Var {
    fn cmp(&self, other: &Var) -> Ordering {
        let key = |var: &Var| (var.role(), var.index(), var.0);
        key(self).cmp(&key(other))
    }
}

impl PartialOrd for Var {
    fn partial_cmp(&self, other: &Var) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}
