//! Runs the engines for one property side by side. The first verdict wins, and stops the others, unless
//! a proof file is wanted, which only the tableau gives.

mod bounded;
mod explore;
mod symbolic;

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant};

use propter_checker::Options;
use propter_frontend::Property;
use propter_model::program::Program;

use crate::arguments::Check;
use crate::finding::{Engine, Finding, Verdict};
use crate::goal::Goal;
use crate::worker::{self, OUT_OF_TIME};
pub use explore::shortest_run;

/// Only the tableau can say why loops end, so for `termination` it runs alone at first.
const HEAD_START: Duration = Duration::from_secs(1);

pub fn out_of_memory(request: &Check) -> String {
    format!("the memory limit of {} MB was reached; try a larger --memory", request.search_memory().unwrap_or(0))
}

/// One property of one program.
pub struct Task {
    pub request: Check,
    pub program: Program,
    pub goal: Goal,
    pub property: Property,
    pub deadline: Option<Instant>,
    options: Options,
    is_decided: Arc<AtomicBool>,
}

impl Task {
    pub fn new(request: &Check, program: Program, goal: &Goal, deadline: Option<Instant>) -> Task {
        let (mut options, is_decided) = (Options::default(), Arc::<AtomicBool>::default());
        (options.covering, options.fairness) = (request.covering, request.fairness);
        (options.deadline, options.samples) = (deadline, !request.no_samples);
        options.most_bytes = request.search_memory().map(|megabytes| megabytes.saturating_mul(1 << 20));
        options.keeps_proof = request.proof.is_some();
        options.cancel = Some(is_decided.clone());
        Task {
            request: request.clone(),
            program,
            goal: goal.clone(),
            property: goal.property,
            deadline,
            options,
            is_decided,
        }
    }

    fn run(&self, engine: Engine) -> Finding {
        match engine {
            Engine::Tableau => symbolic::decide(self),
            Engine::Bounded => bounded::decide(self),
            Engine::Explore => explore::decide(self),
        }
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
    let (mut is_proof_sought, mut without_proof) =
        (task.request.proof.is_some() && engines[0] == Engine::Tableau, None);
    let mut finding = loop {
        is_proof_sought &= undecided.iter().all(|finding| finding.engine != Engine::Tableau);
        if let Some(decided) = without_proof.take_if(|_| !is_proof_sought) {
            break decided;
        }
        match worker::receive(&receiver, task.deadline) {
            Some(unknown @ Finding { verdict: Verdict::Unknown(_), .. }) => undecided.push(unknown),
            Some(holds @ Finding { verdict: Verdict::Holds, .. }) if holds.engine != Engine::Tableau => {
                without_proof = Some(holds)
            }
            Some(decided) => break decided,
            None => break without_proof.unwrap_or_else(|| most_telling(&mut undecided, task, engines[0])),
        }
    };
    task.is_decided.store(true, Ordering::Relaxed);
    finding.warnings.extend(undecided.into_iter().flat_map(|other| other.warnings));
    finding
}

/// A cause in the program says more than that time ran out.
fn most_telling(undecided: &mut Vec<Finding>, task: &Task, first: Engine) -> Finding {
    let rank = |finding: &Finding| {
        (matches!(&finding.verdict, Verdict::Unknown(reason) if reason.ends_with(OUT_OF_TIME)), finding.engine != first)
    };
    let best = (0..undecided.len()).min_by_key(|&at| rank(&undecided[at])).map(|at| undecided.swap_remove(at));
    let is_late = task.deadline.is_some_and(|deadline| Instant::now() >= deadline);
    let reason = if is_late { OUT_OF_TIME } else { worker::INTERNAL_ERROR };
    best.unwrap_or_else(|| Finding::unknown(&task.goal, first, reason.into()))
}
