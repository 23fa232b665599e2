//! Decides the loops that could not be ranked alone: it finds a lasso, or one argument for all of them together.

use std::collections::BTreeSet;
use std::rc::Rc;

use propter_model::system::{Fairness, TransitionId};
use propter_model::term::{Kind, Term, Var};
use propter_model::trace::Label;

use super::invariants::Reach;
use super::lasso::Suspect;
use super::safety::Safety;
use super::{ByLoop, Lasso, Liveness, Notes, TARGET, farkas};
use crate::tableau::NodeId;
use crate::transformers::cycle::{
    CeaseSplit, CycleContradiction, Descent, Fair, InstantiateCycle, InvarianceSplit, LatchSplit, NecessaryCycleEvent,
    PhaseSplit, Ranking, scope, state_invariant,
};
use crate::{Argument, Unknown};

const MOST_PHASES: usize = 4;
const MOST_LATCHES: usize = 8;
/// How often one branch may split on a condition that is no flag's.
const MOST_CONDITIONS: usize = 3;
/// In a scope of at most this many transitions, it is asked of each whether a late state can take it.
const MOST_ASKED: usize = 200;
const CLOSE: NecessaryCycleEvent = NecessaryCycleEvent { by_guards: true };

/// What a branch has tried so far.
#[derive(Clone, Default)]
struct Tried {
    /// How many kinds of supporting invariants have been tried, in the order of [`Reach::ALL`].
    invariants: usize,
    /// The size of the scope when it was last asked what late states can do.
    reachability: Option<usize>,
    phases: Vec<Term>,
    latches: usize,
    conditions: usize,
}

impl Liveness<'_, '_> {
    pub(super) fn decide_together(
        &mut self,
        by_loop: &ByLoop,
        open: &[usize],
        suspects: Vec<Suspect>,
        arguments: &mut Vec<Argument>,
    ) -> Result<Option<Lasso>, Unknown> {
        for suspect in &suspects {
            if let Some(lasso) = self.find_lasso(suspect, false)? {
                return Ok(Some(lasso));
            }
        }
        log::debug!(target: "ranking", "no lasso is found at once, so the loops {open:?} are ranked together");
        let together = self.tableau.add(by_loop.target_recurring(&self.members(open)), None);
        for &index in open {
            if let Some(case) = self.cases[index] {
                self.cover(case, together);
            }
        }
        let ended: Vec<usize> = (0..self.loops.len()).filter(|index| !open.contains(index)).collect();
        let mut rest = together;
        if !ended.is_empty() {
            let cases = self.expand(together, CeaseSplit(self.members(&ended)))?;
            for leaf in self.expand(cases[1], InstantiateCycle)? {
                let transition =
                    self.cycle(leaf).round.events.last().and_then(Label::transition).expect("it was instantiated");
                self.cover(leaf, self.nodes[self.loop_of[&transition]]);
            }
            rest = cases[0];
        }
        let mut notes = Notes::default();
        let Some(stuck) = self.rank_together(rest, &mut notes)? else {
            let loops = open.iter().filter_map(|&index| self.target.first_of(&self.loops[index])).collect();
            let after = ended.iter().map(|&index| self.loops[index][0]).collect();
            arguments.push(Argument { loops, rankings: notes.rankings, after, uses_fairness: notes.uses_fairness });
            return Ok(None);
        };
        log::debug!(target: "ranking", "no rule is left for {} transitions, so a lasso is sought", stuck.len());
        let first = self.target.first_of(&stuck).unwrap_or(stuck[0]);
        for suspect in [Suspect { scope: stuck, aims: Vec::new() }].iter().chain(&suspects) {
            if let Some(lasso) = self.find_lasso(suspect, true)? {
                return Ok(Some(lasso));
            }
        }
        Err(Unknown::Loop(first))
    }

    /// Applies rules until every case is closed. If it cannot close one, it gives that case's scope.
    fn rank_together(&mut self, node: NodeId, notes: &mut Notes) -> Result<Option<Vec<TransitionId>>, Unknown> {
        let mut open: Vec<_> = self.expand(node, CLOSE)?.into_iter().map(|node| (node, Tried::default())).collect();
        while let Some((node, mut tried)) = open.pop() {
            if !self.target.is_everything()
                && self.tableau.try_expand(node, Rc::new(CycleContradiction(TARGET)), &mut self.context)?.is_some()
            {
                continue;
            }
            let Some(cases) = self.advance(node, &mut tried, notes)? else {
                return Ok(Some(scope(self.cycle(node)).to_vec()));
            };
            for case in cases {
                open.extend(self.expand(case, CLOSE)?.into_iter().map(|node| (node, tried.clone())));
            }
        }
        Ok(None)
    }

    /// Applies the cheapest rule that is left.
    fn advance(&mut self, node: NodeId, tried: &mut Tried, notes: &mut Notes) -> Result<Option<Vec<NodeId>>, Unknown> {
        if let Some(function) = self.find_ranking(node)? {
            return self.rank_by(node, function, notes).map(Some);
        }
        let size = scope(self.cycle(node)).len();
        if size <= MOST_ASKED && tried.reachability.replace(size) != Some(size) {
            return self.cease_unreachable(node, notes).map(|node| Some(vec![node]));
        }
        if tried.latches < MOST_LATCHES
            && let Some(latch) = self.find_latch(node, self.tests_of_flags(node))?
        {
            tried.latches += 1;
            tried.reachability = None;
            return self.expand(node, latch).map(Some);
        }
        if let Some(&reach) = Reach::ALL.get(tried.invariants) {
            let mut node = node;
            tried.invariants += 1;
            for (invariant, proof) in self.supporting_invariants(node, reach)? {
                let cases = self.expand(node, InvarianceSplit(invariant))?;
                self.close_by(cases[1], proof)?;
                node = cases[0];
            }
            return Ok(Some(vec![node]));
        }
        if let Some(function) = self.find_extreme_ranking(node)? {
            return self.rank_by(node, function, notes).map(Some);
        }
        if let Some(function) = self.find_phase(node, &tried.phases)? {
            tried.phases.push(function);
            let not_rising = self.split_on_rise(node, function, notes)?;
            return self.expand(not_rising, PhaseSplit(function)).map(Some);
        }
        if tried.conditions < MOST_CONDITIONS
            && let Some(latch) = self.find_latch(node, self.settling_conditions(node))?
        {
            tried.conditions += 1;
            tried.reachability = None;
            return self.expand(node, latch).map(Some);
        }
        Ok(None)
    }

    fn rank_by(&mut self, node: NodeId, function: Term, notes: &mut Notes) -> Result<Vec<NodeId>, Unknown> {
        let not_rising = self.split_on_rise(node, function, notes)?;
        self.expand(not_rising, Ranking(function))
    }

    /// The tests of flags that the scope depends on. Flags that the scope sets come first.
    fn tests_of_flags(&self, node: NodeId) -> Vec<Term> {
        let (cycle, system) = (self.cycle(node), self.context.system);
        let thread = |id: &TransitionId| system.transition(*id).counter();
        let is_shared = |var: Var| system.writers(var).iter().any(|id| thread(id) != thread(&scope(cycle)[0]));
        let mut tests = BTreeSet::new();
        for transition in scope(cycle).iter().map(|&id| system.transition(id)) {
            transition.guard.walk(|test| {
                if let Kind::Within(term, _) = test.kind()
                    && let Some(var) = term.as_var().filter(|&var| !var.is_input() && !system.is_counter(var))
                    && system.is_flag(var)
                {
                    tests.insert((system.writers(var).iter().all(|&id| cycle.has_ceased(id)), !is_shared(var), test));
                }
            });
        }
        tests.into_iter().map(|(_, _, test)| test).collect()
    }

    /// The first of these tests that is still open, and settles in the end.
    fn find_latch(&mut self, node: NodeId, tests: Vec<Term>) -> Result<Option<LatchSplit>, Unknown> {
        let cycle = self.cycle(node).clone();
        let late = state_invariant(&cycle);
        for test in tests {
            if self.context.solver.may_hold(late & test)? && self.context.solver.may_hold(late & !test)? {
                for latch in [LatchSplit(test), LatchSplit(!test)] {
                    if latch.applies_to(&cycle, &mut self.context)? {
                        return Ok(Some(latch));
                    }
                }
            }
        }
        Ok(None)
    }

    /// A function that the scope lowers and never raises, though nothing bounds it.
    fn find_phase(&mut self, node: NodeId, used: &[Term]) -> Result<Option<Term>, Unknown> {
        if used.len() >= MOST_PHASES {
            return Ok(None);
        }
        let cycle = self.cycle(node).clone();
        let variables = farkas::relevant_variables(&cycle, self.context.system)
            .into_iter()
            .flat_map(|var| [var.term(), -var.term()]);
        let synthesised = farkas::synthesise(&cycle, false, &mut self.context)?;
        for function in
            variables.chain(self.guarded_functions(node)).chain(synthesised).filter(|function| !used.contains(function))
        {
            if Descent::of(function, &cycle, &mut self.context)?.is_some_and(|descent| !descent.lowering.is_empty()) {
                return Ok(Some(function));
            }
        }
        Ok(None)
    }

    /// Adds what fairness says about late states, and ceases the transitions that no reachable one of those can take.
    fn cease_unreachable(&mut self, mut node: NodeId, notes: &mut Notes) -> Result<NodeId, Unknown> {
        let has_threads = self.context.system.rests().windows(2).any(|pair| pair[0].counter != pair[1].counter);
        if self.options.fairness != Fairness::None && has_threads {
            node = self.expand(node, Fair(self.options.fairness))?[0];
        }
        let late = state_invariant(self.cycle(node));
        let mut left = scope(self.cycle(node)).to_vec();
        let most_nodes = if has_threads { 20_000 } else { 300 };
        while !left.is_empty() {
            match self.safety(Label::among(left.iter().copied()).restricted(late), most_nodes)? {
                Safety::Reached(run) => left.retain(|&id| run.last().is_some_and(|step| step.transition != id)),
                Safety::Open => break,
                Safety::Proved(proof) => {
                    notes.uses_fairness |= has_threads && self.options.fairness != Fairness::None;
                    let cases = self.expand(node, CeaseSplit(left))?;
                    self.close_by(cases[1], *proof)?;
                    return Ok(cases[0]);
                }
            }
        }
        Ok(node)
    }
}
