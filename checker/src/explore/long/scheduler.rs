//! Which threads of a long run can go on, and what the others sleep on. No operation looks at every thread, but for the
//! rare [`Scheduler::wake_all`].

use fastrand::Rng;
use propter_model::interpreter::{Footprint, ThreadId};
use propter_model::scalar::Scalar;
use rustc_hash::FxHashMap;

use super::policy::{Cast, Policy, Rank, Ranking, STALLED};
use super::spinning::mix;

const SIGNAL_BITS: u32 = 10;

/// What a thread can sleep on. Two may share a number, and then a thread is woken in vain.
#[derive(Clone, Copy)]
pub struct Signal(usize);

impl Signal {
    fn of(kind: i128, subject: i128) -> Signal {
        Signal((mix(subject, kind) >> (u64::BITS - SIGNAL_BITS)) as usize)
    }

    /// Of what this access touches.
    pub fn change(access: Footprint) -> Signal {
        if access.scalar == Scalar::OWNER { Signal::unlock(access.address) } else { Signal::of(0, access.address) }
    }

    pub fn unlock(mutex: i128) -> Signal {
        Signal::of(1, mutex)
    }

    pub fn end(thread: ThreadId) -> Signal {
        Signal::of(2, thread as i128)
    }
}

struct Member {
    rank: Rank,
    is_asleep: bool,
}

pub struct Scheduler<'p> {
    pub policy: Policy,
    pub rng: Rng,
    /// Thread `n` is at index `n - 1`.
    members: Vec<Member>,
    ranks_of_functions: FxHashMap<&'p str, Rank>,
    /// How many threads have started in each function.
    starts: FxHashMap<&'p str, usize>,
    /// By rank. The thread whose turn it is is not among them.
    ready: [Vec<ThreadId>; STALLED + 1],
    /// By signal. Some may have been woken by another since.
    sleepers: Vec<Vec<ThreadId>>,
}

impl<'p> Scheduler<'p> {
    pub fn new(policy: Policy, rng: Rng) -> Scheduler<'p> {
        Scheduler {
            policy,
            rng,
            members: Vec::new(),
            ranks_of_functions: FxHashMap::default(),
            starts: FxHashMap::default(),
            ready: Default::default(),
            sleepers: vec![Vec::new(); 1 << SIGNAL_BITS],
        }
    }

    /// Takes in the next thread, which has started in this function.
    pub fn add(&mut self, function: &'p str, is_running: bool) {
        let drawn = self.rng.usize(..STALLED);
        let rank = match self.policy.ranking {
            Ranking::Equal => 0,
            Ranking::ByFunction => *self.ranks_of_functions.entry(function).or_insert(drawn),
            Ranking::ByThread => drawn,
            Ranking::MainLast => self.members.is_empty().into(),
        };
        let has_turns = match self.policy.cast {
            Cast::First(most) if !self.members.is_empty() => {
                *self.starts.entry(function).and_modify(|count| *count += 1).or_insert(1) <= most
            }
            _ => true,
        };
        self.members.push(Member { rank, is_asleep: false });
        self.ready[rank].extend((is_running && has_turns).then_some(self.members.len()));
    }

    /// `ignores_ranks` keeps threads that only wake each other from starving the one that they wait for.
    pub fn next(&mut self, ignores_ranks: bool) -> Option<ThreadId> {
        let ignores_ranks = ignores_ranks || self.rng.u32(..self.policy.turns_per_lapse) == 0;
        let mut ranks = self.ready.iter_mut().filter(|threads| !threads.is_empty());
        let threads = if ignores_ranks { self.rng.choice(ranks.collect::<Vec<_>>()) } else { ranks.next() }?;
        Some(threads.swap_remove(self.rng.usize(..threads.len())))
    }

    pub fn is_outranked(&self, thread: ThreadId) -> bool {
        self.policy.preempts && self.ready[..self.members[thread - 1].rank].iter().any(|threads| !threads.is_empty())
    }

    /// For a thread whose turn has ended though it could go on.
    pub fn put_back(&mut self, thread: ThreadId, may_stall: bool) {
        let stalls = may_stall
            && self.ready[STALLED].is_empty()
            && self.policy.turns_per_stall.is_some_and(|turns| self.rng.u32(..turns) == 0);
        self.ready[if stalls { STALLED } else { self.members[thread - 1].rank }].push(thread);
    }

    pub fn put_to_sleep(&mut self, thread: ThreadId, signals: impl IntoIterator<Item = Signal>) {
        self.members[thread - 1].is_asleep = true;
        for Signal(number) in signals {
            let sleepers = &mut self.sleepers[number];
            if sleepers.last() != Some(&thread) {
                sleepers.push(thread);
            }
            // A signal that never comes would collect the same threads again and again.
            if sleepers.len() > 4 * self.members.len() {
                sleepers.sort_unstable();
                sleepers.dedup();
            }
        }
    }

    pub fn send(&mut self, Signal(number): Signal) {
        while let Some(thread) = self.sleepers[number].pop() {
            self.wake(thread);
        }
    }

    pub fn wake_all(&mut self) {
        (1..=self.members.len()).for_each(|thread| self.wake(thread));
    }

    fn wake(&mut self, thread: ThreadId) {
        let member = &mut self.members[thread - 1];
        if std::mem::take(&mut member.is_asleep) {
            self.ready[member.rank].push(thread);
        }
    }
}
