//! Runs the engines for one property side by side. The first verdict wins, and stops the others, unless
//! a proof is wanted, which only the tableau gives.

mod bounded;
mod explore;
mod outline;
mod rankings;
mod symbolic;
pub mod systems;
mod voice;

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant};

use propter_checker::{Effort, Options};
use propter_frontend::{Error, Property};
use propter_model::program::Program;
use propter_model::proof::{Lemmas, Room};

use crate::arguments::{Check, engine_name};
use crate::finding::{Engine, Finding, Obstacle, Verdict};
use crate::goal::Goal;
use crate::worker;
pub use explore::{search_within, shortest_run};

/// Only the tableau can say why loops end, so for `termination` it runs alone at first.
const HEAD_START: Duration = Duration::from_secs(1);
/// How long a web page waits for the tableau, once another engine has a proof.
const PATIENCE: Duration = Duration::from_secs(2);

/// What an earlier proof about a system suggests to the tableau.
pub struct Guide {
    pub room: Room,
    pub lemmas: Lemmas,
    /// Whether that proof needed neither a conservation law nor a reduction.
    pub is_by_lemmas: bool,
}

/// One property of one program.
pub struct Task {
    pub request: Check,
    pub program: Program,
    pub goal: Goal,
    pub property: Property,
    pub deadline: Option<Instant>,
    /// One for each system of a claim that is carried over from another release.
    pub guides: Vec<Guide>,
    options: Options,
    is_decided: Arc<AtomicBool>,
}

impl Task {
    pub fn new(request: &Check, program: Program, goal: &Goal, deadline: Option<Instant>, effort: Arc<Effort>) -> Task {
        let (mut options, is_decided) = (Options::default(), Arc::<AtomicBool>::default());
        (options.covering, options.fairness) = (request.covering, request.fairness);
        (options.deadline, options.samples) = (deadline, !request.no_samples);
        options.most_bytes = request.search_memory().map(|megabytes| megabytes.saturating_mul(1 << 20));
        options.keeps_proof = request.proof.is_some() || request.explain || request.html.is_some();
        options.prefers_causes = request.explain;
        (options.cancel, options.effort) = (Some(is_decided.clone()), effort);
        Task {
            request: request.clone(),
            program,
            goal: goal.clone(),
            property: goal.property,
            deadline,
            guides: Vec::new(),
            options,
            is_decided,
        }
    }

    fn wants_outline(&self) -> bool {
        self.request.explain || self.request.html.is_some()
    }

    fn obstacle(&self, error: &Error) -> Obstacle {
        Obstacle::of_error(error, self.request.search_memory())
    }

    fn run(&self, engine: Engine) -> Finding {
        let mut finding = match engine {
            Engine::Tableau => symbolic::decide(self),
            Engine::Bounded => bounded::decide(self),
            Engine::Explore => explore::decide(self),
        };
        if let Verdict::Unknown(obstacle) = &mut finding.verdict {
            obstacle
                .covered
                .iter_mut()
                .for_each(|covered| *covered = format!("{} found {covered}", engine_name(engine)));
        }
        finding
    }
}

pub fn decide(task: &Arc<Task>) -> Finding {
    let (mut engines, (sender, receiver)) = (task.request.engines(), mpsc::channel());
    let has_head_start = task.property == Property::Termination && engines.len() > 1;
    engines.retain(|&engine| !has_head_start || engine != Engine::Bounded);
    let mut undecided: Vec<Finding> = Vec::new();
    for &engine in &engines {
        let (own, sender) = (task.clone(), sender.clone());
        // If a thread cannot start or fails, its sender is dropped all the same.
        let is_helper = engine != engines[0];
        drop(worker::spawn(move || {
            // Most verdicts that take long are the tableau's.
            if is_helper {
                worker::give_way();
            }
            drop(sender.send(own.run(engine)));
        }));
        let wait =
            task.deadline.map_or(HEAD_START, |end| HEAD_START.min(end.saturating_duration_since(Instant::now()) / 4));
        match (has_head_start && engine == Engine::Tableau).then(|| receiver.recv_timeout(wait)) {
            Some(Ok(unknown @ Finding { verdict: Verdict::Unknown(_), .. })) => undecided.push(unknown),
            Some(Ok(decided)) => return decided,
            _ => {}
        }
    }
    drop(sender);
    let (mut deadline, mut without_proof) = (task.deadline, None);
    let finding = loop {
        let is_tableau_running =
            engines[0] == Engine::Tableau && undecided.iter().all(|own| own.engine != Engine::Tableau);
        if let Some(decided) = without_proof.take_if(|_| !(is_tableau_running && task.options.keeps_proof)) {
            break decided;
        }
        match worker::receive(&receiver, deadline) {
            Some(unknown @ Finding { verdict: Verdict::Unknown(_), .. }) => undecided.push(unknown),
            Some(holds @ Finding { verdict: Verdict::Holds, .. }) if holds.engine != Engine::Tableau => {
                if task.request.proof.is_none() && !task.request.explain {
                    deadline = deadline.into_iter().chain([Instant::now() + PATIENCE]).min();
                }
                without_proof = Some(holds);
            }
            Some(decided) => break decided,
            None => break without_proof.unwrap_or_else(|| most_telling(&mut undecided, task, &engines)),
        }
    };
    task.is_decided.store(true, Ordering::Relaxed);
    finding
}

/// A cause in the program says more than that time ran out. What the other engines have covered goes with it.
fn most_telling(undecided: &mut Vec<Finding>, task: &Task, engines: &[Engine]) -> Finding {
    let is_late = task.deadline.is_some_and(|deadline| Instant::now() >= deadline);
    if undecided.is_empty() {
        let obstacle = if is_late { Obstacle::time() } else { Obstacle::crash() };
        return Finding::new(&task.goal, engines[0], Verdict::Unknown(obstacle.after(effort(&task.options.effort))));
    }
    undecided.sort_by_key(|own| (own.verdict.obstacle().is_some_and(|obstacle| obstacle.is_timeout), own.engine as u8));
    let mut best = undecided.remove(0);
    if let Verdict::Unknown(obstacle) = &mut best.verdict {
        for other in undecided.iter().filter_map(|other| other.verdict.obstacle()) {
            obstacle.place = obstacle.place.take().or(other.place.clone().filter(|_| obstacle.is_timeout));
            obstacle.covered.extend(other.covered.clone());
        }
        if engines.len() > 1 {
            *obstacle = obstacle.clone().despite_other_engines();
        }
    }
    best
}

/// What the engines are at, if they have started.
pub fn effort(Effort { nodes, rounds, states }: &Effort) -> Option<String> {
    let counts = [("tableau", nodes, "nodes"), ("bounded", rounds, "rounds"), ("explore", states, "states")];
    let started = counts.into_iter().filter(|own| own.1.get() > 0);
    started
        .map(|(engine, count, unit)| format!("{engine} at {} {unit}", count.get()))
        .reduce(|all, next| all + ", " + &next)
}
