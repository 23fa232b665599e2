//! A state between turns: that of the interpreter, and what the search knows besides.

use propter_model::interpreter::{Digest, Footprint, Identity, Interpreter, Portrait, Sitter, ThreadId};

use super::lockset::Held;
use super::path::Path;
use super::symmetry::Symmetry;
use super::trail::Trail;

#[derive(Clone)]
pub struct State<'p> {
    pub run: Interpreter<'p>,
    pub path: Path,
    /// The indices of at least the inputs that the run or the path depends on, sorted.
    pub inputs: Vec<usize>,
    /// A thread that has only stopped so that its cases can meet again. No other need run before it goes on.
    pub continuing: Option<ThreadId>,
    /// Where races are sought: the visible accesses that threads stand before.
    pub pending: Vec<(ThreadId, Footprint)>,
    pub held: Vec<Held>,
    pub trail: Trail,
}

struct Sitting<'a, 'p> {
    state: &'a State<'p>,
    symmetry: &'a Symmetry<'p>,
}

impl Sitter for Sitting<'_, '_> {
    const HAS_HISTORY: bool = true;

    #[inline]
    fn identity(&self, thread: ThreadId) -> Identity {
        self.symmetry.identity(&self.state.run, thread)
    }

    #[inline]
    fn mark(&self, thread: ThreadId) -> u64 {
        let is_pending = self.state.pending.iter().any(|pending| pending.0 == thread);
        u64::from(is_pending) | u64::from(self.state.continuing == Some(thread)) << 1
    }
}

impl<'p> State<'p> {
    /// It must have no open input. The mutexes that its threads hold already count as protecting nothing.
    pub fn of(run: Interpreter<'p>) -> State<'p> {
        State {
            run,
            path: Path::default(),
            inputs: Vec::new(),
            continuing: None,
            pending: Vec::new(),
            held: Vec::new(),
            trail: Trail::default(),
        }
    }

    /// Takes its portrait, and forgets all that the future does not depend on. Tells whether a block was lost.
    pub fn tidy(&mut self, portrait: &mut Portrait, symmetry: &Symmetry<'p>) -> bool {
        portrait.take(&self.run, &Sitting { state: self, symmetry });
        self.inputs = self.path.restrict_to(&portrait.inputs);
        self.trail.prune(&self.run, portrait);
        self.run.collect_garbage_by(portrait)
    }

    /// For a state that has just been tidied.
    pub fn fingerprint(&self, portrait: &Portrait) -> u128 {
        if self.path.is_empty() { portrait.fingerprint } else { Digest::of((portrait.fingerprint, &self.path)) }
    }

    /// The threads that may take the next turn.
    pub fn candidates(&self) -> Vec<ThreadId> {
        self.continuing.map_or_else(|| self.run.running_threads().collect(), |thread| vec![thread])
    }
}
