//! Hashes of 128 bits, which no two states of a search share but by a freak.

use std::hash::{Hash, Hasher};

use xxhash_rust::xxh3::xxh3_128;

/// XXH3 is quickest up to this length.
const CAPACITY: usize = 240;

/// Collects words. When it is full, their hash takes their place.
pub struct Digest {
    bytes: [u8; CAPACITY],
    length: usize,
}

impl Default for Digest {
    #[inline]
    fn default() -> Digest {
        Digest { bytes: [0; CAPACITY], length: 0 }
    }
}

impl Digest {
    #[inline]
    pub fn of(value: impl Hash) -> u128 {
        let mut digest = Digest::default();
        value.hash(&mut digest);
        digest.value()
    }

    #[inline]
    pub fn value(&self) -> u128 {
        xxh3_128(&self.bytes[..self.length])
    }

    #[inline]
    pub fn add(&mut self, word: u64) {
        if self.length == CAPACITY {
            self.condense();
        }
        self.bytes[self.length..self.length + 8].copy_from_slice(&word.to_le_bytes());
        self.length += 8;
    }

    #[inline]
    pub fn add_wide(&mut self, words: u128) {
        self.add(words as u64);
        self.add((words >> 64) as u64);
    }

    #[inline(never)]
    fn condense(&mut self) {
        let hash = self.value();
        self.length = 0;
        self.add_wide(hash);
    }
}

impl Hasher for Digest {
    #[inline]
    fn write(&mut self, bytes: &[u8]) {
        for chunk in bytes.chunks(8) {
            let mut word = [0; 8];
            word[..chunk.len()].copy_from_slice(chunk);
            self.add(u64::from_le_bytes(word));
        }
    }

    fn finish(&self) -> u64 {
        self.value() as u64
    }
}
