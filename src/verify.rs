//! From a request to its results: the properties that were asked for, and then those that nobody has but that fail.

use propter_model::property::Property;
use propter_report::result::{Obligation, Obstacle, PropertyResult, State, Subject, Verdict};

use crate::goal::Goal;
use crate::invariants;
use crate::request::Request;
use crate::schedule::{self, Client, Conclusion};

/// Hands `finish` the conclusions, or the message for bad input. When this returns, all its threads have ended.
pub fn verify<T>(
    request: &Request,
    client: &mut dyn Client,
    finish: impl FnOnce(Result<Vec<Conclusion>, String>) -> T,
) -> T {
    with_provisos(request, client, |conclusions, client| match conclusions {
        Ok(conclusions) => invariants::sift(request, conclusions, client, |conclusions| finish(Ok(conclusions))),
        Err(message) => finish(Err(message)),
    })
}

/// The same, for a caller that has more to check afterwards.
pub fn with_provisos<T>(
    request: &Request,
    client: &mut dyn Client,
    finish: impl FnOnce(Result<Vec<Conclusion>, String>, &mut dyn Client) -> T,
) -> T {
    schedule::run(request, client, |conclusions, client| {
        let mut conclusions = match conclusions {
            Ok(conclusions) => with_telling_extras(conclusions),
            Err(message) => return finish(Err(message), client),
        };
        let spent = conclusions.iter().map(|own| own.result.time).max().unwrap_or_default();
        let provisos: Vec<_> =
            conclusions.iter().enumerate().filter_map(|(at, own)| Some((at, Proviso::of(&own.result)?))).collect();
        if provisos.is_empty() {
            return finish(Ok(conclusions), client);
        }
        let goals = provisos.iter().map(|(_, proviso)| Goal::of(proviso.property)).collect();
        schedule::run(&request.follow_up(goals, spent), client, |others, client| {
            let settled = others.map(|others| {
                for ((at, proviso), other) in provisos.iter().zip(others) {
                    proviso.settle(&mut conclusions[*at].result, &other.result);
                }
                conclusions
            });
            finish(settled, client)
        })
    })
}

/// Keeps the extra results that say something new. What is a result need not be a warning too.
fn with_telling_extras(all: Vec<Conclusion>) -> Vec<Conclusion> {
    let is_violated = |result: &PropertyResult| matches!(result.verdict(), Verdict::Violated(_));
    let mut kept: Vec<Conclusion> = Vec::new();
    for conclusion in all {
        let result = &conclusion.result;
        let is_known =
            kept.iter().any(|own| own.result.question.name == result.question.name && is_violated(&own.result));
        if !result.question.is_extra || (is_violated(result) && !is_known) {
            kept.push(conclusion);
        }
    }
    let mut shown = Vec::new();
    for Conclusion { result, .. } in &kept {
        if matches!(result.question.property, Property::Memory | Property::Crash | Property::Overflow | Property::Abort)
        {
            shown.extend(
                result.findings().into_iter().flat_map(|(_, found)| &found.locations).map(|place| format!("{place}: ")),
            );
        }
    }
    for Conclusion { result, .. } in &mut kept {
        result.details.warnings.retain(|warning| !shown.iter().any(|place| warning.starts_with(place)));
    }
    kept
}

/// One of propter's own properties that must hold too, before the competition's answer is `true`.
struct Proviso {
    property: Property,
    advice: &'static str,
    if_violated: &'static str,
    if_unknown: &'static str,
}

/// A run that blocks for ever does not reach the end that `F end` asks for, nor is it the infinite run that refutes it.
const NO_BLOCKING: Proviso = Proviso {
    property: Property::Deadlock,
    advice: "-p deadlock",
    if_violated: "no run is infinite, but one blocks before the end",
    if_unknown: "no run is infinite, but one may block",
};

/// The rules state `valid-memcleanup` as an addition to `valid-memtrack`, which a run that never ends can violate too.
const NO_LOSS: Proviso = Proviso {
    property: Property::Memory,
    advice: "-p memory",
    if_violated: "no run ends with a block, but one loses a block or uses an invalid pointer",
    if_unknown: "no run ends with a block, but one may lose a block",
};

impl Proviso {
    fn of(result: &PropertyResult) -> Option<Proviso> {
        match result.question.property {
            _ if !result.question.is_competitions || !matches!(result.verdict(), Verdict::Holds) => None,
            Property::Termination if result.details.evidence.synchronises => Some(NO_BLOCKING),
            Property::Cleanup => Some(NO_LOSS),
            _ => None,
        }
    }

    /// Unless it holds, it becomes one more obligation of the result.
    fn settle(&self, result: &mut PropertyResult, own: &PropertyResult) {
        result.time += own.time;
        let (obstacle, locations) = match own.verdict() {
            Verdict::Holds => return,
            Verdict::Violated(found) => (Obstacle::new(self.if_violated, self.advice), found.locations.clone()),
            Verdict::Unknown(obstacle) => {
                (obstacle.clone().after([self.if_unknown.into()]), Vec::from_iter(obstacle.place.clone()))
            }
        };
        let state = State::Unknown { obstacle, is_suspect: true };
        result.obligations.push(Obligation { subject: Subject::Rest, locations, state, grounds: None });
    }
}
