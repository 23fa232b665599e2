//! Who waits for whom, and which threads will wait for ever.

use std::collections::BTreeMap;

use super::datum::{Given, Oracle};
use super::{Choice, FUEL, Interpreter, Stop, ThreadId};
use crate::focus::Standing;
use crate::obligation::Obligation;
use crate::program::Instruction;

const FEW_ROUNDS: usize = 100;

/// What there is to know of a blocked thread.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub struct Wait {
    /// The thread that holds its mutex, or that it joins.
    pub holder: Option<ThreadId>,
    pub standing: Standing,
}

/// The threads of a deadlock that counts, in the order of their numbers. `are_all` says that no thread is running but
/// the blocked ones. Otherwise only a cycle of locks and joins is a deadlock.
pub fn deadlock_among(waits: &BTreeMap<ThreadId, Wait>, are_all: bool) -> Option<Vec<ThreadId>> {
    let counts = |threads: &Vec<ThreadId>| {
        let has = |standing: Standing| threads.iter().any(|thread| waits[thread].standing == standing);
        has(Standing::Wanted) && !has(Standing::Suppressed)
    };
    let cycle_through = |first: ThreadId| {
        let chain = || std::iter::successors(Some(first), |thread| waits.get(thread)?.holder).take(waits.len() + 1);
        let length = chain().skip(1).position(|thread| thread == first)? + 1;
        let mut cycle: Vec<_> = chain().take(length).collect();
        cycle.sort_unstable();
        Some(cycle)
    };
    let all = are_all.then(|| waits.keys().copied().collect());
    all.into_iter().chain(waits.keys().filter_map(|&first| cycle_through(first))).find(counts)
}

impl<'p> Interpreter<'p> {
    /// The state in which the thread turns out to wait in a synchronisation call. An atomic section waits as a whole.
    pub(super) fn blocked(&self, thread: ThreadId, rounds: usize) -> Option<Interpreter<'p>> {
        let mut trial = self.clone();
        trial.approach_within(thread, rounds).ok()?;
        for _ in 0..FUEL {
            match trial.step(Choice { thread, value: 0 }) {
                Ok(()) if trial.exclusive.is_some() => {}
                result => return (result == Err(Stop::Blocked)).then_some(trial),
            }
        }
        None
    }

    /// What a thread that has just been blocked waits for.
    pub fn wait_of(&self, thread: ThreadId, oracle: &mut dyn Oracle) -> Wait {
        Wait { holder: self.holder(thread, oracle), standing: self.standing(thread) }
    }

    /// The call in which the thread turns out to wait.
    pub fn blocking_call(&self, thread: ThreadId) -> Option<Obligation> {
        Some(self.blocked(thread, FUEL)?.statement_of(thread))
    }

    fn holder(&self, thread: ThreadId, oracle: &mut dyn Oracle) -> Option<ThreadId> {
        match *self.frame(thread).instruction()? {
            Instruction::Lock(mutex) => self.owner_of(self.address(thread, mutex, 0, oracle).ok()?),
            Instruction::Join { thread: handle, .. } => self.other_thread(thread, handle, oracle).ok(),
            _ => None,
        }
    }

    /// All that are left if each is blocked, or else some that wait for each other in a cycle of locks and joins.
    pub fn deadlocked_threads(&self) -> Option<Vec<ThreadId>> {
        // A bystander may be in a loop that never comes to a step, and is not worth waiting for if others deadlock.
        self.deadlocked_within(FEW_ROUNDS).or_else(|| self.deadlocked_within(FUEL))
    }

    /// Each thread gets so many rounds of loops to come to its next step.
    fn deadlocked_within(&self, rounds: usize) -> Option<Vec<ThreadId>> {
        let running: Vec<_> = self.running_threads().filter(|_| self.exclusive.is_none()).collect();
        let waits = running
            .iter()
            .filter_map(|&thread| Some((thread, self.blocked(thread, rounds)?.wait_of(thread, &mut Given(0)))));
        let waits: BTreeMap<_, _> = waits.collect();
        deadlock_among(&waits, waits.len() == running.len())
    }

    pub fn is_deadlocked(&self) -> bool {
        self.deadlocked_threads().is_some()
    }
}
