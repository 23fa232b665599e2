//! Which part of an object each expression of an initialiser is for, given designators and left-out braces.

use std::ops::Range;

use lang_c::ast::{Designator, Expression, Initializer, InitializerListItem};
use lang_c::span::Node;
use propter_model::term::Term;
use rustc_hash::FxHashMap;

use super::library_objects::{KIND, kind_member};
use super::literals::string_units;
use super::places::{At, Place};
use super::{Lowerer, Result};
use crate::types::{Kind, Record, Type};

const LARGEST_RANGE: i128 = 1 << 20;

#[derive(Clone, Copy)]
pub enum Source {
    Expression(&'static Node<Expression>),
    Character(i128),
}

/// A part of an object, at an offset from its start, and what it is set to.
pub type Entry = (Place, Source);
type Items = &'static [Node<InitializerListItem>];

#[derive(Default)]
pub struct Plan {
    pub entries: Vec<Entry>,
    /// No entry is for a byte from this offset on.
    end: i128,
    /// The member that each union has been given, by the union's offset and type.
    members: FxHashMap<(i128, *const Record), i128>,
}

/// An aggregate that is being filled, and which of its elements or members is next.
#[derive(Clone)]
struct Cursor {
    ty: Type,
    offset: i128,
    index: i128,
}

pub fn offset_of(place: &Place) -> i128 {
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
        self.index = if self.ty.is_union() { i128::MAX } else { self.index + 1 };
    }
}

impl Lowerer {
    /// Adds the entries for one object, and gives the number of elements that they reach.
    pub(super) fn plan(&mut self, place: &Place, initialiser: &'static Initializer, plan: &mut Plan) -> Result<i128> {
        let expression = match initialiser {
            Initializer::List(items) => return self.plan_list(place, items, plan),
            Initializer::Expression(expression) => expression,
        };
        let (Kind::Array(element, length), Expression::StringLiteral(pieces)) = (&place.ty.kind, &expression.node)
        else {
            plan.entries.push((place.clone(), Source::Expression(expression)));
            return Ok(1);
        };
        let mut units = string_units(&pieces.node).1;
        units.push(0);
        let (stride, count) = (self.model.fixed_size(element).unwrap_or(1), units.len() as i128);
        for (index, unit) in (0..length.and_then(Term::as_constant).unwrap_or(count)).zip(units) {
            plan.entries.push((Place::memory(element, offset_of(place) + index * stride), Source::Character(unit)));
        }
        Ok(count)
    }

    /// Whether the initialiser is for all of an aggregate, and not for its first scalar.
    fn fills(&mut self, ty: &Type, initialiser: &'static Initializer) -> Result<bool> {
        let Initializer::Expression(expression) = initialiser else { return Ok(true) };
        Ok(match &ty.kind {
            Kind::Array(element, _) => element.is_integer() && matches!(expression.node, Expression::StringLiteral(_)),
            Kind::Record(_) if ty.wide().is_none() => self.type_of(expression)?.is_compatible(ty),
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

    pub(super) fn plan_list(&mut self, whole: &Place, items: Items, plan: &mut Plan) -> Result<i128> {
        if let [first, ..] = items
            && first.node.designation.is_empty()
            && (!whole.ty.is_record() || whole.ty.wide().is_some())
            && (!whole.ty.is_array() || matches!(first.node.initializer.node, Initializer::Expression(_)))
            && self.fills(&whole.ty, &first.node.initializer.node)?
        {
            return self.plan(whole, &first.node.initializer.node, plan);
        }
        let mut path = vec![Cursor::enter(whole)];
        let mut length = 0;
        for item in items {
            let initialiser = &item.node.initializer.node;
            let repeats = self.designate(&mut path, &item.node.designation)?;
            let repeated = path.len() - 1;
            for _ in 0..repeats {
                path.truncate(if repeats > 1 { repeated + 1 } else { path.len() });
                let Some(place) = self.descend(&mut path, initialiser)? else { break };
                self.drop_replaced(&path, &place, plan);
                self.plan(&place, initialiser, plan)?;
                plan.end = plan.end.max(self.bytes_of(&place.ty, offset_of(&place)).end);
                length = length.max(path[0].index.saturating_add(1));
                let cursor = path.last_mut().expect("the path starts at the whole object");
                if let (Kind::Record(record), Initializer::Expression(kind)) = (&cursor.ty.kind, initialiser)
                    && let Some(member) = kind_member(&record.tag)
                    && cursor.ty.find_member(member).is_some_and(|found| found[0].0 as i128 == cursor.index)
                    && self.constant(kind)? != 0
                {
                    plan.entries.push((
                        Place { ty: Type::int(), at: At::Ghost(cursor.offset.into(), KIND) },
                        Source::Expression(kind),
                    ));
                }
                cursor.advance();
            }
        }
        Ok(length)
    }

    fn bytes_of(&self, ty: &Type, offset: i128) -> Range<i128> {
        offset..offset + self.model.fixed_size(ty).unwrap_or(0)
    }

    /// Drops what gcc forgets when the place at the end of the path gets an initialiser: all that was in it, another
    /// member of a union around it, and a whole struct's value around it.
    fn drop_replaced(&self, path: &[Cursor], place: &Place, plan: &mut Plan) {
        let (offset, is_aggregate) = (offset_of(place), place.ty.is_array() || place.ty.is_record());
        let mut replaced = if is_aggregate { self.bytes_of(&place.ty, offset) } else { offset..offset };
        for cursor in path.iter().rev().filter(|cursor| cursor.ty.is_union()) {
            let Kind::Record(union) = &cursor.ty.kind else { continue };
            let earlier = plan.members.insert((cursor.offset, std::ptr::from_ref(*union)), cursor.index);
            if earlier.is_some_and(|member| member != cursor.index) {
                replaced = self.bytes_of(&cursor.ty, cursor.offset);
            }
        }
        if replaced.start < plan.end {
            plan.entries.retain(|(earlier, _)| {
                let surrounds =
                    earlier.ty.is_record() && self.bytes_of(&earlier.ty, offset_of(earlier)).contains(&offset);
                !surrounds && !replaced.contains(&offset_of(earlier))
            });
        }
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
}
