//! What the definitions in a stub, and the `main` of a harness, replace.

use super::Lowerer;
use super::linking::Strength;
use super::symbols::{Binding, Definition, SymbolId};
use crate::project::Role;
use crate::syntax::display_name;

impl Lowerer {
    /// The strength of the current unit's definition, if the unit's role makes it replace others.
    pub(super) fn replacing_strength(&self, id: SymbolId, usual: Strength) -> Option<Strength> {
        let unit = self.units[self.unit].0;
        // What a header leaves to another file to define, it leaves in a stub too.
        let is_own = usual == Strength::Strong || self.files.locate(self.span).file == unit.name;
        match unit.role {
            Role::Stub if is_own => Some(Strength::Stub),
            Role::Harness if self.symbols[id].name == "main" => Some(Strength::Harness),
            _ => None,
        }
    }

    /// Makes each `static` function of the program stand for a stub's external function of its name. `targets` has the
    /// symbol that each one stands for.
    pub(super) fn replace_static_functions(&mut self, targets: &mut [SymbolId]) {
        let is_function = |id: SymbolId| matches!(self.symbols[id].definition, Definition::Function(_));
        for (name, &stub) in self.externals.iter().filter(|(_, id)| self.symbols[**id].strength == Strength::Stub) {
            for (_, scope) in self.units.iter().filter(|(unit, _)| unit.role != Role::Stub) {
                if let Some(&Binding::Symbol(own, _)) = scope.names.get(name.as_str())
                    && own != stub
                    && is_function(own)
                    && is_function(stub)
                {
                    targets[own] = stub;
                    self.links.replaced_statics.push(display_name(name));
                }
            }
        }
    }

    /// A verdict is about the stubs, and not about what they replace.
    pub(super) fn assume_stubs(&mut self) {
        for (index, (unit, _)) in self.units.iter().enumerate().filter(|(_, (unit, _))| unit.role == Role::Stub) {
            let is_its = |id: SymbolId| self.symbols[id].unit == index && self.symbols[id].strength == Strength::Stub;
            let own = self.externals.iter().filter(|(_, id)| is_its(**id));
            let mut names: Vec<String> = own.map(|(name, _)| format!("`{}`", display_name(name))).collect();
            names.sort();
            let names = if names.is_empty() { "nothing".into() } else { names.join(", ") };
            self.assumptions.insert(format!("{} stands in for {names} (--stub)", unit.name));
        }
    }
}
