//! The call graph. A function has one instance that all its callers share, unless it is worth one for each call: a
//! library model, a wrapper of `malloc` or of `pthread_create`, or a small helper that is handed pointers.
//!
//! Only functions of a bounded size are copied, so the graph is at most a constant times as large as the program.

use std::collections::BTreeSet;
use std::rc::Rc;

use propter_model::program::{Program, Storage};
use propter_model::scalar::{POINTERS, address_of, split_address};
use propter_model::source::Span;
use propter_model::term::{Term, Value, Var};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::body::{Action, Body, Exit, Operation};
use crate::sources::{Reader, is_near};
use crate::{World, library, ssa};

/// The most operations that a function may have, with its own copies, to be copied.
const LARGEST_MODEL: usize = 3_000;
const LARGEST_WRAPPER: usize = 300;
const LARGEST_HELPER: usize = 40;
/// What a call of a model counts as in the size of the user's function.
const MODEL_CALL: usize = 8;
const DEEPEST_COPY: usize = 16;

pub type InstanceId = usize;

/// An operation of an instance.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord, Debug)]
pub struct Site {
    pub instance: InstanceId,
    pub operation: usize,
}

pub struct Instance<'p> {
    pub body: Rc<Body<'p>>,
    pub is_users: bool,
    /// The calls that lead here. For the start of a thread, it is the creation.
    pub callers: Vec<Site>,
    /// How many copies lie between it and a shared instance, itself included.
    depth: usize,
    /// The numbers that a copy is always handed, by parameter.
    constants: Vec<Option<i128>>,
    /// Whether a run enters it at most once.
    pub runs_once: bool,
}

#[derive(Clone, Copy, Default)]
struct Profile {
    size: usize,
    allocates: bool,
    spawns: bool,
    is_recursive: bool,
    is_copied: bool,
}

pub struct Instances<'p> {
    pub program: &'p Program,
    pub world: World,
    /// The first starts the first thread.
    pub all: Vec<Instance<'p>>,
    callees: FxHashMap<Site, Vec<InstanceId>>,
    /// These three are by the function's number. A profile is `None` while it is being made.
    bodies: FxHashMap<usize, Rc<Body<'p>>>,
    profiles: FxHashMap<usize, Option<Profile>>,
    shared: FxHashMap<usize, InstanceId>,
    thread_start: Rc<Body<'p>>,
}

impl<'p> Instances<'p> {
    pub fn new(program: &'p Program, world: World) -> Instances<'p> {
        let mut instances = Instances {
            program,
            world,
            all: Vec::new(),
            callees: FxHashMap::default(),
            bodies: FxHashMap::default(),
            profiles: FxHashMap::default(),
            shared: FxHashMap::default(),
            thread_start: Rc::new(library::thread_start(program)),
        };
        instances.add(instances.thread_start.clone(), 0, Vec::new());
        instances
    }

    pub fn is_copy(&self, instance: InstanceId) -> bool {
        self.all[instance].depth > 0
    }

    pub fn function_count(&self) -> usize {
        self.bodies.values().filter(|body| body.function.is_some_and(|own| self.program.is_users(own))).count()
    }

    pub fn operation(&self, site: Site) -> &Operation<'p> {
        &self.all[site.instance].body.operations[site.operation]
    }

    pub fn callees(&self, site: Site) -> &[InstanceId] {
        self.callees.get(&site).map_or(&[], Vec::as_slice)
    }

    pub fn reader(&self, instance: InstanceId) -> Reader<'p> {
        Reader { program: self.program, is_in_model: !self.all[instance].is_users }
    }

    /// Whether the instance is of the library's function with this name.
    pub fn is_of_model(&self, instance: InstanceId, name: &str) -> bool {
        !self.all[instance].is_users && self.all[instance].body.name() == name
    }

    fn body(&mut self, number: usize) -> Option<Rc<Body<'p>>> {
        let (program, function) = (self.program, self.program.function_at(address_of(number))?);
        let world = self.world;
        let convert = || ssa::convert(program, world, function);
        let make = || Rc::new(library::summary(program, world, function).unwrap_or_else(convert));
        Some(self.bodies.entry(number).or_insert_with(make).clone())
    }

    /// `None` for a call that closes a cycle, and for one of what is no function.
    fn profile(&mut self, number: usize) -> Option<Profile> {
        if let Some(&known) = self.profiles.get(&number) {
            return known;
        }
        self.profiles.insert(number, None);
        let body = self.body(number)?;
        let is_model = self.program.is_model(body.function?);
        let mut profile = Profile { size: body.operations.len() + body.blocks.len() / 2, ..Profile::default() };
        for operation in &body.operations {
            match operation.action {
                Action::Allocate { storage, .. } => profile.allocates |= storage != Storage::Stack,
                Action::Spawn { .. } => profile.spawns = true,
                Action::Call { callee, .. } if let Some(address) = callee.as_constant() => {
                    let calls_model = self.program.function_at(address).is_some_and(|own| self.program.is_model(own));
                    match self.profile(split_address(address).0) {
                        None => profile.is_recursive = true,
                        Some(inner) if inner.is_copied => {
                            profile.size += if calls_model && !is_model { MODEL_CALL } else { inner.size };
                            profile.allocates |= inner.allocates;
                            profile.spawns |= inner.spawns;
                        }
                        Some(_) => {}
                    }
                }
                _ => {}
            }
        }
        let gives_pointer = |exit: &Exit| matches!(exit, Exit::Return(result) if !result.range().is_finite() || result.range().includes(POINTERS));
        let is_allocator = profile.allocates && body.blocks.iter().any(|block| gives_pointer(&block.exit));
        let has_pointers = body.parameters.iter().any(|parameter| parameter.range() == POINTERS);
        let largest = match () {
            _ if is_model && (profile.allocates || !body.parameters.is_empty()) => LARGEST_MODEL,
            _ if is_model => 0,
            _ if is_allocator || (profile.spawns && has_pointers) => LARGEST_WRAPPER,
            _ if has_pointers => LARGEST_HELPER,
            _ => 0,
        };
        profile.is_copied = !profile.is_recursive && profile.size < largest;
        self.profiles.insert(number, Some(profile));
        Some(profile)
    }

    fn add(&mut self, body: Rc<Body<'p>>, depth: usize, constants: Vec<Option<i128>>) -> InstanceId {
        let is_users = body.function.is_some_and(|function| !self.program.is_model(function));
        self.all.push(Instance { body, is_users, callers: Vec::new(), depth, constants, runs_once: true });
        self.all.len() - 1
    }

    fn link(&mut self, site: Site, callee: InstanceId) -> InstanceId {
        self.callees.entry(site).or_default().push(callee);
        self.all[callee].callers.push(site);
        callee
    }

    /// The instance that starts the threads which this operation creates.
    pub fn spawn(&mut self, site: Site) -> InstanceId {
        let start = self.add(self.thread_start.clone(), self.all[site.instance].depth + 1, Vec::new());
        self.link(site, start)
    }

    /// The instance that the call leads to, for the global with this number. `None` if that is nothing new.
    pub fn call(&mut self, site: Site, number: usize) -> Option<InstanceId> {
        let (body, profile) = (self.body(number)?, self.profile(number)?);
        if self.callees(site).iter().any(|&known| Rc::ptr_eq(&self.all[known].body, &body)) {
            return None;
        }
        let caller = &self.all[site.instance];
        let Action::Call { callee, arguments, .. } = &self.operation(site).action else { return None };
        let is_copied = match () {
            // Two creations of one function tend to hand it different data.
            _ if caller.body.function.is_none() => caller.depth < DEEPEST_COPY / 2 && profile.size < LARGEST_WRAPPER,
            _ => profile.is_copied && (callee.as_constant().is_some() || self.program.is_model(body.function?)),
        };
        let instance = if is_copied && caller.depth < DEEPEST_COPY && !self.is_copy_within(site.instance, &body) {
            let handed = |(parameter, &argument): (&Var, &Term)| {
                self.constant(site.instance, argument).filter(|&value| parameter.range().contains(value))
            };
            let constants = body.parameters.iter().zip(arguments).map(handed).collect();
            self.add(body, caller.depth + 1, constants)
        } else if let Some(&shared) = self.shared.get(&number) {
            shared
        } else {
            let shared = self.add(body, 0, Vec::new());
            self.shared.insert(number, shared);
            shared
        };
        Some(self.link(site, instance))
    }

    fn is_copy_within(&self, instance: InstanceId, body: &Rc<Body<'p>>) -> bool {
        let outer = |&own: &InstanceId| (self.all[own].depth > 0).then(|| self.all[own].callers[0].instance);
        std::iter::successors(Some(instance), outer).any(|own| Rc::ptr_eq(&self.all[own].body, body))
    }

    /// The term's value, if that is the same number in every call of the instance.
    pub fn constant(&self, instance: InstanceId, term: Term) -> Option<i128> {
        let Instance { body, constants, .. } = &self.all[instance];
        let known = |var: Var| *constants.get(body.parameters.iter().position(|&own| own == var)?)?;
        let value = term.as_constant().or_else(|| {
            let is_known = !constants.is_empty() && term.vars().into_iter().all(|var| known(var).is_some());
            is_known.then(|| term.evaluate(&|var: Var| Value::Int(known(var).unwrap_or(0))))?
        });
        value.filter(|&value| is_near(value))
    }

    pub fn length(&self, instance: InstanceId, term: Term) -> Option<i64> {
        self.constant(instance, term).filter(|&length| length >= 0).map(|length| length as i64)
    }

    /// For when the graph is complete. An instance comes after its first caller.
    pub fn count_runs(&mut self) {
        for instance in 1..self.all.len() {
            self.all[instance].runs_once = matches!(self.all[instance].callers[..], [site] if self.runs_once(site));
        }
    }

    pub fn runs_once(&self, site: Site) -> bool {
        self.all[site.instance].runs_once && !self.all[site.instance].body.is_repeated(site.operation)
    }

    /// The lists of the innermost places in the user's source that a thread may stand at, if it stands at this span of
    /// the instance. Each ends where `is_enough` says so.
    pub fn stacks(&self, instance: InstanceId, span: Span, is_enough: impl Fn(&[Span]) -> bool) -> BTreeSet<Vec<Span>> {
        let (mut stacks, mut seen) = (BTreeSet::new(), FxHashSet::default());
        let mut waiting = vec![(instance, span, Vec::new())];
        while let Some((instance, span, mut stack)) = waiting.pop() {
            let own = &self.all[instance];
            stack.extend(Some(span).filter(|&span| own.body.function.is_some() && self.program.files.is_users(span)));
            if own.body.function.is_none() || (!stack.is_empty() && is_enough(&stack)) {
                stacks.insert(stack);
            } else if seen.insert((instance, stack.clone())) {
                waiting
                    .extend(own.callers.iter().map(|&site| (site.instance, self.operation(site).span, stack.clone())));
            }
        }
        stacks
    }

    /// The user's statements that this span of the instance may be part of.
    pub fn statements(&self, instance: InstanceId, span: Span) -> Vec<Span> {
        self.stacks(instance, span, |_| true).iter().map(|stack| stack.first().copied().unwrap_or_default()).collect()
    }
}
