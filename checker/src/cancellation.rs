//! Ends searches from another thread, also while they are inside Z3.

use std::fmt;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread::{self, ThreadId};
use std::time::Duration;

use crate::Options;
use crate::solver::Interrupter;

/// How long to wait before Z3 is interrupted again.
const PAUSE: Duration = Duration::from_millis(5);

/// Once cancelled, it ends all searches whose options it governs.
#[derive(Default)]
pub struct Cancellation {
    is_cancelled: Arc<AtomicBool>,
    questions: Arc<Questions>,
}

/// The questions that Z3 is working on, each with the thread that waits for the answer.
#[derive(Default)]
struct Questions(Mutex<Vec<(ThreadId, Interrupter)>>);

impl Questions {
    fn lock(&self) -> MutexGuard<'_, Vec<(ThreadId, Interrupter)>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Interrupts all of them, and tells whether there were any.
    fn interrupt(&self) -> bool {
        let questions = self.lock();
        for (_, interrupter) in questions.iter() {
            interrupter.interrupt();
        }
        !questions.is_empty()
    }
}

impl Cancellation {
    /// Makes the searches with these options end when this is cancelled.
    pub fn govern(self: &Arc<Self>, options: &mut Options) {
        options.cancel = Some(self.is_cancelled.clone());
        options.cancellation = Some(self.clone());
    }

    /// Returns at once. One call is enough.
    pub fn cancel(&self) {
        let was_cancelled = self.is_cancelled.swap(true, Ordering::Relaxed);
        // Z3 forgets an interrupt that comes just before it starts, so a thread repeats it until Z3 has returned.
        if self.questions.interrupt() && !was_cancelled {
            let questions = self.questions.clone();
            let repeat = move || {
                while questions.interrupt() {
                    thread::sleep(PAUSE);
                }
            };
            if let Err(error) = thread::Builder::new().spawn(repeat) {
                log::debug!(target: "solver", "Z3 is interrupted only once: {error}");
            }
        }
    }

    pub fn is_cancelled(&self) -> bool {
        self.is_cancelled.load(Ordering::Relaxed)
    }

    /// For work that watches only a flag.
    pub fn flag(&self) -> &AtomicBool {
        &self.is_cancelled
    }

    /// Runs `solve`, and interrupts it if this is cancelled meanwhile. `None` if it has been cancelled by the end.
    pub(crate) fn while_solving<T>(&self, interrupter: Interrupter, solve: impl FnOnce() -> T) -> Option<T> {
        let own = thread::current().id();
        self.questions.lock().push((own, interrupter));
        // A call of `cancel` either finds the question in the list, or has set the flag before this looks at it.
        let answer = (!self.is_cancelled()).then(solve);
        self.questions.lock().retain(|&(thread, _)| thread != own);
        answer.filter(|_| !self.is_cancelled())
    }
}

impl fmt::Debug for Cancellation {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.debug_struct("Cancellation").field("is_cancelled", &self.is_cancelled).finish_non_exhaustive()
    }
}

#[cfg(test)]
mod tests {
    use propter_model::interval::Interval;
    use propter_model::term::{Term, Var};

    use super::*;
    use crate::Unknown;
    use crate::solver::Solver;

    /// That so many numbers all differ, though they have one value fewer to choose from.
    fn pigeonhole(count: usize) -> Term {
        let pigeons: Vec<Term> =
            (0..count).map(|index| Var::state(index, Interval::new(2, count as i128)).term()).collect();
        let pairs = (0..count).flat_map(|a| (0..a).map(move |b| (a, b)));
        Term::all(pairs.map(|(a, b)| !pigeons[a].equals(pigeons[b])))
    }

    #[test]
    fn one_cancellation_ends_a_hard_question_without_a_deadline() {
        // The pauses let the interrupt come before Z3 has started, and after.
        for pause in [0, 200].map(Duration::from_millis) {
            let cancellation = Arc::new(Cancellation::default());
            let mut options = Options::default();
            cancellation.govern(&mut options);
            thread::scope(|scope| {
                let asker = scope.spawn(|| Solver::new(options.limit()).is_satisfiable(pigeonhole(24)));
                while cancellation.questions.lock().is_empty() && !asker.is_finished() {
                    thread::yield_now();
                }
                thread::sleep(pause);
                cancellation.cancel();
                assert_eq!(asker.join().unwrap(), Err(Unknown::Deadline));
            });
        }
    }
}
