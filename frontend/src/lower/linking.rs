//! What the assembler and the linker do: which symbol a name stands for, and which of its definitions counts.

use lang_c::ast::StorageClassSpecifier as Class;
use propter_runtime::library::is_exported;
use rustc_hash::FxHashSet;

use super::declarators::{Declared, Specified};
use super::symbols::{Binding, Definition, Linkage, SymbolId};
use super::{Lowerer, Result};
use crate::Error;
use crate::syntax::{display_name, escaped};
use crate::types::Type;

/// A definition gives way to a stronger one.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Strength {
    Missing,
    Model,
    /// An `inline` definition, which leaves the function to be defined elsewhere.
    Inline,
    Weak,
    /// A variable without an initialiser.
    Tentative,
    Strong,
    /// The `main` of a harness beside a compilation database.
    Harness,
    Stub,
}

#[derive(Default)]
pub struct Links {
    /// The symbols that each unit has declared weak.
    weak: FxHashSet<(usize, SymbolId)>,
    /// Each library function that a header sends to a variant of itself, and the variant's name.
    variants: Vec<(SymbolId, &'static str)>,
    /// The names of the `static` functions that stubs replace.
    pub replaced_statics: Vec<String>,
}

/// Whether the assembler name is one of glibc's for a variant of the function, like `__isoc99_scanf` or `fopen64`.
fn is_library_variant(function: &str, assembler_name: &str) -> bool {
    let prefixes = ["__isoc99_", "__isoc23_", "__xpg_", "__sysv_", "__posix_"];
    let is_wider = |name: &str| name.replace("_time64", "").replace("64", "") == function.replace("64", "");
    prefixes.iter().any(|prefix| assembler_name.strip_prefix(prefix) == Some(function))
        || (assembler_name.contains("64") && is_wider(assembler_name.trim_start_matches('_')))
}

/// Why a symbol that the linker makes up is not modelled.
pub fn linker_obstacle(name: &str) -> Option<&'static str> {
    let is_bound = ["__start_", "__stop_"].iter().any(|start| name.starts_with(start))
        || (name.starts_with("__") && (name.ends_with("_array_start") || name.ends_with("_array_end")));
    is_bound.then_some("the bound of a section")
}

impl Lowerer {
    /// Declares a function or a static variable, and applies what its attributes and the pragmas say of the symbol.
    pub(super) fn declare_linked(&mut self, specified: &Specified, declared: &Declared) -> Result<SymbolId> {
        let (attributes, pragmas) = (&declared.attributes, &self.units[self.unit].0.pragmas);
        let linkage = match specified.class {
            Some(Class::Static) if self.scopes.is_empty() => Linkage::Internal,
            Some(Class::Static) => Linkage::None,
            _ => Linkage::External,
        };
        let mut id = self.declare_symbol(declared.name, &declared.ty, linkage);
        let renamed = pragmas.assembler_names.get(declared.name).filter(|_| linkage == Linkage::External);
        if specified.class == Some(Class::Register) {
            self.symbols[id].obstacle = Some("a global variable in a register");
        } else if let Some(name) = attributes.assembler_name.or(renamed.map(String::as_str)) {
            id = self.rename(id, declared, name);
        }
        if let (true, Some(target)) = (attributes.is_weak_reference, attributes.alias) {
            id = self.symbol_named(target).unwrap_or_else(|| self.external(target, &declared.ty));
            self.rebind(declared.name, id);
        }
        let is_weak = attributes.is_weak || pragmas.weak.iter().any(|(name, _)| name == declared.name);
        if is_weak || attributes.is_weak_reference {
            self.links.weak.insert((self.unit, id));
        }
        let symbol = &mut self.symbols[id];
        if is_weak && symbol.unit == self.unit {
            symbol.strength = symbol.strength.min(Strength::Weak);
        }
        symbol.is_thread_local |= specified.is_thread_local;
        symbol.returns.add(attributes.returns);
        symbol.obstacle = symbol.obstacle.or(declared.ty.obstacle);
        if let (false, Some(target)) = (attributes.is_weak_reference, attributes.alias) {
            self.add_definition(id, &declared.ty, Definition::Alias(target), Strength::Strong)?;
        }
        self.note_start_up(id, declared)?;
        Ok(id)
    }

    /// Gives the symbol that a declaration with an assembler name stands for.
    fn rename(&mut self, id: SymbolId, declared: &Declared, name: &'static str) -> SymbolId {
        if name == declared.name {
            return id;
        }
        if is_library_variant(declared.name, name) && is_exported(declared.name) {
            self.links.variants.push((id, name));
            return id;
        }
        let named = self.external(name, &declared.ty);
        let is_only_declared =
            self.externals.get(declared.name) == Some(&id) && !self.symbols[id].is_defined_in(self.unit);
        if escaped(name) == name && (named == id || is_only_declared) {
            self.rebind(declared.name, named);
            return named;
        }
        // The name may be an expression of the assembler's, come after the definition, or hide an external symbol.
        for symbol in [id, named] {
            self.symbols[symbol].obstacle = Some(self.storage.keep(format!("the assembler name `{name}`")));
        }
        id
    }

    /// Reports and `__func__` give the name in the definition, and not the assembler's. `main` stays the entry.
    pub(super) fn name_after_definition(&mut self, id: SymbolId, name: &str) {
        let symbol = &mut self.symbols[id];
        if symbol.unit == self.unit && symbol.name != name && symbol.name != "main" {
            symbol.name = name.into();
        }
    }

    fn rebind(&mut self, name: &str, id: SymbolId) {
        if let Some(Binding::Symbol(bound, _)) = self.innermost().names.get_mut(name) {
            *bound = id;
        }
    }

    /// What the name stands for at the file scope of the current unit, or else to the linker.
    fn symbol_named(&self, name: &str) -> Option<SymbolId> {
        match self.units[self.unit].1.names.get(name) {
            Some(Binding::Symbol(id, _)) => Some(*id),
            _ => self.externals.get(name).copied(),
        }
    }

    pub(super) fn add_definition(
        &mut self,
        id: SymbolId,
        ty: &Type,
        definition: Definition,
        mut strength: Strength,
    ) -> Result<()> {
        let (is_strong, replacing) = (strength == Strength::Strong, self.replacing_strength(id, strength));
        let symbol = &mut self.symbols[id];
        if self.units[self.unit].0.is_model() {
            strength = Strength::Model;
        } else if let Some(replacing) = replacing {
            strength = replacing;
        } else if self.links.weak.contains(&(self.unit, id)) {
            strength = strength.min(Strength::Weak);
        }
        // A later declaration of a variable may give it a length or a value.
        let completes = matches!(symbol.definition, Definition::Object(None))
            && strength == symbol.strength
            && (symbol.unit == self.unit || strength == Strength::Tentative)
            && (matches!(definition, Definition::Object(Some(_)))
                || self.model.fixed_size(ty) > self.model.fixed_size(&symbol.ty));
        if strength > symbol.strength || completes {
            symbol.definition = definition;
            symbol.unit = self.unit;
            symbol.ty = ty.clone();
            symbol.strength = strength;
        } else if is_strong && strength >= Strength::Strong && strength == symbol.strength {
            let name = display_name(&symbol.name);
            return Err(Error::Invalid(format!("{}: `{name}` is defined twice", self.files.locate(self.span))));
        }
        Ok(())
    }

    /// Applies the current unit's `#pragma weak name = target`.
    pub(super) fn add_weak_aliases(&mut self) -> Result<()> {
        for (name, target) in &self.units[self.unit].0.pragmas.weak {
            let Some(target) = target else { continue };
            let Some(ty) = self.symbol_named(target).map(|target| self.symbols[target].ty.clone()) else {
                return self.error(format!("`#pragma weak` with the unknown target `{}`", display_name(target)));
            };
            let id = self.symbol_named(name).unwrap_or_else(|| self.external(name, &ty));
            self.add_definition(id, &ty, Definition::Alias(target), Strength::Weak)?;
        }
        Ok(())
    }

    /// The symbol with the definition that an alias leads to. An alias means its own unit's definition, so there is
    /// none if another unit has replaced that.
    fn alias_target(&mut self, mut id: SymbolId) -> Option<SymbolId> {
        self.unit = self.symbols[id].unit;
        for _ in 0..self.symbols.len() {
            match self.symbols[id].definition {
                _ if self.symbols[id].unit != self.unit => return None,
                Definition::Missing => return None,
                Definition::Alias(target) => id = self.symbol_named(target)?,
                _ => return Some(id),
            }
        }
        None
    }

    /// Once all the user's units are there, makes each name of an alias stand for its target.
    pub(super) fn link(&mut self) -> Result<()> {
        let mut targets: Vec<SymbolId> = (0..self.symbols.len()).collect();
        for (id, target) in targets.iter_mut().enumerate() {
            if let Definition::Alias(_) = self.symbols[id].definition {
                match self.alias_target(id) {
                    Some(found) => *target = found,
                    None => self.symbols[id].obstacle = Some("an alias of what its own file does not define for good"),
                }
            }
        }
        for &(id, name) in &self.links.variants {
            let variant =
                self.externals.get(name).filter(|&&variant| self.symbols[variant].strength > Strength::Missing);
            targets[id] = variant.map_or(targets[id], |&variant| targets[variant]);
        }
        self.replace_static_functions(&mut targets);
        self.assume_stubs();
        for binding in self.units.iter_mut().flat_map(|unit| unit.1.names.values_mut()) {
            if let Binding::Symbol(id, _) = binding {
                *id = targets[*id];
            }
        }
        self.externals.values_mut().for_each(|id| *id = targets[*id]);
        self.order_start_up(&targets)
    }

    /// Whether the symbol is weak here and nothing defines it, so that its address is null.
    pub(super) fn is_absent(&mut self, id: SymbolId) -> Result<bool> {
        if !self.is_evaluated || !self.links.weak.contains(&(self.unit, id)) || self.is_defined(id)? {
            return Ok(false);
        }
        let name = display_name(&self.symbols[id].name);
        if name.starts_with("__VERIFIER_") || name == "reach_error" || is_exported(&name) {
            return Ok(false);
        }
        self.assumptions.insert(format!("no other file or library defines the weak symbol `{name}`"));
        Ok(true)
    }
}
