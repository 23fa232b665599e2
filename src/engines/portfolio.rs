//! Runs a job's engines side by side. The first answer wins and stops the others, unless a proof is wanted, which only
//! the tableau gives.

use std::sync::atomic::Ordering;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::{Duration, Instant};

use propter_checker::Effort;
use propter_model::property::Property;
use propter_report::question::Engine;
use propter_report::result::Obstacle;

use super::counting::{self, Turn};
use super::{Answer, Attempt, Job, implementation};
use crate::worker::{self, GRACE, POLL};

/// Only the tableau can say why loops end, so for `termination` it runs alone at first.
const HEAD_START: Duration = Duration::from_secs(1);
/// How long a web page or a witness waits for the tableau, once another engine has a proof.
const PATIENCE: Duration = Duration::from_secs(2);

/// Stops the job's threads when it goes, which it also does in a panic.
struct Stopper<'j, 'a>(&'j Job<'a>);

impl Drop for Stopper<'_, '_> {
    fn drop(&mut self) {
        self.0.stop();
    }
}

/// Hands the attempt to `then`, and only afterwards waits for the other engines to end.
pub fn decide<T>(job: &Job, then: impl FnOnce(Attempt) -> T) -> T {
    std::thread::scope(|scope| {
        let _stopper = Stopper(job);
        let (sender, receiver) = mpsc::channel();
        let mut referee = Referee { job, receiver, undecided: Vec::new(), without_proof: None, deadline: job.deadline };
        let has_head_start = job.property == Property::Termination && job.engines.len() > 1;
        let mut workers = Vec::new();
        let mut early = None;
        if counting::turn(job) == Turn::Beside {
            let sender = sender.clone();
            let prove = move || {
                job.lowered.enter(|| counting::prove_beside(job)).into_iter().for_each(|own| _ = sender.send(own))
            };
            workers.extend(worker::spawn(scope, prove));
        }
        for &engine in job.engines.iter().filter(|&&engine| !has_head_start || engine != Engine::Bounded) {
            // If a thread cannot start or fails, its sender is dropped all the same.
            let sender = sender.clone();
            workers.extend(worker::spawn(scope, move || _ = sender.send(run(job, engine))));
            if has_head_start && engine == Engine::Tableau {
                early = referee.after_head_start();
                if early.is_some() {
                    break;
                }
            }
        }
        drop(sender);
        let attempt = early.unwrap_or_else(|| referee.winner());
        job.searches.cancel();
        let result = then(attempt);
        worker::end_all(workers, || job.stop());
        result
    })
}

fn run(job: &Job, engine: Engine) -> Attempt {
    // Most answers that take long are the tableau's.
    if engine != job.engines[0] {
        worker::give_way();
    }
    let decide = || job.lowered.enter(|| implementation(engine).decide(job));
    let mut attempt = if engine == Engine::Explore { decide() } else { job.on_systems.during(decide) };
    log::debug!(target: "engines", "{}: {} ends: {}", job.goal.question.name, engine.name(), attempt.answer.name());
    if let Answer::Open(obstacle) = &mut attempt.answer {
        for covered in &mut obstacle.covered {
            *covered = format!("{} found {covered}", engine.name());
        }
    }
    attempt
}

struct Referee<'j, 'a> {
    job: &'j Job<'a>,
    receiver: Receiver<Attempt>,
    undecided: Vec<Attempt>,
    /// Another engine's proof, while the tableau is waited for.
    without_proof: Option<Attempt>,
    deadline: Option<Instant>,
}

impl Referee<'_, '_> {
    /// The next attempt, unless all engines have ended, the job is cancelled, or that time has come.
    fn next(&self, latest: Option<Instant>) -> Option<Attempt> {
        loop {
            match self.receiver.recv_timeout(POLL) {
                Ok(attempt) => return Some(attempt),
                Err(RecvTimeoutError::Disconnected) => return None,
                Err(_) if self.job.cancellation.is_cancelled() || latest.is_some_and(|end| Instant::now() >= end) => {
                    return None;
                }
                Err(_) => {
                    self.job.searches.poll();
                    self.share_cores();
                }
            }
        }
    }

    /// Like threads multiply the work on a system, and not that of `explore`. So it gets a core if it is on its way to a proof.
    fn share_cores(&self) {
        if self.job.effort.is_converging.load(Ordering::Relaxed) && !self.job.options.keeps_proof {
            self.job.on_systems.give_way();
        }
    }

    /// The tableau's attempt, if it decides within its head start.
    fn after_head_start(&mut self) -> Option<Attempt> {
        let now = Instant::now();
        let wait = self.deadline.map_or(HEAD_START, |end| HEAD_START.min(end.saturating_duration_since(now) / 4));
        let attempt = self.next(Some(now + wait))?;
        if attempt.answer.obstacle().is_none() {
            return Some(attempt);
        }
        self.undecided.push(attempt);
        None
    }

    fn winner(mut self) -> Attempt {
        loop {
            let is_tableau_running = self.job.engines[0] == Engine::Tableau
                && self.undecided.iter().all(|own| own.engine != Engine::Tableau);
            let prefers_tableau = self.job.options.keeps_proof || self.job.request.wants.invariants;
            if !(is_tableau_running && prefers_tableau)
                && let Some(decided) = self.without_proof
            {
                return decided;
            }
            // An engine that watches the deadline has answered a little after it.
            let Some(attempt) = self.next(self.deadline.map(|end| end + GRACE / 2)) else {
                return self.without_proof.take().unwrap_or_else(|| self.most_telling());
            };
            match attempt.answer {
                Answer::Open(_) => self.undecided.push(attempt),
                Answer::Closed(_) if attempt.engine != Engine::Tableau || self.lacks_invariants(&attempt) => {
                    if !self.job.request.wants.needs_tableau() {
                        self.deadline = self.deadline.into_iter().chain([Instant::now() + PATIENCE]).min();
                    }
                    self.without_proof = Some(attempt);
                }
                _ => return attempt,
            }
        }
    }

    /// A witness cannot tell the facts of a net that count threads. The lemmas of a system may do better.
    fn lacks_invariants(&self, attempt: &Attempt) -> bool {
        let wants = self.job.request.wants;
        attempt.is_on_net
            && attempt.details.evidence.candidates.is_none()
            && wants.invariants
            && !wants.needs_tableau()
            && counting::turn(self.job) == Turn::Beside
    }

    /// A cause in the program says more than that time ran out. What the other engines have covered goes with it.
    fn most_telling(mut self) -> Attempt {
        let job = self.job;
        if self.undecided.is_empty() {
            let is_late = job.cancellation.is_cancelled() || job.deadline.is_some_and(|end| Instant::now() >= end);
            let obstacle = if is_late { Obstacle::time() } else { Obstacle::crash() };
            return Attempt::new(job.engines[0], Answer::Open(obstacle.after(effort(job.effort))));
        }
        self.undecided.sort_by_key(|own| (own.answer.obstacle().is_some_and(Obstacle::is_timeout), own.engine));
        let mut best = self.undecided.remove(0);
        if let Answer::Open(obstacle) = &mut best.answer {
            for other in self.undecided.iter().filter_map(|other| other.answer.obstacle()) {
                if obstacle.place.is_none() && obstacle.is_timeout() {
                    obstacle.place = other.place.clone();
                }
                obstacle.covered.extend(other.covered.clone());
                obstacle.is_only_outside_model |= other.is_only_outside_model;
            }
            if job.engines.len() > 1 {
                *obstacle = obstacle.clone().despite_other_engines();
            }
        }
        best
    }
}

/// What the engines are at, if they have started.
pub fn effort(Effort { nodes, rounds, states, .. }: &Effort) -> Option<String> {
    let counts = [("tableau", nodes, "nodes"), ("bounded", rounds, "rounds"), ("explore", states, "states")];
    let started = counts.into_iter().filter(|own| own.1.get() > 0);
    started
        .map(|(engine, count, unit)| format!("{engine} at {} {unit}", count.get()))
        .reduce(|all, next| all + ", " + &next)
}
