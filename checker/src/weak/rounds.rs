//! Rounds of a retry loop that take several turns and change nothing, such as a load and a failed exchange.
//!
//! A run without such a round is a run too, in which the thread has slept at the round's first step. So the turn that
//! completes one is left out.

use propter_model::interpreter::{Digest, Site};

use super::usage::{Fact, Usage};

const LONGEST_ROUND: usize = 8;

/// Where a turn has started.
#[derive(Clone, Copy)]
pub struct Start {
    site: Site,
    /// Of the thread, with the objects that it points to.
    hash: u128,
    /// Whether some round is known to start at the site. Only then does it tell states apart.
    is_known: bool,
}

/// The starts of a thread's last turns, if none of them has changed anything.
#[derive(Clone, Default)]
pub struct Trail(Vec<Start>);

impl Trail {
    pub fn clear(&mut self) {
        self.0.clear();
    }

    pub fn add(&mut self, site: Site, hash: u128, usage: &Usage) {
        if self.0.len() == LONGEST_ROUND {
            self.0.remove(self.0.iter().position(|start| !start.is_known).unwrap_or(0));
        }
        self.0.push(Start { site, hash, is_known: usage.has(Fact::StartsRounds(site)) });
    }

    /// Whether a thread with this hash is back at one of the starts.
    pub fn is_closed_by(&self, hash: u128, usage: &mut Usage) -> bool {
        let start = self.0.iter().find(|start| start.hash == hash);
        let facts = start.into_iter().flat_map(|start| [Fact::StartsRounds(start.site), Fact::Waits(start.site)]);
        facts.for_each(|fact| _ = usage.learn(fact));
        start.is_some()
    }

    pub fn describe(&self, digest: &mut Digest) {
        digest.add(self.0.iter().filter(|start| start.is_known).fold(0, |sum, start| start.hash as u64 ^ sum));
    }
}
