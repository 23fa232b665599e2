//! The C that propter brings along: headers that replace the system's, models of library functions, and the scheduler
//! that [`replay`] links into the user's program to follow a [`trace`].
//!
//! A model is plain C without directives, written with the `__propter_` intrinsics of the frontend. It defines each
//! function on a line that starts in the first column. A pointer to a library type is a `void *` there: what a model
//! must remember about the object goes into its ghost slots, so that the layout of the type does not matter.

macro_rules! embedded {
    ($folder:literal: $($name:literal),* $(,)?) => {
        &[$(($name, include_str!(concat!(env!("CARGO_MANIFEST_DIR"), "/", $folder, "/", $name)))),*]
    };
}

pub mod replay;
pub mod scratch;
pub mod trace;

use std::collections::HashMap;
use std::sync::LazyLock;

/// The names and texts of the headers.
pub const HEADERS: &[(&str, &str)] = embedded!("include": "pthread.h", "stdatomic.h");

/// These come on top when the program is compiled with `-O`, for the verifier and for a native run alike.
pub const HEADERS_WHEN_OPTIMISING: &[(&str, &str)] = embedded!("include/optimised": "features.h", "ctype.h");

const MODELS: &[(&str, &str)] = embedded!("models":
    "thread.c", "last_thread.c", "attributes.c", "objects.c", "deadlines.c",
    "mutex.c", "condition.c", "rwlock.c", "spinlock.c", "semaphore.c", "barrier.c", "once.c", "keys.c",
    "cleanup.c", "c11_threads.c", "heap.c", "process.c", "exit_handlers.c", "arguments.c", "numbers.c", "string.c",
    "characters.c", "sorting.c", "stdio.c", "format.c", "math.c", "bits.c", "time.c",
);

/// The function that a thread's start function returns to, in a program that uses the model of one of its hooks.
pub const THREAD_END: &str = "__propter_end_of_thread";
pub const THREAD_END_HOOKS: [&str; 2] = ["__propter_hook_destroy_keys", "__propter_hook_thread_gone"];
/// Its model lets the last thread run what `exit` would.
pub const LAST_THREAD: &str = "__propter_count_threads";

/// Whether a call of the function does nothing unless the program uses its model for something else.
pub fn is_hook(function: &str) -> bool {
    function.starts_with("__propter_hook_")
}

/// The name and text of the model that defines `function`.
pub fn model_of(function: &str) -> Option<(&'static str, &'static str)> {
    static BY_FUNCTION: LazyLock<HashMap<&str, (&str, &str)>> = LazyLock::new(|| {
        let functions =
            |model: &'static (&str, &str)| model.1.lines().filter_map(defined_function).map(|name| (name, *model));
        MODELS.iter().rev().flat_map(functions).collect()
    });
    BY_FUNCTION.get(function).copied()
}

fn defined_function(line: &str) -> Option<&str> {
    let is_head = line.starts_with(|first: char| first.is_ascii_alphabetic() || first == '_') && !line.ends_with(';');
    Some(is_head.then_some(line)?.split('(').next()?.rsplit_once([' ', '*'])?.1)
}

/// Whether a library function without a model does more than give a value: it jumps, blocks, starts or ends something.
pub fn changes_control_flow(function: &str) -> bool {
    const FAMILIES: &[&str] =
        &["pthread_", "__pthread_", "thrd_", "mtx_", "cnd_", "tss_", "sem_", "exec", "sig", "__sig"];
    const FUNCTIONS: &[&str] = &[
        "fork",
        "vfork",
        "clone",
        "raise",
        "kill",
        "alarm",
        "pause",
        "syscall",
        "call_once",
        "err",
        "errx",
        "verr",
        "verrx",
        "error",
    ];
    FAMILIES.iter().any(|family| function.starts_with(family))
        || function.ends_with("jmp")
        || FUNCTIONS.contains(&function)
}
