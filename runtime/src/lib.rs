//! The C that propter brings along: headers that replace the system's, models of library functions, and the scheduler
//! that [`replay`] links into the user's program to follow a [`trace`].
//!
//! A model is plain C without directives, written with the `__propter_` intrinsics of the frontend. It defines each
//! function, and each variable that programs may use, on a line that starts in the first column. A pointer to a library type is a `void *` there: what a model
//! must remember about the object goes into its ghost slots, so that the layout of the type does not matter.

macro_rules! embedded {
    ($folder:literal: $($name:literal),* $(,)?) => {
        &[$(($name, include_str!(concat!(env!("CARGO_MANIFEST_DIR"), "/", $folder, "/", $name)))),*]
    };
}

pub mod features;
pub mod library;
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
    "jumps.c", "cleanup.c", "c11_threads.c", "heap.c", "process.c", "exit_handlers.c", "arguments.c", "numbers.c", "string.c",
    "characters.c", "sorting.c", "stdio.c", "format.c", "math.c", "bits.c", "time.c",
    "errno.c", "error_messages.c", "random.c", "seeds.c", "outside_text.c", "environment.c", "options.c", "streams.c",
    "stream_flags.c", "stream_locks.c", "scanning.c", "scanned_strings.c", "calendar.c", "system.c", "gamma.c",
    "case_tables.c", "unmodelled.c", "notes.c", "outside_calls.c", "thread_ends.c", "cancellation.c", "interruptions.c",
    "signal_sets.c", "signal_actions.c", "signal_masks.c", "signal_delivery.c", "signal_sending.c", "signal_waits.c",
    "alarm.c", "futex.c", "system_calls.c", "descriptors.c", "descriptor_control.c", "transfers.c", "channels.c",
    "channel_creation.c", "sockets.c", "polling.c", "epoll.c", "children.c", "fork_handlers.c", "mappings.c",
    "directories.c", "paths.c", "lines.c", "diagnostics.c", "string_extensions.c", "conversions.c", "addresses.c",
    "databases.c", "scheduling.c", "foreign_code.c", "patterns.c", "date_formats.c", "given_options.c",
    "system_semaphores.c", "library_memory.c", "exact_scanning.c", "fortified.c",
);

/// The function that a thread's start function returns to, in a program that uses the model of one of its hooks.
pub const THREAD_END: &str = "__propter_end_of_thread";
pub const THREAD_END_HOOKS: [&str; 3] =
    ["__propter_hook_destroy_keys", "__propter_hook_thread_gone", "__propter_hook_note_end"];
/// Its model lets the last thread run what `exit` would.
pub const LAST_THREAD: &str = "__propter_count_threads";

/// The name of an object that a model allocates for itself. A native run has no such object.
pub const HIDDEN: &str = "(library object)";

/// Whether a call of the function does nothing unless the program uses its model for something else.
pub fn is_hook(function: &str) -> bool {
    function.starts_with("__propter_hook_")
}

/// The name and text of the model that defines a function or a variable.
pub fn model_of(name: &str) -> Option<(&'static str, &'static str)> {
    static BY_NAME: LazyLock<HashMap<&str, (&str, &str)>> = LazyLock::new(|| {
        let functions =
            |model: &'static (&str, &str)| model.1.lines().filter_map(defined_name).map(|name| (name, *model));
        MODELS.iter().rev().flat_map(functions).collect()
    });
    BY_NAME.get(name).copied()
}

/// The name that a line of a model defines for others. A variable must have an initialiser.
pub fn defined_name(line: &str) -> Option<&str> {
    let starts = line.starts_with(|first: char| first.is_ascii_alphabetic() || first == '_');
    let is_private = ["static ", "enum ", "typedef "].iter().any(|word| line.starts_with(word));
    let end = line.find(['(', '=']).filter(|_| starts && !is_private)?;
    let is_definition = line[end..].starts_with('=') || !line.ends_with(';');
    Some(line[..end].trim_end().rsplit_once([' ', '*']).filter(|_| is_definition)?.1)
}
