//! Threads for work that may be deep, or may not end.

use std::sync::mpsc::{self, Receiver};
use std::time::{Duration, Instant};

/// The parser and the passes recurse over the program's syntax. Only the part that is used takes memory.
const STACK_BYTES: usize = 2 << 30;
const SMALLEST_STACK: usize = 8 << 20;
/// Under a limit on address space all of a stack counts, so each gets one of so many parts. The engines of an
/// earlier property may still have theirs when the next ones start.
const STACK_SHARES: usize = 48;
/// The searches watch the deadline themselves, and then have more to report. This is how long they get to do so.
pub const GRACE: Duration = Duration::from_millis(250);

/// The bytes that `ulimit -v` or `ulimit -d` leaves the process, if there is such a limit.
pub fn address_space() -> Option<usize> {
    let limit_of = |resource| {
        let mut limit = libc::rlimit { rlim_cur: libc::RLIM_INFINITY, rlim_max: 0 };
        // SAFETY: the call fills in the structure, or leaves it alone.
        unsafe { libc::getrlimit(resource, &mut limit) };
        (limit.rlim_cur != libc::RLIM_INFINITY).then_some(limit.rlim_cur as usize)
    };
    [libc::RLIMIT_AS, libc::RLIMIT_DATA].into_iter().filter_map(limit_of).min()
}

/// The C library reserves 64 MB of addresses for each thread that allocates, unless the threads share one arena.
fn share_one_arena() {
    #[cfg(target_env = "gnu")]
    // SAFETY: it has no preconditions.
    unsafe {
        libc::mallopt(libc::M_ARENA_MAX, 1)
    };
}

/// Takes a smaller stack if the system refuses a large one.
pub fn spawn<Work: FnOnce() + Send + 'static>(work: Work) -> std::io::Result<()> {
    let mut bytes = STACK_BYTES;
    if let Some(limit) = address_space() {
        share_one_arena();
        bytes = (limit / STACK_SHARES).clamp(SMALLEST_STACK, STACK_BYTES);
    }
    loop {
        // The work is handed over once the thread exists, because a failed attempt drops its closure.
        let (sender, receiver) = mpsc::channel::<Work>();
        match std::thread::Builder::new().stack_size(bytes).spawn(move || receiver.recv().map(|work| work())) {
            Ok(_) => break sender.send(work).map_err(|_| std::io::Error::other("it has ended at once")),
            Err(error) if bytes <= SMALLEST_STACK => break Err(error),
            Err(_) => bytes /= 2,
        }
    }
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
