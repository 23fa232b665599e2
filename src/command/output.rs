//! Where results go: standard output, standard error, and files.

mod file;

use std::io::{ErrorKind, IsTerminal, Write};

use propter_report::printable;

pub use file::{EXECUTABLE, Output, PLAIN, refuse_overwriting};

pub fn has_colour() -> bool {
    std::io::stdout().is_terminal() && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty())
}

/// A reader that has gone is no error.
pub fn print(text: &str) -> Result<(), String> {
    match std::io::stdout().write_all(text.as_bytes()) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => Err(format!("cannot write the report: {error}")),
        _ => Ok(()),
    }
}

/// Unlike `eprint!`, this does not panic if standard error is closed or full.
pub fn print_to_error(text: &str) {
    drop(std::io::stderr().write_all(text.as_bytes()));
}

/// Says one line on standard error.
pub fn note(message: impl AsRef<str>) {
    print_to_error(&format!("propter: {}\n", printable(message.as_ref())));
}
