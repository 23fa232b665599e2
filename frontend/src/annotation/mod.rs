//! Code that a witness adds to a program: ghost variables, checks of invariants, and marks for a search to steer by.
//!
//! The code is C, and is lowered at its [`Point`] with the names that are in scope there. All its instructions have the
//! witness's file and line as their place. It may use these besides the intrinsics of the library models:
//!
//! | name | meaning |
//! |---|---|
//! | [`VALUE`] | what the call has returned, or what the condition has given |
//! | `__propter_holds(LINE, EXPRESSION)` | 0 or 1. The expression has that line of the witness as its place |
//! | `__propter_mark(NUMBER)` | a checkpoint with that number |
//!
//! Where C leaves the code undefined, the run fails as it does by `__propter_violate()`.

mod expression;
mod points;

use std::fmt::Write;

use propter_model::program::Program;
use propter_model::property::Property;

use crate::{Error, Sources, lower};
pub use expression::{Earlier, WitnessExpression, ghost_name};
pub use points::{Anchor, Moment, Point, Role};

pub const VALUE: &str = "__propter_value";

#[derive(Clone, Default)]
pub struct Annotations {
    /// The name of the witness.
    pub file: String,
    /// Of global variables, each with its line in the witness.
    pub declarations: Vec<(u32, String)>,
    /// Those at one anchor run in this order.
    pub insertions: Vec<Insertion>,
    /// Whether an expression that makes no sense at its point leaves the model there. Otherwise it is bad input.
    pub is_tolerant: bool,
    /// Whether reports point into the witness, as they do into the user's source.
    pub is_shown: bool,
}

#[derive(Clone)]
pub struct Insertion {
    pub anchor: Anchor,
    /// In the witness.
    pub line: u32,
    /// Statements.
    pub code: String,
}

impl Annotations {
    /// A unit that ends with a declaration for each declaration, and then a function for each insertion.
    pub(crate) fn text(&self) -> String {
        let mut text = String::new();
        for (_, declaration) in &self.declarations {
            _ = writeln!(text, "{declaration}");
        }
        for insertion in &self.insertions {
            _ = writeln!(text, "void __propter_insertion(void) {{ {} }}", insertion.code);
        }
        text
    }
}

impl Sources {
    /// With `main_drops_locals`, as [`Sources::lower_for_memtrack`] does.
    pub fn lower_annotated(
        &self,
        property: Property,
        annotations: &Annotations,
        main_drops_locals: bool,
    ) -> Result<Program, Error> {
        let variant = lower::Variant { annotations: Some(annotations), main_drops_locals, ..Default::default() };
        lower::lower(self, property, variant).map_err(|error| self.explain(error))
    }
}
