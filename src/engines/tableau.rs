//! The tableau as an engine: which transition systems to try, in which order and for how long.

use std::time::Instant;

use propter_checker::{self as checker, Outcome, Unknown, Verdict};
use propter_model::proof::{Bounds, Proof, Proofs, Proved, Subject};
use propter_model::property::Property;
use propter_model::system::TransitionId;
use propter_model::trace::Trace;
use propter_report::question::Engine;
use propter_report::result::{Cause, Details, Obstacle};
use propter_translate::{Recursion, Settings, Translation};

use super::counting::{self, Turn};
use super::systems::{Further, Saved, bounds_of, further_systems, problem_of, translate_with_bounds};
use super::ways_out::{self, Bound, Progress, WayOut};
use super::{Answer, Attempt, Credit, Decide, Guide, Job, obstacle_of, outline, rankings};
use crate::{counterexample, invariants};

/// How many threads or heap blocks one place in a loop may create, and how deep recursion may go, in each attempt.
const BOUNDS: [usize; 8] = [2, 3, 4, 6, 8, 12, 20, 32];

pub struct Tableau;

impl Decide for Tableau {
    fn decide(&self, job: &Job) -> Attempt {
        if counting::turn(job) == Turn::First
            && let Some(attempt) = counting::prove(job)
        {
            return attempt;
        }
        let mut search = Search {
            job,
            deadline: job.deadline,
            details: Details::default(),
            guide: None,
            further: Vec::new(),
            proofs: Vec::new(),
            proved: Vec::new(),
        };
        let mut answer = search.decide_system(0, job.first_settings());
        for (Further { settings, .. }, index) in std::mem::take(&mut search.further).into_iter().zip(1..) {
            if matches!(answer, Answer::Violated(_)) {
                break;
            }
            let earlier = std::mem::take(&mut search.details);
            answer = answer.and(search.decide_system(index, settings));
            *search.details.tableau_nodes.get_or_insert(0) += earlier.tableau_nodes.unwrap_or(0);
            search.details.outlines.splice(..0, earlier.outlines);
            search.details.evidence.candidates =
                earlier.evidence.candidates.or(search.details.evidence.candidates.take());
        }
        Attempt {
            details: search.details,
            proofs: Proofs { systems: search.proved, net: None },
            ..Attempt::new(Engine::Tableau, answer)
        }
    }
}

struct Search<'j, 'a> {
    job: &'j Job<'a>,
    /// When the current attempt must end.
    deadline: Option<Instant>,
    details: Details,
    guide: Option<&'a Guide>,
    /// The systems that the claim needs besides the first, as the latest translation tells.
    further: Vec<Further>,
    /// What each search on the current system has given for a proof file.
    proofs: Vec<Option<Proof>>,
    /// The proofs about the systems that are done.
    proved: Vec<Proved>,
}

/// `None` unless it settles the question, or shows that no other attempt can be trusted.
fn if_decisive(progress: Progress) -> Option<Answer> {
    match progress {
        Progress::Done(Answer::Open(obstacle)) if obstacle.cause != Cause::Mismatch => None,
        Progress::Done(answer) => Some(answer),
        Progress::Passed(_) => None,
    }
}

impl Search<'_, '_> {
    /// The next attempt gets this part of the time that is left.
    fn allow(&mut self, one_in: u32) {
        let now = Instant::now();
        self.deadline = self.job.deadline.map(|end| now + end.saturating_duration_since(now) / one_in);
    }

    /// Decides the claim's system with this index. The bounds of an earlier proof are tried first.
    fn decide_system(&mut self, index: usize, first: Settings) -> Answer {
        self.guide = self.job.guides.get(index);
        self.guide
            .and_then(|guide| self.with_bounds(first, guide.bounds))
            .unwrap_or_else(|| self.with_growing_bounds(first))
    }

    /// `None` if that decides nothing.
    fn with_bounds(&mut self, first: Settings, bounds: Bounds) -> Option<Answer> {
        let Saved { translation, further } = translate_with_bounds(self.job.program, first, bounds).ok()?;
        self.further = further;
        self.allow(if bounds.tracked.is_some() { 2 } else { 1 });
        if_decisive(self.examine(&translation))
    }

    /// Where loops create threads or blocks, attempts for any number of them alternate with ones for a few.
    fn with_growing_bounds(&mut self, first: Settings) -> Answer {
        let mut covered = None;
        let mut not_for_any_number = None;
        for (round, bound) in BOUNDS.into_iter().enumerate() {
            let settings = Settings { bound, ..first };
            let translation = match self.job.translate(settings) {
                Ok(translation) => translation,
                Err(error) if round == 0 => return Answer::Open(obstacle_of(&error)),
                Err(_) => break,
            };
            self.further = further_systems(first, &translation);
            let is_open_ended = round < 2 && translation.is_open_ended();
            if is_open_ended {
                self.allow(if round == 0 { 3 } else { 2 });
                match self.job.translate(settings.for_any_number(2 + round, round == 0)) {
                    Ok(with_crowds) if let Some(answer) = if_decisive(self.examine(&with_crowds)) => return answer,
                    Ok(_) => {}
                    Err(error) => not_for_any_number = Some(error),
                }
            }
            self.allow(if is_open_ended && round == 0 { 3 } else { 1 });
            match self.examine(&translation) {
                Progress::Passed(how_far) => covered = Some(how_far),
                // Only this attempt's share of the time is up.
                Progress::Done(Answer::Open(reason)) if reason.is_timeout() && self.deadline < self.job.deadline => {}
                Progress::Done(Answer::Open(reason)) => return ways_out::stopped(reason, covered),
                Progress::Done(answer) => return answer,
            }
        }
        let Some(Bound { place, what, .. }) = &covered else { return Answer::Open(Obstacle::time()) };
        let cause = not_for_any_number.map_or(String::new(), |error| format!("; not modelled: {error}"));
        let what = format!("the program can have more {what} than the search has room for{cause}");
        ways_out::stopped(Obstacle::new(what, "a small constant as their limit").at(place.clone()), covered)
    }

    /// Looks for a violation, and if there is none, for a way out of the model.
    fn examine(&mut self, translation: &Translation) -> Progress {
        let program = self.job.program;
        self.details = Details::default();
        self.proofs.clear();
        let Outcome { verdict, tableau, .. } = self.search(translation, &translation.violation());
        let answer = match verdict {
            Verdict::Holds => {
                let method_for = |transitions: &[TransitionId]| {
                    let methods = transitions.iter().map(|&last| tableau.method(Some(last)));
                    methods.max().unwrap_or_else(|| tableau.method(None))
                };
                let credit = Credit::shared(translation.assessments(), method_for);
                drop(tableau);
                return self.rule_out_limits(translation, credit);
            }
            Verdict::Violated(run) => ways_out::confirm(self.job, translation, &run),
            Verdict::Endless { cycle, .. }
                if translation.guesses_results() || translation.settings().tracked.is_some() =>
            {
                let place = program.files.locate(translation.loop_of(cycle[0].transition).head);
                let what = "whether this ends depends on more than is known of what recursive calls return";
                Answer::Open(Obstacle::new(what, "a loop in place of the recursion").at(place))
            }
            Verdict::Endless { stem, cycle } => ways_out::approximation(self.job, translation)
                .unwrap_or_else(|| counterexample::confirm_lasso(program, translation, &stem, &cycle)),
            unknown => Answer::Open(self.obstacle(unknown, &tableau, translation)),
        };
        if translation.settings().recursion != Recursion::Guessed || !translation.guesses_results() {
            return Progress::Done(answer);
        }
        let settled =
            self.with_summaries(translation.settings()).or_else(|| self.endless_recursion(translation.settings()));
        Progress::Done(settled.unwrap_or(answer))
    }

    /// Drops guesses about what recursive calls return until no run breaks one, and seeks a proof with those that are left.
    fn with_summaries(&mut self, guessing: Settings) -> Option<Answer> {
        let mut options = self.job.options.clone();
        let now = Instant::now();
        options.deadline = self.deadline.map(|end| now + end.saturating_duration_since(now) / 2);
        let mut refuted = 0;
        loop {
            let settings = Settings { recursion: Recursion::Summarised { refuted }, ..guessing };
            let summarised = self.job.translate(settings).ok()?;
            match summarised.limits().map(|limits| checker::check(summarised.system(), &limits, &options).verdict) {
                None | Some(Verdict::Holds) => {
                    let Progress::Done(proved @ Answer::Closed(_)) = self.examine(&summarised) else { return None };
                    return Some(proved);
                }
                Some(Verdict::Violated(run)) => {
                    refuted |= Some(summarised.wrong_guesses(&run)).filter(|&bits| bits != 0)?
                }
                Some(_) => return None,
            }
        }
    }

    /// Where recursive calls give any result, no run can be trusted. So an endless one is sought in exact translations.
    fn endless_recursion(&mut self, guessing: Settings) -> Option<Answer> {
        for recursion in [Recursion::Descending, Recursion::Inlined, Recursion::Unfolded] {
            if let Ok(exact) = self.job.translate(Settings { recursion, ..guessing })
                && let Progress::Done(endless @ Answer::Violated(_)) = self.examine(&exact)
            {
                return Some(endless);
            }
        }
        None
    }

    fn rule_out_limits(&mut self, translation: &Translation, credit: Credit) -> Progress {
        let way_out = match translation.limits().map(|limits| self.search(translation, &limits)) {
            None | Some(Outcome { verdict: Verdict::Holds, .. }) => WayOut::None,
            Some(Outcome { verdict: Verdict::Violated(run), .. }) => WayOut::of_run(self.job, translation, &run),
            Some(Outcome { verdict, tableau, .. }) => WayOut::Other(self.obstacle(verdict, &tableau, translation)),
        };
        let progress = way_out.conclude(self.job, translation, credit);
        let mut proofs = self.proofs.drain(..).flatten();
        if let (Progress::Done(Answer::Closed(_)), Some(violation)) = (&progress, proofs.next()) {
            let (bounds, subject) = (bounds_of(translation.settings()), Subject::of(&problem_of(translation)));
            self.proved.push(Proved { bounds, subject, violation, limits: proofs.next() });
        }
        progress
    }

    /// Also notes what the reports and files want of the tableau.
    fn search(&mut self, translation: &Translation, trace: &Trace) -> Outcome {
        let system = translation.system();
        let settings = translation.settings();
        let wants = self.job.request.wants;
        let mut options = self.job.options.clone();
        options.deadline = self.deadline;
        options.fairness = settings.fairness;
        options.hints = self.guide.iter().flat_map(|guide| guide.lemmas.for_system(system)).collect();
        options.expects_lemmas = self.guide.is_some_and(|guide| guide.is_by_lemmas);
        let outcome = checker::check(system, trace, &options);
        let (tableau, holds) = (&outcome.tableau, matches!(outcome.verdict, Verdict::Holds));
        // A second tableau shows that no run leaves the model.
        let is_about_limits = !self.proofs.is_empty();
        self.proofs.push(if wants.proof && holds { tableau.to_proof() } else { None });
        *self.details.tableau_nodes.get_or_insert(0) += tableau.node_count();
        for (line, after) in rankings::describe(&outcome.arguments, translation, &self.job.program.files) {
            self.details.arguments.push(line);
            self.details.ranking_order.push(after);
        }
        if holds && wants.outline() {
            let supposition = outline::supposition(settings, is_about_limits);
            self.details.outlines.extend(outline::outlines(tableau, system, supposition));
        }
        if let Some(sources) = self.job.sources.filter(|_| holds && wants.invariants && !is_about_limits) {
            self.details.evidence.candidates = invariants::propose(sources, self.job.program, translation, &outcome);
        }
        if wants.drawing {
            let title = format!("{}{}", self.job.goal.question.name, if is_about_limits { ": limits" } else { "" });
            *self.details.dot.get_or_insert_default() += &tableau.to_dot_cluster(system, &title);
        }
        outcome
    }

    /// Why a search has not ended, at the line of a case that it has left open.
    fn obstacle(&self, verdict: Verdict, tableau: &checker::Tableau, translation: &Translation) -> Obstacle {
        let files = &self.job.program.files;
        let cases = tableau.first_cases();
        let place_of = |transition: TransitionId| {
            let span = translation.span_of(transition)?;
            Some(files.locate(if self.job.property == Property::Termination {
                translation.loop_of(transition).head
            } else {
                span
            }))
        };
        let open = cases.iter().filter(|(_, is_closed)| !is_closed).find_map(|&(transition, _)| place_of(transition));
        let obstacle = match verdict {
            Verdict::Unknown(Unknown::Formula(cause)) => Obstacle::formula(&cause).at(open),
            Verdict::Unknown(Unknown::Memory) => Obstacle::memory(self.job.request.memory.planned).at(open),
            Verdict::Unknown(Unknown::Loop(transition)) => Obstacle::new(
                "found neither a ranking function for this loop nor a run that stays in it",
                "a counter that bounds the loop, or a __VERIFIER_assume of what makes it end",
            )
            .at(files.locate(translation.loop_of(transition).head)),
            _ => Obstacle::time().at(open),
        };
        let nodes = self.details.tableau_nodes.unwrap_or(0);
        obstacle.after([match cases.iter().filter(|(_, is_closed)| *is_closed).count() {
            0 => format!("no proof in {nodes} nodes"),
            closed => format!("{closed} of {} cases impossible, in {nodes} nodes", cases.len()),
        }])
    }
}
