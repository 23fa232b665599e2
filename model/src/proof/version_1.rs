//! Proof files of version 1, which have a hash in place of each system, and do not name the release that wrote them.

use serde::Deserialize;
use xxhash_rust::xxh3::Xxh3;

use super::{Bounds, Claim, Proof, ProofFile, Proved, Subject};
use crate::stored::Build;
use crate::system::{INIT, System};
use crate::term::Term;
use crate::trace::Trace;

#[derive(Deserialize)]
pub(super) struct OldFile {
    build: Build,
    claims: Vec<OldClaim>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct OldClaim {
    property: String,
    stated: Option<String>,
    fairness: String,
    systems: Vec<OldProved>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct OldProved {
    room: Bounds,
    hash: String,
    violation: Proof,
    limits: Option<Proof>,
}

impl From<OldFile> for ProofFile {
    fn from(file: OldFile) -> ProofFile {
        let proved = |OldProved { room, hash, violation, limits }| Proved {
            bounds: room,
            subject: Subject::Hash(hash),
            violation,
            limits,
        };
        let claim = |OldClaim { property, stated, fairness, systems }| Claim {
            net: None,
            property,
            stated,
            fairness,
            systems: systems.into_iter().map(proved).collect(),
        };
        ProofFile { release: String::new(), build: file.build, claims: file.claims.into_iter().map(claim).collect() }
    }
}

struct Digest(Xxh3);

impl Digest {
    fn count(&mut self, count: usize) {
        self.0.update(&(count as u64).to_le_bytes());
    }

    fn term(&mut self, term: impl Into<Term>) {
        self.0.update(&term.into().key().to_le_bytes());
    }
}

/// The hash that a file of version 1 has for this system and this violation. It leaves out all names, and the limits.
pub fn digest(system: &System, violation: &Trace) -> String {
    let mut digest = Digest(Xxh3::new());
    for transition in [INIT].into_iter().chain(system.steps()).map(|id| system.transition(id)) {
        digest.term(transition.guard);
        digest.count(transition.updates.len());
        for &(var, value) in &transition.updates {
            digest.term(var);
            digest.term(value);
        }
    }
    for rest in system.rests() {
        digest.term(rest.counter);
        digest.0.update(&rest.location.to_le_bytes());
        digest.term(rest.condition);
    }
    for label in violation.events.iter().chain(violation.cycle.iter().flat_map(|cycle| &cycle.round.events)) {
        digest.count(label.transitions.iter().len());
        if let Some(transitions) = &label.transitions {
            digest.count(transitions.len());
            transitions.iter().for_each(|id| digest.0.update(&id.0.to_le_bytes()));
        }
        digest.term(label.predicate);
    }
    format!("{:032x}", digest.0.digest128())
}
