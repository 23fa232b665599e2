//! Locks, waits, atomic sections, and the creation and joining of threads.

use std::collections::BTreeMap;

use propter_model::program::Instruction;
use propter_model::property::Property;
use propter_model::scalar::Scalar;
use propter_model::term::Term;

use super::evaluate::is_pointer;
use super::path::{ACTOR, Flow, Halt, Phase, Resource, Step};
use super::plan::Site;
use super::state::{Address, Home, Thread, Value, is_local};

impl Step<'_, '_> {
    pub fn synchronise(&mut self, site: Site, instruction: &Instruction) -> Flow<Value> {
        self.events += 1;
        match *instruction {
            Instruction::AtomicBegin => {
                self.before_commit()?;
                let (start, phase, depth) = self.section.unwrap_or((site, self.phase, 0));
                self.section = Some((start, phase, depth + 1));
            }
            Instruction::AtomicEnd => {
                self.section =
                    self.section.filter(|own| own.2 > 1).map(|(start, phase, depth)| (start, phase, depth - 1));
                self.commit();
            }
            Instruction::Assume(condition) => {
                let condition = self.condition(condition)?;
                if !condition.is_true() {
                    self.before_commit()?;
                    self.outcomes.has_unfair_waits = true;
                    self.find_leaks_so_far()?;
                    self.assume(condition)?;
                }
            }
            Instruction::Wait { until, may_starve } => {
                self.before_waiting(site)?;
                self.outcomes.has_unfair_waits |= may_starve;
                self.outcomes.other_waits.insert(self.builder.users_span(site));
                let condition = self.condition(until)?;
                self.wait_for(condition)?;
            }
            Instruction::Lock(mutex) => self.lock(site, mutex)?,
            Instruction::Unlock(mutex) => {
                let mutex = self.mutex(mutex)?;
                if !self.actor().held.contains(&mutex) {
                    return Err(self.limit("an unlock by a thread that does not hold the mutex"));
                }
                self.actor().held.retain(|&other| other != mutex);
                self.state.object(mutex.0).set_ghost(mutex.1, Scalar::OWNER, 0.into());
                self.commit();
            }
            Instruction::Spawn { function, argument, .. } => return self.spawn(site, function, argument),
            Instruction::Join { thread, .. } => return self.join(site, thread),
            Instruction::Handle(_, thread) => {
                return self
                    .value(thread, false)
                    .map(|own| if let Value::Handle(_) = own { own } else { Value::Unknown });
            }
            Instruction::Detach(_) => self.outcomes.has_detached = true,
            _ => unreachable!("{instruction:?} does not synchronise"),
        }
        Ok(Value::zero())
    }

    /// Comes before anything that others can see, of which a step has only one.
    pub fn before_commit(&self) -> Flow<()> {
        if self.phase == Phase::Committed { Err(Halt::Cut) } else { Ok(()) }
    }

    pub fn commit(&mut self) {
        self.events += 1;
        if self.section.is_none() {
            self.phase = Phase::Committed;
        }
    }

    /// A thread waits only at the start of a step, so that the net has every state in which all threads wait.
    pub fn before_waiting(&mut self, site: Site) -> Flow<()> {
        let (start, phase) = self.section.map_or((site, self.phase), |own| (own.0, own.1));
        if phase == Phase::Private {
            return Ok(());
        }
        self.builder.plan.blocking.insert(start);
        Err(self.try_again())
    }

    fn wait_for(&mut self, condition: Term) -> Flow<()> {
        if !condition.is_true() {
            self.find_leaks_so_far()?;
        }
        let blocked = self.new_prefix(!condition);
        self.outcomes.waits.extend(blocked);
        self.phase = Phase::Acquired;
        self.assume(condition)
    }

    fn mutex(&mut self, address: Term) -> Flow<Address> {
        let (object, offset) = self.pointee(address)?;
        self.prefer_in_root(object)?;
        if !self.state.objects.contains_key(&object) {
            return Err(self.limit("a mutex in an object that is not followed"));
        }
        if is_local(object) {
            return self.mutex_in_token(object, offset);
        }
        let offset = self.fixed_offset(object, offset)?;
        match offset.as_constant().filter(|&own| self.builder.plan.region_at(object, own).is_none()) {
            Some(offset) => self.check_bounds(object, offset.into(), 1).map(|()| (object, offset)),
            None => Err(self.limit("a mutex in an array")),
        }
    }

    /// While the actor waits for this, it withholds its mutexes and its own end. Without a cycle in that order, no
    /// threads wait for each other.
    fn note_order(&mut self, awaited: Resource) {
        let actor = &self.state.threads[&ACTOR];
        let withheld = actor.held.iter().map(|&mutex| Resource::Mutex(self.by_origin(mutex)));
        let order: Vec<_> = withheld.chain([Resource::End(actor.template)]).map(|own| (own, awaited)).collect();
        self.outcomes.wait_order.extend(order);
    }

    fn lock(&mut self, site: Site, mutex: Term) -> Flow<()> {
        self.before_waiting(site)?;
        let mutex = self.mutex(mutex)?;
        if self.actor().held.contains(&mutex) {
            // The thread waits for ever, which only two properties can tell from its end.
            let is_told = matches!(self.builder.property, Property::Deadlock | Property::Termination);
            return Err(if is_told { self.limit("a mutex that is locked twice") } else { self.end_run() });
        }
        self.note_order(Resource::Mutex(self.by_origin(mutex)));
        let is_free = self.state.object(mutex.0).ghost(mutex.1, Scalar::OWNER).at_most(0);
        self.wait_for(is_free)?;
        self.state.object(mutex.0).set_ghost(mutex.1, Scalar::OWNER, 1.into());
        self.actor().held.push(mutex);
        self.takes_lock = true;
        self.outcomes.locks.insert(self.builder.users_span(site));
        Ok(())
    }

    fn spawn(&mut self, site: Site, function: Term, argument: Term) -> Flow<Value> {
        self.before_commit()?;
        let callee = self.function(function)?;
        let mut frame = self.new_frame(site, callee, true)?;
        if let Some(&parameter) = callee.1.parameters.first() {
            if !is_pointer(parameter) {
                return Err(self.limit("a thread whose function does not take a pointer"));
            }
            let argument = self.value(argument, true)?;
            frame.registers.insert(parameter, self.handed_on(site, argument)?);
        }
        let template = frame.site.context;
        let frames = vec![frame];
        let thread =
            Thread { template, frames, held: Vec::new(), result: Value::zero(), thread_locals: BTreeMap::new() };
        self.starts.push(template);
        self.state.is_concurrent = true;
        self.commit();
        Ok(Value::Handle(self.add_thread(thread)))
    }

    fn join(&mut self, site: Site, handle: Term) -> Flow<Value> {
        self.before_waiting(site)?;
        let Value::Handle(other @ 1..) = self.value(handle, false)? else {
            return Err(self.limit("a join of a thread that is not followed"));
        };
        self.note_order(Resource::End(self.state.threads[&other].template));
        debug_assert_ne!(other, ACTOR);
        self.wait_for(self.state.threads[&other].frames.is_empty().into())?;
        let template = self.state.threads[&other].template;
        for object in self.state.objects.values_mut().filter(|own| matches!(own.home, Home::Element(_))) {
            if object.cells.values().any(|&value| value == Value::Handle(other)) {
                object.joined = Some(template);
            }
        }
        self.state.values_mut().filter(|value| **value == Value::Handle(other)).for_each(|own| *own = Value::Unknown);
        Ok(self.state.threads.remove(&other).map_or(Value::Unknown, |thread| thread.result))
    }
}
