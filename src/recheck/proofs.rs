//! The two questions about the proofs of a claim: are they valid, and are their systems this program's?

use propter_certify::{self as certify, Solver};
use propter_model::program::Program;
use propter_model::proof::{Bounds, Lemmas, Problem, Proved, Subject, counted};
use propter_model::system::System;
use propter_translate::Settings;

use super::net::check_on_net;
use crate::engines::systems::{Further, Saved, problem_of, translate_with_bounds};
use propter_report::result::Obstacle;

const LARGEST_BOUND: usize = 64;

pub enum Flaw {
    /// The proofs are wrong, whichever program they are of.
    Invalid(String),
    /// They are not about the systems that this release makes of this program.
    Unfit(String),
}

impl Flaw {
    pub fn cause(self) -> String {
        let (Flaw::Invalid(cause) | Flaw::Unfit(cause)) = self;
        cause
    }
}

/// Which of the program's systems a proof is tried on.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Fit {
    /// Only one that is the same as in the file.
    Exact,
    /// Any. That is as sound, for `certify` believes nothing in a proof, but a failure then says little.
    Loose,
}

/// Checks the proofs of a claim, which are about this program's systems or about its net.
pub fn check_claim(
    systems: &[Proved],
    net: Option<&counted::Saved>,
    program: &Program,
    first: Settings,
    solver: &mut Solver,
) -> Result<(), Flaw> {
    match net {
        None => check_on_program(systems, program, first, Fit::Exact, solver),
        Some(saved) if systems.is_empty() => check_on_net(saved, program, first, solver),
        Some(_) => Err(Flaw::Invalid("it has a proof too many".into())),
    }
}

/// Checks that there is a valid proof about each system that the claim needs of this program.
pub fn check_on_program(
    proofs: &[Proved],
    program: &Program,
    first: Settings,
    fit: Fit,
    solver: &mut Solver,
) -> Result<(), Flaw> {
    proofs.iter().try_for_each(|proved| check_bounds(proved.bounds)).map_err(Flaw::Invalid)?;
    let mut proofs = proofs.iter();
    let proved = proofs.next().ok_or_else(|| Flaw::Invalid("there is no proof".into()))?;
    for Further { settings, shows } in check_system(proved, program, first, fit, solver)? {
        let proved = proofs.next().ok_or_else(|| Flaw::Unfit(format!("there is no proof that {shows}")))?;
        check_system(proved, program, settings, fit, solver)?;
    }
    if proofs.next().is_some() { Err(Flaw::Unfit("it has a proof too many".into())) } else { Ok(()) }
}

/// Checks as much as the file alone allows, and gives the lemmas that it has by name.
pub fn check_alone(proved: &Proved, solver: &mut Solver) -> Result<Lemmas, String> {
    let Subject::System(saved) = &proved.subject else {
        proved.proofs().try_for_each(|proof| proof.check_shape())?;
        return Ok(Lemmas::default());
    };
    let Problem { system, fairness, violation, limits } = saved.read().map_err(|flaw| format!("its system: {flaw}"))?;
    let problem = Problem { system: &system, fairness, violation, limits };
    check_violation(proved, &problem, solver)?;
    check_limits(proved, &problem, solver)?;
    Ok(Lemmas::of(proved, &system))
}

fn check_bounds(bounds: Bounds) -> Result<(), String> {
    let is_in_range = [bounds.bound].iter().chain(&bounds.tracked).all(|count| (2..=LARGEST_BOUND).contains(count));
    if is_in_range { Ok(()) } else { Err("its bounds are out of range".into()) }
}

fn check_system(
    proved: &Proved,
    program: &Program,
    first: Settings,
    fit: Fit,
    solver: &mut Solver,
) -> Result<Vec<Further>, Flaw> {
    let Saved { translation, further } = translate_with_bounds(program, first, proved.bounds).map_err(Flaw::Unfit)?;
    let problem = problem_of(&translation);
    if fit == Fit::Exact && !proved.subject.is(&problem) {
        return Err(Flaw::Unfit("the proof is of another program, or of another build of it".into()));
    }
    check_violation(proved, &problem, solver).map_err(Flaw::Invalid)?;
    // A hash leaves out the limits, so they may have changed since.
    let flaw_in_limits = if let Subject::Hash(_) = proved.subject { Flaw::Unfit } else { Flaw::Invalid };
    check_limits(proved, &problem, solver).map_err(flaw_in_limits)?;
    translation.watch().map_err(|mismatch| {
        Flaw::Invalid(Obstacle::mismatch(mismatch.what).at(program.files.locate(mismatch.span)).headline())
    })?;
    Ok(further)
}

fn check_violation(proved: &Proved, problem: &Problem<&System>, solver: &mut Solver) -> Result<(), String> {
    certify::check(problem.system, &problem.violation, problem.fairness, &proved.violation, solver)
}

fn check_limits(proved: &Proved, problem: &Problem<&System>, solver: &mut Solver) -> Result<(), String> {
    match (&problem.limits, &proved.limits) {
        (Some(limits), Some(proof)) => certify::check(problem.system, limits, problem.fairness, proof, solver)
            .map_err(|flaw| format!("the limits of the model: {flaw}")),
        (None, None) => Ok(()),
        _ => Err("the proof does not fit the limits of the model".into()),
    }
}
