//! Runs under random priorities, which find most bugs long before a search of all states gets that deep.
//!
//! One run in four is a walk that picks each thread by how many turns it has left, going by earlier runs. That makes all
//! interleavings about equally likely, also those of a long thread with a short one (Zhao et al., "Selectively uniform
//! concurrency testing", 2025).
//!
//! Where a loop creates a crowd of threads, half of the runs start after that loop and move only a few of them.

use std::collections::BTreeMap;

use fastrand::Rng;
use propter_model::interpreter::{Stop, ThreadId, deadlock_among};

use super::generation::View;
use super::prediction::{self, Predictor};
use super::record::Record;
use super::state::State;
use super::turn::End;
use super::{Explorer, Found, Manner, STEPS_PER_TURN};
use crate::Unknown;

const SHORTEST_RUN: usize = 150;
const SMALLEST_CROWD: usize = 24;
const MOVED_OF_CROWD: usize = 4;
const RUNS_PER_CROWD: u32 = 64;
/// Where races are sought, a fair run is due after so many turns, and again whenever the turns have doubled. It may take
/// one part in so many of the turns so far.
const FIRST_FAIR_RUN: usize = 10_000;
const FAIR_RUN_SHARE: usize = 6;
const LONGEST_FAIR_RUN: usize = 40_000;

/// What one random run passes on to the next.
pub struct RandomRuns<'p> {
    rng: Rng,
    has_seen_crowd: bool,
    after_creation: Option<(State<'p>, Record)>,
    predictor: Predictor,
    next_fair_run: usize,
    /// By thread, about how many turns it has had in the latest runs.
    usual_turns: Vec<usize>,
}

/// How a run picks the next thread.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Policy {
    Priorities,
    Fair,
    Uniform,
}

/// One of the threads, each as likely as its weight says.
fn draw(rng: &mut Rng, threads: &[ThreadId], weight: impl Fn(ThreadId) -> usize) -> Option<ThreadId> {
    let mut point = rng.usize(..threads.iter().map(|&thread| weight(thread)).sum::<usize>().max(1));
    threads.iter().copied().find(|&thread| point.checked_sub(weight(thread)).map(|rest| point = rest).is_none())
}

impl RandomRuns<'_> {
    pub fn new(seed: u64) -> Self {
        RandomRuns {
            usual_turns: Vec::new(),
            rng: Rng::with_seed(seed),
            has_seen_crowd: false,
            after_creation: None,
            predictor: Predictor::default(),
            next_fair_run: FIRST_FAIR_RUN,
        }
    }
}

impl<'p> Explorer<'p> {
    /// Makes random runs until they have taken about `budget` turns.
    pub(super) fn run_randomly(&mut self, runs: &mut RandomRuns<'p>, budget: usize) -> Result<Option<Found>, Unknown> {
        // Priorities let a thread spin for long. A run that gives all the same chance gets to the program's end, and so
        // has the most races to predict.
        if self.goal.seeks_races && self.turns >= runs.next_fair_run {
            runs.next_fair_run = 2 * self.turns;
            if let Some(found) = self.run_once(runs, LONGEST_FAIR_RUN.min(self.turns / FAIR_RUN_SHARE), Policy::Fair)? {
                return Ok(Some(found));
            }
        }
        let end = self.turns + budget;
        while self.turns < end {
            // Long runs are rare, so that each length gets the same effort.
            let length = SHORTEST_RUN << (2 * (runs.rng.u32(..).trailing_zeros() / 2).min(6));
            self.creates_in_bulk = runs.has_seen_crowd && runs.rng.bool();
            let is_uniform = !self.creates_in_bulk && runs.rng.u32(..4) == 0;
            let policy = if is_uniform { Policy::Uniform } else { Policy::Priorities };
            let earlier = self.turns;
            let found = self.run_once(runs, length.min(SHORTEST_RUN + 4 * budget), policy);
            // A run has no turn if the only thread has ended in the setup.
            self.turns = self.turns.max(earlier + 1);
            self.creates_in_bulk = false;
            if let Some(found) = found? {
                return Ok(Some(found));
            }
        }
        Ok(None)
    }

    fn run_once(&mut self, runs: &mut RandomRuns<'p>, length: usize, policy: Policy) -> Result<Option<Found>, Unknown> {
        let RandomRuns { rng, has_seen_crowd, after_creation, predictor, usual_turns, .. } = runs;
        let mut turns_taken = Vec::new();
        let turns_before = self.turns;
        let resumed = after_creation.as_ref().filter(|_| self.creates_in_bulk && rng.u32(..RUNS_PER_CROWD) != 0);
        let (mut state, mut record) = resumed.cloned().unwrap_or_else(|| self.start.clone());
        let mut priorities = Vec::new();
        let mut stopped = Vec::<(ThreadId, Stop)>::new();
        let mut waits = BTreeMap::new();
        let changes_in = 1 << rng.u32(..if self.creates_in_bulk { 3 } else { 8 });
        let favours_new = rng.u32(..4) == 0;
        for _ in 0..length {
            if let Some(found) = self.give_long_runs_time()? {
                return Ok(Some(found));
            }
            let new = priorities.len().max(2)..=state.run.thread_count();
            let skips = self.creates_in_bulk && new.clone().count() >= SMALLEST_CROWD;
            let priority = |rng: &mut Rng| Some(rng.u64(..) | u64::from(favours_new) << 63);
            priorities.resize_with(*new.start(), || priority(rng));
            priorities.resize_with(new.end() + 1, || priority(rng).filter(|_| !skips));
            if skips {
                for _ in 0..rng.usize(1..=MOVED_OF_CROWD) {
                    priorities[rng.usize(new.clone())] = priority(rng);
                }
            }
            let may_move =
                |&thread: &ThreadId| priorities[thread].is_some() && stopped.iter().all(|other| other.0 != thread);
            let movers = state.candidates().into_iter().filter(may_move);
            turns_taken.resize(priorities.len(), 0);
            usual_turns.resize(usual_turns.len().max(priorities.len()), 0);
            let turns_left = |thread: ThreadId| usual_turns[thread].saturating_sub(turns_taken[thread]).max(1);
            let chosen = match policy {
                Policy::Priorities => movers.max_by_key(|&thread| priorities[thread]),
                Policy::Fair => rng.choice(movers.collect::<Vec<_>>()),
                Policy::Uniform => draw(rng, &movers.collect::<Vec<_>>(), turns_left),
            };
            let Some(thread) = chosen else {
                let is_blocked = !stopped.is_empty() && stopped.iter().all(|(_, stop)| *stop == Stop::Blocked);
                let are_all_blocked = is_blocked && priorities.iter().all(Option::is_some);
                if deadlock_among(&waits, are_all_blocked).is_some() {
                    return self.found(&record, None).map(Some);
                }
                break;
            };
            if rng.u32(..changes_in) == 0 {
                priorities[thread] = Some(rng.u64(..) >> rng.u32(..2));
            }
            let manner = Manner { view: View::Sampling, rng: Some(rng), record: Some(&mut record) };
            let Some(outcome) = self.turn(&state, thread, Vec::new(), manner)?.0.map(|taken| taken.outcome) else {
                break;
            };
            if outcome.has_moved {
                turns_taken[thread] += 1;
                stopped.retain(|(_, stop)| !matches!(stop, Stop::Blocked | Stop::AssumptionFails));
                waits.clear();
            }
            if let Some(wait) = outcome.wait {
                waits.insert(thread, wait);
            }
            if outcome.wait.is_some_and(|wait| wait.holder.is_some()) && deadlock_among(&waits, false).is_some() {
                return self.found(&record, None).map(Some);
            }
            match outcome.end {
                End::Violation(racers) => return self.found(&record, racers).map(Some),
                End::Stopped(stop) => stopped.push((thread, stop)),
                End::Paused => {}
            }
            if outcome.state.run.thread_count() >= state.run.thread_count() + SMALLEST_CROWD {
                *after_creation = Some((outcome.state.clone(), record.clone()));
            }
            state = outcome.state;
            *has_seen_crowd |= state.run.thread_count() > SMALLEST_CROWD;
        }
        usual_turns.iter_mut().zip(turns_taken).for_each(|(usual, taken)| *usual = (*usual + taken).div_ceil(2));
        // Short runs are many, so chance is enough for them.
        let is_long = self.turns - turns_before > SHORTEST_RUN;
        let threads = state.run.thread_count();
        if !(self.goal.seeks_races && is_long && (2..=prediction::MOST_THREADS).contains(&threads)) {
            return Ok(None);
        }
        log::debug!(target: "explore", "races are predicted from a run of {} turns", self.turns - turns_before);
        self.solver.check_deadline()?;
        record.truncate(prediction::MOST_STEPS);
        self.sightings.steps += record.len();
        self.turns += record.len() / STEPS_PER_TURN;
        let Ok(choices) = record.choices(&mut self.solver) else { return Ok(None) };
        Ok(predictor.race_in(self.program, &choices, threads).map(Found::Run))
    }
}
