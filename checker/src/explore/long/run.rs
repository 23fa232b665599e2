//! One long run. It changes its state in place, so a step costs the same however large the state is.

use std::collections::BTreeMap;
use std::rc::Rc;

use fastrand::Rng;
use fixedbitset::FixedBitSet;
use propter_model::interpreter::{
    Bookmark, Choice, Footprint, Interpreter, Schedule, Stop, ThreadId, Upcoming, Wait, deadlock_among,
};
use propter_model::obligation::Obligation;
use propter_model::program::Program;
use propter_model::scalar::split_address;
use rustc_hash::FxHashMap;

use super::endgame::{Endgame, Snapshots};
use super::journal::Journal;
use super::origin::Origin;
use super::policy::{Cast, Exit, Policy};
use super::races::{self, Candidate, Watcher};
use super::scheduler::{Scheduler, Signal};
use super::spinning::{Habits, mix};
use super::steered::Tracker;
use super::values::Values;
use crate::explore::Goal;

/// A thread is given up after so many rounds without a step, or so many steps in one atomic section.
const MOST_SILENT_ROUNDS: usize = 200_000;
const LONGEST_SECTION: usize = 200_000;
/// A turn that finds no good place to end gets so many more steps.
const OVERTIME: usize = 200;
/// A thread that spins while it holds a lock gets so many times as long to let go of it.
const SPINS_WITH_LOCK: usize = 4;
/// For each thread: after so many steps with nothing new, ranks no longer count, and after so many the run is over.
const STALE_STEPS: usize = 64;
const MOST_STALE_STEPS: usize = 2_000;
/// For each thread: after so many, the run may be an endless one.
const ENDLESS_STEPS: usize = 300;
/// The other searches get this far by themselves.
const LONG_SETUP: usize = 2_000;
const WRITE_BITS: u32 = 13;

pub enum Find<'p> {
    Violation(Schedule),
    /// Where endless runs are sought: a late state in which all threads that can move seem to spin.
    Spinning(Rc<Origin<'p>>),
}

pub enum Ending<'p> {
    Found(Find<'p>),
    Over,
}

#[derive(Default)]
struct Runner {
    habits: Habits,
    locks_held: usize,
    /// What it waits for, while it is blocked and deadlocks are sought.
    wait: Option<Wait>,
    /// Why its last turn has ended, if it could not go on.
    stop: Option<Stop>,
}

/// The atomic section that the current thread is in. If that blocks, it waits as a whole.
struct Section<'p> {
    bookmark: Bookmark<'p>,
    start: usize,
    locks_held: usize,
}

pub struct Run<'p> {
    goal: &'p Goal<'p>,
    origin: Rc<Origin<'p>>,
    /// The state before the first thread is created, if it took long to get there without inputs.
    pub after_setup: Option<Rc<Origin<'p>>>,
    state: Interpreter<'p>,
    /// The steps since the origin.
    pub journal: Journal,
    most_steps: usize,
    scheduler: Scheduler<'p>,
    values: Values,
    /// Thread `n` is at index `n - 1`.
    runners: Vec<Runner>,
    section: Option<Section<'p>>,
    /// What a write must change for the current section to go another way.
    read_in_section: Vec<Signal>,
    watcher: Option<Watcher>,
    /// How often a race on each location has been predicted.
    predictions: FxHashMap<Option<Obligation>, usize>,
    /// The hashes of the writes, each with its value.
    writes: FixedBitSet,
    /// The journal's length after the last new access, when all threads were last woken, and when the turn began.
    last_news: usize,
    last_standstill: Option<usize>,
    turn_start: usize,
    /// The journal's length after the last creation of a thread.
    last_creation: usize,
    last_mover: ThreadId,
    snapshots: Snapshots<'p>,
    /// Steps and rounds, also those that were taken back.
    pub work: usize,
}

impl<'p> Run<'p> {
    pub fn new(
        goal: &'p Goal<'p>,
        origin: Rc<Origin<'p>>,
        policy: Policy,
        values: Values,
        most_steps: usize,
        rng: Rng,
    ) -> Run<'p> {
        let mut run = Run {
            goal,
            state: origin.state.clone(),
            origin,
            after_setup: None,
            journal: Journal::default(),
            most_steps,
            scheduler: Scheduler::new(policy, rng),
            values,
            runners: Vec::new(),
            section: None,
            read_in_section: Vec::new(),
            watcher: goal.seeks_races.then(Watcher::default),
            predictions: FxHashMap::default(),
            writes: FixedBitSet::with_capacity(1 << WRITE_BITS),
            last_news: 0,
            last_standstill: None,
            turn_start: 0,
            last_creation: 0,
            snapshots: Snapshots::default(),
            last_mover: 1,
            work: 0,
        };
        run.take_in_threads();
        run
    }

    pub fn thread_count(&self) -> usize {
        self.runners.len()
    }

    pub fn has_threads(&self) -> bool {
        self.runners.len() > 1
    }

    /// About how many different writes it has had since its threads were last all joined, up to some thousands.
    pub fn variety(&self) -> usize {
        self.writes.count_ones(..)
    }

    pub fn take_tracker(&mut self) -> Tracker {
        self.values.tracker.take().expect("the run is steered")
    }

    /// For the log: where the first few threads stand.
    pub fn describe_end(&self, program: &Program) -> String {
        let place = |thread| {
            let calls = self.state.users_spans(thread).take(3).map(|span| program.files.locate(span).line.to_string());
            let function = self.state.position(thread).map_or("", |position| &position.function.name);
            let stop = self.runners.get(thread - 1).and_then(|runner| runner.stop.as_ref());
            let stop = stop.map_or(String::new(), |stop| format!(" ({stop:?})"));
            format!("{function} at {}{stop}", Vec::from_iter(calls).join(" < "))
        };
        Vec::from_iter(self.state.running_threads().take(4).map(place)).join("; ")
    }

    pub fn into_endgame(self) -> Endgame<'p> {
        match self.scheduler.policy.cast {
            Cast::All => Endgame::new(&self.origin, self.journal, self.snapshots),
            Cast::First(_) => Endgame::of_crowd(&self.origin, self.journal, self.last_creation),
        }
    }

    fn take_in_threads(&mut self) {
        let count = self.state.thread_count();
        for thread in self.runners.len() + 1..=count {
            self.runners.push(Runner::default());
            self.scheduler.add(self.state.thread_name(thread), self.state.is_running(thread));
        }
        self.watcher.take_if(|_| count > races::MOST_THREADS);
        self.watcher.iter_mut().for_each(|watcher| watcher.make_room(count));
    }

    /// Lets one thread take a turn, unless the run is over.
    pub fn advance(&mut self) -> Option<Ending<'p>> {
        self.work += 1;
        let stale_steps = self.journal.len().saturating_sub(self.last_news) / self.runners.len();
        if self.goal.endless_under.is_some() && stale_steps > ENDLESS_STEPS {
            let (state, steps) = (self.state.clone(), self.journal.len());
            let is_late = self.origin.step_count() + self.last_news > LONG_SETUP;
            let origin = is_late.then(|| self.origin.later(state, self.journal.clone().into(), steps));
            return Some(origin.map_or(Ending::Over, |origin| Ending::Found(Find::Spinning(origin))));
        }
        let is_stale = match &self.values.tracker {
            Some(tracker) => tracker.is_stale(self.journal.len()),
            None => stale_steps > MOST_STALE_STEPS,
        };
        if self.journal.len() >= self.most_steps || is_stale {
            return Some(self.conclude());
        }
        match self.scheduler.next(stale_steps > STALE_STEPS) {
            Some(thread)
                if self.runners[thread - 1].locks_held == 0
                    && self.values.tracker.as_ref().is_some_and(|tracker| tracker.is_idle(thread)) =>
            {
                self.scheduler.put_to_sleep(thread, []);
                None
            }
            Some(thread) => {
                if std::mem::replace(&mut self.last_mover, thread) != thread
                    && self.last_news + 1 >= self.turn_start
                    && self.values.tracker.is_none()
                {
                    self.snapshots.note_switch(&self.state, self.journal.len());
                }
                self.turn_start = self.journal.len();
                self.take_turn(thread)
            }
            None if self.last_standstill.replace(self.journal.len()) == Some(self.journal.len()) => {
                Some(self.conclude())
            }
            None => {
                self.scheduler.wake_all();
                None
            }
        }
    }

    /// Looks for the violations that last once they have happened.
    fn conclude(&mut self) -> Ending<'p> {
        let waits = (1..).zip(&self.runners).filter_map(|(thread, runner)| Some((thread, runner.wait?)));
        let waits: BTreeMap<_, _> = waits.collect();
        let is_deadlocked = deadlock_among(&waits, waits.len() == self.state.running_threads().count()).is_some()
            && self.state.is_deadlocked();
        if is_deadlocked || self.goal.seeks_lost_blocks && self.state.collect_garbage() {
            return self.violation(&self.journal, None);
        }
        Ending::Over
    }

    fn violation(&self, own: &Journal, racers: Option<[ThreadId; 2]>) -> Ending<'p> {
        Ending::Found(Find::Violation(Schedule { choices: self.origin.choices_with(own), racers }))
    }

    fn take_turn(&mut self, thread: ThreadId) -> Option<Ending<'p>> {
        let (steps, exit) = self.scheduler.policy.turn(&mut self.scheduler.rng);
        let (mut silent_rounds, mut has_released) = (0, false);
        (self.runners[thread - 1].wait, self.runners[thread - 1].stop) = (None, None);
        loop {
            self.work += 1;
            let upcoming = match self.state.approach(thread, &mut self.values) {
                Ok(Upcoming::Loop) if silent_rounds < MOST_SILENT_ROUNDS => {
                    silent_rounds += 1;
                    continue;
                }
                Ok(Upcoming::Loop) => return self.leave_section(thread).err(),
                Ok(upcoming) => upcoming,
                Err(stop) => return self.stop(thread, &stop, None),
            };
            silent_rounds = 0;
            let joined =
                if upcoming == Upcoming::Join { self.state.wait_of(thread, &mut self.values).holder } else { None };
            if let Some(race) = self.prepare(thread, &upcoming) {
                return Some(race);
            }
            self.values.chosen = 0;
            if let Err(stop) = self.state.execute_next(thread, &mut self.values) {
                let mutex = if let Upcoming::Lock(mutex) = upcoming { Some(Signal::unlock(mutex)) } else { None };
                return self.stop(thread, &stop, mutex.or(joined.map(Signal::end)));
            }
            has_released |= self.follow_up(thread, &upcoming, joined);
            self.journal.add(Choice { thread, value: self.values.chosen });
            if self.state.is_in_atomic_section() {
                if self.section.as_ref().is_some_and(|own| self.journal.len() - own.start > LONGEST_SECTION) {
                    return Some(Ending::Over);
                }
                continue;
            }
            self.section = None;
            if !self.state.is_running(thread) {
                self.watcher.iter_mut().for_each(|watcher| watcher.note_end(thread, self.journal.len() - 1));
                self.scheduler.send(Signal::end(thread));
                return None;
            }
            let overtime = (self.journal.len() - self.turn_start).checked_sub(steps);
            if self.gives_way(thread, overtime, exit, std::mem::take(&mut has_released)) {
                return None;
            }
        }
    }

    /// Ends the turn if it is time. `overtime` is how many steps it has had beyond its own, once it has had them all.
    fn gives_way(&mut self, thread: ThreadId, overtime: Option<usize>, exit: Exit, has_released: bool) -> bool {
        let runner = &mut self.runners[thread - 1];
        let is_free = runner.locks_held == 0;
        if runner.habits.spins() >= if is_free { 1 } else { SPINS_WITH_LOCK } {
            self.scheduler.put_to_sleep(thread, runner.habits.take_awaited());
            return true;
        }
        let is_at_exit = match exit {
            Exit::Anywhere => true,
            Exit::WithoutLocks => is_free,
            Exit::AfterRelease => has_released,
        };
        let gives_way = overtime.is_some_and(|steps| is_at_exit || steps > OVERTIME)
            || is_free && self.scheduler.is_outranked(thread);
        if gives_way {
            self.scheduler.put_back(thread, is_free);
        }
        gives_way
    }

    /// What must be noted before a step. Gives the race that the step is part of.
    fn prepare(&mut self, thread: ThreadId, upcoming: &Upcoming) -> Option<Ending<'p>> {
        let index = self.journal.len();
        if let Some(tracker) = &mut self.values.tracker {
            tracker.prepare(&self.state, thread, upcoming, index);
        }
        match *upcoming {
            Upcoming::AtomicBegin if self.section.is_none() => {
                if !self.has_threads()
                    && !self.values.are_varied
                    && index > LONG_SETUP
                    && self.state.may_create_next(thread)
                {
                    self.after_setup = Some(self.origin.later(self.state.clone(), self.journal.clone().into(), index));
                }
                let locks_held = self.runners[thread - 1].locks_held;
                self.section = Some(Section { bookmark: self.state.bookmark(thread), start: index, locks_held });
                self.read_in_section.clear();
                None
            }
            Upcoming::Private if self.values.are_varied => {
                self.values.site =
                    self.state.position(thread)?.instruction.map_or(0, |at| std::ptr::from_ref(at).addr());
                None
            }
            Upcoming::Access(access) => {
                self.note_habit(thread, access);
                let watcher = self.watcher.as_mut().filter(|_| self.runners.len() > 1)?;
                let candidate = watcher.note_access(thread, index, access)?;
                self.bring_together(&candidate, access)
            }
            _ => None,
        }
    }

    fn note_habit(&mut self, thread: ThreadId, access: Footprint) {
        // Outside a section, the models read only what does not change, such as the kind of a mutex.
        if access.scalar.is_ghost() && self.section.is_none() {
            return;
        }
        let written = if access.is_write { self.state.pending_value(thread) } else { None };
        // Each call's variables are new objects, also in a call that only waits.
        let is_own = self.state.is_on_stack_of(thread, access.address);
        let place = if is_own { split_address(access.address).1 } else { access.address };
        let hash = mix(place, written.unwrap_or(i128::from(i64::MIN)));
        if access.is_write {
            self.writes.insert((hash >> (u64::BITS - WRITE_BITS)) as usize);
        } else if self.section.is_some() {
            self.read_in_section.push(Signal::change(access));
        }
        if self.runners[thread - 1].habits.note(Signal::change(access), hash) {
            self.last_news = self.journal.len();
        }
    }

    /// What must be noted after a step. Tells whether it may have handed something over to other threads.
    fn follow_up(&mut self, thread: ThreadId, upcoming: &Upcoming, joined: Option<ThreadId>) -> bool {
        let (index, runner) = (self.journal.len(), &mut self.runners[thread - 1]);
        match *upcoming {
            Upcoming::Access(access) if access.is_write => {
                self.scheduler.send(Signal::change(access));
                return access.is_atomic;
            }
            Upcoming::Lock(mutex) => {
                runner.locks_held += 1;
                self.watcher.iter_mut().for_each(|watcher| watcher.note_owner(thread, index, mutex));
            }
            Upcoming::Unlock(mutex) => {
                runner.locks_held = runner.locks_held.saturating_sub(1);
                self.watcher.iter_mut().for_each(|watcher| watcher.note_owner(thread, index, mutex));
                self.scheduler.send(Signal::unlock(mutex));
                return true;
            }
            Upcoming::Spawn => {
                self.last_creation = index + 1;
                self.take_in_threads();
                self.watcher.iter_mut().for_each(|watcher| watcher.note_creation(thread, index, self.runners.len()));
            }
            Upcoming::Join if let Some(joined) = joined => {
                self.watcher.iter_mut().for_each(|watcher| watcher.note_join(thread, joined));
                if self.state.has_single_thread() {
                    self.writes.clear();
                }
            }
            _ => {}
        }
        false
    }

    /// `awaited` is what ends the wait, if the thread is blocked by a lock or a join.
    fn stop(&mut self, thread: ThreadId, stop: &Stop, awaited: Option<Signal>) -> Option<Ending<'p>> {
        if self.values.tracker.is_some() {
            self.runners[thread - 1].stop = Some(stop.clone());
        }
        if (self.goal.is_violation)(stop) && self.state.counts_failure(thread) {
            self.journal.add(Choice { thread, value: 0 });
            return Some(self.violation(&self.journal, None));
        }
        if *stop == Stop::Blocked && self.goal.seeks_deadlocks {
            self.runners[thread - 1].wait = Some(self.state.wait_of(thread, &mut self.values));
        }
        let was_in_section = match self.leave_section(thread) {
            Ok(was_in_section) => was_in_section,
            Err(ending) => return Some(ending),
        };
        if *stop == Stop::Blocked || *stop == Stop::AssumptionFails && was_in_section {
            let reads = self.read_in_section.iter().copied().filter(|_| was_in_section);
            self.scheduler.put_to_sleep(thread, reads.chain(awaited));
        }
        None
    }

    /// Takes back the atomic section that the thread cannot finish, and tells whether there was one.
    fn leave_section(&mut self, thread: ThreadId) -> Result<bool, Ending<'p>> {
        let Some(section) = self.section.take() else { return Ok(false) };
        if !self.state.rewind(section.bookmark) {
            return Err(Ending::Over);
        }
        self.journal.take_back(section.start);
        self.runners[thread - 1].locks_held = section.locks_held;
        Ok(true)
    }

    /// Takes the run again with only the steps that the two accesses depend on.
    fn bring_together(&mut self, candidate: &Candidate, access: Footprint) -> Option<Ending<'p>> {
        let (racers, accesses) = (candidate.racers, [candidate.earlier, access]);
        // Races that do not count, or that cannot be had, come up again and again.
        let count = self.predictions.entry(self.state.location_of_race(accesses)).or_default();
        *count += 1;
        if !count.is_power_of_two() || !self.state.counts_race(racers, accesses) {
            return None;
        }
        let (mut state, mut part) = (self.origin.state.clone(), Journal::default());
        let mut is_kept = false;
        self.work += self.journal.len();
        for (index, choice) in self.journal.choices_from(0).enumerate() {
            is_kept = is_kept && state.is_in_atomic_section() || candidate.needs(index, choice.thread);
            if is_kept {
                state.step(choice).ok()?;
                part.add(choice);
            }
        }
        let [Some(a), Some(b)] = racers.map(|thread| state.pending_access(thread)) else { return None };
        state.counts_race(racers, [a, b]).then(|| self.violation(&part, Some(racers)))
    }
}
