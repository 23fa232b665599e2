//! The proof file: for each property, which systems the program was turned into, and the proofs about them.

use serde::{Deserialize, Serialize};

use super::version_1::{OldFile, digest};
use super::{Problem, Proof, SavedSystem, counted};
use crate::stored::{Build, Format, Mistake};
use crate::system::System;

const LINE_STARTS: &[&str] = &[
    "{\"property\":",
    "{\"name\":",
    "{\"at\":",
    "\"crowds\":",
    "{\"arguments\":",
    "{\"invariant\":{",
    "\"tableau\":",
    "\"sets\":",
    "{\"root\":",
    "{\"shared\":",
    "\"pairs\":",
    "{\"reason\":",
];
const FORMAT: Format = Format { noun: "proof", version: 2, line_starts: LINE_STARTS };

#[derive(Serialize, Deserialize)]
pub struct ProofFile {
    /// Tells apart the builds of propter that may translate a program differently. It is empty in version 1.
    pub release: String,
    pub build: Build,
    pub claims: Vec<Claim>,
}

/// That a property holds.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Claim {
    pub property: String,
    /// The text of the user's violation trace, if the property is one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub stated: Option<String>,
    pub fairness: String,
    /// Most properties need one, unless the proof is about a net.
    pub systems: Vec<Proved>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub net: Option<counted::Saved>,
}

/// What a search has to save of one property.
#[derive(Default)]
pub struct Proofs {
    pub systems: Vec<Proved>,
    pub net: Option<counted::Saved>,
}

impl Proofs {
    pub fn is_empty(&self) -> bool {
        self.systems.is_empty() && self.net.is_none()
    }
}

/// One transition system of the program.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Proved {
    #[serde(rename = "room")]
    pub bounds: Bounds,
    #[serde(rename = "system")]
    pub subject: Subject,
    pub violation: Proof,
    /// That no run leaves the model, if one might.
    pub limits: Option<Proof>,
}

impl Proved {
    pub fn proofs(&self) -> impl Iterator<Item = &Proof> {
        [&self.violation].into_iter().chain(&self.limits)
    }
}

/// What a file says of the system that its proofs are about.
#[derive(Serialize, Deserialize)]
#[serde(untagged, from = "SavedSystem")]
pub enum Subject {
    System(Box<SavedSystem>),
    /// A file of version 1 has no more than this.
    Hash(String),
}

impl From<SavedSystem> for Subject {
    fn from(saved: SavedSystem) -> Subject {
        Subject::System(saved.into())
    }
}

impl Subject {
    pub fn of(problem: &Problem<&System>) -> Subject {
        SavedSystem::from(problem).into()
    }

    /// Whether it is this problem, apart from names.
    pub fn is(&self, problem: &Problem<&System>) -> bool {
        match self {
            Subject::System(saved) => saved.is_same_as(&problem.into()),
            Subject::Hash(hash) => *hash == digest(problem.system, &problem.violation),
        }
    }
}

/// Those of the frontend's settings that a search chooses.
#[derive(Serialize, Deserialize, Clone, Copy)]
#[serde(deny_unknown_fields)]
pub struct Bounds {
    pub bound: usize,
    pub tracked: Option<usize>,
    pub loosens: bool,
    /// Where the system has guesses about what recursive calls return, a bit for each that it leaves out.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub refuted_guesses: Option<u64>,
}

impl ProofFile {
    pub fn to_text(&self) -> String {
        FORMAT.write(self)
    }

    pub fn from_text(text: &str) -> Result<ProofFile, Mistake> {
        match FORMAT.version_of(text)? {
            1 => FORMAT.parse::<OldFile>(text).map(ProofFile::from),
            _ => FORMAT.parse(text),
        }
    }
}
