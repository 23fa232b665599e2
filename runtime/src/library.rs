//! What is known of the library functions that have no model in C: their names, and the lines of `models/table.txt`.

use std::collections::HashMap;
use std::sync::LazyLock;

const NAMES: &str = include_str!("../models/library_names.txt");
const TABLE: &str = include_str!("../models/table.txt");

/// The model that is called with a text from outside and the number that it is taken to spell.
pub const NOTE_NUMBER: &str = "__propter_note_number";
/// The model that says whether such a number may be chosen apart from the text's characters.
pub const MAY_GUESS_NUMBERS: &str = "__propter_may_guess_numbers";
/// The model that is called with each pointer through which a function without a model may have written.
pub const NOTE_OVERWRITTEN: &str = "__propter_note_overwritten";
/// The model that reads a string only so that a race or a bad pointer shows.
pub const READ_STRING: &str = "__propter_read_string";

/// What a function of the table does with an argument. The head of the table explains each.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Use {
    Value,
    Descriptor,
    Text,
    Stream,
    Fills,
}

/// What a function of the table gives. The head of the table explains each.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Outcome {
    Status,
    Flag,
    Natural,
    Positive,
    Number,
    Real,
}

impl Outcome {
    /// The result that tells of a failure, if the call can fail.
    pub fn failure(self) -> Option<i128> {
        match self {
            Outcome::Status | Outcome::Natural => Some(-1),
            Outcome::Flag => Some(0),
            Outcome::Positive | Outcome::Number | Outcome::Real => None,
        }
    }
}

/// One line of the table.
#[derive(Clone, Debug)]
pub struct Summary {
    pub arguments: Vec<Use>,
    pub outcome: Outcome,
}

fn without_comments(text: &str) -> impl Iterator<Item = &str> {
    text.lines().filter(|line| !line.is_empty() && !line.starts_with('#'))
}

fn parse_line(line: &str) -> Option<(&str, Summary)> {
    let (names, rest) = line.split_once(':')?;
    let (arguments, outcome) = rest.split_once("->")?;
    let argument = |word| match word {
        "value" => Some(Use::Value),
        "descriptor" => Some(Use::Descriptor),
        "text" => Some(Use::Text),
        "stream" => Some(Use::Stream),
        "fills" => Some(Use::Fills),
        _ => None,
    };
    let outcome = match outcome.trim() {
        "status" => Outcome::Status,
        "flag" => Outcome::Flag,
        "natural" => Outcome::Natural,
        "positive" => Outcome::Positive,
        "number" => Outcome::Number,
        "real" => Outcome::Real,
        _ => return None,
    };
    Some((names, Summary { arguments: arguments.split_whitespace().map(argument).collect::<Option<_>>()?, outcome }))
}

/// The functions of the table, by name.
pub fn summaries() -> &'static HashMap<&'static str, Summary> {
    static SUMMARIES: LazyLock<HashMap<&str, Summary>> = LazyLock::new(|| {
        let mut summaries = HashMap::new();
        for line in without_comments(TABLE) {
            let (names, summary) = parse_line(line).unwrap_or_else(|| panic!("a bad line in the table: {line}"));
            summaries.extend(names.split_whitespace().map(|name| (name, summary.clone())));
        }
        summaries
    });
    &SUMMARIES
}

/// Whether the C library has a function or a variable of this name.
pub fn is_exported(name: &str) -> bool {
    without_comments(NAMES).any(|line| line.contains(name) && line.split(' ').any(|known| known == name))
}

/// Whether a function without a body does more than give a value: it jumps, blocks, starts or ends something.
pub fn changes_control_flow(function: &str) -> bool {
    const FAMILIES: &str = "pthread_ __pthread_ thrd_ mtx_ cnd_ tss_ sem_ exec sig __sig";
    const FUNCTIONS: &str = "fork vfork clone raise kill alarm pause syscall call_once err errx verr verrx error";
    function.ends_with("jmp") || is_among(function, FAMILIES, FUNCTIONS)
}

/// Whether what follows a call of this library function could be impossible even if it does not use the result. The
/// function may wait for another thread, end the process, keep a pointer, or change what a modelled function does.
pub fn has_hidden_effects(function: &str) -> bool {
    const FAMILIES: &str = "accept recv __recv send epoll_ wait mq_ aio_ lio_ timer_ eventfd_ argp_ mkfifo mknod \
        lockf fcntl fe sem msg __libc_ __cxa_";
    const FUNCTIONS: &str = "poll ppoll __poll_chk select pselect flock ioctl connect __read_chk splice tee \
        putenv clearenv _Fork daemon killpg tgkill gsignal ualarm setitimer error_at_line __stack_chk_fail __chk_fail \
        __fortify_fail prctl setrlimit munmap mprotect mremap";
    is_among(function, FAMILIES, FUNCTIONS)
}

fn is_among(function: &str, families: &str, functions: &str) -> bool {
    families.split(' ').any(|family| function.starts_with(family)) || functions.split(' ').any(|name| name == function)
}
