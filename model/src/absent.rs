//! What a program was put together without.

use crate::source::Span;

#[derive(Clone, Debug, Default)]
pub struct Absent {
    /// The functions that the entry can reach, and that have neither a body nor a model. They are sorted.
    pub functions: Vec<String>,
    pub files: Vec<LeftOut>,
    /// Each call of one of those functions that the user trusts, with the function's name.
    pub trusted_calls: Vec<(Span, String)>,
    /// Whether the user trusts all of them, as for a whole application.
    pub trusts_all: bool,
}

/// A source file of the project that is no part of the program.
#[derive(Clone, Debug)]
pub struct LeftOut {
    pub file: String,
    /// Completes the sentence "The file, which ...".
    pub remark: String,
}
