//! What a pointer from outside may lead to in the [open world](crate::open_world). In the closed one, that is nothing.
//!
//! Such a pointer stays one pointee, [`OUTSIDE`], however much is exposed. So it adds little to the work.

use propter_model::interval::Interval;
use propter_model::scalar::{POINTERS, address_of};
use propter_model::term::Term;

use super::{NO_SHIFT, Node, Pointers, Use};
use crate::body::Action;
use crate::instances::{InstanceId, Site};
use crate::objects::{Birth, OUTSIDE, Object, ObjectId, UNSET};
use crate::offsets::{Extent, Offsets};
use crate::sources::{globals_in, is_near};
use crate::ssa::ANY_ARITY;

impl Pointers<'_> {
    fn is_open(&self) -> bool {
        self.instances.world.is_open()
    }

    pub(super) fn open_world(&mut self) {
        if self.is_open() {
            self.objects[OUTSIDE as usize] = Object { is_shared: true, ..Object::new(Birth::Other, None) };
            self.nodes[self.exposed as usize].uses.push((Use::Expose, NO_SHIFT));
        }
    }

    /// Whether some call goes through a pointer from outside.
    pub fn has_blind_calls(&self) -> bool {
        !self.blind_calls.is_empty()
    }

    pub(super) fn expose(&mut self, instance: InstanceId, pointer: Term) {
        if self.is_open() {
            self.assign(self.exposed, instance, pointer);
        }
    }

    pub(super) fn expose_object(&mut self, object: ObjectId) {
        if self.is_open() {
            self.add(self.exposed, object, NO_SHIFT);
        }
    }

    pub(super) fn expose_node(&mut self, node: Node) {
        if self.is_open() && !std::mem::replace(&mut self.nodes[node as usize].is_exposed, true) {
            self.connect(node, self.exposed, NO_SHIFT);
        }
    }

    /// For bytes that are read as numbers, from which a pointer may be put together again.
    pub(super) fn expose_bytes(&mut self, instance: InstanceId, address: Term, length: Option<i64>) {
        if self.is_open() {
            self.follow(instance, address, Use::Reveal { length });
        }
    }

    pub(super) fn expose_contents(&mut self, object: ObjectId, extent: Extent) {
        let cells = &mut self.cells[object as usize];
        if !cells.revealed.contains(&Extent::WHOLE) && cells.revealed.insert(extent) {
            let written = Vec::from_iter(cells.written.iter().filter(|own| own.0.overlaps(extent)).map(|own| own.1));
            written.into_iter().for_each(|node| self.expose_node(node));
        }
    }

    /// For a term that is made from several pointers.
    pub(super) fn expose_parts(&mut self, instance: InstanceId, term: Term) {
        for var in term.vars().into_iter().filter(|var| var.range() == POINTERS) {
            self.expose(instance, var.term());
        }
        let program = self.instances.program;
        let (mut globals, mut has_choice) = (globals_in(program, term), false);
        term.walk(|part| {
            has_choice |= part.linear().0.iter().any(|own| !is_near(own.0) && own.1.range() == Interval::BOOL)
        });
        // A choice between two addresses is one of them and their distance, which may be summed up with others.
        if has_choice && !globals.is_empty() {
            globals = (1..=program.globals.len()).collect();
        }
        globals.into_iter().for_each(|global| self.expose_object(global as ObjectId));
    }

    /// Anything may be stored through a pointer from outside. What is stored that way is exposed, so that covers it.
    pub(super) fn let_hold_anything(&mut self, object: ObjectId) {
        if !self.objects[object as usize].is_read_only() {
            self.cell(object, Extent::WHOLE, true).into_iter().for_each(|cell| self.add(cell, OUTSIDE, NO_SHIFT));
        }
    }

    pub(super) fn apply_blindly(&mut self, usage: Use) {
        match usage {
            _ if !self.is_open() => {}
            Use::Load { target, .. } => self.add(target, OUTSIDE, NO_SHIFT),
            Use::Store { value, .. } => self.expose_node(value),
            Use::CopyTo { buffer } => self.expose_contents(buffer, Extent::WHOLE),
            Use::CopyFrom { buffer, .. } => self.let_hold_anything(buffer),
            Use::Call(site) if self.blind_calls.insert(site) => self.call_blindly(site),
            _ => {}
        }
    }

    /// The callee is an exposed function, or one of a library, which may hand back any pointer that it gets.
    fn call_blindly(&mut self, site: Site) {
        let body = self.instances.all[site.instance].body.clone();
        let Action::Call { result, ref arguments, .. } = body.operations[site.operation].action else { return };
        result.into_iter().for_each(|own| self.add(self.node(site.instance, own), OUTSIDE, NO_SHIFT));
        arguments.iter().for_each(|&argument| self.expose(site.instance, argument));
        self.nodes[self.exposed as usize].uses.push((Use::CallIfSuited(site), NO_SHIFT));
        for pointee in self.settled(self.exposed).into_iter().filter(|own| own.object != OUTSIDE) {
            self.apply(Use::CallIfSuited(site), pointee.object, NO_SHIFT);
        }
    }

    /// The library hands its callbacks more arguments than some of them take.
    pub(super) fn suits(&self, site: Site, callee: ObjectId) -> bool {
        let Action::Call { arguments, .. } = &self.instances.operation(site).action else { return false };
        let is_exact = self.instances.all[site.instance].is_users && arguments.len() != ANY_ARITY;
        let function = self.instances.program.function_at(address_of(callee as usize));
        function
            .map(|own| own.parameters.len())
            .is_some_and(|count| count == arguments.len() || (!is_exact && count < arguments.len()))
    }

    /// Adds all that is exposed to these pointees, if one of them is from outside.
    pub(super) fn with_exposed(&self, pointees: Vec<(ObjectId, Offsets)>) -> Vec<(ObjectId, Offsets)> {
        if !self.is_open() || pointees.first().is_none_or(|own| own.0 != OUTSIDE) {
            return pointees;
        }
        let exposed = self.nodes[self.exposed as usize].pointees.iter().map(|own| own.object);
        let anywhere = [OUTSIDE].into_iter().chain(exposed).filter(|&own| own != UNSET).map(|own| (own, Offsets::ALL));
        let mut all: Vec<_> = anywhere.chain(pointees).collect();
        all.sort_by_key(|own| own.0);
        all.dedup_by_key(|own| own.0);
        all
    }
}
