//! Lowered C: functions over registers, byte-addressed objects and dynamic threads.
//!
//! Objects are numbered from 1: first the functions and statics, in the order of [`Program::globals`], and then what a
//! run allocates.

pub(crate) mod code;
mod compiler;
mod registers;

use std::sync::{Arc, OnceLock};

use rustc_hash::FxHashMap;

use crate::absent::Absent;
use crate::focus::Focus;
use crate::interval::Interval;
use crate::order::Orders;
use crate::property::Property;
use crate::scalar::{Scalar, split_address};
use crate::shape::{BlockType, Layout, Shape};
use crate::source::{Files, Span};
use crate::term::{Term, Var};
pub use code::Code;
pub use registers::Registers;

pub type BlockId = usize;

/// Starts the names of a monitor's functions and variables. Reports show nothing of what it does but [`Program::notes`].
pub const MONITOR: &str = "__propter_monitor_";

/// What an [`Exit::Unmodelled`] says of an allocation that the layout of memory has no room for.
pub const TOO_LARGE_AN_OBJECT: &str = "an object of 512 GB or more";

#[derive(Clone, Debug)]
pub struct Program {
    /// Copies of the program with another focus share them.
    pub globals: Arc<[Global]>,
    /// The address of the function that the first thread runs.
    pub entry: i128,
    /// The address of the function that is handed the result of a thread's start function, and returns it.
    pub thread_end: Option<i128>,
    /// How memory holds a pointer.
    pub pointer: Scalar,
    /// Whether losing the last pointer to a heap block matters.
    pub tracks_blocks: bool,
    pub files: Files,
    /// For reports: by the file and the line that allocates them.
    pub block_types: FxHashMap<(u32, u32), BlockType>,
    /// What a monitor means by each number that it writes to its variable `note`.
    pub notes: Vec<String>,
    /// What a verdict on this program rests on, beyond the semantics.
    pub assumptions: Vec<String>,
    pub orders: Orders,
    pub absent: Absent,
    pub focus: Focus,
    /// The properties for which a plain lowering gives this very program.
    pub properties: Vec<Property>,
}

#[derive(Debug)]
pub enum Global {
    Function(Function),
    Static(Static),
}

#[derive(Debug, Default)]
pub struct Function {
    pub name: String,
    pub parameters: Vec<Var>,
    /// The name of each register, by [`Var::index`]. Temporaries have none.
    pub registers: Vec<Option<String>>,
    /// Of the registers whose values reports do not show as numbers.
    pub layouts: FxHashMap<Var, Arc<Layout>>,
    /// The first is the entry.
    pub blocks: Vec<Block>,
    /// Whether a pointer can lead here.
    pub address_taken: bool,
    /// The parameters and named registers that can hold a pointer. They keep a block from being lost even when dead.
    pub pointer_variables: Vec<Var>,
    /// What the registers of some [`Instruction::Input`]s stand for.
    pub origins: Vec<(Var, Origin)>,
    pub plan: OnceLock<Box<Registers>>,
    pub code: OnceLock<Box<Code>>,
}

/// Where a native run would get an input from.
#[derive(Debug)]
pub enum Origin {
    /// The result of the function with this name.
    Result(String),
    /// The call that gave the last result stores it.
    Stored,
    /// It covers all that a library function can give, and more. The text says what is guessed.
    Guess(String),
    /// The reading of a clock, which may stand still for any while, but not for ever.
    Time,
}

impl Function {
    /// A place in the file that defines it.
    pub fn beginning(&self) -> Span {
        // The entry block may be made up, to hold the function's stack objects.
        self.blocks.get(1).or(self.blocks.first()).map_or_else(Span::default, |block| block.exit.1)
    }

    #[inline]
    pub fn plan(&self) -> &Registers {
        self.plan.get_or_init(|| Box::new(Registers::of(self)))
    }

    #[inline]
    pub(crate) fn code(&self) -> &Code {
        self.code.get_or_init(|| Box::new(compiler::compile(self)))
    }
}

#[derive(Debug)]
pub struct Static {
    pub shape: Arc<Shape>,
    pub size: i128,
    /// Offsets and values. The other bytes are zero, or any value if the object is defined outside the program.
    pub contents: Vec<(i128, Scalar, i128)>,
    /// Of a variable, its first declaration.
    pub declared: Option<Span>,
    pub is_external: bool,
    pub is_thread_local: bool,
    /// A string literal.
    pub is_literal: bool,
    /// Whether a write to it is invalid.
    pub is_read_only: bool,
}

impl Static {
    /// A writable variable of the program's own that no source declares.
    pub fn zeroed(shape: Arc<Shape>, size: i128) -> Static {
        Static {
            shape,
            size,
            contents: Vec::new(),
            declared: None,
            is_external: false,
            is_thread_local: false,
            is_literal: false,
            is_read_only: false,
        }
    }
}

#[derive(Debug)]
pub struct Block {
    pub instructions: Vec<(Instruction, Span)>,
    pub exit: (Exit, Span),
}

#[derive(Clone, Copy, Debug)]
pub struct Access {
    pub address: Term,
    pub scalar: Scalar,
    pub is_atomic: bool,
    /// The `memory_order` of an atomic access that may be weaker than `seq_cst`. In a read-modify-write, which is an
    /// atomic section, that of the store counts for both, and that of the load if nothing is stored.
    pub order: Option<Term>,
}

impl Access {
    pub fn plain(address: Term, scalar: Scalar) -> Access {
        Access { address, scalar, is_atomic: false, order: None }
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Storage {
    /// Lives until its function returns, or up to [`Instruction::EndLife`].
    Stack,
    Heap,
    /// Never ends, like the program's arguments.
    Lasting,
}

/// What a new object holds.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub enum Contents {
    Any,
    Zero,
    /// Any bytes, and zero in the last.
    Text,
}

/// What a [`Instruction::Sweep`] writes.
#[derive(Clone, Copy, Debug)]
pub enum Bytes {
    /// The lowest byte of this number.
    Repeated(Term),
    /// Those at this address.
    From(Term),
}

/// Fewer bytes are as quick one by one, and a report can then say which of them matter.
pub const SHORTEST_SWEEP: i128 = 256;

/// Behaviour that C leaves undefined. A run ends before it.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Undefined {
    Overflow,
    DivisionByZero,
    ShiftDistance,
    Conversion,
    InvalidAccess,
    InvalidFree,
    InvalidCall,
    Unreachable,
}

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Failure {
    /// A failed `assert`, or a call of `__VERIFIER_error`.
    Assertion,
    /// A call of `reach_error`.
    ErrorCall,
    /// A signed overflow, where that is the property.
    Overflow,
    /// The last event of a trace that the user has stated.
    Stated,
    /// An invariant of a witness is false or undefined.
    Invariant,
    /// The program ends while a heap block is not freed, where that is the property.
    Unfreed,
    /// A call of `abort`.
    Abort,
    /// A use of a library object that POSIX leaves undefined. The string literal at this address says what the thread
    /// does, and `{}` in it stands for the object.
    Misuse(i128),
}

#[derive(Clone, Debug)]
pub enum Instruction {
    Assign(Var, Term),
    /// Any value of the interval.
    Input(Var, Interval),
    /// Any value, for a local without an initialiser.
    Uninitialised(Var, Interval),
    /// 1 for a spurious wake-up or failure, and otherwise 0. A run has only finitely many.
    Spurious(Var),
    /// The unsigned number that a pointer's bytes are. It [depends on the layout](crate::placement).
    Expose(Var, Term),
    /// The pointer whose bytes are this unsigned number.
    Restore(Var, Term),
    /// What follows depends on the order or the distance of two pointers, which is fixed only within one object.
    Order(Term, Term),
    Load(Var, Access),
    Store(Access, Term),
    /// Sets all of the object at this address to zero, or to any value.
    Reset {
        object: Term,
        zeroed: bool,
    },
    /// Either writes all these bytes and gives 1, or does nothing and gives 0, after which the model writes them one by
    /// one. The second is always right. The first is a shortcut to the same state, where no other thread can tell.
    Sweep {
        is_done: Var,
        target: Term,
        bytes: Bytes,
        size: Term,
    },
    Allocate {
        target: Var,
        size: Term,
        storage: Storage,
        contents: Contents,
        shape: Arc<Shape>,
    },
    /// How many bytes there are from this address to the end of its object.
    Measure(Var, Term),
    Free(Term),
    /// The stack object at this address goes out of scope.
    EndLife(Term),
    /// The address of this thread's copy of the static at the given address.
    ThreadLocal(Var, i128),
    /// What follows is undefined unless the condition holds.
    Require(Term, Undefined),
    /// Blocks unless the condition holds, and is never a deadlock.
    Assume(Term),
    /// Blocks a synchronisation call until the condition holds. With `may_starve`, others may get in first every time,
    /// however fair the scheduler is.
    Wait {
        until: Term,
        may_starve: bool,
    },
    Call {
        result: Option<Var>,
        callee: Term,
        arguments: Vec<Term>,
    },
    /// Starts a thread, and gives its number.
    Spawn {
        thread: Var,
        function: Term,
        argument: Term,
    },
    Join {
        result: Var,
        thread: Term,
    },
    /// Nobody will take the result of the thread with this number.
    Detach(Term),
    /// The number of this thread. The first is 1.
    CurrentThread(Var),
    /// A thread's number as the program sees it, which depends on the layout as an address does.
    Handle(Var, Term),
    /// Whether some address among so many bytes has an [owner](Scalar::OWNER) or [users](Scalar::USERS).
    InUse {
        target: Var,
        start: Term,
        size: Term,
    },
    /// Waits until the [`Scalar::OWNER`] of this address is zero, and takes it.
    Lock(Term),
    Unlock(Term),
    /// No other thread runs until the matching end. Sections nest.
    AtomicBegin,
    AtomicEnd,
    /// With its `memory_order`. Under sequential consistency it does nothing.
    Fence(Term),
    /// A step that does nothing, and that a schedule names by this number. With one at each place that a cycle can
    /// return to, a schedule says which way a thread goes round even if the loop touches no memory.
    Checkpoint(u32),
}

#[derive(Clone, Debug)]
pub enum Exit {
    Jump(BlockId),
    /// Exactly one of the conditions holds.
    Branch(Vec<(Term, BlockId)>),
    /// Ends the thread if it has no caller.
    Return(Term),
    EndThread(Term),
    EndProgram,
    Fail(Failure),
    /// Valid C that has no model, described for the user.
    Unmodelled(String),
}

impl Instruction {
    /// Whether a schedule counts it as a step. The others depend on the thread's registers alone.
    #[inline]
    pub fn is_step(&self) -> bool {
        use Instruction::*;
        !matches!(
            self,
            Assign(..)
                | Allocate { .. }
                | Measure(..)
                | Detach(_)
                | ThreadLocal(..)
                | Require(..)
                | Call { .. }
                | CurrentThread(_)
                | Handle(..)
                | Expose(..)
                | Restore(..)
                | Order(..)
                | Fence(_)
        )
    }

    /// The register that it writes.
    #[inline]
    pub fn target(&self) -> Option<Var> {
        use Instruction::*;
        match *self {
            Assign(var, _) | Input(var, _) | Uninitialised(var, _) | Load(var, _) | ThreadLocal(var, _) => Some(var),
            Allocate { target: var, .. } | Spawn { thread: var, .. } | Join { result: var, .. } => Some(var),
            CurrentThread(var) | Spurious(var) | Measure(var, _) | Sweep { is_done: var, .. } => Some(var),
            Expose(var, _) | Restore(var, _) | Handle(var, _) | InUse { target: var, .. } => Some(var),
            Call { result, .. } => result,
            _ => None,
        }
    }

    /// The address that it works on, or calls.
    pub fn address(&self) -> Option<Term> {
        use Instruction::*;
        match *self {
            Load(_, access) | Store(access, _) => Some(access.address),
            Call { callee: at, .. } | Spawn { function: at, .. } | Reset { object: at, .. } => Some(at),
            Lock(at) | Unlock(at) | Free(at) | Measure(_, at) => Some(at),
            _ => None,
        }
    }

    /// The terms that it evaluates.
    pub fn operands(&self) -> Vec<Term> {
        use Instruction::*;
        match self {
            Assign(_, term) | Free(term) | Require(term, _) | Assume(term) | Lock(term) | Unlock(term) => vec![*term],
            Reset { object: term, .. }
            | Allocate { size: term, .. }
            | Wait { until: term, .. }
            | Join { thread: term, .. } => vec![*term],
            Measure(_, term) | EndLife(term) | Detach(term) | Expose(_, term) | Restore(_, term) => vec![*term],
            Handle(_, term) | Fence(term) => vec![*term],
            Order(a, b) | InUse { start: a, size: b, .. } => vec![*a, *b],
            Sweep { target, bytes: Bytes::Repeated(term) | Bytes::From(term), size, .. } => vec![*target, *term, *size],
            Load(_, access) => [access.address].into_iter().chain(access.order).collect(),
            Store(access, value) => [access.address, *value].into_iter().chain(access.order).collect(),
            Call { callee, arguments, .. } => arguments.iter().chain([callee]).copied().collect(),
            Spawn { function, argument, .. } => vec![*function, *argument],
            Input(..) | Uninitialised(..) | Spurious(_) | ThreadLocal(..) | CurrentThread(_) | AtomicBegin
            | AtomicEnd | Checkpoint(_) => Vec::new(),
        }
    }
}

impl Function {
    pub fn instructions(&self) -> impl Iterator<Item = &Instruction> {
        self.blocks.iter().flat_map(|block| &block.instructions).map(|own| &own.0)
    }
}

impl Exit {
    /// The terms that it evaluates.
    pub fn operands(&self) -> Vec<Term> {
        match self {
            Exit::Branch(cases) => cases.iter().map(|case| case.0).collect(),
            Exit::Return(result) | Exit::EndThread(result) => vec![*result],
            _ => Vec::new(),
        }
    }

    pub fn successors(&self) -> Vec<BlockId> {
        match self {
            Exit::Jump(target) => vec![*target],
            Exit::Branch(cases) => cases.iter().map(|&(_, target)| target).collect(),
            _ => Vec::new(),
        }
    }
}

impl Program {
    /// The same program, with only some of its violations counting.
    pub fn with_focus(&self, focus: Focus) -> Program {
        Program { focus, ..self.clone() }
    }

    /// Whether the user's source defines it, as opposed to a system header or a library model.
    pub fn is_users(&self, function: &Function) -> bool {
        self.files.is_users(function.beginning())
    }

    /// Whether it is part of a library model.
    pub fn is_model(&self, function: &Function) -> bool {
        !self.is_users(function) && self.files.locate(function.beginning()).file.starts_with("<model ")
    }

    pub fn functions(&self) -> impl Iterator<Item = &Function> {
        self.globals
            .iter()
            .filter_map(|global| if let Global::Function(function) = global { Some(function) } else { None })
    }

    pub fn instructions(&self) -> impl Iterator<Item = &Instruction> {
        self.functions().flat_map(Function::instructions)
    }

    /// Whether it has a call that creates a thread.
    pub fn creates_threads(&self) -> bool {
        self.instructions().any(|own| matches!(own, Instruction::Spawn { .. }))
    }

    /// Where a heap block counts as allocated, given the user's calls that lead there, innermost first. A wrapper of
    /// `malloc` gives the block no type, so it is the caller that does.
    pub fn allocation_site(&self, calls: impl Iterator<Item = Span>) -> Span {
        const MOST_WRAPPERS: usize = 2;
        let innermost: Vec<Span> = calls.take(MOST_WRAPPERS + 1).collect();
        let typed = innermost.iter().find(|span| self.block_types.contains_key(&(span.file, span.line)));
        typed.or(innermost.first()).copied().unwrap_or_default()
    }

    #[inline]
    pub fn global(&self, object: usize) -> Option<&Global> {
        self.globals.get(object.checked_sub(1)?)
    }

    /// The characters of the string literal at this address.
    pub fn text_at(&self, address: i128) -> Option<String> {
        let Global::Static(literal) = self.global(split_address(address).0)? else { return None };
        Some(literal.contents.iter().take_while(|unit| unit.2 != 0).map(|unit| char::from(unit.2 as u8)).collect())
    }

    #[inline]
    pub fn function_at(&self, address: i128) -> Option<&Function> {
        match split_address(address) {
            (object, 0) => match self.global(object)? {
                Global::Function(function) => Some(function),
                Global::Static(_) => None,
            },
            _ => None,
        }
    }
}

impl Undefined {
    pub fn is_memory_error(self) -> bool {
        matches!(self, Undefined::InvalidAccess | Undefined::InvalidFree | Undefined::InvalidCall)
    }

    pub fn describe(self) -> &'static str {
        match self {
            Undefined::Overflow => "a signed overflow",
            Undefined::DivisionByZero => "a division by zero",
            Undefined::ShiftDistance => "a shift by too many bits",
            Undefined::Conversion => "a conversion of a floating-point number that does not fit",
            Undefined::InvalidAccess => "an invalid memory access",
            Undefined::InvalidFree => "an invalid free",
            Undefined::InvalidCall => "a call through an invalid pointer",
            Undefined::Unreachable => "code that is declared unreachable",
        }
    }
}
