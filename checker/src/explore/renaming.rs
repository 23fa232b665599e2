//! Makes a run of the program from one in which threads have changed places.

use propter_model::interpreter::{Choice, Interpreter, Schedule, Stop};
use propter_model::program::Program;

/// Each thread gets the number of the handle that leads to it in `end`, the last state. `None` if one then moves before it
/// is created.
pub fn by_handles(
    program: &Program,
    end: &Interpreter,
    Schedule { mut choices, racers }: Schedule,
) -> Option<Schedule> {
    for choice in &mut choices {
        *choice = Choice { thread: end.handle_of(choice.thread), ..*choice };
    }
    let mut run = Interpreter::new(program);
    // The last step may be the one that fails.
    let (last, others) = choices.split_last()?;
    let is_run = others.iter().all(|&choice| run.step(choice).is_ok()) && run.is_running(last.thread);
    let is_run = is_run && !matches!(run.step(*last), Err(Stop::Blocked)) && run.thread_count() == end.thread_count();
    let racers = racers.map(|pair| pair.map(|thread| end.handle_of(thread)));
    is_run.then_some(Schedule { choices, racers })
}
