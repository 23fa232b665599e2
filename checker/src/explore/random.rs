//! Runs under random priorities, which find most bugs long before a search of all states gets that deep.
//!
//! Where a loop creates a crowd of threads, half of the runs start after that loop and move only a few of them.

use std::collections::BTreeMap;

use fastrand::Rng;
use propter_model::interpreter::{Stop, ThreadId, deadlock_among};

use super::contention::View;
use super::prediction::{self, Predictor};
use super::record::Record;
use super::state::State;
use super::turn::End;
use super::{Explorer, Found, Manner};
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
}

impl Default for RandomRuns<'_> {
    fn default() -> Self {
        RandomRuns {
            rng: Rng::with_seed(0),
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
            if let Some(found) = self.run_once(runs, LONGEST_FAIR_RUN.min(self.turns / FAIR_RUN_SHARE), true)? {
                return Ok(Some(found));
            }
        }
        let end = self.turns + budget;
        while self.turns < end {
            // Long runs are rare, so that each length gets the same effort.
            let length = SHORTEST_RUN << (2 * (runs.rng.u32(..).trailing_zeros() / 2).min(6));
            self.creates_in_bulk = runs.has_seen_crowd && runs.rng.bool();
            let found = self.run_once(runs, length.min(SHORTEST_RUN + 4 * budget), false);
            self.creates_in_bulk = false;
            if let Some(found) = found? {
                return Ok(Some(found));
            }
        }
        Ok(None)
    }

    fn run_once(&mut self, runs: &mut RandomRuns<'p>, length: usize, is_fair: bool) -> Result<Option<Found>, Unknown> {
        let RandomRuns { rng, has_seen_crowd, after_creation, predictor, .. } = runs;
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
            let chosen = if is_fair {
                rng.choice(movers.collect::<Vec<_>>())
            } else {
                movers.max_by_key(|&thread| priorities[thread])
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
        let Ok(choices) = record.choices(&mut self.solver) else { return Ok(None) };
        Ok(predictor.race_in(self.program, &choices, threads).map(Found::Run))
    }
}
