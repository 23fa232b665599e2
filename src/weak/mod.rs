//! Decides a program with weak memory orders under C11, in turns with the engines for sequential consistency.
//!
//! What those find is a violation under C11 too, and makes a simpler report. What they prove is a verdict only if the
//! user has not asked for C11, and then the search under C11 has had a fixed amount of work to find a violation.

mod counters;
mod help;
mod report;

use std::sync::Arc;
use std::time::{Duration, Instant};

use propter_checker::Unknown;
use propter_checker::explore::Budget;
use propter_checker::weak::{Execution, Goal, Outcome, Search};
use propter_model::obligation::Method;
use propter_model::order::MemoryModel;
use propter_model::program::Program;
use propter_model::proof::Proofs;
use propter_model::property::Property;
use propter_report::question::Engine;
use propter_report::result::Obstacle;

use crate::engines::{self, Answer, Attempt, Credit, Job, Setup};

/// How many steps the search gets before the other engines: without `--memory-model`, and with it.
const FIRST_STEPS: [usize; 2] = [2_000_000, 20_000_000];
/// It gets at most one of so many parts of the time for those.
const FIRST_SHARE: [u32; 2] = [10, 4];
/// How many it gets in all against a proof under sequential consistency, and for what nobody has asked about.
const STEPS_AGAINST_PROOF: usize = 8_000_000;
const EXTRA_STEPS: usize = 200_000;
/// The same for each search that forgets counters. Together they get one of so many parts of the time.
const STEPS_WITHOUT_COUNTERS: [usize; 2] = [1_000_000, 40_000_000];
const SHARE_WITHOUT_COUNTERS: [u32; 2] = [10, 2];
/// With `--memory-model c11`, the other engines look for a violation for a third of the time, and at most for this long.
const LONGEST_UNDER_SC: Duration = Duration::from_secs(5);
const SIMPLER_RUN: Budget = Budget { steps: 40_000, may_use_z3: true };

/// Whether the job is about more than sequential consistency.
pub fn applies(job: &Job) -> bool {
    job.program.orders.has_weak
        && match job.request.memory_model(job.goal) {
            Some(model) => model == MemoryModel::C11,
            None => job.request.engines.contains(&Engine::Explore) && Goal::can_be_proved(job.property),
        }
}

/// `under_sc` decides a job as if every order were `seq_cst`. `complete` adds what the reports need to another attempt.
/// `lower` gives a copy of the program that shares nothing.
pub fn decide(
    job: &Job,
    under_sc: impl Fn(&Job) -> Attempt,
    complete: impl Fn(Attempt) -> Attempt,
    lower: impl FnOnce() -> Option<Program>,
) -> Attempt {
    let is_required = job.request.memory_model(job.goal).is_some();
    let is_violated = |attempt: &Attempt| matches!(attempt.answer, Answer::Violated(_));
    if job.goal.stated.is_some() || !Goal::can_be_proved(job.property) {
        let obstacle = Obstacle::new("this property cannot be proved under C11", "--memory-model sc");
        return Some(under_sc(job))
            .filter(is_violated)
            .unwrap_or(Attempt::new(Engine::Explore, Answer::Open(obstacle)));
    }
    let goal = Goal::new(job.program, job.property, job.request.fairness);
    let mut search = Search::new(goal.clone());
    let mut go_on = |steps: usize, parts: u32| {
        let outcome = search.run(steps, job.limit(share(job, parts)), job.effort);
        let can_go_on = matches!(outcome, Outcome::Paused | Outcome::Unknown(Unknown::Deadline));
        (attempt_of(job, &goal, outcome, search.states(), search.steps()), can_go_on)
    };
    if job.goal.question.is_extra {
        return Some(under_sc(job)).filter(is_violated).unwrap_or_else(|| complete(go_on(EXTRA_STEPS, 2).0));
    }
    // Only a proof under sequential consistency has a tableau.
    let wants_tableau = !is_required && (job.request.wants.needs_tableau() || job.request.wants.drawing);
    let may_forget = !wants_tableau && job.property != Property::Termination && has_own_program(job);
    match may_forget.then(|| without_counters(job, lower)).flatten() {
        Some(Shortcut::Proved(states)) => return complete(attempt_of(job, &goal, Outcome::Exhausted(None), states, 0)),
        Some(Shortcut::IsSequential) => {
            // A proof file could not say why it stands under C11.
            let mut attempt = Attempt { proofs: Proofs::default(), ..under_sc(job) };
            attempt.details.is_under_c11 = true;
            return attempt;
        }
        None => {}
    }
    let (first, can_go_on) = go_on(FIRST_STEPS[usize::from(is_required)], FIRST_SHARE[usize::from(is_required)]);
    match first.answer {
        Answer::Violated(_) => return complete(first),
        Answer::Closed(_) if !wants_tableau => return complete(first),
        _ => {}
    }
    let second = if is_required {
        let deadline = share(job, 3).into_iter().chain([Instant::now() + LONGEST_UNDER_SC]).min();
        under_sc(&Job::new(Setup { deadline, ..**job }, job.program))
    } else {
        under_sc(job)
    };
    let is_proved = matches!(second.answer, Answer::Closed(_));
    let last = match can_go_on {
        _ if is_violated(&second) => return second,
        // The main job waits for the suspects, and searches again.
        _ if second.triage.is_some() && !is_proved && !is_required => return second,
        true if is_proved && !is_required => go_on(STEPS_AGAINST_PROOF, 2).0,
        true => go_on(usize::MAX, 1).0,
        false => first,
    };
    match last.answer {
        Answer::Closed(_) if is_proved && wants_tableau => second,
        Answer::Open(_) if !is_required => second,
        Answer::Open(obstacle) => {
            let covered = is_proved.then(|| "it holds under sequential consistency".into());
            Attempt { answer: Answer::Open(obstacle.after(covered)), ..last }
        }
        _ => complete(last),
    }
}

/// Whether the job has the program as it was lowered, and not one with fewer runs.
fn has_own_program(job: &Job) -> bool {
    Arc::ptr_eq(&job.program.globals, &job.lowered.program().globals)
}

/// What a search shows that forgets the values of counters, or their laps.
enum Shortcut {
    /// With the number of states.
    Proved(usize),
    /// Each execution is sequentially consistent, so the other engines decide.
    IsSequential,
}

fn without_counters(job: &Job, lower: impl FnOnce() -> Option<Program>) -> Option<Shortcut> {
    let program = counters::forget(job.program, lower)?;
    let is_required = usize::from(job.request.memory_model(job.goal).is_some());
    let limit = job.limit(share(job, SHARE_WITHOUT_COUNTERS[is_required]));
    let exhausted = |mut search: Search| {
        let outcome = search.run(STEPS_WITHOUT_COUNTERS[is_required], limit.clone(), job.effort);
        matches!(outcome, Outcome::Exhausted(None)).then(|| (search.states(), search.is_sequential()))
    };
    let forgetting = |property| Search::new(Goal::new(&program, property, job.request.fairness).forgetting_unknowns());
    let mut over_laps = Search::over_laps(Goal::new(job.program, job.property, job.request.fairness));
    // Forgotten cursors would point anywhere in their ring.
    let around_ring = over_laps.take_if(|search| search.has_ring()).and_then(exhausted);
    if let Some((states, _)) = around_ring.or_else(|| exhausted(forgetting(job.property))) {
        return Some(Shortcut::Proved(states));
    }
    // The other properties ask what happens before what, or about threads that never move again.
    let carries_over =
        matches!(job.property, Property::Assert | Property::UnreachCall | Property::Overflow | Property::Abort);
    if carries_over && exhausted(forgetting(Property::Race)).is_some_and(|(_, is_sequential)| is_sequential) {
        return Some(Shortcut::IsSequential);
    }
    over_laps.and_then(exhausted).map(|(states, _)| Shortcut::Proved(states))
}

/// The end of one of so many parts of the time that is left.
fn share(job: &Job, parts: u32) -> Option<Instant> {
    job.deadline.map(|end| Instant::now() + end.saturating_duration_since(Instant::now()) / parts)
}

fn attempt_of(job: &Job, goal: &Goal, outcome: Outcome, states: usize, steps: usize) -> Attempt {
    let locate = |span| job.program.files.locate(span);
    let covered = [format!("no violation under C11 in {states} states")];
    let answer = match outcome {
        Outcome::Violated(execution) => return violation(job, goal, &execution, steps),
        Outcome::Exhausted(gap) => {
            let way_out =
                gap.map(|(span, what)| Obstacle::unmodelled(format!("{what} is not modelled")).at(locate(span)));
            Answer::without_violation(Credit::all_by(Method::States), way_out.map(|own| own.after(covered)))
        }
        Outcome::MayBeEndless(span) => {
            Answer::Open(Obstacle::new("under C11 this loop may go on for ever", "--memory-model sc").at(locate(span)))
        }
        Outcome::Unconfirmed => Answer::Open(Obstacle::bug("the search found a run that the axioms of C11 refute")),
        Outcome::Unknown(Unknown::Formula(cause)) => Answer::Open(Obstacle::formula(&cause).after(covered)),
        Outcome::Unknown(Unknown::Memory) => {
            Answer::Open(Obstacle::of_memory("the states under C11 do not fit the memory".into()).after(covered))
        }
        Outcome::Paused | Outcome::Unknown(_) => Answer::Open(Obstacle::time().after(covered)),
    };
    let mut attempt = Attempt::new(Engine::Explore, answer);
    (attempt.details.states, attempt.details.is_under_c11) = (Some(states), true);
    attempt
}

/// `steps` is how many it took to find.
fn violation(job: &Job, goal: &Goal, execution: &Execution, steps: usize) -> Attempt {
    let under_sc = engines::search_within(job, SIMPLER_RUN, false).0;
    if matches!(under_sc.answer, Answer::Violated(_)) {
        return under_sc;
    }
    let mut answer = report::confirm(job, execution);
    if let Answer::Violated(found) = &mut answer
        && let Some(weakness) = &mut found.weakness
    {
        weakness.help = help::lines(job, goal, execution, steps);
    }
    let mut attempt = Attempt::new(Engine::Explore, answer);
    attempt.details.is_under_c11 = true;
    attempt
}
