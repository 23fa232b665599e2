//! Runs the threads in turn, and keeps them inside suspect loops if it can. Its choices repeat, so its runs tend to.

use std::collections::{BTreeMap, VecDeque};

use fastrand::Rng;
use propter_model::system::{IDLE, INIT, State, Step, System, TransitionId};
use propter_model::term::{Term, Value, Values, Var};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::transformers::Context;
use crate::transformers::cycle::loops;

pub const LONG_TURN: usize = 64;

/// One way to make the choices.
#[derive(Clone, Copy)]
pub struct Policy {
    pub seed: u64,
    /// The value for every input, or else one at random for each.
    pub input: Option<i128>,
    /// What the inputs of the initial transition are multiplied by, so that there is enough to go round.
    pub supply: i128,
    /// Whether threads outside the loops run whenever they can, or only when no other can.
    pub is_eager: bool,
    /// The most steps that a thread takes in one turn. A long turn also ends when the thread has gone round its loop.
    pub turn: usize,
    /// Whether a thread takes turns among its ways through a loop, or keeps to the first that is open.
    pub alternates: bool,
}

/// The transitions of one thread by location, those inside the loops first.
type Thread = (Option<Var>, FxHashMap<i128, [Vec<TransitionId>; 2]>);

pub struct Simulation {
    policy: Policy,
    threads: Vec<Thread>,
    /// The first location of each outermost loop.
    heads: FxHashSet<(Var, i128)>,
    inputs: FxHashMap<TransitionId, Values>,
    /// What the inputs of some transitions should bring about, until they have been chosen.
    aims: FxHashMap<TransitionId, Term>,
}

/// For each transition of the scope, how many steps of its thread it takes from it to a wanted one.
pub fn distances(
    scope: &[TransitionId],
    wanted: impl Iterator<Item = TransitionId> + Clone,
    system: &System,
) -> FxHashMap<TransitionId, usize> {
    let mut entering: FxHashMap<_, Vec<TransitionId>> = FxHashMap::default();
    scope.iter().for_each(|&id| {
        entering.entry(system.transition(id).control.map(|at| (at.counter, at.to))).or_default().push(id)
    });
    let mut distances: FxHashMap<_, _> = wanted.clone().map(|id| (id, 0)).collect();
    let mut waiting: VecDeque<_> = wanted.collect();
    while let Some(id) = waiting.pop_front() {
        for earlier in entering.remove(&system.transition(id).start()).unwrap_or_default() {
            if !distances.contains_key(&earlier) {
                distances.insert(earlier, distances[&id] + 1);
                waiting.push_back(earlier);
            }
        }
    }
    distances
}

impl Simulation {
    pub fn new(
        system: &System,
        scope: &FxHashSet<TransitionId>,
        distances: &FxHashMap<TransitionId, usize>,
        aims: &[(TransitionId, Term)],
        policy: Policy,
    ) -> Simulation {
        let mut rng = Rng::with_seed(policy.seed);
        let mut threads = BTreeMap::<Option<Var>, FxHashMap<i128, [Vec<TransitionId>; 2]>>::new();
        let mut transitions: Vec<_> = system.steps().filter(|&id| id != IDLE).collect();
        rng.shuffle(&mut transitions);
        transitions.sort_by_key(|id| distances.get(id).copied().unwrap_or(usize::MAX));
        for id in transitions {
            let control = system.transition(id).control;
            let choices = threads
                .entry(control.map(|at| at.counter))
                .or_default()
                .entry(control.map_or(0, |at| at.from))
                .or_default();
            choices[usize::from(!scope.contains(&id))].push(id);
        }
        let mut threads: Vec<Thread> = threads.into_iter().collect();
        if policy.input.is_none() {
            rng.shuffle(&mut threads);
        }
        let head = |members: &Vec<TransitionId>| {
            members.iter().filter_map(|&id| system.transition(id).control).map(|at| (at.counter, at.from)).min()
        };
        let heads = loops(system.steps(), system).iter().filter_map(head).collect();
        Simulation {
            policy,
            threads,
            heads,
            inputs: FxHashMap::default(),
            aims: aims.iter().copied().filter(|aim| aim.1.has_input()).collect(),
        }
    }

    /// Takes the transition with the policy's inputs, or, if `insists`, with any that the solver finds.
    pub fn take(
        &mut self,
        transition: TransitionId,
        insists: bool,
        state: &mut State,
        context: &mut Context,
    ) -> Option<Step> {
        let command = context.system.transition(transition);
        let policy = self.policy;
        let value = |var: Var| {
            let mut rng = Rng::with_seed(policy.seed << 32 | var.index() as u64);
            let spread = [2, 4, 12, 60][rng.usize(..4)];
            let factor = if transition == INIT { policy.supply } else { 1 };
            let number =
                Value::Int(var.range().nearest(factor * policy.input.unwrap_or_else(|| rng.i128(-spread..=spread))));
            (var, if var.info().is_array { Value::default_of(var) } else { number })
        };
        let inputs = self.inputs.entry(transition).or_insert_with(|| command.inputs().into_iter().map(value).collect());
        let mut solve = |condition: Term, state: &State| context.solver.satisfy(condition.at_state(state)).ok()?;
        if let Some(model) = self.aims.get(&transition).and_then(|&aim| solve(command.guard & aim, state)) {
            inputs.extend((*model).clone());
            self.aims.remove(&transition);
        }
        if command.execute(state, inputs) {
            return Some(Step { transition, inputs: inputs.clone() });
        }
        if !insists || !command.guard.has_input() {
            return None;
        }
        let model = solve(command.guard, state)?;
        let inputs: Values = inputs.clone().into_iter().chain((*model).clone()).collect();
        command.execute(state, &inputs).then_some(Step { transition, inputs })
    }

    fn step(&mut self, thread: usize, is_inside: bool, state: &mut State, context: &mut Context) -> Option<Step> {
        let choices = self.choices(thread, state)?[usize::from(!is_inside)].clone();
        let place = self.place(thread, state);
        let mut attempt = |insists: bool| choices.iter().find_map(|&id| self.take(id, insists, state, context));
        let step = if is_inside { attempt(true) } else { attempt(false).or_else(|| attempt(true)) }?;
        if is_inside && self.policy.alternates {
            self.threads[thread].1.get_mut(&place)?[0].sort_by_key(|&id| id == step.transition);
        }
        Some(step)
    }

    fn place(&self, thread: usize, state: &State) -> i128 {
        self.threads[thread].0.and_then(|counter| state[counter.index()].as_int()).unwrap_or(0)
    }

    fn choices(&self, thread: usize, state: &State) -> Option<&[Vec<TransitionId>; 2]> {
        self.threads[thread].1.get(&self.place(thread, state))
    }

    /// Gives each thread a turn. A thread leaves its loop only when no other can move. Empty if none can at all.
    pub fn round(&mut self, state: &mut State, context: &mut Context) -> Vec<Step> {
        let mut steps = Vec::new();
        for thread in 0..self.threads.len() {
            for taken in 0..LONG_TURN {
                let is_inside = self.choices(thread, state).is_some_and(|choices| !choices[0].is_empty());
                // A thread outside the loops gets long turns, to be done with its work soon.
                if is_inside && taken >= self.policy.turn {
                    break;
                }
                let Some(step) =
                    (is_inside || self.policy.is_eager).then(|| self.step(thread, is_inside, state, context)).flatten()
                else {
                    break;
                };
                let control = context.system.transition(step.transition).control;
                steps.push(step);
                if is_inside
                    && self.policy.turn == LONG_TURN
                    && control.is_some_and(|at| self.heads.contains(&(at.counter, at.to)))
                {
                    break;
                }
            }
        }
        if steps.is_empty() {
            let mut threads: Vec<usize> = (0..self.threads.len()).collect();
            threads.sort_by_key(|&thread| self.choices(thread, state).is_some_and(|choices| !choices[0].is_empty()));
            steps.extend(threads.into_iter().find_map(|thread| self.step(thread, false, state, context)));
        }
        steps
    }
}
