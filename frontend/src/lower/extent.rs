//! What a scope must know of its block: which jumps can lead into it, and what leaving it does.

use std::ops::Range;

use lang_c::ast::{Label, SwitchStatement};
use lang_c::span::Span;
use lang_c::visit::{self, Visit};
use propter_model::program::Instruction;
use rustc_hash::{FxHashMap, FxHashSet};

use super::Operand;
use crate::types::Type;

#[derive(Clone)]
pub enum Farewell {
    Emit(Instruction),
    /// A call of the symbol with this number.
    Call(usize, Type, Box<Operand>),
}

#[derive(Default)]
pub struct Extent {
    /// Where the block is in the text of its unit.
    pub offsets: Range<usize>,
    pub labels: FxHashSet<String>,
    pub has_cases: bool,
    /// Whether its variables end with it.
    pub ends_variables: bool,
    pub farewells: Vec<Farewell>,
    /// For each label that lowering has passed, how many farewells there were then.
    pub farewells_before: FxHashMap<&'static str, usize>,
}

impl Extent {
    /// Whether a jump may pass over its declarations, or return to one.
    pub fn has_targets(&self) -> bool {
        self.has_cases || !self.labels.is_empty()
    }
}

impl<'ast> Visit<'ast> for Extent {
    fn visit_label(&mut self, label: &'ast Label, _: &'ast Span) {
        match label {
            Label::Identifier(name) => {
                self.labels.insert(name.node.name.clone());
            }
            _ => self.has_cases = true,
        }
    }

    fn visit_switch_statement(&mut self, switch: &'ast SwitchStatement, span: &'ast Span) {
        let has_cases = self.has_cases;
        visit::visit_switch_statement(self, switch, span);
        self.has_cases = has_cases;
    }
}
