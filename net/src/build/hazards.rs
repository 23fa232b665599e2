//! The hazards that take more than one step to see: races, bystanders, and cycles of locks.

use std::collections::BTreeSet;

use petgraph::algo::is_cyclic_directed;
use petgraph::graphmap::DiGraphMap;
use propter_model::program::Storage;
use propter_model::property::Property;
use propter_model::term::{Term, Var, VarInfo};
use rustc_hash::FxHashSet;

use super::conflicts::{Use, rivals};
use super::path::{Bystander, Prefix, RawHazard};
use super::state::Fragment;
use super::{Actor, Builder, Error, Owner, Steps};
use crate::{Action, Danger, PlaceId};

const MOST_PAIRS: usize = 200_000;
/// The inputs of the second of two steps, and what it finds in other tokens, are numbered from these on.
const SECOND_INPUTS: u32 = 1 << 20;
const SECOND_TOKENS: usize = 1 << 21;

impl Builder<'_> {
    /// All hazards of these steps. None has a bystander left.
    pub fn hazards(&mut self, steps: &Steps) -> Result<Vec<RawHazard>, Error> {
        self.check_whole(steps)?;
        let mut hazards = Vec::new();
        for hazard in steps.values().flat_map(|outcomes| &outcomes.hazards) {
            let with = |other: Option<PlaceId>| {
                let mut prefix = hazard.prefix.clone();
                prefix.action.takes.extend(other);
                RawHazard { prefix, danger: hazard.danger.clone(), span: hazard.span, bystander: None }
            };
            match hazard.bystander {
                None => hazards.push(with(None)),
                Some(kind) => hazards.extend(self.bystanders(kind, steps).into_iter().map(Some).map(with)),
            }
        }
        let mut seen = FxHashSet::default();
        let mut pairs = 0;
        for [firsts, seconds] in rivals(steps.values().flat_map(|outcomes| &outcomes.uses)) {
            let [firsts, seconds] = [firsts, seconds].map(|uses| {
                let mut known = FxHashSet::default();
                uses.into_iter().filter(|own| known.insert((&own.prefix, own.footprint.span))).collect::<Vec<_>>()
            });
            pairs += firsts.len() * seconds.len();
            if pairs > MOST_PAIRS {
                return Err(Error::TooLarge);
            }
            for (a, b) in firsts.iter().flat_map(|a| seconds.iter().map(move |b| (*a, *b))) {
                let (a, b) = if b.prefix.action.stage.is_some() { (b, a) } else { (a, b) };
                for prefix in
                    self.meetings(a, b).into_iter().filter(|own| seen.insert((own.clone(), a.class.area.origin)))
                {
                    let danger = Danger::Race(a.class.area.origin);
                    hazards.push(RawHazard { prefix, danger, span: self.users_span(a.site), bystander: None });
                }
            }
        }
        Ok(hazards)
    }

    /// The states in which both accesses are about to be made, to the same bytes. The second is a token's.
    fn meetings(&mut self, a: &Use, b: &Use) -> Vec<Prefix> {
        if a.prefix.root != b.prefix.root {
            return Vec::new();
        }
        let (first, place) = (&a.prefix.action, b.prefix.action.takes[0]);
        let is_beside = first.is_of(place, !b.prefix.action.is_partners);
        // The second thread may be in the first's token, in one that the first has looked at, or in one more. But two
        // tokens have no object in common.
        let copies = match a.footprint.is_own && b.footprint.is_own {
            true => 0..usize::from(is_beside),
            false => usize::from(first.is_of(place, b.prefix.action.is_partners))..first.taken_from(place) + 1,
        };
        let meeting = |copy: usize| {
            let mut renamed = |term: Term| {
                term.substitute(|var| {
                    Some(match var.is_input() {
                        true => Var::new(VarInfo { index: var.info().index + SECOND_INPUTS, ..*var.info() }).term(),
                        false => match self.variables.list[var.index()] {
                            (Owner::Once, _) => return None,
                            (Owner::Token(at, 0), slot) if at == place => {
                                self.variables.of(Owner::Token(at, copy), slot).term()
                            }
                            _ => Var::input(SECOND_TOKENS + var.index(), var.range()).term(),
                        },
                    })
                })
            };
            let overlap = match (a.footprint.span, b.footprint.span) {
                (Some((array, start, size)), Some((other, other_start, other_size))) if array == other => {
                    let other_start = renamed(other_start);
                    start.less_than(other_start + other_size) & other_start.less_than(start + size)
                }
                _ => true.into(),
            };
            let mut takes = first.takes.clone();
            takes.extend((copy == first.taken_from(place)).then_some(place));
            let guard = first.guard & renamed(b.prefix.action.guard) & overlap;
            Prefix { action: Action { takes, guard, ..*first }, root: a.prefix.root }
        };
        copies.map(meeting).filter(|own| !own.action.guard.is_false()).collect()
    }

    fn has_block(&self, token: &Fragment) -> bool {
        token.objects.values().any(|object| self.plan.origins[object.origin].storage == Storage::Heap)
    }

    fn bystanders(&self, kind: Bystander, steps: &Steps) -> Vec<PlaceId> {
        let threads = |place: PlaceId| &self.places.list[place].threads;
        let fits = |&place: &PlaceId| match kind {
            Bystander::UserOf(object) => steps.iter().any(|((actor, _), outcomes)| {
                let Actor::Token(own, is_partners) = *actor else { return false };
                let template = threads(own)[&usize::from(is_partners)].template;
                outcomes.touched.contains(&object) && threads(place).values().any(|other| other.template == template)
            }),
            Bystander::BlockIn(object) => {
                let token = &self.places.list[place];
                let is_part = |origin: usize| self.arrays.get(&origin).is_some_and(|array| array.0 == object);
                let parts = token.objects.iter().filter(|own| is_part(own.1.origin)).map(|own| *own.0);
                let is_block = |own: &usize| self.plan.origins[token.objects[own].origin].storage == Storage::Heap;
                token.reach(parts).iter().any(is_block)
            }
        };
        self.reached.iter().copied().filter(fits).collect()
    }

    /// What must be true of all steps together.
    fn check_whole(&self, steps: &Steps) -> Result<(), Error> {
        let unfit = |what: &str| Err(Error::Unfit(what.into()));
        let order = steps.values().flat_map(|outcomes| &outcomes.wait_order).copied();
        if self.property == Property::Deadlock
            && is_cyclic_directed(&DiGraphMap::<_, (), rustc_hash::FxBuildHasher>::from_edges(order))
        {
            return unfit("locks and joins that come in several orders");
        }
        let stages = steps.values().flat_map(|outcomes| &outcomes.transitions).filter_map(|own| own.next_stage);
        let held: BTreeSet<_> = stages.flat_map(|stage| self.stages.list[stage].elements()).map(|own| own.1).collect();
        let mut of_tokens = steps.iter().filter(|step| matches!(step.0.0, Actor::Token(..)));
        if of_tokens.any(|step| !step.1.indexed.is_disjoint(&held)) {
            return unfit("an array whose elements the first thread keeps while others look for them");
        }
        let has_result = |token: &Fragment| {
            token.threads.values().any(|own| own.result.local_target().is_some()) && self.has_block(token)
        };
        let mut tokens = self.reached.iter().map(|&place| &self.places.list[place]);
        if self.property == Property::Memory && steps.values().any(|own| own.has_detached) && tokens.any(has_result) {
            return unfit("a heap block as the result of a thread that may be detached");
        }
        Ok(())
    }
}
