//! The `propter` command.

// `print!` and `eprint!` panic if their stream is closed. The module `output` has what to use in their place.
#![deny(clippy::print_stdout, clippy::print_stderr)]

mod arguments;
mod assumptions;
mod causes;
mod check;
mod competition;
mod counterexample;
mod ending;
mod engines;
mod finding;
mod goal;
mod guesses;
mod manual;
mod narration;
mod output;
mod recheck;
mod replay;
mod report;
mod signals;
mod supervisor;
mod survey;
mod trace;
mod verify;
mod witness;
mod worker;

use std::process::ExitCode;

use arguments::Command;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

const BAD_INPUT: u8 = 2;

fn main() -> ExitCode {
    signals::catch();
    let status = arguments::parse().and_then(|command| match command {
        Command::Check(request) => check::check(*request),
        Command::Recheck(request) => recheck::recheck(request).map(|is_valid| u8::from(!is_valid)),
        Command::Replay(request) => replay::replay(&request).map(|is_shown| u8::from(!is_shown)),
        Command::Completions { shell } => output::print(&manual::completions(shell)).map(|()| 0),
        Command::Man => output::print(&manual::page()).map(|()| 0),
    });
    let status = status.unwrap_or_else(|message| {
        output::note(message);
        BAD_INPUT
    });
    supervisor::exit(status)
}
