//! A turn's loads and stores, while there are several threads.

use propter_model::interpreter::{Datum, Footprint, Oracle, Origin, Source, Stored};
use propter_model::order::Order;
use propter_model::scalar::{Scalar, split_address};

use super::memory::{Mark, Write};
use super::turn::{End, HeldLoad, Turn};
use super::usage::{CONTENDED, Disorder, FORGOTTEN, Fact, MIXED, USED, USED_PLAINLY, Uses, WRITTEN};
use super::{Ending, Writer};

impl Turn<'_, '_, '_> {
    pub fn access(&mut self, access: Footprint) -> Result<(), End> {
        let (thread, run) = (self.thread, &self.state.run);
        let Some((origin, is_shared)) = run.origin_at(access.address) else { return self.execute() };
        let (site, is_in_section) = (run.site(thread), run.is_in_atomic_section());
        let order = if access.is_atomic { self.goal.order_at(site, run.pending_order(thread)) } else { Order::Plain };
        if self.goal.forgets_unknowns
            && run.pending_store(thread).is_some_and(|own| own.value.in_own_layout().known().is_none())
        {
            self.usage.learn_uses(origin, &access, FORGOTTEN);
            self.usage.learn(Fact::SomeByteIsForgotten);
        }
        let (mut uses, has_history) = self.usage.uses(origin, &access);
        let has_history = has_history && uses & FORGOTTEN == 0;
        if uses & FORGOTTEN != 0 && access.is_write {
            // The store is left out whole, so all its bytes are forgotten.
            self.usage.learn_uses(origin, &access, FORGOTTEN);
        }
        let is_choice = has_history && is_shared && (is_in_section || !access.is_write);
        if is_choice {
            self.must_be_first()?;
        }
        let updated = self.updated_message(access, order);
        self.commit_held_load()?;
        if is_shared {
            let plainly = if access.is_atomic { 0 } else { USED_PLAINLY };
            let own = USED | plainly | if access.is_write { WRITTEN } else { 0 };
            self.usage.learn_uses(origin, &access, own);
            uses |= own;
        }
        if uses & CONTENDED != 0 && !has_history {
            self.usage.learn_uses(origin, &access, MIXED);
            uses |= MIXED;
        }
        let range = access.address..access.address + i128::from(access.scalar.bytes());
        if is_shared {
            self.check_marks(origin, access, has_history)?;
            self.touch(range.clone(), !access.is_atomic || uses & MIXED != 0);
        }
        let is_prompt =
            is_choice && !is_in_section && !self.goal.seeks_endless_runs() && !self.usage.has(Fact::Waits(site));
        let needs_mark = self.needs_mark(origin, access, uses, has_history);
        self.deeds.has_left_trace |= needs_mark || access.is_write && !has_history;
        if is_prompt || needs_mark {
            let probe = Footprint { is_write: true, is_atomic: false, ..access };
            let counts = self.state.run.counts_race([thread; 2], [probe; 2]);
            let mark = Mark::new(access, counts, is_prompt.then_some(site), self.now());
            self.state.memory.leave_mark(thread, mark).map_err(|refusal| self.refused(refusal))?;
            // A thread that waits for a message is woken by all that could conflict with its load.
            self.deeds.has_effect |= !is_choice;
        }
        if access.is_write && uses & MIXED != 0 {
            self.state.memory.forget_histories(&range, has_history);
        }
        if !has_history {
            if is_shared || order != Order::Plain {
                self.state.memory.access_in_order(thread, access.address, order).map_err(|it| self.refused(it))?;
            }
            return if uses & FORGOTTEN != 0 { self.pass_by(access) } else { self.execute() };
        }
        let is_static = self.goal.program.global(split_address(access.address).0).is_some();
        self.usage.disorder.add(if is_static {
            Disorder::At(access.address, access.scalar.bytes())
        } else {
            Disorder::Wide
        });
        self.deeds.dependent_accesses += usize::from(is_choice && updated.is_none());
        self.deeds.may_wait |= is_choice && !is_prompt;
        // What an atomic section does without an order of its own, it does to the last value.
        let is_last = is_in_section && order == Order::Plain;
        let order = if is_last { Order::SeqCst } else { order };
        if !access.is_write {
            return self.load(access, order, is_last);
        }
        let behind = match updated {
            Some(index) => index,
            None => self.pick_gap(access, is_last)?,
        };
        let (value, writer) = (self.state.run.pending_store(thread), Writer::Step(self.now()));
        self.store(access, Write { behind, order, is_update: updated.is_some(), value, writer })
    }

    /// Takes an access to bytes that are forgotten.
    fn pass_by(&mut self, access: Footprint) -> Result<(), End> {
        let any = (!access.is_write).then(|| self.inputs.choose(Source::Input, access.scalar.nominal_range()));
        let loaded = any.flatten().unwrap_or(Datum::ZERO);
        self.state.run.bypass(self.thread, loaded, self.inputs).map_err(|stop| self.stop(stop))
    }

    /// If this access completes a read-modify-write, gives the load its order, and the index of the message that it read.
    fn updated_message(&mut self, access: Footprint, order: Order) -> Option<usize> {
        let is_same = |load: &&mut HeldLoad| (load.address, load.bytes) == (access.address, access.scalar.bytes());
        let load = self.held_load.as_mut().filter(is_same).filter(|_| access.is_write && order != Order::Plain)?;
        load.order = order;
        Some(load.index)
    }

    fn needs_mark(&self, origin: Origin, access: Footprint, uses: Uses, has_history: bool) -> bool {
        let may_conflict = match has_history {
            false => uses & if access.is_write { USED } else { WRITTEN } != 0,
            true => uses & MIXED != 0 || self.goal.seeks_races() && (!access.is_atomic || uses & USED_PLAINLY != 0),
        };
        may_conflict || self.may_outlive(origin)
    }

    /// Whether it would be a violation for an object from there to end, unless an access happens before that.
    fn may_outlive(&self, origin: Origin) -> bool {
        self.goal.seeks_unordered_ends() && self.usage.has(Fact::Ends(origin))
    }

    /// Looks at the earlier accesses that conflict with this one, and do not happen before it.
    fn check_marks(&mut self, origin: Origin, access: Footprint, has_history: bool) -> Result<(), End> {
        let (thread, bytes) = (self.thread, access.scalar.bytes());
        let marks = self.state.memory.unordered_marks(thread, access.address..access.address + i128::from(bytes));
        let (mut is_contended, mut is_mixed) = (false, false);
        for mark in marks.filter(|mark| (mark.access.is_write || access.is_write) && !mark.access.scalar.is_ghost()) {
            if self.goal.seeks_races() && mark.counts && self.state.run.counts_race([thread; 2], [mark.access, access])
            {
                return Err(End::Violation(Ending::Unordered { earlier: mark.step, thread }));
            }
            mark.prompt_site.into_iter().for_each(|site| _ = self.usage.learn(Fact::Waits(site)));
            is_mixed |= (mark.access.address, mark.access.scalar.bytes()) != (access.address, bytes);
            is_contended = true;
        }
        if is_mixed {
            return Err(self.give_up("weak memory with unordered accesses of different sizes".into()));
        }
        if is_contended && self.usage.uses(origin, &access).0 & FORGOTTEN != 0 {
            self.usage.disorder = Disorder::Wide;
        } else if is_contended && !has_history {
            self.usage.learn_contention(origin, &access);
            return Err(End::Misguessed);
        }
        Ok(())
    }

    pub fn use_library_object(&mut self, address: i128, changes: bool) -> Result<(), End> {
        self.commit_held_load()?;
        self.deeds.has_effect |= changes;
        self.deeds.has_stored |= changes;
        let Some((origin, is_shared)) = self.state.run.origin_at(address) else { return Ok(()) };
        if is_shared {
            self.touch(address..address + 1, false);
        }
        if self.may_outlive(origin) {
            self.deeds.has_left_trace = true;
            let access = Footprint { address, scalar: Scalar::OWNER, is_write: false, is_atomic: true };
            let mark = Mark::new(access, false, None, self.now());
            self.state.memory.leave_mark(self.thread, mark).map_err(|refusal| self.refused(refusal))?;
        }
        Ok(())
    }

    fn history(&mut self, address: i128, bytes: u8) -> usize {
        self.state.memory.history(address, bytes)
    }

    fn pick(&mut self, indices: &[usize]) -> Result<usize, End> {
        if indices.is_empty() { Err(End::Impossible) } else { Ok(indices[self.inputs.pick(indices.len())]) }
    }

    fn link(&mut self, history: usize, index: usize) {
        let (step, writer) = (self.now(), self.state.memory.histories[history].messages[index].writer);
        self.links.iter_mut().for_each(|links| _ = links.insert(step, writer));
    }

    fn load(&mut self, access: Footprint, order: Order, is_last: bool) -> Result<(), End> {
        let (thread, address, bytes) = (self.thread, access.address, access.scalar.bytes());
        let history = self.history(address, bytes);
        let last = self.state.memory.histories[history].last();
        let offers: Vec<_> = if is_last { vec![last] } else { self.state.memory.offers(thread, history).collect() };
        if self.is_first && !is_last && self.state.run.shared_origin(address).is_some() {
            self.deeds.loaded = Some((address, bytes));
        }
        let index = self.pick(&offers)?;
        self.state.memory.set_refusal(thread, address, false);
        self.link(history, index);
        self.deeds.has_read_stale |= index != last;
        self.held_load = Some(HeldLoad { address, bytes, index, order });
        if index == last {
            return self.execute();
        }
        let stored = match &mut self.state.memory.histories[history].messages[index].value {
            Some(stored) => *stored,
            undecided => {
                let value = self.inputs.choose(Source::Uninitialised, access.scalar.nominal_range());
                *undecided.insert(Stored { scalar: access.scalar, value: value.unwrap_or(Datum::ZERO) })
            }
        };
        let loaded = self.state.run.loaded_as(address, access.scalar, stored, self.inputs);
        loaded.and_then(|value| self.state.run.bypass(thread, value, self.inputs)).map_err(|stop| self.stop(stop))
    }

    pub fn commit_held_load(&mut self) -> Result<(), End> {
        let Some(HeldLoad { address, bytes, index, order }) = self.held_load.take() else { return Ok(()) };
        let history = self.history(address, bytes);
        self.state.memory.read(self.thread, history, index, order).map_err(|refusal| self.refused(refusal))
    }

    fn pick_gap(&mut self, access: Footprint, is_last: bool) -> Result<usize, End> {
        let history = self.history(access.address, access.scalar.bytes());
        let gaps = self.state.memory.gaps(self.thread, history);
        self.pick(if is_last { &gaps[..1] } else { &gaps })
    }

    fn store(&mut self, access: Footprint, mut write: Write) -> Result<(), End> {
        let (thread, history) = (self.thread, self.history(access.address, access.scalar.bytes()));
        self.link(history, write.behind);
        let (now, messages) = (self.now(), &mut self.state.memory.histories[history].messages);
        if let writer @ Writer::Last = &mut messages[write.behind].writer {
            *writer = Writer::LastAt(now);
        }
        let is_last = write.behind + 1 == messages.len();
        if is_last {
            messages[write.behind].value = self.state.run.stored_at(access.address, access.scalar);
        }
        let earlier = messages[write.behind].value;
        // Whoever reads a read-modify-write that changes nothing could read the message before it.
        self.deeds.has_effect |= !write.is_update || earlier != write.value;
        self.deeds.has_stored = true;
        write.value.take_if(|_| is_last);
        earlier.into_iter().chain(write.value).for_each(|stale| self.state.run.share(stale.value));
        self.state.memory.write(thread, history, write).map_err(|refusal| self.refused(refusal))?;
        if is_last {
            return self.execute();
        }
        self.state.run.bypass(thread, Datum::ZERO, self.inputs).map_err(|stop| self.stop(stop))
    }
}
