//! The `propter` command.

mod arguments;
mod check;
mod manual;
mod output;
mod progress;
mod recheck;
mod replay;
mod signals;
mod task;
mod terminal;

use std::process::ExitCode;

use arguments::Command;

const BAD_INPUT: u8 = 2;
/// The variable that chooses the topics to log, as in `jobs,passes`.
const TOPICS: &str = "PROPTER_LOG";

/// All of the command but its allocator, which `release_memory` makes hand freed memory back. It ends the process.
pub fn run_command(release_memory: fn()) -> ExitCode {
    signals::catch();
    propter_frontend::in_use::keep_track();
    if let Ok(topics) = std::env::var(TOPICS) {
        start_log(&topics);
    }
    exit(arguments::parse().and_then(|command| match command {
        Command::Check(arguments) => check::check(&arguments, release_memory),
        Command::Recheck(arguments) => recheck::recheck(&arguments),
        Command::Replay(arguments) => replay::replay(&arguments).map(|is_shown| u8::from(!is_shown)),
        Command::Completions { shell } => output::print(&manual::completions(shell)).map(|()| 0),
        Command::Man => output::print(&manual::page()).map(|()| 0),
    }))
}

fn start_log(topics: &str) {
    use std::io::Write;
    let started = std::time::Instant::now();
    let mut logger = env_logger::Builder::new();
    logger.format(move |out, line| {
        writeln!(out, "[{:7.3} {}] {}", started.elapsed().as_secs_f64(), line.target(), line.args())
    });
    logger.parse_filters(topics).init();
}

/// Ends the process at once, with this status or with the message for bad input. Other threads may still be inside Z3,
/// whose destructors must not run under them.
fn exit(status: Result<u8, String>) -> ! {
    let status = status.unwrap_or_else(|message| {
        output::note(message);
        BAD_INPUT
    });
    propter_runtime::scratch::clean_up();
    signal_hook::low_level::exit(status.into())
}
