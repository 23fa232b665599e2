//! An obligation is one thing to rule out. A property holds once all of its obligations are closed.

use crate::source::Span;

/// It is named by the source alone, so the interpreter and every translation of a program mean the same by it.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Debug)]
pub enum Obligation {
    /// An assertion, a blocking call, or a statement that may fail. In a library model, it is the user's call.
    Statement(Span),
    /// The loop whose head is on this line.
    Loop { file: u32, line: u32 },
    /// Memory that threads may race on: a member, with all its array elements, of a variable or of a site's blocks.
    Location { declared: Span, name: String },
    /// The heap blocks of this allocation site, none of which may be lost.
    Leak(Span),
}

impl Obligation {
    pub fn loop_at(head: Span) -> Obligation {
        Obligation::Loop { file: head.file, line: head.line }
    }

    /// Its line is 0 if it has no place in the user's source.
    pub fn span(&self) -> Span {
        match *self {
            Obligation::Statement(span) | Obligation::Leak(span) | Obligation::Location { declared: span, .. } => span,
            Obligation::Loop { file, line } => Span { file, line, column: 1 },
        }
    }

    pub fn name(&self) -> Option<&str> {
        if let Obligation::Location { name, .. } = self { Some(name) } else { None }
    }
}

/// What has closed an obligation. The later a method stands, the more reasoning it takes.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Debug)]
pub enum Method {
    /// Constants, unrolling and the merging of steps left the translation no step that could fail.
    Simplification,
    /// Threads only read the location, or creations and joins order each write before or after every other access.
    Order,
    /// The accesses that can meet are all atomic.
    Atomics,
    /// A common mutex guards the location, or the order in which mutexes are taken lets the call return.
    Locks,
    /// The ranges of the variables rule the failing step out.
    Ranges,
    /// A conservation law rules it out.
    Laws,
    /// Invariants rule it out on one schedule of each class.
    Reduction,
    /// A tableau whose traces have one event besides the start. Such a trace is a lemma, as in IC3.
    Lemmas,
    /// Ranking functions, with no trace of several events.
    Ranking,
    /// A tableau with a trace of two or more events besides the start.
    Causes,
    /// The `bounded` engine, once no run needs more rounds than it has unrolled.
    Unrolling,
    /// The `explore` engine, which has visited every state.
    States,
}

impl Method {
    pub const ALL: [Method; 12] = {
        use Method::*;
        [Simplification, Order, Atomics, Locks, Ranges, Laws, Reduction, Lemmas, Ranking, Causes, Unrolling, States]
    };

    /// What reports call it.
    pub fn name(self) -> &'static str {
        match self {
            Method::Simplification => "simplification",
            Method::Order => "order",
            Method::Atomics => "atomics",
            Method::Locks => "locks",
            Method::Ranges => "ranges",
            Method::Laws => "laws",
            Method::Reduction => "reduction",
            Method::Lemmas => "lemmas",
            Method::Ranking => "ranking",
            Method::Causes => "causes",
            Method::Unrolling => "unrolling",
            Method::States => "states",
        }
    }
}
