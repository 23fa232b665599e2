//! The accesses that do not yet happen before every thread. A thread's marks between two releases share one bit, their
//! epoch, and a view that has the bit has them all in its past.

use std::ops::Range;

use propter_model::interpreter::{Footprint, Site, ThreadId};

use super::view::Bits;
use super::{Memory, Refusal};

const WIDEST_ACCESS: i128 = 16;

#[derive(Clone, Copy)]
pub struct Mark {
    pub access: Footprint,
    /// Whether a race with it would count.
    pub counts: bool,
    /// Of a load that the search has not also put off.
    pub prompt_site: Option<Site>,
    /// Its index in the schedule, if one is recorded.
    pub step: usize,
    pub(super) epoch: Bits,
}

impl Mark {
    pub fn new(access: Footprint, counts: bool, prompt_site: Option<Site>, step: usize) -> Mark {
        Mark { access, counts, prompt_site, step, epoch: 0 }
    }

    /// Whether all that conflicts with an earlier mark, and is not ordered after it, also does so with this one.
    fn covers(&self, earlier: &Mark) -> bool {
        let (own, other) = (self.access, earlier.access);
        (own.address, own.scalar.bytes()) == (other.address, other.scalar.bytes())
            && (own.is_write || !other.is_write)
            && (!own.is_atomic || other.is_atomic)
            && (self.counts || !earlier.counts)
            && (earlier.prompt_site.is_none() || earlier.prompt_site == self.prompt_site)
    }
}

impl Memory {
    /// The marks that touch the range and do not happen before the thread. One on a ghost slot has its address alone.
    pub fn unordered_marks(&self, thread: ThreadId, range: Range<i128>) -> impl Iterator<Item = &Mark> {
        let seen = self.observers[thread - 1].now.past.seen;
        let first = self.marks.partition_point(|mark| mark.access.address <= range.start - WIDEST_ACCESS);
        self.marks[first..].iter().take_while(move |mark| mark.access.address < range.end).filter(move |mark| {
            mark.epoch & seen == 0 && mark.access.address + i128::from(mark.access.scalar.bytes().max(1)) > range.start
        })
    }

    pub fn leave_mark(&mut self, thread: ThreadId, mark: Mark) -> Result<(), Refusal> {
        if self.observers[thread - 1].epoch == 0 {
            self.observers[thread - 1].epoch = self.new_bit()?;
        }
        let observer = &mut self.observers[thread - 1];
        observer.now.past.seen |= observer.epoch;
        let [first, end] =
            [0, 1].map(|past| self.marks.partition_point(|own| own.access.address < mark.access.address + past));
        let seen = observer.now.past.seen;
        self.marks.extract_if(first..end, |earlier| earlier.epoch & seen != 0 && mark.covers(earlier)).for_each(drop);
        self.marks.insert(first, Mark { epoch: observer.epoch, ..mark });
        Ok(())
    }
}
