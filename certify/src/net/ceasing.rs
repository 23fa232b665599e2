//! Checks that no run of a net takes any transition for ever.

use std::collections::BTreeSet;

use petgraph::algo::has_path_connecting;
use petgraph::graphmap::DiGraphMap;
use propter_model::proof::counted::{LOWEST_RANK, Node, Ranking, Reason};
use propter_model::system::Fairness;
use propter_model::term::Term;
use propter_net::{PlaceId, Transition};

use super::waiting::Prospects;
use super::{Checker, instance};
use crate::{Checked, require};

const DEEPEST_SPIN: usize = 6;

fn falls(before: Term, after: Term) -> Term {
    after.less_than(before) & Term::from(LOWEST_RANK).at_most(before)
}

impl Checker<'_> {
    /// Whether each of the conditions holds whenever its transition is taken.
    fn always(&mut self, conditions: &[(&Transition, Term)]) -> Checked<bool> {
        for stage in 0..self.net.stages.len() {
            for (transition, condition) in conditions.iter().filter(|own| !own.0.action.guard.evidently_implies(own.1))
            {
                if !self.is_impossible(stage, self.enabled(stage, &transition.action) & !*condition)? {
                    return Ok(false);
                }
            }
        }
        Ok(true)
    }

    pub fn check_ceasing(&mut self, fairness: Fairness) -> Checked {
        let (net, proof) = (self.net, self.proof);
        let mut recurring: BTreeSet<usize> =
            proof.rankings.iter().flat_map(|ranking| &ranking.ceasing).copied().collect();
        require(recurring.last().is_none_or(|&id| id < net.transitions.len()), || {
            "a ranking has no such transition".into()
        })?;
        let unranked =
            net.transitions.iter().enumerate().filter(|own| !own.1.is_spurious && !recurring.contains(&own.0));
        let never: Vec<_> = unranked.map(|own| (own.1, Term::from(false))).collect();
        require(self.always(&never)?, || "a transition has no ranking".into())?;
        for (index, ranking) in proof.rankings.iter().enumerate() {
            let steps: Vec<_> =
                recurring.iter().map(|id| (&net.transitions[*id], ranking.ceasing.contains(id))).collect();
            require(self.follows(ranking, &steps, fairness)?, || format!("ranking {index} does not follow"))?;
            ranking.ceasing.iter().for_each(|id| _ = recurring.remove(id));
        }
        Ok(())
    }

    /// `steps` are all that may still recur, each with whether it is said to cease.
    fn follows(&mut self, ranking: &Ranking<Term>, steps: &[(&Transition, bool)], fairness: Fairness) -> Checked<bool> {
        let net = self.net;
        let is_settled = |step: &Transition| steps.iter().all(|other| !other.0.disturbs(net, net.actor(&step.action)));
        let ceasing = || steps.iter().filter(|step| step.1).map(|step| step.0);
        let conditions: Vec<_> = match &ranking.reason {
            Reason::NoLoop => {
                let graph = DiGraphMap::<Node, (), rustc_hash::FxBuildHasher>::from_edges(
                    steps.iter().map(|step| step.0.edge()),
                );
                return Ok(ceasing()
                    .all(|step| is_settled(step) && !has_path_connecting(&graph, step.edge().1, step.edge().0, None)));
            }
            Reason::Fairness(depth) => return self.is_unfair(steps, *depth, fairness),
            Reason::Shared(measure) => {
                let condition =
                    |after: Term, ceases| if ceases { falls(*measure, after) } else { after.at_most(*measure) };
                steps.iter().map(|&(step, ceases)| (step, condition(step.after(*measure), ceases))).collect()
            }
            Reason::Own(measures) if ceasing().all(is_settled) => {
                steps.iter().map(|&(step, ceases)| (step, self.on_own(measures, step, ceases))).collect()
            }
            Reason::Own(_) => return Ok(false),
            Reason::Descent(ranks) => {
                steps.iter().map(|&(step, ceases)| (step, self.on_ranks(ranks, step, ceases))).collect()
            }
        };
        self.always(&conditions)
    }

    /// No thread may enter the loop, and no step may raise the measure of a thread in it.
    fn on_own(&self, measures: &[(Node, Term)], step: &Transition, ceases: bool) -> Term {
        let (from, to) = step.edge();
        let [before, after] = [from, to].map(|node| measures.iter().find(|own| own.0 == node).map(|own| own.1));
        let updated = |var| step.updates.iter().find(|update| update.0 == var).map(|update| update.1);
        let own = match (before, after, to) {
            (None, Some(_), _) => false.into(),
            (_, None, _) => (!ceases).into(),
            (Some(before), Some(measure), _) => {
                let variables = if let Node::Place(place) = to { &self.net.places[place].copies[0][..] } else { &[] };
                let after =
                    instance(variables, step.gives.first().map_or(&[], |given| &given.values), measure, updated);
                if ceases { falls(before, after) } else { after.at_most(before) }
            }
        };
        let of_others = measures.iter().filter(|own| matches!(own.0, Node::Place(_)) || step.action.stage.is_none());
        own & Term::all(of_others.map(|&(_, measure)| (measure.substitute(updated) - measure).at_most(0)))
    }

    fn on_ranks(&self, ranks: &[(PlaceId, [Term; 3])], step: &Transition, ceases: bool) -> Term {
        let rank = |place: PlaceId, values: &[Term]| {
            let parts = ranks.iter().find(|own| own.0 == place)?.1;
            Some(parts.map(|part| self.net.places[place].with_values(part, values)))
        };
        let mut old: Vec<_> = step
            .action
            .tokens()
            .filter_map(|(place, copy)| rank(place, &self.net.places[place].values_of(copy)))
            .collect();
        let mut new = Vec::new();
        for given in &step.gives {
            let Some(own) = rank(given.place, &given.values) else { continue };
            match old.iter().position(|other| *other == own).filter(|_| given.count == Term::from(1)) {
                Some(same) => _ = old.remove(same),
                None => new.push(own),
            }
        }
        let is_lower = |[a, b, c]: [Term; 3], [x, y, z]: [Term; 3]| {
            falls(x, a) | (a.equals(x) & (falls(y, b) | (b.equals(y) & falls(z, c))))
        };
        let descends = Term::any(old.iter().map(|&high| Term::all(new.iter().map(|&low| is_lower(low, high)))));
        descends | (new.is_empty() && !ceases).into()
    }

    fn is_unfair(&mut self, steps: &[(&Transition, bool)], depth: usize, fairness: Fairness) -> Checked<bool> {
        let net = self.net;
        let spins: Vec<&Transition> = steps.iter().map(|step| step.0).collect();
        // Under weak fairness a thread may never get a mutex that a spinning one takes again and again.
        let is_fair =
            fairness == Fairness::Strong || (fairness == Fairness::Weak && spins.iter().all(|spin| !spin.takes_lock));
        if !is_fair || net.has_unfair_waits || depth > DEEPEST_SPIN || !spins.iter().all(|spin| spin.is_spin(net)) {
            return Ok(false);
        }
        for stage in 0..net.stages.len() {
            let is_there = |spin: &&Transition| {
                spin.action.stage.map_or_else(|| net.places[spin.action.takes[0]].has(0), |own| (own == stage).into())
            };
            let all_stay = Prospects { net, spins: &spins, uses: 0 }.all_stay(stage, depth);
            if !self.is_impossible(stage, all_stay & Term::any(spins.iter().map(is_there)))? {
                return Ok(false);
            }
        }
        Ok(true)
    }
}
