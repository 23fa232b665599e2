//! A hash of a state that does not depend on how its objects, or its anonymous threads, are numbered.
//!
//! Objects are named by the order in which a traversal comes to them. It starts from the statics and the threads that are
//! told apart. What only one anonymous thread reaches is named within that thread, and the hashes of those threads are
//! summed, so that their order does not count (Iosif, "Symmetry reduction criteria for software model checking").

use super::digest::Digest;
use super::summary::{Summariser, Summary};
use super::{Interpreter, Stored, ThreadId};
use crate::term::Var;

/// The holder of the objects that are not one anonymous thread's own.
const COMMON: usize = usize::MAX;

/// How a thread counts in a portrait.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Identity {
    /// By its number.
    Named,
    /// It may change places with the threads that were started alike.
    OneOfKin,
    /// It may change places with any thread that is in the same state.
    Anonymous,
}

/// What a search adds to a state.
pub trait Sitter {
    /// Whether it counts where each object comes from, and whether it has been shared.
    const HAS_HISTORY: bool;

    fn identity(&self, thread: ThreadId) -> Identity;

    /// What else the search knows of the thread.
    fn mark(&self, thread: ThreadId) -> u64;

    /// The values that memory no longer holds, and that a load may still get.
    fn stale_values(&self) -> &[Stored] {
        &[]
    }
}

/// Tells all threads apart, and adds nothing.
pub struct Plain;

impl Sitter for Plain {
    const HAS_HISTORY: bool = false;

    fn identity(&self, _: ThreadId) -> Identity {
        Identity::Named
    }

    fn mark(&self, _: ThreadId) -> u64 {
        0
    }
}

/// What an object is called, whatever its number is.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Name {
    Static(usize),
    Common(usize),
    /// Only this anonymous thread reaches it.
    Own(ThreadId, usize),
}

/// One serves for many states in turn, and so keeps its memory.
#[derive(Default)]
pub struct Portrait {
    pub fingerprint: u128,
    /// For thread `n` at index `n - 1`. Anonymous threads with equal keys can change places, and nothing else changes.
    pub keys: Vec<u128>,
    /// The objects that the run has made and that can still be reached.
    pub reached: Vec<usize>,
    /// The inputs that some value still depends on, sorted.
    pub inputs: Vec<Var>,
    first_made: usize,
    /// From `first_made` on: who holds each object, or 0 if nobody reaches it, and which of the holder's it is.
    names: Vec<(usize, usize)>,
    /// For each thread, the sum of the hashes of the mutexes that it holds.
    mutexes: Vec<u128>,
    /// The objects that an anonymous thread reaches, and that must be named in common.
    disputed: Vec<usize>,
}

/// A traversal for one holder.
struct Walk {
    holder: usize,
    /// The indices in [`Portrait::reached`] of the holder's first object, and of the first that is not yet described.
    first: usize,
    next: usize,
    digest: Digest,
}

impl Walk {
    fn new(holder: usize, first: usize, next: usize) -> Walk {
        Walk { holder, first, next, digest: Digest::default() }
    }
}

impl Portrait {
    pub fn of(run: &Interpreter) -> Portrait {
        let mut portrait = Portrait::default();
        portrait.take(run, &Plain);
        portrait
    }

    /// The same, in the memory of this one.
    pub fn retake(&mut self, run: &Interpreter) {
        self.take(run, &Plain);
    }

    /// `None` for an object that nothing reaches.
    pub fn name_of(&self, number: usize) -> Option<Name> {
        let Some(index) = number.checked_sub(self.first_made) else { return Some(Name::Static(number)) };
        match *self.names.get(index)? {
            (0, _) => None,
            (COMMON, index) => Some(Name::Common(index)),
            (thread, index) => Some(Name::Own(thread, index)),
        }
    }

    pub fn take(&mut self, run: &Interpreter, sitter: &impl Sitter) {
        self.take_with(run, sitter, &[]);
        if !self.disputed.is_empty() {
            let disputed = std::mem::take(&mut self.disputed);
            self.take_with(run, sitter, &disputed);
            assert!(self.disputed.is_empty(), "what two threads reach lies behind an object that was disputed");
        }
        self.inputs.sort_unstable();
        self.inputs.dedup();
    }

    fn clear(&mut self, run: &Interpreter) {
        for number in self.reached.drain(..) {
            self.names[number - self.first_made].0 = 0;
        }
        self.first_made = run.memory.conventions.first_made;
        self.inputs.clear();
        for by_thread in [&mut self.keys, &mut self.mutexes] {
            by_thread.clear();
            by_thread.resize(run.threads.len(), 0);
        }
    }

    fn take_with<S: Sitter>(&mut self, run: &Interpreter, sitter: &S, disputed: &[usize]) {
        self.clear(run);
        let conventions = run.memory.conventions;
        let mut common = Walk::new(COMMON, 0, 0);
        // A static's hash includes its number.
        let mut statics = 0u128;
        for (number, object) in run.memory.variables() {
            let summary = object.summary(conventions);
            statics = statics.wrapping_add(summary.hash);
            self.follow(run, summary, &mut common);
            self.note_mutexes(summary, Name::Static(number));
        }
        common.digest.add_wide(statics);
        if !sitter.stale_values().is_empty() {
            let mut summariser = Summariser::new(conventions);
            sitter.stale_values().iter().for_each(|stale| summariser.add(stale.value, stale.scalar.range()));
            let summary = summariser.finish();
            common.digest.add_wide(summary.hash);
            self.follow(run, &summary, &mut common);
        }
        for &number in run.memory.lasting.iter().chain(disputed) {
            self.link(run, number, &mut common);
        }
        let threads = || (1..).zip(&run.threads);
        for (thread, own) in threads().filter(|(thread, _)| sitter.identity(*thread) == Identity::Named) {
            if !own.is_joined {
                self.keys[thread - 1] = own.summary(conventions).hash;
                self.follow(run, own.summary(conventions), &mut common);
            }
        }
        self.finish_walk::<S>(run, &mut common);
        let mut sum = 0u128;
        for (thread, own) in threads() {
            let (identity, mutexes) = (sitter.identity(thread), self.mutexes[thread - 1]);
            if own.is_joined && mutexes == 0 {
                continue;
            }
            let mut walk = Walk::new(thread, self.reached.len(), self.reached.len());
            if identity == Identity::Named || own.is_joined {
                walk.digest.add(2 * own.handle as u64 + 1);
                walk.digest.add_wide(self.keys[thread - 1]);
            } else {
                walk.digest.add(if identity == Identity::OneOfKin { 2 * own.kin as u64 } else { 0 });
                walk.digest.add_wide(own.summary(conventions).hash);
                self.follow(run, own.summary(conventions), &mut walk);
                self.finish_walk::<S>(run, &mut walk);
                if identity == Identity::OneOfKin {
                    sum = sum.wrapping_add(Digest::of((own.handle, own.kin)));
                }
            }
            walk.digest.add_wide(mutexes);
            walk.digest.add(sitter.mark(thread));
            self.keys[thread - 1] = walk.digest.value();
            sum = sum.wrapping_add(self.keys[thread - 1]);
        }
        common.digest.add(run.threads.len() as u64);
        common.digest.add_wide(sum);
        self.fingerprint = common.digest.value();
    }

    #[inline]
    fn follow(&mut self, run: &Interpreter, summary: &Summary, walk: &mut Walk) {
        for &number in &summary.links {
            self.link(run, number, walk);
        }
        if !summary.inputs.is_empty() {
            self.inputs.extend(&summary.inputs);
        }
    }

    /// Adds the name of an object to the walk's hash, and gives it one if it has none.
    #[inline]
    fn link(&mut self, run: &Interpreter, number: usize, walk: &mut Walk) {
        if run.memory.get(number).is_none() {
            // It is a number that only looks like an address.
            return walk.digest.add((number as u64) << 2 | 2);
        }
        let index = number - self.first_made;
        if index >= self.names.len() {
            self.names.resize(index + 1, (0, 0));
        }
        let name = &mut self.names[index];
        if name.0 == 0 {
            *name = (walk.holder, self.reached.len() - walk.first);
            self.reached.push(number);
        } else if name.0 != COMMON && name.0 != walk.holder {
            self.disputed.push(number);
        }
        walk.digest.add((name.1 as u64) << 2 | u64::from(name.0 == COMMON));
    }

    /// Describes the objects that have been named, and those that they lead to.
    fn finish_walk<S: Sitter>(&mut self, run: &Interpreter, walk: &mut Walk) {
        while let Some(&number) = self.reached.get(walk.next) {
            let object = run.memory.get(number).expect("only objects are named");
            let summary = object.summary(run.memory.conventions);
            walk.digest.add_wide(summary.hash);
            if S::HAS_HISTORY {
                walk.digest.add(u64::from(object.origin.0) << 1 | u64::from(object.is_shared));
            }
            self.follow(run, summary, walk);
            if walk.holder == COMMON {
                self.note_mutexes(summary, Name::Common(walk.next));
            } else if !summary.owners.is_empty() {
                self.disputed.push(number);
            }
            walk.next += 1;
        }
    }

    #[inline]
    fn note_mutexes(&mut self, summary: &Summary, name: Name) {
        for &(offset, owner) in &summary.owners {
            if let Some(sum) = self.mutexes.get_mut(owner - 1) {
                *sum = sum.wrapping_add(Digest::of((name, offset)));
            }
        }
    }
}
