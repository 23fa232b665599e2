//! Runs of up to millions of steps, for the bugs that need a program's real size: a full queue, or the last item.
//!
//! They prove nothing, and so need neither symbolic inputs nor a record of contention. They share the engine's time with
//! the other searches, and get most of it only in a program that is too large for those.

mod endgame;
mod journal;
mod origin;
mod policy;
mod races;
mod run;
mod scheduler;
mod spinning;
mod steered;
mod values;

use std::ops::RangeInclusive;
use std::rc::Rc;
use std::time::{Duration, Instant};

use fastrand::Rng;
use propter_model::program::Program;

use super::Goal;
use super::record::LONGEST_SCHEDULE;
use crate::Unknown;
use crate::solver::Limit;
use endgame::Endgame;
use origin::Origin;
use policy::Policy;
pub use run::Find;
use run::{Ending, Run};
pub use steered::{Board, Judge, steer};
use values::Values;

/// Most small programs are decided before the long runs start.
const DELAY: Duration = Duration::from_millis(30);
/// A program is large once a run has had so many different writes. No search of all states gets to its end.
const LARGE_VARIETY: usize = 1_000;
const SMALLEST_CROWD: usize = 100;
/// For each second of the other searches, the long runs get so many: in a small program, in a large one at first, and
/// in a large one after they have had `FIRST_TIME`, or `FIRST_RUNS` whole runs with threads.
const SHARES: [f64; 3] = [0.06, 12.0, 1.0];
const FIRST_TIME: Duration = Duration::from_secs(8);
const FIRST_RUNS: usize = 400;
/// They give up a run at this percentage of the memory.
const MEMORY_SHARE: usize = 75;
const WORK_AT_A_TIME: usize = 20_000;
/// About how many steps take as long as it does to start a run.
const WORK_OF_START: usize = 200;
/// It takes one more for so many threads.
const THREADS_PER_STEP: usize = 16;

/// Runs that are cut short have between so many steps, and this many times four to one of these powers.
const SHORTEST_CUT: usize = 8_000;
const CUT_POWERS: u32 = 3;
/// They come first, since their counterexamples are shorter, and then get one part of the work in so many.
const HEAD_START: usize = 400_000;
const CUT_SHARE: usize = 8;
/// Most values of a program's arguments only lead to its usage message. Others are tried for this long.
const MOST_FALSE_WORK: usize = 60_000;

/// See [`Policy::draw`]. Long turns are a little faster, and make a counterexample easier to read.
const SHORT_TURNS: RangeInclusive<u32> = 2..=9;
const LONG_TURNS: RangeInclusive<u32> = 6..=12;

/// Runs of one kind, one after another.
#[derive(Default)]
struct Lane<'p> {
    run: Option<Run<'p>>,
    work: usize,
    started: usize,
    /// The work of the latest runs, as far back as none of them has had a second thread.
    false_work: usize,
}

impl Lane<'_> {
    /// Every second run has varied inputs.
    fn values(&mut self, rng: Rng) -> Values {
        if !((1..MOST_FALSE_WORK).contains(&self.false_work) && self.started.is_multiple_of(2)) {
            (self.started, self.false_work) = (self.started + 1, 0);
        }
        Values::new(rng, self.started.is_multiple_of(2))
    }
}

pub struct LongRuns<'p> {
    program: &'p Program,
    goal: &'p Goal<'p>,
    rng: Rng,
    /// The runs that are cut short, and those that go to the program's end.
    cut: Lane<'p>,
    whole: Lane<'p>,
    /// It follows a whole run, in the same lane.
    endgame: Option<Endgame<'p>>,
    /// Where the runs without inputs start, once that is known.
    after_setup: Option<Rc<Origin<'p>>>,
    is_large: bool,
    /// Whether a run has had so many threads that chance will not line them all up.
    has_crowd: bool,
    /// How many runs have only gathered that crowd. They take turns with the whole ones.
    gatherings: usize,
    /// When the other searches last got the engine back, and what the long runs have earned since and spent in all.
    since: Instant,
    credit: f64,
    spent: Duration,
}

impl<'p> LongRuns<'p> {
    pub fn new(program: &'p Program, goal: &'p Goal<'p>) -> LongRuns<'p> {
        LongRuns {
            program,
            goal,
            rng: Rng::with_seed(goal.seed),
            cut: Lane::default(),
            whole: Lane::default(),
            endgame: None,
            after_setup: None,
            is_large: false,
            has_crowd: false,
            gatherings: 0,
            since: Instant::now() + DELAY,
            credit: 0.0,
            spent: Duration::ZERO,
        }
    }

    /// Goes on for the time that is due, which is often none.
    pub fn catch_up(&mut self, limit: &Limit) -> Result<Option<Find<'p>>, Unknown> {
        let mut now = Instant::now();
        if now < self.since {
            return Ok(None);
        }
        let is_late = self.spent > FIRST_TIME || self.whole.started > FIRST_RUNS;
        let share = SHARES[if self.is_large { 1 + usize::from(is_late) } else { 0 }];
        self.credit += share * (now - self.since).as_secs_f64();
        let mut find = None;
        while self.credit > 0.0 && find.is_none() {
            limit.check()?;
            if limit.exceeds(MEMORY_SHARE) {
                (self.cut.run, self.whole.run, self.endgame) = (None, None, None);
            }
            find = self.work();
            let taken = now.elapsed();
            (now, self.spent, self.credit) = (now + taken, self.spent + taken, self.credit - taken.as_secs_f64());
        }
        self.since = now;
        Ok(find)
    }

    /// Counts the time since [`LongRuns::catch_up`] as its own, since it went into what that had found.
    pub fn pay_for_pause(&mut self) {
        let taken = self.since.elapsed();
        (self.since, self.spent, self.credit) =
            (self.since + taken, self.spent + taken, self.credit - taken.as_secs_f64());
    }

    /// Does a few milliseconds of work.
    fn work(&mut self) -> Option<Find<'p>> {
        let end = self.cut.work + self.whole.work + WORK_AT_A_TIME;
        while self.cut.work + self.whole.work < end {
            let is_cut = self.cut.work < HEAD_START + self.whole.work / (CUT_SHARE - 1);
            let running = if is_cut { self.cut.run.take() } else { self.whole.run.take() };
            let mut run = running.unwrap_or_else(|| self.start(is_cut));
            let earlier_work = run.work;
            let mut ending = None;
            while ending.is_none() && run.work < earlier_work + WORK_AT_A_TIME {
                ending = run.advance();
            }
            self.is_large = self.is_large || run.variety() >= LARGE_VARIETY;
            self.has_crowd |= run.thread_count() >= SMALLEST_CROWD;
            if let Some(origin) = run.after_setup.take() {
                self.after_setup = Some(origin);
                self.cut.work = self.cut.work.saturating_sub(HEAD_START);
            }
            let lane = if is_cut { &mut self.cut } else { &mut self.whole };
            lane.work += run.work - earlier_work;
            match ending {
                None => lane.run = Some(run),
                Some(Ending::Found(find)) => {
                    log::debug!(target: "explore", "a long run finds something after {} steps", run.journal.len());
                    self.finish(run, is_cut, false);
                    return Some(find);
                }
                Some(Ending::Over) => self.finish(run, is_cut, true),
            }
        }
        None
    }

    fn start(&mut self, is_cut: bool) -> Run<'p> {
        let rng = &mut self.rng;
        let end = self.endgame.as_ref().and_then(Endgame::next);
        self.endgame.take_if(|_| end.is_none());
        if let Some((origin, most_steps)) = end.filter(|_| !is_cut) {
            let (policy, are_varied) = match self.endgame.as_ref().is_some_and(|endgame| endgame.has_crowd) {
                true => (Policy::few_of_crowd(rng), true),
                false => (Policy::draw(rng, SHORT_TURNS), rng.bool()),
            };
            return Run::new(self.goal, origin, policy, Values::new(rng.fork(), are_varied), most_steps, rng.fork());
        }
        // A deadlock or an endless run needs all threads, and races are not predicted among so many.
        let needs_few = !(self.goal.seeks_deadlocks || self.goal.seeks_races || self.goal.endless_under.is_some());
        if !is_cut && self.has_crowd && needs_few && self.gatherings <= self.whole.started {
            self.gatherings += 1;
            let (origin, values) = (Origin::initial(self.program), Values::new(rng.fork(), self.gatherings != 2));
            return Run::new(self.goal, origin, Policy::gathering(), values, LONGEST_SCHEDULE, rng.fork());
        }
        let (policy, most_steps) = match self.whole.started {
            // The longer ones are rare, so that each length gets the same effort.
            _ if is_cut => {
                let power = (rng.u32(..).trailing_zeros() / 2).min(CUT_POWERS);
                (Policy::draw(rng, SHORT_TURNS), SHORTEST_CUT << (2 * power))
            }
            0 => (Policy::direct(), LONGEST_SCHEDULE),
            1 if self.has_crowd => (Policy::main_last(), LONGEST_SCHEDULE),
            _ => (Policy::draw(rng, LONG_TURNS), LONGEST_SCHEDULE),
        };
        let values = if is_cut { &mut self.cut } else { &mut self.whole }.values(rng.fork());
        let origin = self.after_setup.clone().filter(|_| !values.are_varied);
        let origin = origin.unwrap_or_else(|| Origin::initial(self.program));
        Run::new(self.goal, origin, policy, values, most_steps, rng.fork())
    }

    fn finish(&mut self, run: Run<'p>, is_cut: bool, has_endgame: bool) {
        let lane = if is_cut { &mut self.cut } else { &mut self.whole };
        lane.work += WORK_OF_START;
        lane.false_work = if run.has_threads() { 0 } else { lane.false_work + run.work + WORK_OF_START };
        match &mut self.endgame {
            _ if is_cut => {}
            Some(endgame) => endgame.charge(run.work + WORK_OF_START + run.thread_count() / THREADS_PER_STEP),
            None if !has_endgame || run.journal.len() < SHORTEST_CUT => {}
            None => {
                log::debug!(target: "explore", "a whole run ends after {} steps", run.journal.len());
                self.endgame = Some(run.into_endgame());
            }
        }
    }
}
