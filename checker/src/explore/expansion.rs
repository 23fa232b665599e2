//! The successors of one state, and which of its threads wait.

use std::collections::BTreeMap;
use std::num::NonZeroU32;

use propter_model::interpreter::{Given, Identity, Stop, ThreadId, Wait, deadlock_among};

use super::cycles::{Actor, Enabled, Move, Readiness};
use super::generation::View;
use super::inputs::Script;
use super::search::{Node, Search};
use super::state::State;
use super::turn::{End, Outcome};
use super::{Explorer, Manner};
use crate::Unknown;

/// What ends a search.
pub enum Alarm {
    /// The state is a deadlock.
    Deadlock,
    After(Move),
    /// It may be a deadlock, if some threads change places.
    Doubt,
}

/// What the ways in which a thread's turn can go say about its readiness.
#[derive(Clone, Copy, Default)]
struct Ways {
    count: usize,
    /// In how many it waits as far as fairness is concerned, for which a false assumption is a wait too.
    waiting: usize,
    /// What it waits for, if deadlocks are sought and it is blocked whichever way its turn goes. Where the ways differ,
    /// each leaves a state of its own.
    blocked: Option<Wait>,
    may_starve: bool,
    /// Whether it waits in a join that may be for any of several threads.
    is_vague: bool,
}

impl Ways {
    fn waiting_for(blocked: Option<Wait>) -> Ways {
        Ways { count: 1, waiting: 1, blocked, ..Ways::default() }
    }

    fn add(&mut self, waits: bool, blocked: Option<Wait>, may_starve: bool) {
        let common = |(old, new): (Wait, Wait)| Wait { holder: old.holder.filter(|_| old.holder == new.holder), ..old };
        self.blocked = if self.count == 0 { blocked } else { self.blocked.zip(blocked).map(common) };
        self.count += 1;
        self.waiting += usize::from(waits);
        self.may_starve |= may_starve;
    }
}

impl Node<'_> {
    fn twin_of(&self, thread: ThreadId) -> Option<ThreadId> {
        self.twins.binary_search_by_key(&thread, |pair| pair.0).ok().map(|index| self.twins[index].1)
    }
}

impl<'p> Explorer<'p> {
    pub(super) fn expand(&mut self, search: &mut Search<'p>, node: &Node<'p>) -> Result<Option<Alarm>, Unknown> {
        if self.move_eagerly(search, node)? {
            return Ok(None);
        }
        let (state, threads) = (&node.state, node.state.candidates());
        let mut all_ways: Vec<Ways> = Vec::with_capacity(threads.len());
        for &thread in &threads {
            let twin = node.twin_of(thread).and_then(|twin| threads.binary_search(&twin).ok());
            let ways = match twin {
                Some(index) => Ok(all_ways[index]),
                None if state.continuing.is_some() => self.take_turns(search, node, state, thread, None)?,
                None if state.run.awaits_held_mutex(thread) => Ok(self.waiting(state, thread)),
                None if let Some(joined) = state.run.pending_join(thread) => self.join(search, node, thread, joined)?,
                None => self.take_turns(search, node, state, thread, None)?,
            };
            match ways {
                Ok(ways) => all_ways.push(ways),
                Err(violating) => return Ok(Some(Alarm::After(violating))),
            }
        }
        if self.goal.endless_under.is_some() && node.is_first {
            search.graph.add_state(node.id, self.readiness(state, &threads, &all_ways));
        }
        if !self.goal.seeks_deadlocks {
            return Ok(None);
        }
        // Twins are alike only as far as the search knew when it began.
        let is_sure = node.twins.is_empty() || search.generation == self.contention.generation;
        Ok(deadlock(state, &threads, &all_ways).map(|alarm| if is_sure { alarm } else { Alarm::Doubt }))
    }

    /// For a thread that stands before a lock or a join that it cannot pass.
    fn waiting(&self, state: &State, thread: ThreadId) -> Ways {
        Ways::waiting_for(self.goal.seeks_deadlocks.then(|| state.run.wait_of(thread, &mut Given(0))))
    }

    /// The join of an anonymous thread may be that of any of its kin.
    fn join(
        &mut self,
        search: &mut Search<'p>,
        node: &Node<'p>,
        thread: ThreadId,
        joined: ThreadId,
    ) -> Result<Result<Ways, Move>, Unknown> {
        let (state, run) = (&node.state, &node.state.run);
        if joined == thread || run.is_joined(joined) {
            return self.take_turns(search, node, state, thread, None);
        }
        self.symmetry.note_join(run, thread, joined, &mut self.contention.generation);
        let is_named = self.symmetry.identity(run, joined) == Identity::Named;
        let kin: Vec<ThreadId> = if is_named { vec![joined] } else { run.kin_of(joined).collect() };
        let class = |other: ThreadId| node.twin_of(other).unwrap_or(other);
        let mut ways = Ways::default();
        for &other in kin.iter().filter(|&&other| !run.is_running(other)) {
            let taken = match other {
                _ if other == joined => self.take_turns(search, node, state, thread, None)?,
                _ if class(other) != other || class(other) == class(joined) => continue,
                _ => {
                    let mut exchanged = state.clone();
                    exchanged.run.exchange(joined, other);
                    self.take_turns(search, node, &exchanged, thread, NonZeroU32::new(other as u32))?
                }
            };
            let Ok(own) = taken else { return Ok(taken) };
            ways = own;
        }
        if kin.iter().any(|&other| run.is_running(other)) {
            ways = Ways { is_vague: kin.len() > 1, ..self.waiting(state, thread) };
        }
        Ok(Ok(ways))
    }

    /// Tries each way that the thread's turn can go. Gives the move to a violation, if it meets one.
    fn take_turns(
        &mut self,
        search: &mut Search<'p>,
        node: &Node<'p>,
        state: &State<'p>,
        thread: ThreadId,
        joins: Option<NonZeroU32>,
    ) -> Result<Result<Ways, Move>, Unknown> {
        let (mut ways, mut scripts, mut next) = (Ways::default(), Vec::new(), Some(Script::new()));
        while let Some(script) = next.take().or_else(|| scripts.pop()) {
            let manner = Manner { view: View::Search(search.generation), rng: None, record: None };
            let (taken, alternatives) = self.turn(state, thread, script, manner)?;
            scripts.extend(alternatives);
            let Some(taken) = taken else { continue };
            let (outcome, origin) =
                (taken.outcome, Move { from: node.id, thread: thread as u32, joins, script: taken.script.into() });
            if let End::Violation(_) = outcome.end {
                return Ok(Err(origin));
            }
            let is_idle = outcome.is_idle();
            let waits = match outcome.end {
                End::Stopped(Stop::Blocked | Stop::AssumptionFails) => is_idle,
                End::Stopped(Stop::Ended) => is_idle && self.goal.puts_off_exit,
                _ => false,
            };
            if !taken.is_spurious {
                ways.add(waits, outcome.wait.filter(|_| is_idle), outcome.may_starve);
            }
            // A thread that is blocked in only some cases leaves a state with only those.
            if is_idle && origin.script.is_empty() && state.continuing.is_none() {
                continue;
            }
            let is_edge = self.goal.endless_under.is_some() && node.is_first && !taken.is_spurious;
            let actors = if is_edge && (!is_idle || state.continuing.is_some()) {
                self.actors(state, thread, &outcome)
            } else {
                Vec::new()
            };
            let next = search.add(&origin, outcome.state, &self.portrait, &self.symmetry);
            for actor in actors {
                search.graph.add_edge(origin.clone(), actor, next);
            }
        }
        Ok(Ok(ways))
    }

    /// An anonymous thread goes by its own state, which it keeps for as long as it does not move.
    pub(super) fn actor(&self, state: &State, thread: ThreadId) -> Actor {
        match self.symmetry.identity(&state.run, thread) {
            Identity::Named => thread as Actor,
            _ => state.run.hash_of_thread(thread) as Actor | 1 << (Actor::BITS - 1),
        }
    }

    /// The thread that has moved, and those whose open inputs its turn has closed.
    fn actors(&self, before: &State, thread: ThreadId, outcome: &Outcome) -> Vec<Actor> {
        let others = before.run.running_threads().take_while(|_| outcome.has_closed_inputs);
        let changed =
            others.filter(|&other| other != thread && self.actor(before, other) != self.actor(&outcome.state, other));
        changed.chain([thread]).map(|own| self.actor(before, own)).collect()
    }

    fn readiness(&self, state: &State, threads: &[ThreadId], all_ways: &[Ways]) -> Readiness {
        let mut actors: Vec<(Actor, &Ways)> =
            threads.iter().map(|&thread| self.actor(state, thread)).zip(all_ways).collect();
        actors.sort_by_key(|pair| pair.0);
        let enabled = actors.chunk_by(|a, b| a.0 == b.0).filter_map(|group| {
            let able = || group.iter().map(|pair| pair.1).filter(|ways| ways.waiting == 0);
            let (count, may_starve) = (able().count(), able().all(|ways| ways.may_starve));
            (count > 0).then_some(Enabled { actor: group[0].0, may_starve, are_all: count == group.len() })
        });
        Readiness {
            enabled: enabled.collect(),
            is_complete: state.continuing.is_none(),
            is_exact: all_ways.iter().all(|ways| ways.waiting == 0 || ways.waiting == ways.count),
        }
    }
}

fn deadlock(state: &State, threads: &[ThreadId], all_ways: &[Ways]) -> Option<Alarm> {
    let waits =
        || threads.iter().zip(all_ways).filter_map(|(&thread, ways)| Some((thread, ways.blocked?, ways.is_vague)));
    let are_all = state.continuing.is_none() && waits().count() == threads.len();
    let is_awaited = |thread: ThreadId| waits().any(|(_, wait, _)| wait.holder == Some(thread));
    // A cycle needs a thread that both waits and is waited for.
    if !are_all && !waits().any(|(thread, wait, _)| wait.holder.is_some() && is_awaited(thread)) {
        return None;
    }
    let is_real = |&(_, wait, is_vague): &(ThreadId, Wait, bool)| {
        !is_vague || wait.holder.is_some_and(|own| state.run.is_running(own))
    };
    let real: BTreeMap<ThreadId, Wait> = waits().filter(is_real).map(|(thread, wait, _)| (thread, wait)).collect();
    if deadlock_among(&real, are_all && real.len() == threads.len()).is_some() {
        return Some(Alarm::Deadlock);
    }
    waits().any(|(thread, _, is_vague)| is_vague && (are_all || is_awaited(thread))).then_some(Alarm::Doubt)
}
