//! The tableau for "some transition occurs infinitely often".
//!
//! Each loop is first ranked alone. Whatever raises its ranking function must recur too, and that case is covered by
//! the node of the raiser's loop. These coverings must be acyclic. The loops that are left over are searched for a
//! lasso, and then ranked together, with fairness, supporting invariants and phases.

mod farkas;
mod invariants;
mod joint;
mod lasso;
mod pieces;
mod recurrence;
mod safety;
mod simulation;

use std::collections::BTreeSet;
use std::rc::Rc;

use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};
use propter_model::interval::{NO_HIGH, NO_LOW};
use propter_model::system::{IDLE, Step, System, TransitionId};
use propter_model::term::{Kind, Term};
use propter_model::trace::{Cycle, Label, START, Trace};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::solver::Solver;
use crate::tableau::{NodeId, ROOT, Status, Tableau};
use crate::transformers::cycle::{
    Descent, InstantiateCycle, InvarianceSplit, NecessaryCycleEvent, Ranking, SCOPE, guard_under, loops, scope,
    state_invariant,
};
use crate::transformers::{Cases, Context, Recorder, Then, Transformer, Voice, Words};
use crate::{Argument, Options, Unknown};
pub use pieces::Pieces;

/// A stem, and one round of a cycle that can follow it for ever.
pub type Lasso = (Vec<Step>, Vec<Step>);

/// What ranking a loop has led to.
#[derive(Default)]
struct Notes {
    rankings: Vec<Term>,
    /// Leaves in which a transition of another loop recurs.
    raisers: Vec<(NodeId, TransitionId)>,
    uses_fairness: bool,
}

struct Liveness<'a, 's> {
    tableau: &'a mut Tableau,
    context: Context<'s>,
    options: &'a Options,
    loops: Vec<Vec<TransitionId>>,
    loop_of: FxHashMap<TransitionId, usize>,
    /// For each loop, the node in which it recurs.
    nodes: Vec<NodeId>,
    /// For each variable, how many threads write it.
    writing_threads: Vec<usize>,
}

/// Instantiate on the cycle, a loop at a time: a transition that lies on no cycle of its thread's graph cannot recur.
struct ByLoop {
    loops: Vec<Vec<TransitionId>>,
    others: Label,
}

impl Transformer for ByLoop {
    fn apply(&self, _: &Trace, _: &mut Context) -> Cases {
        Ok(Some(self.loops.iter().map(|members| self.recurring(members)).collect()))
    }

    fn record(&self, trace: &Trace, cases: &[&Trace], proof: &mut Recorder) -> Option<()> {
        NecessaryCycleEvent { by_guards: false }.record(trace, cases, proof)
    }

    fn argue(&self, _: &Trace, _: &[&Trace], voice: &dyn Voice) -> Words {
        let choice = Words::of_choice(
            "But no loop is left once those with a fixed count are unrolled.",
            self.loops.iter().map(Vec::as_slice),
            voice,
        );
        Words { reasoning: format!("Then some thread stays in a loop. {}", choice.reasoning), ..choice }
    }

    fn describe(&self, _: &System) -> String {
        "Instantiate on the cycle, by loop".into()
    }
}

impl ByLoop {
    fn recurring(&self, members: &[TransitionId]) -> Trace {
        let mut trace = Trace::recurring(Label::among(members.iter().copied()));
        trace.cycle.iter_mut().for_each(|cycle| cycle.ceased.push(self.others.clone()));
        trace
    }
}

/// Whether the trace says just that some transition besides the idle one recurs.
pub fn applies_to(violation: &Trace, system: &System) -> bool {
    *violation == any_endless_run(system)
}

fn any_endless_run(system: &System) -> Trace {
    Trace::recurring(Label::among(system.steps().filter(|&id| id != IDLE)))
}

pub fn search(
    tableau: &mut Tableau,
    pieces: &Pieces,
    solver: Solver,
    options: &Options,
    arguments: &mut Vec<Argument>,
) -> Result<Option<Lasso>, Unknown> {
    let system = pieces.system();
    tableau.nodes[ROOT].trace = any_endless_run(system);
    let loops = loops(system.steps().filter(|&id| id != IDLE && !pieces.is_replaced(id)), system);
    let loop_of: FxHashMap<_, _> =
        loops.iter().enumerate().flat_map(|(index, members)| members.iter().map(move |&id| (id, index))).collect();
    let by_loop = Rc::new(ByLoop {
        loops: loops.clone(),
        others: Label::among(system.steps().filter(|id| !loop_of.contains_key(id))),
    });
    let mut context = Context { system, solver };
    let nodes = tableau.expand(ROOT, by_loop.clone(), &mut context)?;
    let thread = |&id: &TransitionId| system.transition(id).counter();
    let writing_threads =
        system.variables().map(|var| system.writers(var).iter().map(thread).collect::<FxHashSet<_>>().len()).collect();
    let mut liveness = Liveness { tableau, context, options, loops, loop_of, nodes, writing_threads };
    let found = liveness.run(&by_loop, arguments)?;
    let original = |steps: Vec<Step>| {
        steps.into_iter().map(|step| Step { transition: pieces.original(step.transition), ..step }).collect()
    };
    for argument in arguments {
        argument.loops.iter_mut().chain(&mut argument.after).for_each(|id| *id = pieces.original(*id));
    }
    Ok(found.map(|(stem, cycle)| (original(stem), original(cycle))))
}

impl Liveness<'_, '_> {
    fn run(&mut self, by_loop: &ByLoop, arguments: &mut Vec<Argument>) -> Result<Option<Lasso>, Unknown> {
        let (mut notes, mut needs) = (Vec::new(), DiGraph::<(), ()>::new());
        for index in 0..self.loops.len() {
            let mut own = Notes::default();
            notes.push(self.rank_alone(self.nodes[index], &mut own)?.then_some(own));
            needs.add_node(());
        }
        let needed = |this: &Self, own: &Notes| {
            own.raisers.iter().map(|raiser| this.loop_of[&raiser.1]).collect::<BTreeSet<_>>()
        };
        for (index, own) in notes.iter().enumerate() {
            needs.extend_with_edges(
                own.iter().flat_map(|own| needed(self, own)).map(|other| (index as u32, other as u32)),
            );
        }
        // The parts come with those that they need first.
        let (mut is_open, mut knots) = (vec![true; self.loops.len()], Vec::new());
        for part in kosaraju_scc(&needs) {
            let members: Vec<usize> = part.iter().map(|node| node.index()).collect();
            let is_ready =
                |node: &NodeIndex| needs.neighbors(*node).all(|other| !is_open[other.index()] || part.contains(&other));
            match &notes[members[0]] {
                _ if !part.iter().all(is_ready) => {}
                Some(own) if needs.neighbors(part[0]).all(|other| !is_open[other.index()]) => {
                    own.raisers.iter().for_each(|&(leaf, raiser)| self.cover(leaf, self.nodes[self.loop_of[&raiser]]));
                    let after = needed(self, own).into_iter().map(|other| self.loops[other][0]).collect();
                    arguments.push(Argument {
                        loops: vec![self.loops[members[0]][0]],
                        rankings: own.rankings.clone(),
                        after,
                        uses_fairness: false,
                    });
                    is_open[members[0]] = false;
                }
                _ => knots.push(members),
            }
        }
        let open: Vec<usize> = (0..self.loops.len()).filter(|&index| is_open[index]).collect();
        if open.is_empty() {
            return Ok(None);
        }
        let suspects = knots.iter().map(|knot| {
            let raisers = knot.iter().flat_map(|&index| notes[index].iter().flat_map(|own| &own.raisers));
            let aim = |&(leaf, raiser): &(NodeId, TransitionId)| {
                let rises = self.cycle(leaf).round.events.last().map_or(true.into(), |label| label.predicate);
                (raiser, self.context.system.transition(raiser).specialise(rises))
            };
            (self.members(knot), raisers.filter(|raiser| knot.contains(&self.loop_of[&raiser.1])).map(aim).collect())
        });
        self.decide_together(by_loop, &open, suspects.collect(), arguments)
    }

    fn members(&self, loops: &[usize]) -> Vec<TransitionId> {
        let mut members: Vec<_> = loops.iter().flat_map(|&index| self.loops[index].iter().copied()).collect();
        members.sort_unstable();
        members
    }

    fn cycle(&self, node: NodeId) -> &Cycle {
        self.tableau.nodes[node].trace.cycle.as_deref().expect("the trace is infinite")
    }

    fn expand(&mut self, node: NodeId, step: impl Transformer + 'static) -> Result<Vec<NodeId>, Unknown> {
        self.context.solver.check_deadline()?;
        self.options.effort.nodes.set(self.tableau.nodes.len());
        self.tableau.expand(node, Rc::new(step), &mut self.context)
    }

    /// The leaf has a recurring event within the scope of `by`.
    fn cover(&mut self, leaf: NodeId, by: NodeId) {
        debug_assert!(
            self.cycle(leaf).round.events.iter().any(|label| label.is_among(&self.cycle(by).round.events[SCOPE]))
        );
        self.tableau.nodes[leaf].status = Status::Covered { by, embedding: vec![Some(START)] };
    }

    /// Tells whether repeated rankings close the node, but for the raisers.
    fn rank_alone(&mut self, node: NodeId, notes: &mut Notes) -> Result<bool, Unknown> {
        let mut open = self.expand(node, NecessaryCycleEvent { by_guards: false })?;
        while let Some(node) = open.pop() {
            let Some(function) = self.find_ranking(node)? else { return Ok(false) };
            let calm = self.split_on_rise(node, function, notes)?;
            open.extend(self.expand(calm, Then(Ranking(function), NecessaryCycleEvent { by_guards: false }))?);
        }
        Ok(true)
    }

    /// Gives the case in which the function never rises.
    fn split_on_rise(&mut self, node: NodeId, function: Term, notes: &mut Notes) -> Result<NodeId, Unknown> {
        let cases = self.expand(node, InvarianceSplit(Descent::never_rises(function)))?;
        for leaf in self.expand(cases[1], InstantiateCycle)? {
            let raiser = self.cycle(leaf).round.events.last().and_then(Label::transition).expect("it was instantiated");
            notes.raisers.push((leaf, raiser));
        }
        notes.rankings.extend((!notes.rankings.contains(&function)).then_some(function));
        Ok(cases[0])
    }

    /// What the guards of the scope keep at least zero.
    fn guarded_functions(&self, node: NodeId) -> Vec<Term> {
        let (cycle, system) = (self.cycle(node), self.context.system);
        let (invariant, mut functions) = (state_invariant(cycle), Vec::new());
        for &id in scope(cycle) {
            let counter = system.transition(id).control.map(|at| at.counter.term());
            for literal in guard_under(invariant, id, system).conjuncts().iter().filter(|literal| !literal.has_input())
            {
                if let Kind::Within(term, bounds) = *literal.kind()
                    && Some(term) != counter
                {
                    functions.extend((bounds.low != NO_LOW).then(|| term - bounds.low));
                    functions.extend((bounds.high != NO_HIGH).then(|| -term + bounds.high));
                }
            }
        }
        functions.sort_unstable();
        functions.dedup();
        functions.sort_by_cached_key(|&function| {
            let (threads, writers) = function.vars().iter().fold((0, 0), |(threads, writers), &var| {
                (self.writing_threads[var.index()].max(threads), system.writers(var).len() + writers)
            });
            (threads, writers, function.size())
        });
        functions
    }

    /// Guards first, and Farkas' lemma after. A function counts only once [`Descent`] has checked it.
    fn find_ranking(&mut self, node: NodeId) -> Result<Option<Term>, Unknown> {
        let cycle = self.cycle(node).clone();
        let ranks = |function: Term, context: &mut Context| {
            Ok(Descent::of(function, &cycle, context)?.is_some_and(|descent| !descent.finite.is_empty()))
        };
        for function in self.guarded_functions(node) {
            if ranks(function, &mut self.context)? {
                return Ok(Some(function));
            }
        }
        let Some(function) = farkas::synthesise(&cycle, true, &mut self.context)? else { return Ok(None) };
        Ok(ranks(function, &mut self.context)?.then_some(function))
    }
}
