//! What each instruction does.

use super::{DEEPEST_CALL, Effect, Frame, Interpreter, Observation, Stop, ThreadId};
use crate::program::{Access, Exit, Function, Global, Instruction, Storage, Undefined};
use crate::scalar::{LARGEST_OBJECT, POINTERS, Scalar, split_address};
use crate::term::{Term, Value, Var};

impl From<Undefined> for Stop {
    fn from(undefined: Undefined) -> Stop {
        Stop::Undefined(undefined)
    }
}

fn owner_of(mutex: Term) -> Access {
    Access { address: mutex, scalar: Scalar::OWNER, is_atomic: true }
}

impl<'p> Interpreter<'p> {
    pub(super) fn frame(&mut self, thread: ThreadId) -> &mut Frame<'p> {
        self.threads[thread - 1].frames.last_mut().expect("the thread is running")
    }

    pub(super) fn evaluate(&mut self, thread: ThreadId, term: Term) -> Result<i128, Stop> {
        let registers = &self.frame(thread).registers;
        let value = term.evaluate(&|var: Var| Value::Int(registers[var.index()]));
        value.ok_or_else(|| Stop::Unmodelled("a number too large to represent".into()))
    }

    fn check(&mut self, thread: ThreadId, condition: Term, otherwise: Stop) -> Result<(), Stop> {
        if self.evaluate(thread, condition)? != 0 { Ok(()) } else { Err(otherwise) }
    }

    fn function(&mut self, thread: ThreadId, address: Term) -> Result<&'p Function, Stop> {
        Ok(self.program.function_at(self.evaluate(thread, address)?).ok_or(Undefined::InvalidCall)?)
    }

    fn observe(&mut self, thread: ThreadId, effect: Effect) {
        let spans = self.threads[thread - 1].frames.iter().rev().map(Frame::span);
        if let Some(span) = spans.into_iter().find(|&span| self.program.files.is_users(span)) {
            self.observations.push(Observation { thread, span, effect });
        }
    }

    pub(super) fn name_of(&self, address: i128, outermost: bool) -> String {
        self.memory.name_of(address, outermost).unwrap_or_else(|| address.to_string())
    }

    fn show(&self, value: i128, is_pointer: bool) -> String {
        match self.memory.name_of(value, true) {
            Some(name) if is_pointer => format!("&{name}"),
            None if is_pointer && value == 0 => "NULL".into(),
            _ => value.to_string(),
        }
    }

    fn describe(&self, address: i128, access: &Access, value: i128) -> Option<(String, String)> {
        let is_pointer = matches!(access.scalar, Scalar::Pointer { .. });
        (!access.scalar.is_ghost()).then(|| (self.name_of(address, false), self.show(value, is_pointer)))
    }

    /// Writes the register of the instruction that the thread stands at, and moves on.
    fn complete(&mut self, thread: ThreadId, instruction: &Instruction, value: i128) {
        if let Some(target) = instruction.target() {
            let range = target.range();
            let value = if range.is_finite() { range.wrap(value) } else { value };
            let frame = self.frame(thread);
            frame.registers[target.index()] = value;
            let (function, span) = (frame.function, frame.span());
            if let Some(name) = &function.registers[target.index()]
                && self.program.files.is_users(span)
                && !matches!(instruction, Instruction::Uninitialised(..) if value == 0)
            {
                let value = self.show(value, range == POINTERS);
                self.observe(thread, Effect::Write { name: name.clone(), value });
            }
        }
        self.frame(thread).position += 1;
    }

    /// Runs one instruction or block exit.
    pub(super) fn execute_next(&mut self, thread: ThreadId, choice: i128) -> Result<(), Stop> {
        let frame = self.frame(thread);
        let block = &frame.function.blocks[frame.block];
        let Some((instruction, _)) = block.instructions.get(frame.position) else {
            return self.leave_block(thread, &block.exit.0);
        };
        if let Instruction::Call { callee, arguments, .. } = instruction {
            let function = self.function(thread, *callee)?;
            let arguments: Result<Vec<_>, _> = arguments.iter().map(|&term| self.evaluate(thread, term)).collect();
            let frames = &mut self.threads[thread - 1].frames;
            if frames.len() >= DEEPEST_CALL {
                return Err(Stop::Unmodelled(format!("calls nested more than {DEEPEST_CALL} deep")));
            }
            frames.push(Frame::new(function, &arguments?));
        } else {
            let result = self.execute(thread, instruction, choice)?;
            self.complete(thread, instruction, result);
        }
        Ok(())
    }

    /// Gives the value for the instruction's register.
    fn execute(&mut self, thread: ThreadId, instruction: &Instruction, choice: i128) -> Result<i128, Stop> {
        match instruction {
            Instruction::Assign(_, term) => return self.evaluate(thread, *term),
            Instruction::Input(_, range) if !range.contains(choice) => return Err(Stop::BadChoice),
            Instruction::Input(..) => {
                self.observe(thread, Effect::Input(choice));
                return Ok(choice);
            }
            Instruction::Uninitialised(..) => return Ok(choice),
            Instruction::Spurious(_) => {
                if choice != 0 {
                    self.observe(thread, Effect::Spurious);
                }
                return Ok((choice != 0).into());
            }
            Instruction::Load(_, access) => {
                let address = self.evaluate(thread, access.address)?;
                let loaded = self.memory.load(address, access, choice)?;
                if let Some((name, value)) = self.describe(address, access, loaded) {
                    self.observe(thread, Effect::Read { name, value });
                }
                return Ok(loaded);
            }
            Instruction::Store(access, value) => {
                let (address, value) = (self.evaluate(thread, access.address)?, self.evaluate(thread, *value)?);
                self.memory.store(address, access, value)?;
                if let Some((name, value)) = self.describe(address, access, value) {
                    self.observe(thread, Effect::Write { name, value });
                }
            }
            Instruction::Reset { object, zeroed } => {
                let address = self.evaluate(thread, *object)?;
                self.memory.reset(address, *zeroed)?;
            }
            Instruction::Allocate { size, storage, zeroed, shape, .. } => {
                let size = self.evaluate(thread, *size)?.min(LARGEST_OBJECT);
                let address = self.memory.allocate(shape.clone(), size, *storage, *zeroed);
                if *storage == Storage::Stack {
                    self.frame(thread).stack_objects.push(address);
                }
                return Ok(address);
            }
            Instruction::Free(pointer) => {
                let address = self.evaluate(thread, *pointer)?;
                self.memory.free(address)?;
                self.observe(thread, Effect::Free(self.name_of(address, true)));
            }
            Instruction::ThreadLocal(_, original) => {
                let Some(Global::Static(object)) = self.program.global(split_address(*original).0) else {
                    unreachable!("only statics are thread-local")
                };
                let copies = &mut self.threads[thread - 1].thread_locals;
                return Ok(*copies.entry(*original).or_insert_with(|| self.memory.add_static(object)));
            }
            Instruction::Require(condition, undefined) => {
                self.check(thread, *condition, Stop::Undefined(*undefined))?
            }
            Instruction::Assume(condition) => self.check(thread, *condition, Stop::AssumptionFails)?,
            Instruction::Wait { until, .. } => self.check(thread, *until, Stop::Blocked)?,
            Instruction::Checkpoint(number) if choice != (*number).into() => return Err(Stop::BadChoice),
            Instruction::Checkpoint(_) => self.observe(thread, Effect::Checkpoint),
            Instruction::Call { .. } => unreachable!("a call completes when it returns"),
            _ => return self.synchronise(thread, instruction),
        }
        Ok(0)
    }

    fn synchronise(&mut self, thread: ThreadId, instruction: &Instruction) -> Result<i128, Stop> {
        match *instruction {
            Instruction::Spawn { function, argument, .. } => {
                let (function, argument) = (self.function(thread, function)?, self.evaluate(thread, argument)?);
                let child = self.start_thread(function, argument);
                self.observe(thread, Effect::Spawn(child));
                return Ok(child as i128);
            }
            Instruction::Join { thread: other, .. } => {
                let other = usize::try_from(self.evaluate(thread, other)?).unwrap_or(0);
                if !(1..=self.threads.len()).contains(&other) {
                    return Err(Stop::Unmodelled("a join of a thread that was never created".into()));
                }
                if self.is_running(other) {
                    return Err(Stop::Blocked);
                }
                self.observe(thread, Effect::Join(other));
                return Ok(self.threads[other - 1].result);
            }
            Instruction::CurrentThread(_) => return Ok(thread as i128),
            Instruction::Lock(mutex) => {
                let address = self.evaluate(thread, mutex)?;
                if self.memory.load(address, &owner_of(mutex), 0)? != 0 {
                    return Err(Stop::Blocked);
                }
                self.memory.store(address, &owner_of(mutex), thread as i128)?;
                self.observe(thread, Effect::Lock(self.name_of(address, true)));
            }
            Instruction::Unlock(mutex) => {
                let address = self.evaluate(thread, mutex)?;
                self.memory.store(address, &owner_of(mutex), 0)?;
                self.observe(thread, Effect::Unlock(self.name_of(address, true)));
            }
            Instruction::AtomicBegin => self.set_atomic_depth(thread, self.threads[thread - 1].atomic_depth + 1),
            Instruction::AtomicEnd => {
                self.set_atomic_depth(thread, self.threads[thread - 1].atomic_depth.saturating_sub(1))
            }
            _ => unreachable!("{instruction:?} does not synchronise"),
        }
        Ok(0)
    }

    fn set_atomic_depth(&mut self, thread: ThreadId, depth: u32) {
        self.threads[thread - 1].atomic_depth = depth;
        self.exclusive = (depth > 0).then_some(thread);
    }

    fn leave_block(&mut self, thread: ThreadId, exit: &Exit) -> Result<(), Stop> {
        let target = match exit {
            Exit::Jump(target) => *target,
            Exit::Branch(cases) => {
                let mut taken = None;
                for &(condition, target) in cases {
                    if self.evaluate(thread, condition)? != 0 {
                        taken = Some(target);
                        break;
                    }
                }
                taken.expect("one case of a branch holds")
            }
            Exit::Return(result) if self.threads[thread - 1].frames.len() > 1 => {
                let result = self.evaluate(thread, *result)?;
                self.pop_frame(thread);
                let caller = self.frame(thread);
                let call = &caller.function.blocks[caller.block].instructions[caller.position].0;
                self.complete(thread, call, result);
                return Ok(());
            }
            Exit::Return(result) | Exit::EndThread(result) => {
                self.threads[thread - 1].result = self.evaluate(thread, *result)?;
                while self.is_running(thread) {
                    self.pop_frame(thread);
                }
                self.set_atomic_depth(thread, 0);
                return Ok(());
            }
            Exit::EndProgram => return Err(Stop::Ended),
            Exit::Fail(failure) => return Err(Stop::Failed(*failure)),
            Exit::Unmodelled(what) => return Err(Stop::Unmodelled(what.clone())),
        };
        let frame = self.frame(thread);
        (frame.block, frame.position) = (target, 0);
        Ok(())
    }

    fn pop_frame(&mut self, thread: ThreadId) {
        let frame = self.threads[thread - 1].frames.pop().expect("the thread is running");
        frame.stack_objects.into_iter().for_each(|address| self.memory.end_life(address));
    }
}
