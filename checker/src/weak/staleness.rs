//! Leaves out a way of a turn if an older message leads to the same, since a thread that knows less can do more.
//!
//! So the producer of a ring reads only the oldest cursor that shows a free slot. That may be a message which it has
//! refused: the search has had it read that one before it slept.

use propter_model::interpreter::{Portrait, ThreadId};

use super::expansion::{Stepper, Successor};
use super::state::{Alarm, State};
use super::turn::End;
use super::usage::{Fact, Usage};
use crate::explore::inputs::Script;

/// Whether a thread that sleeps here is to be compared with the last message that it has refused.
///
/// A blurred history has lost what would show that an execution with the older message exists.
pub fn recalls_refusal(state: &State, thread: ThreadId, usage: &Usage) -> bool {
    matches!(state.sleeps[thread - 1].as_ref().map(|sleep| &sleep.alarm), Some(Alarm::Message(_)))
        && usage.has(Fact::ReadsAlike(state.run.site(thread)))
        && !usage.has(Fact::SomeHistoryIsBlurred)
}

/// Both come from the same state, by a turn of this thread.
fn outdoes(rival: &State, state: &State, thread: ThreadId, portraits: &mut [Portrait; 2]) -> bool {
    let mut has_same_run = || {
        let [own, other] = portraits;
        rival.portray(own);
        state.portray(other);
        (own.fingerprint, &own.reached) == (other.fingerprint, &other.reached)
    };
    rival.run.hash_of_thread(thread) == state.run.hash_of_thread(thread)
        && (&rival.sleeps, &rival.path) == (&state.sleeps, &state.path)
        && rival.memory.is_within(&state.memory)
        && !state.memory.is_within(&rival.memory)
        && has_same_run()
}

impl<'p> Stepper<'p> {
    /// Tells whether a refused message has outdone one. The thread must then be able to sleep on.
    pub fn drop_outdone(&mut self, before: &State<'p>, thread: ThreadId, successors: &mut Vec<Successor<'p>>) -> bool {
        // An endless run must read each last message in the end.
        if self.goal.seeks_endless_runs() {
            return false;
        }
        let mut index = 0;
        while index < successors.len() {
            let rivals = successors.iter().filter(|rival| rival.has_read_stale).map(|rival| &rival.state);
            if self.is_outdone(&successors[index].state, rivals, thread) {
                self.usage.learn(Fact::ReadsAlike(before.run.site(thread)));
                self.usage.learn(Fact::SomeLoadReadsAlike);
                successors.remove(index);
            } else {
                index += 1;
            }
        }
        let count = successors.len();
        if count > 0 && recalls_refusal(before, thread, &self.usage) {
            let rivals = self.ways_without_refusal(before, thread);
            successors.retain(|successor| !self.is_outdone(&successor.state, rivals.iter(), thread));
        }
        successors.len() < count
    }

    fn is_outdone<'s>(&mut self, state: &State, rivals: impl Iterator<Item = &'s State<'p>>, thread: ThreadId) -> bool
    where
        'p: 's,
    {
        let mut others = rivals.filter(|&rival| !std::ptr::addr_eq(rival, state));
        // A portrait does not show a block that has just been lost.
        others.any(|rival| outdoes(rival, state, thread, &mut self.portraits))
            && !(self.goal.program.tracks_blocks && state.run.clone().collect_garbage())
    }

    fn ways_without_refusal(&mut self, before: &State<'p>, thread: ThreadId) -> Vec<State<'p>> {
        let (mut awake, mut scripts, mut states) = (before.clone(), vec![Script::new()], Vec::new());
        awake.wake(thread);
        while let Some(script) = scripts.pop() {
            let way = self.way(&awake, thread, script, None, &mut scripts);
            if matches!(way.end, End::Paused) && way.deeds.has_read_stale {
                states.push(way.state);
            }
        }
        states
    }
}
