//! What each observation means, in a few words.

use std::collections::HashMap;

use propter_model::interpreter::{Effect, Interpreter, Observation, Position, ThreadId};
use propter_model::library::{Role, role_of};
use propter_model::program::Exit;
use propter_model::source::Span;

use propter_report::result::Thread;

/// The mutex or the like that has a part of this name, which only glibc knows.
fn library_object(name: &str) -> Option<&str> {
    [".__data", ".__size", ".__align"].iter().find_map(|member| Some(name.split_once(member)?.0))
}

fn is_failure(position: &Position) -> bool {
    position.instruction.is_none() && matches!(position.exit, Exit::Fail(_))
}

/// A thread in a wait on a condition variable.
struct Waiter<'a> {
    condition: &'a str,
    is_asleep: bool,
    is_timed: bool,
    /// Who has signalled since, last.
    waker: Option<ThreadId>,
}

/// Goes through the observations of a run in order.
pub struct Effects<'a> {
    run: &'a Interpreter<'a>,
    waiters: HashMap<ThreadId, Waiter<'a>>,
    /// For each thread, its last observation.
    last: HashMap<ThreadId, usize>,
    /// For each thread, where its latest observation was, and the mutex or the like whose bytes it has read there.
    last_spans: HashMap<ThreadId, Span>,
    copied: HashMap<ThreadId, &'a str>,
}

impl<'a> Effects<'a> {
    pub fn new(run: &'a Interpreter<'a>) -> Self {
        let last = run.observations().iter().enumerate().map(|(index, observation)| (observation.thread, index));
        Effects {
            run,
            waiters: HashMap::new(),
            last: last.collect(),
            last_spans: HashMap::new(),
            copied: HashMap::new(),
        }
    }

    pub fn describe(&mut self, index: usize, threads: &[Thread]) -> Option<String> {
        let Observation { thread, span, effect, path } = &self.run.observations()[index];
        let shown = |name: &'a String| path.as_ref().unwrap_or(name).as_str();
        let name = |thread: ThreadId| &threads[thread - 1].name;
        if self.last_spans.insert(*thread, *span).is_some_and(|last| last != *span) {
            self.copied.remove(thread);
        }
        Some(match effect {
            Effect::Read { name, .. } if let Some(object) = library_object(shown(name)) => {
                self.copied.insert(*thread, object);
                return None;
            }
            Effect::Write { name, .. } if let Some(object) = library_object(shown(name)) => {
                match self.copied.get(thread) {
                    Some(original) => format!("copies {original} to {object}"),
                    None => format!("writes the bytes of {object}"),
                }
            }
            Effect::Read { name, value } => format!("{} is {value}", shown(name)),
            Effect::Write { name, value } => format!("{} = {value}", shown(name)),
            Effect::Input(value) => format!("gets {value} as input"),
            Effect::Spurious => "a spurious wake-up or failure".into(),
            Effect::Checkpoint => "gets here".into(),
            Effect::Lock(mutex) => {
                let mutex = shown(mutex);
                match self.waiters.remove(thread) {
                    Some(Waiter { waker: Some(waker), .. }) => format!("is woken by {} and locks {mutex}", name(waker)),
                    Some(Waiter { is_timed: true, .. }) => format!("wakes up with no signal, and locks {mutex}"),
                    Some(_) => format!("wakes up spuriously, as a wait may, and locks {mutex}"),
                    None => format!("locks {mutex}"),
                }
            }
            Effect::Unlock(mutex) if let Some(waiter) = self.waiters.get_mut(thread) => {
                waiter.is_asleep = true;
                format!("unlocks {} and goes to sleep", shown(mutex))
            }
            Effect::Unlock(mutex) => format!("unlocks {}", shown(mutex)),
            Effect::Spawn(child) => format!("starts {}", name(*child)),
            Effect::Join(child) => format!("joins {}", name(*child)),
            Effect::Call { function, object } => {
                let is_pending = self.last[thread] == index && self.run.call_stack(*thread).first() == Some(span);
                self.call(*thread, function, [object, shown(object)], is_pending)?
            }
            Effect::Note(note) => note.clone(),
            Effect::Free(block) => format!("frees {block}"),
        })
    }

    /// Calls of other functions say enough by their accesses. `names` are the object's own, and the one that is shown.
    fn call(&mut self, thread: ThreadId, function: &str, names: [&'a str; 2], is_pending: bool) -> Option<String> {
        let [object, shown] = names;
        let verb = match role_of(function)? {
            // The end of the run tells what is wrong with this call.
            _ if is_pending && self.run.position(thread).is_some_and(|at| is_failure(&at)) => return None,
            Role::Signals => return Some(self.signal(thread, "signals", names)),
            Role::Broadcasts => return Some(self.signal(thread, "broadcasts", names)),
            role @ (Role::WaitsOnCondition | Role::WaitsOnConditionUntil) => {
                let is_timed = role == Role::WaitsOnConditionUntil;
                self.waiters.insert(thread, Waiter { condition: object, is_asleep: false, is_timed, waker: None });
                "is about to wait on"
            }
            Role::WaitsOnSemaphore | Role::WaitsAtBarrier | Role::ReadLocks | Role::WriteLocks if is_pending => {
                "waits for"
            }
            Role::WaitsOnSemaphore => "takes one from",
            Role::PostsSemaphore => "adds one to",
            Role::WaitsAtBarrier => "waits for the others, and passes",
            Role::ReadLocks => "read-locks",
            Role::WriteLocks => "write-locks",
            Role::TriesToReadLock => "tries to read-lock",
            Role::TriesToWriteLock | Role::WriteLocksUntil => "tries to write-lock",
            Role::UnlocksReadWriteLock => "unlocks",
            Role::DetachesThread => "detaches",
            Role::SetsDetachState => "sets the detach state of",
            Role::Initialises => "initialises",
            Role::Destroys => "destroys",
            _ => return None,
        };
        Some(format!("{verb} {shown}"))
    }

    fn signal(&mut self, thread: ThreadId, verb: &str, [condition, shown]: [&str; 2]) -> String {
        let mut sleepers = 0;
        for waiter in self.waiters.values_mut().filter(|waiter| waiter.condition == condition) {
            waiter.waker = Some(thread);
            sleepers += usize::from(waiter.is_asleep);
        }
        match sleepers {
            0 => format!("{verb} {shown}, on which nobody sleeps"),
            1 => format!("{verb} {shown}"),
            _ => format!("{verb} {shown}, on which {sleepers} threads sleep"),
        }
    }
}
