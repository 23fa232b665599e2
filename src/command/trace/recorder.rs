//! Runs a schedule one instruction at a time, and notes what a native run would do in its place.
//!
//! There, a library function is one call. So the steps of its model become one event, when the first takes effect.

use std::collections::{HashMap, HashSet};

use propter_model::interpreter::{Choice, Datum, Given, Interpreter, Oracle, Position, Source, ThreadId};
use propter_model::interval::Interval;
use propter_model::program::{Exit, Instruction, Origin, Program, Storage};
use propter_model::scalar::{POINTERS, Scalar};
use propter_model::source::Span;
use propter_model::term::{Term, Var};
use propter_runtime::library::NOTE_NUMBER;
use propter_runtime::trace::{Access, Action, Event, Identity, Object, Store, Value};

use super::calls::{Calls, Frame, LibraryCall, OUTPUT};
use super::objects::{Objects, Spelling};

/// What the event for the end of a heap block calls it, also within `realloc`.
pub const FREE: &str = "free";
/// The model that counts a thread out, and has the last one run the exit handlers.
const THREAD_GONE: &str = "__propter_hook_thread_gone";

/// How many instructions a thread gets after its last step, to return from the library.
const LAST_INSTRUCTIONS: usize = 10_000;

/// Tells whether the step has chosen a value.
struct Noting(Given, bool);

impl Oracle for Noting {
    fn choose(&mut self, source: Source, range: Interval) -> Option<Datum> {
        self.1 = true;
        self.0.choose(source, range)
    }

    fn decide(&mut self, condition: Term) -> bool {
        self.0.decide(condition)
    }

    fn fix(&mut self, term: Term) -> Option<i128> {
        self.0.fix(term)
    }
}

pub struct Recorder<'p> {
    program: &'p Program,
    run: Interpreter<'p>,
    threads: HashMap<ThreadId, Calls<'p>>,
    objects: Objects<'p>,
    events: Vec<(u64, Event)>,
    /// The texts from outside that were read as numbers, by their objects.
    spellings: HashMap<usize, Spelling>,
    now: u64,
    /// Where the user's code stood before the instruction that is being noted.
    span: Span,
}

impl<'p> Recorder<'p> {
    pub fn new(program: &'p Program) -> Self {
        let (run, objects) = (Interpreter::new(program), Objects::new(program));
        Recorder {
            program,
            run,
            threads: HashMap::new(),
            objects,
            events: Vec::new(),
            spellings: HashMap::new(),
            now: 0,
            span: Span::default(),
        }
    }

    pub fn now(&self) -> u64 {
        self.now
    }

    /// Whether the run goes on.
    pub fn step(&mut self, Choice { thread, value }: Choice) -> bool {
        while self.run.is_running(thread) && !self.run.stands_at_step(thread) {
            if self.execute(thread, 0).is_none() {
                return false;
            }
        }
        self.execute(thread, value).is_some()
    }

    /// A call whose last step has been taken still has a result to give.
    pub fn finish_calls(&mut self) {
        for thread in self.run.running_threads().collect::<Vec<_>>() {
            (0..LAST_INSTRUCTIONS).all(|_| !self.run.stands_at_step(thread) && self.execute(thread, 0).is_some());
        }
    }

    pub fn running_threads(&self) -> impl Iterator<Item = ThreadId> {
        self.run.running_threads()
    }

    /// A thread uses a condition variable from the start of its wait, though it may still hold the mutex.
    pub fn add_begun_waits(&mut self) {
        for thread in self.running_threads().collect::<Vec<_>>() {
            if let Some(&mut LibraryCall { name, event: None, began_to_wait: Some((time, span)), .. }) =
                self.thread(thread).library_call()
            {
                self.span = span;
                let index = self.add(thread, Action::Call { function: name.into() });
                self.events[index].0 = time;
            }
        }
    }

    fn add_end(&mut self, thread: ThreadId) {
        if !std::mem::replace(&mut self.thread(thread).has_ended, true) {
            self.add(thread, Action::End);
        }
    }

    pub fn add_pending_access(&mut self, thread: ThreadId) {
        let Some(access) = self.run.pending_access(thread) else { return };
        self.begin_instruction(thread);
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

    /// Drops the events of each function for output that never fails in this run.
    fn drop_plain_output(&mut self) {
        let output = |event: &Event| match &event.action {
            Action::Input { function, value, errno, .. } => {
                Some((*OUTPUT.iter().find(|name| *name == function)?, *value < 0 || errno.is_some()))
            }
            _ => None,
        };
        let failures = self.events.iter().filter_map(|(_, event)| output(event)).filter(|(_, has_failed)| *has_failed);
        let failing: HashSet<&str> = failures.map(|(function, _)| function).collect();
        self.events.retain(|(_, event)| output(event).is_none_or(|(function, _)| failing.contains(function)));
    }

    fn thread(&mut self, thread: ThreadId) -> &mut Calls<'p> {
        self.threads.entry(thread).or_default()
    }

    fn begin_instruction(&mut self, thread: ThreadId) {
        self.now += 1;
        self.span = self.run.users_spans(thread).next().unwrap_or_default();
    }

    fn add(&mut self, thread: ThreadId, action: Action) -> usize {
        self.events.push((self.now, Event { thread: thread as u32, at: self.objects.place(self.span), action }));
        self.events.len() - 1
    }

    fn add_access(&mut self, thread: ThreadId, address: i128, scalar: Scalar, is_write: bool, value: Option<i128>) {
        let Some((object, offset)) = self.objects.find(address) else { return };
        let value = value.filter(|value| scalar.range() != POINTERS && value.abs() < 1 << 32).map(|value| value as i64);
        let access = Access { object, offset, size: scalar.bytes(), value };
        self.add(thread, if is_write { Action::Write(access) } else { Action::Read(access) });
    }

    fn execute(&mut self, thread: ThreadId, value: i128) -> Option<()> {
        let position = self.run.position(thread)?;
        self.begin_instruction(thread);
        if self.thread(thread).frames.len() < position.depth {
            self.enter(thread, &position);
        }
        let mut oracle = Noting(Given(value), false);
        let Some(instruction) = position.instruction else {
            if let Exit::Return(result) | Exit::EndThread(result) = position.exit {
                self.leave(thread, self.run.value_of(thread, *result)?);
            }
            self.run.execute_next(thread, &mut oracle).ok()?;
            if !self.run.is_running(thread) {
                self.add_end(thread);
            }
            return Some(());
        };
        // The instruction may overwrite a register that its operands use.
        let operands: Vec<_> = instruction.operands().into_iter().map(|term| self.run.value_of(thread, term)).collect();
        self.run.execute_next(thread, &mut oracle).ok()?;
        if !matches!(instruction, Instruction::Call { .. }) {
            let result = instruction.target().and_then(|target| self.run.value_of(thread, target.term()));
            self.note(thread, &position, &operands, result.unwrap_or(0), oracle.1);
        }
        Some(())
    }

    fn enter(&mut self, thread: ThreadId, position: &Position<'p>) {
        let (name, first) = (position.function.name.as_str(), &position.function.blocks[1]);
        let is_users = self.program.files.is_users(first.instructions.first().map_or(first.exit.1, |it| it.1));
        self.thread(thread).enter(name, is_users, thread == 1);
        if name == NOTE_NUMBER {
            self.note_number(thread, &position.function.parameters);
        }
    }

    fn note_number(&mut self, thread: ThreadId, parameters: &[Var]) {
        let values: Vec<_> = parameters.iter().filter_map(|it| self.run.value_of(thread, it.term())).collect();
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
                locals.into_iter().for_each(|object| _ = self.add(thread, Action::Leave { object }));
            }
            Some(Frame::Library(call)) => self.complete(thread, call, result),
            _ => {}
        }
    }

    fn complete(&mut self, thread: ThreadId, call: LibraryCall, result: i128) {
        match call.event.map(|index| &mut self.events[index].1.action) {
            Some(Action::Wake { timed_out }) => *timed_out = result != 0,
            Some(Action::Input { function, value, .. }) if function == call.name => *value = result as i64,
            None if call.is_scheduled => {
                let index = self.add(thread, Action::Call { function: call.name.into() });
                self.events[index].0 = call.looked.unwrap_or(self.now);
            }
            _ => {}
        }
    }

    /// `is_chosen` if the instruction has taken the schedule's value.
    fn note(&mut self, thread: ThreadId, at: &Position<'p>, operands: &[Option<i128>], result: i128, is_chosen: bool) {
        let operand = |index: usize| operands[index].unwrap_or(0);
        match *at.instruction.expect("exits are noted apart") {
            Instruction::Load(_, access) if access.scalar.is_ghost() => self.look(thread),
            // Nothing depends on a guess, and the call that makes it may have no event.
            Instruction::Store(..) if at.function.name == "__propter_hook_errno_guessed" => {}
            Instruction::Store(..) if at.function.name.starts_with("__propter_hook_errno") => {
                self.note_errno(thread, operand(1))
            }
            Instruction::Store(access, _) if access.scalar.is_ghost() => self.take_effect(thread, false),
            Instruction::Load(_, access) => {
                if let Some((object, offset)) = self.objects.find(operand(0)).filter(|_| is_chosen) {
                    self.objects.give(object, Value { offset, size: access.scalar.bytes(), value: result as i64 });
                }
                if self.is_visible(thread) {
                    self.add_access(thread, operand(0), access.scalar, false, Some(result));
                }
            }
            Instruction::Store(access, _) if self.is_visible(thread) => {
                self.add_access(thread, operand(0), access.scalar, true, None);
                self.note_store(thread, operand(0), access.scalar, operand(1));
            }
            Instruction::Lock(_) | Instruction::Unlock(_) | Instruction::Spawn { .. } | Instruction::Join { .. } => {
                self.take_effect(thread, true)
            }
            Instruction::AtomicEnd if at.function.name == THREAD_GONE => self.add_end(thread),
            Instruction::Free(_) if operand(0) != 0 && matches!(at.function.name.as_str(), "free" | "realloc") => {
                _ = self.add(thread, Action::Call { function: FREE.into() })
            }
            Instruction::Input(register, _) => self.note_input(thread, at, register, result),
            Instruction::Spurious(_) if self.thread(thread).library_call().is_none() => {
                self.add_input(thread, "spurious failure", result);
            }
            Instruction::Uninitialised(register, range) => {
                let name = at.function.registers[register.index()].as_deref();
                if let Some(identity) = name.and_then(|name| self.local(thread, at, name)) {
                    let exact = (range.count().max(2).ilog2() as u8).div_ceil(8);
                    let size = if range == POINTERS { self.program.pointer.bytes() } else { exact.min(8) };
                    let object = self.objects.index_of(identity);
                    self.objects.give(object, Value { offset: 0, size, value: result as i64 });
                }
            }
            Instruction::Allocate { storage: Storage::Stack, ref shape, .. } => {
                if let Some(identity) = self.local(thread, at, &shape.name) {
                    let object = self.objects.add(result, identity);
                    if let Some(Frame::Users { locals, .. }) = self.thread(thread).frames.last_mut() {
                        locals.push(object);
                    }
                }
            }
            Instruction::Allocate { ref shape, .. } if shape.name == propter_runtime::HIDDEN => {}
            Instruction::Allocate { .. } => {
                let (function, number) = self.thread(thread).count_block();
                self.objects.add(result, Identity::Block { thread: thread as u32, function: function.into(), number });
            }
            Instruction::ThreadLocal(_, original) => _ = self.objects.add_thread_local(result, original, thread as u32),
            _ => {}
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

    fn is_visible(&mut self, thread: ThreadId) -> bool {
        let is_atomic = self.run.is_in_atomic_section();
        self.thread(thread).library_call().is_none_or(|call| call.shows_accesses(is_atomic))
    }

    fn look(&mut self, thread: ThreadId) {
        let now = self.now;
        self.thread(thread).library_call().into_iter().for_each(|call| call.looked = Some(now));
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
            Some(index) if call.name == "sem_wait" || (call.may_queue() && index + 1 < self.events.len()) => {
                Action::Wake { timed_out: false }
            }
            Some(_) => return,
        };
        let index = self.add(thread, action);
        self.thread(thread).library_call().into_iter().for_each(|call| call.event = Some(index));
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
                    self.thread(thread).library_call().into_iter().for_each(|call| call.event = Some(index));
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
