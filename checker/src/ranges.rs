//! Thread-modular intervals: for each location of each thread, a range for every variable while it stands there.
//! They show that some transitions are never taken.
//!
//! Another thread's step widens them only if it can start in them. So they know what is written only before a thread
//! starts, after it is joined, or under a mutex that it holds.
//!
//! This is abstract interpretation with interferences, and with widening by thresholds.

use propter_model::interval::Interval;
use propter_model::proof::{self, Bound};
use propter_model::system::{IDLE, INIT, System, TransitionId};
use propter_model::term::{Kind, Term, Var};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::solver::{Limit, bounds};

/// The analysis is not tried if the number of locations times that of updates and variables is larger than this.
const MOST_WORK: usize = 4_000_000;
/// After growing this often, a range is widened to the next number that the system compares with.
const EXACT_GROWTHS: u8 = 3;
/// After growing this often, a range is widened to the end of its variable's type.
const MOST_GROWTHS: u8 = 7;

/// A program counter and its value. Transitions that belong to no thread start at `None`, which is every state.
pub type Place = Option<(Var, i128)>;

/// A range for each variable at one place, how often each has grown, and a number that changes whenever one does.
#[derive(Clone)]
struct Ranges {
    of: Vec<Interval>,
    growths: Vec<u8>,
    version: usize,
}

/// What other threads see of a transition.
#[derive(Default)]
struct Effect {
    /// The version of the ranges that it was computed from.
    version: Option<usize>,
    /// The variables that have one value when it starts.
    needs: Vec<(usize, i128)>,
    /// The ranges of those that its guard tests.
    tested: Vec<(Var, Interval)>,
    /// The values that it writes, or `None` while it cannot be taken.
    writes: Option<Vec<(Var, Interval)>>,
}

pub struct Analysis<'s> {
    system: &'s System,
    variables: Vec<Var>,
    /// The thresholds for widening, sorted.
    thresholds: Vec<i128>,
    /// All places, with ranges once they are reached.
    places: FxHashMap<Place, Option<Ranges>>,
    effects: Vec<Effect>,
    has_changed: bool,
}

fn is_plain(var: &Var) -> bool {
    !var.is_input() && !var.info().is_array
}

fn thresholds(system: &System) -> Vec<i128> {
    let mut thresholds = vec![0];
    for id in system.steps() {
        system.transition(id).guard.walk(|term| {
            if let Kind::Within(_, Interval { low, high }) = *term.kind() {
                thresholds.extend([low.saturating_sub(1), low, high, high.saturating_add(1)]);
            }
        });
    }
    thresholds.sort_unstable();
    thresholds.dedup();
    thresholds
}

/// Whether the update of a program counter can bring its thread to the location from elsewhere.
fn may_lead_to(value: Term, counter: Var, location: i128) -> bool {
    match *value.kind() {
        Kind::Ite(_, a, b) => may_lead_to(a, counter, location) || may_lead_to(b, counter, location),
        _ => value != counter.term() && value.range().contains(location),
    }
}

impl<'s> Analysis<'s> {
    /// Runs the analysis to its fixed point. `None` if the system is too large or time is up.
    pub fn of(system: &'s System, limit: &Limit) -> Option<Analysis<'s>> {
        let steps: Vec<_> = system.steps().filter(|&id| id != IDLE).collect();
        let moves = steps.iter().filter_map(|&id| system.transition(id).control);
        let others =
            moves.flat_map(|control| [control.to, control.counter.range().low].map(|at| Some((control.counter, at))));
        let places = steps.iter().map(|&id| system.transition(id).start()).chain(others);
        let places: FxHashMap<_, _> = places.map(|place| (place, None)).collect();
        let updates: usize = steps.iter().map(|&id| system.transition(id).updates.len()).sum();
        if places.len() * (updates + system.variables().len()) > MOST_WORK {
            return None;
        }
        let effects = std::iter::repeat_with(Effect::default).take(system.steps().len() + 1).collect();
        let variables: Vec<_> = system.variables().collect();
        let thresholds = thresholds(system);
        let anything: Vec<_> = variables.iter().map(|var| var.range()).collect();
        let groups = steps.chunk_by(|&a, &b| system.transition(a).start() == system.transition(b).start());
        let mut visits: Vec<_> = groups.map(|group| (system.transition(group[0]).start(), group)).collect();
        let starts: FxHashSet<Place> = visits.iter().map(|visit| visit.0).collect();
        visits.extend(places.keys().filter(|place| !starts.contains(place)).map(|&end| (end, &[][..])));
        let mut analysis = Analysis { system, variables, thresholds, places, effects, has_changed: true };
        analysis.take(INIT, anything);
        while std::mem::take(&mut analysis.has_changed) {
            for &(place, group) in &visits {
                limit.check().ok()?;
                analysis.revisit(place, group);
            }
        }
        Some(analysis)
    }

    /// Transitions that no run takes.
    pub fn dead_transitions(&self) -> Vec<TransitionId> {
        self.system.steps().filter(|&id| id != IDLE && self.effects[id.index()].writes.is_none()).collect()
    }

    /// What holds of the term's variables at the place.
    pub fn bounds_at(&self, place: Place, term: Term) -> Term {
        match self.places.get(&place) {
            Some(Some(ranges)) => {
                Term::all(term.vars().into_iter().filter(is_plain).map(|var| var.term().within(ranges.of[var.index()])))
            }
            known => known.is_none().into(),
        }
    }

    pub fn to_proof(&self) -> proof::Ranges {
        let mut places: Vec<_> = self.places.iter().collect();
        places.sort_unstable_by_key(|place| place.0);
        let mut latest: Vec<_> = self.variables.iter().map(|var| var.range()).collect();
        let mut changes = |ranges: &Ranges| {
            let new = ranges
                .of
                .iter()
                .enumerate()
                .filter(|&(var, &range)| std::mem::replace(&mut latest[var], range) != range);
            new.map(|(var, &range)| Bound::new(var, range)).collect()
        };
        let place = |(place, ranges): (&Place, &Option<Ranges>)| proof::Place {
            at: place.map(|(counter, location)| (counter.index(), location)),
            changes: ranges.as_ref().map(&mut changes),
        };
        let bounds = |ranges: &[(Var, Interval)]| {
            ranges
                .iter()
                .filter(|(var, range)| *range != var.range())
                .map(|&(var, range)| Bound::new(var.index(), range))
                .collect()
        };
        let effect = |(transition, effect): (u32, &Effect)| {
            Some(proof::Effect { transition, before: bounds(&effect.tested), after: bounds(effect.writes.as_ref()?) })
        };
        proof::Ranges {
            places: places.into_iter().map(place).collect(),
            effects: (0..).zip(&self.effects).filter_map(effect).collect(),
        }
    }

    /// Widens the place's ranges by what other threads do, and takes the transitions of `group`, which start there.
    fn revisit(&mut self, place: Place, group: &[TransitionId]) {
        let Some(mut ranges) = self.places.get_mut(&place).and_then(Option::take) else { return };
        self.let_others_run(place, &mut ranges);
        self.places.insert(place, Some(ranges.clone()));
        for &id in group {
            if self.effects[id.index()].version.replace(ranges.version) != Some(ranges.version) {
                self.take(id, ranges.of.clone());
            }
        }
    }

    fn let_others_run(&mut self, place: Place, ranges: &mut Ranges) {
        let own = place.map(|place| place.0);
        let version = ranges.version;
        for id in self.system.steps().filter(|&id| own.is_none() || self.system.transition(id).counter() != own) {
            let Effect { needs, writes: Some(writes), .. } = &self.effects[id.index()] else { continue };
            if needs.iter().all(|&(var, value)| ranges.of[var].contains(value)) {
                let written = writes.iter().filter(|write| Some(write.0) != own);
                written.for_each(|&(var, values)| ranges.grow(var, values, &self.thresholds));
            }
        }
        self.has_changed |= ranges.version != version;
    }

    fn take(&mut self, id: TransitionId, mut ranges: Vec<Interval>) {
        let transition = self.system.transition(id);
        let updates: Vec<_> = transition.updates.iter().copied().filter(|update| !update.1.is_array()).collect();

        let tested: Vec<Var> = transition.guard.vars().into_iter().filter(is_plain).collect();
        let read = updates.iter().flat_map(|update| update.1.vars()).filter(is_plain).chain(tested.iter().copied());
        let asked: Vec<Term> =
            tested.iter().map(|var| var.term()).chain(updates.iter().map(|update| update.1)).collect();
        let known = read.map(|var| (var.term(), ranges[var.index()]));
        let Some(found) = bounds::ranges_under(known, transition.guard, &asked) else { return };
        tested.iter().zip(&found).for_each(|(var, values)| ranges[var.index()] = values.meet(ranges[var.index()]));
        if ranges.iter().any(|range| range.is_empty()) {
            return;
        }
        let writes =
            updates.iter().zip(&found[tested.len()..]).map(|(&(var, _), values)| (var, values.meet(var.range())));
        let writes: Vec<_> = writes.collect();
        if writes.iter().any(|write| write.1.is_empty()) {
            return;
        }
        let needs = ranges.iter().enumerate().filter_map(|(var, range)| Some((var, range.as_point()?))).collect();
        let tested = tested.into_iter().map(|var| (var, ranges[var.index()])).collect();
        writes.iter().for_each(|&(var, values)| ranges[var.index()] = values);
        let is_entered = |place: &Place| match *place {
            None => id == INIT,
            Some(own) if transition.control.is_some_and(|control| (control.counter, control.to) == own) => true,
            Some((counter, at)) => transition.value_of(counter).is_some_and(|value| may_lead_to(value, counter, at)),
        };
        for place in self.places.keys().copied().filter(is_entered).collect::<Vec<_>>() {
            self.enter(place, ranges.clone());
        }
        self.effects[id.index()] =
            Effect { needs, tested, writes: Some(writes), version: self.effects[id.index()].version };
        self.has_changed = true;
    }

    fn enter(&mut self, place: Place, mut new: Vec<Interval>) {
        if let Some((counter, location)) = place {
            new[counter.index()] = Interval::point(location);
        }
        match self.places.entry(place).or_default() {
            Some(old) => {
                self.variables.iter().zip(new).for_each(|(&var, values)| old.grow(var, values, &self.thresholds))
            }
            unreached => *unreached = Some(Ranges { growths: vec![0; new.len()], of: new, version: 0 }),
        }
    }
}

impl Ranges {
    fn grow(&mut self, var: Var, values: Interval, thresholds: &[i128]) {
        let old = self.of[var.index()];
        let growths = &mut self.growths[var.index()];
        if old.includes(values) {
            return;
        }
        let mut new = old.hull(values);
        let all = var.range();
        let usable = if *growths < MOST_GROWTHS { thresholds } else { &[] };
        if *growths >= EXACT_GROWTHS && new.low < old.low {
            new.low = usable[..usable.partition_point(|&threshold| threshold <= new.low)]
                .last()
                .map_or(all.low, |threshold| *threshold);
        }
        if *growths >= EXACT_GROWTHS && new.high > old.high {
            new.high = usable
                .get(usable.partition_point(|&threshold| threshold < new.high))
                .map_or(all.high, |threshold| *threshold);
        }
        self.of[var.index()] = new.meet(all);
        *growths = growths.saturating_add(1);
        self.version += 1;
    }
}
