//! The tableau's rules for a [net of counted threads and messages](propter_net).
//!
//! Each rule proposes facts of one kind, as a person would argue about producers and consumers. A fact stands if no
//! step can be the first to break it, given all the others. [`prove`] keeps those that stand, and closes each hazard by
//! contradiction with them. The search says what it does through the `log` crate, with the target `rules`.

mod allowances;
mod attempts;
mod conditions;
mod deadlock;
mod descent;
pub mod facts;
mod forms;
mod grounds;
mod knowledge;
mod measures;
mod pairs;
mod passengers;
mod sample;
mod search;
mod termination;

use std::convert::Infallible;

use propter_checker::{Options, Unknown};
use propter_model::program::Program;
use propter_model::proof::Formula;
use propter_model::proof::counted::Saved;
use propter_model::property::Property;
use propter_net::{Choices, Hazard, Net};

use crate::facts::Proof;
use attempts::Attempt;

pub use forms::unwrapped;
pub use grounds::{Examiner, Grounds};
use search::Search;

/// How many nets are tried for one property.
const MOST_ATTEMPTS: usize = 9;

/// A net, and the proof that it has neither a hazard nor a violation.
pub struct Proved {
    pub choices: Choices,
    /// That of the net before it got any sums.
    pub fingerprint: String,
    pub net: Net,
    pub proof: Proof,
}

/// Why the rules have found no proof.
#[derive(Debug)]
pub enum Failure {
    Net(propter_net::Error),
    Solver(Unknown),
    /// The facts allow a state with this hazard.
    Hazard(Box<Hazard>),
    Deadlock,
    Loop,
}

impl From<Unknown> for Failure {
    fn from(unknown: Unknown) -> Failure {
        Failure::Solver(unknown)
    }
}

/// Tries the smallest net first, and a richer or another one after each failure.
/// `on_net` is told before the search on each whether that has a queue or a wait for events, and not just by a guess.
pub fn prove(
    program: &Program,
    property: Property,
    options: &Options,
    on_net: impl Fn(bool),
) -> Result<Proved, Failure> {
    let limit = options.limit();
    let mut attempt = Attempt::default();
    for attempts in 1.. {
        let mut net =
            propter_net::build(program, property, &attempt.choices, &|| limit.is_reached()).map_err(Failure::Net)?;
        let fingerprint = net.fingerprint();
        attempt.has_sums |= attempts == 1 && forms::needs_sums(&net, property);
        if attempt.has_sums {
            forms::add_sums(&mut net);
        }
        on_net(attempt.passes_messages(&net));
        log::debug!(target: "rules", "{attempt:?}; {}", net.size());
        log::debug!(target: "dump::net", "{}", net.dump());
        let failure = match Search::new(&net, property, attempt.is_fine, options).run() {
            Ok(proof) => return Ok(Proved { choices: attempt.choices, fingerprint, net, proof }),
            Err(failure) => failure,
        };
        log::debug!(target: "rules", "no proof: {}", failure.describe(&net));
        let is_final = matches!(failure, Failure::Solver(_)) || attempts == MOST_ATTEMPTS;
        if is_final || !attempt.revise(&net, property, &failure) {
            return Err(failure);
        }
    }
    unreachable!("the attempts are counted")
}

impl Proved {
    pub fn saved(&self) -> Saved {
        let Ok(proof) = self.proof.try_map(|&term| Ok::<_, Infallible>(Formula::from(term)));
        let sums = self.net.sums.iter().map(|sum| (sum.place, sum.measure.into())).collect();
        Saved { choices: self.choices.clone(), fingerprint: self.fingerprint.clone(), sums, proof }
    }
}

impl Failure {
    fn describe(&self, net: &Net) -> String {
        match self {
            Failure::Hazard(hazard) => net.describe_hazard(hazard),
            other => format!("{other:?}"),
        }
    }
}
