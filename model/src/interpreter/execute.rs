//! What each instruction does.

use std::ops::Range;

use super::datum::{Datum, Oracle, Source, UNINITIALISED, holds};
use super::memory::Maker;
use super::object::{Deed, Kind, Object};
use super::{Attention, DEEPEST_CALL, Effect, Interpreter, Loss, Stop, ThreadId};
use crate::interval::Interval;
use crate::placement;
use crate::program::{Contents, Exit, Function, Instruction, Storage, Undefined};
use crate::scalar::{NULL_PAGE, POINTERS, Scalar, address_of, bytes_from, clamped_size, split_address};
use crate::shape::Part;
use crate::term::Term;

/// The sizes at which a term is looked at. A larger one has been, and the look takes time.
const GROWN: Range<u32> = 10..100;
const FEW_CASES: i128 = 8;

impl From<Undefined> for Stop {
    fn from(undefined: Undefined) -> Stop {
        Stop::Undefined(undefined)
    }
}

fn fixed(value: Datum, oracle: &mut dyn Oracle) -> Result<i128, Stop> {
    let too_many = || Stop::Unmodelled("an address or a thread that depends on an input with many values".into());
    let value = value.settled(oracle);
    value.known().or_else(|| oracle.fix(value.term())).ok_or_else(too_many)
}

/// A loop can grow a term for ever, though it has few values. Telling those apart lets states repeat.
fn kept_small(value: Datum, oracle: &mut dyn Oracle) -> Datum {
    let cases =
        |term: Term| term.vars().iter().fold(1, |cases: i128, input| cases.saturating_mul(input.range().count()));
    let grown = value.open().filter(|&term| GROWN.contains(&term.size()) && cases(term) <= FEW_CASES);
    grown.and_then(|term| oracle.fix(term)).map_or(value, Datum::Known)
}

impl<'p> Interpreter<'p> {
    #[inline]
    fn evaluate(&self, thread: ThreadId, term: Term) -> Result<Datum, Stop> {
        self.thread(thread).evaluate(term)
    }

    /// The address for an access of so many bytes. The invalid ones are told apart no further than is needed.
    #[inline]
    pub(super) fn address(
        &self,
        thread: ThreadId,
        term: Term,
        bytes: u8,
        oracle: &mut dyn Oracle,
    ) -> Result<i128, Stop> {
        match self.evaluate(thread, term)? {
            Datum::Known(address) => Ok(address),
            open => self.open_address(open.settled(oracle), bytes, oracle),
        }
    }

    fn open_address(&self, value: Datum, bytes: u8, oracle: &mut dyn Oracle) -> Result<i128, Stop> {
        let Datum::Open(address) = value else { return fixed(value, oracle) };
        let (parts, base) = address.linear();
        let pointer = parts.iter().filter_map(|part| part.1.as_var()).find(|input| input.range() == POINTERS);
        if let Some(pointer) = pointer {
            // Using an uninitialised pointer is a memory error. But it may hold any address, so it ends no other proof.
            let is_unset = pointer.role() == UNINITIALISED;
            return Err(match holds(address.within(NULL_PAGE), oracle) || (is_unset && self.program.tracks_blocks) {
                true => Undefined::InvalidAccess.into(),
                false if is_unset => Stop::Unmodelled("an access through a pointer that is never set".into()),
                false => Stop::Unmodelled("an access through a pointer that comes from outside the program".into()),
            });
        }
        let number = split_address(base).0;
        if let Some(object) = self.memory.get(number).filter(|_| address.range().count() < POINTERS.high) {
            let offset = address - address_of(number);
            if !holds(!offset.less_than(0) & (offset + i128::from(bytes)).at_most(object.size.term()), oracle) {
                return Err(Undefined::InvalidAccess.into());
            }
        }
        fixed(value, oracle)
    }

    pub(super) fn freed_address(&self, thread: ThreadId, block: Term, oracle: &mut dyn Oracle) -> Result<i128, Stop> {
        if !self.evaluate(thread, block)?.is_nonzero(oracle) {
            return Ok(0);
        }
        self.address(thread, block, 0, oracle).map_err(|stop| match stop {
            Stop::Undefined(_) => Undefined::InvalidFree.into(),
            other => other,
        })
    }

    fn function(&self, thread: ThreadId, address: Term, oracle: &mut dyn Oracle) -> Result<&'p Function, Stop> {
        Ok(self.program.function_at(self.address(thread, address, 0, oracle)?).ok_or(Undefined::InvalidCall)?)
    }

    fn deed(&self, thread: ThreadId) -> Deed {
        (thread, self.observations.as_ref().and_then(|_| self.users_spans(thread).next()))
    }

    fn maker(&self, thread: ThreadId, kind: Kind) -> Maker {
        let mut maker = Maker::default();
        let calls = self.thread(thread).frames.iter().rev().take(if kind == Kind::Stack { 1 } else { maker.len() });
        maker.iter_mut().zip(calls).for_each(|(place, frame)| *place = frame.identity());
        maker
    }

    /// Writes the register of the instruction that the thread stands at, and moves on.
    pub(super) fn complete(&mut self, thread: ThreadId, instruction: &Instruction, value: Datum) {
        if let Some(target) = instruction.target() {
            self.thread_mut(thread).set(target, value);
            if self.is_attentive(Attention::Effects)
                && !matches!(instruction, Instruction::Uninitialised(..) if value == Datum::ZERO)
            {
                self.observe_register(thread, target);
            }
        }
        self.frame_mut(thread).next += 1;
    }

    /// Runs one instruction or block exit.
    pub fn execute_next(&mut self, thread: ThreadId, oracle: &mut dyn Oracle) -> Result<(), Stop> {
        if !self.is_attentive(Attention::Effects) && self.execute_quickly(thread).is_some() {
            return Ok(());
        }
        self.execute_in_general(thread, oracle)
    }

    #[inline(never)]
    fn execute_in_general(&mut self, thread: ThreadId, oracle: &mut dyn Oracle) -> Result<(), Stop> {
        let seeks_loss = self.program.tracks_blocks && self.is_attentive(Attention::Losses) && self.loss.is_none();
        let calls = seeks_loss.then(|| self.call_stack(thread));
        self.noting_layout(thread, oracle, |this, oracle| this.execute_unwatched(thread, oracle))?;
        if let Some(calls) = calls {
            self.loss = self.lost_block().map(|block| Box::new(Loss { thread, calls, block }));
        }
        Ok(())
    }

    fn execute_unwatched(&mut self, thread: ThreadId, oracle: &mut dyn Oracle) -> Result<(), Stop> {
        let frame = self.frame(thread);
        let Some(instruction) = frame.instruction() else { return self.leave_block(thread, frame.exit(), oracle) };
        if let Instruction::Call { callee, arguments, .. } = instruction {
            let function = self.function(thread, *callee, oracle)?;
            let arguments: Vec<_> =
                arguments.iter().map(|&term| self.evaluate(thread, term)).collect::<Result<_, _>>()?;
            self.observe_call(thread, function, arguments.first().copied());
            if self.thread(thread).frames.len() >= DEEPEST_CALL {
                return Err(Stop::Unmodelled(format!("calls nested more than {DEEPEST_CALL} deep")));
            }
            self.thread_mut(thread).call(function, &arguments);
        } else {
            let mut result = self.execute(thread, instruction, oracle)?;
            if result.open().is_some() {
                result = kept_small(self.memory.simplified(result, oracle), oracle);
            }
            self.complete(thread, instruction, result);
        }
        Ok(())
    }

    /// Gives the value for the instruction's register.
    fn execute(&mut self, thread: ThreadId, instruction: &Instruction, oracle: &mut dyn Oracle) -> Result<Datum, Stop> {
        let (source, range) = match *instruction {
            Instruction::Assign(_, term) => return self.evaluate(thread, term),
            Instruction::Require(condition, _)
            | Instruction::Assume(condition)
            | Instruction::Wait { until: condition, .. } => {
                return match instruction {
                    _ if self.evaluate(thread, condition)?.is_nonzero(oracle) => Ok(Datum::ZERO),
                    Instruction::Require(_, undefined) => Err(Stop::Undefined(*undefined)),
                    Instruction::Assume(_) => Err(Stop::AssumptionFails),
                    _ => Err(Stop::Blocked),
                };
            }
            Instruction::Expose(_, pointer) => return self.memory.expose(self.evaluate(thread, pointer)?),
            Instruction::Restore(_, number) => return Ok(self.memory.restore(self.evaluate(thread, number)?, oracle)),
            Instruction::Order(a, b) => {
                let pointers = [self.evaluate(thread, a)?, self.evaluate(thread, b)?];
                if let [Some(a), Some(b)] = pointers.map(|pointer| self.memory.pointee(pointer))
                    && a != b
                {
                    oracle.depend_on_layout();
                }
                return Ok(Datum::ZERO);
            }
            Instruction::Fence(order) => {
                self.pass_fence(thread, order);
                return Ok(Datum::ZERO);
            }
            Instruction::Handle(_, number) => {
                let number = fixed(self.evaluate(thread, number)?, oracle)?;
                return Ok((placement::handle_displacement(number as usize, self.program.pointer) + number).into());
            }
            Instruction::Input(_, range) => (Source::Input, range),
            Instruction::Uninitialised(_, range) => (Source::Uninitialised, range),
            Instruction::Spurious(_) => (Source::Spurious, Interval::BOOL),
            Instruction::Checkpoint(number) => (Source::Checkpoint, Interval::point(number.into())),
            _ => return self.use_memory(thread, instruction, oracle),
        };
        let value = oracle.choose(source, range).ok_or(Stop::BadChoice)?;
        match (source, value) {
            (Source::Input, Datum::Known(value)) => self.observe_for_outline(thread, Effect::Input(value)),
            (Source::Spurious, Datum::Known(1)) => self.observe(thread, |_| Effect::Spurious),
            (Source::Checkpoint, _) => self.observe(thread, |_| Effect::Checkpoint),
            _ => {}
        }
        Ok(value)
    }

    fn use_memory(
        &mut self,
        thread: ThreadId,
        instruction: &Instruction,
        oracle: &mut dyn Oracle,
    ) -> Result<Datum, Stop> {
        match *instruction {
            Instruction::Load(_, access) => {
                let address = self.address(thread, access.address, access.scalar.bytes(), oracle)?;
                let value = self.memory.load(address, access.scalar, oracle)?;
                self.observe_access(thread, address, access.scalar, value, false);
                return Ok(value);
            }
            Instruction::Store(access, value) => {
                let address = self.address(thread, access.address, access.scalar.bytes(), oracle)?;
                let value = self.evaluate(thread, value)?;
                self.memory.store(address, access.scalar, value, oracle)?;
                self.observe_access(thread, address, access.scalar, value, true);
            }
            Instruction::Reset { object, zeroed } => {
                let contents = if zeroed { Contents::Zero } else { Contents::Any };
                self.memory.reset(self.address(thread, object, 0, oracle)?, contents, oracle)?;
            }
            Instruction::Sweep { target, bytes, size, .. } => return self.sweep(thread, (target, bytes, size), oracle),
            Instruction::Allocate { size, storage, contents, ref shape, .. } => {
                let size = clamped_size(self.evaluate(thread, size)?.settled(oracle).term());
                let kind = match storage {
                    Storage::Stack => Kind::Stack,
                    Storage::Heap => Kind::Heap,
                    Storage::Lasting => Kind::Static,
                };
                let typed = if kind == Kind::Heap { self.typed_shape(thread, shape, size) } else { None };
                let shape = typed.map_or_else(|| shape.clone(), Into::into);
                let mut object = Object::new(shape, kind, size.into(), contents);
                object.site = self.site_of_new(thread, kind);
                let address = self.memory.add(object, self.deed(thread), self.maker(thread, kind));
                if storage == Storage::Stack {
                    self.thread_mut(thread).stack_objects.push(address);
                }
                return Ok(Datum::Known(address));
            }
            Instruction::Measure(_, block) => {
                let (number, offset) = split_address(self.freed_address(thread, block, oracle)?);
                let size = self.memory.get(number).map_or(Datum::ZERO, |object| object.size).term();
                return Ok(bytes_from(offset.into(), size).into());
            }
            Instruction::Free(block) => {
                let address = self.freed_address(thread, block, oracle)?;
                self.memory.free(address, self.deed(thread))?;
                if address != 0 {
                    self.observe(thread, |this| Effect::Free(this.name_of(address, Part::Outermost)));
                }
            }
            Instruction::EndLife(object) => {
                let address = self.address(thread, object, 0, oracle)?;
                self.thread_mut(thread).stack_objects.retain(|&other| other != address);
                self.memory.end_life(address, self.deed(thread));
            }
            Instruction::InUse { start, size, .. } => {
                let (number, first) = split_address(self.address(thread, start, 0, oracle)?);
                let size = self.evaluate(thread, size)?.term();
                let offsets = self.memory.get(number).into_iter().flat_map(Object::in_use).filter(|&at| at >= first);
                return Ok(Term::any(offsets.map(|at| !size.at_most(at - first))).into());
            }
            Instruction::ThreadLocal(_, original) => return Ok(Datum::Known(self.thread_local(thread, original))),
            _ => return self.synchronise(thread, instruction, oracle),
        }
        Ok(Datum::ZERO)
    }

    /// The thread that a handle stands for.
    pub(super) fn other_thread(
        &self,
        thread: ThreadId,
        handle: Term,
        oracle: &mut dyn Oracle,
    ) -> Result<ThreadId, Stop> {
        let handle = self.evaluate(thread, handle)?.in_own_layout();
        let threads = Interval::new(1, self.threads.len() as i128);
        if !holds(handle.term().within(threads), oracle) {
            return Err(Stop::Unmodelled("a handle of a thread that was never created".into()));
        }
        Ok(self.bearer_of(fixed(handle, oracle)? as ThreadId))
    }

    fn synchronise(
        &mut self,
        thread: ThreadId,
        instruction: &Instruction,
        oracle: &mut dyn Oracle,
    ) -> Result<Datum, Stop> {
        match *instruction {
            Instruction::Spawn { function, argument, .. } => {
                let (function, argument) = (self.function(thread, function, oracle)?, self.evaluate(thread, argument)?);
                self.memory.share(argument);
                let child = self.start_thread(function, argument);
                self.observe_for_outline(thread, Effect::Spawn(child));
                return Ok(Datum::Known(child as i128));
            }
            Instruction::Join { thread: handle, .. } => {
                let other = self.other_thread(thread, handle, oracle)?;
                if other == thread {
                    return Err(Stop::Unmodelled("a join of the thread itself".into()));
                }
                if self.is_running(other) {
                    return Err(Stop::Blocked);
                }
                self.observe(thread, |_| Effect::Join(other));
                self.joined_count += usize::from(!self.is_joined(other));
                let other = self.thread_mut(other);
                other.is_joined = true;
                return Ok(std::mem::replace(&mut other.result, Datum::ZERO));
            }
            Instruction::Detach(handle) => {
                if let Ok(other) = self.other_thread(thread, handle, oracle) {
                    self.thread_mut(other).is_detached = true;
                }
            }
            Instruction::CurrentThread(_) => {
                self.thread_mut(thread).knows_itself = true;
                return Ok(Datum::Known(thread as i128));
            }
            Instruction::Lock(mutex) => {
                let address = self.address(thread, mutex, 0, oracle)?;
                if self.memory.load(address, Scalar::OWNER, oracle)? != Datum::ZERO {
                    return Err(Stop::Blocked);
                }
                self.memory.store(address, Scalar::OWNER, Datum::Known(thread as i128), oracle)?;
                self.observe_at(thread, address, Part::Library, Effect::Lock);
            }
            Instruction::Unlock(mutex) => {
                let address = self.address(thread, mutex, 0, oracle)?;
                self.memory.store(address, Scalar::OWNER, Datum::ZERO, oracle)?;
                self.observe_at(thread, address, Part::Library, Effect::Unlock);
            }
            Instruction::AtomicBegin => self.set_atomic_depth(thread, self.thread(thread).atomic_depth + 1),
            Instruction::AtomicEnd => self.set_atomic_depth(thread, self.thread(thread).atomic_depth.saturating_sub(1)),
            _ => unreachable!("{instruction:?} does not synchronise"),
        }
        Ok(Datum::ZERO)
    }

    fn set_atomic_depth(&mut self, thread: ThreadId, depth: u32) {
        self.thread_mut(thread).atomic_depth = depth;
        self.exclusive = (depth > 0).then_some(thread);
    }

    fn leave_block(&mut self, thread: ThreadId, exit: &Exit, oracle: &mut dyn Oracle) -> Result<(), Stop> {
        let target = match exit {
            Exit::Jump(target) => *target,
            Exit::Branch(cases) => {
                let (last, others) = cases.split_last().expect("a branch has cases");
                let mut taken = last.1;
                for &(condition, target) in others {
                    if self.evaluate(thread, condition)?.is_nonzero(oracle) {
                        taken = target;
                        break;
                    }
                }
                taken
            }
            Exit::Return(result) => {
                return self.evaluate(thread, *result).map(|result| self.leave_call(thread, result));
            }
            Exit::EndThread(result) => {
                return self.evaluate(thread, *result).map(|result| self.end_thread(thread, result));
            }
            Exit::EndProgram => return Err(Stop::Ended),
            Exit::Fail(failure) => return Err(Stop::Failed(*failure)),
            Exit::Unmodelled(what) => return Err(Stop::Unmodelled(what.clone())),
        };
        self.frame_mut(thread).jump(target);
        Ok(())
    }

    fn leave_call(&mut self, thread: ThreadId, result: Datum) {
        let own = self.thread(thread);
        let epilogue = self.program.thread_end.and_then(|address| self.program.function_at(address));
        match (own.frames.len(), epilogue.filter(|_| !own.is_ending)) {
            (1, None) => self.end_thread(thread, result),
            (1, Some(epilogue)) => {
                self.pop_frame(thread);
                let own = self.thread_mut(thread);
                own.call(epilogue, &[result]);
                own.is_ending = true;
            }
            _ => {
                self.pop_frame(thread);
                let call = self.frame(thread).instruction().expect("a caller stands at its call");
                self.complete(thread, call, result);
            }
        }
    }

    fn end_thread(&mut self, thread: ThreadId, result: Datum) {
        let deed = self.deed(thread);
        while self.is_running(thread) {
            self.pop_frame(thread);
        }
        self.set_atomic_depth(thread, 0);
        let own = self.thread_mut(thread);
        own.result = result;
        std::mem::take(&mut own.thread_locals).into_iter().for_each(|pair| self.memory.end_life(pair.1, deed));
    }

    fn pop_frame(&mut self, thread: ThreadId) {
        let deed = self.deed(thread);
        let own = self.thread_mut(thread);
        let objects = own.stack_objects.split_off(own.frame().first_object);
        own.pop_frame();
        for address in objects {
            self.memory.end_life(address, deed);
        }
    }
}
