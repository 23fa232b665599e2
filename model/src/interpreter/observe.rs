//! What a run did and where it stands, in the terms of the user's source. Only reports ask.

use super::datum::{Datum, Given};
use super::object::Kind;
use super::thread::Frame;
use super::{Attention, FUEL, Interpreter, ThreadId};
use crate::library::{Role, role_of};
use crate::program::{BlockId, Exit, Function, Instruction, MONITOR};
use crate::scalar::{POINTERS, Scalar, address_of, split_address};
use crate::shape::{Part, Shape};
use crate::source::Span;
use crate::term::{Term, Var};

/// The models whose accesses and choices are bookkeeping, such as the mark in an object's first word.
const BOOKKEEPERS: [&str; 5] = ["objects.c", "condition.c", "spinlock.c", "last_thread.c", READ_WRITE_LOCKS];
/// This model keeps mutexes inside its lock, and the one at this byte belongs to a writer that only waits.
const READ_WRITE_LOCKS: &str = "rwlock.c";
const WAITING_WRITER: i128 = 2;
/// An outline has only the inputs among so many observations, since a run may have one in each round.
const MOST_OUTLINED: usize = 64;

/// Something that a thread did.
#[derive(Clone, PartialEq, Eq, Debug)]
pub enum Effect {
    Read {
        name: String,
        value: String,
    },
    Write {
        name: String,
        value: String,
    },
    Input(i128),
    Spurious,
    Checkpoint,
    Lock(String),
    Unlock(String),
    Spawn(ThreadId),
    Join(ThreadId),
    Free(String),
    /// Of a library function by the user's code, with a pointer to this object, or the handle of this thread, first.
    Call {
        function: String,
        object: String,
    },
    /// One of [`crate::program::Program::notes`].
    Note(String),
}

#[derive(Clone, Debug)]
pub struct Observation {
    pub thread: ThreadId,
    /// Where the thread stood in the user's own source.
    pub span: Span,
    pub effect: Effect,
    /// If the effect is about heap data, what that line calls it. The effect's own name tells which block it is.
    pub path: Option<String>,
}

/// The moment when the last pointer to a heap block went.
#[derive(Clone)]
pub struct Loss {
    pub thread: ThreadId,
    pub calls: Vec<Span>,
    pub block: i128,
}

/// What a blocked thread waits for.
pub enum Awaited {
    Mutex {
        name: String,
        owner: ThreadId,
    },
    /// A read-write lock that keeps new readers out, since this thread waits to write.
    Queue {
        name: String,
        writer: ThreadId,
    },
    Thread(ThreadId),
    /// In this library function, which was given this object.
    Other {
        function: String,
        object: String,
    },
}

/// What is known of the object that an address lies in or next to.
pub struct Whereabouts {
    pub name: String,
    pub offset: i128,
    pub size: i128,
    pub is_heap: bool,
    pub is_literal: bool,
    pub made: Option<Span>,
    /// The thread that freed it or left its scope, and where.
    pub ended: Option<(ThreadId, Option<Span>)>,
}

/// What a running thread is about to execute.
#[derive(Clone, Copy)]
pub struct Position<'p> {
    pub function: &'p Function,
    /// How many calls it is in.
    pub depth: usize,
    pub block: BlockId,
    /// `None` at the exit of a block.
    pub instruction: Option<&'p Instruction>,
    pub exit: &'p Exit,
    pub span: Span,
}

/// Each lock of the program's own is aligned like an `int`.
fn is_of_waiting_writer(mutex: i128) -> bool {
    mutex % 4 == WAITING_WRITER
}

impl<'p> Interpreter<'p> {
    #[inline]
    pub fn position(&self, thread: ThreadId) -> Option<Position<'p>> {
        let frames = &self.thread(thread).frames;
        let frame = frames.last()?;
        let (instruction, exit) = (frame.instruction(), frame.exit());
        Some(Position {
            function: frame.function,
            depth: frames.len(),
            block: frame.block(),
            instruction,
            exit,
            span: frame.span(),
        })
    }

    /// The value of a term over the registers of the thread's innermost call.
    #[inline]
    pub fn value_of(&self, thread: ThreadId, term: Term) -> Option<i128> {
        Some(self.thread(thread)).filter(|own| !own.frames.is_empty())?.evaluate(term).ok()?.in_own_layout().known()
    }

    pub fn observations(&self) -> &[Observation] {
        self.observations.as_deref().unwrap_or_default()
    }

    /// The first, if the program tracks blocks.
    pub fn loss(&self) -> Option<&Loss> {
        self.loss.as_deref()
    }

    pub(super) fn observe(&mut self, thread: ThreadId, effect: impl FnOnce(&Self) -> Effect) {
        if self.is_attentive(Attention::Effects) {
            self.add_observation(thread, None, effect);
        }
    }

    /// For an effect on what lies at this address, which is handed its name.
    pub(super) fn observe_at(
        &mut self,
        thread: ThreadId,
        address: i128,
        part: Part,
        effect: impl FnOnce(String) -> Effect,
    ) {
        if self.is_attentive(Attention::Effects) {
            let path = self.heap_path(thread, address, part);
            self.add_observation(thread, path, |this| effect(this.name_of(address, part)));
        }
    }

    pub(super) fn observe_for_outline(&mut self, thread: ThreadId, effect: Effect) {
        let is_early = self.observations().len() < MOST_OUTLINED && self.thread_count() == 1;
        if is_early || matches!(effect, Effect::Spawn(_)) || self.is_attentive(Attention::Effects) {
            self.add_observation(thread, None, |_| effect);
        }
    }

    fn add_observation(&mut self, thread: ThreadId, path: Option<String>, effect: impl FnOnce(&Self) -> Effect) {
        let span = self.observations.as_ref().and_then(|_| self.users_spans(thread).next());
        let observation = span.and_then(|span| {
            let effect = match effect(self) {
                effect if self.is_bookkeeping(thread, &effect) => return None,
                effect if !self.frame(thread).function.name.starts_with(MONITOR) => effect,
                Effect::Write { name, value } if name.strip_prefix(MONITOR) == Some("note") => {
                    Effect::Note(self.program.notes.get(value.parse::<usize>().ok()?)?.clone())
                }
                _ => return None,
            };
            Some(Observation { thread, span, effect, path })
        });
        if let Some(observations) = &mut self.observations {
            observations.extend(observation);
        }
    }

    fn is_bookkeeping(&self, thread: ThreadId, effect: &Effect) -> bool {
        let span = self.frame(thread).span();
        let is_in =
            |model: &str| !self.program.files.is_users(span) && self.program.files.locate(span).file.contains(model);
        match effect {
            Effect::Read { .. } | Effect::Write { .. } | Effect::Input(_) => BOOKKEEPERS.into_iter().any(is_in),
            Effect::Lock(_) | Effect::Unlock(_) => is_in(READ_WRITE_LOCKS),
            _ => false,
        }
    }

    pub(super) fn observe_access(
        &mut self,
        thread: ThreadId,
        address: i128,
        scalar: Scalar,
        value: Datum,
        is_write: bool,
    ) {
        if self.is_attentive(Attention::Effects) && !scalar.is_ghost() {
            let value = value.in_own_layout();
            let pointer = value.known().filter(|_| !is_write && scalar.range() == POINTERS);
            let spelling = self.shape_at(address).zip(value.known());
            let spelling = spelling.and_then(|(shape, value)| shape.layout.spelling(split_address(address).1, value));
            let value = spelling.unwrap_or_else(|| self.show(value, scalar.range() == POINTERS));
            let effect = |name| if is_write { Effect::Write { name, value } } else { Effect::Read { name, value } };
            self.observe_at(thread, address, Part::Innermost, effect);
            if let Some(pointer) = pointer {
                self.note_loaded_pointer(thread, pointer, &self.path_of(thread, address, Part::Innermost));
            }
        }
    }

    pub(super) fn observe_call(&mut self, thread: ThreadId, callee: &Function, first: Option<Datum>) {
        if self.is_attentive(Attention::Effects)
            && let Some(Datum::Known(address)) = first.map(Datum::in_own_layout)
            && self.program.files.is_users(self.frame(thread).span())
            && !self.program.files.is_users(callee.blocks[1].exit.1)
        {
            let call = |object| Effect::Call { function: callee.name.clone(), object };
            match usize::try_from(address) {
                Ok(other @ 1..)
                    if role_of(&callee.name) == Some(Role::DetachesThread) && other <= self.thread_count() =>
                {
                    self.observe(thread, |this| call(format!("{}#{other}", this.thread_name(other))))
                }
                _ if self.shape_at(address).is_some() => self.observe_at(thread, address, Part::Library, call),
                _ => {}
            }
        }
    }

    pub(super) fn observe_register(&mut self, thread: ThreadId, register: Var) {
        let frame = self.frame(thread);
        if let Some(name) = &frame.function.registers[register.index()]
            && self.program.files.is_users(frame.span())
        {
            let (value, layout) =
                (self.thread(thread).get(register).in_own_layout(), frame.function.layouts.get(&register));
            let spelling = layout.zip(value.known()).and_then(|(layout, value)| layout.spelling(0, value));
            let value = spelling.unwrap_or_else(|| self.show(value, register.range() == POINTERS));
            self.observe(thread, |_| Effect::Write { name: name.clone(), value });
        }
    }

    fn shape_at(&self, address: i128) -> Option<Shape> {
        let Some(object) = self.memory.get(split_address(address).0) else {
            return self.program.function_at(address).map(|function| Shape::plain(&function.name));
        };
        let name = &object.shape.name;
        let name = if object.kind == Kind::Heap { format!("{name}#{}", object.serial) } else { name.clone() };
        Some(Shape { name, ..(*object.shape).clone() })
    }

    /// For a new heap block. If its line gives it no type, as in a wrapper of `malloc`, a caller's that fits does.
    pub(super) fn typed_shape(&self, thread: ThreadId, untyped: &Shape, size: Term) -> Option<Shape> {
        let size = self.observations.as_ref().and(size.as_constant())?;
        self.users_spans(thread).enumerate().find_map(|(depth, span)| {
            let ty = self.program.block_types.get(&(span.file, span.line))?;
            (depth == 0 || size % ty.size == 0).then(|| ty.shape(&untyped.name, size))
        })
    }

    /// The name of each, and where it was allocated.
    pub fn heap_blocks(&self) -> impl Iterator<Item = (String, Span)> {
        self.objects()
            .filter(|(_, object)| object.kind == Kind::Heap)
            .filter_map(|(number, object)| Some((self.shape_at(address_of(number))?.name, object.made.1?)))
    }

    /// The C name of what lies at an address: see [`Shape::part_name`].
    pub fn name_of(&self, address: i128, part: Part) -> String {
        let name = self.shape_at(address).map(|shape| shape.part_name(split_address(address).1, part));
        name.unwrap_or_else(|| address.to_string())
    }

    fn show(&self, value: Datum, is_pointer: bool) -> String {
        match value {
            Datum::Known(0) if is_pointer => "NULL".into(),
            Datum::Known(address) if is_pointer && self.shape_at(address).is_some() => {
                format!("&{}", self.name_of(address, Part::Outermost))
            }
            Datum::Known(value) => value.to_string(),
            Datum::Open(_) => "?".into(),
        }
    }

    /// The function that the thread started in.
    pub fn thread_name(&self, thread: ThreadId) -> &'p str {
        &self.thread(thread).start.name
    }

    pub fn users_spans(&self, thread: ThreadId) -> impl Iterator<Item = Span> + '_ {
        self.thread(thread).frames.iter().rev().map(Frame::span).filter(|&span| self.program.files.is_users(span))
    }

    /// Where a running thread stands in the user's source, and then the calls that led there.
    pub fn call_stack(&self, thread: ThreadId) -> Vec<Span> {
        self.users_spans(thread).collect()
    }

    /// The names of the mutexes that the thread holds.
    pub fn mutexes_of(&self, thread: ThreadId) -> Vec<String> {
        let held = self
            .objects()
            .flat_map(|(number, object)| object.mutexes_of(thread).map(move |at| address_of(number) + at));
        held.filter(|&address| !is_of_waiting_writer(address))
            .map(|at| self.path_of(thread, at, Part::Library))
            .collect()
    }

    pub fn awaited(&self, thread: ThreadId) -> Option<Awaited> {
        let blocked = self.blocked(thread, FUEL)?;
        Some(match *blocked.frame(thread).instruction()? {
            Instruction::Lock(_) => {
                let mutex = blocked.pending_address(thread)?;
                let (name, owner) = (self.path_of(thread, mutex, Part::Library), blocked.owner_of(mutex)?);
                if is_of_waiting_writer(mutex) {
                    Awaited::Queue { name, writer: owner }
                } else {
                    Awaited::Mutex { name, owner }
                }
            }
            Instruction::Join { thread: handle, .. } => {
                Awaited::Thread(blocked.other_thread(thread, handle, &mut Given(0)).ok()?)
            }
            _ => {
                let (function, object) = blocked.library_call(thread)?;
                let name = self.path_of(thread, object, Part::Library);
                // The model names the waiting writer only in some runs, but nothing else holds up a reader here.
                let is_writer = |&other: &ThreadId| self.library_call(other) == Some(("pthread_rwlock_wrlock", object));
                match self.running_threads().find(is_writer).filter(|_| function == "pthread_rwlock_rdlock") {
                    Some(writer) => Awaited::Queue { name, writer },
                    None => Awaited::Other { function: function.into(), object: name },
                }
            }
        })
    }

    /// The library function that the user's code has called and the thread is in, and its first argument.
    pub fn library_call(&self, thread: ThreadId) -> Option<(&'p str, i128)> {
        let frames = &self.thread(thread).frames;
        let called = frames.get(frames.iter().rposition(|at| self.program.files.is_users(at.span()))? + 1)?;
        let first = self.thread(thread).get_in(called, *called.function.parameters.first()?);
        Some((&called.function.name, first.in_own_layout().known()?))
    }

    /// The first argument of the call that the thread stands in.
    pub fn first_argument(&self, thread: ThreadId) -> Option<i128> {
        self.value_of(thread, self.frame(thread).function.parameters.first()?.term())
    }

    /// The address that the instruction at which the thread stands works on.
    pub fn pending_address(&self, thread: ThreadId) -> Option<i128> {
        self.value_of(thread, self.thread(thread).frames.last()?.instruction()?.address()?)
    }

    /// Whether the address lies in a [text from outside](crate::program::Contents::Text).
    pub fn is_outside_text(&self, address: i128) -> bool {
        self.memory.get(split_address(address).0).is_some_and(|object| object.is_text())
    }

    /// Whether the address lies in a variable of one of this thread's calls.
    pub fn is_on_stack_of(&self, thread: ThreadId, address: i128) -> bool {
        self.memory
            .get(split_address(address).0)
            .is_some_and(|object| (object.kind, object.made.0) == (Kind::Stack, thread))
    }

    pub fn whereabouts(&self, address: i128) -> Option<Whereabouts> {
        let (number, offset) = split_address(address);
        let object = self.memory.get(number)?;
        Some(Whereabouts {
            name: self.shape_at(address)?.name,
            offset,
            size: object.size.known()?,
            is_heap: object.kind == Kind::Heap,
            is_literal: object.kind == Kind::Literal,
            made: object.made.1,
            ended: object.ended,
        })
    }
}
