//! A function as the analyses see it: in static single assignment form, with its arithmetic folded into the terms that
//! use it.
//!
//! So two equal terms have the same value wherever both are defined. `&p->lock` and `&p->count` differ by a constant,
//! which is how a lock is known to lie in the object that it guards.

use std::ops::Range;

use propter_model::interval::Interval;
use propter_model::program::{Contents, Function, Storage};
use propter_model::scalar::POINTERS;
use propter_model::shape::Shape;
use propter_model::source::Span;
use propter_model::term::{Term, Var};
use rustc_hash::FxHashMap;

use crate::departures::Scope;

/// The slots in which a call hands over variadic arguments. The caller fills them all.
pub const ARGUMENTS: &str = "(arguments)";

pub struct Body<'p> {
    /// `None` for the code that starts a thread.
    pub function: Option<&'p Function>,
    pub parameters: Vec<Var>,
    /// By [`Var::index`].
    pub values: Vec<Value>,
    pub operations: Vec<Operation<'p>>,
    /// In reverse postorder. No edge leads to the first.
    pub blocks: Vec<Block>,
    /// The conditions without which an operation overflows, each with the blocks and the operations that it comes before.
    pub checks: FxHashMap<Term, Vec<(usize, usize)>>,
}

#[derive(Clone, Copy)]
pub struct Value {
    pub range: Interval,
    /// The block that defines it, and the operation unless it is a parameter or a phi.
    pub block: usize,
    pub operation: Option<usize>,
    /// The last block that uses it, if any does.
    pub last_use: Option<usize>,
    /// The value that points into the same object and that this one is computed from, or else itself.
    pub root: Var,
    /// Of a root, the last block that uses any value with that root.
    pub last_use_as_root: Option<usize>,
}

pub struct Operation<'p> {
    pub action: Action<'p>,
    pub span: Span,
    pub block: usize,
}

pub struct Block {
    pub operations: Range<usize>,
    pub exit: Exit,
    /// Its number in the function.
    pub original: usize,
    pub predecessors: Vec<usize>,
    /// The nearest other block that all paths to it pass. The first has itself.
    pub dominator: usize,
    /// Its strongly connected component, if it lies on a cycle.
    pub cycle: Option<usize>,
    /// The numbers of the blocks that it dominates, in a preorder of the dominator tree. Its own is the first.
    pub dominion: Range<usize>,
}

pub enum Exit {
    Edges(Vec<Edge>),
    Return(Term),
    EndThread(Term),
}

pub struct Edge {
    pub condition: Term,
    pub to: usize,
    /// What each phi of the target gets.
    pub moves: Vec<(Var, Term)>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug, PartialOrd, Ord)]
pub enum Mode {
    Exclusive,
    Shared,
    /// No lock is held, but the thread has returned from `pthread_once`, so nobody runs that routine any more.
    Passed,
}

/// What happens when a thread takes a lock that it has.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug, PartialOrd, Ord)]
pub enum Relocking {
    Blocks,
    Counts,
    /// It depends on the mutex's kind.
    ByKind,
    /// A writer gets an error, and a reader counts.
    FailsForWriter,
}

pub enum Action<'p> {
    /// Any value, which as a pointer leads nowhere that is known.
    Input(Var),
    Uninitialised(Var),
    Define(Var, Term),
    Load {
        target: Var,
        address: Term,
        bytes: i64,
        is_atomic: bool,
    },
    Store {
        address: Term,
        value: Term,
        bytes: i64,
        is_atomic: bool,
    },
    /// Reads so many bytes, or sets each to the value.
    Sweep {
        address: Term,
        length: Term,
        value: Option<Term>,
    },
    Copy {
        target: Term,
        source: Term,
        length: Term,
    },
    /// A use of a ghost slot, or of a pointer as a variadic argument. Neither can race.
    Touch {
        address: Term,
        /// Whether it writes the slot.
        is_change: bool,
    },
    Reset {
        object: Term,
        is_zeroed: bool,
    },
    Allocate {
        target: Var,
        size: Term,
        storage: Storage,
        contents: Contents,
        shape: &'p Shape,
    },
    ThreadLocal(Var, i128),
    Assume(Term),
    Wait(Term),
    Call {
        result: Option<Var>,
        callee: Term,
        arguments: Vec<Term>,
    },
    Spawn {
        function: Term,
        argument: Term,
    },
    Join(Var),
    /// The result is zero unless the thread has the lock already. Either way it has it afterwards.
    Acquire {
        lock: Term,
        mode: Mode,
        relocking: Relocking,
        may_block: bool,
        result: Option<Var>,
    },
    /// With `is_owned`, the library knows that the thread holds the lock.
    Release {
        lock: Term,
        is_owned: bool,
        result: Option<Var>,
    },
    /// Sets a lock up, after which nobody can rely on holding it. With a kind, unless that is only copied.
    Renew {
        lock: Term,
        kind: Option<Term>,
    },
    AtomicBegin,
    AtomicEnd,
    /// A signed overflow, where that is the property. The run ends.
    Overflow,
    /// From here on, a pointer whose target is not known may lead where this one does.
    Expose(Term),
    /// In the open world: this function may be the handler of a signal, and the value is any such function.
    Install(Term),
    AnyHandler(Var),
    /// A run leaves the model here. The actions that follow allow for what it does within the scope.
    Unmodelled(&'p str, Scope),
}

/// Memory that an action reads or writes.
#[derive(Clone, Copy)]
pub struct Reach {
    pub address: Term,
    pub length: Term,
    pub is_write: bool,
    pub is_atomic: bool,
}

impl Action<'_> {
    /// The accesses that can race.
    pub fn reaches(&self) -> [Option<Reach>; 2] {
        let reach = |address, length, is_write, is_atomic| Some(Reach { address, length, is_write, is_atomic });
        match *self {
            Action::Load { address, bytes, is_atomic, .. } => {
                [reach(address, i128::from(bytes).into(), false, is_atomic), None]
            }
            Action::Store { address, bytes, is_atomic, .. } => {
                [reach(address, i128::from(bytes).into(), true, is_atomic), None]
            }
            Action::Sweep { address, length, value } => [reach(address, length, value.is_some(), false), None],
            Action::Copy { target, source, length } => {
                [reach(target, length, true, false), reach(source, length, false, false)]
            }
            _ => [None, None],
        }
    }

    /// The pointers that it follows.
    pub fn addresses(&self) -> [Option<Term>; 2] {
        use Action::*;
        match *self {
            Copy { target, source, .. } => [Some(target), Some(source)],
            Load { address, .. } | Store { address, .. } | Sweep { address, .. } | Touch { address, .. } => {
                [Some(address), None]
            }
            Acquire { lock, .. } | Release { lock, .. } | Renew { lock, .. } => [Some(lock), None],
            Reset { object: at, .. } | Call { callee: at, .. } | Spawn { function: at, .. } => [Some(at), None],
            _ => [None, None],
        }
    }

    pub fn operands(&self) -> Vec<Term> {
        use Action::*;
        let mut terms: Vec<Term> = self.addresses().into_iter().flatten().collect();
        match self {
            Define(_, term) | Assume(term) | Wait(term) | Store { value: term, .. } => terms.push(*term),
            Expose(term) | Install(term) => terms.push(*term),
            Copy { length: term, .. } | Allocate { size: term, .. } | Spawn { argument: term, .. } => terms.push(*term),
            Sweep { length, value, .. } => terms.extend(value.iter().chain([length])),
            Renew { kind, .. } => terms.extend(kind),
            Call { arguments, .. } => terms.extend(arguments),
            _ => {}
        }
        terms
    }
}

impl<'p> Body<'p> {
    pub fn name(&self) -> &'p str {
        self.function.map_or("", |function| &function.name)
    }

    pub fn dominates(&self, above: usize, below: usize) -> bool {
        self.blocks[above].dominion.contains(&self.blocks[below].dominion.start)
    }

    /// Whether each run has passed a check of the condition when it gets to this operation of the block, or to its end.
    pub fn is_checked(&self, condition: Term, block: usize, operation: usize) -> bool {
        let is_earlier = |own: &(usize, usize)| self.dominates(own.0, block) && own.1 <= operation;
        self.checks.get(&condition).is_some_and(|all| all.iter().any(is_earlier))
    }

    /// Whether a value that `block` defines is still the same on the way into `target`.
    pub fn lasts_into(&self, block: usize, target: usize) -> bool {
        block != target && self.dominates(block, target)
    }

    /// Whether no pointer with this root is used from the block on, here or in a caller.
    pub fn is_forgotten_at(&self, root: Var, block: usize) -> bool {
        let is_past = self.blocks[block].cycle.is_none() && self.values[root.index()].last_use_as_root < Some(block);
        is_past && !self.parameters.contains(&root)
    }

    pub fn edges(&self, block: usize) -> &[Edge] {
        if let Exit::Edges(edges) = &self.blocks[block].exit { edges } else { &[] }
    }

    pub fn definition(&self, value: Var) -> Option<&Action<'p>> {
        Some(&self.operations[self.values[value.index()].operation?].action)
    }

    pub fn is_slot_of_arguments(&self, pointer: Term) -> bool {
        let origin = base_of(pointer).and_then(|base| self.definition(base));
        matches!(origin, Some(Action::Allocate { shape, .. }) if shape.name == ARGUMENTS)
    }

    /// The value whose object the pointer is into.
    pub fn root_of(&self, pointer: Term) -> Option<Var> {
        base_of(pointer).map(|base| self.values[base.index()].root)
    }

    /// Whether a variable with this range holds every result without wrapping.
    pub fn gives_at_most(&self, range: Interval) -> bool {
        let fits = |block: &Block| !matches!(block.exit, Exit::Return(result) if !range.includes(result.range()));
        range == POINTERS || self.blocks.iter().all(fits)
    }

    pub fn is_repeated(&self, operation: usize) -> bool {
        self.blocks[self.operations[operation].block].cycle.is_some()
    }
}

/// The pointer variable that the term adds an index to.
pub fn base_of(pointer: Term) -> Option<Var> {
    let is_pointer = |var: &Var| var.range() == POINTERS;
    if let Some(var) = pointer.as_var() {
        return Some(var).filter(is_pointer);
    }
    let (parts, constant) = pointer.linear();
    let mut bases = parts.iter().filter(|(factor, part)| !crate::sources::is_index(*factor, *part));
    match (bases.next(), bases.next()) {
        (Some((1, base)), None) if crate::sources::is_near(constant) => base.as_var().filter(is_pointer),
        _ => None,
    }
}
