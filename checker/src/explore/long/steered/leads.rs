//! The forks that are yet to be tried, and which comes next.

use std::collections::BTreeMap;
use std::rc::Rc;

use fastrand::Rng;

use super::forks::{Fork, Forks};
use super::mutation::Mutator;
use super::plan::Plan;

/// The leads that are put off have this reach.
const LAST: usize = 0;
/// A word is spelled without a break for so many runs.
const LONGEST_WORD: usize = 40;

/// What the leads from one run have in common.
pub struct Base {
    pub plan: Plan,
    pub patience: usize,
    pub route: u64,
    /// How many of the user's blocks the run has been in.
    pub reach: usize,
}

/// A plan that should send a run where none has been.
pub struct Lead {
    pub base: Rc<Base>,
    pub fork: Fork,
    /// How many leads in a row have spelled characters at its place.
    spelled: usize,
}

#[derive(Default)]
pub struct Leads {
    by_reach: BTreeMap<usize, Vec<Lead>>,
    /// These go on with a word that the last lead has begun. Half a word gets to no new code.
    urgent: Vec<Lead>,
    at_frontier: Vec<Lead>,
}

impl Leads {
    pub fn len(&self) -> usize {
        self.by_reach.values().map(Vec::len).sum::<usize>() + self.urgent.len() + self.at_frontier.len()
    }

    /// `followed` is the lead that has given the run.
    pub fn add(&mut self, base: Base, forks: Vec<Fork>, followed: Option<&Lead>) {
        let base = Rc::new(base);
        for fork in forks {
            let goes_on = |own: &&Lead| own.fork.spells && fork.spells && fork.follows(&own.fork);
            let spelled = followed.filter(goes_on).map_or(0, |own| own.spelled + 1);
            let lead = Lead { base: base.clone(), fork, spelled };
            match spelled {
                1..LONGEST_WORD => self.urgent.push(lead),
                _ if lead.fork.is_at_frontier => self.at_frontier.push(lead),
                _ => self.by_reach.entry(base.reach).or_default().push(lead),
            }
        }
    }

    /// Those whose kind of input seldom matters come last.
    pub fn next(&mut self, forks: &Forks, mutator: &Mutator, rng: &mut Rng) -> Option<Lead> {
        while let Some(lead) = self.urgent.pop() {
            if !forks.is_taken(&lead.fork) {
                return Some(lead);
            }
        }
        loop {
            let (lead, is_last) = match self.at_frontier.pop() {
                Some(lead) => (lead, false),
                None => self.draw(rng)?,
            };
            let promise = lead.fork.changes.last().map_or(1.0, |own| mutator.promise(&own.0));
            match () {
                _ if forks.is_taken(&lead.fork) => {}
                _ if is_last || lead.fork.spells || rng.f64() < 2.0 * promise => return Some(lead),
                _ => self.by_reach.entry(LAST).or_default().push(lead),
            }
        }
    }

    /// Half of the time it is from a run that has come farthest. Also tells whether it has been put off.
    fn draw(&mut self, rng: &mut Rng) -> Option<(Lead, bool)> {
        let reaches = Vec::from_iter(self.by_reach.keys().copied().filter(|&reach| reach != LAST));
        let drawn = if rng.bool() { reaches.last() } else { rng.choice(&reaches) };
        let reach = drawn.copied().unwrap_or(LAST);
        let group = self.by_reach.get_mut(&reach)?;
        let lead = group.pop()?;
        if group.is_empty() {
            self.by_reach.remove(&reach);
        }
        Some((lead, reach == LAST))
    }
}
