//! `propter recheck`: builds the program's systems again, and has `certify` check the proofs about them.

use std::sync::mpsc;
use std::time::Instant;

use propter_certify::{self as certify, Solver};
use propter_frontend::threads::{self, Settings, Translation};
use propter_frontend::{self as frontend, Error, Property, Sources, Stated};
use propter_model::program::Program;
use propter_model::proof::{Claim, ProofFile, Proved, Room, digest};
use propter_model::system::Fairness;

use crate::arguments::{Recheck, fairness_named};
use crate::assumptions::{assumption_lines, assumptions};
use crate::finding::Obstacle;
use crate::goal::Goal;
use crate::output::printable;
use crate::{output, worker};

const LARGEST_PROOF: u64 = 2 << 30;
const MOST_ROOM: usize = 64;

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
        check_claim(claim, &program, Settings::first(property, fairness), &mut solver)
            .map_err(|flaw| rejected(format!("{}: {flaw}", claim.property)))?;
        lines.push(format!("{}: holds (rechecked)", claim.property));
        lines.extend(claim.stated.iter().flat_map(|text| text.lines()).map(|line| format!("  | {line}")));
        assumed.push((claim.property.as_str(), assumptions(&program, property, fairness)));
    }
    if lines.is_empty() {
        return Err(rejected("it claims nothing".into()));
    }
    // The proof file has a say in what the program is, so that must not go unseen.
    lines.push(format!("built with: {}", options.to_arguments().join(" ")));
    Ok(lines.into_iter().chain(assumption_lines(&assumed)).collect())
}

fn check_claim(claim: &Claim, program: &Program, first: Settings, solver: &mut Solver) -> Result<(), String> {
    let mut systems = claim.systems.iter();
    let has_heap = check_system(systems.next().ok_or("there is no proof")?, program, first, solver)?;
    if first.property == Property::Memory && has_heap {
        let proved = systems.next().ok_or("there is no proof that no block is lost")?;
        check_system(proved, program, Settings { seeks_leaks: true, ..first }, solver)?;
    }
    if systems.next().is_some() { Err("it has a proof too many".into()) } else { Ok(()) }
}

/// Tells whether the program has a heap.
fn check_system(proved: &Proved, program: &Program, first: Settings, solver: &mut Solver) -> Result<bool, String> {
    let (translation, fairness) = translate(program, first, proved.room)?;
    let (system, violation) = (translation.system(), translation.violation());
    let hash = digest(system, &violation);
    if hash != proved.hash {
        return Err(format!(
            "the proof is of another program, or of another build of it; this one has the hash {hash}"
        ));
    }
    certify::check(system, &violation, fairness, &proved.violation, solver)?;
    match (translation.limits(), &proved.limits) {
        (Some(limits), Some(proof)) => certify::check(system, &limits, fairness, proof, solver)
            .map_err(|flaw| format!("the limits of the model: {flaw}"))?,
        (None, None) => {}
        _ => return Err("the proof does not fit the limits of the model".into()),
    }
    Ok(translation.has_heap())
}

/// Only with settings under which the system has all runs of the program.
fn translate(program: &Program, first: Settings, room: Room) -> Result<(Translation<'_>, Fairness), String> {
    if ![room.bound].iter().chain(&room.tracked).all(|count| (2..=MOST_ROOM).contains(count)) {
        return Err("its bounds are out of range".into());
    }
    let settings = Settings { bound: room.bound, ..first };
    let bounded = threads::translate(program, settings).map_err(|error| error.to_string())?;
    match room.tracked {
        None if !room.loosens => Ok((bounded, settings.fairness)),
        Some(tracked) if bounded.is_open_ended() => {
            let settings = settings.for_any_number(tracked, room.loosens);
            Ok((threads::translate(program, settings).map_err(|error| error.to_string())?, settings.fairness))
        }
        _ => Err("the proof is of another program: this one has no system for any number of threads".into()),
    }
}
