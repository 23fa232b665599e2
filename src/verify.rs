//! From a request to its results: the properties that were asked for, and then those that nobody has but that fail.

use std::time::Duration;

use propter_model::property::Property;
use propter_report::result::{Obligation, Obstacle, PropertyResult, State, Subject, Verdict};

use crate::goal::Goal;
use crate::request::{Request, Wants};
use crate::schedule::{self, Client, Conclusion};

/// Hands `finish` the conclusions, or the message for bad input. When this returns, all its threads have ended.
pub fn verify<T>(
    request: &Request,
    client: &mut dyn Client,
    finish: impl FnOnce(Result<Vec<Conclusion>, String>) -> T,
) -> T {
    schedule::run(request, client, |conclusions, client| {
        let mut conclusions = match conclusions {
            Ok(conclusions) => with_telling_extras(conclusions),
            Err(message) => return finish(Err(message)),
        };
        let spent = conclusions.iter().map(|own| own.result.time).max().unwrap_or_default();
        let Some(position) = conclusions.iter().position(|own| may_block_before_end(&own.result)) else {
            return finish(Ok(conclusions));
        };
        schedule::run(&for_deadlock(request, spent), client, |deadlock, _| {
            finish(deadlock.map(|deadlock| {
                rule_out_blocking(&mut conclusions[position].result, &deadlock[0].result);
                conclusions
            }))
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

/// A run that blocks for ever does not reach the end that `F end` asks for, nor is it the infinite run that refutes it.
fn may_block_before_end(result: &PropertyResult) -> bool {
    result.question.is_competitions(Property::Termination)
        && matches!(result.verdict(), Verdict::Holds)
        && result.details.evidence.synchronises
}

/// The same program and limits, with the time that is left and nothing to save or to hide.
fn for_deadlock(request: &Request, spent: Duration) -> Request {
    Request {
        goals: vec![Goal::of(Property::Deadlock)],
        timeout: request.timeout.map(|timeout| timeout.saturating_sub(spent)),
        keeps_going: false,
        suppressions: Vec::new(),
        wants: Wants::default(),
        ..request.clone()
    }
}

/// That no run blocks is one more obligation of `F end`.
fn rule_out_blocking(termination: &mut PropertyResult, deadlock: &PropertyResult) {
    termination.time += deadlock.time;
    let (obstacle, locations) = match deadlock.verdict() {
        Verdict::Holds => return,
        Verdict::Violated(found) => {
            (Obstacle::new("no run is infinite, but one blocks before the end", "-p deadlock"), found.locations.clone())
        }
        Verdict::Unknown(obstacle) => (
            obstacle.clone().after(["no run is infinite, but one may block".into()]),
            Vec::from_iter(obstacle.place.clone()),
        ),
    };
    termination.obligations.push(Obligation {
        subject: Subject::Rest,
        locations,
        state: State::Unknown { obstacle, is_suspect: true },
        grounds: None,
    });
}
