//! `propter recheck`: builds the program's systems again, and has `certify` check the proofs about them. A claim of
//! another release whose systems differ is carried over.

mod carrying;
mod proofs;

use std::sync::mpsc;
use std::time::Instant;

use propter_certify::Solver;
use propter_frontend::threads::Settings;
use propter_frontend::{self as frontend, Error, Sources, Stated};
use propter_model::proof::ProofFile;

use crate::arguments::{Recheck, fairness_named};
use crate::assumptions::{assumption_lines, assumptions};
use crate::finding::Obstacle;
use crate::goal::Goal;
use crate::output::printable;
use crate::{output, worker};
use carrying::Carrier;
use proofs::{Fit, Flaw, check_on_program};

/// The version, and a fingerprint of the sources and the compiler that the build script makes.
pub const RELEASE: &str = concat!(env!("CARGO_PKG_VERSION"), "+", env!("PROPTER_FINGERPRINT"));

const LARGEST_PROOF: u64 = 2 << 30;

enum Failure {
    BadInput(String),
    /// Why the proof does not count.
    Rejected(String),
}

/// Whether the proof is valid.
pub fn recheck(request: Recheck) -> Result<bool, String> {
    let name = request.proof.display().to_string();
    let deadline = Instant::now().checked_add(request.timeout).filter(|_| !request.timeout.is_zero());
    let (sender, receiver) = mpsc::channel();
    worker::spawn(move || drop(sender.send(check_file(&request, deadline))))
        .map_err(|error| format!("cannot start a thread: {error}"))?;
    let result = worker::receive(&receiver, deadline);
    let is_late = deadline.is_some_and(|deadline| Instant::now() >= deadline);
    let (lines, is_valid) = match result {
        Some(Ok(lines)) => (lines, true),
        Some(Err(Failure::BadInput(message))) => return Err(message),
        _ if is_late => {
            (vec![format!("not rechecked: {name}: the time limit was reached; try a larger --timeout")], false)
        }
        Some(Err(Failure::Rejected(cause))) => (vec![format!("rejected: {cause}")], false),
        None => (vec![format!("not rechecked: {name}: {}", Obstacle::crash().what)], false),
    };
    output::print(&lines.iter().map(|line| printable(line) + "\n").collect::<String>()).map(|()| is_valid)
}

/// Gives the lines that say what is proved.
fn check_file(request: &Recheck, deadline: Option<Instant>) -> Result<Vec<String>, Failure> {
    let name = request.proof.display();
    let text = frontend::read_text_up_to(&request.proof, LARGEST_PROOF).map_err(|error| {
        if request.proof.is_file() {
            Failure::Rejected(error.to_string())
        } else {
            Failure::BadInput(error.to_string())
        }
    })?;
    let file =
        ProofFile::from_text(&text).map_err(|(line, cause)| Failure::Rejected(format!("{name}:{line}: {cause}")))?;
    let rejected = |cause: String| Failure::Rejected(format!("{name}: {cause}"));
    let of_source = |error| {
        if let Error::Invalid(message) = error { Failure::BadInput(message) } else { rejected(error.to_string()) }
    };
    let options = request.program.options(&file.build).map_err(rejected)?;
    let sources = Sources::read(&request.program.files, &options).map_err(of_source)?;
    let (mut lines, mut assumed, mut solver) = (Vec::new(), Vec::new(), Solver::until(deadline));
    let mut carried_over = Vec::new();
    for claim in &file.claims {
        let stated = claim.stated.as_ref().map(|text| Stated::parse(&claim.property, text)).transpose();
        let goal = stated.map_err(|error| rejected(error.to_string()))?.map(Goal::from);
        let goal = goal.xor(Goal::named(&claim.property));
        let Some((goal @ Goal { property, .. }, fairness)) = goal.zip(fairness_named(&claim.fairness)) else {
            return Err(rejected("it is about an unknown property or fairness".into()));
        };
        let program = goal.lower(&sources).map_err(|error| match goal.stated {
            Some(_) => rejected(error.to_string()),
            None => of_source(error),
        })?;
        let first = Settings::first(property, fairness);
        let of_claim = |cause| rejected(format!("{}: {cause}", claim.property));
        match check_on_program(&claim.systems, &program, first, Fit::Exact, &mut solver) {
            Ok(()) => {}
            Err(Flaw::Unfit(_)) if file.release != RELEASE => {
                let lower = || goal.lower(&sources).map_err(|error| error.to_string());
                let carrier = Carrier { goal: &goal, first, deadline, lower: &lower };
                let how = carrier.carry_over(&claim.systems, &program, &mut solver).map_err(of_claim)?;
                carried_over.push(format!("carried over: {} is from another release; {how}", claim.property));
            }
            Err(flaw) => return Err(of_claim(flaw.cause())),
        }
        lines.push(format!("{}: holds (rechecked)", claim.property));
        lines.extend(claim.stated.iter().flat_map(|text| text.lines()).map(|line| format!("  | {line}")));
        assumed.push((claim.property.as_str(), assumptions(&program, property, fairness)));
    }
    if lines.is_empty() {
        return Err(rejected("it claims nothing".into()));
    }
    // The proof file has a say in what the program is, so that must not go unseen.
    lines.push(format!("built with: {}", options.to_arguments().join(" ")));
    Ok(lines.into_iter().chain(assumption_lines(&assumed)).chain(carried_over).collect())
}
