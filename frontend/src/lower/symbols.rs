//! Scopes, linkage, and the functions and statics that names stand for.

use lang_c::ast::{ExternalDeclaration, FunctionDefinition, Initializer};
use lang_c::span::Node;
use propter_model::program::{Exit, Function, Global, Static};
use propter_model::property::Property;
use propter_model::scalar::address_of;
use propter_model::source::Span;
use rustc_hash::FxHashMap;

use super::attributes::Returns;
use super::extent::Extent;
use super::linking::{Strength, linker_obstacle};
use super::places::Place;
use super::variadic::list_type;
use super::{Lowerer, Operand, Result};
use crate::syntax::Unit;
use crate::types::{Kind, Type};

pub type SymbolId = usize;

#[derive(Clone)]
pub enum Binding {
    Typedef(Type),
    Constant(Operand),
    Local(Place),
    /// A symbol, with the type that this scope knows it by.
    Symbol(SymbolId, Type),
}

#[derive(Default)]
pub struct Scope {
    pub names: FxHashMap<&'static str, Binding>,
    pub tags: FxHashMap<&'static str, Type>,
    pub extent: Extent,
}

#[derive(Clone, Copy)]
pub enum Definition {
    Missing,
    Function(&'static Node<FunctionDefinition>),
    Object(Option<&'static Node<Initializer>>),
    /// Another name for the symbol with this name.
    Alias(&'static str),
}

/// A function or an object with static storage.
pub struct Symbol {
    pub name: String,
    pub ty: Type,
    pub definition: Definition,
    pub declared: Span,
    /// The unit of the definition.
    pub unit: usize,
    /// Its index among the program's globals, once something needs it.
    pub global: Option<usize>,
    pub is_thread_local: bool,
    pub address_taken: bool,
    /// How often code has asked for its address.
    pub references: usize,
    pub strength: Strength,
    pub returns: Returns,
    /// Why using it is not modelled.
    pub obstacle: Option<&'static str>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Linkage {
    External,
    Internal,
    None,
}

impl Symbol {
    pub fn is_defined_in(&self, unit: usize) -> bool {
        self.unit == unit && !matches!(self.definition, Definition::Missing)
    }
}

impl Lowerer {
    pub(super) fn add_unit(&mut self, unit: &'static Unit) -> Result<()> {
        self.add_unit_in(unit, Scope::default())
    }

    pub(super) fn add_unit_in(&mut self, unit: &'static Unit, scope: Scope) -> Result<()> {
        self.units.push((unit, scope));
        self.in_unit(self.units.len() - 1, |this| {
            this.bind("__builtin_va_list", Binding::Typedef(list_type(this.storage)));
            if let Some((span, pragma)) = unit.pragma_of_file() {
                this.span = span;
                return this.error(pragma);
            }
            for external in &unit.tree.0 {
                this.span = this.span_of(external);
                match &external.node {
                    ExternalDeclaration::Declaration(declaration) => this.declaration(declaration)?,
                    ExternalDeclaration::FunctionDefinition(definition) => this.declare_function(definition)?,
                    ExternalDeclaration::StaticAssert(assertion) => this.static_assertion(assertion)?,
                }
            }
            this.add_weak_aliases()
        })
    }

    /// Works at the file scope of a unit, and comes back.
    fn in_unit<T>(&mut self, unit: usize, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let outer = (self.unit, std::mem::take(&mut self.scopes), std::mem::take(&mut self.body), self.span);
        self.unit = unit;
        let result = work(self);
        (self.unit, self.scopes, self.body, self.span) = outer;
        result
    }

    pub(super) fn in_scope<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.scopes.push(Scope::default());
        let result = work(self);
        self.scopes.pop();
        result
    }

    pub(super) fn innermost(&mut self) -> &mut Scope {
        self.scopes.last_mut().unwrap_or(&mut self.units[self.unit].1)
    }

    pub(super) fn visible(&self) -> impl Iterator<Item = &Scope> {
        self.scopes.iter().rev().chain([&self.units[self.unit].1])
    }

    pub(super) fn bind(&mut self, name: &'static str, binding: Binding) {
        self.innermost().names.insert(name, binding);
    }

    pub(super) fn look_up(&self, name: &str) -> Option<&Binding> {
        self.visible().find_map(|scope| scope.names.get(name))
    }

    pub(super) fn new_symbol(&mut self, name: &str, ty: &Type) -> SymbolId {
        self.symbols.push(Symbol {
            name: name.into(),
            ty: ty.clone(),
            definition: Definition::Missing,
            declared: self.span,
            unit: self.unit,
            global: None,
            is_thread_local: false,
            address_taken: false,
            references: 0,
            strength: Strength::Missing,
            returns: Returns::default(),
            obstacle: None,
        });
        self.symbols.len() - 1
    }

    pub(super) fn external(&mut self, name: &str, ty: &Type) -> SymbolId {
        self.externals.get(name).copied().unwrap_or_else(|| {
            let symbol = self.new_symbol(name, ty);
            self.symbols[symbol].obstacle = ty.signature().map_or_else(|| linker_obstacle(name), |_| None);
            self.externals.insert(name.into(), symbol);
            symbol
        })
    }

    /// Binds `name` to the symbol that its linkage gives it. An earlier, more complete type stays.
    pub(super) fn declare_symbol(&mut self, name: &'static str, ty: &Type, linkage: Linkage) -> SymbolId {
        let (symbol, ty) = match (self.units[self.unit].1.names.get(name), linkage) {
            (Some(Binding::Symbol(symbol, earlier)), Linkage::External | Linkage::Internal) => {
                let says_less = matches!(ty.kind, Kind::Array(_, None))
                    || ty.signature().is_some_and(|new| new.parameters.is_none());
                let placement = earlier.placement.max(ty.placement);
                (*symbol, Type { placement, ..if says_less { earlier } else { ty }.clone() })
            }
            (_, Linkage::External) => (self.external(name, ty), ty.clone()),
            _ => (self.new_symbol(name, ty), ty.clone()),
        };
        self.bind(name, Binding::Symbol(symbol, ty));
        symbol
    }

    /// Whether the program or a library model defines the symbol. Loads the model if so.
    pub(super) fn is_defined(&mut self, id: SymbolId) -> Result<bool> {
        let is_missing = |this: &Self| matches!(this.symbols[id].definition, Definition::Missing);
        if propter_runtime::is_hook(&self.symbols[id].name) {
            return Ok(true);
        }
        if is_missing(self)
            && let Some((file, text)) = propter_runtime::model_of(&self.symbols[id].name)
            && self.models.insert(file)
        {
            let unit = Unit::model(file, text, &mut self.files)?;
            self.add_unit(unit)?;
        }
        Ok(!is_missing(self))
    }

    pub(super) fn add_global(&mut self, global: Global) -> i128 {
        self.globals.push(global);
        address_of(self.globals.len())
    }

    /// Gives the symbol a place in the program, to be filled by [`Self::define`].
    pub(super) fn address_of(&mut self, id: SymbolId) -> i128 {
        if !self.is_evaluated {
            return address_of(1);
        }
        self.symbols[id].references += 1;
        let index = *self.symbols[id].global.get_or_insert_with(|| {
            self.globals.push(Global::Function(Function::default()));
            self.pending.push(id);
            self.globals.len() - 1
        });
        address_of(index + 1)
    }

    /// Defines all that has an address. Gives the address of the function that threads end with, if there is one.
    pub(super) fn define_all(&mut self) -> Result<Option<i128>> {
        let mut hooks = Vec::new();
        let mut thread_end = None;
        let is_there = |this: &Self, id: SymbolId| !matches!(this.symbols[id].definition, Definition::Missing);
        while !self.pending.is_empty() {
            while let Some(id) = self.pending.pop() {
                if propter_runtime::is_hook(&self.symbols[id].name) && !is_there(self, id) {
                    hooks.push(id);
                } else {
                    self.define(id)?;
                }
            }
            let has = |this: &Self, name: &str| this.externals.get(name).is_some_and(|&id| is_there(this, id));
            let is_called = |name: &str| self.externals.get(name).is_some_and(|&id| self.symbols[id].global.is_some());
            let end_matters =
                has(self, "__propter_hook_exit") || !self.destructors.is_empty() || self.checks(&[Property::Cleanup]);
            if is_called("pthread_exit") && end_matters {
                let counter = self.external(propter_runtime::LAST_THREAD, &Type::void());
                self.is_defined(counter)?;
            }
            self.pending = hooks.extract_if(.., |id| is_there(self, *id)).collect();
            if propter_runtime::THREAD_END_HOOKS.iter().any(|hook| has(self, hook)) {
                let epilogue = self.externals.get(propter_runtime::THREAD_END).copied();
                thread_end = epilogue.map(|id| self.address_of(id));
            }
        }
        for id in hooks {
            self.leave(Exit::Return(0.into()));
            let nothing = Global::Function(self.finish_function());
            self.globals[self.symbols[id].global.expect("a pending symbol has a place")] = nothing;
        }
        Ok(thread_end)
    }

    fn define(&mut self, id: SymbolId) -> Result<()> {
        self.is_defined(id)?;
        let global = self.in_unit(self.symbols[id].unit, |this| match this.symbols[id].definition {
            // A call of it is the violation, whatever its body does, and through a pointer too.
            Definition::Function(_) if this.symbols[id].name == "reach_error" => {
                this.stand_in(id).map(Global::Function)
            }
            Definition::Function(definition) => this.function(id, definition).map(Global::Function),
            Definition::Missing if this.symbols[id].ty.signature().is_some() => this.stand_in(id).map(Global::Function),
            _ => this.static_object(id).map(Global::Static),
        })?;
        self.globals[self.symbols[id].global.expect("a pending symbol has a place")] = global;
        Ok(())
    }

    /// Defines a static of a block at once, while the names that its initialiser uses are in scope.
    pub(super) fn define_now(&mut self, id: SymbolId) -> Result<()> {
        if self.is_evaluated {
            self.address_of(id);
            self.pending.retain(|&pending| pending != id);
            let object = self.static_object(id)?;
            self.globals[self.symbols[id].global.expect("it was just given a place")] = Global::Static(object);
        }
        Ok(())
    }

    fn static_object(&mut self, id: SymbolId) -> Result<Static> {
        let Symbol { ref name, ref ty, definition, declared, is_thread_local, .. } = self.symbols[id];
        let (shape, ty) = (self.shape(name, ty), ty.clone());
        let contents = match definition {
            Definition::Object(Some(initialiser)) => {
                self.span = self.span_of(initialiser);
                self.static_contents(&ty, initialiser)?
            }
            _ => Vec::new(),
        };
        let is_external = matches!(definition, Definition::Missing);
        let size = match (self.model.fixed_size(&ty), &ty.kind) {
            (Some(size), _) => size,
            (None, Kind::Array(element, _)) if !is_external => self.model.fixed_size(element).unwrap_or(0),
            (None, _) => i32::MAX.into(),
        };
        // The initialiser of a flexible array member lengthens the object.
        let size =
            contents.iter().map(|&(offset, scalar, _)| offset + i128::from(scalar.bytes())).fold(size, i128::max);
        let mut element = &ty;
        while let (Kind::Array(inner, _), false) = (&element.kind, element.is_const) {
            element = inner;
        }
        // gcc puts a constant into memory that cannot be written.
        let is_constant = element.is_const && !element.is_volatile && !is_external && !is_thread_local;
        let is_read_only = is_constant && self.checks(&[Property::Memory]);
        let declared = Some(declared);
        Ok(Static { shape, size, contents, declared, is_external, is_thread_local, is_literal: false, is_read_only })
    }
}
