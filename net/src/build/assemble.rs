//! Makes the net of the last round's steps: only the variables that matter, and one transition for all shapes of the
//! root in which a step does the same.

use std::collections::{BTreeMap, BTreeSet};
use std::hash::Hash;

use propter_model::interval::Interval;
use propter_model::scalar::Scalar;
use propter_model::shape::Part;
use propter_model::term::{Term, Var};
use rustc_hash::{FxHashMap, FxHashSet};

use super::path::{Prefix, RawHazard, RawTransition};
use super::plan::ContextId;
use super::shapes::{Holder, Slot, labels};
use super::slicing::{Dependent, relevant};
use super::state::{Fragment, Home, LENGTH};
use super::{Actor, Builder, Error, Owner, Steps, merging};
use crate::{
    Action, ConditionVariable, Danger, Given, Hazard, Kind, Net, Place, PlaceId, Queue, Resident, Stage, StageId,
    Transition, Variable,
};

/// The ghost slots in which the model of a condition variable counts its waiters and its signals.
const WAITERS: Scalar = Scalar::Ghost(2);
const SIGNALS: Scalar = Scalar::Ghost(3);

struct Assembler<'b, 'p> {
    builder: &'b mut Builder<'p>,
    net: Net,
    relevant: &'b FxHashSet<Var>,
    /// From the builder's numbers to the net's.
    vars: FxHashMap<Var, Var>,
    places: BTreeMap<PlaceId, PlaceId>,
    stages: BTreeMap<StageId, StageId>,
    templates: Vec<ContextId>,
    identities: BTreeMap<Slot, usize>,
    /// The shapes of the root once there are threads. A stage before that has its shapes too.
    roots: Vec<usize>,
    shape: Var,
}

/// What the last round has left, with the variables that matter.
struct Parts<'s> {
    steps: &'s Steps,
    transitions: Vec<&'s RawTransition>,
    hazards: Vec<RawHazard>,
    waits: Vec<&'s Prefix>,
    /// The transitions' come first.
    dependents: Vec<Dependent>,
    relevant: FxHashSet<Var>,
}

pub fn assemble(builder: &mut Builder, steps: &Steps) -> Result<Net, Error> {
    let hazards = builder.hazards(steps)?;
    let transitions: Vec<&RawTransition> = steps.values().flat_map(|outcomes| &outcomes.transitions).collect();
    let waits: Vec<&Prefix> = steps.values().flat_map(|outcomes| &outcomes.waits).collect();
    let of_prefix = |prefix: &Prefix| Dependent {
        guard: prefix.action.guard,
        needs_guard: true,
        assignments: Vec::new(),
        needed: Vec::new(),
    };
    let mut dependents: Vec<Dependent> = transitions.iter().map(|own| builder.dependent(own)).collect();
    dependents.extend(hazards.iter().map(|own| &own.prefix).chain(waits.iter().copied()).map(of_prefix));
    let indices = builder.indices();
    let relevant = relevant(&dependents, indices, |var| match builder.variables.list[var.index()] {
        (Owner::Token(place, _), slot) => builder.variables.of(Owner::Token(place, 0), slot),
        _ => var,
    });
    let parts = Parts { steps, transitions, hazards, waits, dependents, relevant };
    let mut places: BTreeMap<PlaceId, PlaceId> = builder.reached.iter().copied().zip(0..).collect();
    loop {
        let net = assemble_with(builder, &parts, places.clone());
        let Some(merged) = merging::merged_places(&net) else {
            return Ok(Net { closed: builder.closed(steps), ..net });
        };
        places.values_mut().for_each(|place| *place = merged[*place]);
    }
}

/// `places` gives each of the builder's places its number in the net.
fn assemble_with(builder: &mut Builder, parts: &Parts, places: BTreeMap<PlaceId, PlaceId>) -> Net {
    let Parts { steps, transitions, hazards, waits, dependents, relevant } = parts;
    let roots: BTreeSet<usize> = transitions.iter().map(|own| own.next_root).chain([0]).collect();
    let stages: BTreeSet<StageId> = transitions.iter().filter_map(|own| own.next_stage).chain([0]).collect();
    let shape = Var::state(0, Interval::new(0, roots.len() as i128));
    let mut assembler = Assembler {
        places,
        builder,
        net: Net::default(),
        relevant,
        vars: FxHashMap::default(),
        stages: stages.into_iter().zip(0..).collect(),
        templates: Vec::new(),
        identities: BTreeMap::new(),
        roots: roots.into_iter().collect(),
        shape,
    };
    assembler.net.variables.push(Variable {
        var: shape,
        name: "the shape of shared data".into(),
        identity: 0,
        kind: Kind::Shape,
        is_first_threads: false,
    });
    assembler.template(0);
    let prefixes = transitions.iter().map(|own| &own.prefix).chain(hazards.iter().map(|own| &own.prefix));
    assembler.add_places(&prefixes.chain(waits.iter().copied()).collect::<Vec<_>>());
    assembler.add_stages(transitions);
    assembler.add_transitions(transitions, dependents);
    assembler.add_hazards(hazards, waits);
    assembler.add_queues();
    for (&(actor, _), outcomes) in *steps {
        match actor {
            Actor::First(stage) => assembler.net.stages[assembler.stages[&stage]].blocks.extend(&outcomes.blocks),
            Actor::Token(place, _) => assembler.net.places[assembler.places[&place]].blocks.extend(&outcomes.blocks),
        }
    }
    assembler.add_condition_variables(steps.values().any(|own| own.has_unfair_waits));
    assembler.net.waits_for_events = steps.values().any(|own| !own.other_waits.is_empty());
    let mut forgotten: BTreeSet<_> = steps.values().flat_map(|own| &own.forgotten).copied().collect();
    for (transition, dependent) in transitions.iter().zip(dependents).filter(|own| !own.0.forgotten.is_empty()) {
        let (_, read) = dependent.sliced(|var| relevant.contains(&var));
        forgotten.extend(transition.forgotten.iter().filter(|own| read.contains(&own.0)).map(|own| own.1));
    }
    assembler.net.forgotten = forgotten.into_iter().collect();
    assembler.net
}

impl Builder<'_> {
    /// The values that a step gives to the variables that exist once.
    fn updates(&mut self, transition: &RawTransition) -> Vec<(Var, Term)> {
        let table = self.root_table_ids[transition.next_root];
        let is_new_table = table != self.root_table_ids[transition.prefix.root];
        let own = transition.next_stage.into_iter().flat_map(|stage| self.stage_tables[stage].variables());
        let slots: Vec<Slot> = self.root_tables[&table].variables().chain(own).collect();
        let update = |slot: Slot| {
            let var = self.variables.of(Owner::Once, slot);
            // The variable of an object that is not there yet means nothing, but one value is easier on the search.
            let value =
                transition.numbers.get(&slot).copied().or(is_new_table.then(|| slot.range().nearest(0).into()))?;
            (value != var.term()).then_some((var, value))
        };
        slots.into_iter().filter_map(update).collect()
    }

    fn dependent(&mut self, transition: &RawTransition) -> Dependent {
        let mut assignments = self.updates(transition);
        for given in &transition.gives {
            for slot in self.place_tables[given.place].variables() {
                assignments.push((self.variables.of(Owner::Token(given.place, 0), slot), given.numbers[&slot]));
            }
        }
        let needed = transition.gives.iter().flat_map(|given| [given.count, given.condition]).collect();
        Dependent { guard: transition.prefix.action.guard, needs_guard: false, assignments, needed }
    }

    fn is_element_index(&self, slot: Slot) -> bool {
        matches!(slot.holder, Holder::Index((origin, _)) if self.plan.regions[&self.arrays[&origin]].mode == crate::Mode::Elements)
    }

    /// The variables that the net's axioms speak of.
    fn indices(&mut self) -> FxHashSet<Var> {
        let of_place =
            |&place: &PlaceId| self.place_tables[place].variables().map(move |slot| (Owner::Token(place, 0), slot));
        let indices = self.reached.iter().flat_map(of_place).filter(|own| self.is_element_index(own.1));
        let shared = self.root_tables.values().flat_map(|table| table.variables());
        let lengths =
            shared.filter(|slot| matches!(slot.holder, Holder::Cell(_, _, LENGTH))).map(|slot| (Owner::Once, slot));
        let slots: Vec<_> = indices.chain(lengths).collect();
        slots.into_iter().map(|(owner, slot)| self.variables.of(owner, slot)).collect()
    }
}

/// Groups the shapes by what goes with them, in the order in which that first comes.
fn by_shape<T: Clone + Eq + Hash>(items: impl Iterator<Item = (T, usize)>) -> Vec<(T, BTreeSet<usize>)> {
    let mut positions = FxHashMap::default();
    let mut groups: Vec<(T, BTreeSet<usize>)> = Vec::new();
    for (item, root) in items {
        let position = *positions.entry(item.clone()).or_insert(groups.len());
        if position == groups.len() {
            groups.push((item, BTreeSet::new()));
        }
        groups[position].1.insert(root);
    }
    groups
}

impl Assembler<'_, '_> {
    fn add_variable(&mut self, range: Interval, name: String, slot: Option<Slot>, kind: Kind) -> Var {
        let var = Var::state(self.net.variables.len(), range);
        let identity = slot.map_or(var.index(), |slot| *self.identities.entry(slot).or_insert(var.index()));
        self.net.variables.push(Variable { var, name, identity, kind, is_first_threads: false });
        var
    }

    fn var(&mut self, owner: Owner, slot: Slot) -> Var {
        let old = self.builder.variables.of(owner, slot);
        if let Some(&known) = self.vars.get(&old) {
            return known;
        }
        let kind = match slot.holder {
            _ if slot.target.is_some() || self.builder.is_element_index(slot) => Kind::Index,
            Holder::Index(_) => Kind::Position,
            Holder::Cell(_, _, Scalar::Ghost(_)) => Kind::Hidden,
            _ => Kind::Data,
        };
        let var = self.add_variable(slot.range(), self.builder.name_of_slot(slot), Some(slot), kind);
        self.vars.insert(old, var);
        var
    }

    fn kept(&mut self, owner: Owner, slots: Vec<Slot>) -> Vec<Slot> {
        slots.into_iter().filter(|&slot| self.relevant.contains(&self.builder.variables.of(owner, slot))).collect()
    }

    fn slots_of(&mut self, place: PlaceId) -> Vec<Slot> {
        self.kept(Owner::Token(place, 0), self.builder.place_tables[place].variables().collect())
    }

    /// A term of an action that takes these of the builder's places.
    fn renamed(&self, term: Term, takes: &[PlaceId]) -> Term {
        term.substitute(|var| {
            let (owner, slot) = *self.builder.variables.list.get(var.index()).filter(|_| !var.is_input())?;
            let Owner::Token(old, copy) = owner else { return Some(self.vars[&var].term()) };
            let position =
                (0..takes.len()).filter(|&at| takes[at] == old).nth(copy).expect("the action takes the token");
            let place = self.places[&old];
            let copy = takes[..position].iter().filter(|other| self.places[other] == place).count();
            let own = self.net.places[place].copies[copy]
                .iter()
                .find(|own| self.net.variable(**own).identity == self.identities[&slot]);
            Some(own.expect("merged places have the same variables").term())
        })
    }

    fn template(&mut self, context: ContextId) -> usize {
        self.templates.iter().position(|&own| own == context).unwrap_or_else(|| {
            self.templates.push(context);
            self.net.templates.push(self.builder.plan.contexts[context].function.name.clone());
            self.templates.len() - 1
        })
    }

    fn resident(&mut self, shape: &Fragment, seat: usize) -> Option<Resident> {
        let thread = shape.threads.get(&seat)?;
        let span = thread.frames.last().map(|frame| self.builder.users_span(frame.site)).unwrap_or_default();
        Some(Resident { template: self.template(thread.template), span, has_ended: thread.frames.is_empty() })
    }

    fn add_places(&mut self, prefixes: &[&Prefix]) {
        for (old, place) in self.places.clone() {
            if place < self.net.places.len() {
                continue;
            }
            let shape = self.builder.places.list[old].clone();
            let slots = self.slots_of(old);
            let most_taken = prefixes
                .iter()
                .map(|prefix| prefix.action.takes.iter().filter(|own| self.places[own] == place).count())
                .fold(1, usize::max);
            let copy = |copy| slots.iter().map(|&slot| self.var(Owner::Token(old, copy), slot)).collect();
            let copies = (0..=most_taken).map(copy).collect();
            let labels = labels(&shape);
            let position = |number| slots.iter().position(|own| *own == Slot::of(Holder::Index(labels[&number])));
            let elements = shape.elements().map(|own| (own.1, position(own.0).expect("an index is kept"))).collect();
            let [thread, partner] = [0, 1].map(|seat| self.resident(&shape, seat));
            let is_joint =
                shape.threads.len() + shape.objects.values().filter(|own| own.home.is_in_queue()).count() > 1;
            let name = match thread {
                Some(own) if own.has_ended => format!("ended {}", self.net.templates[own.template]),
                Some(own) => format!("{} at line {}", self.net.templates[own.template], own.span.line),
                None => "items".into(),
            };
            let name = format!("{name} #{}", self.net.places.len());
            let count = self.add_variable(Interval::at_least(0), name, None, Kind::Count);
            self.net.places.push(Place { count, copies, thread, partner, is_joint, elements, blocks: BTreeSet::new() });
        }
    }

    fn add_stages(&mut self, transitions: &[&RawTransition]) {
        for old in self.stages.keys().copied().collect::<Vec<_>>() {
            let root = transitions.iter().find(|own| own.next_stage == Some(old)).map_or(0, |own| own.next_root);
            let shared = self.builder.root_tables[&self.builder.root_table_ids[root]].variables();
            let shared = self.kept(Owner::Once, shared.collect());
            let own = self.kept(Owner::Once, self.builder.stage_tables[old].variables().collect());
            let mut variables: Vec<Var> = shared.iter().chain(&own).map(|&slot| self.var(Owner::Once, slot)).collect();
            variables[shared.len()..].iter().for_each(|var| self.net.variables[var.index()].is_first_threads = true);
            variables.push(self.shape);
            let shape = self.builder.stages.list[old].clone();
            let Resident { span, has_ended, .. } = self.resident(&shape, 0).expect("a stage has its thread");
            self.net.stages.push(Stage { variables, span, has_ended, blocks: BTreeSet::new() });
        }
    }

    fn shape_number(&self, root: usize) -> i128 {
        self.roots.binary_search(&root).expect("a step leads to the shape") as i128
    }

    /// That the root has one of these shapes. Those in which the actor never is need not be ruled out.
    fn has_shape(&self, action: &Action, roots: &BTreeSet<usize>) -> Term {
        let is_concurrent = |root: &usize| self.builder.roots.list[*root].is_concurrent;
        let is_alike = |root: &&usize| roots.iter().any(|own| is_concurrent(own) == is_concurrent(root));
        if self.roots.iter().filter(is_alike).all(|root| roots.contains(root)) && action.stage.is_none() {
            return true.into();
        }
        Term::any(roots.iter().map(|&root| self.shape.term().equals(self.shape_number(root))))
    }

    fn action(&self, action: &Action, guard: Term) -> Action {
        Action {
            stage: action.stage.map(|stage| self.stages[&stage]),
            is_partners: action.is_partners,
            takes: action.takes.iter().map(|place| self.places[place]).collect(),
            guard: self.renamed(guard, &action.takes),
        }
    }

    fn transition(&mut self, raw: &RawTransition, dependent: &Dependent) -> Transition {
        let action = self.action(&raw.prefix.action, dependent.sliced(|var| self.relevant.contains(&var)).0);
        let updates = self.builder.updates(raw).into_iter().filter(|update| self.relevant.contains(&update.0));
        let mut updates: Vec<_> =
            updates.map(|(var, value)| (self.vars[&var], self.renamed(value, &raw.prefix.action.takes))).collect();
        if raw.next_root != raw.prefix.root {
            updates.push((self.shape, self.shape_number(raw.next_root).into()));
        }
        let mut gives = Vec::new();
        for given in &raw.gives {
            let values = self
                .slots_of(given.place)
                .iter()
                .map(|slot| self.renamed(given.numbers[slot], &raw.prefix.action.takes))
                .collect();
            let [count, condition] =
                [given.count, given.condition].map(|term| self.renamed(term, &raw.prefix.action.takes));
            gives.push(Given { place: self.places[&given.place], values, count, condition });
        }
        for (id, place) in self.net.places.iter().enumerate() {
            let won = gives.iter().filter(|given| given.place == id).map(|given| (1, given.count));
            let change = Term::sum(&won.collect::<Vec<_>>(), -(action.taken_from(id) as i128));
            updates.extend((change.as_constant() != Some(0)).then(|| (place.count, change + place.count)));
        }
        let transition = Transition {
            action,
            updates,
            gives,
            next_stage: raw.next_stage.map(|stage| self.stages[&stage]),
            starts: raw.starts.iter().map(|&context| self.template(context)).collect(),
            is_spurious: raw.is_spurious,
            takes_lock: raw.takes_lock,
        };
        merging::without_onlookers(&self.net, transition)
    }

    fn add_transitions(&mut self, transitions: &[&RawTransition], dependents: &[Dependent]) {
        let all = transitions.iter().zip(dependents).map(|(raw, own)| (self.transition(raw, own), raw.prefix.root));
        for (mut transition, roots) in by_shape(all) {
            transition.action.guard = transition.action.guard & self.has_shape(&transition.action, &roots);
            self.net.transitions.push(transition);
        }
    }

    fn add_hazards(&mut self, hazards: &[RawHazard], waits: &[&Prefix]) {
        let whole = |prefix: &Prefix| self.action(&prefix.action, prefix.action.guard);
        let hazard = |raw: &RawHazard| {
            (Hazard { action: whole(&raw.prefix), danger: raw.danger.clone(), span: raw.span }, raw.prefix.root)
        };
        let hazards = by_shape(hazards.iter().map(hazard));
        let waits = by_shape(waits.iter().map(|prefix| (whole(prefix), prefix.root)));
        for (mut hazard, roots) in hazards {
            hazard.action.guard = hazard.action.guard & self.has_shape(&hazard.action, &roots);
            self.net.hazards.push(hazard);
        }
        for (mut wait, roots) in waits {
            wait.guard = wait.guard & self.has_shape(&wait, &roots);
            self.net.waits.push(wait);
        }
    }

    /// The variables of the root once there are threads, which the net has kept.
    fn shared_cells(&mut self) -> Vec<((usize, i128), Scalar, Var)> {
        let slots = self.builder.root_tables.get(&None).map(|table| table.variables().collect()).unwrap_or_default();
        let cell = |slot: Slot| match slot.holder {
            Holder::Cell((origin, _), offset, scalar) => Some(((origin, offset), scalar, slot)),
            _ => None,
        };
        let cells: Vec<_> = self.kept(Owner::Once, slots).into_iter().filter_map(cell).collect();
        cells.into_iter().map(|(address, scalar, slot)| (address, scalar, self.var(Owner::Once, slot))).collect()
    }

    fn add_queues(&mut self) {
        for (address, _, length) in self.shared_cells().into_iter().filter(|cell| cell.1 == LENGTH) {
            let is_item = |home: Home| home == Home::Slot(address) || home.is_in_list(address);
            let has_item = |old: PlaceId| self.builder.places.list[old].objects.values().any(|own| is_item(own.home));
            let is_list = !self.builder.plan.regions.contains_key(&address);
            let places: BTreeSet<PlaceId> =
                self.places.iter().filter(|own| has_item(*own.0)).map(|own| *own.1).collect();
            let places = Vec::from_iter(places);
            let total =
                Term::sum(&places.iter().map(|&place| (1, self.net.places[place].count.term())).collect::<Vec<_>>(), 0);
            for &root in self.roots.iter().filter(|_| is_list) {
                let own = &self.builder.roots.list[root];
                let size = if own.segments.contains_key(&address) { !total.at_most(0) } else { total.at_most(0) };
                let claim = !self.shape.term().equals(self.shape_number(root)) | size;
                if own.is_concurrent { &mut self.net.axioms } else { &mut self.net.hints }.push(claim);
            }
            // The net keeps this true. But a token that it lost by mistake would hide every run that needs it.
            for (id, stage) in self.net.stages.iter().enumerate().filter(|own| own.1.variables.contains(&length)) {
                let action = Action::at(Some(id), !total.equals(length));
                self.net.hazards.push(Hazard {
                    action,
                    danger: Danger::Limit("an item that is in no token".into()),
                    span: stage.span,
                });
            }
            self.net.queues.push(Queue { name: self.builder.name_of_array(address), length, places, is_list });
        }
    }

    fn add_condition_variables(&mut self, has_unfair_waits: bool) {
        self.net.has_unfair_waits = has_unfair_waits;
        let cells = self.shared_cells();
        for &(address, _, signals) in cells.iter().filter(|cell| cell.1 == SIGNALS) {
            let Some(&(.., waiters)) = cells.iter().find(|cell| cell.0 == address && cell.1 == WAITERS) else {
                continue;
            };
            let name = self.builder.name_at(address, Part::Library);
            self.net.variables[waiters.index()].name = format!("waiters on {name}");
            self.net.variables[signals.index()].name = format!("signals on {name}");
            self.net.condition_variables.push(ConditionVariable { name, waiters, signals });
        }
    }
}
