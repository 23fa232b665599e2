//! A job: one search for the violations of some of a property's obligations, with all that follows its answer.

use std::collections::BTreeSet;
use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant};

use propter_checker::explore::Budget;
use propter_checker::{Cancellation, Effort};
use propter_frontend::{Error, Sources};
use propter_model::focus::Selection;
use propter_model::obligation::Obligation;
use propter_model::program::Program;
use propter_model::property::Property;
use propter_model::source::Span;
use propter_report::question::Engine;
use propter_report::result::evidence::Evidence;
use propter_translate::Assessments;

use crate::engines::{self, Answer, Attempt, Job, Setup, slices, steering};
use crate::lowered::{Lowered, Programs};
use crate::request::Request;
use crate::survey::{self, survey};
use crate::{assumptions, causes, evidence, guesses, listing, suppressions, trace, validation, weak, worker};

/// How far the search goes for what nobody has asked about.
const EXTRA_BUDGET: Budget = Budget { steps: 100_000, may_use_z3: true };
/// How long an answer waits for the translation that lists the obligations, without and with `--keep-going`.
const PATIENCE_FOR_LIST: [Duration; 2] = [Duration::from_millis(100), Duration::from_secs(5)];

/// What a job is to do.
#[derive(Clone)]
pub struct Assignment {
    /// An index into the request's goals.
    pub goal: usize,
    pub selection: Selection,
    pub engines: Vec<Engine>,
    pub deadline: Option<Instant>,
    /// Whether it is to send [`News::Assessed`].
    pub lists_obligations: bool,
    pub task: Task,
    pub effort: Arc<Effort>,
}

#[derive(Clone)]
pub enum Task {
    /// The engines work on the program.
    Search,
    /// Runs are steered to these statements of the likeliest suspects.
    Steer(Vec<Span>),
    /// The tableau works on a slice for each suspect.
    Slice,
}

/// What a job tells while it runs. It ends with `Answered` or `Unlowered`.
pub enum News {
    /// With the obligations that the program shows by itself.
    Lowered(Arc<Lowered>, BTreeSet<Obligation>),
    Unlowered(Error),
    /// What the first translation knows of the obligations.
    Assessed(Assessments),
    Answered(Box<Attempt>),
}

/// What all jobs of a request share.
pub struct Shared<'a> {
    pub request: &'a Request,
    pub sources: &'a Sources,
    pub programs: &'a Programs,
}

/// Tells its answer as soon as it has one, and returns when all its threads have ended.
pub fn run(shared: &Shared, assignment: &Assignment, cancellation: &Arc<Cancellation>, tell: &(dyn Fn(News) + Sync)) {
    let Shared { request, sources, programs } = *shared;
    let goal = &request.goals[assignment.goal];
    let lowered = match programs.for_goal(sources, assignment.goal, goal) {
        Ok(lowered) => lowered,
        Err(error) => return tell(News::Unlowered(error)),
    };
    let is_listed = assignment.lists_obligations && !listing::needs_translation(goal.property());
    let listed = if is_listed { listing::from_program(lowered.program(), goal.property()) } else { BTreeSet::new() };
    tell(News::Lowered(lowered.clone(), listed));
    lowered.enter(|| {
        let focus = suppressions::focus(&request.suppressions, goal.property(), assignment.selection.clone());
        let program = lowered.program().with_focus(focus);
        let setup = Setup {
            request,
            goal,
            sources: Some(sources),
            lowered: &lowered,
            engines: &assignment.engines,
            deadline: assignment.deadline,
            guides: &[],
            effort: &assignment.effort,
            cancellation,
        };
        let job = Job::new(setup, &program);
        match &assignment.task {
            Task::Search => {}
            Task::Steer(targets) => {
                return tell(News::Answered(completed(&job, steering::search(&job, targets)).into()));
            }
            Task::Slice => return tell(News::Answered(completed(&job, slices::prove(&job)).into())),
        }
        with_listing(&job, assignment.lists_obligations, tell, |wait_for_list| {
            search(&job, sources, |attempt| {
                let attempt = guesses::search_without(
                    attempt,
                    || lower_again(&job, sources),
                    |other| search(&Job::new(setup, &other), sources, |own| own),
                );
                wait_for_list();
                tell(News::Answered(attempt.into()));
            });
        });
    });
}

/// A copy of the job's program that shares nothing with it, and so can be changed.
fn lower_again(job: &Job, sources: &Sources) -> Option<Program> {
    Some(Program { focus: job.program.focus.clone(), ..job.goal.lower(sources).ok()? })
}

/// Has another thread list the obligations by the first translation, which the engines need anyway. `work` is handed
/// a function that waits a little for that.
fn with_listing(job: &Job, is_wanted: bool, tell: &(dyn Fn(News) + Sync), work: impl FnOnce(&dyn Fn())) {
    let is_needed = listing::needs_translation(job.property);
    let is_wanted = is_wanted && job.engines != [Engine::Analysis];
    if !is_wanted || !(is_needed || job.engines.iter().any(|&engine| engine != Engine::Explore)) {
        return work(&|| {});
    }
    std::thread::scope(|scope| {
        let (is_listing, has_listed) = mpsc::channel::<()>();
        let list = move || {
            let assessments =
                job.lowered.enter(|| job.translate(job.first_settings()).map(|first| first.assessments()));
            if let Ok(assessments) = assessments {
                tell(News::Assessed(assessments));
            }
            drop(is_listing);
        };
        let lister = worker::spawn(scope, list);
        work(&|| {
            let left = job.deadline.map_or(Duration::MAX, |end| end.saturating_duration_since(Instant::now()));
            if is_needed {
                has_listed.recv_timeout(left.min(PATIENCE_FOR_LIST[usize::from(job.request.keeps_going)])).ok();
            }
        });
        worker::end_all(lister.into_iter().collect(), || job.stop());
    });
}

/// Hands the finished attempt to `then`, before it waits for the engines to end.
fn search<T>(job: &Job, sources: &Sources, then: impl FnOnce(Attempt) -> T) -> T {
    if let Some(witness) = job.goal.witness_to_follow() {
        return then(completed(job, validation::follow(job, witness, sources)));
    }
    if !weak::applies(job) {
        return search_under_sc(job, sources, then);
    }
    let complete = |attempt: Attempt| match attempt.answer {
        Answer::Closed(_) => completed(job, survey(job, attempt, || sources.disables_assertions())),
        _ => completed(job, attempt),
    };
    then(weak::decide(
        job,
        |own| search_under_sc(own, sources, |attempt| attempt),
        complete,
        || lower_again(job, sources),
    ))
}

fn search_under_sc<T>(job: &Job, sources: &Sources, then: impl FnOnce(Attempt) -> T) -> T {
    if job.goal.question.is_extra {
        return then(completed(job, engines::search_within(job, EXTRA_BUDGET, false).0));
    }
    if let Some(attempt) = survey::first_look(job) {
        return then(completed(job, attempt));
    }
    engines::decide(job, |attempt| then(completed(job, survey(job, attempt, || sources.disables_assertions()))))
}

/// Adds all that the reports and files need of the program.
fn completed(job: &Job, mut attempt: Attempt) -> Attempt {
    if let Answer::Violated(found) = attempt.answer {
        let mut found = causes::explain(job, *found);
        found.summary.extend(assumptions::reliance_on_trust(job.program, &found));
        if job.request.wants.trace && job.goal.stated.is_none() && job.property != Property::Cleanup {
            attempt.recording = Some(trace::record(job.program, &job.goal.question, &found));
        }
        attempt.answer = Answer::Violated(found.into());
    }
    let candidates = attempt.details.evidence.candidates.take();
    attempt.details.evidence = Evidence { candidates, ..evidence::gather(job, &attempt.answer) };
    attempt
}
