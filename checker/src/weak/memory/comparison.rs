//! Whether one memory allows all that another does. Each rule only forbids more as the sets grow.

use super::marks::Mark;
use super::view::{View, lookup};
use super::{History, Memory, Message, Observer, Sources};

fn all_pairs<T>(own: &[T], other: &[T], holds: impl Fn(&T, &T) -> bool) -> bool {
    own.len() == other.len() && own.iter().zip(other).all(|(a, b)| holds(a, b))
}

impl View {
    fn is_within(&self, other: &View) -> bool {
        let is_within_at = |&(address, past)| {
            other.sc.as_ref().and_then(|sc| lookup(&sc.by_location, address)).is_some_and(|own| own.includes(past))
        };
        other.past.includes(self.past)
            && other.of_fences().includes(self.of_fences())
            && other.of_followed().includes(self.of_followed())
            && self.sc.iter().flat_map(|sc| &sc.by_location).all(is_within_at)
    }
}

impl Sources {
    fn is_within(&self, other: &Sources) -> bool {
        other.of_all.includes(self.of_all)
            && other.of_fences.includes(self.of_fences)
            && other.of_fences_before_write.includes(self.of_fences_before_write)
    }
}

impl Observer {
    fn is_within(&self, other: &Observer) -> bool {
        (self.epoch, self.location) == (other.epoch, other.location)
            && self.now.is_within(&other.now)
            && self.acquirable.is_within(&other.acquirable)
            && self.released.is_within(&other.released)
            && other.own.includes(self.own)
            && other.on_arrival.includes(self.on_arrival)
    }
}

impl History {
    fn is_within(&self, other: &History) -> bool {
        let fixed = |own: &Message| (own.value, own.bit, own.is_closed, own.refused_by);
        let is_within = |a: &Message, b: &Message| {
            fixed(a) == fixed(b) && a.view.is_within(&b.view) && a.sources.is_within(&b.sources)
        };
        (self.address, self.bytes, self.blurred) == (other.address, other.bytes, other.blurred)
            && self.earlier.is_within(&other.earlier)
            && all_pairs(&self.messages, &other.messages, is_within)
    }
}

impl Memory {
    /// Whether it has the same messages and marks as the other, and no set has more. Their bits must mean the same.
    pub fn is_within(&self, other: &Memory) -> bool {
        let fixed = |own: &Mark| (own.access, own.counts, own.prompt_site, own.epoch);
        all_pairs(&self.observers, &other.observers, Observer::is_within)
            && all_pairs(&self.histories, &other.histories, History::is_within)
            && all_pairs(&self.objects, &other.objects, |a, b| a.0 == b.0 && a.1.is_within(&b.1))
            && all_pairs(&self.marks, &other.marks, |a, b| fixed(a) == fixed(b))
    }
}
