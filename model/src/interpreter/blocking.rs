//! Who waits for whom, and which threads will wait for ever.

use std::collections::BTreeMap;

use super::datum::{Given, Oracle};
use super::{Choice, FUEL, Interpreter, Stop, ThreadId};
use crate::program::Instruction;

const FEW_ROUNDS: usize = 100;

/// Given the thread that each one waits for, those on one cycle, in the order of their numbers.
pub fn cycle_among(holders: &BTreeMap<ThreadId, ThreadId>) -> Option<Vec<ThreadId>> {
    let chain = |first: ThreadId| std::iter::successors(Some(first), |thread| holders.get(thread).copied());
    let member = holders.keys().find_map(|&first| chain(first).nth(holders.len() + 1))?;
    let mut cycle: Vec<_> = chain(member).skip(1).take_while(|&thread| thread != member).chain([member]).collect();
    cycle.sort_unstable();
    Some(cycle)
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

    /// For a thread that has just been blocked: the one that holds its mutex, or that it joins.
    pub fn holder(&self, thread: ThreadId, oracle: &mut dyn Oracle) -> Option<ThreadId> {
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
            .filter_map(|&thread| Some((thread, self.blocked(thread, rounds)?.holder(thread, &mut Given(0)))));
        let waits: Vec<_> = waits.collect();
        if !running.is_empty() && waits.len() == running.len() {
            return Some(running);
        }
        cycle_among(&waits.into_iter().filter_map(|(thread, holder)| Some((thread, holder?))).collect())
    }

    pub fn is_deadlocked(&self) -> bool {
        self.deadlocked_threads().is_some()
    }
}
