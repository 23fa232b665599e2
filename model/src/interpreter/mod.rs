//! Runs a [`Program`] one step at a time. This defines the semantics: a counterexample counts only once it has run here.

mod execute;
mod memory;

use std::hash::{DefaultHasher, Hash, Hasher};

use rustc_hash::FxHashMap;

use crate::program::{BlockId, Exit, Failure, Function, Global, Instruction, Program, Undefined};
use crate::source::Span;
use memory::Memory;

/// Threads count from 1, in the order of their creation.
pub type ThreadId = usize;

/// How many instructions a thread may run between two steps, and how deep it may call.
const FUEL: usize = 10_000_000;
const DEEPEST_CALL: usize = 100_000;

/// Why a step could not be taken, or why none can follow it.
#[derive(Clone, PartialEq, Eq, Debug)]
pub enum Stop {
    Failed(Failure),
    Ended,
    /// The thread waits for another, or another is in an atomic section.
    Blocked,
    AssumptionFails,
    Undefined(Undefined),
    Unmodelled(String),
    /// The thread does not exist or has ended, or the input is out of range.
    BadChoice,
}

/// One entry of a schedule: the thread that takes the next step, and the value that it reads if it is free to choose.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub struct Choice {
    pub thread: ThreadId,
    pub value: i128,
}

/// A load or store that a thread is about to make.
#[derive(Clone, Debug)]
pub struct PendingAccess {
    pub bytes: std::ops::Range<i128>,
    pub is_write: bool,
    pub is_atomic: bool,
    pub name: String,
}

impl PendingAccess {
    pub fn races_with(&self, other: &PendingAccess) -> bool {
        let overlaps = self.bytes.start.max(other.bytes.start) < self.bytes.end.min(other.bytes.end);
        overlaps && (self.is_write || other.is_write) && !(self.is_atomic && other.is_atomic)
    }
}

/// Something that a thread did, for the report.
#[derive(Clone, PartialEq, Eq, Debug)]
pub enum Effect {
    Read { name: String, value: String },
    Write { name: String, value: String },
    Input(i128),
    Spurious,
    Checkpoint,
    Lock(String),
    Unlock(String),
    Spawn(ThreadId),
    Join(ThreadId),
    Free(String),
}

#[derive(Clone, Debug)]
pub struct Observation {
    pub thread: ThreadId,
    /// In the user's own source.
    pub span: Span,
    pub effect: Effect,
}

#[derive(Clone)]
struct Frame<'p> {
    function: &'p Function,
    block: BlockId,
    position: usize,
    registers: Vec<i128>,
    stack_objects: Vec<i128>,
}

#[derive(Clone)]
struct Thread<'p> {
    name: &'p str,
    /// Empty once the thread has ended.
    frames: Vec<Frame<'p>>,
    result: i128,
    atomic_depth: u32,
    thread_locals: FxHashMap<i128, i128>,
}

#[derive(Clone)]
pub struct Interpreter<'p> {
    program: &'p Program,
    memory: Memory,
    threads: Vec<Thread<'p>>,
    /// The thread that is in an atomic section.
    exclusive: Option<ThreadId>,
    observations: Vec<Observation>,
}

impl<'p> Frame<'p> {
    fn new(function: &'p Function, arguments: &[i128]) -> Frame<'p> {
        let mut registers = vec![0; function.registers.len()];
        for (parameter, &argument) in function.parameters.iter().zip(arguments) {
            let range = parameter.range();
            registers[parameter.index()] = if range.is_finite() { range.wrap(argument) } else { argument };
        }
        Frame { function, block: 0, position: 0, registers, stack_objects: Vec::new() }
    }

    /// `None` at the exit of the block.
    fn instruction(&self) -> Option<&'p Instruction> {
        self.function.blocks[self.block].instructions.get(self.position).map(|instruction| &instruction.0)
    }

    fn span(&self) -> Span {
        let block = &self.function.blocks[self.block];
        block.instructions.get(self.position).map_or(block.exit.1, |instruction| instruction.1)
    }
}

impl<'p> Interpreter<'p> {
    pub fn new(program: &'p Program) -> Interpreter<'p> {
        let mut memory = Memory::new();
        for global in &program.globals {
            match global {
                Global::Function(function) => memory.add_inaccessible(&function.name),
                Global::Static(object) => drop(memory.add_static(object)),
            }
        }
        let mut interpreter =
            Interpreter { program, memory, threads: Vec::new(), exclusive: None, observations: Vec::new() };
        interpreter.start_thread(program.function_at(program.entry).expect("the entry is a function"), 0);
        interpreter
    }

    fn start_thread(&mut self, function: &'p Function, argument: i128) -> ThreadId {
        let frames = vec![Frame::new(function, &[argument])];
        self.threads.push(Thread {
            name: &function.name,
            frames,
            result: 0,
            atomic_depth: 0,
            thread_locals: FxHashMap::default(),
        });
        self.threads.len()
    }

    /// Runs `thread` up to and including its next step: see [`crate::program::Instruction::is_step`]. The end of a
    /// thread or of the program is a step too. `value` is the input, or the contents of uninitialised memory, if the
    /// step reads either. A step that stops has no effect.
    pub fn step(&mut self, Choice { thread, value }: Choice) -> Result<(), Stop> {
        if !self.is_running(thread) {
            return Err(Stop::BadChoice);
        }
        if self.exclusive.is_some_and(|owner| owner != thread) {
            return Err(Stop::Blocked);
        }
        self.approach_step(thread)?;
        self.execute_next(thread, value)
    }

    /// Runs what comes before the thread's next step. No other thread can tell.
    pub fn approach_step(&mut self, thread: ThreadId) -> Result<(), Stop> {
        for _ in 0..FUEL {
            let frames = &self.threads[thread - 1].frames;
            let frame = frames.last().ok_or(Stop::BadChoice)?;
            let is_step = match (frame.instruction(), &frame.function.blocks[frame.block].exit.0) {
                (Some(instruction), _) => instruction.is_step(),
                (None, Exit::Jump(_) | Exit::Branch(_)) => false,
                (None, Exit::Return(_)) => frames.len() == 1,
                (None, _) => true,
            };
            if is_step {
                return Ok(());
            }
            self.execute_next(thread, 0)?;
        }
        Err(Stop::Unmodelled("a loop that runs too long without a step".into()))
    }

    /// The thread's next step, if that is a valid load or store.
    pub fn pending_access(&mut self, thread: ThreadId) -> Option<PendingAccess> {
        self.approach_step(thread).ok()?;
        let instruction = self.frame(thread).instruction()?;
        let (Instruction::Load(_, access) | Instruction::Store(access, _)) = instruction else { return None };
        let address = self.evaluate(thread, access.address).ok()?;
        self.memory.is_valid(address, access).then(|| PendingAccess {
            bytes: address..address + i128::from(access.scalar.bytes()),
            is_write: matches!(instruction, Instruction::Store(..)),
            is_atomic: access.is_atomic || self.threads[thread - 1].atomic_depth > 0,
            name: self.name_of(address, false),
        })
    }

    /// The number of the checkpoint that is the thread's next step, if it is one.
    pub fn pending_checkpoint(&mut self, thread: ThreadId) -> Option<i128> {
        self.approach_step(thread).ok()?;
        if let Instruction::Checkpoint(number) = self.frame(thread).instruction()? {
            Some((*number).into())
        } else {
            None
        }
    }

    pub fn is_in_atomic_section(&self) -> bool {
        self.exclusive.is_some()
    }

    /// Whether the thread waits in a synchronisation call. An atomic section waits as a whole.
    pub fn is_blocked(&self, thread: ThreadId) -> bool {
        let mut trial = self.clone();
        for _ in 0..FUEL {
            match trial.step(Choice { thread, value: 0 }) {
                Ok(()) if trial.exclusive.is_some() => {}
                result => return result == Err(Stop::Blocked),
            }
        }
        false
    }

    pub fn is_deadlocked(&self) -> bool {
        let mut running = (1..=self.threads.len()).filter(|&thread| self.is_running(thread)).peekable();
        self.exclusive.is_none() && running.peek().is_some() && running.all(|thread| self.is_blocked(thread))
    }

    /// The same for equal states, and almost surely different for others.
    pub fn fingerprint(&self) -> u64 {
        let mut hasher = DefaultHasher::new();
        for Thread { frames, result, atomic_depth, .. } in &self.threads {
            (frames.len(), result, atomic_depth).hash(&mut hasher);
            for Frame { function, block, position, registers, stack_objects } in frames {
                (std::ptr::from_ref(*function), block, position, registers, stack_objects).hash(&mut hasher);
            }
        }
        self.memory.hash(&mut hasher);
        hasher.finish()
    }

    pub fn thread_count(&self) -> usize {
        self.threads.len()
    }

    pub fn is_running(&self, thread: ThreadId) -> bool {
        thread.checked_sub(1).and_then(|index| self.threads.get(index)).is_some_and(|thread| !thread.frames.is_empty())
    }

    /// The function that the thread started in.
    pub fn thread_name(&self, thread: ThreadId) -> &'p str {
        self.threads[thread - 1].name
    }

    /// Where a running thread stands in the user's source, and then the calls that led there.
    pub fn call_stack(&self, thread: ThreadId) -> Vec<Span> {
        let spans = self.threads[thread - 1].frames.iter().rev().map(Frame::span);
        spans.filter(|&span| self.program.files.is_users(span)).collect()
    }

    pub fn observations(&self) -> &[Observation] {
        &self.observations
    }
}
