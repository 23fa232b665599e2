//! A turn: one visible step of a thread, and all its steps after that which other threads cannot tell. Threads are
//! switched only between turns.

use propter_model::interpreter::{Digest, Footprint, Interpreter, Stop, ThreadId, Upcoming, Wait};
use propter_model::placement::LAYOUT_DEPENDENCE;
use propter_model::program::{Failure, Program};
use propter_model::source::Span;

use super::contention::{Contention, User};
use super::inputs::{Inputs, Path};
use super::{Goal, Sightings};

/// A loop without a visible step gives up its turn after this many rounds.
const MOST_ROUNDS: usize = 20_000;
const MOST_ATOMIC_ROUNDS: usize = 1_000_000;
const MOST_IN_BULK: usize = 50_000;
const STEPS_PER_LOOK_AT_LIMIT: usize = 1024;
/// To find a loop that repeats a state, the state after each power of two of rounds is compared with this many later
/// ones.
const LONGEST_PERIOD: usize = 8;

#[derive(Clone)]
pub struct State<'p> {
    pub run: Interpreter<'p>,
    pub path: Path,
    /// A thread that has only stopped so that its cases can meet again. No other need run before it goes on.
    pub continuing: Option<ThreadId>,
    /// Where races are sought: the visible accesses that threads stand before.
    pending: Vec<(ThreadId, Footprint)>,
    held: Vec<(ThreadId, i128)>,
}

/// How a turn ends.
#[derive(Clone, PartialEq)]
pub enum End {
    Paused,
    /// The thread cannot go on from here, at least for now.
    Stopped(Stop),
    /// With the two threads, if it is a race.
    Violation(Option<[ThreadId; 2]>),
}

pub struct Outcome<'p> {
    pub state: State<'p>,
    pub end: End,
    pub has_moved: bool,
    /// Whether it has passed a wait that others may win every time.
    pub may_starve: bool,
    /// What the thread waits for, if it is blocked and deadlocks are sought.
    pub wait: Option<Wait>,
}

impl<'p> State<'p> {
    pub fn initial(program: &'p Program) -> State<'p> {
        State::of(Interpreter::new(program))
    }

    /// The mutexes that its threads hold already count as protecting nothing.
    pub fn of(run: Interpreter<'p>) -> State<'p> {
        State { run, path: Path::default(), continuing: None, pending: Vec::new(), held: Vec::new() }
    }

    pub fn fingerprint(&self) -> u128 {
        let standing: u64 = self.pending.iter().fold(0, |all, pending| all ^ 1 << (pending.0 % 64));
        Digest::of((self.run.fingerprint(), &self.path, self.continuing, standing))
    }

    /// The threads that may take the next turn.
    pub fn candidates(&self) -> Vec<ThreadId> {
        self.continuing.map_or_else(|| self.run.running_threads().collect(), |thread| vec![thread])
    }
}

pub struct Turn<'a, 'i> {
    pub goal: &'a Goal<'a>,
    pub contention: &'a mut Contention,
    pub sightings: &'a mut Sightings,
    pub inputs: &'a mut Inputs<'i>,
    /// Whether a thread keeps its turn while it creates one thread after another.
    pub creates_in_bulk: bool,
}

/// How far one thread has got in a turn. A thread that is created in the turn also runs, up to its first visible step.
#[derive(Default)]
struct Progress {
    has_moved: bool,
    may_starve: bool,
    may_be_visible: bool,
    is_resumed: bool,
    rounds: usize,
    snapshot: u128,
}

impl Turn<'_, '_> {
    pub fn take<'p>(&mut self, before: &State<'p>, thread: ThreadId) -> Outcome<'p> {
        let mut state = before.clone();
        let recorded = self.inputs.record.as_ref().map_or(0, |record| record.steps.len());
        let is_resumed = state.continuing.take().is_some();
        let mut progress = Progress { may_be_visible: !is_resumed, is_resumed, ..Progress::default() };
        let mut end = self.advance(&mut state, thread, &mut progress);
        let mut count = before.run.thread_count();
        while self.creates_in_bulk
            && end == End::Paused
            && (count + 1..MOST_IN_BULK).contains(&state.run.thread_count())
        {
            count = state.run.thread_count();
            state.continuing = None;
            end = self.advance(&mut state, thread, &mut Progress { may_be_visible: true, ..Progress::default() });
        }
        let is_stuck_inside = state.run.is_in_atomic_section();
        let is_blocked = self.goal.seeks_deadlocks && end == End::Stopped(Stop::Blocked);
        let wait = is_blocked.then(|| state.run.wait_of(thread, self.inputs));
        self.sightings.has_created_threads |= state.run.thread_count() > 1;
        let children = before.run.thread_count() + 1..=state.run.thread_count();
        for child in children {
            if !self.creates_in_bulk && !is_stuck_inside && !matches!(end, End::Violation(_)) {
                let own = self.advance(&mut state, child, &mut Progress::default());
                end = if matches!(own, End::Violation(_)) { own } else { end };
            }
        }
        if let Some(place) = state.run.layout_dependence() {
            self.sightings.unmodelled.get_or_insert_with(|| (place, LAYOUT_DEPENDENCE.into()));
        }
        if !matches!(end, End::Violation(_)) && state.run.collect_garbage() && self.goal.seeks_lost_blocks {
            end = End::Violation(None);
        }
        if is_stuck_inside && !matches!(end, End::Violation(_)) {
            // An atomic section is always the start of a turn, and it waits as a whole.
            state = State { continuing: None, ..before.clone() };
            progress.has_moved = false;
            if let Some(record) = &mut self.inputs.record {
                record.steps.truncate(recorded);
            }
        }
        state.path = std::mem::take(&mut self.inputs.path);
        state.path.settle(&mut state.run);
        Outcome { state, end, has_moved: progress.has_moved, may_starve: progress.may_starve, wait }
    }

    fn advance(&mut self, state: &mut State, thread: ThreadId, progress: &mut Progress) -> End {
        let was_pending = state.pending.extract_if(.., |pending| pending.0 == thread).count() > 0;
        while state.run.is_running(thread) && !self.inputs.is_void {
            self.sightings.steps += 1;
            self.inputs.is_void |= self.goal.is_out_of_steps(self.sightings);
            if self.sightings.steps.is_multiple_of(STEPS_PER_LOOK_AT_LIMIT)
                && let Err(unknown) = self.inputs.solver.check_deadline()
            {
                self.inputs.incompleteness = Some(unknown);
                self.inputs.is_void = true;
            }
            let upcoming = match state.run.approach(thread, self.inputs) {
                Ok(Upcoming::Loop) => match self.after_round(state, progress) {
                    Some(End::Stopped(stop)) => return self.stop(state, thread, stop),
                    Some(end) => return end,
                    None => continue,
                },
                Ok(upcoming) => upcoming,
                Err(stop) => return self.stop(state, thread, stop),
            };
            let is_visible = self.is_visible(state, thread, &upcoming);
            let access = if let Upcoming::Access(access) = upcoming {
                Some(access).filter(|_| is_visible && self.goal.seeks_races)
            } else {
                None
            };
            if let Some(&(other, _)) = access.and_then(|access| {
                state.pending.iter().find(|other| state.run.counts_race([other.0, thread], [other.1, access]))
            }) {
                return End::Violation(Some([other, thread]));
            }
            if !state.run.is_in_atomic_section() {
                if is_visible && !(progress.may_be_visible && (was_pending || access.is_none())) {
                    if let Some(access) = access {
                        state.pending.push((thread, access));
                    }
                    return End::Paused;
                }
                if !is_visible && progress.has_moved && self.inputs.has_forked() && state.continuing.is_none() {
                    state.continuing = Some(thread);
                    return End::Paused;
                }
            }
            if let Err(stop) = state.run.execute_next(thread, self.inputs) {
                return self.stop(state, thread, stop);
            }
            if let Some(record) = &mut self.inputs.record {
                record.add_step(thread);
            }
            progress.has_moved = true;
            progress.may_be_visible = false;
            match upcoming {
                Upcoming::Lock(mutex) => state.held.push((thread, mutex)),
                Upcoming::Unlock(mutex) => state.held.retain(|held| held.1 != mutex),
                Upcoming::Objects(_) => state.held.retain(|&(owner, mutex)| state.run.owner_of(mutex) == Some(owner)),
                Upcoming::UnfairWait => progress.may_starve = true,
                _ => {}
            }
        }
        End::Paused
    }

    /// Ends the turn if the loop may never do so.
    fn after_round(&mut self, state: &State, progress: &mut Progress) -> Option<End> {
        progress.rounds += 1;
        progress.has_moved = true;
        progress.may_be_visible = false;
        if state.run.is_in_atomic_section() {
            let is_endless = progress.rounds > MOST_ATOMIC_ROUNDS || self.inputs.script.len() > MOST_ROUNDS / 100;
            return is_endless.then(|| End::Stopped(Stop::Unmodelled("a loop this long in an atomic section".into())));
        }
        let since_snapshot = progress.rounds - (1 << progress.rounds.ilog2());
        let mut repeats = false;
        if progress.rounds >= 2 * LONGEST_PERIOD && since_snapshot <= LONGEST_PERIOD {
            let fingerprint = state.run.fingerprint();
            repeats = fingerprint == progress.snapshot;
            progress.snapshot = if since_snapshot == 0 { fingerprint } else { progress.snapshot };
        }
        (repeats || progress.is_resumed || self.inputs.has_forked() || progress.rounds > MOST_ROUNDS)
            .then_some(End::Paused)
    }

    fn protecting_locks(&self, state: &State, thread: ThreadId) -> Vec<i128> {
        let own = state.held.iter().filter(|held| held.0 == thread && self.contention.protects(held.1));
        own.map(|held| held.1).collect()
    }

    fn is_visible(&mut self, state: &State, thread: ThreadId, upcoming: &Upcoming) -> bool {
        match upcoming {
            Upcoming::AtomicBegin => return true,
            Upcoming::Loop | Upcoming::Private | Upcoming::Checkpoint(_) | Upcoming::UnfairWait => return false,
            _ if state.run.has_single_thread() => return false,
            _ => {}
        }
        let locks = self.protecting_locks(state, thread);
        let user = User { thread, locks: &locks };
        match upcoming {
            Upcoming::Access(access) => self.contention.note_access(&user, access),
            Upcoming::Unlock(mutex) => {
                let is_owner = state.run.owner_of(*mutex) == Some(thread);
                self.contention.note_unlock(&user, *mutex, is_owner) || self.goal.shows_held_locks()
            }
            Upcoming::Objects(objects) => {
                // Every object must be noted, also after one has been found to be contended.
                let mut is_visible = false;
                for &object in objects.iter().filter(|&&object| object != 0) {
                    is_visible |= self.contention.note_object(&user, object, true);
                }
                is_visible
            }
            Upcoming::Lock(mutex) => {
                self.contention.note_object(&user, *mutex, false);
                true
            }
            _ => true,
        }
    }

    fn stop(&mut self, state: &State, thread: ThreadId, stop: Stop) -> End {
        if self.inputs.is_void {
            return End::Paused;
        }
        if (self.goal.is_violation)(&stop) && state.run.counts_failure(thread) {
            if let Some(record) = &mut self.inputs.record {
                record.add_step(thread);
            }
            return End::Violation(None);
        }
        let place = || state.run.call_stack(thread).first().copied().unwrap_or(Span::default());
        match &stop {
            Stop::Unmodelled(what) => {
                self.sightings.unmodelled.get_or_insert_with(|| (place(), what.clone()));
            }
            Stop::Undefined(_) | Stop::Failed(Failure::Abort) => self.sightings.note_early_end((place(), stop.clone())),
            Stop::Ended => self.sightings.has_ended = true,
            _ => {}
        }
        // A use that comes after the end of an object's life could also come just before it.
        if let (Stop::Undefined(_), Some(object)) = (&stop, state.run.ended_object(thread)) {
            self.contention.note_object(&User { thread, locks: &self.protecting_locks(state, thread) }, object, false);
        }
        End::Stopped(stop)
    }
}
