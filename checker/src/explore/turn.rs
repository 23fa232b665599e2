//! A turn: one visible step of a thread, and all its steps after that which other threads cannot tell. Threads are
//! switched only between turns.

use propter_model::interpreter::{Allowance, Footprint, Identity, Interpreter, Stop, ThreadId, Upcoming, Wait};
use propter_model::placement::LAYOUT_DEPENDENCE;
use propter_model::program::{Failure, Program};
use propter_model::scalar::split_address;
use propter_model::source::Span;

use super::contention::Contention;
use super::generation::View;
use super::inputs::Inputs;
use super::lockset::User;
use super::state::State;
use super::symmetry::Symmetry;
use super::visibility::Watch;
use super::{Goal, Sightings};

/// A loop without a visible step gives up its turn after this many rounds.
const MOST_ROUNDS: usize = 20_000;
const MOST_ATOMIC_ROUNDS: usize = 1_000_000;
const MOST_IN_BULK: usize = 50_000;
const STEPS_PER_LOOK_AT_LIMIT: usize = 4096;
/// To find a loop that repeats a state, the state after each power of two of rounds is compared with this many later
/// ones.
const LONGEST_PERIOD: usize = 8;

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
    /// Whether its visible step creates a thread, and does nothing else that others can tell.
    pub only_creates: bool,
    pub has_unlocked: bool,
    /// Whether an open input has turned out to have one value, which changes all threads that hold it.
    pub has_closed_inputs: bool,
    /// What the thread waits for, if it is blocked and deadlocks are sought.
    pub wait: Option<Wait>,
}

impl Outcome<'_> {
    /// Whether the thread has stopped where it stood.
    pub fn is_idle(&self) -> bool {
        matches!(self.end, End::Stopped(_)) && !self.has_moved
    }
}

pub struct Turn<'a, 'i, 'p> {
    pub program: &'p Program,
    pub goal: &'a Goal<'a>,
    pub view: View,
    pub contention: &'a mut Contention,
    pub symmetry: &'a mut Symmetry<'p>,
    pub sightings: &'a mut Sightings,
    pub inputs: &'a mut Inputs<'i>,
    /// Whether a thread keeps its turn while it creates one thread after another.
    pub creates_in_bulk: bool,
    /// Whether an atomic section has done more than to use hidden memory and create threads.
    pub is_section_visible: bool,
}

/// How far one thread has got in a turn. A thread that is created in the turn also runs, up to its first visible step.
#[derive(Default)]
struct Progress<'p> {
    /// Whether the turn has begun with the choice of a spurious event, and its visible step is still to come.
    has_chosen: bool,
    /// The state before that step if it is an atomic section, and the length of the record.
    before_section: Option<(State<'p>, usize)>,
    has_moved: bool,
    may_starve: bool,
    has_unlocked: bool,
    may_be_visible: bool,
    is_resumed: bool,
    /// Whether the thread stood before a visible access when its turn began, and that was noted for races.
    was_pending: bool,
    rounds: usize,
    snapshot: u128,
}

impl Progress<'_> {
    fn note_move(&mut self) {
        (self.has_moved, self.may_be_visible) = (true, false);
    }

    fn rounds_since_snapshot(&self) -> usize {
        self.rounds - (1 << self.rounds.ilog2())
    }

    /// How many more rounds there are up to the next one that needs a look.
    fn unwatched_rounds(&self) -> usize {
        match self.rounds {
            _ if self.is_resumed => 1,
            rounds if rounds < 2 * LONGEST_PERIOD => 2 * LONGEST_PERIOD - rounds,
            _ if self.rounds_since_snapshot() < LONGEST_PERIOD => 1,
            rounds => (rounds + 1).next_power_of_two() - rounds,
        }
    }
}

impl<'p> Turn<'_, '_, 'p> {
    pub fn take(&mut self, before: &State<'p>, thread: ThreadId) -> Outcome<'p> {
        let mut state = before.clone();
        let at_start = self.recorded();
        let is_resumed = state.continuing.take().is_some();
        if !is_resumed {
            state.trail.forget(thread);
        }
        let mut progress = Progress { may_be_visible: !is_resumed, is_resumed, ..Progress::default() };
        let generation = self.contention.generation;
        let mut end = self.advance(&mut state, thread, &mut progress);
        if self.contention.generation != generation {
            let place =
                || before.run.users_spans(thread).next().map(|span| self.program.files.locate(span).to_string());
            log::debug!(target: "explore::lessons", "a turn from {} shows something new", place().unwrap_or_default());
        }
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
        let only_creates = !children.is_empty() && !self.is_section_visible && !is_stuck_inside;
        for child in children.clone() {
            self.symmetry.note_birth(&state.run, child, &mut self.contention.generation);
            if !self.creates_in_bulk && !is_stuck_inside && !matches!(end, End::Violation(_)) {
                let own = self.advance(&mut state, child, &mut Progress::default());
                end = if matches!(own, End::Violation(_)) { own } else { end };
            }
        }
        // Only where blocks are tracked does a thread detach another.
        let changed = if self.program.tracks_blocks { 2..=state.run.thread_count() } else { children };
        for thread in changed.chain([thread]) {
            self.symmetry.note_thread(&state.run, thread, &mut self.contention.generation);
        }
        if let Some(thread_local) = state.run.misread_static() {
            self.contention.remember(thread_local);
            self.inputs.is_void = true;
        }
        if let Some(place) = state.run.layout_dependence() {
            self.sightings.unmodelled.get_or_insert_with(|| (place, LAYOUT_DEPENDENCE.into()));
        }
        if is_stuck_inside && self.goal.seeks_lost_blocks && state.run.collect_garbage() {
            end = End::Violation(None);
        }
        if is_stuck_inside && !matches!(end, End::Violation(_)) {
            // An atomic section is always the start of a turn, and it waits as a whole.
            // Only a thread that is blocked needs a state after its choice, since that state may be a deadlock.
            progress.before_section.take_if(|_| end == End::Stopped(Stop::AssumptionFails));
            progress.has_moved = progress.before_section.is_some();
            let recorded;
            (state, recorded) = progress
                .before_section
                .take()
                .unwrap_or_else(|| (State { continuing: None, ..before.clone() }, at_start));
            if let Some(record) = &mut self.inputs.record {
                record.truncate(recorded);
            }
        }
        if self.view != View::Sampling {
            state.run.forget_thread_locals(thread);
        }
        state.inputs = std::mem::take(&mut self.inputs.taken);
        state.path = std::mem::take(&mut self.inputs.path);
        let has_closed_inputs = state.path.close_pinned(&mut state.run);
        Outcome {
            state,
            end,
            has_moved: progress.has_moved,
            may_starve: progress.may_starve,
            only_creates,
            has_unlocked: progress.has_unlocked,
            has_closed_inputs,
            wait,
        }
    }

    fn recorded(&self) -> usize {
        self.inputs.record.as_ref().map_or(0, |record| record.len())
    }

    fn advance(&mut self, state: &mut State<'p>, thread: ThreadId, progress: &mut Progress<'p>) -> End {
        progress.was_pending = state.pending.extract_if(.., |pending| pending.0 == thread).count() > 0;
        let mut has_run = false;
        while state.run.is_running(thread) && !self.inputs.is_void {
            // The first step of most turns is a visible one.
            let has_gone_round = has_run && self.hurry(state, thread, progress);
            self.count_steps(1);
            let stood_at_step = !std::mem::replace(&mut has_run, true) && state.run.stands_at_step(thread);
            let upcoming = if has_gone_round { Ok(Upcoming::Loop) } else { state.run.approach(thread, self.inputs) };
            let end = match upcoming {
                Ok(Upcoming::Loop) => self.after_round(state, progress),
                Ok(upcoming) => self.step(state, thread, &upcoming, stood_at_step, progress),
                Err(stop) => Some(End::Stopped(stop)),
            };
            match end {
                Some(End::Stopped(stop)) => return self.stop(state, thread, stop),
                Some(end) => return end,
                None => {}
            }
        }
        End::Paused
    }

    fn count_steps(&mut self, count: usize) {
        let earlier_looks = self.sightings.steps / STEPS_PER_LOOK_AT_LIMIT;
        self.sightings.steps += count;
        self.inputs.is_void |= self.goal.is_out_of_steps(self.sightings);
        if self.sightings.steps / STEPS_PER_LOOK_AT_LIMIT > earlier_looks
            && let Err(unknown) = self.inputs.solver.check_deadline()
        {
            self.inputs.incompleteness = Some(unknown);
            self.inputs.is_void = true;
        }
    }

    /// Hands `work` the interpreter and a watch on the thread.
    #[inline]
    fn watching<T>(
        &mut self,
        state: &mut State<'p>,
        thread: ThreadId,
        work: impl FnOnce(&mut Interpreter<'p>, &mut Watch) -> T,
    ) -> T {
        let State { run, held, trail, .. } = state;
        let is_anonymous = self.symmetry.identity(run, thread) != Identity::Named;
        let user = User { thread, is_anonymous, held, view: self.view };
        let (is_in_section, seeks_races) = (run.is_in_atomic_section(), self.goal.seeks_races);
        work(
            run,
            &mut Watch {
                user,
                contention: self.contention,
                trail,
                is_in_section,
                seeks_races,
                is_section_visible: &mut self.is_section_visible,
            },
        )
    }

    /// Takes the steps that need no more than the interpreter's shortcuts. Tells whether it has stopped after a round
    /// that needs a look.
    fn hurry(&mut self, state: &mut State<'p>, thread: ThreadId, progress: &mut Progress) -> bool {
        if self.inputs.should_rejoin() {
            return false;
        }
        let rounds =
            if self.inputs.has_forked() { 1 } else { progress.unwatched_rounds().min(STEPS_PER_LOOK_AT_LIMIT) };
        let mut left = Allowance { steps: STEPS_PER_LOOK_AT_LIMIT, rounds };
        if state.run.has_single_thread() {
            state.run.hurry_alone(thread, &mut left);
        } else {
            self.watching(state, thread, |run, watch| run.hurry(thread, &mut left, watch));
        }
        let (steps, rounds) = (STEPS_PER_LOOK_AT_LIMIT - left.steps, rounds - left.rounds);
        if steps + rounds > 0 {
            progress.note_move();
            progress.rounds += rounds - usize::from(left.rounds == 0);
            self.count_steps(steps + rounds);
            if let Some(record) = &mut self.inputs.record {
                record.add_plain_steps(thread, steps);
            }
        }
        left.rounds == 0
    }

    /// Takes the step that the thread stands before, unless the turn ends there.
    fn step(
        &mut self,
        state: &mut State<'p>,
        thread: ThreadId,
        upcoming: &Upcoming,
        stood_at_step: bool,
        progress: &mut Progress<'p>,
    ) -> Option<End> {
        // A spurious event is chosen together with the step after it, or else its two cases would be states of their own.
        let is_choice =
            *upcoming == Upcoming::Spurious && !state.run.is_in_atomic_section() && !state.run.has_single_thread();
        if is_choice && (progress.has_moved || !progress.may_be_visible) {
            return Some(End::Paused);
        }
        let is_visible = match upcoming {
            Upcoming::AtomicBegin => true,
            _ if state.run.has_single_thread() => false,
            Upcoming::Unlock(_) if self.goal.shows_held_locks() => {
                self.watching(state, thread, |run, watch| watch.is_visible(run, upcoming));
                true
            }
            _ => self.watching(state, thread, |run, watch| watch.is_visible(run, upcoming)),
        };
        let is_plain =
            matches!(upcoming, Upcoming::Access(_) | Upcoming::Private | Upcoming::Spawn | Upcoming::AtomicBegin);
        self.is_section_visible |= state.run.is_in_atomic_section() && !is_plain;
        let access = match *upcoming {
            Upcoming::Access(access) if is_visible && self.goal.seeks_races => Some(access),
            _ => None,
        };
        if let Some(other) = access.and_then(|access| rival(state, thread, access)) {
            return Some(End::Violation(Some([other, thread])));
        }
        // A search must see a join coming, to try it with each thread that it may stand for.
        let is_early = access.is_some() && !progress.was_pending || *upcoming == Upcoming::Join && !stood_at_step;
        if is_visible && std::mem::take(&mut progress.has_chosen) {
            progress.may_be_visible = !progress.has_unlocked && !state.trail.has_touches_of(thread);
            let is_section = progress.may_be_visible && *upcoming == Upcoming::AtomicBegin;
            progress.before_section = is_section.then(|| (state.clone(), self.recorded()));
        }
        if !state.run.is_in_atomic_section() {
            if is_visible && (is_early || !progress.may_be_visible) {
                state.pending.extend(access.map(|access| (thread, access)));
                progress.has_moved |= !stood_at_step && *upcoming == Upcoming::Join;
                return Some(End::Paused);
            }
            if !is_visible && progress.has_moved && self.inputs.should_rejoin() && state.continuing.is_none() {
                state.continuing = Some(thread);
                return Some(End::Paused);
            }
        }
        let joined = if *upcoming == Upcoming::Join && is_visible { self.before_join(state, thread) } else { None };
        if let Err(stop) = state.run.execute_next(thread, self.inputs) {
            return Some(End::Stopped(stop));
        }
        if let Some(record) = &mut self.inputs.record {
            record.add_step(thread);
        }
        progress.note_move();
        progress.has_chosen |= is_choice;
        progress.may_starve |= *upcoming == Upcoming::UnfairWait;
        progress.has_unlocked |= matches!(upcoming, Upcoming::Unlock(_));
        joined.into_iter().for_each(|joined| state.trail.forget(joined));
        self.note_mutexes(state, thread, upcoming);
        None
    }

    /// Gives the thread that is joined, if that is known beforehand.
    fn before_join(&mut self, state: &State<'p>, thread: ThreadId) -> Option<ThreadId> {
        let (joined, generation) = (state.run.pending_join(thread), &mut self.contention.generation);
        match joined.filter(|_| !state.run.is_in_atomic_section()) {
            Some(joined) => self.symmetry.note_join(&state.run, thread, joined, generation),
            None => self.symmetry.give_up(generation),
        }
        joined
    }

    fn note_mutexes(&mut self, state: &mut State<'p>, thread: ThreadId, done: &Upcoming) {
        match *done {
            Upcoming::Lock(mutex) if let Some(origin) = state.run.shared_origin(mutex) => {
                let is_static = self.program.global(split_address(mutex).0).is_some();
                state.held.extend(self.contention.note_lock(thread, mutex, origin, is_static));
                state.trail.note_lock(thread, mutex);
            }
            Upcoming::Unlock(mutex) => {
                state.held.retain(|held| (held.object, held.offset) != split_address(mutex));
                state.trail.note_unlock(thread, mutex);
            }
            Upcoming::Objects(_) => state.held.retain(|held| state.run.owner_of(held.address()) == Some(held.thread)),
            _ => {}
        }
    }

    /// Ends the turn if the loop may never do so.
    fn after_round(&mut self, state: &State, progress: &mut Progress) -> Option<End> {
        progress.rounds += 1;
        progress.note_move();
        if state.run.is_in_atomic_section() {
            let is_endless = progress.rounds > MOST_ATOMIC_ROUNDS || self.inputs.script.len() > MOST_ROUNDS / 100;
            return is_endless.then(|| End::Stopped(Stop::Unmodelled("a loop this long in an atomic section".into())));
        }
        let since_snapshot = progress.rounds_since_snapshot();
        let mut repeats = false;
        if progress.rounds >= 2 * LONGEST_PERIOD && since_snapshot <= LONGEST_PERIOD {
            let fingerprint = state.run.fingerprint();
            repeats = fingerprint == progress.snapshot;
            progress.snapshot = if since_snapshot == 0 { fingerprint } else { progress.snapshot };
        }
        (repeats || progress.is_resumed || self.inputs.has_forked() || progress.rounds > MOST_ROUNDS)
            .then_some(End::Paused)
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
        if let Stop::Undefined(_) = stop
            && let Some(origin) = state.run.ended_object(thread).and_then(|object| state.run.shared_origin(object))
        {
            self.contention.show_ends(origin);
        }
        End::Stopped(stop)
    }
}

/// A thread that stands before an access which races with this one.
fn rival(state: &State, thread: ThreadId, access: Footprint) -> Option<ThreadId> {
    let races = |other: &&(ThreadId, Footprint)| state.run.counts_race([other.0, thread], [other.1, access]);
    state.pending.iter().find(races).map(|other| other.0)
}
