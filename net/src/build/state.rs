//! The part of a program's state that one step sees, with terms for its numbers.

use std::collections::{BTreeMap, BTreeSet};

use propter_model::scalar::Scalar;
use propter_model::term::{Term, Var};

use super::plan::{ContextId, Site};
use crate::{Array, TemplateId};

/// Objects from this number on belong to tokens. The others exist once, and make up the *root*.
pub const FIRST_LOCAL: usize = 1 << 20;

/// An object of the root, and an offset.
pub type Address = (usize, i128);

/// What the net keeps about a queue, in ghost slots at its start: how many items it has, the index of the next one to
/// be taken, and how many have been taken.
pub const LENGTH: Scalar = Scalar::Ghost(200);
pub const FRONT: Scalar = Scalar::Ghost(201);
pub const TAKEN: Scalar = Scalar::Ghost(202);

#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub enum Value {
    Number(Term),
    Pointer {
        object: usize,
        offset: Term,
    },
    /// A pointer into the first or the last of the nodes of a list that the step has not looked at.
    End {
        list: Address,
        is_last: bool,
        offset: i128,
    },
    /// The handle of one of the fragment's threads.
    Handle(usize),
    /// Anything at all. It may be copied and compared, but leads nowhere.
    Unknown,
}

/// Where other threads can find an object, though none of them points to it.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub enum Home {
    Nowhere,
    /// It is an element of the array.
    Element(Array),
    /// It is a full slot of a queue in the array.
    Slot(Array),
    Node(Address),
    /// It is the first node, in a net that tells that from the others, as a list with a dummy node needs.
    Head(Address),
}

#[derive(Clone, PartialEq, Eq, Hash, Debug)]
pub struct Object {
    pub origin: usize,
    pub size: Term,
    /// Whether bytes without a cell are zero. Otherwise they may be anything.
    pub is_zeroed: bool,
    pub cells: BTreeMap<(i128, Scalar), Value>,
    pub home: Home,
    /// Of an element, its index. Of a slot, how many items came before it.
    pub index: Term,
    /// The last store to an element or a slot, or the load that has collected it. It keeps apart those that hold
    /// different kinds of values.
    pub last_use: Option<Site>,
    /// Of an element, the template of the joined thread whose handle it has held. So those are counted for each template.
    pub joined: Option<TemplateId>,
    pub is_dead: bool,
}

#[derive(Clone, PartialEq, Eq, Hash, Debug)]
pub struct Frame {
    pub site: Site,
    pub registers: BTreeMap<Var, Value>,
    pub stack_objects: Vec<usize>,
}

#[derive(Clone, PartialEq, Eq, Hash, Debug)]
pub struct Thread {
    pub template: ContextId,
    /// There are none once it has ended.
    pub frames: Vec<Frame>,
    pub held: Vec<Address>,
    pub result: Value,
    /// Its copies of thread-local statics.
    pub thread_locals: BTreeMap<usize, usize>,
}

/// Some threads and objects. It is the root, a token, or all that a step has looked at.
#[derive(Clone, PartialEq, Eq, Hash, Debug, Default)]
pub struct Fragment {
    pub threads: BTreeMap<usize, Thread>,
    pub objects: BTreeMap<usize, Object>,
    /// The lists with nodes that the step has not looked at, each with what the last of those points to.
    pub segments: BTreeMap<Address, Value>,
    /// Whether the program has ever created a thread.
    pub is_concurrent: bool,
}

pub fn is_local(object: usize) -> bool {
    object >= FIRST_LOCAL
}

impl Home {
    pub fn is_in_queue(self) -> bool {
        matches!(self, Home::Slot(_) | Home::Node(_) | Home::Head(_))
    }

    pub fn is_in_list(self, list: Address) -> bool {
        self == Home::Node(list) || self == Home::Head(list)
    }
}

impl Value {
    pub fn zero() -> Value {
        Value::Number(0.into())
    }

    /// The object of a token that it points to.
    pub fn local_target(self) -> Option<usize> {
        if let Value::Pointer { object, .. } = self { Some(object).filter(|&own| is_local(own)) } else { None }
    }

    /// Whether forgetting it would hide a way to a token.
    pub fn leads_to_token(self) -> bool {
        self.local_target().is_some() || matches!(self, Value::End { .. } | Value::Handle(_))
    }
}

impl Object {
    pub fn new(origin: usize, size: Term, is_zeroed: bool) -> Object {
        Object {
            origin,
            size,
            is_zeroed,
            cells: BTreeMap::new(),
            home: Home::Nowhere,
            index: 0.into(),
            last_use: None,
            joined: None,
            is_dead: false,
        }
    }

    pub fn ghost(&self, offset: i128, slot: Scalar) -> Term {
        if let Some(&Value::Number(value)) = self.cells.get(&(offset, slot)) { value } else { 0.into() }
    }

    pub fn set_ghost(&mut self, offset: i128, slot: Scalar, value: Term) {
        self.cells.insert((offset, slot), Value::Number(value));
    }
}

impl Thread {
    pub fn values(&self) -> impl Iterator<Item = Value> + '_ {
        self.frames.iter().flat_map(|frame| frame.registers.values()).copied().chain([self.result])
    }

    /// The objects that it has without a pointer to them.
    pub fn own_objects(&self) -> impl Iterator<Item = usize> + '_ {
        let mutexes = self.held.iter().map(|mutex| mutex.0).filter(|&object| is_local(object));
        self.frames
            .iter()
            .flat_map(|frame| &frame.stack_objects)
            .chain(self.thread_locals.values())
            .copied()
            .chain(mutexes)
    }

    /// The objects that it can use directly.
    pub fn targets(&self) -> impl Iterator<Item = usize> + '_ {
        let target = |value| if let Value::Pointer { object, .. } = value { Some(object) } else { None };
        self.values().filter_map(target).chain(self.own_objects())
    }
}

impl Fragment {
    pub fn object(&mut self, number: usize) -> &mut Object {
        self.objects.get_mut(&number).expect("the object exists")
    }

    pub fn values_mut(&mut self) -> impl Iterator<Item = &mut Value> {
        let of_threads = self.threads.values_mut().flat_map(|thread| {
            thread.frames.iter_mut().flat_map(|frame| frame.registers.values_mut()).chain([&mut thread.result])
        });
        let of_objects = self.objects.values_mut().flat_map(|object| object.cells.values_mut());
        of_threads.chain(of_objects).chain(self.segments.values_mut())
    }

    /// Gives the objects of tokens and the threads other numbers.
    pub fn renumber(&mut self, new_object: impl Fn(usize) -> usize, new_thread: impl Fn(usize) -> usize) {
        let new_object = |object| if is_local(object) { new_object(object) } else { object };
        for value in self.values_mut() {
            match value {
                Value::Pointer { object, .. } => *object = new_object(*object),
                Value::Handle(thread) => *thread = new_thread(*thread),
                _ => {}
            }
        }
        for thread in self.threads.values_mut() {
            let on_stack = thread.frames.iter_mut().flat_map(|frame| &mut frame.stack_objects);
            let mutexes = thread.held.iter_mut().map(|mutex| &mut mutex.0);
            on_stack
                .chain(thread.thread_locals.values_mut())
                .chain(mutexes)
                .for_each(|object| *object = new_object(*object));
        }
        self.objects = std::mem::take(&mut self.objects).into_iter().map(|own| (new_object(own.0), own.1)).collect();
        self.threads = std::mem::take(&mut self.threads).into_iter().map(|own| (new_thread(own.0), own.1)).collect();
    }

    /// The objects of tokens that pointers lead to from these, in the order in which a search meets them. It does not
    /// go through the root.
    pub fn reach(&self, starts: impl IntoIterator<Item = usize>) -> Vec<usize> {
        let mut seen = BTreeSet::new();
        let mut found: Vec<usize> = starts.into_iter().filter(|&start| is_local(start) && seen.insert(start)).collect();
        let mut next = 0;
        while let Some(object) = found.get(next) {
            let targets = self.objects[object].cells.values().filter_map(|value| value.local_target());
            found.extend(targets.filter(|&target| seen.insert(target)));
            next += 1;
        }
        found
    }

    /// The objects of tokens that the root points to, or that are in a queue.
    pub fn queued(&self) -> Vec<usize> {
        let cells = self.objects.range(..FIRST_LOCAL).flat_map(|(_, object)| object.cells.values());
        let pointed_to = cells.chain(self.segments.values()).filter_map(|value| value.local_target());
        let is_in_queue = |object: &Object| object.home.is_in_queue();
        pointed_to.chain(self.objects.iter().filter(|own| is_in_queue(own.1)).map(|own| *own.0)).collect()
    }

    /// Whether some thread holds a mutex in the object.
    pub fn is_locked(&self, object: usize) -> bool {
        self.threads.values().any(|thread| thread.held.iter().any(|mutex| mutex.0 == object))
    }

    pub fn elements(&self) -> impl Iterator<Item = (usize, Array, Term)> + '_ {
        self.objects.range(FIRST_LOCAL..).filter_map(|(&number, object)| match object.home {
            Home::Element(array) => Some((number, array, object.index)),
            _ => None,
        })
    }

    /// Takes an object of a token away. What pointed to it may be anything from now on.
    pub fn remove(&mut self, number: usize) {
        self.objects.remove(&number);
        self.values_mut().filter(|value| value.local_target() == Some(number)).for_each(|own| *own = Value::Unknown);
        for frame in self.threads.values_mut().flat_map(|thread| &mut thread.frames) {
            frame.stack_objects.retain(|&other| other != number);
        }
    }
}
