//! The results of a verification as text, JSON, SARIF, a web page and SV-COMP's witnesses.
//!
//! Everything is made from [`result::PropertyResult`] alone. This crate knows neither C nor the engines.

mod argument;
pub mod fault;
mod folding;
mod grounds;
mod html;
mod json;
pub mod question;
pub mod result;
mod sarif;
mod snippet;
mod steps;
mod summary;
mod text;
mod violation;
pub mod witness;

use std::path::{Path, PathBuf};

pub use html::html;
pub use json::{json, json_with_ruling};
pub use sarif::sarif;
pub use text::{assumption_lines, text};

/// What a report needs to know besides the results.
#[derive(Clone)]
pub struct Presentation {
    /// The program, as the user has named it.
    pub files: Vec<PathBuf>,
    /// Reads a source file again, if that can be done.
    pub read: fn(&Path) -> Option<String>,
    pub has_colour: bool,
    /// Whether a counterexample shows every step, and not only its causes.
    pub all_steps: bool,
    /// Whether a proof is told in words.
    pub explains: bool,
}

/// The user's text without the characters that would steer a terminal.
pub fn printable(text: &str) -> String {
    text.chars().map(|character| if character.is_control() { ' ' } else { character }).collect()
}
