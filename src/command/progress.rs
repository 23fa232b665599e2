//! One line on a terminal that says what a long run is doing.

use std::io::IsTerminal;
use std::time::{Duration, Instant};

use propter_checker::Effort;

use super::output;
use crate::engines;

const FIRST_AFTER: Duration = Duration::from_secs(1);
const EVERY: Duration = Duration::from_millis(200);
/// Back to the start of the line, which is then erased.
const ERASE: &str = "\r\x1b[K";
/// A line that wraps could not be erased.
const NO_WRAP: [&str; 2] = ["\x1b[?7l", "\x1b[?7h"];

pub struct Progress {
    /// `None` without a terminal.
    next: Option<Instant>,
    deadline: Option<Instant>,
    is_shown: bool,
}

impl Progress {
    pub fn new(deadline: Option<Instant>) -> Progress {
        let is_terminal = std::io::stderr().is_terminal() && std::env::var_os("TERM").is_none_or(|name| name != "dumb");
        Progress { next: is_terminal.then(|| Instant::now() + FIRST_AFTER), deadline, is_shown: false }
    }

    pub fn show(&mut self, property: &str, (decided, known): (usize, usize), effort: &Effort) {
        let now = Instant::now();
        if self.next.is_some_and(|next| now >= next) {
            let left = self.deadline.map(|end| format!("; {} s left", end.saturating_duration_since(now).as_secs()));
            let work = engines::effort(effort).unwrap_or("reading the program".into());
            let counts = if known > 0 { format!("; {decided} of {known} obligations decided") } else { String::new() };
            let [off, on] = NO_WRAP;
            let (property, left) = (propter_report::printable(property), left.unwrap_or_default());
            output::print_to_error(&format!("{ERASE}{off}{property}: {work}{counts}{left}{on}"));
            self.next = Some(now + EVERY);
            self.is_shown = true;
        }
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        if self.is_shown {
            output::print_to_error(ERASE);
        }
    }
}
