//! The engine that runs the interpreter.

use std::time::{Duration, Instant};

use propter_checker::explore::{self, Budget, Found, Goal, Sightings};
use propter_checker::{Options, Unknown};

use propter_model::obligation::Method;
use propter_model::property::Property;
use propter_report::question::Engine;
use propter_report::result::Obstacle;

use super::{Answer, Attempt, Credit, Decide, Job, absence, samplers};
use crate::counterexample;
use crate::worker::GRACE;

/// How long the search for a shorter counterexample may hold up a report.
const SHORTENING: Duration = Duration::from_millis(200);
/// A budget does not count the time that Z3 spends on one question.
const LONGEST_BUDGETED: Duration = Duration::from_secs(3);

const BEFORE_ABSENCE: Duration = Duration::from_millis(500);

/// A run of more steps has been found only after the short ones were tried.
pub const LONG_RUN: usize = 20_000;

pub struct Explore;

impl Decide for Explore {
    fn decide(&self, job: &Job) -> Attempt {
        // It finds the bugs of the programs that the net is for, so it never waits for that.
        let mut options = job.options.clone();
        options.pause = None;
        if job.engines.len() > 1 && absence::rules_out(job.program, job.property) {
            return without_search(job, options);
        }
        match samplers::count(job) {
            0 => search(job, &options, Manner::default()).0,
            _ => samplers::beside(job, &options, |options, seed| {
                search(job, options, Manner { seed, ..Manner::default() }).0
            }),
        }
    }
}

/// The searches get a moment first, since they also say what they meet on the way.
fn without_search(job: &Job, mut options: Options) -> Attempt {
    let soon = Instant::now() + BEFORE_ABSENCE;
    options.deadline = Some(job.deadline.map_or(soon, |end| end.min(soon)));
    let (attempt, sightings) = search(job, &options, Manner::default());
    match attempt.answer.obstacle() {
        Some(obstacle) if obstacle.is_timeout() && sightings.unmodelled.is_none() => {
            Attempt::new(Engine::Explore, Answer::without_violation(Credit::all_by(Method::Simplification), None))
        }
        _ => attempt,
    }
}

/// Of a property that is known to be violated.
pub fn shortest_run(job: &Job) -> Answer {
    let mut options = job.options.clone();
    let soon = Instant::now() + SHORTENING;
    options.deadline = Some(job.deadline.map_or(soon, |end| end.min(soon)));
    job.cancellation.govern(&mut options);
    search(job, &options, Manner { seeks_shortest: true, ..Manner::default() }).0.answer
}

/// With `puts_off_exit`, a run counts as endless even if some thread is all the time about to end the process.
pub fn search_within(job: &Job, budget: Budget, puts_off_exit: bool) -> (Attempt, Sightings) {
    let mut options = Options::default();
    let latest = Instant::now() + LONGEST_BUDGETED;
    options.deadline = Some(job.deadline.map_or(latest, |end| latest.min(end + GRACE / 4)));
    job.cancellation.govern(&mut options);
    search(job, &options, Manner { budget: Some(budget), puts_off_exit, ..Manner::default() })
}

/// The parts of a [`Goal`] that the property does not settle.
#[derive(Default)]
struct Manner {
    seeks_shortest: bool,
    puts_off_exit: bool,
    budget: Option<Budget>,
    seed: u64,
}

/// Hands `work` the goal that the job's property sets.
pub fn with_goal<T>(job: &Job, work: impl FnOnce(&Goal) -> T) -> T {
    let property = job.property;
    work(&Goal {
        is_violation: &|stop| property.is_violated_by_stop(stop),
        seeks_races: property == Property::Race,
        seeks_deadlocks: property == Property::Deadlock,
        seeks_lost_blocks: property == Property::Memory,
        seeks_shortest: false,
        takes_random_runs: true,
        endless_under: (property == Property::Termination).then_some(job.request.fairness),
        puts_off_exit: false,
        budget: None,
        seed: 0,
    })
}

fn search(job: &Job, options: &Options, manner: Manner) -> (Attempt, Sightings) {
    let (program, property) = (job.program, job.property);
    if property == Property::Termination && !program.focus.selects_all() {
        let obstacle = Obstacle::of_engine("`explore` cannot tell one endless loop from another");
        return (Attempt::new(Engine::Explore, Answer::Open(obstacle)), Sightings::default());
    }
    let Manner { seeks_shortest, puts_off_exit, budget, seed } = manner;
    let (found, sightings) = with_goal(job, |goal| {
        explore::explore(program, &Goal { seeks_shortest, puts_off_exit, budget, seed, ..*goal }, options)
    });
    let way_out = sightings
        .unmodelled
        .as_ref()
        .map(|(span, what)| Obstacle::unmodelled(format!("{what} is not modelled")).at(program.files.locate(*span)));
    let answer = match found {
        Ok(Some(Found::Run(schedule))) => {
            // Confirming so long a run takes a while, which the other engines would only make longer.
            if schedule.choices.len() > LONG_RUN {
                // With `--keep-going`, the translation must still list the obligations.
                if job.request.keeps_going { job.searches.cancel() } else { job.stop() }
            }
            counterexample::confirm(program, property, Some(schedule))
        }
        Ok(Some(Found::Endless { stem, cycle })) => counterexample::confirm_cycle(program, &stem, &cycle),
        Ok(None) => {
            let covered = "no violation in the runs that stay clear of such constructs";
            Answer::without_violation(Credit::all_by(Method::States), way_out.map(|own| own.after([covered.into()])))
        }
        Err(unknown) => {
            let own = if let Unknown::Formula(cause) = unknown { Obstacle::formula(&cause) } else { Obstacle::time() };
            let covered = (sightings.states > 0).then(|| format!("no violation in {} states", sightings.states));
            Answer::Open(way_out.unwrap_or(own).after(covered))
        }
    };
    let mut attempt = Attempt::new(Engine::Explore, answer);
    attempt.details.states = Some(sightings.states);
    (attempt, sightings)
}
