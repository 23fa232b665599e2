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

/// The notes that models leave for a native replay. `models/notes.c` explains each.
pub const NOTE_EFFECT: &str = "__propter_note_effect";
pub const NOTE_DETAIL: &str = "__propter_note_detail";
pub const NOTE_HANDLER: &str = "__propter_note_handler";
pub const NOTE_CANCELLATION: &str = "__propter_note_cancellation";
pub const NOTE_INTERRUPTION: &str = "__propter_note_interruption";
/// The model that gives a function of the table its new descriptor.
pub const NEW_DESCRIPTOR: &str = "__propter_new_descriptor";

/// What a function of the table does with an argument. The head of the table explains each.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Use {
    Value,
    Descriptor,
    Outside,
    Text,
    Stream,
    Reads,
    Fills,
    Size,
    Input,
    Output,
    Name,
}

#[derive(Clone, Copy, Debug)]
pub struct Argument {
    pub role: Use,
    pub may_be_null: bool,
}

/// What a function of the table gives. The head of the table explains each.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Outcome {
    Status,
    Flag,
    Natural,
    Length,
    Descriptor,
    Error,
    Positive,
    Number,
    Real,
    Message,
    Nothing,
}

impl Outcome {
    /// The result that tells of a failure, if the call can fail and then sets `errno`.
    pub fn failure(self) -> Option<i128> {
        match self {
            Outcome::Status | Outcome::Natural | Outcome::Length | Outcome::Descriptor => Some(-1),
            Outcome::Flag => Some(0),
            _ => None,
        }
    }
}

/// One line of the table.
#[derive(Clone, Debug)]
pub struct Summary {
    pub arguments: Vec<Argument>,
    pub outcome: Outcome,
    pub is_cancellation_point: bool,
}

fn without_comments(text: &str) -> impl Iterator<Item = &str> {
    text.lines().filter(|line| !line.is_empty() && !line.starts_with('#'))
}

fn parse_argument(word: &str) -> Option<Argument> {
    let role = match word.trim_end_matches('?') {
        "value" => Use::Value,
        "descriptor" => Use::Descriptor,
        "outside" => Use::Outside,
        "text" => Use::Text,
        "stream" => Use::Stream,
        "reads" => Use::Reads,
        "fills" => Use::Fills,
        "size" => Use::Size,
        "input" => Use::Input,
        "output" => Use::Output,
        "name" => Use::Name,
        _ => return None,
    };
    Some(Argument { role, may_be_null: word.ends_with('?') })
}

fn parse_line(line: &str) -> Option<(&str, Summary)> {
    let (names, rest) = line.split_once(':')?;
    let (arguments, outcome) = rest.split_once("->")?;
    let is_cancellation_point = outcome.ends_with(", cancels");
    let outcome = match outcome.trim_end_matches(", cancels").trim() {
        "status" => Outcome::Status,
        "flag" => Outcome::Flag,
        "natural" => Outcome::Natural,
        "length" => Outcome::Length,
        "descriptor" => Outcome::Descriptor,
        "error" => Outcome::Error,
        "positive" => Outcome::Positive,
        "number" => Outcome::Number,
        "real" => Outcome::Real,
        "message" => Outcome::Message,
        "nothing" => Outcome::Nothing,
        _ => return None,
    };
    let arguments = arguments.split_whitespace().map(parse_argument).collect::<Option<_>>()?;
    Some((names, Summary { arguments, outcome, is_cancellation_point }))
}

/// Whether a call passes its arguments as the model takes them, and not as the header declares them. The header has
/// `...` or a transparent union there.
pub fn takes_models_parameters(function: &str) -> bool {
    const FUNCTIONS: &str = "syscall fcntl fcntl64 ioctl prctl ptrace accept accept4 recvfrom sendto getsockname \
        getpeername";
    FUNCTIONS.split(' ').any(|name| name == function)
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
    const FUNCTIONS: &str = "vfork clone verr verrx error";
    function.ends_with("jmp") || (is_among(function, FAMILIES, FUNCTIONS) && !summaries().contains_key(function))
}

/// Whether what follows a call of this library function could be impossible even if it does not use the result. The
/// function may wait for another thread, end the process, keep a pointer, or change what a modelled function does.
pub fn has_hidden_effects(function: &str) -> bool {
    const FAMILIES: &str = "recv __recv send epoll_ wait mq_ aio_ lio_ timer_ argp_ mkfifo mknod lockf fe sem msg \
        preadv pwritev posix_spawn freopen __libc_ __cxa_";
    const FUNCTIONS: &str = "ppoll __poll_chk pselect flock __read_chk splice vmsplice tee copy_file_range dup3 \
        close_range closefrom clearenv _Fork daemon killpg tgkill gsignal ssignal bsd_signal sysv_signal ualarm \
        setitimer error_at_line __stack_chk_fail __chk_fail __fortify_fail mremap";
    is_among(function, FAMILIES, FUNCTIONS)
}

fn is_among(function: &str, families: &str, functions: &str) -> bool {
    families.split(' ').any(|family| function.starts_with(family)) || functions.split(' ').any(|name| name == function)
}
