//! Writes the calls of a slice. A callee is left out, summarised, sliced in turn, or replaced by the library's own model.

use std::sync::Arc;

use propter_model::interval::Interval;
use propter_model::program::{self, Access, Contents, Instruction, Storage};
use propter_model::scalar::POINTERS;
use propter_model::shape::Shape;
use propter_model::term::{Term, Var};

use super::effects::Effect;
use super::function::Writer;
use super::primitives::{Argument, Deed};
use super::program::Item;
use super::values::{is_pointer, range_in_slice};
use crate::body::{Action, Exit};
use crate::instances::{InstanceId, Site};
use crate::library::KIND;

/// A function without effects is sliced for its result if it has no loop, and at most so many operations.
const LARGEST_HELPER: usize = 40;
const THREADS: Interval = Interval::new(1, i32::MAX as i128);
const DEADLINE_SIZE: i128 = 16;
/// What every model of a primitive gives.
const STATUS: Interval = Interval::of_bits(32, true);

impl Writer<'_, '_, '_, '_> {
    pub(super) fn call(&mut self, site: Site) {
        let (inventory, effects) = (self.draft.inventory, self.draft.effects);
        let Action::Call { result, callee, .. } = *inventory.action(site) else { unreachable!("the site calls") };
        let result = result.filter(|&own| self.needs(own));
        if effects.at(site).is_empty() && result.is_none() {
            return;
        }
        if let Some(&start) = effects.joins.get(&site) {
            self.join(site, start);
        } else if let Some(start) = inventory.started_by(site) {
            self.create(site, start);
        } else {
            let (callees, end) = (inventory.callees(site), self.new_block());
            let may_leave = inventory.results.pointers.may_be_unknown(site.instance, callee);
            for (index, &instance) in callees.iter().enumerate() {
                let call = |this: &mut Self| {
                    this.call_instance(site, instance, result);
                    this.leave(program::Exit::Jump(end));
                };
                if !may_leave && index + 1 == callees.len() {
                    call(self);
                    return self.enter(end);
                }
                self.perhaps(call);
            }
            // The function may be a library's.
            result.into_iter().for_each(|own| self.define_any(own));
            self.leave(program::Exit::Jump(end));
            return self.enter(end);
        }
        result.into_iter().for_each(|own| self.define(own, |_| 0.into()));
    }

    fn is_sliced(&self, instance: InstanceId, needs_result: bool) -> bool {
        let (inventory, effects) = (self.draft.inventory, self.draft.effects.within(instance));
        let body = inventory.body(instance);
        let is_helper = || body.operations.len() <= LARGEST_HELPER && body.blocks.iter().all(|own| own.cycle.is_none());
        // `memset` is how most structs get their first values.
        let is_telling = inventory.instances.all[instance].is_users || body.name() == "memset";
        match () {
            _ if !effects.iter().all(Effect::can_be_summarised) => true,
            _ if inventory.recursive.contains(&instance) => false,
            _ if is_telling && effects.iter().any(|&own| own != Effect::EndThread) => true,
            _ => needs_result && is_helper(),
        }
    }

    fn call_instance(&mut self, site: Site, instance: InstanceId, result: Option<Var>) {
        let inventory = self.draft.inventory;
        let given = self.range_of_results(instance);
        let wanted = result.filter(|own| (own.range() == POINTERS) == (given == POINTERS));
        if !self.is_sliced(instance, wanted.is_some()) {
            self.summarise(self.draft.effects.within(instance), true);
            return result.into_iter().for_each(|own| self.define_any(own));
        }
        let callee = self.draft.address(Item::Instance(instance));
        let demand = self.draft.demands.get_mut(&instance).expect("it has an address");
        demand.callers.insert(self.instance);
        if wanted.is_some() && !std::mem::replace(&mut demand.has_result, true) {
            self.draft.due.insert(instance);
        }
        let Action::Call { arguments: handed, .. } = inventory.action(site) else { unreachable!("the site calls") };
        let parameters = inventory.body(instance).parameters.iter().enumerate();
        let needed = Vec::from_iter(parameters.filter(|own| self.draft.demands[&instance].values.contains(own.1)));
        let argument = |(index, parameter): (usize, &Var)| match handed.get(index) {
            Some(&term) => self.value(term, parameter.range()),
            None => self.any(parameter.range()),
        };
        let arguments = needed.into_iter().map(argument).collect();
        self.call_for(wanted, range_in_slice(given), callee, arguments);
        result.into_iter().filter(|_| wanted.is_none()).for_each(|own| self.define_any(own));
    }

    /// The callee gives a number in this range.
    fn call_for(&mut self, result: Option<Var>, given: Interval, callee: Term, arguments: Vec<Term>) {
        let register = result.map(|_| self.new_register(given));
        self.emit(Instruction::Call { result: register, callee, arguments });
        if let Some((value, register)) = result.zip(register) {
            let range = range_in_slice(value.range());
            let is_cut = range == Interval::BOOL && !range.includes(given);
            self.define(value, |this| if is_cut { this.any(range) } else { register.term().wrap(range) });
        }
    }

    /// [`POINTERS`] if the instance may give one.
    fn range_of_results(&self, instance: InstanceId) -> Interval {
        let blocks = self.draft.inventory.body(instance).blocks.iter();
        let results =
            blocks.filter_map(|block| if let Exit::Return(result) = block.exit { Some(result) } else { None });
        let range = |result: Term| if is_pointer(self.program(), result) { POINTERS } else { result.range() };
        results.map(range).fold(Interval::BOOL, Interval::hull).meet(POINTERS)
    }

    pub(super) fn result(&mut self, term: Term) -> Term {
        match self.range_of_results(self.instance) {
            _ if !self.draft.demands[&self.instance].has_result => 0.into(),
            POINTERS => self.value(term, POINTERS),
            _ => self.number(term),
        }
    }

    pub(super) fn use_primitive(&mut self, site: Site) {
        let own = &self.draft.inventory.primitives.uses[&site];
        let (model, given) = match own.deed {
            Deed::Call(model, ref arguments) => (model, arguments),
            Deed::SetKind(kind) => {
                let address = self.draft.address(Item::Primitive(own.object));
                return self.emit(Instruction::Store(Access::plain(address, KIND), kind.into()));
            }
        };
        let parameters = &self.program().function_at(model).expect("it is a model").parameters;
        let argument = |(argument, parameter): (&Argument, &Var)| match *argument {
            Argument::Object(index) => self.draft.address(Item::Primitive(index)),
            Argument::Null => 0.into(),
            Argument::Number(term) => self.value(term, parameter.range()),
            Argument::Deadline => {
                let (target, shape) = (self.new_register(POINTERS), Arc::new(Shape::plain("deadline")));
                let (size, storage, contents) = (DEADLINE_SIZE.into(), Storage::Stack, Contents::Any);
                self.emit(Instruction::Allocate { target, size, storage, contents, shape });
                target.term()
            }
        };
        let arguments = given.iter().zip(parameters).map(argument).collect();
        let Action::Call { result, .. } = *self.draft.inventory.action(site) else { unreachable!("the site calls") };
        let callee = self.draft.address(Item::Library(model));
        self.call_for(result.filter(|&own| self.needs(own)), STATUS, callee, arguments);
    }

    /// Gives the new thread's number.
    pub(super) fn spawn(&mut self, start: InstanceId) -> Var {
        let (thread, function) = (self.new_register(THREADS), self.draft.address(Item::Instance(start)));
        self.emit(Instruction::Spawn { thread, function, argument: 0.into() });
        thread
    }

    fn create(&mut self, site: Site, start: InstanceId) {
        let (inventory, effects) = (self.draft.inventory, self.draft.effects);
        self.summarise(effects.at(site), false);
        if !effects.at(site).contains(&Effect::Spawn(start)) {
            return;
        }
        let Some((join, _)) = effects.joins.iter().find(|own| *own.1 == start) else {
            self.spawn(start);
            return;
        };
        let slot = self.slot(start, inventory.results.awaited[join].indices[0]);
        self.emit(Instruction::AtomicBegin);
        let (thread, handle) = (self.spawn(start), self.new_register(slot.scalar.range()));
        self.emit(Instruction::Handle(handle, thread.term()));
        self.emit(Instruction::Store(slot, handle.term()));
        self.emit(Instruction::AtomicEnd);
    }

    fn join(&mut self, site: Site, start: InstanceId) {
        let slot = self.slot(start, self.draft.inventory.results.awaited[&site].indices[1]);
        let (handle, result) = (self.new_register(slot.scalar.range()), self.new_register(POINTERS));
        self.emit(Instruction::Load(handle, slot));
        self.emit(Instruction::Join { result, thread: handle.term() });
        self.summarise(self.draft.effects.at(site), false);
    }

    fn slot(&mut self, start: InstanceId, index: Term) -> Access {
        let (scalar, first) = (self.draft.handle(), self.draft.address(Item::Handles(start)));
        Access::plain(first + self.number(index).scaled(scalar.bytes().into()), scalar)
    }
}
