//! Ends searches from another thread, also while they are inside Z3.
//!
//! It keeps Z3 to the searches' deadlines too. Z3's own timeout would do that with threads that never end.

use std::fmt;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread::{self, ThreadId};
use std::time::Instant;

use crate::Options;
use crate::solver::Interrupter;

/// Some thread must call [`Cancellation::poll`] every few milliseconds, as long as a search that it governs is running.
#[derive(Default)]
pub struct Cancellation {
    is_cancelled: Arc<AtomicBool>,
    questions: Mutex<Vec<Question>>,
}

/// One that Z3 is working on.
struct Question {
    asker: ThreadId,
    deadline: Option<Instant>,
    interrupter: Interrupter,
}

impl Cancellation {
    /// Makes the searches with these options end when this is cancelled.
    pub fn govern(self: &Arc<Self>, options: &mut Options) {
        options.cancel = Some(self.is_cancelled.clone());
        options.cancellation = Some(self.clone());
    }

    pub fn cancel(&self) {
        self.is_cancelled.store(true, Ordering::Relaxed);
        self.poll();
    }

    /// Interrupts the questions that must end. Once is not enough: Z3 forgets an interrupt that comes just before it starts.
    pub fn poll(&self) {
        for question in self.questions().iter().filter(|question| self.must_end(question.deadline)) {
            question.interrupter.interrupt();
        }
    }

    pub fn is_cancelled(&self) -> bool {
        self.is_cancelled.load(Ordering::Relaxed)
    }

    /// For work that watches only a flag.
    pub fn flag(&self) -> &AtomicBool {
        &self.is_cancelled
    }

    fn must_end(&self, deadline: Option<Instant>) -> bool {
        self.is_cancelled() || deadline.is_some_and(|deadline| Instant::now() >= deadline)
    }

    fn questions(&self) -> MutexGuard<'_, Vec<Question>> {
        self.questions.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Runs `solve` with the interrupter at hand. `None` if that may have been used.
    pub(crate) fn while_solving<T>(
        &self,
        interrupter: Interrupter,
        deadline: Option<Instant>,
        solve: impl FnOnce() -> T,
    ) -> Option<T> {
        let asker = thread::current().id();
        self.questions().push(Question { asker, deadline, interrupter });
        let answer = (!self.must_end(deadline)).then(solve);
        self.questions().retain(|question| question.asker != asker);
        answer.filter(|_| !self.must_end(deadline))
    }
}

impl fmt::Debug for Cancellation {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.debug_struct("Cancellation").field("is_cancelled", &self.is_cancelled).finish_non_exhaustive()
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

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
    fn a_hard_question_ends_at_a_cancellation_or_a_deadline() {
        // The pauses let the interrupt come before Z3 has started, and after.
        for (pause, has_deadline) in [(0, false), (200, false), (200, true)] {
            let pause = Duration::from_millis(pause);
            let cancellation = Arc::new(Cancellation::default());
            let mut options = Options { deadline: has_deadline.then(|| Instant::now() + pause), ..Options::default() };
            cancellation.govern(&mut options);
            thread::scope(|scope| {
                let asker = scope.spawn(|| Solver::new(options.limit()).is_satisfiable(pigeonhole(24)));
                while cancellation.questions().is_empty() && !asker.is_finished() {
                    thread::yield_now();
                }
                thread::sleep(pause);
                if !has_deadline {
                    cancellation.cancel();
                }
                while !asker.is_finished() {
                    cancellation.poll();
                    thread::sleep(Duration::from_millis(1));
                }
                assert_eq!(asker.join().unwrap(), Err(Unknown::Deadline));
            });
        }
    }
}
