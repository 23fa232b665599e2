//! The tableau for "one of these transitions occurs infinitely often". With all transitions, that is non-termination.
//!
//! Each loop is first ranked alone. Whatever raises its ranking function must recur too, and that case is covered by
//! the node of the raiser's loop. These coverings must be acyclic. The loops that are left over are searched for a
//! lasso, and then ranked together, with fairness, supporting invariants and phases.
//!
//! If the target is only some of the transitions, a loop matters only if it has one of them, or raises the function of
//! a loop that matters. Where loops are ranked together, a case is closed as soon as the target has ceased.

mod conditions;
mod farkas;
mod invariants;
mod joint;
mod lasso;
mod pieces;
mod recurrence;
mod safety;
mod simulation;
mod target;

use std::collections::{BTreeSet, VecDeque};
use std::rc::Rc;

use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};
use petgraph::visit::{Dfs, Walker};
use propter_model::interval::{NO_HIGH, NO_LOW};
use propter_model::system::{IDLE, Step, System, TransitionId};
use propter_model::term::{Kind, Term};
use propter_model::trace::{Cycle, EventId, Label, START, Trace};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::solver::Solver;
use crate::tableau::{NodeId, ROOT, Status, Tableau};
use crate::transformers::cycle::{
    Descent, InstantiateCycle, InvarianceSplit, NecessaryCycleEvent, Ranking, SCOPE, guard_under, loops, scope,
    state_invariant,
};
use crate::transformers::{Cases, Context, Recorder, Then, Transformer, Voice, Words};
use crate::{Argument, Options, Unknown};
use lasso::Suspect;
use pieces::Pieces;
use target::Target;

/// A stem, and one round of a cycle that can follow it for ever.
pub type Lasso = (Vec<Step>, Vec<Step>);

/// The ranking functions that were used for some loops, and what they leave to show.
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
    target: Target,
    loops: Vec<Vec<TransitionId>>,
    loop_of: FxHashMap<TransitionId, usize>,
    /// For each loop, the node in which it recurs.
    nodes: Vec<NodeId>,
    /// For each loop that has a transition of the target, the root's case in which that recurs. If the target is
    /// everything, these are the loops' own nodes.
    cases: Vec<Option<NodeId>>,
    /// For each variable, how many threads write it.
    writing_threads: Vec<usize>,
}

/// Instantiate on the cycle, a loop at a time: a transition that lies on no cycle of its thread's graph cannot recur.
struct ByLoop {
    /// The loops that have a transition of the target.
    loops: Vec<Vec<TransitionId>>,
    /// The transitions that belong to no loop at all.
    others: Label,
    target: Target,
}

impl Transformer for ByLoop {
    fn apply(&self, _: &Trace, _: &mut Context) -> Cases {
        Ok(Some(self.loops.iter().map(|members| self.target_recurring(members)).collect()))
    }

    fn record(&self, trace: &Trace, cases: &[&Trace], proof: &mut Recorder) -> Option<()> {
        if !self.target.is_everything() {
            return None;
        }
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

/// The event of the cycle that says that the target recurs. It is there only if the target is not everything.
const TARGET: EventId = SCOPE + 1;

impl ByLoop {
    /// The runs in which one of these transitions recurs.
    fn recurring(&self, members: &[TransitionId]) -> Trace {
        let mut trace = Trace::recurring(Label::among(members.iter().copied()));
        if let Some(cycle) = &mut trace.cycle {
            cycle.ceased.push(self.others.clone());
        }
        trace
    }

    /// The runs in which one of these transitions recurs that belongs to the target. The scope has the others too.
    fn target_recurring(&self, members: &[TransitionId]) -> Trace {
        let mut trace = self.recurring(members);
        if let Some(cycle) = &mut trace.cycle
            && !self.target.is_everything()
        {
            cycle.round.add_event(self.target.among(members));
        }
        trace
    }
}

/// What follows from the rankings of single loops. Loops are given by their indices.
struct Dependencies {
    /// An edge leads from a loop to each loop that raises one of its ranking functions.
    needs: DiGraph<(), ()>,
    /// The loops that are shown to end, each after those that it needs.
    ended: Vec<usize>,
    is_open: Vec<bool>,
    /// The strongly connected components of `needs` that are open, though all that they need from outside ends.
    stuck: Vec<Vec<usize>>,
}

/// Expands the tableau, whose root is the violation, until it is a proof or a lasso is found.
pub fn check(
    tableau: &mut Tableau,
    system: &System,
    options: &Options,
    arguments: &mut Vec<Argument>,
) -> Result<Option<Lasso>, Unknown> {
    let target = Target::of(&tableau.nodes[ROOT].trace, system).ok_or(Unknown::UnsupportedCycle)?;
    let mut solver = Solver::new(options.limit());
    let pieces = Pieces::new(system, &mut solver)?;
    let found = search(tableau, &pieces, target.with_pieces(&pieces), solver, options, arguments).map_err(|unknown| {
        match unknown {
            Unknown::Loop(piece) => Unknown::Loop(pieces.original(piece)),
            other => other,
        }
    });
    if options.keeps_proof {
        tableau.arguments.extend(pieces.argument());
    }
    tableau.refined = pieces.into_system();
    found
}

fn search(
    tableau: &mut Tableau,
    pieces: &Pieces,
    target: Target,
    solver: Solver,
    options: &Options,
    arguments: &mut Vec<Argument>,
) -> Result<Option<Lasso>, Unknown> {
    let system = pieces.system();
    tableau.nodes[ROOT].trace = target.recurring();
    let loops = loops(system.steps().filter(|&id| id != IDLE && !pieces.is_replaced(id)), system);
    let loop_of: FxHashMap<_, _> =
        loops.iter().enumerate().flat_map(|(index, members)| members.iter().map(move |&id| (id, index))).collect();
    let has_target = |members: &Vec<TransitionId>| target.first_of(members).is_some();
    let by_loop = Rc::new(ByLoop {
        loops: loops.iter().filter(|members| has_target(members)).cloned().collect(),
        others: Label::among(system.steps().filter(|id| !loop_of.contains_key(id))),
        target: target.clone(),
    });
    let mut context = Context { system, solver };
    let mut children = tableau.expand(ROOT, by_loop.clone(), &mut context)?.into_iter();
    let cases: Vec<_> = loops.iter().map(|members| if has_target(members) { children.next() } else { None }).collect();
    let nodes = if target.is_everything() {
        cases.iter().flatten().copied().collect()
    } else {
        // Each is a lemma, which becomes part of the proof only if a covering leads to it.
        loops.iter().map(|members| tableau.add(by_loop.recurring(members), None)).collect()
    };
    let thread = |&id: &TransitionId| system.transition(id).counter();
    let writing_threads =
        system.variables().map(|var| system.writers(var).iter().map(thread).collect::<FxHashSet<_>>().len()).collect();
    log::debug!(target: "tableau", "the search for rankings starts, for {} loops", by_loop.loops.len());
    let mut liveness = Liveness { tableau, context, options, target, loops, loop_of, nodes, cases, writing_threads };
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
        let (notes, dependencies) = self.rank_each_alone()?;
        for &index in &dependencies.ended {
            let own = notes[index].as_ref().expect("a loop that ends was ranked");
            for &(leaf, raiser) in &own.raisers {
                self.cover(leaf, self.nodes[self.loop_of[&raiser]]);
            }
            if let Some(case) = self.cases[index]
                && case != self.nodes[index]
            {
                self.cover(case, self.nodes[index]);
            }
            let after = self.raising_loops(own).into_iter().map(|other| self.loops[other][0]).collect();
            arguments.push(Argument {
                loops: vec![self.loops[index][0]],
                rankings: own.rankings.clone(),
                after,
                uses_fairness: false,
            });
        }
        if !self.is_target_open(&dependencies) {
            return Ok(None);
        }
        let open: Vec<usize> = (0..self.loops.len()).filter(|&index| dependencies.is_open[index]).collect();
        let groups =
            if self.target.is_everything() { dependencies.stuck } else { self.groups_feeding_target(&dependencies) };
        let suspects = groups.iter().map(|group| self.suspect(group, &notes)).collect();
        self.decide_together(by_loop, &open, suspects, arguments)
    }

    /// Ranks the loops of the target and those that they need. Unless that is enough, it ranks all others too, since it
    /// helps to know which of them end. A loop that has not been ranked has no notes.
    fn rank_each_alone(&mut self) -> Result<(Vec<Option<Notes>>, Dependencies), Unknown> {
        let count = self.loops.len();
        let mut notes: Vec<Option<Notes>> = std::iter::repeat_with(|| None).take(count).collect();
        let mut is_tried = vec![false; count];
        let mut waiting: VecDeque<usize> = (0..count).filter(|&index| self.cases[index].is_some()).collect();
        loop {
            while let Some(index) = waiting.pop_front() {
                if is_tried[index] {
                    continue;
                }
                is_tried[index] = true;
                let mut own = Notes::default();
                let is_ranked = self.rank_alone(self.nodes[index], &mut own)?;
                let name = &self.context.system.transition(self.loops[index][0]).name;
                log::debug!(target: "ranking", "loop {index} ({name}) is ranked alone: {is_ranked}");
                if is_ranked {
                    waiting.extend(self.raising_loops(&own));
                    notes[index] = Some(own);
                }
            }
            let dependencies = self.dependencies(&notes);
            waiting.extend((0..count).filter(|&index| !is_tried[index]));
            if waiting.is_empty() || !self.is_target_open(&dependencies) {
                return Ok((notes, dependencies));
            }
        }
    }

    fn raising_loops(&self, notes: &Notes) -> BTreeSet<usize> {
        notes.raisers.iter().map(|raiser| self.loop_of[&raiser.1]).collect()
    }

    /// A loop ends if it is ranked and all loops that raise its functions end before it.
    fn dependencies(&self, notes: &[Option<Notes>]) -> Dependencies {
        let mut needs = DiGraph::<(), ()>::new();
        let nodes: Vec<NodeIndex> = notes.iter().map(|_| needs.add_node(())).collect();
        for (&node, own) in nodes.iter().zip(notes) {
            for other in own.iter().flat_map(|own| self.raising_loops(own)) {
                needs.add_edge(node, nodes[other], ());
            }
        }
        let mut is_open = vec![true; notes.len()];
        let mut ended = Vec::new();
        let mut stuck = Vec::new();
        // A component comes after all those that it needs.
        for component in kosaraju_scc(&needs) {
            let is_ready = |node: &NodeIndex| {
                needs.neighbors(*node).all(|other| !is_open[other.index()] || component.contains(&other))
            };
            if !component.iter().all(is_ready) {
                continue;
            }
            let first = component[0];
            if notes[first.index()].is_some() && needs.neighbors(first).all(|other| !is_open[other.index()]) {
                is_open[first.index()] = false;
                ended.push(first.index());
            } else {
                stuck.push(component.iter().map(|node| node.index()).collect());
            }
        }
        Dependencies { needs, ended, is_open, stuck }
    }

    fn is_target_open(&self, dependencies: &Dependencies) -> bool {
        self.cases.iter().zip(&dependencies.is_open).any(|(case, &is_open)| case.is_some() && is_open)
    }

    /// Each open loop of the target, together with the open loops that may keep it going.
    fn groups_feeding_target(&self, dependencies: &Dependencies) -> Vec<Vec<usize>> {
        let mut groups = BTreeSet::new();
        for index in (0..self.loops.len()).filter(|&index| self.cases[index].is_some() && dependencies.is_open[index]) {
            let needed = Dfs::new(&dependencies.needs, NodeIndex::new(index)).iter(&dependencies.needs);
            let mut group: Vec<usize> =
                needed.map(NodeIndex::index).filter(|&other| dependencies.is_open[other]).collect();
            group.sort_unstable();
            groups.insert(group);
        }
        groups.into_iter().collect()
    }

    /// A simulation of these loops should aim at the steps by which they raise each other's functions.
    fn suspect(&self, group: &[usize], notes: &[Option<Notes>]) -> Suspect {
        let raisers = group.iter().flat_map(|&index| notes[index].iter().flat_map(|own| &own.raisers));
        let aim = |&(leaf, raiser): &(NodeId, TransitionId)| {
            let rises = self.cycle(leaf).round.events.last().map_or(true.into(), |label| label.predicate);
            (raiser, self.context.system.transition(raiser).specialise(rises))
        };
        let aims = raisers.filter(|raiser| group.contains(&self.loop_of[&raiser.1])).map(aim).collect();
        Suspect { scope: self.members(group), aims }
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

    /// Each recurring event of `by` must follow from one of the leaf.
    fn cover(&mut self, leaf: NodeId, by: NodeId) {
        debug_assert!(
            self.cycle(by).round.events[SCOPE..].iter().all(|wanted| self
                .cycle(leaf)
                .round
                .events
                .iter()
                .any(|own| own.is_among(wanted))),
            "each recurring event of a covering trace recurs in the covered one"
        );
        self.tableau.nodes[leaf].status = Status::Covered { by, embedding: vec![Some(START)] };
    }

    /// Ranks a loop by one function after another. Tells whether that closes the node, apart from the cases in which
    /// another loop raises one of the functions.
    fn rank_alone(&mut self, node: NodeId, notes: &mut Notes) -> Result<bool, Unknown> {
        let mut open = self.expand(node, NecessaryCycleEvent { by_guards: false })?;
        while let Some(node) = open.pop() {
            let Some(function) = self.find_ranking(node)? else { return Ok(false) };
            let not_rising = self.split_on_rise(node, function, notes)?;
            open.extend(self.expand(not_rising, Then(Ranking(function), NecessaryCycleEvent { by_guards: false }))?);
        }
        Ok(true)
    }

    /// Splits on whether the function rises again and again, and notes the transitions that may raise it. Gives the
    /// case in which it stops rising.
    fn split_on_rise(&mut self, node: NodeId, function: Term, notes: &mut Notes) -> Result<NodeId, Unknown> {
        log::debug!(target: "ranking", "node {node} gets the function {}", self.context.system.show(function));
        let cases = self.expand(node, InvarianceSplit(Descent::never_rises(function)))?;
        for leaf in self.expand(cases[1], InstantiateCycle)? {
            let raiser = self.cycle(leaf).round.events.last().and_then(Label::transition).expect("it was instantiated");
            notes.raisers.push((leaf, raiser));
        }
        if !notes.rankings.contains(&function) {
            notes.rankings.push(function);
        }
        Ok(cases[0])
    }

    /// The terms that the guards of the scope keep at least zero. Those that the fewest threads write come first.
    fn guarded_functions(&self, node: NodeId) -> Vec<Term> {
        let cycle = self.cycle(node);
        let system = self.context.system;
        let invariant = state_invariant(cycle);
        let mut functions = Vec::new();
        for &id in scope(cycle) {
            let counter = system.transition(id).control.map(|at| at.counter.term());
            for literal in guard_under(invariant, id, system).conjuncts().iter().filter(|literal| !literal.has_input())
            {
                if let Kind::Within(term, bounds) = *literal.kind()
                    && Some(term) != counter
                {
                    if bounds.low != NO_LOW {
                        functions.push(term - bounds.low);
                    }
                    if bounds.high != NO_HIGH {
                        functions.push(-term + bounds.high);
                    }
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

    /// Tries the terms of the guards, and then Farkas' lemma. A function counts only once [`Descent`] has checked it.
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
