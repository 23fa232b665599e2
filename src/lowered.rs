//! A lowered program, with all that its jobs share. It is freed as a whole, terms too, once nobody needs it.

use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};

use propter_frontend::{Error, Sources};
use propter_model::program::Program;
use propter_model::term::Arena;
use propter_translate::{Groundwork, Settings};

use crate::goal::Goal;

/// A larger groundwork is made again for each job, since a copy would take too much memory.
const LARGEST_SHARED: usize = 300_000;

/// The groundwork of the program's first translation, once a job has made it.
type Slot<'p> = Mutex<Option<(Settings, Groundwork<'p>)>>;

self_cell::self_cell! {
    struct WithGroundwork {
        owner: Program,
        #[not_covariant]
        dependent: Slot,
    }
}

/// Terms are valid only as long as their arena. So the work that a thread does on the program runs inside
/// [`Lowered::enter`], and what it hands out, such as a counterexample or a proof, has no terms.
pub struct Lowered {
    contents: WithGroundwork,
    /// `None` for that of the process. It is the last field, and so goes last.
    arena: Option<Arena>,
}

fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Lowered {
    pub fn new(sources: &Sources, goal: &Goal) -> Result<Lowered, Error> {
        let arena = Arena::default();
        // SAFETY: the program is kept beside the arena, and an error has no terms.
        let program = unsafe { arena.enter(|| goal.lower(sources)) }?;
        Ok(Lowered { contents: WithGroundwork::new(program, |_| Slot::default()), arena: Some(arena) })
    }

    /// For a program whose terms live as long as the process.
    pub fn lasting(program: Program) -> Lowered {
        Lowered { contents: WithGroundwork::new(program, |_| Slot::default()), arena: None }
    }

    pub fn program(&self) -> &Program {
        self.contents.borrow_owner()
    }

    /// The result must have no terms.
    pub fn enter<T>(&self, work: impl FnOnce() -> T) -> T {
        match &self.arena {
            // SAFETY: no term leaves the work, but for the shared groundwork, which goes before the arena.
            Some(arena) => unsafe { arena.enter(work) },
            None => work(),
        }
    }

    /// Makes it only once for all jobs. One that asks meanwhile waits.
    pub fn shared_groundwork(
        &self,
        settings: Settings,
        is_cancelled: &AtomicBool,
    ) -> Result<Groundwork<'_>, propter_translate::Error> {
        self.contents.with_dependent(|program, slot| {
            let mut slot = locked(slot);
            let settings = settings.for_groundwork();
            if let Some((_, groundwork)) = slot.as_ref().filter(|(known, _)| *known == settings) {
                return Ok(groundwork.clone());
            }
            let groundwork = Groundwork::of(program, settings, is_cancelled)?;
            if groundwork.edge_count() <= LARGEST_SHARED {
                *slot = Some((settings, groundwork.clone()));
            }
            Ok(groundwork)
        })
    }
}

/// The programs that are in use, each with the index of the goal that it was lowered for.
#[derive(Default)]
pub struct Programs(Mutex<Vec<(usize, Weak<Lowered>)>>);

impl Programs {
    /// Lowers the sources, unless some program in use has this goal's semantics.
    pub fn for_goal(&self, sources: &Sources, index: usize, goal: &Goal) -> Result<Arc<Lowered>, Error> {
        let mut known = locked(&self.0);
        known.retain(|(_, lowered)| lowered.strong_count() > 0);
        for (owner, lowered) in known.iter().filter_map(|(owner, lowered)| Some((*owner, lowered.upgrade()?))) {
            if owner == index || goal.is_served_by(lowered.program()) {
                return Ok(lowered);
            }
        }
        let lowered = Arc::new(Lowered::new(sources, goal)?);
        known.push((index, Arc::downgrade(&lowered)));
        Ok(lowered)
    }
}
