//! Which shared locations an address may be in, and when it is in each.

use std::collections::BTreeMap;

use propter_model::interval::{Interval, gcd};
use propter_model::obligation::Obligation;
use propter_model::program::Program;
use propter_model::scalar::{OBJECT_STRIDE, address_of};
use propter_model::shape::{Layout, path_step};
use propter_model::term::Term;
use propter_model::variable::Variable;

use crate::objects::{Object, Objects};
use crate::offsets::Offsets;
use crate::points_to::PointsTo;

/// For each location, the condition that a valid address is in it.
pub type Cases = BTreeMap<Obligation, Term>;

#[derive(Clone, Copy)]
pub struct Locations<'a> {
    pub program: &'a Program,
    pub objects: &'a Objects<'a>,
    pub points_to: &'a PointsTo,
}

/// An offset, and the values that it may have.
#[derive(Clone, Copy)]
struct Position {
    offset: Term,
    values: Offsets,
}

impl Position {
    fn modulo(self, period: i128) -> Position {
        let (stride, inside) = (gcd(self.values.stride, period), Interval::new(0, period - 1));
        let all = Offsets { base: self.values.base.rem_euclid(stride), stride, range: inside };
        Position { offset: self.offset.wrap(inside), values: all.within(inside).unwrap_or(all) }
    }
}

/// Calls `found` with each chain of members that the position may be in, and the condition for that.
fn walk(layout: &Layout, at: Position, path: &str, condition: Term, found: &mut impl FnMut(&str, Term)) {
    match layout {
        Layout::Array { stride: stride @ 1.., element } => walk(element, at.modulo(*stride), path, condition, found),
        Layout::Record(_) => {
            for segment in layout.segments() {
                let Some(values) = at.values.within(segment.bytes) else { continue };
                let condition = condition & at.offset.within(segment.bytes);
                let Some((start, name, inner)) = segment.member else {
                    found(path, condition);
                    continue;
                };
                let within = Position { offset: at.offset - start, values: values.plus(Offsets::at(-start)) };
                walk(inner, within, &format!("{path}{}", path_step(name)), condition, found);
            }
        }
        _ => found(path, condition),
    }
}

impl Locations<'_> {
    fn variable(&self, object: &Object) -> Variable {
        match object.definition {
            Some(definition) => Variable::of_static(self.program, definition),
            None if object.is_heap => Variable::on_heap(self.program, object.declared),
            None => Variable::on_stack(&object.shape, object.declared),
        }
    }

    pub fn of(&self, address: Term) -> Cases {
        self.of_copy(address, address)
    }

    /// The analysis of pointers knows only templates, so `original` is the same address in the template.
    pub fn of_copy(&self, original: Term, address: Term) -> Cases {
        let mut cases = Cases::new();
        for (number, offsets) in self.points_to.of(original).objects {
            let Some(object) = self.objects.get(number) else { continue };
            let Some(values) = offsets.within(Interval::new(0, object.end() - 1)) else { continue };
            let position = Position { offset: address - address_of(number), values };
            let (variable, is_here) = (self.variable(object), position.offset.within(values.range));
            let position = if object.is_pool { position.modulo(OBJECT_STRIDE) } else { position };
            walk(&variable.layout, position, "", is_here, &mut |path, condition| {
                let known = cases.entry(variable.member(path)).or_insert(false.into());
                *known = *known | condition;
            });
        }
        if cases.len() == 1 {
            cases.values_mut().for_each(|condition| *condition = true.into());
        }
        cases
    }
}
