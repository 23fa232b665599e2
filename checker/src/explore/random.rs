//! Runs under random priorities, which find most bugs long before a search of all states gets that deep.

use fastrand::Rng;
use propter_model::interpreter::{Stop, ThreadId};

use super::inputs::Record;
use super::turn::{End, State};
use super::{Explorer, Found};
use crate::Unknown;

const SHORTEST_RUN: usize = 150;

impl Explorer<'_> {
    /// Takes about so many turns.
    pub(super) fn run_randomly(&mut self, rng: &mut Rng, budget: usize) -> Result<Option<Found>, Unknown> {
        let end = self.turns + budget;
        while self.turns < end {
            // Long runs are rare, so that each length gets the same effort.
            let length = SHORTEST_RUN << (2 * (rng.u32(..).trailing_zeros() / 2).min(6));
            if let Some(found) = self.run_once(rng, length.min(SHORTEST_RUN + 4 * budget))? {
                return Ok(Some(found));
            }
        }
        Ok(None)
    }

    fn run_once(&mut self, rng: &mut Rng, length: usize) -> Result<Option<Found>, Unknown> {
        let (mut state, mut record) = (State::initial(self.program), Record::default());
        let (mut priorities, mut stopped) = (Vec::new(), Vec::<(ThreadId, Stop)>::new());
        let (changes_in, favours_new) = (1 << rng.u32(..8), rng.u32(..4) == 0);
        for _ in 0..length {
            priorities.resize_with(state.run.thread_count() + 1, || rng.u64(..) | u64::from(favours_new) << 63);
            let ready = state.candidates().into_iter().filter(|&thread| stopped.iter().all(|other| other.0 != thread));
            let Some(thread) = ready.max_by_key(|&thread| priorities[thread]) else {
                let is_blocked = !stopped.is_empty() && stopped.iter().all(|(_, stop)| *stop == Stop::Blocked);
                return (is_blocked && self.goal.seeks_deadlocks).then(|| self.found(&record, None)).transpose();
            };
            if rng.u32(..changes_in) == 0 {
                priorities[thread] = rng.u64(..) >> rng.u32(..2);
            }
            let Some((outcome, _)) = self.turn(&state, thread, Vec::new(), Some(rng), Some(&mut record))?.0 else {
                break;
            };
            if outcome.has_moved {
                stopped.retain(|(_, stop)| !matches!(stop, Stop::Blocked | Stop::AssumptionFails));
            }
            match outcome.end {
                End::Violation(racers) => return self.found(&record, racers).map(Some),
                End::Stopped(stop) => stopped.push((thread, stop)),
                End::Paused => {}
            }
            state = outcome.state;
        }
        Ok(None)
    }
}
