//! The proof file: for each property, which systems the program was turned into, and the proofs about them.

use serde::{Deserialize, Serialize};

use super::Proof;
use crate::stored::{Build, Format, Mistake};

const LINE_STARTS: &[&str] =
    &["{\"property\":", "\"tableau\":", "\"sets\":", "{\"root\":", "{\"invariant\":{", "{\"at\":"];
const FORMAT: Format = Format { noun: "proof", version: 1, line_starts: LINE_STARTS };

#[derive(Serialize, Deserialize)]
pub struct ProofFile {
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
    /// For `memory` in a program with a heap, a second one is about lost blocks.
    pub systems: Vec<Proved>,
}

/// One transition system of the program.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Proved {
    pub room: Room,
    pub hash: String,
    pub violation: Proof,
    /// That no run leaves the model, if one might.
    pub limits: Option<Proof>,
}

/// Those of the frontend's settings that a search chooses.
#[derive(Serialize, Deserialize, Clone, Copy)]
#[serde(deny_unknown_fields)]
pub struct Room {
    pub bound: usize,
    pub tracked: Option<usize>,
    pub loosens: bool,
}

impl ProofFile {
    pub fn to_text(&self) -> String {
        FORMAT.write(self)
    }

    pub fn from_text(text: &str) -> Result<ProofFile, Mistake> {
        FORMAT.read(text)
    }
}
