//! How closely each step of a run is observed. To describe a step costs ten times as much as to take it, and to look
//! for a lost block after it as much as the heap is large.

use super::{Choice, Interpreter};
use crate::program::Program;

/// Of a longer run, only the last steps are described.
const LONGEST_DESCRIBED: usize = 50_000;
const LAST_STEPS: usize = 6_000;
/// In a longer run a block must get lost at the very end, which [`until_loss`] sees to.
const LONGEST_SEARCHED: usize = 1_000;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Attention {
    /// Only the starts of threads, and the first inputs.
    Outline,
    Effects,
    /// Also the moment when a block gets lost.
    Losses,
}

impl Attention {
    /// How many steps at the start of a run of this length are only outlined.
    pub fn outlined_steps(length: usize) -> usize {
        if length > LONGEST_DESCRIBED { length - LAST_STEPS } else { 0 }
    }

    /// For the step with this index in a run of this length.
    pub fn at(index: usize, length: usize) -> Attention {
        match index {
            _ if index < Attention::outlined_steps(length) => Attention::Outline,
            _ if length > LONGEST_SEARCHED && index + 1 < length => Attention::Effects,
            _ => Attention::Losses,
        }
    }
}

/// How many of these steps to keep, so that [`Attention::at`] misses no lost block. A block stays lost, so a few looks
/// find the step that loses it.
pub fn until_loss(program: &Program, choices: &[Choice]) -> usize {
    if !program.tracks_blocks || choices.len() <= LONGEST_SEARCHED {
        return choices.len();
    }
    let (mut run, mut taken, mut stride) = (Interpreter::new(program), 0, choices.len());
    let mut end = choices.len();
    while taken + 1 < end {
        let (mut trial, next) = (run.clone(), end.min(taken + stride));
        let goes_on = choices[taken..next].iter().all(|&choice| trial.step(choice).is_ok());
        match trial.lost_block() {
            Some(_) => end = next,
            None if goes_on => (run, taken) = (trial, next),
            None => break,
        }
        stride = (end - taken).div_ceil(2);
    }
    end
}
