//! `propter recheck`: the outcome in words and as an exit status, within the time limit whatever the check is doing.

use std::sync::mpsc;
use std::time::{Duration, Instant};

use propter_report::printable;
use propter_report::result::Obstacle;

use super::arguments::Recheck;
use super::output;
use crate::recheck::{Failure, check_file};
use crate::worker::{self, GRACE};

/// Ends the process as soon as the outcome is known. It returns only if the check cannot start.
pub fn recheck(arguments: &Recheck) -> Result<u8, String> {
    let name = arguments.proof.display();
    let deadline = Instant::now().checked_add(arguments.timeout).filter(|_| !arguments.timeout.is_zero());
    let (sender, receiver) = mpsc::channel();
    let check = move || {
        let program = &arguments.program;
        sender.send(check_file(&arguments.proof, &program.files, |build| program.options(build), deadline)).ok();
    };
    std::thread::scope(|scope| {
        worker::spawn(scope, check).map_err(|error| format!("cannot start a thread: {error}"))?;
        let result = receiver.recv_timeout(deadline.map_or(Duration::MAX, |_| arguments.timeout + GRACE / 2));
        let is_late = deadline.is_some_and(|deadline| Instant::now() >= deadline);
        let (lines, status) = match result {
            Ok(Ok(lines)) => (lines, 0),
            Ok(Err(Failure::BadInput(message))) => super::exit(Err(message)),
            _ if is_late => {
                (vec![format!("not rechecked: {name}: the time limit was reached; try a larger --timeout")], 1)
            }
            Ok(Err(Failure::Rejected(cause))) => (vec![format!("rejected: {cause}")], 1),
            Err(_) => (vec![format!("not rechecked: {name}: {}", Obstacle::crash().what)], 1),
        };
        super::exit(
            output::print(&lines.iter().map(|line| printable(line) + "\n").collect::<String>()).map(|()| status),
        )
    })
}
