//! Joint tokens: a thread that keeps an object which it has handed over, as a client keeps the request that it waits on.
//!
//! The thread travels with the object, through the queue and into the token of the thread that takes it out. Each of the
//! two takes its own steps there. They part as soon as one lets go. What both can reach is shared like any object of the
//! root: its accesses may race, and its mutexes protect it.

use propter_model::interval::Interval;
use propter_model::scalar::Scalar;
use propter_model::term::Term;

use super::folding::Group;
use super::path::{ACTOR, Flow, Step};
use super::state::{Address, Home, Value, is_local};
use crate::Danger;

impl Step<'_, '_> {
    fn require_joint_tokens(&mut self) -> Flow<()> {
        if self.builder.choices.shares_tokens { Ok(()) } else { Err(self.stop(Danger::Shared)) }
    }

    /// For a group with more than one owner. The threads must differ in their templates, since their variables would
    /// have the same names otherwise.
    pub fn check_joint(&mut self, group: &Group) -> Flow<()> {
        let threads: Vec<_> = group.threads.iter().map(|own| &self.state.threads[own]).collect();
        let items = group.objects.iter().filter(|own| self.state.objects[own].home.is_in_queue()).count();
        let has_first_thread = self.stage.is_some() && group.threads.contains(&ACTOR);
        let are_few = match threads[..] {
            [_] => true,
            [a, b] => a.template != b.template,
            _ => false,
        };
        if has_first_thread || !are_few || items > 1 || threads.iter().any(|thread| thread.frames.is_empty()) {
            return Err(self.limit("an object that many threads use, and of which there are many"));
        }
        self.require_joint_tokens()
    }

    /// For a store to these bytes of an object that another thread has.
    pub fn check_joint_store(&mut self, bytes: Interval) -> Flow<()> {
        if self.stage.is_some() || !bytes.is_finite() {
            return Err(self.limit("a store to an object that another thread has"));
        }
        self.require_joint_tokens()
    }

    pub fn mutex_in_token(&mut self, object: usize, offset: Term) -> Flow<Address> {
        let is_element = matches!(self.state.objects[&object].home, Home::Element(_));
        let Some(at) = offset.as_constant().filter(|_| !is_element && self.stage.is_none()) else {
            return Err(self.limit("a mutex of which there are many"));
        };
        self.require_joint_tokens()?;
        self.check_bounds(object, offset, 1).map(|()| (object, at))
    }

    /// The same for a mutex in every object of its origin.
    pub fn by_origin(&self, (object, offset): Address) -> Address {
        (if is_local(object) { self.state.objects[&object].origin } else { object }, offset)
    }

    /// Whether a queue or another thread than the actor leads to the object of a token.
    pub fn is_within_others_reach(&self, object: usize) -> bool {
        let of_others = self.state.threads.iter().filter(|own| *own.0 != ACTOR).flat_map(|own| own.1.targets());
        self.state.reach(self.state.queued().into_iter().chain(of_others)).contains(&object)
    }

    /// Whether a request was the last in its list would double the places of its token.
    pub fn forget_links_of_requests(&mut self) {
        for (node, field) in std::mem::take(&mut self.unlinked) {
            let is_taken = self.state.objects.get(&node).is_some_and(|own| own.home == Home::Nowhere);
            if is_taken && self.is_held_by_older_thread(node) {
                let cell = self
                    .state
                    .objects
                    .get_mut(&node)
                    .and_then(|own| own.cells.get_mut(&(field, self.builder.program.pointer)));
                cell.filter(|value| **value == Value::zero()).into_iter().for_each(|value| *value = Value::Unknown);
            }
        }
    }

    /// A node in a list does not know its successor, so its thread must leave that pointer alone.
    pub fn check_clear_of_link(&mut self, object: usize, offset: Term, scalar: Scalar) -> Flow<()> {
        let (Home::Node(list) | Home::Head(list)) = self.state.objects[&object].home else { return Ok(()) };
        let Some(link) = self.builder.plan.links.get(&list) else { return Ok(()) };
        let width = i128::from(self.builder.program.pointer.bytes());
        let is_clear = |at: i128| at + i128::from(scalar.bytes()) <= link.field || link.field + width <= at;
        if scalar.is_ghost() || offset.as_constant().is_some_and(is_clear) {
            return Ok(());
        }
        Err(self.limit("the link of a node that is in a list"))
    }
}
