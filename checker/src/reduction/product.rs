//! Builds the reduced system and its invariants together, since whether two steps commute may depend on the state.
//!
//! Only some places have an invariant: one on each cycle, and those where many paths meet. These cut points are called
//! anchors, here and in proof files. From each anchor, all paths to the next are followed exactly. Invariants start as
//! false, and are weakened by the states that the solver finds to lead out of them, until it finds none.

use std::collections::BTreeSet;

use fastrand::Rng;
use propter_model::interval::Interval;
use propter_model::proof::{self, Argument, Arrival, Choice};
use propter_model::system::{INIT, Move, State, System, TransitionId};
use propter_model::term::{Evaluator, Kind, Role, Substitution, Term, Value, Values, Var, VarInfo};
use rustc_hash::{FxHashMap, FxHashSet};

use super::invariant::Invariant;
use super::orders::Preference;
use super::path::Path;
use super::sleep::{Place, Sleep};
use super::threads::Threads;
use super::vocabulary::Vocabulary;
use crate::solver::Solver;
use crate::{Unknown, too_large};

/// A place that more paths from one anchor lead to becomes an anchor too.
const MOST_ARRIVALS: usize = 6;
const LONGEST_PATH: usize = 24;
const MOST_ANCHORS: usize = 300;
/// The solver is asked for points in this range first, since equations through large points have factors that are too
/// large to keep.
const MODEST: Interval = Interval::new(-64, 64);
const NUDGES_PER_VARIABLE: usize = 3;

type AnchorId = usize;
/// The anchor before the initial transition, which is its only exit.
const START: AnchorId = 0;

struct Anchor {
    place: Place,
    invariant: Invariant,
    /// The paths from here, each to an anchor or, with `None`, through the violation.
    exits: Vec<(Path, Option<AnchorId>)>,
    /// How the paths to the exits branch.
    choices: Vec<Choice>,
    /// Conditions that some state here is known to meet. They stay so as the invariant weakens.
    possible: FxHashSet<Term>,
}

pub struct Product<'a> {
    pub threads: &'a Threads<'a>,
    pub vocabulary: &'a Vocabulary,
    pub preference: &'a Preference,
    pub sleep: &'a mut Sleep,
    pub solver: &'a mut Solver,
}

struct Builder<'a, 'p> {
    product: &'p mut Product<'a>,
    anchors: Vec<Anchor>,
    anchor_at: FxHashMap<Place, AnchorId>,
    agenda: BTreeSet<AnchorId>,
    /// The places that the current path has passed, and how many paths have passed each.
    trail: Vec<Place>,
    arrivals: FxHashMap<Place, usize>,
    rng: Rng,
}

/// A system of one thread, whose locations are the anchors and whose guards include their invariants.
pub struct Reduced {
    pub system: System,
    /// The transitions through the violation that the invariants leave possible.
    pub targets: Vec<TransitionId>,
    pub argument: Argument,
}

impl Product<'_> {
    pub fn build(&mut self) -> Result<Reduced, Unknown> {
        let mut builder = Builder {
            product: self,
            anchors: Vec::new(),
            anchor_at: FxHashMap::default(),
            agenda: BTreeSet::new(),
            trail: Vec::new(),
            arrivals: FxHashMap::default(),
            rng: Rng::with_seed(0),
        };
        builder.add_anchor(Place { locations: Vec::new(), turn: 0, asleep: Vec::new() })?;
        builder.anchors[START].invariant.add(&[]);
        builder.agenda.insert(START);
        while let Some(anchor) = builder.agenda.pop_first() {
            builder.visit(anchor)?;
        }
        Ok(builder.finish())
    }
}

impl Builder<'_, '_> {
    fn add_anchor(&mut self, place: Place) -> Result<(), Unknown> {
        if self.anchors.len() == MOST_ANCHORS {
            return Err(Unknown::TooManyNodes);
        }
        let Product { threads, vocabulary, preference, .. } = *self.product;
        let live = threads.live_at(&place.locations);
        let is_result = |&var: &Var| preference.minds_ends && threads.is_settled(var, &place.locations);
        let settled: Vec<_> = live.iter().copied().filter(is_result).collect();
        let invariant = Invariant::new(vocabulary, &live, &settled);
        self.anchor_at.insert(place.clone(), self.anchors.len());
        self.anchors.push(Anchor {
            place,
            invariant,
            exits: Vec::new(),
            choices: Vec::new(),
            possible: FxHashSet::default(),
        });
        Ok(())
    }

    fn may_hold(&mut self, anchor: AnchorId, condition: Term) -> Result<bool, Unknown> {
        let Anchor { invariant, possible, .. } = &mut self.anchors[anchor];
        if possible.contains(&condition) || self.product.solver.may_hold(invariant.condition() & condition)? {
            possible.insert(condition);
            return Ok(true);
        }
        Ok(false)
    }

    /// Finds the anchor's exits, and makes the invariants hold of all that they lead to.
    fn visit(&mut self, anchor: AnchorId) -> Result<(), Unknown> {
        let threads = self.product.threads;
        let place = self.anchors[anchor].place.clone();
        let start = Path::empty(threads.system, threads.counters().zip(place.locations.iter().copied()));
        loop {
            self.trail.clear();
            self.arrivals.clear();
            self.anchors[anchor].exits.clear();
            let mut choices = Vec::new();
            let wanted = match anchor {
                START => {
                    self.arrive(anchor, start.then(threads.system, INIT), &place, add_choice(&mut choices, INIT))?
                }
                _ => self.leave(anchor, &start, &place, &mut choices)?,
            };
            self.anchors[anchor].choices = choices;
            let Some(wanted) = wanted else { break };
            self.add_anchor(wanted)?;
        }
        let exits = self.anchors[anchor].exits.clone().into_iter().filter_map(|(path, to)| Some((path, to?)));
        let (loops, onward): (Vec<_>, Vec<_>) = exits.partition(|exit| exit.1 == anchor);
        loops.iter().try_for_each(|(path, _)| self.weaken(anchor, path, anchor))?;
        // If its own invariant has changed, it gets another visit anyway.
        if !self.agenda.contains(&anchor) {
            onward.iter().try_for_each(|(path, to)| self.weaken(anchor, path, *to))?;
        }
        Ok(())
    }

    /// Follows every step that is awake. Stops at a place that should be an anchor, and gives it.
    fn leave(
        &mut self,
        anchor: AnchorId,
        path: &Path,
        place: &Place,
        choices: &mut Vec<Choice>,
    ) -> Result<Option<Place>, Unknown> {
        let Product { threads, preference, .. } = *self.product;
        let offered =
            place.locations.iter().enumerate().flat_map(|(thread, &location)| threads.leaving(thread, location));
        let mut awake: Vec<_> = offered.copied().filter(|id| !place.asleep.contains(id)).collect();
        awake.sort_by_key(|&id| (!threads.target.allows(id), preference.rank(threads, id, place.turn)));
        for (at, &step) in awake.iter().enumerate() {
            let longer = path.then(threads.system, step);
            let choice = add_choice(choices, step);
            if longer.guard.is_false() {
                continue;
            }
            if threads.target.allows(step) {
                choice.violates = self.may_hold(anchor, longer.guard)?;
                if choice.violates {
                    self.anchors[anchor].exits.push((longer, None));
                }
                continue;
            }
            let mut asleep = Vec::new();
            let mut doubtful = Vec::new();
            for &sleeper in place.asleep.iter().chain(&awake[..at]) {
                if self.product.sleep.always_overtakes(threads, self.product.solver, sleeper, step)? {
                    asleep.push(sleeper);
                } else if threads.owner(sleeper) != threads.owner(step)
                    && threads.started_by(step).all(|thread| thread != threads.owner(sleeper))
                {
                    doubtful.push(sleeper);
                }
            }
            if !doubtful.is_empty() && !self.may_hold(anchor, longer.guard)? {
                continue;
            }
            for sleeper in doubtful {
                if !self.may_hold(anchor, path.order_matters(threads.system, step, sleeper))? {
                    asleep.push(sleeper);
                }
            }
            asleep.sort_unstable();
            if let Some(wanted) = self.arrive(anchor, longer, &Place { asleep, ..place.clone() }, choice)? {
                return Ok(Some(wanted));
            }
        }
        Ok(None)
    }

    /// Goes on after the path's last step. `before` is the place before that step, but with the sleep set after it.
    fn arrive(
        &mut self,
        anchor: AnchorId,
        path: Path,
        before: &Place,
        choice: &mut Choice,
    ) -> Result<Option<Place>, Unknown> {
        let Product { threads, preference, .. } = *self.product;
        let mut locations = Vec::new();
        for counter in threads.counters() {
            let value = path.values[counter.index()];
            let Some(location) = value.as_constant() else {
                // The step starts a thread only in some cases.
                for location in value.range().low..=value.range().high {
                    let mut case = Path { guard: path.guard & value.equals(location), ..path.clone() };
                    case.values[counter.index()] = location.into();
                    if let Some(wanted) = self.arrive(anchor, case, before, choice)? {
                        return Ok(Some(wanted));
                    }
                }
                return Ok(None);
            };
            locations.push(location);
        }
        let step = path.steps[path.steps.len() - 1];
        let turn = if step == INIT { 0 } else { preference.after(threads, before.turn, step, &locations) };
        let place = Place { locations, turn, asleep: before.asleep.clone() };
        self.product.solver.check_deadline()?;
        let is_dead_end = self.product.sleep.is_dead_end(threads, self.product.solver, &place)?;
        if !is_dead_end && !self.may_hold(anchor, path.guard)? {
            return Ok(None);
        }
        choice.asleep = numbers(&place.asleep);
        let locations = threads.by_counter(&place.locations);
        let arrival = choice.arrivals.push_mut(Arrival { locations, anchor: None, choices: Vec::new() });
        if is_dead_end {
            return Ok(None);
        }
        let arrivals = self.arrivals.entry(place.clone()).or_default();
        *arrivals += 1;
        let must_stop = *arrivals > MOST_ARRIVALS || self.trail.len() == LONGEST_PATH;
        if let Some(&to) = self.anchor_at.get(&place).filter(|_| must_stop || !self.is_first_round(anchor, &place)) {
            arrival.anchor = Some(to);
            self.anchors[anchor].exits.push((path, Some(to)));
            return Ok(None);
        }
        if must_stop {
            return Ok(Some(place));
        }
        if let Some(first) = self.trail.iter().rposition(|passed| *passed == place)
            && !self.trail[first..].iter().any(|passed| self.anchor_at.contains_key(passed))
        {
            // Invariants are simplest where all loops are about to start a round.
            let cycle = self.trail.drain(first..);
            return Ok(cycle.min_by_key(|place| (place.turn, place.locations.iter().sum::<i128>())));
        }
        self.trail.push(place.clone());
        let wanted = self.leave(anchor, &path, &place, &mut arrival.choices);
        self.trail.pop();
        wanted
    }

    /// Whether a thread has ended on the current path, and no round has been made from this place since. Loops in step
    /// tend to end in the same round, for a reason that an invariant would lose.
    fn is_first_round(&self, anchor: AnchorId, place: &Place) -> bool {
        let threads = self.product.threads;
        let ended =
            |place: &Place| (0..place.locations.len()).filter(|&own| threads.has_ended(own, &place.locations)).count();
        self.product.preference.minds_ends
            && ended(place) > ended(&self.anchors[anchor].place)
            && !self.trail.contains(place)
    }

    /// Weakens the invariant of `to` until the path leads into it from every state of the invariant of `from`.
    fn weaken(&mut self, from: AnchorId, path: &Path, to: AnchorId) -> Result<(), Unknown> {
        loop {
            let enabled = self.anchors[from].invariant.condition() & path.guard;
            let escapes = enabled & !path.after(self.anchors[to].invariant.condition());
            let Some(mut model) = self.product.solver.satisfy(escapes)? else { return Ok(()) };
            let coordinates = self.anchors[to].invariant.coordinates().iter().map(|&term| path.after(term));
            let modest = Term::all(coordinates.filter(|term| term.range().contains(0)).map(|term| term.within(MODEST)));
            if modest.evaluate(&*model) != Some(1) {
                model = self.product.solver.satisfy(escapes & modest)?.unwrap_or(model);
            }
            let mut values = (*model).clone();
            if self.add_end_of(path, &values, to) != Some(true) {
                return Err(too_large());
            }
            self.agenda.insert(to);
            // States nearby are much cheaper to find by chance than by the solver.
            let mut leaves: Vec<Term> = path.values.iter().chain([&enabled]).flat_map(|term| term.leaves()).collect();
            leaves.sort_unstable();
            leaves.dedup();
            for _ in 0..NUDGES_PER_VARIABLE * leaves.len() {
                let leaf = leaves[self.rng.usize(..leaves.len())];
                let by = self.rng.i128(-3..=3);
                if let Some(near) = nudged(&values, leaf, by).filter(|near| enabled.evaluate(near) == Some(1)) {
                    self.product.solver.check_deadline()?;
                    self.add_end_of(path, &near, to).ok_or_else(too_large)?;
                    values = near;
                }
            }
        }
    }

    fn add_end_of(&mut self, path: &Path, values: &Values, to: AnchorId) -> Option<bool> {
        let mut evaluator = Evaluator::new(values);
        let state: State = path.values.iter().map(|&term| evaluator.value(term)).collect::<Option<_>>()?;
        self.anchors[to].invariant.add(&state)
    }

    fn finish(mut self) -> Reduced {
        let original = self.product.threads.system;
        let mut system = System::default();
        let mut targets = Vec::new();
        for var in original.variables() {
            system.add_variable(original.show(var.term()), var.range(), Value::default_of(var).term());
        }
        let end = self.anchors.len() as i128;
        let counter = system.add_variable("(the schedule).pc", Interval::new(0, end), START as i128);
        let is_data = |update: &(Var, Term)| !original.is_counter(update.0);
        for (from, anchor) in (0..).zip(&mut self.anchors) {
            if log::log_enabled!(target: "dump::anchors", log::Level::Debug) {
                let (exits, invariant) =
                    (Vec::from_iter(anchor.exits.iter().map(|exit| exit.1)), anchor.invariant.condition());
                log::debug!(target: "dump::anchors", "{from} at {:?} to {exits:?}: {}", anchor.place, original.show(invariant));
            }
            for (path, to) in &anchor.exits {
                let name = path.steps.iter().map(|&id| &*original.transition(id).name).collect::<Vec<_>>().join("; ");
                let mut inputs = FxHashMap::default();
                let mut renumber = Substitution::new(|var: Var| {
                    let own = Var::new(VarInfo { role: Role::Input(0), index: inputs.len() as u32, ..*var.info() });
                    var.is_input().then(|| *inputs.entry(var).or_insert(own.term()))
                });
                let values = path.values.iter().map(|&value| renumber.apply(value));
                let updates = original.variables().zip(values).filter(is_data).collect();
                let control = Move { counter, from, to: to.map_or(end, |to| to as i128) };
                let id =
                    system.add_move(name, control, anchor.invariant.condition() & renumber.apply(path.guard), updates);
                if to.is_none() {
                    targets.push(id);
                }
            }
        }
        let recorded = |mut anchor: Anchor| proof::Anchor {
            locations: self.product.threads.by_counter(&anchor.place.locations),
            asleep: numbers(&anchor.place.asleep),
            invariant: anchor.invariant.condition().into(),
            choices: anchor.choices,
        };
        Reduced { system, targets, argument: Argument::Reduction(self.anchors.into_iter().map(recorded).collect()) }
    }
}

fn add_choice(choices: &mut Vec<Choice>, step: TransitionId) -> &mut Choice {
    choices.push_mut(Choice { transition: step.0, violates: false, asleep: Vec::new(), arrivals: Vec::new() })
}

fn numbers(transitions: &[TransitionId]) -> Vec<u32> {
    transitions.iter().map(|id| id.0).collect()
}

/// The values with one variable or element changed, if that stays in its range.
fn nudged(values: &Values, leaf: Term, by: i128) -> Option<Values> {
    let value = Some(leaf.evaluate(values)? + by).filter(|&value| by != 0 && leaf.range().contains(value))?;
    let (var, new) = match *leaf.kind() {
        Kind::Select(array, index) => {
            (array.as_var()?, Evaluator::new(values).value(array.store(index, value.into()))?)
        }
        _ => (leaf.as_var()?, Value::Int(value)),
    };
    let mut values = values.clone();
    values.insert(var, new);
    Some(values)
}
