//! Which steps other threads can tell from their neighbours, going by all runs so far. Such a step is called visible, and
//! threads are switched only before those.
//!
//! That is optimistic, and a search counts only if it has not learnt anything new (Stoller and Cohen, "Optimistic
//! synchronization-based state-space reduction"). Memory of a shared object goes through three stages:
//!
//! | stage | from when | why no switch is needed before an access |
//! |---|---|---|
//! | hidden | at first | It is only read, or one thread uses it, or one lock is held at every use |
//! | tracked | once that fails | The [trail](super::trail) shows that happens-before orders its accesses |
//! | visible | once that fails too | |
//!
//! States are compared up to the numbers of objects and threads. So all of this is about the objects of one origin
//! together, and an anonymous thread counts as many.

use propter_model::interpreter::{Footprint, Origin, ThreadId};
use propter_model::scalar::{Scalar, split_address};
use rustc_hash::FxHashMap;

use super::generation::{Generation, Since, View};
use super::lockset::{Guard, Held, Lockset, User};

/// Memory is watched in pieces of this many bytes. In a large object, those this far apart count as one.
const GRAIN: i128 = 4;
const PERIOD: i128 = 4096;
/// An object with more visible pieces than this is visible as a whole.
const MOST_PIECES: usize = 8;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Stage {
    Hidden,
    Tracked,
    Visible,
}

#[derive(Clone, Default)]
struct Usage {
    lockset: Lockset,
    visible: Since,
}

impl Usage {
    #[inline]
    fn add(&mut self, user: &User, address: i128, is_write: bool, generation: &mut Generation) -> Stage {
        if self.visible.is_so(user.view) {
            return Stage::Visible;
        }
        *generation += Generation::from(self.lockset.add(user, address, is_write));
        match user.view {
            _ if self.lockset.is_safe() => Stage::Hidden,
            View::Sampling if self.lockset.has_two_users() => Stage::Visible,
            View::Sampling => Stage::Hidden,
            View::Search(_) => Stage::Tracked,
        }
    }
}

/// What is known of the objects of one origin.
#[derive(Default)]
struct Site {
    pieces: Vec<Usage>,
    ghosts: FxHashMap<(i128, Scalar), Usage>,
    visible_pieces: usize,
    /// Each use counts as a read of it, and the end of an object's life as a write. Where it is visible, all is.
    whole: Usage,
    visible_ends: Since,
    visible_unlocks: Since,
    /// Whether two of its objects have been alive at once, and the last state that had one.
    is_multiple: bool,
    last_state: usize,
    /// The offsets of the mutexes that a thread has unlocked without holding them. They protect nothing.
    misused: Vec<i128>,
}

impl Site {
    fn ghost(&mut self, address: i128, scalar: Scalar) -> &mut Usage {
        self.ghosts.entry((split_address(address).1 % PERIOD, scalar)).or_default()
    }

    #[inline]
    fn each_usage(&mut self, access: Footprint, mut visit: impl FnMut(&mut Usage)) {
        if access.scalar.is_ghost() {
            return visit(self.ghost(access.address, access.scalar));
        }
        let first = split_address(access.address).1 as usize;
        let last = first + usize::from(access.scalar.bytes()) - 1;
        for piece in (first / GRAIN as usize..last / GRAIN as usize + 1).map(|piece| piece % (PERIOD / GRAIN) as usize)
        {
            if piece >= self.pieces.len() {
                self.pieces.resize(piece + 1, Usage::default());
            }
            visit(&mut self.pieces[piece]);
        }
    }

    fn show(&mut self, access: Footprint, generation: &mut Generation) {
        let mut is_new = false;
        self.each_usage(access, |usage| is_new |= usage.visible.start(generation));
        self.visible_pieces += usize::from(is_new && !access.scalar.is_ghost());
    }
}

pub struct Contention {
    /// By origin.
    sites: Vec<Site>,
    /// Whether it is a violation to use an object after its end. Otherwise an end can only cut runs short.
    minds_ends: bool,
    state_count: usize,
    /// The numbers of the thread-local statics that a turn has read before it wrote them.
    remembered: Vec<usize>,
    /// A search is complete only if this has not changed since it began.
    pub generation: Generation,
}

#[inline]
fn site(sites: &mut Vec<Site>, origin: Origin) -> &mut Site {
    let index = origin.0 as usize;
    if index >= sites.len() {
        sites.resize_with(index + 1, Site::default);
    }
    &mut sites[index]
}

impl Contention {
    pub fn new(minds_ends: bool) -> Contention {
        Contention { sites: Vec::new(), minds_ends, state_count: 0, remembered: Vec::new(), generation: 0 }
    }

    /// For a use of a shared object that is no visible step for other reasons.
    #[inline]
    fn note_use(&mut self, user: &User, address: i128, origin: Origin) -> Stage {
        let whole = &mut site(&mut self.sites, origin).whole;
        match self.minds_ends {
            true => whole.add(user, address, false, &mut self.generation),
            false if whole.visible.is_so(user.view) => Stage::Visible,
            false => Stage::Hidden,
        }
    }

    #[inline]
    pub fn note_access(&mut self, user: &User, access: Footprint, origin: Origin) -> Stage {
        let mut stage = self.note_use(user, access.address, origin);
        let (site, generation) = (site(&mut self.sites, origin), &mut self.generation);
        // Whoever looks at a mutex's owner can tell when it is unlocked.
        if access.scalar == Scalar::OWNER || access.scalar == Scalar::USERS {
            site.show(access, generation);
            return Stage::Visible;
        }
        let mut is_contended = false;
        site.each_usage(access, |usage| {
            stage = stage.max(usage.add(user, access.address, access.is_write, generation));
            is_contended |= !usage.lockset.is_safe() && usage.lockset.has_two_users() && !usage.visible.is_set();
        });
        // Atomic accesses are meant to meet. So are the rest of an array, if many of its elements do.
        if is_contended && (access.is_atomic || site.visible_pieces > MOST_PIECES && !access.scalar.is_ghost()) {
            site.show(access, generation);
        }
        stage
    }

    /// For an access that happens-before does not order with another.
    pub fn show(&mut self, access: Footprint, origin: Origin) {
        site(&mut self.sites, origin).show(access, &mut self.generation);
    }

    /// Makes every use of these objects visible.
    pub fn show_all(&mut self, origin: Origin) {
        site(&mut self.sites, origin).whole.visible.start(&mut self.generation);
    }

    pub fn show_ends(&mut self, origin: Origin) {
        site(&mut self.sites, origin).visible_ends.start(&mut self.generation);
    }

    pub fn show_unlocks(&mut self, origin: Origin) {
        site(&mut self.sites, origin).visible_unlocks.start(&mut self.generation);
    }

    pub fn remember(&mut self, thread_local: usize) {
        if !self.remembered.contains(&thread_local) {
            self.remembered.push(thread_local);
        }
        self.generation += 1;
    }

    pub fn remembered(&self) -> &[usize] {
        &self.remembered
    }

    pub fn minds_ends(&self) -> bool {
        self.minds_ends
    }

    /// Tells whether the end of a shared object's life is visible.
    pub fn note_end(&mut self, user: &User, address: i128, origin: Origin) -> bool {
        let site = site(&mut self.sites, origin);
        let is_visible = match self.minds_ends {
            true => site.whole.add(user, address, true, &mut self.generation) == Stage::Visible,
            false => site.whole.visible.is_so(user.view),
        };
        is_visible || site.visible_ends.is_so(user.view)
    }

    /// For a mutex in a shared object that a thread has just locked. `None` if it protects nothing.
    pub fn note_lock(&mut self, thread: ThreadId, address: i128, origin: Origin, is_static: bool) -> Option<Held> {
        let (site, (object, offset)) = (site(&mut self.sites, origin), split_address(address));
        // So a search sees the mutex alive beside any other of its origin that is locked meanwhile.
        if !is_static {
            site.visible_ends.start(&mut self.generation);
        }
        (!site.misused.contains(&offset)).then_some(Held {
            thread,
            object,
            offset,
            origin,
            is_single: !site.is_multiple,
        })
    }

    pub fn note_unlock(&mut self, user: &User, address: i128, origin: Origin, is_owner: bool) -> Stage {
        let offset = split_address(address).1;
        if !is_owner && !site(&mut self.sites, origin).misused.contains(&offset) {
            let own = site(&mut self.sites, origin);
            own.misused.push(offset);
            own.ghost(address, Scalar::OWNER).visible.start(&mut self.generation);
            self.generation += 1;
            self.withdraw(|site, guard| {
                guard == Guard::Single(origin, offset) || site == origin && guard == Guard::Own(offset)
            });
        }
        let stage = self.note_use(user, address, origin);
        let site = site(&mut self.sites, origin);
        let is_watched =
            site.visible_unlocks.is_so(user.view) || site.ghost(address, Scalar::OWNER).visible.is_so(user.view);
        if is_watched { Stage::Visible } else { stage }
    }

    /// Takes the origins of the objects that are alive in one state.
    pub fn note_state(&mut self, origins: impl Iterator<Item = Origin>) {
        self.state_count += 1;
        for origin in origins {
            if std::mem::replace(&mut site(&mut self.sites, origin).last_state, self.state_count) == self.state_count {
                self.note_multiple(origin);
            }
        }
    }

    /// From now on, the origin does not say which mutex one of its objects has.
    pub fn note_multiple(&mut self, origin: Origin) {
        let site = site(&mut self.sites, origin);
        if !std::mem::replace(&mut site.is_multiple, true) && site.visible_ends.is_set() {
            self.generation += 1;
            self.withdraw(|_, guard| matches!(guard, Guard::Single(own, _) if own == origin));
        }
    }

    /// Takes these guards out of all locksets. The test is also given the origin of the guarded memory.
    fn withdraw(&mut self, is_void: impl Fn(Origin, Guard) -> bool) {
        for (origin, site) in (0..).map(Origin).zip(&mut self.sites) {
            for usage in site.pieces.iter_mut().chain(site.ghosts.values_mut()).chain([&mut site.whole]) {
                usage.lockset.withdraw(|guard| is_void(origin, guard));
            }
        }
    }
}
