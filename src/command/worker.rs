//! Threads for work that may be deep, or may not end.

use std::sync::mpsc::Receiver;
use std::time::{Duration, Instant};

/// The parser and the passes recurse over the program's syntax. Only the part that is used takes memory.
const STACK_BYTES: usize = 2 << 30;
/// The searches watch the deadline themselves, and then have more to report. This is how long they get to do so.
pub const GRACE: Duration = Duration::from_millis(250);

pub fn spawn(work: impl FnOnce() + Send + 'static) -> std::io::Result<()> {
    std::thread::Builder::new().stack_size(STACK_BYTES).spawn(work).map(drop)
}

/// Where threads are more than cores, the others get more than twice as much time as this one.
pub fn give_way() {
    // SAFETY: it has no preconditions. On Linux it changes the calling thread alone.
    unsafe { libc::nice(4) };
}

/// The next message, unless all senders are gone or those that watch the deadline would have sent it by now.
pub fn receive<T>(receiver: &Receiver<T>, deadline: Option<Instant>) -> Option<T> {
    match deadline {
        Some(deadline) => receiver.recv_timeout((deadline + GRACE / 2).saturating_duration_since(Instant::now())).ok(),
        None => receiver.recv().ok(),
    }
}
