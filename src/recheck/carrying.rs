//! Carries a claim over from another release, whose systems of the program are not this release's.
//!
//! The old proofs only guide. The claim stands when `certify` has accepted a proof about each of today's systems.

use std::sync::Arc;
use std::time::{Duration, Instant};

use propter_certify::Solver;
use propter_checker::Covering;
use propter_model::program::Program;
use propter_model::proof::{Argument, Lemmas, Proofs, Proved, Root};
use propter_translate::Settings;

use super::proofs::{Fit, Flaw, check_alone, check_claim, check_on_program};
use crate::engines::{self, Answer, Attempt, Guide, Job, Setup};
use crate::goal::Goal;
use crate::lowered::Lowered;
use crate::request::{Request, Wants};

/// How long the old proofs are tried on the new systems, if there is no time limit.
const LONGEST_TRIAL: Duration = Duration::from_secs(15);

/// How a search ends. Without a proof, it has the cause in words.
enum Outcome {
    Proved(Proofs),
    Refuted(String),
    Open(String),
}

pub struct Carrier<'a> {
    pub goal: &'a Goal,
    pub first: Settings,
    pub deadline: Option<Instant>,
    pub program: &'a Program,
}

impl Carrier<'_> {
    /// Tells in a clause how the claim was carried over.
    pub fn carry_over(&self, old: &[Proved], solver: &mut Solver) -> Result<&'static str, String> {
        let program = self.program;
        let guide = |proved: &Proved| check_alone(proved, solver).map(|lemmas| guide_from(proved, lemmas));
        let guides: Vec<Guide> = old.iter().map(guide).collect::<Result<_, String>>()?;
        let end_of_trial = self.share(4).unwrap_or_else(|| Instant::now() + LONGEST_TRIAL);
        if check_on_program(old, program, self.first, Fit::Loose, &mut Solver::until(Some(end_of_trial))).is_ok() {
            return Ok("its proof is valid for this release's translation too");
        }
        let new = self.prove_again(old, guides).map_err(|failure| {
            format!("the proof is of another program, or of another release, and cannot be carried over: {failure}")
        })?;
        check_claim(&new.systems, new.net.as_ref(), program, self.first, solver).map_err(Flaw::cause)?;
        Ok("it was proved again for this release's translation, and the new proof was checked")
    }

    /// The end of one of so many parts of the time that is left.
    fn share(&self, parts: u32) -> Option<Instant> {
        let now = Instant::now();
        self.deadline.map(|end| now + end.saturating_duration_since(now) / parts)
    }

    /// A second search follows where the first may have gone astray: by old lemmas that are false now, or because the
    /// old proof is one that only the paper's search finds.
    fn prove_again(&self, old: &[Proved], guides: Vec<Guide>) -> Result<Proofs, String> {
        let is_by_causes = old.iter().any(is_by_causes);
        let may_retry = is_by_causes || guides.iter().any(|guide| !guide.lemmas.is_empty());
        let mut outcome = self.search(Covering::Abstract, guides, self.share(if may_retry { 2 } else { 1 }));
        if may_retry && matches!(outcome, Outcome::Open(_)) {
            let unhinted = old.iter().map(|proved| guide_from(proved, Lemmas::default())).collect();
            let covering = if is_by_causes { Covering::Looping } else { Covering::Abstract };
            outcome = self.search(covering, unhinted, self.deadline);
        }
        match outcome {
            Outcome::Proved(proofs) => Ok(proofs),
            Outcome::Refuted(cause) | Outcome::Open(cause) => Err(cause),
        }
    }

    /// Only the tableau can give the proof, but the other engines often show sooner that there is none.
    fn search(&self, covering: Covering, guides: Vec<Guide>, deadline: Option<Instant>) -> Outcome {
        let mut request = Request::new(Vec::new(), Default::default(), vec![self.goal.clone()]);
        request.covering = covering;
        request.fairness = self.first.fairness;
        request.wants = Wants { proof: true, ..Wants::default() };
        if covering != Covering::Abstract {
            request.engines.truncate(1);
        }
        let setup = Setup {
            request: &request,
            goal: self.goal,
            sources: None,
            lowered: &Lowered::lasting(self.program.clone()),
            engines: &request.engines,
            deadline,
            guides: &guides,
            effort: &Arc::default(),
            cancellation: &Arc::default(),
        };
        let Attempt { answer, proofs, .. } = engines::decide(&Job::new(setup, self.program), |attempt| attempt);
        match answer {
            Answer::Closed(_) if !proofs.is_empty() => Outcome::Proved(proofs),
            Answer::Closed(_) => Outcome::Open("the property holds, but the tableau has found no proof of it".into()),
            Answer::Violated(run) => {
                let place = run.locations.first().map_or(String::new(), |place| format!("{place}: "));
                Outcome::Refuted(format!("the property is violated: {place}{}", run.summary))
            }
            Answer::Open(obstacle) => Outcome::Open(obstacle.headline()),
        }
    }
}

fn guide_from(proved: &Proved, lemmas: Lemmas) -> Guide {
    let mut arguments = proved.proofs().flat_map(|proof| &proof.arguments);
    let is_by_lemmas = !arguments
        .any(|argument| matches!(argument, Argument::Laws(_) | Argument::Reduction(_) | Argument::Elements(_)));
    Guide { bounds: proved.bounds, lemmas, is_by_lemmas }
}

/// Whether some root relates several events, as no lemma does.
fn is_by_causes(proved: &Proved) -> bool {
    let mut trees = proved.violation.tableau.trees.iter();
    trees.any(|tree| matches!(&tree.root, Root::Finite { events, .. } if events.len() > 2))
}
