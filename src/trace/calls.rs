//! The calls that a thread is in, and what each means to a native run.

use std::collections::HashMap;

use propter_model::library::{Role, role_of};
use propter_model::source::Span;
use propter_runtime::features::INTERRUPTION_POINT;
use propter_runtime::replay::is_scheduled;

/// Starts the name of each function that only the frontend and the models call.
const INTERNAL: &str = "__propter_";

pub enum Frame<'p> {
    Users {
        call: u32,
        locals: Vec<usize>,
    },
    Library(LibraryCall<'p>),
    /// A call that the library makes of itself.
    Inner,
}

pub struct LibraryCall<'p> {
    pub name: &'p str,
    pub role: Option<Role>,
    /// Whether a native run takes each call of it as an event.
    pub is_scheduled: bool,
    /// Its latest event.
    pub event: Option<usize>,
    /// When it last looked at the hidden state of a lock or the like.
    pub looked: Option<u64>,
    /// When and where it came to count as a waiter on a condition variable, which is before it gives its mutex up.
    pub began_to_wait: Option<(u64, Span)>,
}

#[derive(Default)]
pub struct Calls<'p> {
    pub frames: Vec<Frame<'p>>,
    /// The event of the last input that is no call of a model.
    pub last_input: Option<usize>,
    /// Whether the next store is that input's.
    pub is_storing: bool,
    /// Whether its end is an event already, since it no longer counts among the threads that keep the process alive.
    pub has_ended: bool,
    /// By function, how many calls or blocks there were.
    counts: HashMap<&'p str, u32>,
}

impl<'p> Calls<'p> {
    pub fn enter(&mut self, name: &'p str, is_users: bool, is_first_thread: bool) {
        let frame = match self.frames.last() {
            // What calls `main` is made up.
            None if is_first_thread => Frame::Users { call: 0, locals: Vec::new() },
            _ if is_users => Frame::Users { call: self.count(name), locals: Vec::new() },
            Some(Frame::Library(_) | Frame::Inner) => Frame::Inner,
            _ => {
                // The frontend calls the model of some functions for output by a name of its own.
                let name =
                    name.strip_prefix(INTERNAL).filter(|plain| role_of(plain) == Some(Role::Prints)).unwrap_or(name);
                let role = role_of(name);
                let event = self.last_input.filter(|_| role == Some(Role::ContinuesCall));
                Frame::Library(LibraryCall {
                    name,
                    role,
                    is_scheduled: is_scheduled(name),
                    event,
                    looked: None,
                    began_to_wait: None,
                })
            }
        };
        self.frames.push(frame);
    }

    fn count(&mut self, function: &'p str) -> u32 {
        *self.counts.entry(function).and_modify(|count| *count += 1).or_insert(1)
    }

    /// The function that makes a new block, and which of its blocks that is.
    pub fn count_block(&mut self) -> (&'p str, u32) {
        let name = self.library_call().map_or("", |call| call.name);
        let maker = if role_of(name) == Some(Role::MakesArguments) { "argv" } else { name };
        (maker, self.count(maker))
    }

    pub fn is_interrupted(&self) -> bool {
        self.frames.iter().any(|frame| matches!(frame, Frame::Library(call) if call.name == INTERRUPTION_POINT))
    }

    /// The one that the user's code has made, if the thread is in the library.
    pub fn library_call(&mut self) -> Option<&mut LibraryCall<'p>> {
        let frame = self.frames.iter_mut().rev().find(|frame| !matches!(frame, Frame::Inner))?;
        if let Frame::Library(call) = frame { Some(call) } else { None }
    }
}

impl LibraryCall<'_> {
    /// Whether a value that its model chooses is an input of the program.
    pub fn may_give_input(&self) -> bool {
        !(self.is_scheduled || self.role == Some(Role::ReadsNumber) || self.name.starts_with(INTERNAL))
    }

    pub fn is_condition_wait(&self) -> bool {
        self.role.is_some_and(Role::is_condition_wait)
    }

    /// Whether others can tell that a writer waits in it.
    pub fn may_queue(&self) -> bool {
        matches!(self.role, Some(Role::WriteLocks | Role::WriteLocksUntil))
    }

    /// Of a synchronising call, only the accesses that can race are events of their own.
    pub fn shows_accesses(&self, is_atomic: bool) -> bool {
        match self.role {
            Some(Role::JoinsThread) => true,
            Some(Role::CreatesThread | Role::CreatesKey) if !is_atomic => true,
            _ => !self.is_scheduled,
        }
    }
}
