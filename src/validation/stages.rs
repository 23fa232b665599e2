//! The checks that a witness gets, one after the other, and the ruling that follows from their results.

use std::sync::Arc;
use std::time::Instant;

use propter_model::property::Property;
use propter_report::question::Engine;
use propter_report::result::{PropertyResult, Verdict};
use propter_report::witness::content::{Content, Witness};
use propter_report::witness::{Ruling, Standing, hashed};

use super::invariants::VALID_POINTERS;
use super::{Addition, is_endless};
use crate::goal::Goal;
use crate::request::Request;
use crate::schedule::{self, Client, Conclusion};
use crate::verify::with_provisos;

/// The search along a violation witness leaves one of so many parts of the time to a proof of the property.
const SHARE_OF_PROOF: u32 = 4;

type Outcome = Result<(Vec<PropertyResult>, Ruling), String>;
/// The results, and what they mean for the witness and why.
type Checked = Result<(Vec<PropertyResult>, (Standing, String)), String>;

/// The request has the goals that the witness is about. Hands `finish` the results of all checks and the ruling, or the
/// message for bad input.
pub fn validate<T>(
    request: &Request,
    witness: &Arc<Witness>,
    client: &mut dyn Client,
    finish: impl FnOnce(Outcome) -> T,
) -> T {
    let finish = |checked: Checked| {
        finish(checked.map(|(mut results, (standing, reason))| {
            // An answer for the competition would be taken for one about the witness.
            results.iter_mut().for_each(|result| result.question.is_competitions = false);
            let (standing, reason) = match witness.unsupported.first() {
                Some((line, what)) if standing == Standing::Confirmed => {
                    (Standing::Unknown, format!("{}:{line}: {what} is not supported", witness.name))
                }
                _ => (standing, reason),
            };
            (results, Ruling { standing, reason, warnings: warnings(request, witness) })
        }))
    };
    match &witness.content {
        Content::Invariants(own) => {
            let has_code = !own.claims.is_empty() || !own.ghosts.is_empty() || !own.updates.is_empty();
            check_correctness(request, witness, has_code, client, finish)
        }
        _ => check_violation(request, witness, client, finish),
    }
}

fn results_of(conclusions: Result<Vec<Conclusion>, String>) -> Result<Vec<PropertyResult>, String> {
    conclusions.map(|all| all.into_iter().map(|own| own.result).collect())
}

fn with_witness(name: &str, property: Property, witness: &Arc<Witness>) -> Goal {
    Goal { addition: Some(Addition::Witness(witness.clone())), ..Goal::new(name, property) }
}

fn check_correctness<T>(
    request: &Request,
    witness: &Arc<Witness>,
    has_code: bool,
    client: &mut dyn Client,
    finish: impl FnOnce(Checked) -> T,
) -> T {
    let (started, mut first) = (Instant::now(), request.clone());
    first.goals.extend(has_code.then(|| with_witness("invariants", Property::Stated, witness)));
    with_provisos(&first, client, |conclusions, client| {
        let mut results = match results_of(conclusions) {
            Ok(results) => results,
            Err(message) => return finish(Err(message)),
        };
        let ruling = rule_on_correctness(&results);
        let follows_pointers = results.iter().any(|result| result.assumptions.iter().any(|own| own == VALID_POINTERS));
        if ruling.0 != Standing::Confirmed || !follows_pointers {
            return finish(Ok((results, ruling)));
        }
        let goal = with_witness("memory with the invariants", Property::Memory, witness);
        schedule::run(&request.follow_up(vec![goal], started.elapsed()), client, |conclusions, _| {
            finish(results_of(conclusions).map(|accesses| {
                let ruling = match accesses[0].verdict() {
                    Verdict::Holds => ruling,
                    Verdict::Violated(found)
                        if let Some(at) = found.locations.iter().find(|at| at.file == witness.name) =>
                    {
                        (Standing::Rejected, format!("{at}: this makes an invalid access"))
                    }
                    _ => (Standing::Unknown, format!("it is not proved that {VALID_POINTERS}")),
                };
                results.iter_mut().for_each(|result| result.assumptions.retain(|own| own != VALID_POINTERS));
                results.extend(accesses);
                (results, ruling)
            }))
        })
    })
}

fn rule_on_correctness(results: &[PropertyResult]) -> (Standing, String) {
    let refutation = |result: &PropertyResult| match (result.verdict(), result.question.property) {
        (Verdict::Violated(found), Property::Stated) => {
            Some(format!("{}: this is false or undefined in some run", found.locations.first()?))
        }
        (Verdict::Violated(_), _) => Some(format!("the program violates `{}`", result.question.name)),
        _ => None,
    };
    let unproved = results.iter().find(|result| !matches!(result.verdict(), Verdict::Holds));
    match (results.iter().find_map(refutation), unproved) {
        (Some(reason), _) => (Standing::Rejected, reason),
        (None, Some(result)) => {
            (Standing::Unknown, format!("`{}` is not proved{}", result.question.name, cause(result)))
        }
        (None, None) if results.iter().any(|result| result.question.property == Property::Stated) => {
            (Standing::Confirmed, "the property and the invariants hold".into())
        }
        (None, None) => (Standing::Confirmed, "the property holds, and the witness has no invariants".into()),
    }
}

fn cause(result: &PropertyResult) -> String {
    if let Verdict::Unknown(obstacle) = result.verdict() { format!(": {}", obstacle.headline()) } else { String::new() }
}

fn check_violation<T>(
    request: &Request,
    witness: &Arc<Witness>,
    client: &mut dyn Client,
    finish: impl FnOnce(Checked) -> T,
) -> T {
    let (started, question) = (Instant::now(), &request.goals[0].question);
    let unconfirmed = |mut results: Vec<PropertyResult>,
                       reason: String,
                       client: &mut dyn Client,
                       finish: Box<dyn FnOnce(Checked) -> T + '_>| {
        let last = Request { wants: request.wants, ..request.follow_up(request.goals.clone(), started.elapsed()) };
        with_provisos(&last, client, |conclusions, _| {
            finish(results_of(conclusions).map(|plain| {
                let ruling = match plain[0].verdict() {
                    Verdict::Holds => (Standing::Rejected, format!("no run at all violates `{}`", question.name)),
                    _ => (Standing::Unknown, reason),
                };
                results.extend(plain);
                (results, ruling)
            }))
        })
    };
    if is_endless(witness) && names_threads(witness) {
        let reason = format!("{}: an endless run with several threads is not supported", witness.name);
        return unconfirmed(Vec::new(), reason, client, Box::new(finish));
    }
    let mut goal = with_witness(&format!("{} along the witness", question.name), question.property, witness);
    goal.question.is_competitions = question.is_competitions;
    let first = Request {
        goals: vec![goal],
        engines: if is_endless(witness) { request.engines.clone() } else { vec![Engine::Explore] },
        timeout: request.timeout.map(|timeout| timeout - timeout / SHARE_OF_PROOF),
        ..request.clone()
    };
    schedule::run(&first, client, |conclusions, client| {
        let results = match results_of(conclusions) {
            Ok(results) => results,
            Err(message) => return finish(Err(message)),
        };
        let ruling = match results[0].verdict() {
            Verdict::Violated(_) => {
                (Standing::Confirmed, format!("a run that follows it violates `{}`", question.name))
            }
            // The monitor has blocked some runs that the witness allows, so this result says nothing.
            Verdict::Holds if is_endless(witness) => {
                return unconfirmed(Vec::new(), "found no endless run along it".into(), client, Box::new(finish));
            }
            Verdict::Holds => (Standing::Rejected, "no run follows it to a violation at its target".into()),
            Verdict::Unknown(obstacle) => {
                let reason = obstacle.headline();
                return unconfirmed(results, reason, client, Box::new(finish));
            }
        };
        finish(Ok((results, ruling)))
    })
}

fn names_threads(witness: &Witness) -> bool {
    match &witness.content {
        Content::Invariants(_) => false,
        Content::Sequence(segments) => segments.iter().flatten().any(|waypoint| waypoint.thread.unwrap_or(0) > 0),
        Content::Graph(graph) => {
            let first = graph.edges.iter().find_map(|edge| edge.thread.as_ref());
            graph.edges.iter().flat_map(|edge| &edge.thread).any(|thread| Some(thread) != first)
        }
    }
}

fn warnings(request: &Request, witness: &Witness) -> Vec<String> {
    let is_named = |hash: &String| witness.hashes.iter().any(|own| own.eq_ignore_ascii_case(hash));
    let hashes = request.files.iter().filter(|file| file.is_file()).filter_map(|file| hashed(file).ok());
    let others = hashes.filter(|(_, hash)| !witness.hashes.is_empty() && !is_named(hash));
    others.map(|(file, _)| format!("by its hashes, {} is not about this version of {file}", witness.name)).collect()
}
