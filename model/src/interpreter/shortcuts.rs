//! Runs a thread by its compiled code, for as long as all that it uses is a known number and nobody observes it. That is
//! most of any run, and takes a fraction of the time.

use std::rc::Rc;

use super::commands::{Machine, Words};
use super::memory::Origin;
use super::thread::Thread;
use super::{DEEPEST_CALL, Footprint, Interpreter, ThreadId, Upcoming};
use crate::program::code::{Address, Command, Number};
use crate::program::{Instruction, Program};

/// How far a thread may still go.
pub struct Allowance {
    pub steps: usize,
    /// Jumps back, at least one. It stops right after the last.
    pub rounds: usize,
}

/// Says whether an access to a [shared](Interpreter::shared_origin) object may go ahead.
pub trait Gate {
    #[doc(hidden)]
    const TAKES_ONE_STEP: bool = false;

    fn admits(&mut self, access: Footprint, origin: Origin) -> bool;
}

/// Admits every access.
pub struct OpenGate;

impl Gate for OpenGate {
    #[inline(always)]
    fn admits(&mut self, _: Footprint, _: Origin) -> bool {
        true
    }
}

struct OneStep;

impl Gate for OneStep {
    const TAKES_ONE_STEP: bool = true;

    #[inline(always)]
    fn admits(&mut self, _: Footprint, _: Origin) -> bool {
        true
    }
}

impl<'p> Thread<'p> {
    #[inline(always)]
    fn words(&mut self) -> Words<'_, true> {
        let first = self.frame().first_slot;
        Words(&mut self.slots[first..])
    }

    /// Goes on in the innermost call, and gives the command that it stops before.
    #[inline(always)]
    fn hurry_in_call(&mut self, machine: &mut Machine<impl Gate>) -> &'p Command {
        let is_checked = self.has_values_elsewhere();
        let frame = self.frames.last_mut().expect("the thread is running");
        let (code, slots, mut next) =
            (frame.code, &mut self.slots[frame.first_slot..], frame.operation().first_command);
        match is_checked {
            true => machine.run(&code.commands, &mut next, Words::<true>(slots)),
            false => machine.run(&code.commands, &mut next, Words::<false>(slots)),
        };
        frame.next = code.owners[next] as usize;
        &code.commands[next]
    }

    #[inline(always)]
    fn enter(&mut self, program: &'p Program, callee: Address, arguments: &[Number]) -> Option<()> {
        let function = program.function_at(self.words().address(callee)?)?;
        let caller = self.frames.last().filter(|_| self.frames.len() < DEEPEST_CALL)?.first_slot;
        let called = self.push_frame(function);
        let (outer, inner) = self.slots[caller..].split_at_mut(called.first_slot - caller);
        for (parameter, &argument) in called.code.parameters.iter().zip(arguments) {
            let Some(word) = Words::<true>(outer).number(argument).and_then(|value| parameter.word(value)) else {
                self.pop_frame();
                return None;
            };
            inner[parameter.slot as usize] = word;
        }
        Some(())
    }

    #[inline(always)]
    fn leave(&mut self, result: Number) -> Option<()> {
        let (value, depth) = (self.words().number(result)?, self.frames.len().checked_sub(2)?);
        let caller = &mut self.frames[depth];
        if let Some(target) = &caller.operation().result {
            self.slots[caller.first_slot + target.slot as usize] = target.word(value)?;
        }
        caller.next += 1;
        self.pop_frame();
        Some(())
    }
}

impl<'p> Interpreter<'p> {
    /// Lets a running thread go on until its allowance or the gate stops it, or it stands before an instruction that has
    /// no shortcut. Each step that it takes has the value zero in a schedule. Nothing of it is observed.
    pub fn hurry(&mut self, thread: ThreadId, left: &mut Allowance, gate: &mut impl Gate) {
        self.hurry_to(thread, left, gate);
    }

    /// The same, where every access may go ahead.
    pub fn hurry_alone(&mut self, thread: ThreadId, left: &mut Allowance) {
        self.hurry_to(thread, left, &mut OpenGate);
    }

    /// The same. Unless the rounds are used up, it gives the command that it stops before, whose operands are ready.
    #[inline]
    fn hurry_to<G: Gate>(&mut self, thread: ThreadId, left: &mut Allowance, gate: &mut G) -> Option<&'p Command> {
        let own = Rc::make_mut(&mut self.threads[thread - 1]);
        own.summary.forget();
        let mut machine = Machine { thread, is_in_section: own.atomic_depth > 0, memory: &mut self.memory, left, gate };
        loop {
            let command = own.hurry_in_call(&mut machine);
            let progress = match *command {
                _ if machine.left.rounds == 0 || G::TAKES_ONE_STEP => return None,
                Command::Call { callee, ref arguments } => own.enter(self.program, callee, arguments),
                Command::Return(result) => own.leave(result),
                _ => None,
            };
            if progress.is_none() {
                return Some(command);
            }
        }
    }

    /// Runs as much as it can of what comes before a running thread's next step, but stops after a jump back. Tells
    /// whether it has made one.
    pub fn compute(&mut self, thread: ThreadId) -> bool {
        self.hurry_to(thread, &mut Allowance { steps: 0, rounds: 1 }, &mut OpenGate).is_none()
    }

    /// The same. It gives what comes then, if that is another round, a valid access or about a mutex.
    #[inline]
    pub(super) fn approach_quickly(&mut self, thread: ThreadId) -> Option<Upcoming> {
        let Some(command) = self.hurry_to(thread, &mut Allowance { steps: 0, rounds: 1 }, &mut OpenGate) else {
            return Some(Upcoming::Loop);
        };
        let own = Rc::get_mut(&mut self.threads[thread - 1])?;
        let (is_in_section, words) = (own.atomic_depth > 0, own.words());
        Some(match *command {
            Command::Load(_, ref reference) | Command::Store(ref reference, _) => {
                let access = words.footprint(reference, matches!(command, Command::Store(..)), is_in_section)?;
                self.memory.locate_known(access.address, access.scalar)?;
                Upcoming::Access(access)
            }
            Command::Lock(mutex) => Upcoming::Lock(words.address(mutex)?),
            Command::Unlock(mutex) => Upcoming::Unlock(words.address(mutex)?),
            _ => return None,
        })
    }

    /// Whether the thread stands before the lock of a mutex that is held.
    pub fn awaits_held_mutex(&self, thread: ThreadId) -> bool {
        let Some(&Instruction::Lock(mutex)) = self.frame(thread).instruction() else { return false };
        let address = self.thread(thread).evaluate(mutex).ok().and_then(|address| address.known());
        address.is_some_and(|address| self.owner_of(address).is_some())
    }

    /// Gives `Some` if the thread stood at a step, and has taken it.
    #[inline]
    pub(super) fn execute_quickly(&mut self, thread: ThreadId) -> Option<()> {
        let (mut left, next) = (Allowance { steps: 1, rounds: 1 }, self.frame(thread).next + 1);
        if self.frame(thread).operation().is_step {
            self.hurry_to(thread, &mut left, &mut OneStep);
        }
        // A jump to the next block has no command, and must not be passed with it.
        (left.steps == 0).then(|| self.frame_mut(thread).next = next)
    }
}
