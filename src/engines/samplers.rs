//! Gives the cores that a job's engines leave idle to random and long runs, each with a seed of its own.

use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant};

use propter_checker::{Cancellation, Options};
use propter_report::question::Engine;
use propter_report::result::Obstacle;

use super::{Answer, Attempt, Job};
use crate::machine::Cores;
use crate::worker::{self, POLL};

/// Most programs are decided before this.
const DELAY: Duration = Duration::from_millis(300);
/// Each may take a gigabyte for a very long run.
const MOST: usize = 3;

/// How many there are beside the job's engines.
pub fn count(job: &Job) -> usize {
    let properties = job.request.goals.iter().filter(|goal| !goal.question.is_extra).count();
    // The net has a thread of its own.
    let busy = job.engines.len() + usize::from(job.engines.len() > 1);
    (Cores::up_to(job.request.cores).count / properties.max(1)).saturating_sub(busy).min(MOST)
}

/// Runs `search` with the seed 0, and with other seeds beside it. The first violation ends all, and so does the end of
/// the first.
pub fn beside(job: &Job, options: &Options, search: impl Fn(&Options, u64) -> Attempt + Sync) -> Attempt {
    let (mut options, ending) = (options.clone(), Arc::<Cancellation>::default());
    ending.govern(&mut options);
    let (sender, receiver) = mpsc::channel();
    std::thread::scope(|scope| {
        let start = |seed: u64| {
            let (sender, options, search) = (sender.clone(), &options, &search);
            worker::spawn(scope, move || _ = sender.send((seed, job.lowered.enter(|| search(options, seed))))).ok()
        };
        let (mut workers, mut due) = (Vec::from_iter(start(0)), Some(Instant::now() + DELAY));
        let attempt = loop {
            let has_ended = workers.first().is_none_or(|first| first.is_finished());
            match receiver.recv_timeout(POLL) {
                Ok((seed, attempt)) if seed == 0 || matches!(attempt.answer, Answer::Violated(_)) => break attempt,
                Err(_) if has_ended => break Attempt::new(Engine::Explore, Answer::Open(Obstacle::crash())),
                _ if job.searches.is_cancelled() => ending.cancel(),
                // Before the first state, the program has had one way to go.
                _ if due.take_if(|due| Instant::now() >= *due && job.effort.states.get() > 0).is_some() => {
                    workers.extend((1..=count(job) as u64).filter_map(start))
                }
                _ => ending.poll(),
            }
        };
        worker::end_all(workers, || ending.cancel());
        attempt
    })
}
