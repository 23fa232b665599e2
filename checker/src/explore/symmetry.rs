//! Which threads may change places, going by all runs so far.
//!
//! A thread that never asks for its own number acts the same under any number. Only a join can tell: it waits for one
//! thread. So a join of such a thread stands for a join of any that was started alike. That gives more runs than the
//! program has, and if a violation is not one of the program's under other
//! numbers, the search starts again with all threads named.

use propter_model::interpreter::{Identity, Interpreter, ThreadId};
use propter_model::program::Function;

use super::generation::Generation;

/// What is known of the threads that start in one function.
struct Kind<'p> {
    start: &'p Function,
    /// Whether two have been there at once.
    has_two: bool,
    is_joined: bool,
    is_singled_out: bool,
    /// Whether it may matter in which order they are joined: their results differ, or the joiner does more between.
    is_joined_apart: bool,
    /// See [`Interpreter::plain_result`].
    result: Option<usize>,
}

#[derive(Default)]
pub struct Symmetry<'p> {
    kinds: Vec<Kind<'p>>,
    is_given_up: bool,
}

fn learn(fact: &mut bool, generation: &mut Generation) {
    *generation += Generation::from(!std::mem::replace(fact, true));
}

impl<'p> Symmetry<'p> {
    fn kind(&mut self, start: &'p Function) -> &mut Kind<'p> {
        let known = self.kinds.iter().position(|kind| std::ptr::eq(kind.start, start));
        let index = known.unwrap_or_else(|| {
            self.kinds.push(Kind {
                start,
                has_two: false,
                is_joined: false,
                is_singled_out: false,
                is_joined_apart: false,
                result: None,
            });
            self.kinds.len() - 1
        });
        &mut self.kinds[index]
    }

    #[inline]
    pub fn identity(&self, run: &Interpreter, thread: ThreadId) -> Identity {
        let start = run.start_of(thread);
        match self.kinds.iter().find(|kind| std::ptr::eq(kind.start, start)) {
            Some(kind) if kind.has_two && !kind.is_singled_out && !self.is_given_up => {
                if kind.is_joined {
                    Identity::OneOfKin
                } else {
                    Identity::Anonymous
                }
            }
            _ => Identity::Named,
        }
    }

    /// Whether any threads may change places.
    pub fn is_in_use(&self) -> bool {
        !self.is_given_up && self.kinds.iter().any(|kind| kind.has_two && !kind.is_singled_out)
    }

    pub fn give_up(&mut self, generation: &mut Generation) {
        if self.is_in_use() {
            log::debug!(target: "explore", "all threads are named from now on");
            *generation += 1;
        }
        self.is_given_up = true;
    }

    pub fn note_birth(&mut self, run: &Interpreter<'p>, child: ThreadId, generation: &mut Generation) {
        let kind = self.kind(run.start_of(child));
        if !kind.has_two
            && (2..child).any(|other| std::ptr::eq(run.start_of(other), kind.start) && !run.is_joined(other))
        {
            learn(&mut kind.has_two, generation);
        }
    }

    pub fn note_join(
        &mut self,
        run: &Interpreter<'p>,
        thread: ThreadId,
        joined: ThreadId,
        generation: &mut Generation,
    ) {
        self.single_out(run, thread, generation);
        learn(&mut self.kind(run.start_of(joined)).is_joined, generation);
    }

    /// Whether a thread that starts to join these goes on until it has joined all, whichever end first.
    pub fn are_joined_together(&mut self, run: &Interpreter<'p>, ended: ThreadId, generation: &mut Generation) -> bool {
        let (result, kind) = (run.plain_result(ended), self.kind(run.start_of(ended)));
        if result.is_none_or(|own| *kind.result.get_or_insert(own) != own) {
            learn(&mut kind.is_joined_apart, generation);
        }
        !kind.is_joined_apart
    }

    pub fn note_joined_apart(&mut self, run: &Interpreter<'p>, joined: ThreadId, generation: &mut Generation) {
        learn(&mut self.kind(run.start_of(joined)).is_joined_apart, generation);
    }

    /// For a thread that may have been told from its like.
    pub fn note_thread(&mut self, run: &Interpreter<'p>, thread: ThreadId, generation: &mut Generation) {
        if run.is_singled_out(thread) {
            self.single_out(run, thread, generation);
        }
    }

    fn single_out(&mut self, run: &Interpreter<'p>, thread: ThreadId, generation: &mut Generation) {
        let kind = self.kind(run.start_of(thread));
        *generation += Generation::from(kind.has_two && !kind.is_singled_out);
        kind.is_singled_out = true;
    }
}
