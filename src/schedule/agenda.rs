//! Which jobs one property gets, and what their answers mean for it.
//!
//! The *main* job has every engine, and all obligations that are still open. With `--keep-going` it starts again after
//! each violation. If it takes long or gives up, the property is also divided: *side* jobs take the suspects one at a
//! time, and one more takes all the others together. So a hard obligation does not keep the easy ones undecided.
//!
//! For races and deadlocks, the *analysis* job sorts the obligations without a translation. In a large program it comes
//! first. In a small one it starts only if the main job takes long or gives up. The *steering* job then looks for
//! runs to its suspects, and the *slicing* job for proofs.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::{Duration, Instant};

use propter_checker::Effort;
use propter_model::absent::Absent;
use propter_model::focus::Selection;
use propter_model::order::MemoryModel;
use propter_model::proof::Proofs;
use propter_model::source::Files;
use propter_report::question::Engine;
use propter_report::result::{Cause, Details, Obstacle, PropertyResult};
use propter_runtime::trace::Run;

use super::ledger::Ledger;
use crate::assumptions::{assumptions, suppression_assumption, under_c11};
use crate::engines::{self, Answer, Attempt, analysis};
use crate::goal::Goal;
use crate::job::{Assignment, Task};
use crate::lowered::Lowered;
use crate::request::{DEFAULT_TIMEOUT, Request};

/// The main job runs for at most this long before the analysis joins it, and with `--keep-going` the side jobs.
const LONGEST_ALONE: Duration = Duration::from_secs(1);
const LONGEST_ALONE_TO_EXPLAIN: Duration = Duration::from_secs(15);
/// A side job first gets a share of the time within these bounds. If that is not enough, it gets more on its next turn.
const FIRST_SLICE: [Duration; 2] = [Duration::from_millis(200), Duration::from_secs(2)];
const SLICE_GROWTH: u32 = 4;
/// In a whole application the engines seldom decide, and they would go on to fill the memory.
const TURN_IN_APPLICATION: Duration = Duration::from_secs(5);
/// The part of the time that the slices may take.
const SLICING_SHARE: u32 = 2;
/// The part of the time that a search for what nobody has asked about may take.
const EXTRA_SHARE: u32 = 4;

/// A property's result, with what is saved in files.
pub struct Conclusion {
    pub result: PropertyResult,
    pub proofs: Proofs,
    pub recordings: Vec<Run>,
}

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Role {
    Main,
    Analysis,
    Steering,
    Slicing,
    /// A side job, with the time that it has been given.
    Side(Duration),
}

enum Main {
    Due,
    Running,
    /// It has the obstacle, unless the job has decided.
    Ended(Option<Obstacle>),
}

/// Of the analysis job, or of one that follows it.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Stage {
    Waiting,
    Running,
    /// Also if the property gets none.
    Ended,
}

pub struct Agenda<'r> {
    request: &'r Request,
    index: usize,
    pub goal: &'r Goal,
    pub ledger: Ledger,
    pub effort: Arc<Effort>,
    /// It keeps the program for the next job.
    pub lowered: Option<Arc<Lowered>>,
    /// What the result needs of the program.
    files: Files,
    assumptions: Vec<String>,
    absent: Absent,
    /// Whether some job has proved obligations under sequential consistency alone.
    rests_on_sc: bool,
    started: Instant,
    deadline: Option<Instant>,
    main: Main,
    analysis: Stage,
    steering: Stage,
    slicing: Stage,
    /// Whether the main job waits for the analysis.
    is_large: bool,
    /// Whether the analysis has left suspects that a run can be steered to, and steering has not given up.
    has_targets: bool,
    /// `None` until the property is divided. Each comes with the time that it is to get.
    side_jobs: Option<VecDeque<(Selection, Duration)>>,
    running_side_jobs: usize,
    /// The attempt that the result is credited to.
    engine: Engine,
    details: Details,
    proofs: Proofs,
    recordings: Vec<Run>,
    /// How long it took, once it is over.
    time: Option<Duration>,
}

impl<'r> Agenda<'r> {
    pub fn new(request: &'r Request, index: usize, started: Instant) -> Agenda<'r> {
        let goal = &request.goals[index];
        let timeout = request.timeout.map(|all| if goal.question.is_extra { all / EXTRA_SHARE } else { all });
        let is_analysed = request.engines.len() > 1
            && analysis::applies_to(goal.property())
            && goal.stated.is_none()
            && goal.witness_to_follow().is_none();
        Agenda {
            request,
            index,
            goal,
            ledger: Ledger::default(),
            effort: Arc::default(),
            lowered: None,
            files: Files::default(),
            assumptions: Vec::new(),
            absent: Absent::default(),
            rests_on_sc: false,
            started,
            deadline: timeout.and_then(|timeout| started.checked_add(timeout)),
            main: Main::Due,
            analysis: if is_analysed { Stage::Waiting } else { Stage::Ended },
            steering: Stage::Ended,
            slicing: Stage::Ended,
            is_large: false,
            has_targets: false,
            side_jobs: None,
            running_side_jobs: 0,
            engine: request.engines[0],
            details: Details::default(),
            proofs: Proofs::default(),
            recordings: Vec::new(),
            time: None,
        }
    }

    pub fn is_over(&self) -> bool {
        self.time.is_some()
    }

    pub fn keep_program(&mut self, lowered: Arc<Lowered>) {
        self.files = lowered.program().files.clone();
        self.assumptions = assumptions(lowered.program(), self.goal.property(), self.request.fairness);
        self.absent = lowered.program().absent.clone();
        // If the sources took long to read, the analysis has started already.
        self.is_large |= self.analysis != Stage::Ended && analysis::is_large(lowered.program());
        // The analyses know nothing of weak orders, so they must not get ahead of a search under C11 that may end.
        let model = self.request.memory_model(self.goal);
        if lowered.program().orders.has_weak && model.map_or(!self.is_large, |own| own == MemoryModel::C11) {
            self.analysis = Stage::Ended;
        }
        self.lowered = Some(lowered).filter(|_| !self.is_over());
    }

    /// A user's trace is one obligation, wherever its last event happens.
    fn keeps_going(&self) -> bool {
        self.request.keeps_going && self.goal.stated.is_none()
    }

    fn time_left(&self) -> Option<Duration> {
        self.deadline.map(|end| end.saturating_duration_since(Instant::now()))
    }

    fn is_too_late(&self) -> bool {
        self.time_left() == Some(Duration::ZERO)
    }

    fn assignment(&self, selection: Selection, engines: Vec<Engine>, deadline: Option<Instant>) -> Assignment {
        let is_whole =
            self.goal.question.is_extra || self.goal.stated.is_some() || self.goal.witness_to_follow().is_some();
        let lists_obligations = !self.ledger.is_assessed && !is_whole;
        Assignment {
            goal: self.index,
            selection,
            engines,
            deadline,
            lists_obligations,
            task: Task::Search,
            effort: self.effort.clone(),
        }
    }

    pub fn is_analysis_first(&self) -> bool {
        self.is_large && self.analysis != Stage::Ended
    }

    /// Whether the job gets only the cores that others leave. In a whole application, steering is likelier to decide. A
    /// small program is seldom harder than its slices.
    pub fn gives_way(&self, role: Role) -> bool {
        match role {
            Role::Side(_) => true,
            Role::Main => self.is_application(),
            Role::Slicing => !self.is_large && !self.absent.trusts_all,
            Role::Analysis | Role::Steering => false,
        }
    }

    /// Whether it is a whole application that has suspects to steer to. The other engines then get only a short turn.
    fn is_application(&self) -> bool {
        self.absent.trusts_all && self.has_targets && (self.is_large || self.ledger.has_ways_out())
    }

    /// A job for all that is open. The main one gets one of so many parts of the time that is left.
    pub fn next_whole_job(&mut self, parts: u32) -> Option<(Assignment, Role)> {
        let analysis = self.next_analysis().map(|assignment| (assignment, Role::Analysis));
        analysis
            .or_else(|| Some((self.next_main_job(parts)?, Role::Main)))
            .or_else(|| Some((self.next_slicing(parts)?, Role::Slicing)))
            .or_else(|| Some((self.next_steering(parts)?, Role::Steering)))
    }

    /// Unless some search has covered all runs that stay inside the model.
    fn may_steer(&self) -> bool {
        let is_covered = matches!(&self.main, Main::Ended(Some(obstacle)) if obstacle.is_only_outside_model);
        self.steering != Stage::Ended && !is_covered && !self.is_too_late()
    }

    fn next_steering(&mut self, parts: u32) -> Option<Assignment> {
        if self.is_over() || self.steering != Stage::Waiting || !self.may_steer() {
            return None;
        }
        let targets = self.ledger.targets();
        self.steering = if targets.is_empty() { Stage::Ended } else { Stage::Running };
        let assignment = self.assignment(self.all_that_is_open(), vec![Engine::Explore], self.end_of_part(parts));
        (!targets.is_empty()).then_some(Assignment { task: Task::Steer(targets), ..assignment })
    }

    fn next_slicing(&mut self, parts: u32) -> Option<Assignment> {
        if self.is_over() || self.slicing != Stage::Waiting || self.is_too_late() {
            return None;
        }
        self.slicing = Stage::Running;
        let deadline = self.end_of_part(parts.max(SLICING_SHARE));
        let assignment = self.assignment(Selection::default(), vec![Engine::Analysis], deadline);
        Some(Assignment { task: Task::Slice, lists_obligations: false, ..assignment })
    }

    fn next_analysis(&mut self) -> Option<Assignment> {
        let timeout = self.request.timeout.unwrap_or(DEFAULT_TIMEOUT);
        // The tableau keeps the credit for a proof that is to be saved or told.
        let delay = match self.request.wants {
            wants if wants.proof => timeout / 5 * 4,
            wants if wants.needs_tableau() => LONGEST_ALONE_TO_EXPLAIN.min(timeout / 5 * 4),
            _ => LONGEST_ALONE.min(timeout / 2),
        };
        let is_due = self.is_large || matches!(self.main, Main::Ended(_)) || self.started.elapsed() >= delay;
        if self.is_over() || self.analysis != Stage::Waiting || !is_due || self.is_too_late() {
            return None;
        }
        self.analysis = Stage::Running;
        // One that others wait for leaves them half of the time.
        let deadline = self.end_of_part(if self.is_large { 2 } else { 1 });
        Some(self.assignment(Selection::default(), vec![Engine::Analysis], deadline))
    }

    fn next_main_job(&mut self, parts: u32) -> Option<Assignment> {
        if self.is_over() || !matches!(self.main, Main::Due) || self.is_analysis_first() {
            return None;
        }
        self.main = Main::Running;
        let short_turn = self.is_application().then(|| Instant::now() + TURN_IN_APPLICATION);
        let deadline = short_turn.into_iter().chain(self.end_of_part(parts)).min();
        Some(self.assignment(self.all_that_is_open(), self.request.engines.clone(), deadline))
    }

    /// `explore` and the translation each tell in their own way which obligation a violation belongs to. So that no
    /// `holds` rests on their agreement, nothing is left out before the verdict is `violated` anyway.
    fn all_that_is_open(&self) -> Selection {
        Selection::AllBut(if self.ledger.has_violation() { self.ledger.decided() } else { Default::default() })
    }

    /// When one of so many parts of the time that is left is over.
    fn end_of_part(&self, parts: u32) -> Option<Instant> {
        if parts > 1 { self.time_left().map(|left| Instant::now() + left / parts) } else { self.deadline }
    }

    pub fn next_side_job(&mut self) -> Option<(Assignment, Role)> {
        let engine = self.side_engine().filter(|_| !self.is_over() && !self.is_too_late())?;
        if self.side_jobs.is_none() && self.is_time_to_divide() {
            self.side_jobs = Some(self.divide());
        }
        let ledger = &self.ledger;
        let waiting = self.side_jobs.as_mut()?;
        waiting.retain(|(selection, _)| !matches!(selection, Selection::Only(own) if !ledger.is_open(own)));
        let (selection, slice) = waiting.pop_front()?;
        let end_of_slice = Instant::now().checked_add(slice).filter(|_| !waiting.is_empty());
        self.running_side_jobs += 1;
        let assignment = self.assignment(selection, vec![engine], end_of_slice.into_iter().chain(self.deadline).min());
        Some((Assignment { effort: Arc::default(), ..assignment }, Role::Side(slice)))
    }

    /// `None` if the property is not to be divided. `explore` has the same states to visit for one obligation as for all.
    fn side_engine(&self) -> Option<Engine> {
        let question = &self.goal.question;
        let is_read_in_parts = self.keeps_going() || !(question.is_competitions || question.stated.is_some());
        // Every side job would meet the same obstacle.
        let is_hopeless = matches!(&self.main, Main::Ended(Some(obstacle))
            if obstacle.is_only_outside_model || matches!(obstacle.cause, Cause::Unmodelled | Cause::Mismatch | Cause::Memory));
        let is_worth_it = self.ledger.is_assessed && is_read_in_parts && !is_hopeless && !self.is_application();
        Some(self.request.engines[0])
            .filter(|&engine| is_worth_it && matches!(engine, Engine::Tableau | Engine::Bounded))
    }

    /// Without `--keep-going` the verdict matters most, so the main job keeps the cores for four fifths of the time.
    fn is_time_to_divide(&self) -> bool {
        let timeout = self.request.timeout.unwrap_or(DEFAULT_TIMEOUT);
        let alone = if self.keeps_going() { LONGEST_ALONE.min(timeout / 8) } else { timeout / 5 * 4 };
        matches!(self.main, Main::Ended(_)) || self.started.elapsed() >= alone
    }

    fn divide(&self) -> VecDeque<(Selection, Duration)> {
        let suspects = self.ledger.open_suspects();
        let share = self.time_left().map_or(Duration::MAX, |left| left / (2 * suspects.len() as u32 + 2));
        let slice = share.clamp(FIRST_SLICE[0], FIRST_SLICE[1]);
        let mut jobs = VecDeque::new();
        // With fewer suspects, each of these would repeat the main job.
        if !suspects.is_empty() {
            jobs.push_back((Selection::AllBut(&suspects | &self.ledger.decided()), slice));
        }
        if suspects.len() > 1 {
            jobs.extend(suspects.into_iter().map(|suspect| (Selection::Only(suspect), slice)));
        }
        jobs
    }

    /// For a job that has ended without an answer that counts. It is due again.
    pub fn take_back(&mut self, assignment: &Assignment, role: Role) {
        match role {
            _ if self.is_over() => {}
            Role::Main => self.main = Main::Due,
            Role::Analysis => self.analysis = Stage::Waiting,
            Role::Steering => self.steering = Stage::Waiting,
            Role::Slicing => self.slicing = Stage::Waiting,
            Role::Side(slice) => {
                self.running_side_jobs -= 1;
                self.side_jobs.get_or_insert_default().push_back((assignment.selection.clone(), slice));
            }
        }
    }

    /// Tells whether the main job is to start anew: it is after a violation that is known, or must make way for steering.
    pub fn record(&mut self, assignment: &Assignment, role: Role, attempt: Attempt) -> bool {
        let Attempt { engine, answer, details, proofs, recording, triage, .. } = attempt;
        let was_settled = self.ledger.is_settled();
        self.rests_on_sc |= triage.is_some();
        let can_be_sliced = triage.as_ref().is_some_and(|own| own.findings.can_be_sliced);
        triage.into_iter().for_each(|triage| self.ledger.take_triage(triage));
        if matches!(role, Role::Analysis | Role::Slicing) {
            if self.ledger.is_settled() && !was_settled && !self.ledger.has_violation() {
                (self.engine, self.details) = (engine, details);
            }
            self.slicing = Stage::Ended;
            if role == Role::Slicing {
                return false;
            }
            (self.analysis, self.steering) = (Stage::Ended, Stage::Waiting);
            self.has_targets = !self.ledger.targets().is_empty();
            if can_be_sliced && self.has_targets {
                self.slicing = Stage::Waiting;
            }
            return self.is_application();
        }
        if role == Role::Steering {
            let has_found = matches!(answer, Answer::Violated(_));
            self.steering = if has_found { Stage::Waiting } else { Stage::Ended };
            if !has_found && self.is_application() && !self.is_too_late() {
                self.has_targets = false;
                if matches!(&self.main, Main::Ended(Some(obstacle)) if obstacle.is_timeout()) {
                    self.main = Main::Due;
                }
            }
            if !has_found {
                return false;
            }
        }
        let is_first_word = !self.ledger.has_violation();
        let mut is_violated = false;
        let mut obstacle = None;
        self.rests_on_sc |= matches!(answer, Answer::Closed(_)) && !details.is_under_c11;
        match answer {
            Answer::Closed(closure) => self.ledger.close(&assignment.selection, closure.credit()),
            Answer::Violated(found) => {
                is_violated = self.ledger.refute(*found);
                self.recordings.extend(recording.filter(|_| is_violated));
                let what = "the only run that was found has a violation that is reported already";
                obstacle = (!is_violated).then(|| Obstacle::new(what, "again once that is fixed"));
            }
            Answer::Open(own) => obstacle = Some(own),
        }
        let synchronises = self.details.evidence.synchronises || details.evidence.synchronises;
        // An attempt that has failed takes no credit from the analysis.
        let is_overtaken = was_settled && obstacle.is_some();
        if is_first_word && !is_overtaken && (role == Role::Main || is_violated) {
            self.engine = engine;
            self.details = details;
            self.proofs = proofs;
        } else if is_first_word && matches!(self.main, Main::Running | Main::Due) {
            self.add_details(details);
        }
        self.details.evidence.synchronises = synchronises;
        // It had only a share of the time, and gets another turn.
        let is_share_over = assignment.deadline.is_some_and(|end| Some(end) != self.deadline && Instant::now() >= end);
        let is_cut_short = is_share_over && obstacle.as_ref().is_some_and(Obstacle::is_timeout);
        // There is nothing left to steer to, so the engines may as well have the time.
        self.has_targets &= !(role == Role::Main && obstacle.as_ref().is_some_and(|own| own.is_only_outside_model));
        match role {
            Role::Main if is_violated || (is_cut_short && !self.is_too_late() && !self.is_application()) => {
                self.main = Main::Due
            }
            Role::Main => self.main = Main::Ended(obstacle),
            Role::Analysis | Role::Steering | Role::Slicing => {}
            Role::Side(slice) if is_cut_short => self.take_back(assignment, Role::Side(slice * SLICE_GROWTH)),
            Role::Side(_) => {
                self.running_side_jobs -= 1;
                if let (Selection::Only(own), Some(obstacle)) = (&assignment.selection, obstacle) {
                    self.ledger.give_up(own, obstacle);
                }
            }
        }
        if is_violated && matches!(self.main, Main::Ended(_)) {
            self.main = Main::Due;
        }
        is_violated && role != Role::Main
    }

    /// Side jobs may settle the property together. The size of its proof is then the sum of theirs.
    fn add_details(&mut self, details: Details) {
        if let Some(nodes) = details.tableau_nodes {
            *self.details.tableau_nodes.get_or_insert(0) += nodes;
        }
        self.details.rounds = self.details.rounds.max(details.rounds);
        self.details.outlines.extend(details.outlines);
        if self.details.warnings.is_empty() {
            self.details.warnings = details.warnings;
        }
    }

    /// Ends the agenda if no job can add to the result.
    pub fn end_if_done(&mut self) {
        let is_main_over = match self.main {
            Main::Due => self.is_too_late() && self.ledger.has_violation(),
            Main::Running => false,
            Main::Ended(_) => true,
        };
        let may_start_side_job = self.side_engine().is_some()
            && !self.is_too_late()
            && self.side_jobs.as_ref().map_or_else(|| !self.divide().is_empty(), |waiting| !waiting.is_empty());
        let wants = self.request.wants;
        // The analysis explains its own proof, but has none to save.
        let needs_tableau = wants.proof || (wants.explanation && self.engine != Engine::Analysis);
        let waits_for_proof = needs_tableau && !is_main_over && !self.ledger.has_violation();
        let is_to_come = |stage| stage == Stage::Running || (stage == Stage::Waiting && !self.is_too_late());
        let may_analyse = is_to_come(self.analysis) || is_to_come(self.slicing);
        if (self.ledger.has_violation() && !self.keeps_going())
            || (self.ledger.is_settled() && !waits_for_proof)
            || (is_main_over && self.running_side_jobs == 0 && !may_start_side_job && !may_analyse && !self.may_steer())
        {
            self.end();
        }
    }

    /// Ends it for a reason from outside, unless it is over.
    pub fn abort(&mut self, obstacle: Obstacle) {
        if !self.is_over() && !matches!(self.main, Main::Ended(_)) {
            self.main = Main::Ended(Some(obstacle.after(engines::effort(&self.effort))));
        }
        self.end();
    }

    fn end(&mut self) {
        self.time.get_or_insert(self.started.elapsed());
    }

    pub fn conclude(self) -> Conclusion {
        let has_stopped_early = self.ledger.has_violation() && !self.keeps_going();
        let lists_every_finding = self.request.keeps_going;
        let is_complete = self.keeps_going() && !self.goal.question.is_extra;
        let obstacle = match self.main {
            _ if has_stopped_early => Obstacle::new("the search has stopped at the first violation", "--keep-going"),
            Main::Ended(Some(obstacle)) => obstacle,
            _ => Obstacle::time(),
        };
        let obligations = self.ledger.obligations(&self.files, &obstacle, is_complete);
        let property = self.goal.property();
        let rules = self.request.suppressions.iter().filter(|rule| rule.property == property);
        let hidden = rules.enumerate().map(|(index, rule)| suppression_assumption(rule, self.ledger.hidden_by(index)));
        let is_under_c11 = self.request.memory_model(self.goal) == Some(MemoryModel::C11)
            || (self.details.is_under_c11 && !self.rests_on_sc);
        let assumptions = if is_under_c11 { under_c11(self.assumptions, property) } else { self.assumptions };
        let result = PropertyResult {
            question: self.goal.question.clone(),
            obligations,
            lists_every_finding,
            engine: self.engine,
            time: self.time.unwrap_or_default(),
            assumptions: assumptions.into_iter().chain(self.ledger.assumptions.iter().cloned()).chain(hidden).collect(),
            absent: self.absent,
            ways_out: self.ledger.ways_out(&self.files, &obstacle),
            details: self.details,
        };
        Conclusion { result, proofs: self.proofs, recordings: self.recordings }
    }
}
