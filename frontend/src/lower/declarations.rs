//! Declarations of typedefs, symbols and locals.

use lang_c::ast::{Declaration, Initializer, StaticAssert, StorageClassSpecifier as Class};
use lang_c::span::Node;
use propter_model::program::Instruction;

use super::declarators::{Declared, Specified};
use super::linking::Strength;
use super::places::{At, Place};
use super::symbols::{Binding, Definition};
use super::{Lowerer, Result};
use crate::syntax::display_name;
use crate::types::Type;

type Initialiser = Option<&'static Node<Initializer>>;

impl Lowerer {
    pub(super) fn declaration(&mut self, declaration: &'static Node<Declaration>) -> Result<()> {
        self.hide_outer_tag(&declaration.node);
        let specified = self.specifiers(&declaration.node.specifiers)?;
        for item in &declaration.node.declarators {
            self.move_to(item);
            let initialiser = item.node.initializer.as_ref();
            let mut declared = self.declarator(&specified, Some(&item.node.declarator))?;
            if let (true, Some(Initializer::Expression(value))) =
                (specified.is_inferred, initialiser.map(|node| &node.node))
            {
                declared.ty.kind = self.type_of(value)?.decayed().kind;
                if declared.ty.is_variably_modified() {
                    return self.error("`__auto_type` for a pointer to a variable-length array");
                }
            }
            let is_automatic =
                !self.scopes.is_empty() && !matches!(specified.class, Some(Class::Static | Class::Extern));
            if specified.class == Some(Class::Typedef) {
                self.bind(declared.name, Binding::Typedef(declared.as_type()));
                continue;
            }
            declared.ty.placement = declared.attributes.alignment;
            if declared.ty.signature().is_some() {
                self.declare_linked(&specified, &declared)?;
            } else if is_automatic {
                self.local(declared, initialiser)?;
            } else {
                self.static_variable(&specified, declared, initialiser)?;
            }
        }
        Ok(())
    }

    fn static_variable(&mut self, specified: &Specified, declared: Declared, initialiser: Initialiser) -> Result<()> {
        let id = self.declare_linked(specified, &declared)?;
        if (specified.class == Some(Class::Extern) && initialiser.is_none()) || declared.attributes.alias.is_some() {
            return Ok(());
        }
        let Some(Binding::Symbol(_, known)) = self.look_up(declared.name).cloned() else {
            unreachable!("it was just bound")
        };
        let ty = self.completed(&known, initialiser)?;
        self.bind(declared.name, Binding::Symbol(id, ty.clone()));
        let strength = if initialiser.is_some() { Strength::Strong } else { Strength::Tentative };
        self.add_definition(id, &ty, Definition::Object(initialiser), strength)?;
        self.name_after_definition(id, declared.name);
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
        self.check_attributes(&declared.ty);
        if declared.attributes.assembler_name.is_some() && initialiser.is_none() {
            self.unmodelled("a variable that starts with what a register holds", &Type::void());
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
        if let Some(Initializer::Expression(value)) = initialiser.map(|own| &own.node) {
            self.note_holder(&ty, &value.node, || Some(display_name(declared.name)));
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
