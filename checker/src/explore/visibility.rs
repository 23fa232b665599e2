//! Tells whether a thread's next step is visible, and notes it for the contention and in the trail.

use propter_model::interpreter::{Footprint, Gate, Interpreter, Origin, ThreadId, Upcoming};
use propter_model::program::Instruction;
use propter_model::scalar::{Scalar, split_address};

use super::contention::{Contention, Stage};
use super::lockset::User;
use super::trail::Trail;

/// Watches the steps of one thread, while there are others.
pub struct Watch<'a> {
    pub user: User<'a>,
    pub contention: &'a mut Contention,
    pub trail: &'a mut Trail,
    /// An atomic section is one visible step, and every order of those is searched. So it leaves no trail.
    pub is_in_section: bool,
    pub seeks_races: bool,
    /// It is set once an atomic section uses more than hidden memory.
    pub is_section_visible: &'a mut bool,
}

impl Gate for Watch<'_> {
    #[inline]
    fn admits(&mut self, access: Footprint, origin: Origin) -> bool {
        !self.is_access_visible(access, origin) || self.is_in_section && !self.seeks_races
    }
}

impl Watch<'_> {
    fn thread(&self) -> ThreadId {
        self.user.thread
    }

    #[inline]
    fn is_access_visible(&mut self, access: Footprint, origin: Origin) -> bool {
        let stage = self.contention.note_access(&self.user, access, origin);
        if stage == Stage::Tracked {
            self.track(access, origin);
        }
        *self.is_section_visible |= self.is_in_section && stage != Stage::Hidden;
        stage == Stage::Visible
    }

    fn track(&mut self, access: Footprint, origin: Origin) {
        let thread = self.thread();
        if self.trail.conflicts_with(thread, access) || !self.is_in_section && !self.trail.add(thread, access) {
            self.contention.show(access, origin);
        }
    }

    /// For a step that is not an atomic section's first.
    pub fn is_visible(&mut self, run: &Interpreter, upcoming: &Upcoming) -> bool {
        match *upcoming {
            Upcoming::Access(access) => {
                run.shared_origin(access.address).is_some_and(|origin| self.is_access_visible(access, origin))
            }
            Upcoming::Lock(mutex) => run.shared_origin(mutex).is_some(),
            Upcoming::Unlock(mutex) => {
                run.shared_origin(mutex).is_some_and(|origin| self.is_unlock_visible(run, mutex, origin))
            }
            Upcoming::Objects(ref objects) => {
                // Every object must be noted, also after one has been found to be visible.
                let shared = objects.iter().filter_map(|&object| Some((object, run.shared_origin(object)?)));
                shared
                    .fold(false, |is_visible, (object, origin)| is_visible | self.is_whole_visible(run, object, origin))
            }
            Upcoming::Spawn | Upcoming::Join | Upcoming::AtomicBegin => true,
            Upcoming::Loop
            | Upcoming::Private
            | Upcoming::Spurious
            | Upcoming::Checkpoint(_)
            | Upcoming::UnfairWait => false,
        }
    }

    fn is_unlock_visible(&mut self, run: &Interpreter, mutex: i128, origin: Origin) -> bool {
        let stage = self.contention.note_unlock(&self.user, mutex, origin, run.owner_of(mutex) == Some(self.thread()));
        if stage == Stage::Tracked {
            self.track(Footprint { address: mutex, scalar: Scalar::OWNER, is_write: false, is_atomic: true }, origin);
        }
        stage == Stage::Visible
    }

    /// For a step on all of a shared object.
    fn is_whole_visible(&mut self, run: &Interpreter, object: i128, origin: Origin) -> bool {
        match run.position(self.thread()).and_then(|position| position.instruction) {
            Some(Instruction::Reset { .. }) => {
                self.contention.show_all(origin);
                true
            }
            Some(Instruction::InUse { .. }) => {
                self.contention.show_unlocks(origin);
                true
            }
            _ => {
                if self.contention.minds_ends() && self.trail.has_other_user(self.thread(), object) {
                    self.contention.show_all(origin);
                }
                // Its holder goes on as if it were alive, while another of its origin takes its place.
                if self
                    .user
                    .held
                    .iter()
                    .any(|held| held.object == split_address(object).0 && held.thread != self.thread())
                {
                    self.contention.note_multiple(origin);
                }
                self.contention.note_end(&self.user, object, origin)
            }
        }
    }
}
