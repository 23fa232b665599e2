//! What the validation of a witness has come to.

use serde_json::{Value, json};

use crate::printable;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Standing {
    Confirmed,
    Rejected,
    Unknown,
}

pub struct Ruling {
    pub standing: Standing,
    pub reason: String,
    /// What is odd about the witness, but does not decide anything.
    pub warnings: Vec<String>,
}

impl Standing {
    fn name(self) -> &'static str {
        match self {
            Standing::Confirmed => "confirmed",
            Standing::Rejected => "rejected",
            Standing::Unknown => "unknown",
        }
    }
}

impl Ruling {
    /// The end of the text report.
    pub fn text(&self) -> String {
        let warnings = self.warnings.iter().map(|warning| format!("warning: {warning}"));
        let lines = warnings.chain([format!("witness: {}: {}", self.standing.name(), self.reason)]);
        lines.map(|line| printable(&line) + "\n").collect()
    }

    pub(crate) fn fields(&self) -> Value {
        json!({"verdict": self.standing.name(), "reason": self.reason, "warnings": self.warnings})
    }
}
