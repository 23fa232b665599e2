//! Where threads can be blocked, which deadlock and fairness ask about.
//!
//! A mutex cannot be part of a deadlock if whoever holds it gets to release it without waiting for anything but other
//! such mutexes. That is the lock order, and it keeps most mutexes, and most threads, out of the violation trace.

use std::collections::BTreeMap;
use std::rc::Rc;

use fixedbitset::FixedBitSet;
use propter_model::focus::Standing;
use propter_model::obligation::{Method, Obligation};
use propter_model::property::Property;
use propter_model::source::Files;
use propter_model::system::{Fairness, Rest};
use propter_model::term::{Term, Var};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::Error;
use crate::Settings;
use crate::assemble::Control;
use crate::cycles::Suspects;
use crate::graph::{Action, Analysis, Edge, Graph};
use crate::locations::Locations;
use crate::merge::Destination;
use crate::obligations::{Notes, Prospect};
use crate::points_to::PointsTo;
use crate::sharing::{Sharing, joined_thread, mutex_of};
use crate::step::Step;

pub struct Waits {
    settings: Settings,
    /// False if no wait matters.
    matter: bool,
    /// The owner variables of the mutexes that no deadlock can wait for.
    harmless: FxHashSet<Var>,
    /// For `deadlock`: the waits that may be part of a cycle among some threads.
    pub cyclic: Suspects,
}

/// For each mutex, the mutexes that a holder may wait for, or `None` if it may wait for something else or end.
#[derive(Default)]
struct Holding(FxHashMap<Var, Option<FxHashSet<Var>>>);

impl Analysis for Holding {
    /// The mutexes that the thread may hold.
    type Fact = Rc<Vec<Var>>;

    fn transfer(&mut self, _: usize, edge: &Edge, mut held: Rc<Vec<Var>>) -> Option<Rc<Vec<Var>>> {
        let written = || edge.updates.iter().map(|update| update.0);
        match edge.action {
            Action::Lock(_) => {
                held.iter().for_each(|owner| {
                    self.0.get_mut(owner).into_iter().flatten().for_each(|awaited| awaited.extend(written()))
                });
                for owner in written() {
                    self.0.entry(owner).or_insert_with(|| Some(FxHashSet::default()));
                    if !held.contains(&owner) {
                        Rc::make_mut(&mut held).push(owner);
                    }
                }
            }
            Action::Unlock(_) => Rc::make_mut(&mut held).retain(|&owner| mutex_of(edge) != Some(owner)),
            Action::Wait { .. } | Action::Join { .. } | Action::EndThread => {
                self.0.extend(held.iter().map(|&owner| (owner, None)))
            }
            _ => {}
        }
        Some(held)
    }

    fn join(&mut self, held: &mut Rc<Vec<Var>>, other: &Rc<Vec<Var>>) -> bool {
        let new: Vec<Var> = other.iter().copied().filter(|owner| !held.contains(owner)).collect();
        if !new.is_empty() {
            Rc::make_mut(held).extend(&new);
        }
        !new.is_empty()
    }
}

fn harmless_mutexes(graph: &Graph) -> FxHashSet<Var> {
    let mut holding = Holding::default();
    let mut harmless = FxHashSet::default();
    graph.threads.iter().for_each(|thread| thread.analyse(&mut holding, Rc::default()));
    loop {
        let is_ready =
            |awaited: &Option<FxHashSet<Var>>| awaited.as_ref().is_some_and(|awaited| awaited.is_subset(&harmless));
        let ready: Vec<Var> = holding.0.extract_if(|_, awaited| is_ready(awaited)).map(|(owner, _)| owner).collect();
        if ready.is_empty() {
            return harmless;
        }
        harmless.extend(ready);
    }
}

impl Waits {
    pub fn none(settings: Settings) -> Waits {
        Waits { settings, matter: false, harmless: FxHashSet::default(), cyclic: Suspects::default() }
    }

    pub fn find(graph: &Graph, sharing: &Sharing, settings: Settings) -> Waits {
        let mut waits = Waits { matter: true, ..Waits::none(settings) };
        if settings.property != Property::Deadlock {
            waits.matter = settings.property == Property::Termination && settings.fairness != Fairness::None;
            return waits;
        }
        waits.cyclic = Suspects::find(graph);
        if settings.seeks_cycles {
            return waits;
        }
        waits.harmless = harmless_mutexes(graph);
        // Threads that only wait for their own descendants cannot all be waiting.
        waits.matter = graph.threads.iter().enumerate().any(|(index, thread)| {
            let joins_descendant = |edge: &Edge| {
                (index == 0 && matches!(edge.action, Action::Join { .. }))
                    || joined_thread(edge, graph.threads.len())
                        .is_some_and(|other| other != index && sharing.family(index).contains(other))
            };
            thread.edges.iter().any(|edge| waits.may_block(edge) && !joins_descendant(edge))
        });
        waits
    }

    /// Whether the tracked instances of the templates are enough to show every deadlock. Each thread that may be
    /// waiting to join an instance needs one.
    pub fn are_tracked(&self, graph: &Graph, tracked: usize) -> bool {
        if self.settings.seeks_cycles {
            return self.cyclic.fit(graph, tracked);
        }
        let joins_any =
            |edge: &Edge| matches!(edge.action, Action::Join { thread, .. } if thread.as_constant().is_none());
        let joiners: Vec<_> = graph.threads.iter().filter(|thread| thread.edges.iter().any(joins_any)).collect();
        // The thread that makes a deadlock count needs one too.
        let for_focus = usize::from(!graph.program.focus.is_whole());
        !self.matter || (joiners.len() + for_focus <= tracked && joiners.iter().all(|thread| !thread.is_template))
    }

    fn may_block(&self, edge: &Edge) -> bool {
        self.matter
            && match edge.action {
                _ if self.settings.seeks_cycles => self.cyclic.has(edge),
                Action::Lock(_) => !edge.updates.iter().all(|update| self.harmless.contains(&update.0)),
                Action::Join { .. } => true,
                Action::Wait { .. } => !edge.guard.is_true(),
                Action::Assume => self.settings.property != Property::Deadlock && !edge.guard.is_true(),
                _ => false,
            }
    }

    /// For each thread, the edges that may block.
    pub fn edges(&self, graph: &Graph) -> Vec<FixedBitSet> {
        graph
            .threads
            .iter()
            .map(|thread| (0..thread.edges.len()).filter(|&index| self.may_block(&thread.edges[index])).collect())
            .collect()
    }

    /// A thread must be able to stand before each of them, or before the atomic section that it is in. Weak fairness
    /// also lets a thread starve that is disabled only for moments, so there every change that could do so is seen.
    pub fn cuts(&self, graph: &Graph) -> Vec<FixedBitSet> {
        let shows_moments =
            self.matter && self.settings.property == Property::Termination && self.settings.fairness == Fairness::Weak;
        let cuts = graph.threads.iter().map(|thread| {
            let mut blocks_ahead = FixedBitSet::with_capacity(thread.node_count());
            for edge in thread.edges.iter().rev() {
                let releases = shows_moments && matches!(edge.action, Action::Unlock(_));
                if releases || self.may_block(edge) || (thread.in_atomic[edge.to] && blocks_ahead.contains(edge.to)) {
                    blocks_ahead.insert(edge.from);
                }
            }
            (0..thread.node_count()).filter(|&node| thread.in_atomic[node]).for_each(|node| blocks_ahead.remove(node));
            blocks_ahead
        });
        cuts.collect()
    }

    /// For `deadlock`: what each of the steps to [`Destination::Blocked`] means for the focus. Notes the calls that may be
    /// part of a deadlock.
    pub fn standings(&self, graph: &Graph, points_to: &PointsTo, blocked: &[Step], notes: &mut Notes) -> Vec<Standing> {
        let locations = Locations { program: graph.program, objects: &graph.objects, points_to };
        // A copy of a template has the template's edges, under other variables.
        let mut note = |thread: usize, edge: usize, prospect: Prospect| {
            let edge = &graph.threads[graph.threads[thread].original.unwrap_or(thread)].edges[edge];
            let call = Obligation::Statement(edge.span);
            if let Some(rule) = suppression_of_wait(graph, locations, edge) {
                notes.of(call).suppressions.insert(rule);
                return Standing::Suppressed;
            }
            if !graph.program.focus.selects(&call) {
                return Standing::Bystander;
            }
            notes.of(call).prospect = prospect;
            Standing::Wanted
        };
        for (index, thread) in graph.threads.iter().enumerate().filter(|_| !self.settings.seeks_cycles) {
            let on_cycles = (0..thread.edges.len()).filter(|&edge| self.cyclic.has(&thread.edges[edge]));
            on_cycles.for_each(|edge| _ = note(index, edge, Prospect::Deferred));
        }
        let mut standing = |step: &Step| match step.origin.to {
            Destination::Blocked(edge) => note(step.origin.thread, edge, Prospect::Open(Vec::new())),
            _ => unreachable!("the step is to where its thread blocks"),
        };
        let standings = blocked.iter().map(&mut standing).collect();
        if !self.settings.seeks_cycles {
            note_cleared_waits(graph, notes);
        }
        standings
    }

    /// The last of them are those of `blocked`, the steps to [`Destination::Blocked`].
    pub fn rests(
        &self,
        graph: &Graph,
        controls: &[Control],
        blocked: &[Step],
        files: &Files,
    ) -> Result<Vec<Rest>, Error> {
        let mut rests = Vec::new();
        for (thread, control) in graph.threads.iter().zip(controls).filter(|_| self.matter) {
            if let Some(node) = control.cuts.ones().find(|&node| thread.in_atomic[node]) {
                let place =
                    files.locate(thread.edges_from(node).first().map_or_else(Default::default, |edge| edge.span));
                return Err(Error::Unmodelled(format!(
                    "{place}: a loop in an atomic section is not modelled where waits matter"
                )));
            }
            rests.extend(control.outside().map(|location| Rest {
                counter: control.counter,
                location,
                condition: true.into(),
                is_exact: true,
                may_starve: false,
            }));
        }
        for step @ Step { origin, guard, .. } in blocked {
            let (control, Destination::Blocked(edge)) = (&controls[origin.thread], origin.to) else { continue };
            let may_starve =
                matches!(graph.threads[origin.thread].edges[edge].action, Action::Wait { may_starve: true });
            rests.push(Rest {
                counter: control.counter,
                location: control.location(Destination::Cut(origin.from)),
                condition: step.guard_on_state(),
                is_exact: !guard.has_input(),
                may_starve,
            });
        }
        Ok(rests)
    }
}

/// Credits the locks and joins that no deadlock can wait for.
fn note_cleared_waits(graph: &Graph, notes: &mut Notes) {
    for edge in graph.threads.iter().flat_map(|thread| &thread.edges) {
        let method = match edge.action {
            Action::Lock(_) => Method::Locks,
            Action::Join { .. } => Method::Order,
            _ => continue,
        };
        let call = Obligation::Statement(edge.span);
        if graph.program.focus.selects(&call)
            && let Prospect::Closed(earlier) = &mut notes.of(call).prospect
        {
            *earlier = method.max(*earlier);
        }
    }
}

/// The suppression that names a call around the wait, or every mutex that it may be for.
fn suppression_of_wait(graph: &Graph, locations: Locations, edge: &Edge) -> Option<usize> {
    let focus = &graph.program.focus;
    graph.suppression_at(edge).or_else(|| match edge.action {
        Action::Lock(mutex) if !focus.suppressions.is_empty() => {
            let rules: Option<Vec<usize>> =
                locations.of(mutex).keys().map(|mutex| focus.suppression_of(mutex)).collect();
            rules?.first().copied()
        }
        _ => None,
    })
}

/// Every thread is blocked or not running, and the deadlock counts. `standings` are those of the last of the rests.
pub fn deadlock(rests: &[Rest], standings: &[Standing]) -> Term {
    let outside = std::iter::repeat_n(Standing::Bystander, rests.len() - standings.len());
    let mut by_thread = BTreeMap::<Var, Vec<Term>>::new();
    let mut wanted = Vec::new();
    for (rest, standing) in rests.iter().zip(outside.chain(standings.iter().copied())) {
        let holds = rest.counter.term().equals(rest.location) & rest.condition;
        by_thread.entry(rest.counter).or_default().extend((standing != Standing::Suppressed).then_some(holds));
        if standing == Standing::Wanted {
            wanted.push(holds);
        }
    }
    Term::all(by_thread.into_values().map(Term::any)) & Term::any(wanted)
}
