//! The edges that each instruction becomes.

use propter_model::interval::Interval;
use propter_model::program::{Access, BlockId, Bytes, Function, Global, Instruction, Undefined};
use propter_model::property::Property;
use propter_model::scalar::{address_of, split_address};
use propter_model::term::{Term, Var};

use super::{Expander, Flow, Frame, fitted};
use crate::graph::{Action, Sink};

impl<'p> Expander<'p, '_> {
    /// Gives the flow after the instruction, if any run gets past it.
    pub(super) fn instruction(
        &mut self,
        frame: &mut Frame<'p>,
        mut flow: Flow,
        instruction: &'p Instruction,
        (block, position): (BlockId, usize),
    ) -> Option<Flow> {
        let mut term = |term: &Term| self.term(frame, &flow, *term);
        let action = match instruction {
            Instruction::Assign(register, value) => {
                let value = term(value);
                return Some(self.assign(frame, flow, *register, value));
            }
            Instruction::Input(register, range) => return Some(self.choose(frame, flow, *register, *range, true)),
            Instruction::Uninitialised(register, range) => {
                return Some(self.choose(frame, flow, *register, *range, false));
            }
            Instruction::Spurious(register) => return Some(self.spurious(frame, flow, *register)),
            Instruction::Expose(register, pointer) => {
                let pointer = term(pointer);
                let number = self.program.pointer.encode(pointer);
                let is_plain =
                    pointer.as_constant().is_some_and(|address| !self.graph.objects.has(split_address(address).0));
                return Some(self.convert(
                    frame,
                    flow,
                    (!is_plain).then_some(Action::Expose(pointer)),
                    *register,
                    number,
                ));
            }
            Instruction::Restore(register, number) => {
                let number = term(number);
                let action = number.as_constant().is_none().then_some(Action::Restore(number));
                return Some(self.convert(frame, flow, action, *register, self.program.pointer.decode(number)));
            }
            Instruction::Handle(register, thread) => {
                let handle = fitted(term(thread), register.range());
                return Some(self.convert(frame, flow, Some(Action::Handle), *register, handle));
            }
            Instruction::Order(a, b) => Action::Order(term(a), term(b)),
            Instruction::InUse { target, start, size } => {
                let (start, size) = (term(start), term(size));
                Action::InUse { target: self.overwrite(frame, &mut flow, *target), start, size }
            }
            Instruction::Load(register, access) => {
                let access = Access { address: term(&access.address), ..*access };
                let target = self.overwrite(frame, &mut flow, *register);
                if let Some(value) = self.literal_at(access) {
                    self.set(frame, &mut flow, *register, value.into());
                }
                Action::Load(target, access)
            }
            Instruction::Store(access, value) => {
                Action::Store(Access { address: term(&access.address), ..*access }, term(value))
            }
            Instruction::Reset { object, zeroed } => {
                Action::Reset { object: term(object), zeroed: *zeroed, is_step: true }
            }
            Instruction::Sweep { is_done, target, bytes, size } => {
                let bytes = if let Bytes::Repeated(byte) = bytes { Bytes::Repeated(term(byte)) } else { *bytes };
                let (target, size) = (term(target), term(size));
                let fill = self.fill_at_once(target, bytes, size);
                let value = Term::from(fill.is_some());
                self.act(&mut flow, fill.unwrap_or(Action::Bytewise));
                return Some(self.assign(frame, flow, *is_done, value));
            }
            Instruction::Free(pointer) => Action::Free(term(pointer)),
            Instruction::Measure(register, block) => {
                let block = term(block);
                Action::Measure(self.overwrite(frame, &mut flow, *register), block)
            }
            Instruction::EndLife(object) => {
                let object = term(object);
                self.end_lives(&mut flow, &[object], Action::Leave);
                return Some(flow);
            }
            Instruction::Fence(_) => return Some(flow),
            Instruction::Detach(_) => Action::Detach,
            Instruction::Lock(mutex) => Action::Lock(term(mutex)),
            Instruction::Unlock(mutex) => Action::Unlock(term(mutex)),
            Instruction::Join { result, thread } => {
                let thread = term(thread);
                Action::Join { result: self.overwrite(frame, &mut flow, *result), thread }
            }
            Instruction::Require(condition, _)
            | Instruction::Assume(condition)
            | Instruction::Wait { until: condition, .. } => {
                let condition = term(condition);
                return self.guard(flow, instruction, condition);
            }
            Instruction::Checkpoint(number) => Action::Checkpoint(*number),
            Instruction::AtomicBegin => {
                flow.atomic_depth += 1;
                Action::AtomicBegin
            }
            Instruction::AtomicEnd => {
                flow.atomic_depth = flow.atomic_depth.saturating_sub(1);
                Action::AtomicEnd
            }
            Instruction::CurrentThread(register) => {
                let identity = self.current().identity;
                return Some(self.assign(frame, flow, *register, identity));
            }
            Instruction::ThreadLocal(register, original) => {
                let address = self.thread_local(*original);
                return Some(self.assign(frame, flow, *register, address.into()));
            }
            Instruction::Allocate { size, .. } => {
                let size = term(size);
                return self.allocate(frame, flow, instruction, size);
            }
            Instruction::Call { result, callee, arguments } => {
                let (callee, arguments) = (term(callee), arguments.iter().map(term).collect::<Vec<_>>());
                self.stand_at(frame, block, position + 1, *result);
                return self.call(frame, flow, *result, callee, &arguments);
            }
            Instruction::Spawn { thread, function, argument } => {
                let (function, argument) = (term(function), term(argument));
                return self.spawn(frame, flow, *thread, function, argument);
            }
        };
        self.act(&mut flow, action);
        Some(flow)
    }

    pub(super) fn assign(&mut self, frame: &mut Frame, mut flow: Flow, register: Var, value: Term) -> Flow {
        let update = self.set(frame, &mut flow, register, value);
        self.step(&mut flow, Action::Local, true.into(), vec![update]);
        flow
    }

    /// An assignment. With an action, the value may depend on the layout, and so must not pass for a constant yet.
    fn convert(
        &mut self,
        frame: &mut Frame,
        mut flow: Flow,
        action: Option<Action>,
        register: Var,
        value: Term,
    ) -> Flow {
        let Some(action) = action else { return self.assign(frame, flow, register, value) };
        let target = self.overwrite(frame, &mut flow, register);
        self.step(&mut flow, action, true.into(), vec![(target, value)]);
        flow
    }

    fn choose(&mut self, frame: &mut Frame, mut flow: Flow, register: Var, range: Interval, given: bool) -> Flow {
        let (target, input) = (self.overwrite(frame, &mut flow, register), self.graph.variables.input(range));
        self.step(&mut flow, Action::Choose { target, given }, true.into(), vec![(target, input.term())]);
        flow
    }

    /// For termination, each thread starts with any number of spurious events to spend.
    fn spurious(&mut self, frame: &mut Frame, mut flow: Flow, register: Var) -> Flow {
        if self.settings.property != Property::Termination {
            return self.choose(frame, flow, register, Interval::BOOL, true);
        }
        let variables = &mut self.graph.variables;
        let budget = *self.spurious_budget.get_or_insert_with(|| {
            let initial = variables.input(Interval::at_least(0)).term();
            variables.add(Some("(spurious wake-ups left)".into()), initial.range(), initial, false)
        });
        let happens = variables.input(Interval::BOOL).term().nonzero() & budget.term().nonzero();
        let target = self.overwrite(frame, &mut flow, register);
        let updates = vec![(target, happens), (budget, happens.ite(budget.term() - 1, budget.term()))];
        self.step(&mut flow, Action::Choose { target, given: true }, true.into(), updates);
        flow
    }

    fn guard(&mut self, mut flow: Flow, instruction: &Instruction, condition: Term) -> Option<Flow> {
        let action = match instruction {
            Instruction::Require(_, undefined) => return self.require(flow, condition, *undefined),
            Instruction::Wait { may_starve, .. } => Action::Wait { may_starve: *may_starve },
            _ => Action::Assume,
        };
        self.step(&mut flow, action, condition, Vec::new());
        (!condition.is_false()).then_some(flow)
    }

    fn require(&mut self, mut flow: Flow, condition: Term, otherwise: Undefined) -> Option<Flow> {
        if self.checks_memory() && otherwise.is_memory_error() {
            self.case(&flow, !condition).into_iter().for_each(|invalid| self.stop(invalid, Sink::Invalid));
            return self.case(&flow, condition);
        }
        if !condition.is_true() {
            self.step(&mut flow, Action::Require, condition, Vec::new());
        }
        (!condition.is_false()).then_some(flow)
    }

    /// The character that the access reads, if it is known to be in a string literal.
    fn literal_at(&self, access: Access) -> Option<i128> {
        let (object, offset) = split_address(access.address.as_constant()?);
        let Global::Static(literal) = self.program.global(object)? else { return None };
        let width = i128::from(access.scalar.bytes());
        let is_character = literal.is_literal && width == 1 && (0..literal.size).contains(&offset);
        let is_narrow = literal.contents.len() as i128 + 1 == literal.size;
        let stored = literal.contents.get(offset as usize).map_or(0, |content| content.2);
        (is_character && is_narrow && access.scalar.range().count() == 256).then(|| access.scalar.range().wrap(stored))
    }

    /// One flow for each function that the pointer may be. Any other call is invalid, or goes outside the program.
    pub(super) fn targets(&mut self, flow: Flow, pointer: Term, argument_count: usize) -> Vec<(Flow, &'p Function)> {
        let program = self.program;
        if let Some(address) = pointer.as_constant() {
            let function = program.function_at(address);
            if function.is_none() {
                self.require(flow.clone(), false.into(), Undefined::InvalidCall);
            }
            return function.map(|function| (flow, function)).into_iter().collect();
        }
        let mut targets = Vec::new();
        let mut fitting = Vec::new();
        let mut others = Vec::new();
        for (index, global) in program.globals.iter().enumerate() {
            if let Global::Function(function @ Function { address_taken: true, .. }) = global {
                let is_it = pointer.equals(address_of(index + 1));
                // Start routines are often declared without their parameter.
                let count = function.parameters.len();
                if count == argument_count || (count, argument_count) == (0, 1) {
                    fitting.push((is_it, function))
                } else {
                    others.push(is_it)
                }
            }
        }
        let is_function = Term::any(fitting.iter().map(|target| target.0).chain(others.iter().copied()));
        if let Some(mut elsewhere) = self.case(&flow, !is_function) {
            self.act(&mut elsewhere, Action::CallElsewhere(pointer));
        }
        if let Some(mismatch) = self.case(&flow, Term::any(others)) {
            self.stop(mismatch, Sink::Unmodelled("a call through a pointer with the wrong number of arguments".into()));
        }
        for (is_it, function) in fitting {
            targets.extend(self.case(&flow, is_it).map(|flow| (flow, function)));
        }
        targets
    }

    fn call(
        &mut self,
        frame: &mut Frame<'p>,
        flow: Flow,
        result: Option<Var>,
        callee: Term,
        arguments: &[Term],
    ) -> Option<Flow> {
        let span = self.span;
        let mut after = Vec::new();
        let (constants, split) = (flow.constants.clone(), flow.split);
        let mut returns = Vec::new();
        for (flow, function) in self.targets(flow, callee, arguments.len()) {
            returns.extend(self.inline(function, arguments, flow, function.plan().has_stack_objects));
            self.span = span;
        }
        // The last flow takes the caller's constants without a copy.
        let shared = std::iter::repeat_n(constants, returns.len());
        for ((flow, value), constants) in returns.into_iter().zip(shared) {
            let flow = Flow { constants, split, ..flow };
            after.push(match result {
                Some(register) => self.assign(frame, flow, register, fitted(value, register.range())),
                None => flow,
            });
        }
        self.join(after)
    }
}
