//! The edges that each instruction becomes.

use std::sync::Arc;

use propter_model::interval::Interval;
use propter_model::program::{Access, Function, Global, Instruction, Shape, Static, Storage};
use propter_model::scalar::{LARGEST_OBJECT, POINTERS, address_of, split_address};
use propter_model::term::{Term, Var};

use super::{Expander, Flow, Frame, fitted};
use crate::Property;
use crate::threads::graph::{Action, Object, Sink};

impl<'p> Object<'p> {
    pub fn of_static(object: &'p Static) -> Object<'p> {
        Object {
            shape: object.shape.clone(),
            size: object.size.into(),
            zeroed: !object.is_external,
            is_heap: false,
            definition: Some(object),
        }
    }
}

impl<'p> Expander<'p> {
    /// Gives the flow after the instruction, if any run gets past it.
    pub(super) fn instruction(
        &mut self,
        frame: &mut Frame<'p>,
        mut flow: Flow,
        instruction: &'p Instruction,
        in_prologue: bool,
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
            Instruction::Load(register, access) => {
                let access = Access { address: term(&access.address), ..*access };
                Action::Load(self.overwrite(frame, &mut flow, *register), access)
            }
            Instruction::Store(access, value) => {
                Action::Store(Access { address: term(&access.address), ..*access }, term(value))
            }
            Instruction::Reset { object, zeroed } => {
                Action::Reset { object: term(object), zeroed: *zeroed, is_step: true }
            }
            Instruction::Free(pointer) => Action::Free(term(pointer)),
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
                return Some(self.assign(frame, flow, *register, (self.thread as i128 + 1).into()));
            }
            Instruction::ThreadLocal(register, original) => {
                let address = self.thread_local(*original);
                return Some(self.assign(frame, flow, *register, address.into()));
            }
            Instruction::Allocate { target, size, storage, zeroed, shape } => {
                let object = Object {
                    shape: shape.clone(),
                    size: term(size),
                    zeroed: *zeroed,
                    is_heap: *storage == Storage::Heap,
                    definition: None,
                };
                return self.allocate(frame, flow, *target, &object, in_prologue);
            }
            Instruction::Call { result, callee, arguments } => {
                let (callee, arguments) = (term(callee), arguments.iter().map(term).collect::<Vec<_>>());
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
            Instruction::Require(..) if condition.is_true() => return Some(flow),
            Instruction::Require(..) => Action::Require,
            Instruction::Wait { may_starve, .. } => Action::Wait { may_starve: *may_starve },
            _ => Action::Assume,
        };
        self.step(&mut flow, action, condition, Vec::new());
        (!condition.is_false()).then_some(flow)
    }

    fn add_object(&mut self, object: Object<'p>) -> i128 {
        self.graph.objects.push(Some(object));
        address_of(self.graph.objects.len() - 1)
    }

    fn thread_local(&mut self, original: i128) -> i128 {
        if let Some(&address) = self.thread_locals.get(&original) {
            return address;
        }
        let Some(Global::Static(object)) = self.program.global(split_address(original).0) else {
            unreachable!("only statics are thread-local")
        };
        let address = self.add_object(Object::of_static(object));
        self.thread_locals.insert(original, address);
        address
    }

    /// One flow for each time that the current point may run, up to the bound.
    fn occurrences(&mut self, flow: Flow, what: &'static str) -> Vec<Flow> {
        if self.loop_depth == 0 {
            return vec![flow];
        }
        let bound = self.settings.bound as i128;
        let count = self.graph.variables.register(Some(what.replace(' ', "_").into()), Interval::new(0, bound));
        if let Some(beyond) = self.case(&flow, count.term().equals(bound)) {
            self.stop(beyond, Sink::Bound(what));
        }
        let occurrence = |earlier: i128| {
            let mut flow = flow.clone();
            self.step(&mut flow, Action::Local, count.term().equals(earlier), vec![(count, (earlier + 1).into())]);
            flow
        };
        (0..bound).map(occurrence).collect()
    }

    fn allocate(
        &mut self,
        frame: &mut Frame,
        flow: Flow,
        target: Var,
        like: &Object<'p>,
        in_prologue: bool,
    ) -> Option<Flow> {
        let mut after = Vec::new();
        for mut flow in if in_prologue { vec![flow] } else { self.occurrences(flow, "allocations in a loop") } {
            let mut size = like.size.less_than(LARGEST_OBJECT).ite(like.size, LARGEST_OBJECT.into());
            if size.as_constant().is_none() {
                let kept = self.graph.variables.register(Some("size".into()), size.range());
                self.step(&mut flow, Action::Local, true.into(), vec![(kept, size)]);
                size = kept.term();
            }
            let name =
                if like.is_heap { format!("block{}", self.graph.objects.len()) } else { like.shape.name.clone() };
            let shape = Arc::new(Shape { name, layout: like.shape.layout.clone() });
            let address = self.add_object(Object { shape, size, ..*like }).into();
            if in_prologue && self.loop_depth > 0 {
                self.act(&mut flow, Action::Reset { object: address, zeroed: false, is_step: false });
            }
            after.push(self.assign(frame, flow, target, address));
        }
        self.join(after)
    }

    /// One flow for each function that the pointer may be. The others make the call invalid, and end the run.
    fn targets(&mut self, flow: Flow, pointer: Term, argument_count: usize) -> Vec<(Flow, &'p Function)> {
        let program = self.program;
        if let Some(address) = pointer.as_constant() {
            let function = program.function_at(address);
            if function.is_none() {
                self.step(&mut flow.clone(), Action::Require, false.into(), Vec::new());
            }
            return function.map(|function| (flow, function)).into_iter().collect();
        }
        let (mut targets, mut fitting, mut others) = (Vec::new(), Vec::new(), Vec::new());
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
        let mut flow = flow;
        let is_function = Term::any(fitting.iter().map(|target| target.0).chain(others.iter().copied()));
        self.step(&mut flow, Action::Require, is_function, Vec::new());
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
        let (span, mut after) = (self.span, Vec::new());
        let (constants, split) = (flow.constants.clone(), flow.split);
        let mut returns = Vec::new();
        for (flow, function) in self.targets(flow, callee, arguments.len()) {
            returns.extend(self.inline(function, arguments, flow));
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

    fn spawn(&mut self, frame: &mut Frame, flow: Flow, number: Var, function: Term, argument: Term) -> Option<Flow> {
        let mut after = Vec::new();
        for (flow, function) in self.targets(flow, function, 1) {
            let ancestors = std::iter::successors(Some(self.thread), |&thread| self.graph.threads[thread].parent);
            if ancestors.filter(|&thread| std::ptr::eq(self.starts[thread].function, function)).count()
                >= self.settings.bound
            {
                self.stop(flow, Sink::Bound("generations of threads"));
                continue;
            }
            for mut flow in self.occurrences(flow, "threads from a loop") {
                let passed = argument.as_constant().is_none().then(|| {
                    self.graph.variables.register(Some(format!("{}.argument", function.name).into()), POINTERS)
                });
                let child = self.add_thread(function, passed.map_or(argument, Var::term), Some(self.thread));
                let update = self.set(frame, &mut flow, number, (child as i128 + 1).into());
                self.step(
                    &mut flow,
                    Action::Spawn(child),
                    true.into(),
                    passed.map(|var| (var, argument)).into_iter().chain([update]).collect(),
                );
                after.push(flow);
            }
        }
        self.join(after)
    }
}
