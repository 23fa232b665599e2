//! Transitions that no run takes, found once and used by every search of the same system.

use std::borrow::Cow;
use std::sync::{Arc, Mutex, PoisonError};

use propter_model::proof::Argument;
use propter_model::system::{System, TransitionId};

use crate::ranges::Analysis;
use crate::solver::Limit;

/// Remembers the dead transitions of the newest system. Clones share what they know, across threads too.
#[derive(Clone, Default, Debug)]
pub struct Pruning(Arc<Mutex<Option<Arc<Finding>>>>);

#[derive(Debug)]
struct Finding {
    system: System,
    dead: Vec<TransitionId>,
    argument: Option<Argument>,
}

impl Finding {
    fn pruned<'s>(&self, system: &'s System) -> Cow<'s, System> {
        let mut pruned = Cow::Borrowed(system);
        self.dead.iter().for_each(|&id| pruned.to_mut().disable(id));
        pruned
    }
}

impl Pruning {
    fn finding_for(&self, system: &System) -> Option<Arc<Finding>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).clone().filter(|newest| newest.system.has_runs_of(system))
    }

    /// The system without its dead transitions, if another search has found them.
    pub fn known<'s>(&self, system: &'s System) -> Option<Cow<'s, System>> {
        self.finding_for(system).map(|finding| finding.pruned(system))
    }

    /// The system without its dead transitions. With `keeps_proof`, it also gives the argument for a proof file.
    pub fn find<'s>(
        &self,
        system: &'s System,
        limit: &Limit,
        keeps_proof: bool,
    ) -> (Cow<'s, System>, Option<Argument>) {
        let finding = self.finding_for(system).or_else(|| {
            let Some(ranges) = Analysis::of(system, limit) else {
log::debug!(target: "tableau", "the ranges are given up, for the system's size or for lack of time"); return None; };
let dead = ranges.dead_transitions();
log::debug!(target: "tableau", "the ranges rule out {} of {} transitions", dead.len(), system.steps().len());
if dead.is_empty() { return None; }
            let argument = keeps_proof.then(|| Argument::Ranges(ranges.to_proof()));
            let finding = Arc::new(Finding { system: system.clone(), dead, argument });
            Some(self.0.lock().unwrap_or_else(PoisonError::into_inner).insert(finding).clone())
        });
        finding.map_or((Cow::Borrowed(system), None), |finding| (finding.pruned(system), finding.argument.clone()))
    }
}
