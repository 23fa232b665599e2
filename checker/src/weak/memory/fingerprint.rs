//! A hash of the memory that does not depend on which bit each message and epoch has. A bit stands for the sets that
//! have it: each set has a random number by its place, and a bit's signature is the sum of those.

use std::hash::Hash;

use propter_model::interpreter::Digest;

use super::view::{Bits, Past, View};
use super::{Memory, Sources};

struct Signatures<'a> {
    by_bit: [u64; Bits::BITS as usize],
    sets: u64,
    /// It gets what says which set has which place.
    digest: &'a mut Digest,
}

/// The finaliser of SplitMix64.
#[inline]
fn scrambled(number: u64) -> u64 {
    let number = number.wrapping_mul(0x9e37_79b9_7f4a_7c15);
    let number = (number ^ number >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let number = (number ^ number >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    number ^ number >> 31
}

impl Signatures<'_> {
    #[inline]
    fn add(&mut self, past: Past) {
        self.sets += 2;
        if !past.is_empty() {
            self.add_set(past.seen, self.sets - 1);
            self.add_set(past.written, self.sets);
        }
    }

    fn add_set(&mut self, mut set: Bits, place: u64) {
        let number = scrambled(place);
        while set != 0 {
            let signature = &mut self.by_bit[set.trailing_zeros() as usize];
            *signature = signature.wrapping_add(number);
            set &= set - 1;
        }
    }

    #[inline]
    fn add_view(&mut self, view: &View) {
        self.add(view.past);
        if let Some(sc) = &view.sc {
            self.digest.add(self.sets << 32 | sc.by_location.len() as u64);
            self.add(sc.of_fences);
            self.add(sc.of_followed);
            for &(address, past) in &sc.by_location {
                self.digest.add(address as u64);
                self.add(past);
            }
        }
    }

    fn add_views(&mut self, views: &[(i128, View)]) {
        for (address, view) in views {
            self.digest.add(self.sets);
            self.digest.add(*address as u64);
            self.add_view(view);
        }
    }

    fn add_sources(&mut self, sources: &Sources) {
        self.add(sources.of_all);
        self.add(sources.of_fences);
        self.add(sources.of_fences_before_write);
    }

    fn of(&self, bit: Bits) -> u64 {
        self.by_bit.get(bit.trailing_zeros() as usize).copied().unwrap_or(0)
    }
}

impl Memory {
    /// It leaves out the [stale values](Memory::stale_values), which may point to objects.
    pub fn describe(&self, digest: &mut Digest) {
        let mut signatures = Signatures { by_bit: [0; Bits::BITS as usize], sets: 0, digest };
        for observer in &self.observers {
            signatures.add_view(&observer.now);
            signatures.add_view(&observer.acquirable);
            signatures.add_view(&observer.released);
            signatures.add(observer.own);
            // Unless the next event gets less for staying at the location, it does not matter which that is.
            let followed = observer.now.of_followed();
            let location = observer.location.filter(|_| !observer.on_arrival.includes(followed | observer.own));
            if let Some(address) = location {
                signatures.digest.add(signatures.sets);
                signatures.digest.add(address as u64);
                signatures.add(observer.on_arrival);
            }
        }
        signatures.digest.add(signatures.sets);
        signatures.add_views(&self.objects);
        for history in &self.histories {
            signatures.add_sources(&history.earlier);
            for message in &history.messages {
                signatures.add_view(&message.view);
                signatures.add_sources(&message.sources);
            }
        }
        for history in &self.histories {
            signatures.digest.add(history.address as u64);
            let counts = (history.messages.len() as u64) << 32 | (history.blurred as u64) << 8;
            signatures.digest.add(counts | u64::from(history.bytes));
            for message in &history.messages {
                let kind = message.value.map_or(0, |stored| 1 + u64::from(stored.scalar.range().low < 0));
                let flags = scrambled(!(kind << 1 | u64::from(message.is_closed)));
                signatures.digest.add(signatures.of(message.bit).wrapping_add(flags));
                signatures.digest.add(message.refused_by);
            }
        }
        // The marks of one address are in no fixed order.
        let mut sum = 0u128;
        for mark in &self.marks {
            let access = mark.access;
            let flags = u64::from(access.is_write) | u64::from(access.is_atomic) << 1 | u64::from(mark.counts) << 2;
            let mut own = Digest::default();
            own.add(access.address as u64);
            own.add(flags << 8 | u64::from(access.scalar.bytes()));
            own.add(signatures.of(mark.epoch));
            mark.prompt_site.hash(&mut own);
            sum = sum.wrapping_add(own.value());
        }
        digest.add_wide(sum);
    }
}
