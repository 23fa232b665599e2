//! A finding from the tableau: which transition systems to try, in which order and for how long.

use std::time::Instant;

use propter_checker::{self as checker, Outcome, Unknown};
use propter_frontend::threads::{self, Recursion, Settings, Translation};
use propter_frontend::{Error, Property};
use propter_model::proof::{Proof, Proved, Room, Subject};
use propter_model::source::Location;
use propter_model::system::{Step, TransitionId};
use propter_model::trace::Trace;

use super::systems::{Further, InRoom, further_systems, problem_of, translate_in_room};
use super::{Guide, Task, outline, rankings};
use crate::counterexample;
use crate::finding::{Engine, Finding, Obstacle, Verdict};

/// How many threads or heap blocks one place in a loop may create, and how deep recursion may go, in each attempt.
const BOUNDS: [usize; 8] = [2, 3, 4, 6, 8, 12, 20, 32];

pub fn first_settings(task: &Task) -> Settings {
    Settings { megabytes: task.request.search_memory(), ..Settings::first(task.property, task.request.fairness) }
}

pub fn decide(task: &Task) -> Finding {
    let (mut finding, settings) = (Finding::new(&task.goal, Engine::Tableau, Verdict::Holds), first_settings(task));
    let mut attempt = Attempt {
        task,
        deadline: task.deadline,
        finding: &mut finding,
        guide: None,
        further: Vec::new(),
        proofs: Vec::new(),
        cases: Vec::new(),
    };
    let mut verdict = attempt.decide_system(0, settings);
    for (Further { settings, .. }, index) in std::mem::take(&mut attempt.further).into_iter().zip(1..) {
        if matches!(verdict, Verdict::Violated(_)) {
            break;
        }
        let (nodes, outlines) = (attempt.finding.tableau_nodes, std::mem::take(&mut attempt.finding.outlines));
        verdict = match (verdict, attempt.decide_system(index, settings)) {
            (Verdict::Holds, next) | (_, next @ Verdict::Violated(_)) => next,
            (unknown, _) => unknown,
        };
        attempt.finding.tableau_nodes = attempt.finding.tableau_nodes.map(|own| own + nodes.unwrap_or(0));
        attempt.finding.outlines.splice(..0, outlines);
    }
    Finding { verdict, ..finding }
}

struct Attempt<'a> {
    task: &'a Task,
    deadline: Option<Instant>,
    finding: &'a mut Finding,
    guide: Option<&'a Guide>,
    /// The systems that the claim needs besides the first, as the latest translation tells.
    further: Vec<Further>,
    /// Of the searches on the current system, for a proof file.
    proofs: Vec<Option<Proof>>,
    /// Of the last search that did not finish: see [`checker::Tableau::first_cases`].
    cases: Vec<(TransitionId, bool)>,
}

/// What one bound shows.
pub enum Progress {
    Done(Verdict),
    Passed(Bound),
}

impl Progress {
    fn decided(self) -> Option<Verdict> {
        match self {
            Progress::Done(Verdict::Unknown(Obstacle { is_mismatch: false, .. })) | Progress::Passed(_) => None,
            Progress::Done(verdict) => Some(verdict),
        }
    }
}

/// There is no violation within it, and a run that passes it.
pub struct Bound {
    pub place: Location,
    pub what: String,
    pub count: usize,
}

/// With the last bound that was covered before.
pub fn stopped(obstacle: Obstacle, covered: Option<Bound>) -> Verdict {
    let place =
        obstacle.place.clone().or(covered.as_ref().filter(|_| obstacle.is_timeout).map(|bound| bound.place.clone()));
    let covered =
        covered.map(|Bound { place, what, count }| format!("no violation with up to {count} {what} at {place}"));
    Verdict::Unknown(obstacle.at(place).after(covered))
}

impl Attempt<'_> {
    /// The next attempt gets this part of the time that is left.
    fn allow(&mut self, one_in: u32) {
        let now = Instant::now();
        self.deadline = self.task.deadline.map(|end| now + end.saturating_duration_since(now) / one_in);
    }

    /// Decides the claim's system with this index. The room of an earlier proof is tried first.
    fn decide_system(&mut self, index: usize, first: Settings) -> Verdict {
        self.guide = self.task.guides.get(index);
        self.guide.and_then(|guide| self.in_room(first, guide.room)).unwrap_or_else(|| self.with_growing_room(first))
    }

    /// `None` if that decides nothing.
    fn in_room(&mut self, first: Settings, room: Room) -> Option<Verdict> {
        let InRoom { translation, settings, further } = translate_in_room(&self.task.program, first, room).ok()?;
        self.further = further;
        self.allow(if room.tracked.is_some() { 2 } else { 1 });
        self.within_bound(&translation, settings).decided()
    }

    /// Where loops create threads or blocks, attempts for any number of them alternate with ones for a few.
    fn with_growing_room(&mut self, first: Settings) -> Verdict {
        let (mut covered, mut obstacle) = (None, None);
        for (round, bound) in BOUNDS.into_iter().enumerate() {
            let settings = Settings { bound, ..first };
            let translation = match threads::translate(&self.task.program, settings) {
                Ok(translation) => translation,
                Err(error) if round == 0 => return Verdict::Unknown(self.task.obstacle(&error)),
                Err(_) => break,
            };
            self.further = further_systems(first, &translation);
            let is_open_ended = round < 2 && translation.is_open_ended();
            if is_open_ended {
                self.allow(if round == 0 { 3 } else { 2 });
                match self.for_any_number(settings.for_any_number(2 + round, round == 0)) {
                    Ok(Some(verdict)) => return verdict,
                    Ok(None) => {}
                    Err(error) => obstacle = Some(error),
                }
            }
            self.allow(if is_open_ended && round == 0 { 3 } else { 1 });
            match self.within_bound(&translation, settings) {
                Progress::Passed(how_far) => covered = Some(how_far),
                Progress::Done(Verdict::Unknown(reason)) if reason.is_timeout && self.deadline < self.task.deadline => {
                }
                Progress::Done(Verdict::Unknown(reason)) => return stopped(reason, covered),
                Progress::Done(verdict) => return verdict,
            }
        }
        let Some(Bound { place, what, .. }) = &covered else { return Verdict::Unknown(Obstacle::time()) };
        let cause = obstacle.map_or(String::new(), |error| format!("; not modelled: {error}"));
        let what = format!("the program can have more {what} than the search has room for{cause}");
        stopped(Obstacle::new(what, "a small constant as their limit").at(place.clone()), covered)
    }

    /// `None` if that decides nothing.
    fn for_any_number(&mut self, settings: Settings) -> Result<Option<Verdict>, Error> {
        let translation = threads::translate(&self.task.program, settings)?;
        Ok(self.within_bound(&translation, settings).decided())
    }

    fn search(&mut self, translation: &Translation, trace: &Trace, settings: Settings) -> checker::Verdict {
        let mut options = self.task.options.clone();
        (options.deadline, options.fairness) = (self.deadline, settings.fairness);
        options.hints = self.guide.iter().flat_map(|guide| guide.lemmas.for_system(translation.system())).collect();
        options.expects_lemmas = self.guide.is_some_and(|guide| guide.is_by_lemmas);
        let Outcome { verdict, tableau, arguments, .. } = checker::check(translation.system(), trace, &options);
        self.proofs.push(
            (self.task.request.proof.is_some() && matches!(verdict, checker::Verdict::Holds))
                .then(|| tableau.to_proof())
                .flatten(),
        );
        *self.finding.tableau_nodes.get_or_insert(0) += tableau.node_count();
        for (line, after) in rankings::describe(&arguments, translation, &self.task.program.files) {
            self.finding.arguments.push(line);
            self.finding.ranking_order.push(after);
        }
        match verdict {
            checker::Verdict::Unknown(_) => self.cases = tableau.first_cases(),
            checker::Verdict::Holds if self.task.wants_outline() => {
                let supposition = outline::supposition(self.task.property, settings, self.proofs.len() > 1);
                self.finding.outlines.extend(outline::outlines(&tableau, translation.system(), supposition));
            }
            _ => {}
        }
        if self.task.request.dot.is_some() {
            // A second tableau shows that no run leaves the model.
            let part = if self.finding.dot.is_some() { ": limits" } else { "" };
            let title = format!("{}{part}", self.task.goal.name);
            *self.finding.dot.get_or_insert_default() += &tableau.to_dot_cluster(translation.system(), &title);
        }
        verdict
    }

    fn explain(&mut self, verdict: checker::Verdict, translation: &Translation) -> Verdict {
        let files = &self.task.program.files;
        let is_loop = self.task.property == Property::Termination;
        let open = self.cases.iter().find(|case| !case.1 && translation.span_of(case.0).is_some()).map(|case| case.0);
        let open = open
            .and_then(|open| if is_loop { Some(translation.loop_of(open).head) } else { translation.span_of(open) });
        let open = open.map(|span| files.locate(span));
        let obstacle = match verdict {
            checker::Verdict::Unknown(Unknown::Formula(cause)) => Obstacle::formula(&cause).at(open),
            checker::Verdict::Unknown(Unknown::Memory) => Obstacle::memory(self.task.request.search_memory()).at(open),
            checker::Verdict::Unknown(Unknown::Loop(transition)) => Obstacle::new(
                "found neither a ranking function for this loop nor a run that stays in it",
                "a counter that bounds the loop, or a __VERIFIER_assume of what makes it end",
            )
            .at(files.locate(translation.loop_of(transition).head)),
            _ => Obstacle::time().at(open),
        };
        let (nodes, closed, all) = (
            self.finding.tableau_nodes.unwrap_or(0),
            self.cases.iter().filter(|case| case.1).count(),
            self.cases.len(),
        );
        Verdict::Unknown(obstacle.after([match closed {
            0 => format!("no proof in {nodes} nodes"),
            _ => format!("{closed} of {all} cases impossible, in {nodes} nodes"),
        }]))
    }

    fn within_bound(&mut self, translation: &Translation, settings: Settings) -> Progress {
        let program = &self.task.program;
        (self.finding.tableau_nodes, self.finding.dot, self.finding.arguments) = (None, None, Vec::new());
        (self.finding.ranking_order, self.finding.outlines) = (Vec::new(), Vec::new());
        self.proofs.clear();
        let verdict = match self.search(translation, &translation.violation(), settings) {
            checker::Verdict::Holds => return self.check_limits(translation, settings),
            checker::Verdict::Violated(run) => confirm(self.task, translation, &run),
            checker::Verdict::Endless { cycle, .. } if translation.guesses_results() || settings.tracked.is_some() => {
                let place = program.files.locate(translation.loop_of(cycle[0].transition).head);
                let what = "whether this ends depends on what recursive calls return, which is not modelled";
                Verdict::Unknown(Obstacle::new(what, "a loop in place of the recursion").at(place))
            }
            checker::Verdict::Endless { stem, cycle } => approximation(self.task, translation)
                .unwrap_or_else(|| counterexample::confirm_lasso(program, translation, &stem, &cycle)),
            unknown => self.explain(unknown, translation),
        };
        for recursion in
            [Recursion::Descending, Recursion::Inlined].into_iter().filter(|_| translation.guesses_results())
        {
            let settings = Settings { recursion, ..settings };
            let progress = threads::translate(program, settings).map(|exact| self.within_bound(&exact, settings));
            if let Ok(Progress::Done(endless @ Verdict::Violated(_))) = progress {
                return Progress::Done(endless);
            }
        }
        Progress::Done(verdict)
    }

    /// There is no violation inside the model. That is a proof if no run leaves it.
    fn check_limits(&mut self, translation: &Translation, settings: Settings) -> Progress {
        let run = match translation.limits().map(|limits| self.search(translation, &limits, settings)) {
            None | Some(checker::Verdict::Holds) => {
                if let mismatch @ Verdict::Unknown(_) = watched(self.task, translation) {
                    return Progress::Done(mismatch);
                }
                let mut proofs = self.proofs.drain(..).flatten();
                self.finding.proofs.extend(proofs.next().map(|violation| Proved {
                    room: Room { bound: settings.bound, tracked: settings.tracked, loosens: settings.loosens },
                    subject: Subject::of(&problem_of(translation, settings)),
                    violation,
                    limits: proofs.next(),
                }));
                return Progress::Done(Verdict::Holds);
            }
            Some(checker::Verdict::Violated(run)) => run,
            Some(unknown) => return Progress::Done(self.explain(unknown, translation)),
        };
        at_limit(self.task, translation, settings, &run)
    }
}

/// The verdict on a translation that has neither a violation nor a way out of the model.
pub fn watched(task: &Task, translation: &Translation) -> Verdict {
    match translation.watch(&task.program) {
        Ok(()) => Verdict::Holds,
        Err(mismatch) => {
            Verdict::Unknown(Obstacle::mismatch(mismatch.what).at(task.program.files.locate(mismatch.span)))
        }
    }
}

fn approximation(task: &Task, translation: &Translation) -> Option<Verdict> {
    let (span, what) = translation.approximation()?;
    let place = task.program.files.locate(span);
    Some(Verdict::Unknown(
        Obstacle::of_engine(format!("the answer depends on {what}, which only `explore` follows")).at(place),
    ))
}

/// The run ends with the violation.
pub fn confirm(task: &Task, translation: &Translation, run: &[Step]) -> Verdict {
    match counterexample::confirm(&task.program, task.property, translation.schedule(run)) {
        unknown @ Verdict::Unknown(_) => approximation(task, translation).unwrap_or(unknown),
        violated => violated,
    }
}

/// The run ends by leaving the model.
pub fn at_limit(task: &Task, translation: &Translation, settings: Settings, run: &[Step]) -> Progress {
    let limit = run.last().and_then(|step| translation.limit(step.transition)).expect("the run ends at a limit");
    let (place, what) = (task.program.files.locate(limit.span), limit.what);
    if limit.is_bound {
        return Progress::Passed(Bound { place, what, count: settings.bound });
    }
    Progress::Done(Verdict::Unknown(Obstacle::unmodelled(format!("{what} is not modelled")).at(place)))
}
