//! What each observation means, in a few words.

use std::collections::HashMap;

use propter_model::interpreter::{Effect, Interpreter, Observation, ThreadId};

use crate::finding::Thread;

pub const CONDITION_WAITS: [&str; 4] = ["pthread_cond_wait", "pthread_cond_timedwait", "cnd_wait", "cnd_timedwait"];

/// A thread in a wait on a condition variable.
struct Waiter<'a> {
    condition: &'a str,
    is_asleep: bool,
    /// Who has signalled since, last.
    waker: Option<ThreadId>,
}

/// Goes through the observations of a run in order.
pub struct Effects<'a> {
    run: &'a Interpreter<'a>,
    waiters: HashMap<ThreadId, Waiter<'a>>,
    /// For each thread, its last observation.
    last: HashMap<ThreadId, usize>,
}

impl<'a> Effects<'a> {
    pub fn new(run: &'a Interpreter<'a>) -> Self {
        let last = run.observations().iter().enumerate().map(|(index, observation)| (observation.thread, index));
        Effects { run, waiters: HashMap::new(), last: last.collect() }
    }

    pub fn describe(&mut self, index: usize, threads: &[Thread]) -> Option<String> {
        let Observation { thread, span, effect } = &self.run.observations()[index];
        let name = |thread: ThreadId| &threads[thread - 1].name;
        Some(match effect {
            Effect::Read { name, value } => format!("{name} is {value}"),
            Effect::Write { name, value } => format!("{name} = {value}"),
            Effect::Input(value) => format!("gets {value} as input"),
            Effect::Spurious => "a spurious wake-up or failure".into(),
            Effect::Checkpoint => "gets here".into(),
            Effect::Lock(mutex) => match self.waiters.remove(thread).map(|waiter| waiter.waker) {
                Some(Some(waker)) => format!("is woken by {} and locks {mutex}", name(waker)),
                Some(None) => format!("wakes up spuriously, as a wait may, and locks {mutex}"),
                None => format!("locks {mutex}"),
            },
            Effect::Unlock(mutex) if let Some(waiter) = self.waiters.get_mut(thread) => {
                waiter.is_asleep = true;
                format!("unlocks {mutex} and goes to sleep")
            }
            Effect::Unlock(mutex) => format!("unlocks {mutex}"),
            Effect::Spawn(child) => format!("starts {}", name(*child)),
            Effect::Join(child) => format!("joins {}", name(*child)),
            Effect::Call { function, object } => {
                let is_pending = self.last[thread] == index && self.run.call_stack(*thread).first() == Some(span);
                self.call(*thread, function, object, is_pending)?
            }
            Effect::Note(note) => note.clone(),
            Effect::Free(block) => format!("frees {block}"),
        })
    }

    /// Calls of other functions say enough by their accesses.
    fn call(&mut self, thread: ThreadId, function: &str, object: &'a str, is_pending: bool) -> Option<String> {
        let verb = match function {
            "pthread_cond_signal" | "cnd_signal" => return Some(self.signal(thread, "signals", object)),
            "pthread_cond_broadcast" | "cnd_broadcast" => return Some(self.signal(thread, "broadcasts", object)),
            _ if CONDITION_WAITS.contains(&function) => {
                self.waiters.insert(thread, Waiter { condition: object, is_asleep: false, waker: None });
                "is about to wait on"
            }
            "sem_wait" | "pthread_barrier_wait" | "pthread_rwlock_rdlock" | "pthread_rwlock_wrlock" if is_pending => {
                "waits for"
            }
            "sem_wait" => "takes one from",
            "sem_post" => "adds one to",
            "pthread_barrier_wait" => "waits for the others, and passes",
            "pthread_rwlock_rdlock" => "read-locks",
            "pthread_rwlock_wrlock" => "write-locks",
            "pthread_rwlock_unlock" => "unlocks",
            _ => return None,
        };
        Some(format!("{verb} {object}"))
    }

    fn signal(&mut self, thread: ThreadId, verb: &str, condition: &str) -> String {
        let mut sleepers = 0;
        for waiter in self.waiters.values_mut().filter(|waiter| waiter.condition == condition) {
            waiter.waker = Some(thread);
            sleepers += usize::from(waiter.is_asleep);
        }
        match sleepers {
            0 => format!("{verb} {condition}, on which nobody sleeps"),
            1 => format!("{verb} {condition}"),
            _ => format!("{verb} {condition}, on which {sleepers} threads sleep"),
        }
    }
}
