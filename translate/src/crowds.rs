//! Any number of threads. The passes so far saw one template for each kind. Here it gets a few members, which are
//! exact copies, and one stand-in for all other instances, which has no state of its own.
//!
//! A new thread may become any member or none, so whichever threads a violation needs can be members. The tableau
//! looks at a stand-in's steps only for a trace that speaks of all members.

use std::collections::BTreeMap;

use fixedbitset::FixedBitSet;
use propter_model::interval::Interval;
use propter_model::property::Property;
use propter_model::term::{Substitution, Term, Var};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::Error;
use crate::Settings;
use crate::graph::{Action, Graph, INSTANCES, Thread, ThreadIndex, Variables};
use crate::merge::Destination;
use crate::step::Step;

struct Crowd {
    /// The first is the template itself.
    members: Vec<ThreadIndex>,
    stand_in: ThreadIndex,
    has_started: Var,
}

/// The crowd of each template.
#[derive(Default)]
pub struct Crowds(BTreeMap<ThreadIndex, Crowd>);

fn like(var: Var, variables: &mut Variables) -> Term {
    let input = variables.input(var.range());
    if var.info().is_array { input.as_array().term() } else { input.term() }
}

/// A copy of the template with variables of its own.
fn copy(graph: &mut Graph, template: ThreadIndex) -> Thread {
    let (index, variables) = (graph.threads.len(), &mut graph.variables);
    let own: Vec<_> = variables
        .all
        .iter()
        .filter(|variable| variable.owner == Some(template))
        .map(|variable| (variable.var, variable.name.clone(), variable.initial))
        .collect();
    let mut renamed = FxHashMap::default();
    for (var, name, initial) in own {
        let mut inputs = FxHashMap::default();
        let initial = initial.substitute(|input| Some(*inputs.entry(input).or_insert_with(|| like(input, variables))));
        let name = name.map(|name| format!("{name}#{}", index + 1).into());
        renamed.insert(var, variables.owned_by(Some(index), |all| all.add(name, var.range(), initial, false)));
    }
    let rename = |var: Var| renamed.get(&var).copied().unwrap_or(var);
    let mut substitution = Substitution::new(|var| renamed.get(&var).map(|new| new.term()));
    let mut thread = graph.threads[template].clone();
    for edge in &mut thread.edges {
        // What a thread hands to another instance of its own template is not its own.
        let handed = if let Action::Spawn(child) = edge.action { &graph.threads[child].given[..] } else { &[] };
        edge.guard = substitution.apply(edge.guard);
        for (var, value) in &mut edge.updates {
            *var = if handed.contains(var) { *var } else { rename(*var) };
            *value = substitution.apply(*value);
        }
        edge.action.map_terms(|term| substitution.apply(term));
        if let Action::Load(target, _)
        | Action::InUse { target, .. }
        | Action::Choose { target, .. }
        | Action::Join { result: target, .. } = &mut edge.action
        {
            *target = rename(*target);
        }
    }
    thread.result = rename(thread.result);
    thread.identity = substitution.apply(thread.identity);
    thread.given.iter_mut().for_each(|var| *var = rename(*var));
    thread.roots.clear();
    thread.original = Some(template);
    thread
}

/// Unless the template looks at its own number, all instances can sign their locks alike.
fn forget_identity(thread: &mut Thread) {
    let identity = thread.identity.as_var().expect("a template's number is a variable");
    let mut is_read = false;
    for edge in thread.edges.iter().filter(|edge| !matches!(edge.action, Action::Lock(_))) {
        edge.for_each_read(|var| is_read |= var == identity);
    }
    for edge in thread.edges.iter_mut().filter(|edge| !is_read && matches!(edge.action, Action::Lock(_))) {
        for (_, value) in &mut edge.updates {
            *value = value.substitute(|var| (var == identity).then(|| (INSTANCES.low - 1).into()));
        }
    }
}

impl Crowds {
    /// Adds the threads, each with the cuts of its template.
    pub fn instantiate(graph: &mut Graph, cuts: &mut Vec<FixedBitSet>, settings: Settings) -> Crowds {
        let tracked = settings.tracked.unwrap_or(0);
        let mut crowds = BTreeMap::new();
        for template in 0..graph.threads.len() {
            if graph.threads[template].is_template {
                // A cycle of waits goes by who holds which mutex.
                if !settings.seeks_cycles {
                    forget_identity(&mut graph.threads[template]);
                }
                let first = graph.threads.len();
                for _ in 0..tracked {
                    let thread = copy(graph, template);
                    graph.threads.push(thread);
                    cuts.push(cuts[template].clone());
                }
                let name = format!("(some {} has started)", graph.threads[template].name);
                let has_started = graph.variables.register(Some(name.into()), Interval::BOOL);
                let members = [template].into_iter().chain(first + 1..first + tracked).collect();
                crowds.insert(template, Crowd { members, stand_in: first, has_started });
            }
        }
        Crowds(crowds)
    }

    /// The members and the stand-in of each.
    pub fn iter(&self) -> impl Iterator<Item = (&[ThreadIndex], ThreadIndex)> {
        self.0.values().map(|crowd| (&crowd.members[..], crowd.stand_in))
    }

    /// None if it is no template.
    pub fn members(&self, template: ThreadIndex) -> &[ThreadIndex] {
        self.0.get(&template).map_or(&[], |crowd| &crowd.members)
    }

    pub fn has_started(&self, template: ThreadIndex) -> Var {
        self.0[&template].has_started
    }

    pub fn is_stand_in(&self, thread: ThreadIndex) -> bool {
        self.0.values().any(|crowd| crowd.stand_in == thread)
    }

    /// Lets each step of a stand-in start from any values of its own variables.
    pub fn forget_stand_ins(&self, graph: &mut Graph, steps: &mut Vec<Step>, property: Property) -> Result<(), Error> {
        let variables = &mut graph.variables;
        steps.retain_mut(|step| {
            let Some(crowd) = self.0.values().find(|crowd| crowd.stand_in == step.origin.thread) else { return true };
            let is_own = |var: Var, variables: &Variables| variables.all[var.index()].owner == Some(crowd.stand_in);
            step.updates.retain(|update| !is_own(update.0, variables));
            forget(step, variables, is_own);
            step.guard = step.guard & crowd.has_started.term().nonzero();
            !step.updates.is_empty() && !matches!(step.origin.to, Destination::Stopped(_))
        });
        if property != Property::Termination || self.0.is_empty() {
            return Ok(());
        }
        if graph.threads.iter().any(|thread| thread.is_recursive) {
            return Err(Error::Unmodelled("threads that create their own kind".into()));
        }
        // In an endless run some one thread never ends. That must be impossible whatever the stand-ins write.
        let stand_ins = steps.extract_if(.., |step| self.is_stand_in(step.origin.thread));
        let written: FxHashSet<Var> = stand_ins.flat_map(|step| step.updates).map(|update| update.0).collect();
        if written
            .iter()
            .any(|var| variables.all[var.index()].owner.is_some_and(|owner| graph.threads[owner].given.contains(var)))
        {
            return Err(Error::Unmodelled("any number of threads that create more".into()));
        }
        steps.iter_mut().for_each(|step| forget(step, variables, |var, _| written.contains(&var)));
        Ok(())
    }
}

/// Lets the step read any value from some variables.
fn forget(step: &mut Step, variables: &mut Variables, is_forgotten: impl Fn(Var, &Variables) -> bool) {
    let mut inputs = FxHashMap::default();
    let mut substitution = Substitution::new(|var: Var| {
        (!var.is_input() && is_forgotten(var, variables))
            .then(|| *inputs.entry(var).or_insert_with(|| like(var, variables)))
    });
    for term in step.updates.iter_mut().map(|update| &mut update.1).chain([&mut step.guard]) {
        *term = substitution.apply(*term);
    }
}
