//! The proof file: for each property, which systems the program was turned into, and the proofs about them.

pub mod recheck;

use propter_frontend::threads::Settings;
use propter_model::proof::Proof;
use propter_runtime::trace::Build;
use serde::{Deserialize, Serialize};

const FORMAT: &str = "propter proof";
const VERSION: u64 = 1;

#[derive(Deserialize)]
struct Heading {
    format: String,
    version: u64,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ProofFile {
    format: String,
    version: u64,
    pub build: Build,
    pub claims: Vec<Claim>,
}

/// That a property holds.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Claim {
    pub property: String,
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

/// The [`Settings`] that a search chooses.
#[derive(Serialize, Deserialize, Clone, Copy)]
#[serde(deny_unknown_fields)]
pub struct Room {
    pub bound: usize,
    pub tracked: Option<usize>,
    pub loosens: bool,
}

impl From<Settings> for Room {
    fn from(Settings { bound, tracked, loosens, .. }: Settings) -> Room {
        Room { bound, tracked, loosens }
    }
}

impl ProofFile {
    pub fn new(build: Build, claims: Vec<Claim>) -> ProofFile {
        ProofFile { format: FORMAT.into(), version: VERSION, build, claims }
    }

    /// JSON with a line for each tree, anchor and place.
    pub fn to_text(&self) -> String {
        let compact = serde_json::to_string(self).expect("it has no maps");
        // Within a string, a quotation mark has a backslash before it.
        let starts = ["{\"property\":", "\"tableau\":", "\"sets\":", "{\"root\":", "{\"invariant\":", "{\"at\":"];
        starts.iter().fold(compact, |text, start| text.replace(start, &format!("\n{start}"))) + "\n"
    }

    /// An error has the line, and the cause.
    pub fn from_text(text: &str) -> Result<ProofFile, (usize, String)> {
        let invalid = |error: serde_json::Error| {
            let what = if error.is_eof() { "the file is cut short" } else { "this is no proof file, or a damaged one" };
            (error.line(), format!("{what}: {error}"))
        };
        match serde_json::from_str(text).map_err(invalid)? {
            Heading { format, .. } if format != FORMAT => {
                Err((1, format!("this is no proof file: its format is `{format}`")))
            }
            Heading { version: VERSION, .. } => serde_json::from_str(text).map_err(invalid),
            Heading { version, .. } => {
                Err((1, format!("the proof has format version {version}, and this propter reads {VERSION}")))
            }
        }
    }
}
