//! Runs a thread from one cut to the next.
//!
//! A step is a transaction in Lipton's sense: first what could also be done later, such as taking a lock, then at most
//! one action that others can see, and then what could also be done earlier. Plain accesses may stand anywhere, since
//! each race is a hazard.

use std::collections::BTreeMap;

use propter_model::interpreter::Stop;
use propter_model::interval::Interval;
use propter_model::program::{Exit, Failure, Function, Global, Instruction};
use propter_model::property::Property;
use propter_model::scalar::{Scalar, split_address};
use propter_model::term::{Term, Var};

use super::Error;
use super::evaluate::is_pointer;
use super::path::{ACTOR, Flow, Halt, Phase, Step};
use super::plan::Site;
use super::state::{Frame, Value};
use crate::Danger;
use crate::watch::block_of;

const DEEPEST_CALL: usize = 48;
/// How many rounds of a loop are unrolled, without and with choices or synchronisation in them.
const USERS_ROUNDS: [usize; 2] = [5, 1];
const LIBRARYS_ROUNDS: [usize; 2] = [600, 6];
const MOST_INSTRUCTIONS: usize = 50_000;

impl<'p> Step<'_, 'p> {
    /// Goes on until the actor has ended or stands at a cut.
    pub fn run(&mut self) -> Flow<()> {
        for _ in 0..MOST_INSTRUCTIONS {
            let Some(site) = self.site() else { return Ok(()) };
            match self.execute_at(site) {
                Err(Halt::Cut) if self.section.is_some() => return Err(self.limit("a loop in an atomic section")),
                Err(Halt::Cut) => return Ok(()),
                other => other?,
            }
            self.has_moved = true;
        }
        Err(Halt::Failed(Error::TooLarge))
    }

    fn execute_at(&mut self, site: Site) -> Flow<()> {
        let plan = &self.builder.plan;
        let block = &plan.contexts[site.context].function.blocks[site.block];
        self.outcomes.blocks.insert(block_of(plan.contexts[site.context].function, site.block));
        let is_late = (self.phase == Phase::Committed && plan.early.contains(&site))
            || (self.phase != Phase::Private && plan.blocking.contains(&site));
        if (is_late && self.section.is_none()) || (self.has_moved && plan.rolled.contains(&site)) {
            return Err(Halt::Cut);
        }
        match block.instructions.get(site.position) {
            Some((Instruction::Call { callee, arguments, .. }, _)) => self.call(site, *callee, arguments),
            Some((instruction, _)) => {
                let value = self.execute(site, instruction)?;
                self.complete(instruction, value);
                Ok(())
            }
            None => self.leave_block(site, &block.exit.0),
        }
    }

    fn complete(&mut self, instruction: &Instruction, value: Value) {
        if let Some(target) = instruction.target() {
            self.set_register(target, value);
        }
        self.frame().site.position += 1;
    }

    fn set_register(&mut self, register: Var, value: Value) {
        let context = self.frame().site.context;
        let function = self.builder.plan.contexts[context].function;
        if let Value::Pointer { object, offset } = value
            && let (Some(name), Some(0)) = (&function.registers[register.index()], offset.as_constant())
            && let Some(object) = self.state.objects.get(&object).filter(|_| self.builder.program.is_users(function))
        {
            *self.builder.plan.pointer_names.entry(object.origin).or_default().entry(name).or_default() += 1;
        }
        self.frame().registers.insert(register, value);
    }

    fn execute(&mut self, site: Site, instruction: &Instruction) -> Flow<Value> {
        let pointer = self.builder.program.pointer;
        match *instruction {
            Instruction::Assign(target, term) => return self.value(term, is_pointer(target)),
            Instruction::Input(target, _) | Instruction::Uninitialised(target, _) if is_pointer(target) => {
                return Ok(Value::Unknown);
            }
            Instruction::Input(_, range) | Instruction::Uninitialised(_, range) => {
                return Ok(Value::Number(self.any(range)));
            }
            Instruction::Spurious(_) => {
                let is_spurious = self.choose(2)? == 1;
                self.is_spurious |= is_spurious;
                return Ok(Value::Number(is_spurious.into()));
            }
            Instruction::Expose(_, term) => match self.value(term, true)? {
                Value::Number(number) => return Ok(Value::Number(pointer.encode(number))),
                _ => return Err(self.limit("an address that is used as a number")),
            },
            Instruction::Restore(_, term) => return Ok(Value::Number(pointer.decode(self.number(term)?))),
            Instruction::Order(a, b) => match (self.value(a, true)?, self.value(b, true)?) {
                (Value::Pointer { object: a, offset }, Value::Pointer { object: b, .. })
                    if self.in_memory(a, offset).0 == self.in_memory(b, offset).0 => {}
                _ => return Err(self.limit("the order of pointers into different objects")),
            },
            Instruction::Require(condition, undefined) => {
                let condition = self.condition(condition)?;
                // Otherwise the run would end here. To go on as if it did not loses no run.
                if undefined.is_memory_error() && self.builder.property == Property::Memory {
                    self.require(condition, Danger::Failure)?;
                } else if condition.is_false() {
                    return Err(self.end_run());
                }
            }
            Instruction::Checkpoint(_) | Instruction::Sweep { .. } | Instruction::Fence(_) => {}
            Instruction::InUse { .. } | Instruction::CurrentThread(_) => {
                return Err(self.limit("a thread that asks who it is"));
            }
            Instruction::Load(..)
            | Instruction::Store(..)
            | Instruction::Reset { .. }
            | Instruction::Allocate { .. }
            | Instruction::Measure(..)
            | Instruction::Free(_)
            | Instruction::EndLife(_)
            | Instruction::ThreadLocal(..) => return self.use_memory(site, instruction),
            _ => return self.synchronise(site, instruction),
        }
        Ok(Value::zero())
    }

    /// The number and the code of the function that the term points to.
    pub fn function(&mut self, term: Term) -> Flow<(usize, &'p Function)> {
        if let Value::Pointer { object, offset } = self.value(term, true)?
            && let (Some(Global::Function(function)), Some(0)) =
                (self.builder.program.global(object), offset.as_constant())
        {
            return Ok((object, function));
        }
        Err(self.limit("a call through a pointer that is not followed"))
    }

    pub fn new_frame(&mut self, site: Site, callee: (usize, &'p Function), is_thread: bool) -> Flow<Frame> {
        let plan = &mut self.builder.plan;
        let mut callers = std::iter::successors(Some(site), |own| plan.contexts[own.context].parent);
        let is_recursive = callers.any(|own| std::ptr::eq(plan.contexts[own.context].function, callee.1));
        if plan.contexts[site.context].depth >= DEEPEST_CALL || is_recursive {
            return Err(self.limit("recursion"));
        }
        let context = plan.context(Some(site), callee.0, callee.1, is_thread);
        Ok(Frame {
            site: Site { context, block: 0, position: 0 },
            registers: BTreeMap::new(),
            stack_objects: Vec::new(),
        })
    }

    fn call(&mut self, site: Site, callee: Term, arguments: &[Term]) -> Flow<()> {
        let callee = self.function(callee)?;
        let frame = self.new_frame(site, callee, false)?;
        let mut values = Vec::new();
        for (&parameter, &argument) in callee.1.parameters.iter().zip(arguments) {
            if is_pointer(parameter) != is_pointer_term(argument) && argument.as_var().is_some() {
                return Err(self.limit("a call whose arguments do not fit the function"));
            }
            values.push((parameter, self.value(argument, is_pointer(parameter))?));
        }
        if callee.1.name == "memset"
            && !self.builder.program.is_users(callee.1)
            && let [(_, target), (_, byte), (_, size)] = values[..]
            && self.fill_at_once(target, byte, size)?
        {
            self.outcomes.blocks.extend((0..callee.1.blocks.len()).map(|block| block_of(callee.1, block)));
            let function = self.builder.plan.contexts[site.context].function;
            self.complete(&function.blocks[site.block].instructions[site.position].0, target);
            return Ok(());
        }
        self.actor().frames.push(frame);
        for (parameter, value) in values {
            self.set_register(parameter, within_range(value, parameter));
        }
        Ok(())
    }

    /// The program ends here, or this thread goes no further. Others may run before that.
    pub fn end_run(&mut self) -> Halt {
        if self.phase == Phase::Committed {
            return Halt::Cut;
        }
        self.find_leaks_so_far().err().unwrap_or(Halt::Dropped)
    }

    fn leave_block(&mut self, site: Site, exit: &Exit) -> Flow<()> {
        let function = self.builder.plan.contexts[site.context].function;
        let block = match exit {
            Exit::Jump(target) => *target,
            Exit::Branch(cases) => self.branch(function, cases)?,
            Exit::Return(result) => return self.leave_call(*result),
            Exit::EndThread(result) => return self.value(*result, true).and_then(|result| self.end_thread(result)),
            Exit::Fail(failure) if self.is_violation(*failure) => return Err(self.stop(Danger::Failure)),
            Exit::Fail(_) | Exit::EndProgram => return Err(self.end_run()),
            Exit::Unmodelled(what) => return Err(self.limit(what)),
        };
        let next = Site { block, position: 0, ..site };
        self.frame().site = next;
        if !self.builder.is_loop_head(function, block) || self.builder.plan.rolled.contains(&next) {
            return Ok(());
        }
        let (rounds, events) = self.rounds.get(&next).copied().unwrap_or((0, self.events));
        let most_rounds = if self.builder.program.is_users(function) { USERS_ROUNDS } else { LIBRARYS_ROUNDS };
        if rounds >= most_rounds[usize::from(events != self.events)] || !self.starts.is_empty() {
            self.builder.plan.rolled.insert(next);
            return Err(self.try_again());
        }
        self.rounds.insert(next, (rounds + 1, events));
        Ok(())
    }

    fn is_violation(&self, failure: Failure) -> bool {
        self.builder.property.is_violated_by_stop(&Stop::Failed(failure))
    }

    fn branch(&mut self, function: &Function, cases: &[(Term, usize)]) -> Flow<usize> {
        // An assertion that is not in question only ends runs. Passing over it keeps its data out of the net.
        if let [a, b] = cases
            && self.state.is_concurrent
            && !self.is_violation(Failure::Assertion)
            && let Some((_, other)) = [(a, b), (b, a)].into_iter().find(|pair| only_fails(function, pair.0.1))
            && !self.condition(other.0)?.is_false()
        {
            self.outcomes.blocks.extend(
                [a.1, b.1]
                    .into_iter()
                    .flat_map(|own| straight_from(function, own))
                    .filter(|&own| only_fails(function, own))
                    .map(|own| block_of(function, own)),
            );
            return Ok(other.1);
        }
        let (last, others) = cases.split_last().expect("a branch has cases");
        for &(condition, target) in others {
            let condition = self.condition(condition)?;
            if self.decide(condition)? {
                return Ok(target);
            }
        }
        Ok(last.1)
    }

    fn leave_call(&mut self, result: Term) -> Flow<()> {
        let frames = &self.state.threads[&ACTOR].frames;
        let Some(caller) = frames.len().checked_sub(2).map(|below| frames[below].site) else {
            let result = self.value(result, true)?;
            if self.builder.program.thread_end.is_some() {
                return Err(self.limit("work at the end of each thread"));
            }
            return self.end_thread(result);
        };
        let function = self.builder.plan.contexts[caller.context].function;
        let call = &function.blocks[caller.block].instructions[caller.position].0;
        let value = match call.target() {
            Some(target) => within_range(self.value(result, is_pointer(target))?, target),
            None => Value::zero(),
        };
        // The result is kept where the end of the frame's objects can reach it.
        self.actor().result = value;
        self.pop_frame()?;
        let value = std::mem::replace(&mut self.actor().result, Value::zero());
        self.complete(call, value);
        Ok(())
    }

    fn pop_frame(&mut self) -> Flow<()> {
        for object in self.frame().stack_objects.clone() {
            self.end_life(object)?;
        }
        let context = self.frame().site.context;
        self.rounds.retain(|head, _| head.context != context);
        self.actor().frames.pop();
        Ok(())
    }

    fn end_thread(&mut self, result: Value) -> Flow<()> {
        if self.section.is_some() {
            return Err(self.limit("the end of a thread in an atomic section"));
        }
        self.actor().result = result;
        for object in std::mem::take(&mut self.actor().thread_locals).into_values() {
            self.end_life(object)?;
        }
        while self.site().is_some() {
            self.pop_frame()?;
        }
        Ok(())
    }

    /// Makes the statics that a run can change. It comes before the first step of all.
    pub fn make_statics(&mut self) {
        for (global, number) in self.builder.program.globals.iter().zip(1..) {
            if let Global::Static(definition) = global
                && !definition.is_thread_local
                && !definition.is_read_only
            {
                let mut object = self.static_object(number, definition);
                for region in self.builder.plan.regions_of(number) {
                    let has_contents =
                        object.cells.iter().any(|cell| region.contains(cell.0.0) && *cell.1 != Value::zero());
                    object.is_zeroed &= !has_contents;
                    object.cells.retain(|cell, _| !region.contains(cell.0));
                }
                self.state.objects.insert(number, object);
                self.new_objects.insert(number);
            }
        }
    }

    /// What a static holds at first, where it holds this number.
    pub fn initial_value(&self, scalar: Scalar, number: i128) -> Value {
        match split_address(number) {
            (object @ 1.., offset) if matches!(scalar, Scalar::Pointer { .. }) => {
                let exists = self.builder.program.global(object).is_some();
                if exists { Value::Pointer { object, offset: offset.into() } } else { Value::Unknown }
            }
            _ => Value::Number(number.into()),
        }
    }
}

fn is_pointer_term(term: Term) -> bool {
    term.as_var().is_some_and(is_pointer)
}

/// A call through a pointer of another type can hand over a constant that the register cannot hold.
fn within_range(value: Value, register: Var) -> Value {
    match value {
        Value::Number(number)
            if number.range().meet(register.range()).is_empty() && register.range() != Interval::ALL =>
        {
            Value::Unknown
        }
        _ => value,
    }
}

/// The block, and the first few that it jumps to.
fn straight_from(function: &Function, block: usize) -> impl Iterator<Item = usize> {
    const MOST_JUMPS: usize = 4;
    let next = |&own: &usize| if let Exit::Jump(target) = function.blocks[own].exit.0 { Some(target) } else { None };
    std::iter::successors(Some(block), next).take(MOST_JUMPS)
}

/// Whether the block leads straight to a failed assertion.
fn only_fails(function: &Function, block: usize) -> bool {
    let blocks = straight_from(function, block).map(|own| &function.blocks[own]);
    blocks.take_while(|own| own.instructions.is_empty()).any(|own| matches!(own.exit.0, Exit::Fail(Failure::Assertion)))
}
