//! Rechecks a proof file: builds the program's systems again, and has `certify` check the proofs about them. A claim of
//! another release whose systems differ is carried over.

mod carrying;
mod net;
mod proofs;

use std::path::{Path, PathBuf};
use std::time::Instant;

use propter_certify::Solver;
use propter_frontend::{self as frontend, Error, Options, Sources, Stated};
use propter_model::focus::Selection;
use propter_model::order::MemoryModel;
use propter_model::proof::ProofFile;
use propter_model::stored::Build;
use propter_report::assumption_lines;
use propter_translate::Settings;

use crate::assumptions::{assumptions, fairness_named, suppression_assumption, under_c11};
use crate::goal::Goal;
use crate::suppressions;
use carrying::Carrier;
use proofs::{Flaw, check_claim};

/// The version, and a fingerprint of the sources and the compiler that the build script makes.
pub const RELEASE: &str = concat!(env!("CARGO_PKG_VERSION"), "+", env!("PROPTER_FINGERPRINT"));

const LARGEST_PROOF: u64 = 2 << 30;

pub enum Failure {
    BadInput(String),
    /// Why the proof does not count.
    Rejected(String),
}

/// Gives the lines that say what is proved. `options` says how to build the program, given how the file says it was.
pub fn check_file(
    proof: &Path,
    files: &[PathBuf],
    options: impl Fn(&Build) -> Result<Options, String>,
    deadline: Option<Instant>,
) -> Result<Vec<String>, Failure> {
    let name = proof.display();
    let text = frontend::read_text_up_to(proof, LARGEST_PROOF).map_err(|error| {
        if proof.is_file() { Failure::Rejected(error.to_string()) } else { Failure::BadInput(error.to_string()) }
    })?;
    let file =
        ProofFile::from_text(&text).map_err(|(line, cause)| Failure::Rejected(format!("{name}:{line}: {cause}")))?;
    let rejected = |cause: String| Failure::Rejected(format!("{name}: {cause}"));
    let of_source = |error| {
        if let Error::Invalid(message) = error { Failure::BadInput(message) } else { rejected(error.to_string()) }
    };
    let options = options(&file.build).map_err(rejected)?;
    let (rules, _) = suppressions::parse("its suppressions", &file.build.suppressions.join("\n")).map_err(rejected)?;
    let sources = Sources::read(files, &options).map_err(of_source)?;
    let mut lines = Vec::new();
    let mut assumed = Vec::new();
    let mut solver = Solver::until(deadline);
    let mut carried_over = Vec::new();
    for claim in &file.claims {
        let stated = claim.stated.as_ref().map(|text| Stated::parse(&claim.property, text)).transpose();
        let goal = stated.map_err(|error| rejected(error.to_string()))?.map(Goal::from);
        let goal = goal.xor(Goal::named(&claim.property));
        let Some((goal, fairness)) = goal.zip(fairness_named(&claim.fairness)) else {
            return Err(rejected("it is about an unknown property or fairness".into()));
        };
        let property = goal.property();
        let mut program = goal.lower(&sources).map_err(|error| match goal.stated {
            Some(_) => rejected(error.to_string()),
            None => of_source(error),
        })?;
        program.focus = suppressions::focus(&rules, property, Selection::default());
        let first = Settings::first(property, fairness);
        let of_claim = |cause| rejected(format!("{}: {cause}", claim.property));
        let is_under_c11 = options.dialect.memory_model == Some(MemoryModel::C11);
        if is_under_c11 && program.orders.has_weak {
            return Err(of_claim(
                "it is claimed under C11, and does not cover the program's weak memory orders".into(),
            ));
        }
        match check_claim(&claim.systems, claim.net.as_ref(), &program, first, &mut solver) {
            Ok(()) => {}
            Err(Flaw::Unfit(_)) if file.release != RELEASE => {
                let carrier = Carrier { goal: &goal, program: &program, first, deadline };
                let how = carrier.carry_over(&claim.systems, &mut solver).map_err(of_claim)?;
                carried_over.push(format!("carried over: {} is from another release; {how}", claim.property));
            }
            Err(flaw) => return Err(of_claim(flaw.cause())),
        }
        lines.push(format!("{}: holds (rechecked)", claim.property));
        lines.extend(claim.stated.iter().flat_map(|text| text.lines()).map(|line| format!("  | {line}")));
        let hidden = program.focus.suppressions.iter().map(|rule| suppression_assumption(rule, None));
        let own = assumptions(&program, property, fairness).into_iter().chain(hidden).collect();
        assumed.push((claim.property.as_str(), if is_under_c11 { under_c11(own, property) } else { own }));
    }
    if lines.is_empty() {
        return Err(rejected("it claims nothing".into()));
    }
    // The proof file has a say in what the program is, so that must not go unseen.
    lines.push(format!("built with: {}", options.to_arguments().join(" ")));
    Ok(lines.into_iter().chain(assumption_lines(&assumed)).chain(carried_over).collect())
}
