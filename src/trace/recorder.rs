//! Listens to a counterexample, and notes what a native run would do in its place.
//!
//! There, a library function is one call. So the steps of its model become one event, when the first takes effect.

use std::collections::{HashMap, HashSet};

use propter_model::interpreter::{self, Happening, Interpreter, Listener, Position, ThreadId, Transfer};
use propter_model::library::{Role, role_of};
use propter_model::program::{Origin, Program, Storage};
use propter_model::scalar::{POINTERS, Scalar};
use propter_model::source::Span;
use propter_model::term::Var;
use propter_runtime::library::{
    NEW_DESCRIPTOR, NOTE_CANCELLATION, NOTE_DETAIL, NOTE_EFFECT, NOTE_HANDLER, NOTE_INTERRUPTION, NOTE_NUMBER,
};
use propter_runtime::trace::{Access, Action, Event, Identity, Object, Store, Value, Weakness};

use super::calls::{Calls, Frame, LibraryCall};
use super::objects::{Objects, Spelling};

/// What the event for the end of a heap block calls it, also within `realloc`.
pub const FREE: &str = "free";
/// The model that counts a thread out, and has the last one run the exit handlers.
const THREAD_GONE: &str = "__propter_hook_thread_gone";
const ENDS_THREAD: &str = "pthread_exit";

/// The models that set `errno` for a call, and the one among them that only guesses.
const SETS_ERRNO: &str = "__propter_hook_errno";
const GUESSES_ERRNO: &str = "__propter_hook_errno_guessed";

pub struct Recorder<'p> {
    program: &'p Program,
    threads: HashMap<ThreadId, Calls<'p>>,
    objects: Objects<'p>,
    events: Vec<(u64, Event)>,
    /// The texts from outside that were read as numbers, by their objects.
    spellings: HashMap<usize, Spelling>,
    /// The times of the accesses that a thread makes between two steps of its own code, as in a signal's handler.
    pub interrupting: HashSet<u64>,
    now: u64,
    /// Where the user's code stood before the instruction that is being noted.
    span: Span,
}

impl<'p> Listener<'p> for Recorder<'p> {
    fn note(&mut self, event: &interpreter::Event<'p>, run: &Interpreter<'p>) {
        let (thread, at) = (event.thread, &event.at);
        self.begin_instruction(event.users_span);
        match event.happening {
            Happening::Entry { ref arguments } => {
                // The block that a function starts in is made up, and has no line.
                self.span = run.users_spans(thread).find(|span| span.line > 0).unwrap_or_default();
                self.enter(thread, at, arguments)
            }
            Happening::Return(result) | Happening::EndOfThread(result) => {
                self.leave(thread, result);
                if !run.is_running(thread) {
                    self.add_end(thread);
                }
            }
            Happening::Read { transfer, is_chosen } => self.note_read(run, thread, transfer, is_chosen),
            Happening::Write(transfer) => self.note_write(run, thread, at, transfer),
            Happening::Lock(_) | Happening::Unlock(_) | Happening::Spawn { .. } | Happening::Join => {
                self.take_effect(thread, true)
            }
            Happening::AtomicEnd if at.function.name == THREAD_GONE => self.add_end(thread),
            Happening::Free(block)
                if block != 0 && matches!(at.function.name.as_str(), "free" | "realloc" | "munmap") =>
            {
                self.add(thread, Action::Call { function: FREE.into() });
            }
            Happening::Input { register, value } => self.note_input(thread, at, register, value),
            Happening::Spurious(value) if self.thread(thread).library_call().is_none() => {
                self.add_input(thread, "spurious failure", value);
            }
            Happening::Uninitialised { register, range, value } => {
                let name = at.function.registers[register.index()].as_deref();
                if let Some(identity) = name.and_then(|name| self.local(thread, at, name)) {
                    let exact = (range.count().max(2).ilog2() as u8).div_ceil(8);
                    let size = if range == POINTERS { self.program.pointer.bytes() } else { exact.min(8) };
                    let object = self.objects.index_of(identity);
                    self.objects.give(object, Value { offset: 0, size, value: value as i64 });
                }
            }
            Happening::Allocation { address, storage: Storage::Stack, shape } => {
                if let Some(identity) = self.local(thread, at, &shape.name) {
                    let object = self.objects.add(address, identity);
                    if let Some(Frame::Users { locals, .. }) = self.thread(thread).frames.last_mut() {
                        locals.push(object);
                    }
                }
            }
            Happening::Allocation { address, shape, .. } if shape.name != propter_runtime::HIDDEN => {
                let (function, number) = self.thread(thread).count_block();
                self.objects.add(address, Identity::Block { thread: thread as u32, function: function.into(), number });
            }
            Happening::ThreadLocal { copy, original } => {
                self.objects.add_thread_local(copy, original, thread as u32);
            }
            _ => {}
        }
    }
}

impl<'p> Recorder<'p> {
    pub fn new(program: &'p Program) -> Self {
        Recorder {
            program,
            threads: HashMap::new(),
            objects: Objects::new(program),
            events: Vec::new(),
            spellings: HashMap::new(),
            interrupting: HashSet::new(),
            now: 0,
            span: Span::default(),
        }
    }

    pub fn now(&self) -> u64 {
        self.now
    }

    /// The access that the last instruction has made, if that is an event.
    pub fn latest_access(&mut self) -> Option<&mut Access> {
        self.events.last_mut().filter(|event| event.0 == self.now)?.1.action.access_mut()
    }

    pub fn add_call(&mut self, thread: ThreadId, span: Span, function: String) {
        self.begin_instruction(span);
        self.add(thread, Action::Call { function });
    }

    /// A thread uses a condition variable from the start of its wait, though it may still hold the mutex.
    pub fn add_begun_wait(&mut self, thread: ThreadId) {
        if let Some(&mut LibraryCall { name, event: None, began_to_wait: Some((time, span)), .. }) =
            self.thread(thread).library_call()
        {
            self.span = span;
            let index = self.add(thread, Action::Call { function: name.into() });
            self.events[index].0 = time;
        }
    }

    fn add_end(&mut self, thread: ThreadId) {
        if !std::mem::replace(&mut self.thread(thread).has_ended, true) {
            self.add(thread, Action::End);
        }
    }

    pub fn add_pending_access(&mut self, run: &mut Interpreter, thread: ThreadId) {
        let Some(access) = run.pending_access(thread) else { return };
        self.begin_instruction(run.users_spans(thread).next().unwrap_or_default());
        self.add_access(thread, access.address, access.scalar, access.is_write, None);
        if access.is_write {
            self.note_store(thread, access.address, access.scalar, 0);
        }
    }

    /// The events in order and with their times, the files, and the objects.
    pub fn finish(mut self) -> (Vec<(u64, Event)>, Vec<String>, Vec<Object>) {
        self.events.sort_by_key(|event| event.0);
        self.spellings.iter().for_each(|(&object, spelling)| self.objects.spell(object, spelling));
        self.drop_plain_output();
        (self.events, self.objects.files, self.objects.list)
    }

    /// A native run really prints. So it needs the results of a function for output only if one of its calls fails.
    fn drop_plain_output(&mut self) {
        let mut failing = HashSet::new();
        for (_, event) in &self.events {
            if let Action::Input { function, value, errno, .. } = &event.action
                && (*value < 0 || errno.is_some())
            {
                failing.insert(function.clone());
            }
        }
        self.events.retain(|(_, event)| match &event.action {
            Action::Input { function, .. } => role_of(function) != Some(Role::Prints) || failing.contains(function),
            _ => true,
        });
    }

    fn thread(&mut self, thread: ThreadId) -> &mut Calls<'p> {
        self.threads.entry(thread).or_default()
    }

    fn begin_instruction(&mut self, users_span: Span) {
        self.now += 1;
        self.span = users_span;
    }

    fn add(&mut self, thread: ThreadId, action: Action) -> usize {
        self.events.push((self.now, Event { thread: thread as u32, at: self.objects.place(self.span), action }));
        self.events.len() - 1
    }

    fn add_access(&mut self, thread: ThreadId, address: i128, scalar: Scalar, is_write: bool, value: Option<i128>) {
        let Some((object, offset)) = self.objects.find(address) else { return };
        let value = value.filter(|value| scalar.range() != POINTERS && value.abs() < 1 << 32).map(|value| value as i64);
        let access = Access { object, offset, size: scalar.bytes(), value, weakness: Weakness::default() };
        self.add(thread, if is_write { Action::Write(access) } else { Action::Read(access) });
        if self.thread(thread).is_interrupted() {
            self.interrupting.insert(self.now);
        }
    }

    fn enter(&mut self, thread: ThreadId, position: &Position<'p>, arguments: &[Option<i128>]) {
        let (name, first) = (position.function.name.as_str(), &position.function.blocks[1]);
        let is_users = self.program.files.is_users(first.instructions.first().map_or(first.exit.1, |it| it.1));
        self.thread(thread).enter(name, is_users, thread == 1);
        let first = arguments.first().copied().flatten().unwrap_or(0);
        // `native/interruptions.c` and `native/events.c` know the events by these names.
        match name {
            NOTE_NUMBER => self.note_number(arguments),
            NOTE_EFFECT => self.note_effect(thread),
            NOTE_DETAIL => drop(self.add_input(thread, "a detail", first)),
            NOTE_HANDLER => drop(self.add(thread, Action::Call { function: format!("the handler of signal {first}") })),
            NOTE_CANCELLATION => self.cut_short(thread, "its cancellation"),
            NOTE_INTERRUPTION => self.cut_short(thread, "its interruption"),
            _ => {}
        }
        // What a cancelled thread does to end is no effect of the call that it was in.
        if let Some(call) = self.thread(thread).library_call().filter(|_| name == ENDS_THREAD) {
            call.is_scheduled = false;
        }
    }

    /// A call that is not always scheduled does something whose order matters.
    fn note_effect(&mut self, thread: ThreadId) {
        let Some(&mut LibraryCall { name, is_scheduled, .. }) = self.thread(thread).library_call() else { return };
        let index = self.add(thread, Action::Call { function: name.into() });
        if let Some(call) = self.thread(thread).library_call().filter(|_| is_scheduled) {
            call.event = Some(index);
        }
    }

    /// The call that the thread is in does not take its course. The cause directly follows an event of that call.
    fn cut_short(&mut self, thread: ThreadId, cause: &str) {
        let Some(&mut LibraryCall { name, is_scheduled, event, .. }) = self.thread(thread).library_call() else {
            return;
        };
        match event.map(|index| &mut self.events[index].1.action) {
            Some(Action::Input { value, .. }) => *value = -1,
            Some(_) => {}
            None if is_scheduled => self.note_effect(thread),
            None => drop(self.add_input(thread, name, -1)),
        }
        self.add(thread, Action::Call { function: cause.into() });
    }

    fn note_number(&mut self, arguments: &[Option<i128>]) {
        let values: Vec<i128> = arguments.iter().flatten().copied().collect();
        if let [text, length, is_negative, magnitude, overflows] = values[..]
            && let Some((object, _)) = self.objects.find(text)
        {
            let spelling = Spelling { length, is_negative: is_negative != 0, magnitude, overflows: overflows != 0 };
            let known = self.spellings.entry(object).or_insert(spelling);
            known.length = known.length.max(length);
        }
    }

    /// The input that the thread's latest call gives has set `errno` to this.
    fn note_errno(&mut self, thread: ThreadId, number: i128) {
        if let Some(index) = self.thread(thread).library_call().and_then(|call| call.event)
            && let Action::Input { errno, .. } = &mut self.events[index].1.action
        {
            *errno = Some(number as i32);
        }
    }

    fn leave(&mut self, thread: ThreadId, result: i128) {
        match self.thread(thread).frames.pop() {
            Some(Frame::Users { locals, .. }) => {
                for object in locals {
                    self.add(thread, Action::Leave { object });
                }
            }
            Some(Frame::Library(call)) => self.complete(thread, call, result),
            _ => {}
        }
    }

    fn complete(&mut self, thread: ThreadId, call: LibraryCall, result: i128) {
        match call.event.map(|index| &mut self.events[index].1.action) {
            Some(Action::Wake { timed_out }) => *timed_out = result != 0,
            Some(Action::Input { function, value, .. }) if function == call.name || call.name == NEW_DESCRIPTOR => {
                *value = result as i64
            }
            None if call.is_scheduled => {
                let index = self.add(thread, Action::Call { function: call.name.into() });
                self.events[index].0 = call.looked.unwrap_or(self.now);
            }
            _ => {}
        }
    }

    /// With `is_chosen`, the memory was never written, so a native run must be given its contents.
    fn note_read(
        &mut self,
        run: &Interpreter,
        thread: ThreadId,
        Transfer { address, scalar, value }: Transfer,
        is_chosen: bool,
    ) {
        if scalar.is_ghost() {
            return self.look(thread);
        }
        if let Some((object, offset)) = self.objects.find(address).filter(|_| is_chosen) {
            self.objects.give(object, Value { offset, size: scalar.bytes(), value: value as i64 });
        }
        if self.is_visible(run, thread) {
            self.add_access(thread, address, scalar, false, Some(value));
        }
    }

    fn note_write(
        &mut self,
        run: &Interpreter,
        thread: ThreadId,
        at: &Position,
        Transfer { address, scalar, value }: Transfer,
    ) {
        if at.function.name.starts_with(SETS_ERRNO) {
            // Nothing depends on a guess, and the call that makes it may have no event.
            if at.function.name != GUESSES_ERRNO {
                self.note_errno(thread, value);
            }
        } else if scalar.is_ghost() {
            self.take_effect(thread, false);
        } else if self.is_visible(run, thread) {
            self.add_access(thread, address, scalar, true, None);
            self.note_store(thread, address, scalar, value);
        }
    }

    fn local(&mut self, thread: ThreadId, position: &Position, name: &str) -> Option<Identity> {
        let Some(&Frame::Users { call, .. }) = self.thread(thread).frames.last() else { return None };
        let (at, function) = (self.objects.place(position.span), position.function.name.clone());
        (!name.starts_with('(')).then(|| Identity::Local {
            name: name.into(),
            at,
            thread: thread as u32,
            function,
            call,
        })
    }

    fn is_visible(&mut self, run: &Interpreter, thread: ThreadId) -> bool {
        let is_atomic = run.is_in_atomic_section();
        self.thread(thread).library_call().is_none_or(|call| call.shows_accesses(is_atomic))
    }

    fn look(&mut self, thread: ThreadId) {
        let now = self.now;
        if let Some(call) = self.thread(thread).library_call() {
            call.looked = Some(now);
        }
    }

    /// A wait on a condition variable has two effects: it gives its mutex up, and takes it back. So has another wait
    /// whose start others can tell.
    fn take_effect(&mut self, thread: ThreadId, is_on_lock: bool) {
        let calls = self.threads.entry(thread).or_default();
        let Some(call) = calls.library_call().filter(|call| call.is_scheduled) else { return };
        let is_wait = call.is_condition_wait();
        let action = match call.event {
            _ if is_wait && !is_on_lock => {
                call.began_to_wait.get_or_insert((self.now, self.span));
                return;
            }
            None => Action::Call { function: call.name.into() },
            Some(_) if is_wait => Action::Wake { timed_out: false },
            Some(index) if matches!(self.events[index].1.action, Action::Wake { .. }) => return,
            Some(index)
                if call.role == Some(Role::WaitsOnSemaphore) || (call.may_queue() && index + 1 < self.events.len()) =>
            {
                Action::Wake { timed_out: false }
            }
            Some(_) => return,
        };
        let index = self.add(thread, action);
        if let Some(call) = self.thread(thread).library_call() {
            call.event = Some(index);
        }
    }

    fn add_input(&mut self, thread: ThreadId, function: &str, value: i128) -> usize {
        self.add(
            thread,
            Action::Input { function: function.into(), value: value as i64, stores: Vec::new(), errno: None },
        )
    }

    fn note_input(&mut self, thread: ThreadId, at: &Position, register: Var, value: i128) {
        match at.function.origins.iter().find(|origin| origin.0 == register) {
            Some((_, Origin::Result(function))) => {
                self.thread(thread).last_input = Some(self.add_input(thread, function, value))
            }
            Some((_, Origin::Stored)) => self.thread(thread).is_storing = true,
            _ => {
                let is_new = |call: &&mut LibraryCall| call.event.is_none() && call.may_give_input();
                if let Some(name) = self.thread(thread).library_call().filter(is_new).map(|call| call.name) {
                    let index = self.add_input(thread, name, value);
                    if let Some(call) = self.thread(thread).library_call() {
                        call.event = Some(index);
                    }
                }
            }
        }
    }

    /// A store may be part of an input.
    fn note_store(&mut self, thread: ThreadId, address: i128, scalar: Scalar, value: i128) {
        let own = self.thread(thread);
        let scanned = own.last_input.filter(|_| std::mem::take(&mut own.is_storing));
        if let Some(index) = scanned.or_else(|| own.library_call()?.event)
            && let Action::Input { stores, .. } = &mut self.events[index].1.action
            && let Some((object, offset)) = self.objects.find(address)
        {
            stores.push(Store { object, value: Value { offset, size: scalar.bytes(), value: value as i64 } });
        }
    }
}
