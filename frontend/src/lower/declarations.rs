//! Declarations of typedefs, symbols and locals.

use lang_c::ast::{Declaration, Initializer, StaticAssert, StorageClassSpecifier as Class};
use lang_c::span::Node;
use propter_model::program::Instruction;

use super::declarators::{Attributes, Declared, Specified};
use super::places::{At, Place};
use super::symbols::{Binding, Definition, Linkage, SymbolId};
use super::{Lowerer, Result};
use crate::types::Type;

type Initialiser = Option<&'static Node<Initializer>>;

impl Lowerer {
    pub(super) fn declaration(&mut self, declaration: &'static Node<Declaration>) -> Result<()> {
        let specified = self.specifiers(&declaration.node.specifiers)?;
        for item in &declaration.node.declarators {
            self.move_to(item);
            let initialiser = item.node.initializer.as_ref();
            let mut declared = self.declarator(&specified, Some(&item.node.declarator))?;
            if let (true, Some(Initializer::Expression(value))) =
                (specified.is_inferred, initialiser.map(|node| &node.node))
            {
                declared.ty = self.type_of(value)?.decayed();
            }
            let is_automatic =
                !self.scopes.is_empty() && !matches!(specified.class, Some(Class::Static | Class::Extern));
            if specified.class == Some(Class::Typedef) {
                let alignment = declared.attributes.alignment.or(declared.ty.alignment);
                self.bind(declared.name, Binding::Typedef(Type { alignment, ..declared.ty }));
            } else if declared.ty.signature().is_some() {
                self.declare_linked(&specified, &declared);
            } else if is_automatic {
                self.local(declared, initialiser)?;
            } else {
                self.static_variable(&specified, declared, initialiser)?;
            }
        }
        Ok(())
    }

    pub(super) fn declare_linked(&mut self, specified: &Specified, declared: &Declared) -> SymbolId {
        let linkage = match specified.class {
            Some(Class::Static) if self.scopes.is_empty() => Linkage::Internal,
            Some(Class::Static) => Linkage::None,
            _ => Linkage::External,
        };
        let id = self.declare_symbol(declared.name, &declared.ty, linkage);
        let symbol = &mut self.symbols[id];
        symbol.is_thread_local |= specified.is_thread_local;
        symbol.obstacle = symbol.obstacle.or(declared.attributes.obstacle);
        let Attributes { constructor, destructor, .. } = declared.attributes;
        for (priority, list) in [(constructor, &mut self.constructors), (destructor, &mut self.destructors)] {
            list.extend(priority.filter(|_| list.iter().all(|listed| listed.1 != id)).map(|priority| (priority, id)));
        }
        id
    }

    fn static_variable(&mut self, specified: &Specified, declared: Declared, initialiser: Initialiser) -> Result<()> {
        let id = self.declare_linked(specified, &declared);
        if specified.class == Some(Class::Extern) && initialiser.is_none() {
            return Ok(());
        }
        let Some(Binding::Symbol(_, known)) = self.look_up(declared.name).cloned() else {
            unreachable!("it was just bound")
        };
        let ty = self.completed(&known, initialiser)?;
        self.bind(declared.name, Binding::Symbol(id, ty.clone()));
        self.add_definition(
            id,
            &ty,
            Definition::Object(initialiser),
            initialiser.is_none() || declared.attributes.is_weak,
        )?;
        if self.scopes.is_empty() { Ok(()) } else { self.define_now(id) }
    }

    /// A place for a parameter or a local: a register if nothing can point to it.
    pub(super) fn allocate_local(&mut self, name: &'static str, ty: &Type) -> Result<Place> {
        let place = if self.model.scalar(ty).is_some() && !self.body.addressed.contains(name) {
            self.register_place(name, ty)
        } else {
            Place::memory(ty, self.block_object(name, ty)?)
        };
        self.forget_after_block(&place);
        self.bind(name, Binding::Local(place.clone()));
        Ok(place)
    }

    fn local(&mut self, declared: Declared, initialiser: Initialiser) -> Result<()> {
        if let Some(obstacle) = declared.attributes.obstacle {
            self.unmodelled(obstacle, &Type::void());
        }
        let ty = self.completed(&declared.ty, initialiser)?;
        self.body.addressed.extend(declared.attributes.cleanup.map(|_| declared.name.into()));
        let place = self.allocate_local(declared.name, &ty)?;
        let may_be_skipped = self.body.has_goto || !self.body.switches.is_empty();
        if let (At::Register(register), true) = (place.at, may_be_skipped) {
            self.emit_in_prologue(Instruction::Uninitialised(register, self.range_of(&ty)));
        }
        match (initialiser, place.at) {
            (Some(initialiser), _) => self.initialise(&place, &initialiser.node)?,
            (None, At::Register(register)) => self.emit(Instruction::Uninitialised(register, self.range_of(&ty))),
            (None, At::Memory(object)) if self.body.may_repeat() => {
                self.emit(Instruction::Reset { object, zeroed: false })
            }
            (None, _) => {}
        }
        declared.attributes.cleanup.map_or(Ok(()), |function| self.clean_up_after_block(function, &place))
    }

    pub(super) fn static_assertion(&mut self, assertion: &'static Node<StaticAssert>) -> Result<()> {
        if self.constant(&assertion.node.expression)? == 0 {
            self.error("a static assertion that fails")
        } else {
            Ok(())
        }
    }
}
