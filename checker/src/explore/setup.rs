//! The start of a program, for as long as it has one thread and one way to go. All runs share it, so it is taken once.

use super::generation::View;
use super::inputs::Script;
use super::record::Record;
use super::turn::End;
use super::{Explorer, Manner};
use crate::Unknown;

/// The record is copied for each turn, and for each later run.
const LARGEST_RECORD: usize = 1_000;

impl Explorer<'_> {
    /// Moves [`Explorer::start`] on.
    pub(super) fn pass_setup(&mut self) -> Result<(), Unknown> {
        // A loop is found by comparing each state with that after the last power of two of turns.
        let mut snapshot = None;
        for count in 1usize.. {
            let (state, mut record): (_, Record) = self.start.clone();
            let manner = Manner { view: View::Search(0), rng: None, record: Some(&mut record) };
            let Some(taken) = self.turn(&state, 1, Script::new(), manner)?.0 else { break };
            let outcome = taken.outcome;
            if !taken.script.is_empty()
                || outcome.state.run.thread_count() > 1
                || matches!(outcome.end, End::Violation(_))
            {
                break;
            }
            let fingerprint = Some(outcome.state.fingerprint(&self.portrait));
            let is_over = outcome.end != End::Paused || !outcome.state.run.is_running(1);
            self.start = (outcome.state, record);
            if is_over || fingerprint == snapshot || self.start.1.size() > LARGEST_RECORD {
                break;
            }
            if count.is_power_of_two() {
                snapshot = fingerprint;
            }
        }
        Ok(())
    }
}
