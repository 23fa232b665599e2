//! Non-termination: a reachable stem, and a fair cycle that repeats a state or stays in a recurrent set.
//!
//! Recurrent sets as proofs of non-termination are from Gupta et al., "Proving Non-Termination", POPL 2008.

use std::collections::{BTreeMap, BTreeSet};
use std::hash::BuildHasher;

use propter_model::system::{Fairness, IDLE, INIT, State, Step, TransitionId};
use propter_model::term::{Role, Term, Valuation, Value, Values, Var};
use propter_model::trace::Label;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use super::recurrence::{Command, recurrent_set};
use super::safety::Safety;
use super::simulation::{LONG_TURN, Policy, Simulation, distances};
use super::{Lasso, Liveness};
use crate::Unknown;
use crate::transformers::cycle::loops;

/// Loops that may be endless.
pub struct Suspect {
    /// Their transitions, sorted.
    pub scope: Vec<TransitionId>,
    /// The transitions by which they keep each other going, each with the condition for that.
    pub aims: Vec<(TransitionId, Term)>,
}

const MOST_ROUNDS: usize = 600;
const MOST_STEPS: usize = 200_000;
const LONGEST_PERIOD: usize = 60;
const MOST_STARTS: usize = 12;

/// Rounds that can go on for ever from any state of a set, which the state after `skipped` rounds is in.
struct Endless {
    rounds: Vec<Vec<Step>>,
    skipped: usize,
    period: usize,
    /// The recurrent set, or `None` if the state itself comes back.
    set: Option<Term>,
}

impl Liveness<'_, '_> {
    /// Simulates the suspect loops in search of a lasso whose cycle takes a transition of the target. With
    /// `is_thorough` it tries more runs, and also starts inside the loops and asks afterwards how to get there.
    pub(super) fn find_lasso(&mut self, suspect: &Suspect, is_thorough: bool) -> Result<Option<Lasso>, Unknown> {
        let system = self.context.system;
        let scope: FxHashSet<_> = suspect.scope.iter().copied().collect();
        // In a loop that also has transitions outside the target, the simulation must not just keep to those.
        let mixed = loops(suspect.scope.iter().copied(), system)
            .into_iter()
            .filter(|members| !members.iter().all(|&id| self.target.contains(id)));
        let of_target: Vec<_> = mixed.flatten().filter(|&id| self.target.contains(id)).collect();
        let near = distances(&suspect.scope, suspect.aims.iter().map(|aim| aim.0).chain(of_target), system);
        let simulation = |seed: u64| {
            let input = [Some(2), Some(1), Some(0), Some(-1)].get(seed as usize / 3).copied().flatten();
            let is_eager = seed.is_multiple_of(2) || (self.options.fairness == Fairness::Strong && seed % 4 == 1);
            Simulation::new(
                system,
                &scope,
                &near,
                &suspect.aims,
                Policy {
                    seed,
                    input,
                    is_eager,
                    alternates: seed % 3 == 2,
                    turn: [LONG_TURN, 1, LONG_TURN, 2, 3][seed as usize % 5],
                    supply: [1, 1, 12, 1, 30, 1, 1][seed as usize % 7],
                },
            )
        };
        let mut tried = FxHashSet::default();
        for seed in if is_thorough { 16..120 } else { 0..16 } {
            let mut simulation = simulation(seed);
            let mut state = system.blank_state();
            let Some(first) = simulation.take(INIT, true, &mut state, &mut self.context) else { continue };
            if let Some(Endless { rounds, skipped, period, .. }) = self.run_on(&mut simulation, state, &mut tried)? {
                return Ok(Some((
                    [vec![first], rounds[..skipped].concat()].concat(),
                    rounds[skipped..skipped + period].concat(),
                )));
            }
        }
        if !is_thorough {
            return Ok(None);
        }
        for start in self.states_inside(&suspect.scope)? {
            let mut simulation = simulation(1);
            let Some(Endless { rounds, skipped, period, set }) =
                self.run_on(&mut simulation, start.clone(), &mut FxHashSet::default())?
            else {
                continue;
            };
            let state = self.after(start, &rounds[..skipped].concat());
            let cycle = rounds[skipped..skipped + period].concat();
            let Some(set) = set.map_or_else(|| self.set_around(&cycle, &state), |set| Ok(Some(set)))? else { continue };
            if let Safety::Reached(mut stem) = self.safety(Label::among([IDLE]).restricted(set), 2_000)? {
                stem.pop();
                let state = self.after(system.blank_state(), &stem);
                if let Some(Endless { rounds, skipped, period, .. }) =
                    self.run_on(&mut simulation, state, &mut FxHashSet::default())?
                {
                    return Ok(Some((
                        [stem, rounds[..skipped].concat()].concat(),
                        rounds[skipped..skipped + period].concat(),
                    )));
                }
            }
        }
        Ok(None)
    }

    fn after(&self, mut state: State, steps: &[Step]) -> State {
        for step in steps {
            self.context.system.transition(step.transition).execute(&mut state, &step.inputs);
        }
        state
    }

    /// States, reachable or not, from which one or two transitions of the scope can run a few times, or change nothing.
    fn states_inside(&mut self, scope: &[TransitionId]) -> Result<Vec<State>, Unknown> {
        let system = self.context.system;
        let mut few = scope.to_vec();
        few.sort_by_key(|&id| !self.target.contains(id));
        few.truncate(MOST_STARTS);
        let pairs = few.iter().flat_map(|&a| few.iter().filter(move |&&b| a < b).map(move |&b| vec![a, b]));
        let mut states = Vec::new();
        for cycle in few.iter().map(|&id| vec![id]).chain(pairs).filter(|cycle| self.target.first_of(cycle).is_some()) {
            let run = |times: usize, end: Term| {
                (0..times)
                    .flat_map(|_| cycle.iter().rev())
                    .fold(end, |later, &id| system.transition(id).precondition(later))
            };
            let written: BTreeSet<Var> = cycle
                .iter()
                .flat_map(|&id| &system.transition(id).updates)
                .map(|update| update.0)
                .filter(|var| !var.info().is_array)
                .collect();
            let same = Term::all(written.iter().map(|var| var.term().equals(var.with_role(Role::Next))));
            let fixed =
                run(1, same).substitute(|var| (var.role() == Role::Next).then(|| var.with_role(Role::State).term()));
            for condition in [fixed, run(6, true.into())].into_iter().filter(|condition| condition.size() < 2_000) {
                if let Ok(Some(model)) = self.context.solver.satisfy(condition) {
                    states.push(system.variables().map(|var| Values::value(&model, var)).collect());
                }
            }
            self.context.solver.check_deadline()?;
        }
        states.dedup();
        states.truncate(MOST_STARTS);
        Ok(states)
    }

    /// Whether every thread is where it was, and no number is smaller.
    fn has_grown(&self, earlier: &State, later: &State) -> bool {
        let system = self.context.system;
        let pairs = earlier.iter().zip(later);
        system
            .variables()
            .zip(pairs)
            .all(|(var, (a, b))| a == b || (a.as_int() < b.as_int() && !system.is_counter(var)))
    }

    /// Simulates rounds from `start` until they are seen to go on for ever. `tried` has the hashes of the cycles for
    /// which no recurrent set was found.
    fn run_on(
        &mut self,
        simulation: &mut Simulation,
        start: State,
        tried: &mut FxHashSet<u64>,
    ) -> Result<Option<Endless>, Unknown> {
        let mut state = start.clone();
        let mut rounds = Vec::<Vec<Step>>::new();
        let mut seen = FxHashMap::default();
        let mut steps = 0;
        let mut checkpoint: Option<(usize, State)> = None;
        while rounds.len() < MOST_ROUNDS && steps < MOST_STEPS {
            self.context.solver.check_deadline()?;
            if let Some(skipped) = seen.insert(FxBuildHasher.hash_one(&state), rounds.len()) {
                let is_endless = self.after(start, &rounds[..skipped].concat()) == state
                    && self.takes_target(&rounds[skipped..].concat())
                    && self.demands(&rounds[skipped..].concat(), &state).is_some();
                return Ok(is_endless.then_some(Endless {
                    period: rounds.len() - skipped,
                    rounds,
                    skipped,
                    set: None,
                }));
            }
            // A state that has only grown since an earlier one may well do the same again.
            if let Some((skipped, earlier)) = checkpoint.take_if(|(_, earlier)| self.has_grown(earlier, &state)) {
                let cycle = rounds[skipped..].concat();
                let shape = FxBuildHasher.hash_one(cycle.iter().map(|step| step.transition).collect::<BTreeSet<_>>());
                if !self.takes_target(&cycle) || self.demands(&cycle, &earlier).is_none() {
                    checkpoint = Some((skipped, earlier));
                } else if tried.insert(shape)
                    && let set @ Some(_) = self.set_around(&cycle, &earlier)?
                {
                    return Ok(Some(Endless { period: rounds.len() - skipped, rounds, skipped, set }));
                }
            }
            if rounds.len().is_power_of_two() && rounds.len() >= 8 {
                checkpoint = Some((rounds.len(), state.clone()));
            }
            // Numbers that grow fast are looked at before they get too large to compute with.
            let is_huge = state.iter().filter_map(Value::as_int).any(|value| value.unsigned_abs() > 1 << 62);
            if is_huge && rounds.len() >= 6 {
                break;
            }
            let round = simulation.round(&mut state, &mut self.context);
            if round.is_empty() {
                return Ok(None);
            }
            steps += round.len();
            rounds.push(round);
        }
        let shapes: Vec<u64> = rounds
            .iter()
            .map(|round| FxBuildHasher.hash_one(round.iter().map(|step| step.transition).collect::<Vec<_>>()))
            .collect();
        let repeats_from = |period: usize| {
            (period..shapes.len()).rev().find(|&at| shapes[at] != shapes[at - period]).map_or(0, |at| at + 1 - period)
        };
        let period =
            (1..=LONGEST_PERIOD.min(shapes.len() / 3)).find(|&period| repeats_from(period) <= shapes.len() / 2);
        let tail: BTreeSet<u64> = shapes[shapes.len() / 2..].iter().copied().collect();
        if (0..3).all(|attempt| !tried.insert(FxBuildHasher.hash_one((&tail, attempt)))) {
            return Ok(None);
        }
        // A counter that has wrapped does so again, after far more rounds than these.
        if let Some((wrapping, state)) = self.last_wrap(start.clone(), &rounds)
            && let Some(period) = period
            && let skipped = repeats_from(period).max(wrapping)
            && self.takes_target(&rounds[skipped..].concat())
            && let set @ Some(_) = self.set_around_any(&rounds[wrapping..].concat(), state)?
        {
            return Ok(Some(Endless { period: period.min(rounds.len() - skipped), rounds, skipped, set }));
        }
        for skipped in [period.map_or(0, repeats_from), shapes.len() / 2] {
            let state = self.after(start.clone(), &rounds[..skipped].concat());
            let set = match period {
                Some(period) => self.set_around(&rounds[skipped..skipped + period].concat(), &state)?,
                None => self.set_around_any(&rounds[skipped..].concat(), state)?,
            };
            let period = period.unwrap_or(rounds.len().min(skipped + 8) - skipped);
            if set.is_some() && self.takes_target(&rounds[skipped..skipped + period].concat()) {
                return Ok(Some(Endless { period, rounds, skipped, set }));
            }
        }
        Ok(None)
    }

    /// The last round in which a variable crosses more than half of its range, with the state before it.
    fn last_wrap(&self, mut state: State, rounds: &[Vec<Step>]) -> Option<(usize, State)> {
        let system = self.context.system;
        let mut last = None;
        for (index, round) in rounds.iter().enumerate() {
            let next = self.after(state.clone(), round);
            let wraps = |var: Var| {
                let [before, after] = [&state, &next].map(|own| own[var.index()].as_int().unwrap_or(0));
                var.range().is_finite()
                    && !system.is_flag(var)
                    && before.abs_diff(after) > var.range().count() as u128 / 2
            };
            let has_wrapped = system.variables().any(wraps);
            let before = std::mem::replace(&mut state, next);
            last = has_wrapped.then_some((index, before)).or(last);
        }
        last
    }

    fn takes_target(&self, steps: &[Step]) -> bool {
        steps.iter().any(|step| self.target.contains(step.transition))
    }

    /// For each step of a cycle, what must hold before it for the cycle to be fair. `None` if the cycle is not fair
    /// from this state.
    fn demands(&self, cycle: &[Step], start: &State) -> Option<Vec<Term>> {
        let system = self.context.system;
        let mut demands = vec![Vec::new(); cycle.len()];
        let moving: BTreeSet<_> =
            cycle.iter().filter_map(|step| system.transition(step.transition).control).map(|at| at.counter).collect();
        let mut resting: BTreeMap<Var, Term> = BTreeMap::new();
        for rest in system
            .rests()
            .iter()
            .filter(|rest| self.options.fairness != Fairness::None && !moving.contains(&rest.counter))
        {
            let is_here = rest.counter.term().equals(rest.location);
            let entry = resting.entry(rest.counter).or_insert(false.into());
            if rest.is_exact && is_here.value_in(start) == Some(1) {
                *entry = *entry | (is_here & rest.condition);
            }
        }
        let mut state = start.clone();
        let mut unseen = resting.into_values().collect::<Vec<_>>();
        for (step, demand) in cycle.iter().zip(&mut demands) {
            let (met, unmet): (Vec<Term>, Vec<Term>) =
                unseen.iter().partition(|condition| condition.value_in(&state) == Some(1));
            match self.options.fairness {
                Fairness::Strong if !unmet.is_empty() => return None,
                Fairness::Strong => {}
                _ => unseen = unmet,
            }
            *demand = met;
            system.transition(step.transition).execute(&mut state, &step.inputs);
        }
        (unseen.is_empty() || self.options.fairness == Fairness::Strong)
            .then(|| demands.into_iter().map(Term::all).collect())
    }

    /// A set with this state, in which the cycle can be repeated fairly.
    fn set_around(&mut self, cycle: &[Step], state: &State) -> Result<Option<Term>, Unknown> {
        let Some(demands) = self.demands(cycle, state).filter(|_| self.takes_target(cycle)) else { return Ok(None) };
        recurrent_set(
            &[Command::of(cycle, &demands, self.context.system)],
            std::slice::from_ref(state),
            &mut self.context.solver,
        )
    }

    /// A recurrent set with the states of these steps of one thread, in which one of the steps can always be taken
    /// while the other threads rest.
    fn set_around_any(&mut self, steps: &[Step], mut state: State) -> Result<Option<Term>, Unknown> {
        let system = self.context.system;
        // The steps may come in any order, so the target recurs only if the others form no loop without it.
        let others: BTreeSet<_> =
            steps.iter().map(|step| step.transition).filter(|&id| !self.target.contains(id)).collect();
        if !loops(others, system).is_empty() {
            return Ok(None);
        }
        let threads: BTreeSet<_> = steps.iter().map(|step| system.transition(step.transition).counter()).collect();
        let mut commands = BTreeMap::new();
        let mut states = Vec::new();
        for step in steps.chunks(1) {
            let Some(demands) = self.demands(step, &state).filter(|_| threads.len() == 1) else { return Ok(None) };
            commands.entry(step[0].transition).or_insert_with(|| Command::of(step, &demands, system));
            states.push(state.clone());
            state = self.after(state, step);
        }
        recurrent_set(&commands.into_values().collect::<Vec<_>>(), &states, &mut self.context.solver)
    }
}
