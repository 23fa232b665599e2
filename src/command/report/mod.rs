//! Findings as text for people and as JSON for programs.

mod argument;
mod folding;
mod html;
mod json;
mod sarif;
mod snippet;
mod steps;
mod text;
mod violation;

use crate::arguments::Check;
use crate::output;
pub use html::html;
pub use json::json;
pub use sarif::sarif;
pub use text::text;

#[derive(Clone, Copy)]
pub struct Style {
    has_colour: bool,
    all_steps: bool,
    explains: bool,
}

impl Style {
    pub fn of(request: &Check) -> Style {
        Style { has_colour: output::has_colour(), all_steps: request.all_steps, explains: request.explain }
    }
}
