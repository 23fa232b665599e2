//! Threads for work that may be deep, or may not end.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::{Mutex, MutexGuard, PoisonError, mpsc};
use std::thread::{Builder, Scope, ScopedJoinHandle};
use std::time::Duration;

use rustix::process::{Pid, getpriority_process, setpriority_process};

use crate::machine;

/// The parser and the passes recurse over the program's syntax. Only the part that is used takes memory.
const STACK_BYTES: usize = 2 << 30;
const SMALLEST_STACK: usize = 8 << 20;
/// Under a limit on address space all of a stack counts, so each gets one of so many parts.
const STACK_SHARES: usize = 96;
/// With this, a thread gets less than half as much time as one that does not give way.
const NICENESS: i32 = 4;
/// The searches watch the deadline themselves, and then have more to report. This is how long they get to do so.
pub const GRACE: Duration = Duration::from_millis(250);
/// How often a thread that waits for others looks at the limits.
pub const POLL: Duration = Duration::from_millis(10);

/// Joining it also waits for what the thread must tear down, such as its Z3 context.
pub type Worker<'scope> = ScopedJoinHandle<'scope, ()>;

/// The C library reserves 64 MB of addresses for each thread that allocates, unless the threads share one arena.
fn share_one_arena() {
    #[cfg(target_env = "gnu")]
    // SAFETY: it has no preconditions.
    unsafe {
        libc::mallopt(libc::M_ARENA_MAX, 1)
    };
}

/// Takes a smaller stack if the system refuses a large one. A panic ends only the work.
pub fn spawn<'scope, Work: FnOnce() + Send + 'scope>(
    scope: &'scope Scope<'scope, '_>,
    work: Work,
) -> std::io::Result<Worker<'scope>> {
    let mut bytes = STACK_BYTES;
    if let Some(limit) = machine::address_space() {
        share_one_arena();
        bytes = (limit / STACK_SHARES).clamp(SMALLEST_STACK, STACK_BYTES);
    }
    loop {
        // The work is handed over once the thread exists, because a failed attempt drops its closure.
        let (sender, receiver) = mpsc::channel::<Work>();
        let run = move || {
            if let Ok(work) = receiver.recv() {
                catch_unwind(AssertUnwindSafe(work)).ok();
            }
        };
        match Builder::new().name("propter".into()).stack_size(bytes).spawn_scoped(scope, run) {
            Ok(worker) => {
                sender.send(work).ok();
                return Ok(worker);
            }
            Err(error) if bytes <= SMALLEST_STACK => return Err(error),
            Err(_) => bytes /= 2,
        }
    }
}

/// For where threads are more than cores. On Linux it changes the calling thread alone, and those that it starts.
pub fn give_way() {
    rustix::process::nice(NICENESS).ok();
}

/// Threads that another can make give way.
#[derive(Default)]
pub struct Yielding(Mutex<Vec<Pid>>);

impl Yielding {
    /// The calling thread is one of them during the work.
    pub fn during<T>(&self, work: impl FnOnce() -> T) -> T {
        let own = rustix::thread::gettid();
        self.threads().push(own);
        let result = catch_unwind(AssertUnwindSafe(work));
        // The system may give the number of an ended thread to any other.
        self.threads().retain(|&other| other != own);
        result.unwrap_or_else(|panic| resume_unwind(panic))
    }

    /// Puts them behind those that have called [`give_way`], once.
    pub fn give_way(&self) {
        for thread in self.threads().drain(..).map(Some) {
            getpriority_process(thread).and_then(|now| setpriority_process(thread, now + 2 * NICENESS)).ok();
        }
    }

    fn threads(&self) -> MutexGuard<'_, Vec<Pid>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Waits for the threads to end. They may miss a request to do so, so `ask_to_end` is called again and again.
pub fn end_all(workers: Vec<Worker>, ask_to_end: impl Fn()) {
    let mut pause = Duration::from_micros(200);
    while workers.iter().any(|worker| !worker.is_finished()) {
        ask_to_end();
        std::thread::sleep(pause);
        pause = POLL.min(2 * pause);
    }
    for worker in workers {
        worker.join().ok();
    }
}
