//! One control-flow graph for each thread, with calls inlined. The passes rewrite it in turn.

use std::collections::BTreeMap;
use std::sync::Arc;

use fixedbitset::FixedBitSet;
use propter_model::focus::Call;
use propter_model::interval::Interval;
use propter_model::program::{Access, Failure, Function, Program};
use propter_model::source::Span;
use propter_model::term::{Term, Var};

use crate::objects::Objects;
pub use crate::objects::ThreadIndex;

/// Only an edge that closes a loop leads to a node that is not larger than its source.
pub type Node = usize;

pub const ENTRY: Node = 0;
/// The numbers of the instances of templates. Each gets any that no other has.
pub const INSTANCES: Interval = Interval::new(1 << 20, i32::MAX as i128);

/// Why a thread goes no further.
#[derive(Clone, PartialEq, Debug)]
pub enum Sink {
    EndProgram,
    Fail(Failure),
    Unmodelled(Arc<str>),
    /// More threads, heap blocks or nested calls than the translation has room for.
    Bound(&'static str),
    /// The thread's next access races with the one that this other thread is about to make.
    Race(ThreadIndex),
    /// An invalid index or call, where `memory` is the property.
    Invalid,
    /// Nothing points to some heap block any more.
    Leak,
    /// With other addresses for the objects, the thread's next step might do something else.
    Layout,
    /// A recursive function returns what the guess with this bit rules out.
    WrongGuess(u64),
}

/// What an edge stands for.
#[derive(Clone, Debug)]
pub enum Action {
    /// An assignment or one case of a branch. Exactly one such edge of a node is enabled.
    Local,
    /// Blocks where the behaviour would be undefined.
    Require,
    Assume,
    Wait {
        may_starve: bool,
    },
    /// Stands for a recursive call that returns, and gives it any result. No run of the program need do the same.
    Guess,
    /// Sets a register to an input. One that is `given` comes from outside, and the others are uninitialised.
    Choose {
        target: Var,
        given: bool,
    },
    /// These four are assignments that matter to [`crate::addresses`], which makes them [`Action::Local`].
    Expose(Term),
    Restore(Term),
    Order(Term, Term),
    Handle,
    InUse {
        target: Var,
        start: Term,
        size: Term,
    },
    Load(Var, Access),
    Store(Access, Term),
    /// `is_step` is false where a call reuses the stack object of an earlier one.
    Reset {
        object: Term,
        zeroed: bool,
        is_step: bool,
    },
    /// A sweep that sets each byte of the object at once, and one that leaves that to the edges after it.
    Fill {
        object: Term,
        byte: u8,
    },
    Bytewise,
    Free(Term),
    /// A call through a pointer that is to none of the program's functions. It is invalid, unless it is stray.
    CallElsewhere(Term),
    /// Stores zero as part of an allocation.
    Terminate(Access),
    /// Gives the size of a heap block.
    Measure(Var, Term),
    /// The object at this address comes to life, or its life ends. Only `memory` keeps track.
    Life {
        object: Term,
        begins: bool,
    },
    /// A step of the interpreter that ends stack objects.
    Leave,
    Lock(Term),
    Unlock(Term),
    Spawn(ThreadIndex),
    Join {
        result: Var,
        thread: Term,
    },
    Detach,
    AtomicBegin,
    AtomicEnd,
    Checkpoint(u32),
    EndThread,
    Stop(Sink),
    /// The way out beside an access, for addresses that the analysis of pointers cannot place.
    Stray {
        is_unset: bool,
    },
    /// The way out beside an access, for invalid addresses, where `memory` is the property.
    Invalid,
}

#[derive(Clone, Debug)]
pub struct Edge {
    pub from: Node,
    pub to: Node,
    pub action: Action,
    pub guard: Term,
    pub updates: Vec<(Var, Term)>,
    /// Its place in the user's own source.
    pub span: Span,
    /// The index of the inlined call that it lies in: see [`Graph::calls`]. A way out has none.
    pub call: Option<u32>,
}

/// A call that has been inlined.
#[derive(Clone)]
pub struct InlinedCall<'p> {
    pub function: &'p Function,
    /// Where the user's source makes it, or makes the library call that it is a part of.
    pub span: Span,
    pub caller: Option<u32>,
}

/// The registers that keep heap blocks from being lost: those of one call, and those of its callers.
#[derive(Default)]
pub struct Roots {
    pub own: Vec<Var>,
    pub callers: Option<Arc<Roots>>,
}

#[derive(Clone)]
pub struct Thread {
    pub name: String,
    pub parent: Option<ThreadIndex>,
    /// Sorted by source, once [`Thread::index_edges`] has run.
    pub edges: Vec<Edge>,
    /// For each node, whether it is inside an atomic section.
    pub in_atomic: Vec<bool>,
    pub result: Var,
    /// Its number in the program: a constant, or a variable of a template.
    pub identity: Term,
    /// Its variables that the thread which creates it sets.
    pub given: Vec<Var>,
    /// Whether it stands for any number of threads.
    pub is_template: bool,
    /// The template, if it is a copy of one.
    pub original: Option<ThreadIndex>,
    /// Whether its own descendants create more of it.
    pub is_recursive: bool,
    /// For each node, the registers that keep blocks from being lost. It is empty unless lost blocks are sought.
    pub roots: Vec<Arc<Roots>>,
    /// For each node, where its edges start.
    first_edge: Vec<u32>,
}

#[derive(Clone)]
pub struct Variable {
    pub var: Var,
    pub name: Option<Arc<str>>,
    /// A constant or an input.
    pub initial: Term,
    /// Whether it is part of an object. The other variables are never accessed concurrently.
    pub is_memory: bool,
    /// The thread that it belongs to. Each instance of a template has its own.
    pub owner: Option<ThreadIndex>,
}

#[derive(Clone, Default)]
pub struct Variables {
    pub all: Vec<Variable>,
    inputs: usize,
    /// The owner of those that are added.
    pub owner: Option<ThreadIndex>,
}

#[derive(Clone)]
pub struct Graph<'p> {
    pub program: &'p Program,
    pub calls: Vec<InlinedCall<'p>>,
    pub threads: Vec<Thread>,
    pub variables: Variables,
    pub objects: Objects<'p>,
    /// The first place where the graph does what no run of the program need do, and what that is.
    pub approximation: Option<(Span, &'static str)>,
    /// The inputs that stand for the large counts of loops. At its largest, each is the count itself.
    pub loose_counts: Vec<Var>,
}

impl<'p> Graph<'p> {
    /// It has no threads yet.
    pub fn new(program: &'p Program) -> Self {
        Graph {
            program,
            calls: Vec::new(),
            threads: Vec::new(),
            variables: Variables::default(),
            objects: Objects::new(program),
            approximation: None,
            loose_counts: Vec::new(),
        }
    }

    pub fn edge_count(&self) -> usize {
        self.threads.iter().map(|thread| thread.edges.len()).sum()
    }
    /// This call and those that it lies in, innermost first. Each comes with the user's place in it, which for the first
    /// is `span`. A library function has no such place, and comes with its own beginning.
    pub fn stack(&self, call: Option<u32>, span: Span) -> impl Iterator<Item = Call<'p>> {
        let next = |&(call, _): &(u32, Span)| {
            let InlinedCall { span, caller, .. } = self.calls[call as usize];
            Some((caller?, span))
        };
        std::iter::successors(call.map(|call| (call, span)), next).map(|(call, span)| {
            let function = self.calls[call as usize].function;
            (function.name.as_str(), if self.program.is_users(function) { span } else { function.beginning() })
        })
    }

    /// The suppression that names a call around the edge, or its file.
    pub fn suppression_at(&self, edge: &Edge) -> Option<usize> {
        self.program.focus.suppression_in(&self.program.files, self.stack(edge.call, edge.span))
    }
}

impl Roots {
    pub fn all(&self) -> impl Iterator<Item = Var> + '_ {
        std::iter::successors(Some(self), |roots| roots.callers.as_deref()).flat_map(|roots| &roots.own).copied()
    }
}

impl Variables {
    pub fn add(&mut self, name: Option<Arc<str>>, range: Interval, initial: Term, is_memory: bool) -> Var {
        let var = Var::state(self.all.len(), range);
        let var = if initial.is_array() { var.as_array() } else { var };
        self.all.push(Variable { var, name, initial, is_memory: is_memory && self.owner.is_none(), owner: self.owner });
        var
    }

    pub fn owned_by<T>(&mut self, owner: Option<ThreadIndex>, add: impl FnOnce(&mut Variables) -> T) -> T {
        let outer = std::mem::replace(&mut self.owner, owner);
        let added = add(self);
        self.owner = outer;
        added
    }

    pub fn register(&mut self, name: Option<Arc<str>>, range: Interval) -> Var {
        self.add(name, range, range.nearest(0).into(), false)
    }

    pub fn input(&mut self, range: Interval) -> Var {
        self.inputs += 1;
        Var::input(self.inputs, range)
    }

    pub fn is_memory(&self, var: Var) -> bool {
        !var.is_input() && self.all[var.index()].is_memory
    }
}

impl Action {
    /// Whether the interpreter counts it as a step.
    pub fn is_step(&self) -> bool {
        !matches!(
            self,
            Action::Local
                | Action::Guess
                | Action::Require
                | Action::Reset { is_step: false, .. }
                | Action::Detach
                | Action::Terminate(_)
                | Action::Measure(..)
                | Action::Life { .. }
        ) && !self.is_aside()
    }

    /// Whether it is a way out that is open beside the thread's next step, and not in its place.
    pub fn is_aside(&self) -> bool {
        matches!(self, Action::Stop(Sink::Race(_) | Sink::Leak | Sink::Layout | Sink::WrongGuess(_)))
    }

    pub fn is_about_layout(&self) -> bool {
        matches!(self, Action::Expose(_) | Action::Restore(_) | Action::Order(..) | Action::Handle)
    }

    /// Whether the thread goes no further.
    pub fn is_way_out(&self) -> bool {
        matches!(self, Action::Stop(_) | Action::Stray { .. } | Action::Invalid)
    }

    pub fn access(&self) -> Option<&Access> {
        if let Action::Load(_, access) | Action::Store(access, _) = self { Some(access) } else { None }
    }

    /// The address that it works on.
    pub fn address(&self) -> Option<Term> {
        match *self {
            Action::Reset { object: address, .. }
            | Action::Fill { object: address, .. }
            | Action::Free(address)
            | Action::CallElsewhere(address)
            | Action::Lock(address)
            | Action::Unlock(address) => Some(address),
            Action::Measure(_, address) | Action::Life { object: address, .. } => Some(address),
            Action::Terminate(Access { address, .. }) | Action::InUse { start: address, .. } => Some(address),
            _ => self.access().map(|access| access.address),
        }
    }

    pub fn map_terms(&mut self, mut map: impl FnMut(Term) -> Term) {
        match self {
            Action::Load(_, Access { address: term, .. })
            | Action::Reset { object: term, .. }
            | Action::Join { thread: term, .. } => *term = map(*term),
            Action::Free(term) | Action::CallElsewhere(term) | Action::Lock(term) | Action::Unlock(term) => {
                *term = map(*term)
            }
            Action::Measure(_, term)
            | Action::Life { object: term, .. }
            | Action::Terminate(Access { address: term, .. }) => *term = map(*term),
            Action::Store(Access { address, .. }, value) | Action::InUse { start: address, size: value, .. } => {
                (*address, *value) = (map(*address), map(*value))
            }
            _ => {}
        }
    }
}

impl Edge {
    /// Visits the variables that the guard and the updates read, some more than once.
    pub fn for_each_read(&self, mut visit: impl FnMut(Var)) {
        for term in self.updates.iter().map(|update| update.1).chain([self.guard]) {
            term.walk(|part| part.as_var().filter(|var| !var.is_input()).into_iter().for_each(&mut visit));
        }
    }

    pub fn writes(&self, var: Var) -> bool {
        self.updates.iter().any(|update| update.0 == var)
    }
}

/// A forward analysis over one thread.
pub trait Analysis {
    type Fact: Clone;

    /// The fact after the edge with this index, or `None` if it cannot be taken.
    fn transfer(&mut self, index: usize, edge: &Edge, fact: Self::Fact) -> Option<Self::Fact>;

    /// Weakens `fact` to hold where `other` does too, and tells whether that changed it.
    fn join(&mut self, fact: &mut Self::Fact, other: &Self::Fact) -> bool;

    /// Whether to give up. The facts so far are then worthless.
    fn is_cancelled(&self) -> bool {
        false
    }
}

impl Thread {
    pub fn new(name: String, parent: Option<ThreadIndex>, result: Var, identity: Term) -> Thread {
        let is_template = identity.as_constant().is_none();
        Thread {
            name,
            parent,
            edges: Vec::new(),
            in_atomic: vec![false],
            result,
            identity,
            given: Vec::new(),
            is_template,
            original: None,
            is_recursive: false,
            roots: Vec::new(),
            first_edge: Vec::new(),
        }
    }

    /// Adds an edge to a node of its own, which leads nowhere. Gives that node.
    pub fn add_way_out(&mut self, from: Node, action: Action, guard: Term, span: Span) -> Node {
        let to = self.add_node(false);
        self.edges.push(Edge { from, to, action, guard, updates: Vec::new(), span, call: None });
        to
    }

    pub fn node_count(&self) -> usize {
        self.in_atomic.len()
    }

    pub fn add_node(&mut self, in_atomic: bool) -> Node {
        self.in_atomic.push(in_atomic);
        self.in_atomic.len() - 1
    }

    pub fn index_edges(&mut self) {
        self.edges.sort_by_key(|edge| edge.from);
        self.first_edge = vec![0; self.node_count() + 1];
        self.edges.iter().for_each(|edge| self.first_edge[edge.from + 1] += 1);
        (0..self.node_count()).for_each(|node| self.first_edge[node + 1] += self.first_edge[node]);
    }

    pub fn edge_indices(&self, node: Node) -> std::ops::Range<usize> {
        self.first_edge[node] as usize..self.first_edge[node + 1] as usize
    }

    pub fn edges_from(&self, node: Node) -> &[Edge] {
        &self.edges[self.edge_indices(node)]
    }

    /// The nodes where paths meet, and the entry.
    pub fn joins(&self) -> FixedBitSet {
        let mut entered = FixedBitSet::with_capacity(self.node_count());
        let mut joins = FixedBitSet::with_capacity(self.node_count());
        joins.insert(ENTRY);
        joins.extend(self.edges.iter().map(|edge| edge.to).filter(|&node| entered.put(node)));
        joins
    }

    /// Runs the analysis to its fixed point. Its last transfer over each edge is with the final fact.
    pub fn analyse<A: Analysis>(&self, analysis: &mut A, at_entry: A::Fact) {
        let joins = self.joins();
        // A node before the first loop is not reached again, so its fact need not be kept.
        let first_loop =
            self.edges.iter().filter(|edge| edge.to <= edge.from).map(|edge| edge.to).min().unwrap_or(usize::MAX);
        let mut kept = BTreeMap::<Node, A::Fact>::new();
        let mut waiting = BTreeMap::from([(ENTRY, at_entry)]);
        while let Some((node, mut fact)) = waiting.pop_first().filter(|_| !analysis.is_cancelled()) {
            if joins.contains(node) && node >= first_loop {
                if let Some(earlier) = kept.get_mut(&node) {
                    if !analysis.join(earlier, &fact) {
                        continue;
                    }
                    fact = earlier.clone();
                } else {
                    kept.insert(node, fact.clone());
                }
            }
            let indices = self.edge_indices(node);
            for (index, fact) in indices.clone().zip(std::iter::repeat_n(fact, indices.len())) {
                let edge = &self.edges[index];
                match (analysis.transfer(index, edge, fact), waiting.get_mut(&edge.to)) {
                    (Some(after), Some(other)) => {
                        analysis.join(other, &after);
                    }
                    (Some(after), None) => {
                        waiting.insert(edge.to, after);
                    }
                    (None, _) => {}
                }
            }
        }
    }
}
