//! Leaves out the threads that a violation can do without.

use std::collections::BTreeSet;

use propter_model::interpreter::{Schedule, ThreadId};
use propter_model::program::Program;
use propter_model::property::Property;

use crate::counterexample;

/// How many steps all trials may take together. Looking for lost blocks makes each far slower.
const MOST_STEPS: usize = 300_000;
const MOST_STEPS_FOR_MEMORY: usize = 10_000;

/// Tries all other threads at once, then each half of them, and so on.
pub fn without_bystanders(
    program: &Program,
    property: Property,
    mut schedule: Schedule,
    needed: &[ThreadId],
) -> Schedule {
    let others: BTreeSet<ThreadId> = schedule.choices.iter().map(|choice| choice.thread).collect();
    let others: Vec<_> = others.into_iter().filter(|thread| *thread > 1 && !needed.contains(thread)).collect();
    let mut groups = vec![&others[..]];
    let mut budget = if property == Property::Memory { MOST_STEPS_FOR_MEMORY } else { MOST_STEPS };
    while let Some(group) = groups.pop().filter(|group| !group.is_empty() && budget >= schedule.choices.len()) {
        let choices = schedule.choices.iter().copied().filter(|choice| group.binary_search(&choice.thread).is_err());
        let smaller = Schedule { choices: choices.collect(), ..schedule };
        budget -= smaller.choices.len();
        if counterexample::violates(program, property, &smaller) {
            schedule = smaller;
        } else if group.len() > 1 {
            groups.extend(<[_; 2]>::from(group.split_at(group.len() / 2)));
        }
    }
    schedule
}
