//! The states that one thread's turn leads to: one for each way that it can go, and one in which the thread sleeps.

use std::collections::BTreeMap;
use std::ops::Range;

use propter_model::interpreter::{Portrait, ThreadId, Wait, deadlock_among};
use propter_model::scalar::address_of;
use propter_model::source::Span;
use propter_model::system::Fairness;
use rustc_hash::FxHashMap;

use super::state::{Alarm, Prospect, Sleep, State};
use super::turn::{Deeds, End, Turn};
use super::usage::Usage;
use super::{Ending, Goal, Writer};
use crate::Unknown;
use crate::explore::inputs::{Inputs, Script};
use crate::explore::record::Record;
use crate::solver::Solver;

/// For a budget: about how many steps take as long as a turn does without them.
const STEPS_PER_TURN: usize = 16;

/// Takes turns, and keeps what they show.
pub struct Stepper<'p> {
    pub goal: Goal<'p>,
    pub solver: Solver,
    pub usage: Usage,
    /// The first construct without a model.
    pub gap: Option<(Span, String)>,
    /// Why some ways may have been missed.
    pub incompleteness: Option<Unknown>,
    /// A loop that can spin, where no fairness ends it.
    pub unfair_spin: Option<Span>,
    pub steps: usize,
    pub portraits: [Portrait; 2],
}

#[derive(Default)]
pub struct Recording {
    pub record: Record,
    pub links: FxHashMap<usize, Writer>,
}

impl Recording {
    pub fn truncate(&mut self, length: usize) {
        let end = self.record.len();
        (length..end).for_each(|step| _ = self.links.remove(&step));
        self.record.truncate(length);
    }
}

/// One way of a turn.
pub struct Way<'p> {
    pub state: State<'p>,
    pub end: End,
    pub deeds: Deeds,
    pub script: Script,
    pub is_spurious: bool,
}

pub struct Successor<'p> {
    pub state: State<'p>,
    /// The way that leads there. For a sleep, one that shows what the thread would do, if that matters.
    pub script: Option<Script>,
    pub is_sleep: bool,
    pub is_spurious: bool,
    pub has_read_stale: bool,
    pub has_stored: bool,
}

/// What ends an expansion early.
pub enum Interruption {
    Misguessed,
    Violation(ThreadId, Script),
}

/// What the ways of a turn say about putting it off.
#[derive(Default)]
struct Delay {
    is_needed: bool,
    footprint: Vec<Range<i128>>,
    /// The one location that all ways depend on, and then only by a load.
    location: Option<(i128, u8)>,
    depends_on_more: bool,
    has_read_last: bool,
    goes_on: bool,
    may_idle: bool,
}

impl Delay {
    fn note(&mut self, deeds: &Deeds) {
        self.is_needed |= deeds.may_wait;
        self.footprint.extend(deeds.footprint.iter().cloned());
        self.has_read_last |= !deeds.has_read_stale;
        let is_single = deeds.dependent_accesses == 1 && deeds.footprint.len() == 1;
        match deeds.loaded.filter(|_| is_single) {
            Some(own) if self.location.is_none_or(|other| other == own) => self.location = Some(own),
            _ => self.depends_on_more = true,
        }
    }

    fn alarm(&mut self) -> Alarm {
        self.footprint.sort_unstable_by_key(|range| (range.start, range.end));
        self.footprint.dedup();
        match self.location.filter(|_| !self.depends_on_more) {
            Some((address, _)) => Alarm::Message(address),
            None => Alarm::Access(self.footprint[..].into()),
        }
    }
}

impl<'p> Stepper<'p> {
    pub fn new(goal: Goal<'p>, solver: Solver) -> Stepper<'p> {
        let (usage, portraits) = (Usage::default(), [Portrait::default(), Portrait::default()]);
        Stepper { goal, solver, usage, gap: None, incompleteness: None, unfair_spin: None, steps: 0, portraits }
    }

    /// Adds the scripts of the ways that it has not taken to `others`.
    pub fn way(
        &mut self,
        before: &State<'p>,
        thread: ThreadId,
        script: Script,
        recording: Option<&mut Recording>,
        others: &mut Vec<Script>,
    ) -> Way<'p> {
        let mut inputs = Inputs::after(&mut self.solver, before.path.clone(), before.inputs.clone(), script);
        let (record, links) = recording.map(|own| (&mut own.record, &mut own.links)).unzip();
        inputs.record = record;
        let mut state = before.clone();
        state.sleeps[thread - 1] = None;
        let mut turn = Turn {
            goal: &self.goal,
            usage: &mut self.usage,
            inputs: &mut inputs,
            gap: &mut self.gap,
            links,
            state,
            thread,
            deeds: Deeds::default(),
            held_load: None,
            is_first: true,
            steps: STEPS_PER_TURN,
        };
        let end = turn.take();
        let Turn { mut state, deeds, steps, .. } = turn;
        let has_rounds = !self.goal.seeks_endless_runs() && !self.goal.program.tracks_blocks;
        let is_quiet = has_rounds && deeds.is_quiet() && state.sleeps[thread - 1].is_none();
        match is_quiet.then(|| before.run.exact_hash_of_thread(thread)).flatten() {
            Some(hash) => state.trails[thread - 1].add(before.run.site(thread), hash, &self.usage),
            None => state.trails[thread - 1].clear(),
        }
        self.steps += steps;
        others.append(&mut inputs.alternatives);
        self.incompleteness = self.incompleteness.take().or(inputs.incompleteness);
        Way { state, end, deeds, script: inputs.script, is_spurious: inputs.is_spurious }
    }

    /// Whether the thread has only gone round a loop, and stands where it stood.
    pub fn is_spin(&mut self, before: &State<'p>, way: &Way<'p>, thread: ThreadId) -> bool {
        let (earlier, later) = (&before.run, &way.state.run);
        let is_alike = matches!(way.end, End::Paused)
            && !way.deeds.has_effect
            && way.deeds.dependent_accesses > 0
            && way.state.sleeps[thread - 1].is_none()
            && earlier.site(thread) == later.site(thread)
            && earlier.hash_of_thread(thread) == later.hash_of_thread(thread);
        let is_same = |hash| way.deeds.is_quiet() && later.exact_hash_of_thread(thread) == Some(hash);
        is_alike
            && (earlier.exact_hash_of_thread(thread).is_some_and(is_same) || {
                let [old, new] = &mut self.portraits;
                old.retake(earlier);
                new.retake(later);
                let is_same = |(&a, &b): (&usize, &usize)| {
                    a == b || earlier.shared_origin(address_of(a)).or(later.shared_origin(address_of(b))).is_none()
                };
                old.fingerprint == new.fingerprint && old.reached.iter().zip(&new.reached).all(is_same)
            })
    }

    fn completes_round(&mut self, way: &Way, thread: ThreadId) -> bool {
        let hash = way.deeds.is_quiet().then(|| way.state.run.exact_hash_of_thread(thread)).flatten();
        hash.is_some_and(|hash| way.state.trails[thread - 1].is_closed_by(hash, &mut self.usage))
    }

    /// Whether the thread has stopped for good with nothing done, so that it might as well have slept.
    fn is_dead_end(&self, way: &Way, thread: ThreadId) -> bool {
        way.state.sleeps[thread - 1].as_ref().is_some_and(|sleep| sleep.prospect == Prospect::GoesOn)
            && way.deeds.dependent_accesses > 0
            && !way.deeds.has_effect
            && !self.goal.program.tracks_blocks
    }

    /// Those that read the last messages come first, and the sleeps last.
    pub fn successors(&mut self, before: &State<'p>, thread: ThreadId) -> Result<Vec<Successor<'p>>, Interruption> {
        let tells_prospects = self.goal.seeks_deadlocks() || self.goal.seeks_endless_runs();
        let (mut scripts, mut successors, mut delay) = (vec![Script::new()], Vec::new(), Delay::default());
        let mut stuck = Vec::new();
        while let Some(script) = scripts.pop() {
            let way = self.way(before, thread, script, None, &mut scripts);
            delay.note(&way.deeds);
            let prospect = match way.end {
                End::Misguessed => return Err(Interruption::Misguessed),
                End::Violation(_) => return Err(Interruption::Violation(thread, way.script)),
                End::Impossible => continue,
                End::Blocked(wait) => Prospect::Blocks(wait),
                End::Aborted => Prospect::GoesOn,
                End::Paused if self.is_spin(before, &way, thread) => Prospect::Spins,
                End::Paused if self.is_dead_end(&way, thread) || self.completes_round(&way, thread) => Prospect::GoesOn,
                End::Paused => {
                    let Way { state, deeds: Deeds { has_read_stale, has_stored, .. }, script, is_spurious, .. } = way;
                    delay.goes_on |= !has_read_stale && !is_spurious;
                    let script = Some(script);
                    successors.push(Successor {
                        state,
                        script,
                        is_sleep: false,
                        is_spurious,
                        has_read_stale,
                        has_stored,
                    });
                    continue;
                }
            };
            delay.is_needed |= !way.deeds.has_read_stale;
            if way.is_spurious || !tells_prospects {
                continue;
            }
            delay.may_idle |= prospect != Prospect::GoesOn && self.goal.seeks_endless_runs();
            if prospect == Prospect::Spins && self.goal.seeks_endless_runs() && self.goal.fairness == Fairness::None {
                self.unfair_spin = self.unfair_spin.or(before.run.users_spans(thread).next());
            }
            match prospect {
                _ if way.deeds.has_read_stale => {}
                Prospect::GoesOn => delay.goes_on = true,
                _ => stuck.push((prospect, way)),
            }
        }
        delay.is_needed |= self.drop_outdone(before, thread, &mut successors);
        // A thread that has refused the last message is no better off for an earlier one.
        let kept = before.sleeps[thread - 1].as_ref().filter(|_| !delay.has_read_last);
        let is_futile = || self.goal.ignores_last_states() && before.due_threads().all(|other| other == thread);
        if (delay.is_needed || kept.is_some()) && !is_futile() {
            let (alarm, may_idle) = (delay.alarm(), delay.may_idle || kept.is_some_and(|sleep| sleep.may_idle));
            let location = delay.location;
            let asleep =
                |prospect| asleep(before, thread, Sleep { alarm: alarm.clone(), prospect, may_idle }, location);
            if stuck.is_empty() || delay.goes_on {
                successors.push(asleep(kept.map_or(Prospect::GoesOn, |sleep| sleep.prospect)));
            }
            for (prospect, way) in stuck {
                let mut successor = asleep(prospect);
                (successor.state.path, successor.state.inputs) = (way.state.path, way.state.inputs);
                successors.push(Successor { script: Some(way.script), ..successor });
            }
        }
        Ok(successors)
    }
}

/// `location` is what the thread loads, if it waits for a message.
fn asleep<'p>(before: &State<'p>, thread: ThreadId, sleep: Sleep, location: Option<(i128, u8)>) -> Successor<'p> {
    let mut state = before.clone();
    state.wake(thread);
    if let (Alarm::Message(_), Some((address, bytes))) = (&sleep.alarm, location) {
        state.memory.history(address, bytes);
        state.memory.set_refusal(thread, address, true);
    }
    state.sleeps[thread - 1] = Some(sleep);
    state.last = thread;
    Successor { state, script: None, is_sleep: true, is_spurious: false, has_read_stale: false, has_stored: false }
}

impl State<'_> {
    /// A violation that needs no further step.
    pub fn ending(&self, goal: &Goal) -> Option<Ending> {
        let prospects = || self.run.running_threads().map(|thread| (thread, self.prospect(thread)));
        if goal.seeks_deadlocks() {
            let wait = |(thread, prospect)| match prospect {
                Some(Prospect::Blocks(wait)) => wait.map(|wait: Wait| (thread, wait)),
                _ => None,
            };
            let waits: BTreeMap<_, _> = prospects().filter_map(wait).collect();
            let deadlock = deadlock_among(&waits, waits.len() == prospects().count());
            return deadlock.map(|_| Ending::Deadlock);
        }
        let is_endless = goal.seeks_endless_runs()
            && prospects().all(|own| own.1.is_some_and(|prospect| prospect != Prospect::GoesOn))
            && prospects().any(|own| own.1 == Some(Prospect::Spins));
        is_endless.then_some(Ending::Spinning { cycle: 0 })
    }
}
