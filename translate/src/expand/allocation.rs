//! Objects that a run makes. A place that may run again gets one object for each time up to the bound, or a pool. A
//! stack object needs neither, unless a pointer to it escapes.

use std::sync::Arc;

use propter_model::interval::Interval;
use propter_model::program::{Access, Contents, Global, Instruction, Storage};
use propter_model::property::Property;
use propter_model::scalar::{OBJECT_STRIDE, SIZES, Scalar, address_of, clamped_size, split_address};
use propter_model::shape::{Layout, Shape};
use propter_model::source::Span;
use propter_model::term::Term;

use super::{Expander, Flow, Frame};
use crate::graph::{Action, Sink};
use crate::objects::{Object, POOL_BLOCKS};

impl<'p> Expander<'p, '_> {
    /// Where their ends matter, a thread has all of its copies from the start.
    pub(super) fn start_thread_locals(&mut self) {
        self.thread_locals.clear();
        for (index, global) in self.program.globals.iter().enumerate() {
            if self.checks_memory() && matches!(global, Global::Static(object) if object.is_thread_local) {
                self.thread_local(address_of(index + 1));
            }
        }
    }

    pub(super) fn thread_local(&mut self, original: i128) -> i128 {
        let Some(Global::Static(definition)) = self.program.global(split_address(original).0) else {
            unreachable!("only statics are thread-local")
        };
        let private_to = self.current().is_template.then_some(self.thread);
        let copy = || self.graph.objects.add(Object { private_to, ..Object::of_static(definition) });
        *self.thread_locals.entry(original).or_insert_with(copy)
    }

    /// Whether the current point may run more than once in a run.
    pub(super) fn may_repeat(&mut self) -> bool {
        self.loop_depth > 0 || self.current().is_template
    }

    /// One flow for each time that the current point may run, up to the bound.
    pub(super) fn occurrences(&mut self, flow: Flow, what: &'static str) -> Vec<Flow> {
        if self.loop_depth == 0 {
            return vec![flow];
        }
        let bound = self.settings.bound as i128;
        let count = self.graph.variables.register(Some(what.replace(' ', "_").into()), Interval::new(0, bound));
        if let Some(beyond) = self.case(&flow, count.term().equals(bound)) {
            self.stop(beyond, Sink::Bound(what));
        }
        let occurrence = |earlier: i128| {
            let mut flow = flow.clone();
            self.step(&mut flow, Action::Local, count.term().equals(earlier), vec![(count, (earlier + 1).into())]);
            flow
        };
        (0..bound).map(occurrence).collect()
    }

    pub(super) fn allocate(
        &mut self,
        frame: &mut Frame,
        flow: Flow,
        instruction: &Instruction,
        size: Term,
    ) -> Option<Flow> {
        let &Instruction::Allocate { target, storage, contents, ref shape, .. } = instruction else {
            unreachable!("it allocates")
        };
        let size = clamped_size(size);
        let mut like = Object::new(shape.clone(), size, contents == Contents::Zero);
        like.is_heap = storage == Storage::Heap;
        like.site = Some(std::ptr::from_ref(instruction).addr());
        like.declared = self.site_of_new(like.is_heap);
        like.is_text = contents == Contents::Text;
        // What `alloca` gives in one round of a loop is still there in the next.
        let is_variable = storage == Storage::Stack && !matches!(*shape.layout, Layout::Bytes);
        let is_shared = is_variable && like.site.is_some_and(|site| !self.escaping.contains(&site));
        if is_shared {
            like.private_to = self.current().is_template.then_some(self.thread);
            like.reused_by = (self.loop_depth > 0 && self.checks_memory()).then_some(self.thread);
        }
        like.is_pool = !is_shared && self.settings.tracked.is_some() && self.may_repeat();
        let flows =
            if is_shared || like.is_pool { vec![flow] } else { self.occurrences(flow, "allocations in a loop") };
        let mut after = Vec::new();
        for mut flow in flows {
            let mut object = like.clone();
            if object.is_heap {
                object.shape = Arc::new(Shape { alignment: shape.alignment, ..self.shape_of_block(&object) });
            }
            let address = self.add_object(&mut flow, object);
            if like.reused_by.is_some() {
                self.act(&mut flow, Action::Life { object: address, begins: true });
            }
            flow = self.assign(frame, flow, target, address);
            let address = self.term(frame, &flow, target.term());
            if is_shared && self.loop_depth > 0 {
                self.act(&mut flow, Action::Reset { object: address, zeroed: false, is_step: false });
            }
            if self.checks_memory() && like.is_heap && !like.is_pool {
                self.act(&mut flow, Action::Life { object: address, begins: true });
            }
            if contents == Contents::Text {
                let last = Access::plain(address + size - 1, Scalar::unsigned(1));
                self.act(&mut flow, Action::Terminate(last));
            }
            after.push(flow);
        }
        let flow = self.join(after)?;
        if storage == Storage::Stack && self.checks_memory() {
            let address = self.term(frame, &flow, target.term());
            self.stack_objects.push(address);
        }
        Some(flow)
    }

    /// A block is named by the place that gets its pointer, and by a number too if an earlier one has that name.
    fn shape_of_block(&self, block: &Object) -> Shape {
        let Span { file, line, .. } = block.declared;
        let ty = self.program.block_types.get(&(file, line));
        let pointer = ty.and_then(|ty| ty.holder.clone()).unwrap_or_else(|| format!("(pointer from line {line})"));
        let layout = ty.map_or_else(|| block.shape.layout.clone(), |ty| ty.layout_for(block.size.range().high));
        let is_namesake = |other: &Object| {
            other.shape.name.strip_prefix('*').and_then(|name| name.split('#').next()) == Some(&pointer)
        };
        match self.graph.objects.latest(is_namesake).map(|other| other.shape.name.split_once('#')) {
            None => Shape::behind(&pointer, layout),
            Some(earlier) => {
                let number = earlier.and_then(|own| own.1.parse().ok()).unwrap_or(1usize) + 1;
                Shape::behind(&format!("{pointer}#{number}"), layout)
            }
        }
    }

    /// Where an object that is made here counts as declared or allocated.
    fn site_of_new(&self, is_heap: bool) -> Span {
        let calls = self.graph.stack(self.call, self.span).map(|(_, span)| span);
        let mut users_calls = calls.filter(|&span| self.program.files.is_users(span));
        if is_heap { self.program.allocation_site(users_calls) } else { users_calls.next().unwrap_or_default() }
    }

    /// Keeps the object's size, and gives its address. Of a pool, the address is that of the block it just gave.
    fn add_object(&mut self, flow: &mut Flow, mut object: Object<'p>) -> Term {
        let (size, is_pool) = (object.size, object.is_pool);
        let owner = (!is_pool).then_some(self.thread);
        let range = size.range().meet(SIZES);
        let blank = if is_pool { Term::fill(range.low.into()) } else { range.low.into() };
        let kept = size.as_constant().is_none().then(|| {
            self.graph.variables.owned_by(owner, |variables| variables.add(Some("size".into()), range, blank, false))
        });
        object.size = kept.map_or(size, |kept| kept.term());
        let name = format!("(blocks of {})", object.shape.name);
        let address = self.graph.objects.add(object);
        if !is_pool {
            if let Some(kept) = kept {
                self.step(flow, Action::Local, true.into(), vec![(kept, size)]);
            }
            return address.into();
        }
        // Which block it gets makes no difference, so counting commutes with the steps of other threads.
        let blocks = Interval::new(0, POOL_BLOCKS);
        let count = self.graph.variables.owned_by(None, |variables| variables.register(Some(name.into()), blocks));
        let (offset, own) = (count.term().scaled(OBJECT_STRIDE), self.graph.variables.register(None, blocks));
        let has_room = count.term().less_than(POOL_BLOCKS);
        // Running out of blocks must be no way to end a loop.
        let (guard, next) = match self.settings.property {
            Property::Termination => (true.into(), has_room.ite(count.term() + 1, count.term())),
            _ => (has_room, count.term() + 1),
        };
        let mut updates = vec![(count, next), (own, count.term())];
        updates.extend(kept.map(|sizes| (sizes, sizes.term().store(offset, size))));
        self.step(flow, Action::Require, guard, updates);
        own.term().scaled(OBJECT_STRIDE) + address
    }

    /// Ends the objects and takes the step, with no other thread in between.
    pub(super) fn end_lives(&mut self, flow: &mut Flow, objects: &[Term], step: Action) {
        flow.atomic_depth += 1;
        objects.iter().for_each(|&object| self.act(flow, Action::Life { object, begins: false }));
        flow.atomic_depth -= 1;
        self.act(flow, step);
    }
}
