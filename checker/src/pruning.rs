//! Transitions that no run takes, found once and used by every search of the same system.

use std::borrow::Cow;
use std::sync::{Arc, Mutex, PoisonError};

use propter_model::system::{System, TransitionId};

use crate::ranges::Analysis;
use crate::solver::Limit;

/// Clones share what they know, across threads too. It keeps the newest system only.
#[derive(Clone, Default, Debug)]
pub struct Pruning(Arc<Mutex<Option<Finding>>>);

type Finding = (System, Vec<TransitionId>);

fn without<'s>(system: &'s System, dead: &[TransitionId]) -> Cow<'s, System> {
    let mut pruned = Cow::Borrowed(system);
    dead.iter().for_each(|&id| pruned.to_mut().disable(id));
    pruned
}

impl Pruning {
    /// The system without them, if another search has found them.
    pub fn known<'s>(&self, system: &'s System) -> Option<Cow<'s, System>> {
        let newest = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        newest.as_ref().filter(|(own, _)| own.has_runs_of(system)).map(|(_, dead)| without(system, dead))
    }

    pub fn find<'s>(&self, system: &'s System, limit: &Limit) -> Cow<'s, System> {
        self.known(system).unwrap_or_else(|| {
            let dead = Analysis::of(system, limit).map_or(Vec::new(), |ranges| ranges.dead_transitions());
            let pruned = without(system, &dead);
            if !dead.is_empty() {
                *self.0.lock().unwrap_or_else(PoisonError::into_inner) = Some((system.clone(), dead));
            }
            pruned
        })
    }
}
