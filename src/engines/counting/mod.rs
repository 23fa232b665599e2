//! The tableau on the program's net, where like threads and messages are counted, so that their numbers cost nothing.
//! It only proves: a net has runs that the program has not.

mod endings;
mod reasons;
mod voice;

use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use propter_checker::solver::Solver;
use propter_model::obligation::Method;
use propter_model::program::Instruction;
use propter_model::proof::Proofs;
use propter_model::property::Property;
use propter_report::question::Engine;
use propter_report::result::{Details, Obstacle};
use propter_rules::{Examiner, Proved};
use propter_translate::{Assessment, Prospect};

use super::{Answer, Attempt, Credit, Job};
use crate::invariants;
use crate::worker::POLL;
use voice::Voice;

/// Most programs are decided before this, and then need no net.
const DELAY: Duration = Duration::from_millis(150);
/// The net gets so many parts of the time that is left, out of so many.
const SHARE: [u32; 2] = [4, 5];

/// When the net is tried.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Turn {
    Never,
    /// Before any system, since its proof is the one that people want to read.
    First,
    /// Beside the other searches, once they have not answered at once.
    Beside,
}

pub fn turn(job: &Job) -> Turn {
    let is_covered = !matches!(job.property, Property::Misuse | Property::Crash | Property::Cleanup | Property::Stated)
        && job.goal.stated.is_none();
    // A net proves all of a property or nothing, and a choice of covering asks for the tableau on a system.
    let is_wanted = job.program.focus.selects_all() && job.request.covering == Default::default();
    if !is_covered || !is_wanted || !job.engines.contains(&Engine::Tableau) || !job.program.creates_threads() {
        return Turn::Never;
    }
    let is_read =
        job.property == Property::Termination || (job.property == Property::Deadlock && job.request.wants.explanation);
    let has_signals =
        || job.program.instructions().any(|own| matches!(own, Instruction::Wait { may_starve: true, .. }));
    if is_read && !job.goal.question.is_competitions && has_signals() { Turn::First } else { Turn::Beside }
}

pub fn prove_beside(job: &Job) -> Option<Attempt> {
    let start = Instant::now() + DELAY;
    while Instant::now() < start {
        if job.searches.is_cancelled() {
            return None;
        }
        std::thread::park_timeout(POLL / 10);
    }
    prove(job)
}

/// `None` if the rules find no proof.
pub fn prove(job: &Job) -> Option<Attempt> {
    let mut options = job.options.clone();
    let now = Instant::now();
    options.pause = None;
    options.deadline = job.deadline.map(|end| now + end.saturating_duration_since(now) / SHARE[1] * SHARE[0]);
    // With a queue, a condition variable or a semaphore, a search on systems has little hope, and the cores are few.
    let proved = propter_rules::prove(job.program, job.property, &options, |passes_messages| {
        job.pause.store(passes_messages, Ordering::Relaxed)
    });
    let attempt = proved
        .inspect_err(|failure| log::debug!(target: "engines", "the net gives no proof: {failure:?}"))
        .ok()
        .and_then(|proved| {
            options.deadline = job.deadline;
            conclude(job, &proved, Solver::new(options.limit()))
        });
    job.pause.store(false, Ordering::Relaxed);
    attempt
}

fn conclude(job: &Job, proved: &Proved, solver: Solver) -> Option<Attempt> {
    let Proved { net, proof, .. } = proved;
    let (program, wants) = (job.program, job.request.wants);
    if let Err(span) = net.watch(program, proof) {
        let obstacle = Obstacle::mismatch("a run gets to code that the net has not").at(program.files.locate(span));
        debug_assert!(false, "{}", obstacle.headline());
        return Some(Attempt::new(Engine::Tableau, Answer::Open(obstacle)));
    }
    let mut examiner = Examiner { net, proof, property: job.property, solver };
    let otherwise = match job.property {
        Property::Termination => Method::Ranking,
        Property::Race | Property::Memory => Method::Lemmas,
        _ if examiner.needs_causes().ok()? => Method::Causes,
        _ => Method::Laws,
    };
    let closed = |&method| Assessment { prospect: Prospect::Closed(method), ..Assessment::default() };
    let listed = net.closed.iter().filter(|own| job.property != Property::Deadlock && own.0.span().line > 0);
    let assessments = vec![listed.map(|(obligation, method)| (obligation.clone(), closed(method))).collect()];
    let credit = Credit { methods: net.closed.clone(), otherwise, assessments };
    let voice = Voice { net, files: &program.files };
    // Each fact is a node, with a case for each transition.
    let facts = proof.stages.iter().flatten().map(|own| own.shared.len() + own.tokens.iter().flatten().count());
    let mut details = Details {
        tableau_nodes: Some(1 + facts.sum::<usize>() + proof.pairs.len() + proof.rankings.len()),
        ..Details::default()
    };
    (details.arguments, details.ranking_order) = endings::describe(&voice, proof).into_iter().unzip();
    let sources = job.sources.filter(|_| wants.invariants);
    details.evidence.candidates = sources.and_then(|sources| invariants::of_net::propose(sources, program, proved));
    if wants.outline() {
        let grounds = examiner.grounds().ok()?;
        details.outlines.push(reasons::outline(&voice, proof, job.property, &grounds));
    }
    let proofs = Proofs { systems: Vec::new(), net: wants.proof.then(|| proved.saved()) };
    Some(Attempt {
        details,
        proofs,
        is_on_net: true,
        ..Attempt::new(Engine::Tableau, Answer::without_violation(credit, None))
    })
}
