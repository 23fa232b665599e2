//! Lets each thread run for as long as it can, while steps that conflict keep their order.

use std::collections::{BTreeMap, VecDeque};

use propter_model::interpreter::{Choice, Schedule, ThreadId, turns};
use propter_model::program::Program;
use propter_model::property::Property;

pub fn with_few_switches(program: &Program, _: Property, schedule: Schedule, _: &[ThreadId]) -> Schedule {
    let turns = turns(program, &schedule.choices);
    let mut queues = BTreeMap::<ThreadId, VecDeque<usize>>::new();
    let thread_of = |turn: usize| schedule.choices[turns[turn].choices.start].thread;
    (0..turns.len()).for_each(|turn| queues.entry(thread_of(turn)).or_default().push_back(turn));
    let mut is_done = vec![false; turns.len()];
    let mut choices = Vec::new();
    // The earliest turn that is left is always ready.
    for earliest in 0..turns.len() {
        let queue = queues.get_mut(&thread_of(earliest)).expect("every thread has a queue");
        while let Some(turn) = queue.pop_front_if(|turn| {
            (*turn == earliest
                || is_done[earliest] && choices.last().is_some_and(|last: &Choice| last.thread == thread_of(*turn)))
                && turns[*turn].after.iter().all(|&earlier| is_done[earlier])
        }) {
            is_done[turn] = true;
            choices.extend(&schedule.choices[turns[turn].choices.clone()]);
        }
    }
    Schedule { choices, ..schedule }
}
