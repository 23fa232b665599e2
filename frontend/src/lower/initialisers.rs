//! Initialisers: which scalar each expression goes to, given designators and left-out braces.

use std::collections::BTreeMap;

use lang_c::ast::{CompoundLiteral, Designator, Expression, Initializer, InitializerListItem};
use lang_c::span::Node;
use propter_model::program::{Global, Instruction, Static};
use propter_model::scalar::Scalar;
use propter_model::term::Term;

use super::library_objects::{KIND, kind_member};
use super::literals::string_units;
use super::places::{At, Place};
use super::{Lowerer, Operand, Result};
use crate::types::{Kind, Type};

const LARGEST_RANGE: i128 = 1 << 20;

#[derive(Clone, Copy)]
enum Source {
    Expression(&'static Node<Expression>),
    Character(i128),
}

/// A part of an object, at an offset from its start, and what it is set to.
type Entry = (Place, Source);
type Items = &'static [Node<InitializerListItem>];

/// An aggregate that is being filled, and which of its elements or members is next.
#[derive(Clone)]
struct Cursor {
    ty: Type,
    offset: i128,
    index: i128,
}

fn offset_of(place: &Place) -> i128 {
    match place.at {
        At::Memory(offset) | At::BitField(offset, _) | At::Ghost(offset, _) => offset.as_constant().unwrap_or(0),
        At::Register(_) => 0,
    }
}

impl Cursor {
    fn enter(place: &Place) -> Cursor {
        Cursor { ty: place.ty.clone(), offset: offset_of(place), index: 0 }
    }

    fn advance(&mut self) {
        let is_union = matches!(&self.ty.kind, Kind::Record(record) if record.is_union);
        self.index = if is_union { i128::MAX } else { self.index + 1 };
    }
}

impl Lowerer {
    /// The type with the length that the initialiser gives an array that has none.
    pub(super) fn completed(&mut self, ty: &Type, initialiser: Option<&'static Node<Initializer>>) -> Result<Type> {
        match (&ty.kind, initialiser) {
            (Kind::Array(element, None), Some(initialiser)) => {
                let length = self.plan(&Place::memory(ty, 0), &initialiser.node, &mut Vec::new())?;
                Ok(Type { kind: element.array(Some(length.into())).kind, ..ty.clone() })
            }
            _ => Ok(ty.clone()),
        }
    }

    /// Adds the entries for one object, and gives the number of elements that they reach.
    fn plan(&mut self, place: &Place, initialiser: &'static Initializer, entries: &mut Vec<Entry>) -> Result<i128> {
        let expression = match initialiser {
            Initializer::List(items) => return self.plan_list(place, items, entries),
            Initializer::Expression(expression) => expression,
        };
        let (Kind::Array(element, length), Expression::StringLiteral(pieces)) = (&place.ty.kind, &expression.node)
        else {
            entries.push((place.clone(), Source::Expression(expression)));
            return Ok(1);
        };
        let mut units = string_units(&pieces.node).1;
        units.push(0);
        let (stride, count) = (self.model.fixed_size(element).unwrap_or(1), units.len() as i128);
        for (index, unit) in (0..length.and_then(Term::as_constant).unwrap_or(count)).zip(units) {
            entries.push((Place::memory(element, offset_of(place) + index * stride), Source::Character(unit)));
        }
        Ok(count)
    }

    /// Whether the initialiser is for all of an aggregate, and not for its first scalar.
    fn fills(&mut self, ty: &Type, initialiser: &'static Initializer) -> Result<bool> {
        let Initializer::Expression(expression) = initialiser else { return Ok(true) };
        Ok(match &ty.kind {
            Kind::Array(element, _) => element.is_integer() && matches!(expression.node, Expression::StringLiteral(_)),
            Kind::Record(_) => self.type_of(expression)?.is_compatible(ty),
            _ => true,
        })
    }

    fn next_place(&self, cursor: &Cursor) -> Option<Place> {
        match &cursor.ty.kind {
            Kind::Array(element, length) => {
                let is_inside = length.and_then(Term::as_constant).is_none_or(|length| cursor.index < length);
                let offset = cursor.offset + cursor.index * self.model.fixed_size(element)?;
                is_inside.then(|| Place::memory(element, offset))
            }
            _ => Some(Place::member(
                cursor.offset.into(),
                cursor.ty.body()?.members.get(usize::try_from(cursor.index).ok()?)?,
            )),
        }
    }

    fn plan_list(&mut self, whole: &Place, items: Items, entries: &mut Vec<Entry>) -> Result<i128> {
        if let [first, ..] = items
            && first.node.designation.is_empty()
            && !whole.ty.is_record()
            && (!whole.ty.is_array() || matches!(first.node.initializer.node, Initializer::Expression(_)))
            && self.fills(&whole.ty, &first.node.initializer.node)?
        {
            return self.plan(whole, &first.node.initializer.node, entries);
        }
        let (mut path, mut length) = (vec![Cursor::enter(whole)], 0);
        for item in items {
            let initialiser = &item.node.initializer.node;
            let repeats = self.designate(&mut path, &item.node.designation)?;
            let repeated = path.len() - 1;
            for _ in 0..repeats {
                path.truncate(if repeats > 1 { repeated + 1 } else { path.len() });
                let Some(place) = self.descend(&mut path, initialiser)? else { return Ok(length) };
                if !item.node.designation.is_empty() && matches!(initialiser, Initializer::List(_)) {
                    let replaced = offset_of(&place)..offset_of(&place) + self.model.fixed_size(&place.ty).unwrap_or(0);
                    entries.retain(|(earlier, _)| {
                        matches!(place.at, At::BitField(..)) || !replaced.contains(&offset_of(earlier))
                    });
                }
                self.plan(&place, initialiser, entries)?;
                length = length.max(path[0].index.saturating_add(1));
                let cursor = path.last_mut().expect("the path starts at the whole object");
                if let (Kind::Record(record), Initializer::Expression(kind)) = (&cursor.ty.kind, initialiser)
                    && let Some(member) = kind_member(&record.tag)
                    && cursor.ty.find_member(member).is_some_and(|found| found[0].0 as i128 == cursor.index)
                    && self.constant(kind)? != 0
                {
                    entries.push((
                        Place { ty: Type::int(), at: At::Ghost(cursor.offset.into(), KIND) },
                        Source::Expression(kind),
                    ));
                }
                cursor.advance();
            }
        }
        Ok(length)
    }

    /// Moves to the next part that the initialiser can be for. `None` past the end of the object.
    fn descend(&mut self, path: &mut Vec<Cursor>, initialiser: &'static Initializer) -> Result<Option<Place>> {
        while let Some(cursor) = path.last() {
            match self.next_place(cursor) {
                Some(place) if self.fills(&place.ty, initialiser)? => return Ok(Some(place)),
                Some(place) if self.model.fixed_size(&place.ty) == Some(0) => {
                    return self.error("an initialiser without braces for what has no size");
                }
                Some(place) => path.push(Cursor::enter(&place)),
                None if path.len() == 1 => break,
                None => {
                    path.pop();
                    path.last_mut().into_iter().for_each(Cursor::advance);
                }
            }
        }
        Ok(None)
    }

    /// Moves to the part that the designators name, and gives how many elements from there they name.
    fn designate(&mut self, path: &mut Vec<Cursor>, designators: &'static [Node<Designator>]) -> Result<i128> {
        let mut count = 1;
        path.truncate(if designators.is_empty() { path.len() } else { 1 });
        for (position, designator) in designators.iter().enumerate() {
            let outer = path.last().and_then(|cursor| {
                if position == 0 { Some(cursor.ty.clone()) } else { Some(self.next_place(cursor)?.ty) }
            });
            let indices = match &designator.node {
                _ if count != 1 => return self.error("a designator after a range"),
                Designator::Index(index) => vec![self.constant(index)?],
                Designator::Range(range) => {
                    let from = self.constant(&range.node.from)?;
                    count = self.constant(&range.node.to)? - from + 1;
                    vec![from]
                }
                Designator::Member(name) => match outer.as_ref().and_then(|ty| ty.find_member(&name.node.name)) {
                    Some(found) => found.iter().map(|&(index, _)| index as i128).collect(),
                    None => return self.error(format!("the unknown member `{}`", name.node.name)),
                },
            };
            for (depth, index) in indices.into_iter().enumerate() {
                if position + depth > 0 {
                    let Some(place) = path.last().and_then(|cursor| self.next_place(cursor)) else {
                        return self.error("this designator");
                    };
                    path.push(Cursor::enter(&place));
                }
                path.last_mut().expect("the path starts at the whole object").index = index;
            }
        }
        if (1..=LARGEST_RANGE).contains(&count) { Ok(count) } else { self.error("a range of this length") }
    }

    fn source_value(&mut self, source: Source) -> Result<Operand> {
        match source {
            Source::Expression(expression) => self.value(expression),
            Source::Character(unit) => Ok(Operand::int(unit)),
        }
    }

    pub(super) fn initialise(&mut self, place: &Place, initialiser: &'static Initializer) -> Result<()> {
        let mut entries = Vec::new();
        self.plan(&Place::memory(&place.ty, 0), initialiser, &mut entries)?;
        self.store_entries(place, entries, place.ty.is_array() || matches!(initialiser, Initializer::List(_)))
    }

    fn store_entries(&mut self, whole: &Place, entries: Vec<Entry>, starts_at_zero: bool) -> Result<()> {
        match whole.at {
            At::Memory(object) if starts_at_zero => self.emit(Instruction::Reset { object, zeroed: true }),
            _ if entries.is_empty() => drop(self.store(whole, Operand::int(0))?),
            _ => {}
        }
        for (part, source) in entries {
            let at = match (whole.at, part.at) {
                (At::Memory(base), At::Ghost(offset, slot)) => At::Ghost(base + offset, slot),
                (At::Memory(base), At::BitField(offset, bits)) => At::BitField(base + offset, bits),
                (At::Memory(base), At::Memory(offset)) => At::Memory(base + offset),
                (register, _) => register,
            };
            let value = self.source_value(source)?;
            self.store(&Place { ty: part.ty, at }, value)?;
        }
        Ok(())
    }

    pub(super) fn static_contents(
        &mut self,
        ty: &Type,
        initialiser: &'static Node<Initializer>,
    ) -> Result<Vec<(i128, Scalar, i128)>> {
        let mut entries = Vec::new();
        self.plan(&Place::memory(ty, 0), &initialiser.node, &mut entries)?;
        self.constant_entries(entries)
    }

    fn constant_entries(&mut self, entries: Vec<Entry>) -> Result<Vec<(i128, Scalar, i128)>> {
        let mut contents = BTreeMap::new();
        for (part, source) in entries {
            let offset = offset_of(&part);
            if let (Source::Expression(Node { node: Expression::CompoundLiteral(literal), .. }), true) =
                (source, part.ty.is_record())
            {
                let mut inner = Vec::new();
                self.plan_list(&part, &literal.node.initializer_list, &mut inner)?;
                contents.extend(
                    self.constant_entries(inner)?.into_iter().map(|(offset, scalar, value)| ((offset, scalar), value)),
                );
                continue;
            }
            let ((value, is_address), has_no_code) = self.without_code(|this| {
                let value = this.source_value(source)?;
                Ok((this.convert(value, &part.ty)?, this.body.has_cast_address))
            })?;
            let (Some(value), Some(scalar), true) = (value.term.as_constant(), self.scalar_of(&part.ty), has_no_code)
            else {
                return self.error("this initialiser of a static");
            };
            match part.at {
                At::Ghost(_, slot) => drop(contents.insert((offset, Scalar::Ghost(slot)), value)),
                At::BitField(_, bits) => {
                    for bit in 0..bits.width {
                        let byte = contents
                            .entry((offset + i128::from((bits.start + bit) / 8), Scalar::unsigned(1)))
                            .or_insert(0);
                        let position = (bits.start + bit) % 8;
                        *byte = *byte & !(1 << position) | (value >> bit & 1) << position;
                    }
                }
                // Kept as a pointer, so that a read of it as a number is known to depend on the layout.
                _ if is_address && scalar.bytes() == self.model.word() => {
                    let pointer = Scalar::Pointer { bytes: scalar.bytes() };
                    let address = scalar.reinterpret(value.into(), pointer).as_constant().expect("it is constant");
                    contents.insert((offset, pointer), address);
                }
                _ => drop(contents.insert((offset, scalar), value)),
            }
        }
        Ok(contents.into_iter().map(|((offset, scalar), value)| (offset, scalar, value)).collect())
    }

    pub(super) fn compound_literal(&mut self, literal: &'static CompoundLiteral) -> Result<Place> {
        let (mut ty, mut entries) = (self.type_name(&literal.type_name)?, Vec::new());
        let length = self.plan_list(&Place::memory(&ty, 0), &literal.initializer_list, &mut entries)?;
        if let Kind::Array(element, None) = &ty.kind {
            ty = element.array(Some(length.into()));
        }
        if self.scopes.is_empty() && self.is_evaluated {
            let (contents, size) = (self.constant_entries(entries)?, self.model.fixed_size(&ty).unwrap_or(0));
            let object = Static {
                shape: self.shape("(literal)", &ty),
                size,
                contents,
                declared: None,
                is_external: false,
                is_thread_local: false,
                is_literal: false,
            };
            return Ok(Place::memory(&ty, self.add_global(Global::Static(object))));
        }
        let place = Place::memory(&ty, self.stack_object("(literal)", &ty)?);
        self.store_entries(&place, entries, true)?;
        Ok(place)
    }
}
