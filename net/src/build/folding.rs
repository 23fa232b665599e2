//! At the end of a step, divides the state into the root, the first thread and tokens again.

use std::collections::BTreeMap;

use propter_model::interval::Interval;
use propter_model::property::Property;
use propter_model::scalar::Scalar;
use propter_model::term::Term;

use super::path::{ACTOR, Flow, Halt, RawGiven, RawTransition, Step};
use super::plan::Site;
use super::shapes::{Numbers, Table, take_numbers};
use super::state::{FIRST_LOCAL, Fragment, Home, Value, is_local};
use super::{Builder, Error};
use crate::Mode;

const LARGEST_TOKEN: usize = 24;
/// Stands for any store to an element that a thread has.
const HELD: Site = Site { context: 0, block: usize::MAX, position: 0 };

/// Threads and objects that pointers and handles connect.
#[derive(Default)]
pub struct Group {
    pub threads: Vec<usize>,
    pub objects: Vec<usize>,
}

impl<'p> Step<'_, 'p> {
    /// What the first thread can still name keeps a block from being lost, though it is never read.
    pub fn forget_dead_registers(&mut self, is_last: bool) {
        let keeps_blocks = self.builder.property == Property::Memory && (is_last || self.stage.is_some());
        let contexts = &self.builder.plan.contexts;
        for (&number, thread) in &mut self.state.threads {
            let depth = thread.frames.len();
            for (level, frame) in thread.frames.iter_mut().enumerate() {
                let function = contexts[frame.site.context].function;
                let is_calling = level + 1 < depth;
                let live =
                    function.plan().live_at(function, frame.site.block, frame.site.position + usize::from(is_calling));
                let result = function.blocks[frame.site.block]
                    .instructions
                    .get(frame.site.position)
                    .and_then(|call| call.0.target());
                frame.registers.retain(|register, value| {
                    let is_block = matches!(value, Value::Pointer { object, .. } if is_last || !is_local(*object));
                    let is_named =
                        keeps_blocks && number == ACTOR && is_block && function.pointer_variables.contains(register);
                    let is_live = live.binary_search(register).is_ok() && !(is_calling && result == Some(*register));
                    (is_live || is_named) && !matches!(value, Value::Unknown | Value::Handle(_))
                });
            }
        }
    }

    /// A variable that nothing points to and that leads nowhere is as good as gone.
    fn forget_dead_variables(&mut self) {
        let on_stack =
            self.state.threads.values().flat_map(|thread| thread.frames.iter().flat_map(|own| &own.stack_objects));
        for number in on_stack.copied().filter(|&own| is_local(own)).collect::<Vec<_>>() {
            let keeps_blocks = self.builder.property == Property::Memory
                && self.state.objects[&number].cells.values().any(|value| matches!(value, Value::Pointer { .. }));
            let is_in_use = self.state.objects[&number].home != Home::Nowhere || self.state.is_locked(number);
            if !keeps_blocks && !is_in_use && self.state.values_mut().all(|value| value.local_target() != Some(number))
            {
                self.state.remove(number);
            }
        }
    }

    /// The actor's group comes first.
    fn groups(&self) -> Vec<Group> {
        // Threads and objects are told apart by their numbers.
        let mut neighbours = BTreeMap::<usize, Vec<usize>>::new();
        let mut connect = |from: usize, targets: Vec<usize>| {
            targets.iter().for_each(|&to| neighbours.entry(to).or_default().push(from));
            neighbours.entry(from).or_default().extend(targets);
        };
        let target = |value: Value| if let Value::Handle(thread) = value { Some(thread) } else { value.local_target() };
        for (&number, thread) in &self.state.threads {
            let own = thread.own_objects().filter(|&own| is_local(own));
            connect(number, thread.values().filter_map(target).chain(own).collect());
        }
        for (&number, object) in self.state.objects.range(FIRST_LOCAL..) {
            connect(number, object.cells.values().copied().filter_map(target).collect());
        }
        let mut groups = Vec::new();
        while let Some(&first) = neighbours.keys().next() {
            let (mut group, mut waiting) = (Group::default(), vec![first]);
            while let Some(member) = waiting.pop() {
                if let Some(next) = neighbours.remove(&member) {
                    if is_local(member) { &mut group.objects } else { &mut group.threads }.push(member);
                    waiting.extend(next);
                }
            }
            groups.push(group);
        }
        groups
    }

    /// Unless it is joint, a token has one owner at most: a thread or a queue. What several owners reach may belong in
    /// the root.
    fn check_single_owner(&mut self, group: &Group) -> Flow<()> {
        let is_queued = |own: &&usize| self.state.objects[own].home.is_in_queue();
        let of_threads = group.threads.iter().map(|thread| self.state.reach(self.state.threads[thread].targets()));
        let of_queues = group.objects.iter().filter(is_queued).map(|&own| self.state.reach([own]));
        let owned: Vec<Vec<usize>> = of_threads.chain(of_queues).collect();
        let of_elements = self.state.elements().filter(|own| group.objects.contains(&own.0));
        let of_elements: Vec<Vec<usize>> = of_elements.map(|own| self.state.reach([own.0])).collect();
        let is_first_threads = self.stage.is_some() && group.threads.contains(&ACTOR);
        let rivals = if owned.len() > 1 { owned.clone() } else { [&owned[..], &of_elements[..]].concat() };
        if owned.len() > 1 || is_first_threads {
            for &object in rivals.iter().flatten() {
                let is_shared = rivals.iter().filter(|reached| reached.contains(&object)).count() > 1;
                match self.state.objects[&object].home {
                    // It may only seem shared, through the tail of a list that is not known yet.
                    Home::Node(_) | Home::Head(_) if is_shared => {
                        _ = self.builder.maybe_single.insert(self.state.objects[&object].origin)
                    }
                    _ if is_shared => self.prefer_in_root(object)?,
                    _ => {}
                }
            }
        }
        if owned.len() > 1 {
            self.check_joint(group)?;
        }
        if group.objects.len() > LARGEST_TOKEN {
            Err(self.limit("a linked structure that is no shared list"))
        } else {
            Ok(())
        }
    }

    /// Takes the group out of the state, with its objects numbered in an order that depends on its shape alone.
    fn detach(&mut self, group: &Group) -> Fragment {
        let mut homed: Vec<usize> =
            group.objects.iter().copied().filter(|own| self.state.objects[own].home != Home::Nowhere).collect();
        homed.sort_by_key(|own| self.state.objects[own].origin);
        let mut seats = group.threads.clone();
        seats.sort_by_key(|thread| self.state.threads[thread].template);
        let of_thread = seats.iter().flat_map(|thread| self.state.threads[thread].targets());
        let order = self.state.reach(homed.into_iter().chain(of_thread));
        let mut fragment = Fragment {
            threads: group.threads.iter().filter_map(|own| self.state.threads.remove_entry(own)).collect(),
            objects: order.iter().filter_map(|own| self.state.objects.remove_entry(own)).collect(),
            ..Fragment::default()
        };
        let position = |object| order.iter().position(|&own| own == object).expect("a token is closed");
        let seat = |thread| seats.iter().position(|&own| own == thread).expect("a token is closed");
        fragment.renumber(|object| FIRST_LOCAL + position(object), seat);
        // Which store has written to an element matters only once no thread has it.
        let is_held = fragment.threads.values().any(|thread| !thread.frames.is_empty());
        if (is_held && group.threads != [ACTOR]) || (self.stage.is_none() && !fragment.threads.is_empty()) {
            fragment.objects.values_mut().for_each(|object| object.last_use = object.last_use.and(Some(HELD)));
        }
        fragment
    }

    /// Makes the table cover the shape's numbers.
    fn cover(
        &mut self,
        table: impl for<'t> Fn(&'t mut Builder<'p>) -> &'t mut Table,
        shape: &Fragment,
        numbers: &mut Numbers,
    ) -> Flow<()> {
        let mut own = std::mem::take(table(self.builder));
        let any = |scalar: Scalar| {
            self.any(if let Scalar::Pointer { .. } = scalar { Interval::ALL } else { scalar.nominal_range() })
        };
        let has_changed = own.cover(shape, numbers, any);
        let has_overlap = own.has_overlap();
        *table(self.builder) = own;
        self.builder.has_changed |= has_changed;
        numbers.iter_mut().for_each(|(slot, number)| *number = number.wrap(slot.range()));
        if has_overlap {
            Err(Halt::Failed(Error::Unfit("memory that is used as several types".into())))
        } else {
            Ok(())
        }
    }

    fn give(&mut self, mut token: Fragment, count: Term, condition: Term) -> Flow<RawGiven> {
        let mut numbers = take_numbers(&mut token, &self.builder.plan);
        let place = self.builder.places.id(token.clone(), 0);
        self.builder.place_tables.resize_with(self.builder.places.list.len(), Table::default);
        self.cover(|builder| &mut builder.place_tables[place], &token, &mut numbers)?;
        Ok(RawGiven { place, numbers, count, condition })
    }

    fn give_new_elements(&mut self) -> Flow<Vec<RawGiven>> {
        let regions = self.new_objects.iter().flat_map(|&object| self.builder.plan.regions_of(object));
        let mut gives = Vec::new();
        for region in regions.filter(|region| region.mode == Mode::Elements).copied().collect::<Vec<_>>() {
            let (element, count, condition) = self.unused_elements(&region);
            if count.as_constant() != Some(0) {
                let token = Fragment { objects: [(FIRST_LOCAL, element)].into(), ..Fragment::default() };
                gives.push(self.give(token, count, condition)?);
            }
        }
        Ok(gives)
    }

    pub fn fold(&mut self) -> Flow<()> {
        self.forget_dead_registers(false);
        self.close_lists()?;
        self.forget_dead_variables();
        self.collect_garbage()?;
        let groups = self.groups();
        groups.iter().try_for_each(|group| self.check_single_owner(group))?;
        let new_elements = self.give_new_elements()?;
        let (mut gives, mut numbers, mut next_stage) = (Vec::new(), Numbers::new(), None);
        for (position, group) in groups.iter().enumerate() {
            let mut fragment = self.detach(group);
            if position == 0 && self.stage.is_some() {
                numbers = take_numbers(&mut fragment, &self.builder.plan);
                // A loop that starts threads of several templates counts each kind linearly only while it starts that one.
                let sort = self.starts.last().map_or(usize::from(self.state.is_concurrent), |template| 2 + template);
                let stage = self.builder.stages.id(fragment.clone(), sort);
                self.builder.stage_tables.resize_with(self.builder.stages.list.len(), Table::default);
                self.cover(|builder| &mut builder.stage_tables[stage], &fragment, &mut numbers)?;
                next_stage = Some(stage);
            } else {
                gives.push(self.give(fragment, 1.into(), true.into())?);
            }
        }
        gives.extend(new_elements);
        let mut root = std::mem::take(&mut self.state);
        let mut shared = take_numbers(&mut root, &self.builder.plan);
        // Until there is a second thread, the root's constants may differ from stage to stage.
        let table = next_stage.filter(|_| !root.is_concurrent);
        let next_root = self.builder.root_id(root.clone(), table);
        self.cover(|builder| builder.root_tables.entry(table).or_default(), &root, &mut shared)?;
        numbers.append(&mut shared);
        self.outcomes.transitions.push(RawTransition {
            prefix: self.prefix(true.into()),
            next_root,
            next_stage,
            numbers,
            gives,
            forgotten: std::mem::take(&mut self.forgotten),
            starts: std::mem::take(&mut self.starts),
            is_spurious: self.is_spurious,
            takes_lock: self.takes_lock,
        });
        Ok(())
    }
}
