//! Builds the net by running the program's threads on shapes, one step at a time, until no new shape turns up.

mod arrays;
mod assemble;
mod conflicts;
mod evaluate;
mod execute;
mod folding;
mod hazards;
mod joint;
mod leaks;
mod lists;
mod lives;
mod locations;
mod memory;
mod merging;
mod names;
mod path;
mod plan;
mod products;
mod shapes;
mod slicing;
mod state;
mod synchronise;

use std::collections::{BTreeMap, BTreeSet};

use petgraph::graphmap::DiGraphMap;
use petgraph::visit::{DfsEvent, depth_first_search};
use propter_model::program::{Function, Program};
use propter_model::property::Property;
use propter_model::scalar::split_address;
use propter_model::source::Span;
use propter_model::term::Var;
use rustc_hash::FxHashMap;

use crate::{Array, Choices, Net, PlaceId, StageId};
use path::{ACTOR, Halt, Outcomes, Step};
use plan::{Plan, Site};
use shapes::{Shapes, Slot, Table, take_numbers};
use state::{Fragment, Frame, Thread, Value};

const MOST_SHAPES: usize = 400;
const MOST_WAYS_PER_STEP: usize = 3_000;
const MOST_WAYS: usize = 400_000;

#[derive(Debug)]
pub enum Error {
    TooLarge,
    Cancelled,
    /// The program does something that no net can follow.
    Unfit(String),
}

/// Whose variable a slot is.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Owner {
    /// The root's or the first thread's.
    Once,
    /// That of the first, the second or a later token that a step takes from a place.
    Token(PlaceId, usize),
}

#[derive(Default)]
struct Variables {
    list: Vec<(Owner, Slot)>,
    vars: FxHashMap<(Owner, Slot), Var>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Actor {
    First(StageId),
    /// With whether it is the token's partner.
    Token(PlaceId, bool),
}

/// The outcomes of each actor's step in each shape of the root.
type Steps = BTreeMap<(Actor, usize), Outcomes>;

struct Builder<'p> {
    program: &'p Program,
    property: Property,
    choices: &'p Choices,
    is_cancelled: &'p dyn Fn() -> bool,
    plan: Plan<'p>,
    loop_heads: FxHashMap<*const Function, BTreeSet<usize>>,
    /// The origins of texts from outside, and those of elements with their arrays.
    texts: BTreeSet<usize>,
    arrays: BTreeMap<usize, Array>,
    /// The origins of nodes that a thread shares with the root. They move there once nothing else explains that.
    maybe_single: BTreeSet<usize>,
    ways: usize,
    variables: Variables,
    roots: Shapes,
    /// The root has one table once there are threads, and before that one for each stage.
    root_tables: BTreeMap<Option<StageId>, Table>,
    root_table_ids: Vec<Option<StageId>>,
    stages: Shapes,
    stage_tables: Vec<Table>,
    places: Shapes,
    place_tables: Vec<Table>,
    /// The places that this round has given tokens.
    reached: BTreeSet<PlaceId>,
    /// Whether this round has changed a table or added a cut, so that another must follow.
    has_changed: bool,
}

/// Makes the net of a program for a property. With the same choices it is the same in every process.
pub fn build(
    program: &Program,
    property: Property,
    choices: &Choices,
    is_cancelled: &dyn Fn() -> bool,
) -> Result<Net, Error> {
    let mut builder = Builder {
        program,
        property,
        choices,
        is_cancelled,
        plan: Plan::new(program),
        loop_heads: FxHashMap::default(),
        texts: BTreeSet::new(),
        arrays: BTreeMap::new(),
        maybe_single: BTreeSet::new(),
        ways: 0,
        variables: Variables::default(),
        roots: Shapes::default(),
        root_tables: BTreeMap::new(),
        root_table_ids: Vec::new(),
        stages: Shapes::default(),
        stage_tables: Vec::new(),
        places: Shapes::default(),
        place_tables: Vec::new(),
        reached: BTreeSet::new(),
        has_changed: false,
    };
    builder.restart();
    loop {
        match builder.round() {
            Ok(_)
                if !builder.has_changed
                    && builder.maybe_single.iter().any(|&origin| builder.plan.make_single(origin)) =>
            {
                builder.restart()
            }
            Ok(steps) if !builder.has_changed && !builder.cut_before_conflicts(&steps) => {
                log::debug!(target: "net", "it took {} ways through steps", builder.ways);
                return assemble::assemble(&mut builder, &steps).map(products::without_products);
            }
            Ok(_) => {}
            Err(Halt::Failed(error)) => return Err(error),
            Err(_) => builder.restart(),
        }
    }
}

impl Variables {
    fn of(&mut self, owner: Owner, slot: Slot) -> Var {
        *self.vars.entry((owner, slot)).or_insert_with(|| {
            self.list.push((owner, slot));
            Var::state(self.list.len() - 1, slot.range())
        })
    }
}

impl Builder<'_> {
    /// Forgets all shapes but the first stage and the empty root.
    fn restart(&mut self) {
        let single = &self.plan.single;
        let statics = self.program.globals.len();
        self.plan.regions.retain(|array, _| array.0 <= statics || single.contains(&array.0));
        (self.roots, self.stages, self.places) = Default::default();
        (self.root_tables, self.root_table_ids, self.place_tables, self.variables) = Default::default();
        let entry = self.program.function_at(self.program.entry).expect("the entry is a function");
        let context = self.plan.context(None, split_address(self.program.entry).0, entry, true);
        let site = Site { context, block: 0, position: 0 };
        let frames = vec![Frame { site, registers: BTreeMap::new(), stack_objects: Vec::new() }];
        let thread = Thread {
            template: context,
            frames,
            held: Vec::new(),
            result: Value::zero(),
            thread_locals: BTreeMap::new(),
        };
        let mut first = Fragment { threads: [(ACTOR, thread)].into(), ..Fragment::default() };
        let mut table = Table::default();
        let mut numbers = take_numbers(&mut first, &self.plan);
        table.cover(&first, &mut numbers, |_| 0.into());
        self.stage_tables = vec![table];
        self.stages.id(first, usize::MAX);
        self.root_id(Fragment::default(), Some(0));
    }

    fn root_id(&mut self, shape: Fragment, table: Option<StageId>) -> usize {
        let id = self.roots.id(shape, table.unwrap_or(usize::MAX));
        self.root_table_ids.resize(self.roots.list.len(), table);
        self.root_tables.entry(table).or_default();
        id
    }

    fn is_loop_head(&mut self, function: &Function, block: usize) -> bool {
        let heads = self.loop_heads.entry(function).or_insert_with(|| {
            let edges = function
                .blocks
                .iter()
                .enumerate()
                .flat_map(|(from, own)| own.exit.0.successors().into_iter().map(move |to| (from, to)));
            let mut heads = BTreeSet::new();
            depth_first_search(&DiGraphMap::<usize, (), rustc_hash::FxBuildHasher>::from_edges(edges), [0], |event| {
                if let DfsEvent::BackEdge(_, head) = event {
                    heads.insert(head);
                }
            });
            heads
        });
        heads.contains(&block)
    }

    /// The innermost place in the user's source.
    fn users_span(&self, site: Site) -> Span {
        self.plan.spans(site).find(|&span| self.program.files.is_users(span)).unwrap_or_default()
    }

    /// Takes every step that the shapes allow, from the start of the program.
    fn round(&mut self) -> Result<Steps, Halt> {
        self.has_changed = false;
        self.reached.clear();
        self.maybe_single.clear();
        let mut steps = Steps::new();
        // How many places there were when each step was last taken.
        let mut places_seen = BTreeMap::new();
        let mut due = BTreeSet::from([(Actor::First(0), 0)]);
        while !due.is_empty() {
            for key in std::mem::take(&mut due) {
                places_seen.insert(key, self.reached.len());
                let outcomes = self.take_step(key.0, key.1)?;
                self.reached.extend(outcomes.transitions.iter().flat_map(|own| &own.gives).map(|given| given.place));
                steps.insert(key, outcomes);
            }
            if [&self.roots, &self.stages, &self.places].iter().any(|shapes| shapes.list.len() > MOST_SHAPES) {
                return Err(Halt::Failed(Error::TooLarge));
            }
            due = self.possible_steps(&steps);
            due.retain(|key| steps.get(key).is_none_or(|own| own.has_pulled && places_seen[key] < self.reached.len()));
        }
        Ok(steps)
    }

    fn possible_steps(&self, steps: &Steps) -> BTreeSet<(Actor, usize)> {
        let transitions = || steps.values().flat_map(|outcomes| &outcomes.transitions);
        let mut pairs: BTreeSet<(StageId, usize)> =
            transitions().filter_map(|own| Some((own.next_stage?, own.next_root))).collect();
        let changes: BTreeSet<(usize, usize)> =
            transitions().filter(|own| own.next_stage.is_none()).map(|own| (own.prefix.root, own.next_root)).collect();
        let mut waiting: Vec<_> = pairs.iter().copied().collect();
        while let Some((stage, root)) = waiting.pop() {
            let next = changes.range((root, 0)..(root + 1, 0)).map(|change| (stage, change.1));
            waiting.extend(next.filter(|&pair| pairs.insert(pair)));
        }
        let is_running = |shape: &Fragment| shape.threads.values().any(|thread| !thread.frames.is_empty());
        let seats = |place: PlaceId| {
            [false, true]
                .into_iter()
                .take(self.places.list[place].threads.len())
                .map(move |seat| Actor::Token(place, seat))
        };
        let running: Vec<Actor> = self
            .reached
            .iter()
            .copied()
            .filter(|&place| is_running(&self.places.list[place]))
            .flat_map(seats)
            .collect();
        let shared = pairs.iter().map(|pair| pair.1).filter(|&root| self.roots.list[root].is_concurrent);
        let of_tokens = shared.flat_map(|root| running.iter().map(move |&actor| (actor, root)));
        let of_first = pairs.iter().filter(|pair| is_running(&self.stages.list[pair.0]));
        of_first.map(|&(stage, root)| (Actor::First(stage), root)).chain(of_tokens).collect()
    }

    fn take_step(&mut self, actor: Actor, root: usize) -> Result<Outcomes, Halt> {
        let mut outcomes = Outcomes::default();
        let mut scripts = vec![Vec::new()];
        let last_way = MOST_WAYS.min(self.ways + MOST_WAYS_PER_STEP);
        while let Some(script) = scripts.pop() {
            self.ways += 1;
            if (self.is_cancelled)() {
                return Err(Halt::Failed(Error::Cancelled));
            }
            if self.ways > last_way {
                return Err(Halt::Failed(Error::TooLarge));
            }
            let mut step = Step::new(self, &mut outcomes, root, script);
            match actor {
                Actor::First(stage) => step.begin_at_stage(stage),
                Actor::Token(place, is_partners) => step.begin_in_token(place, is_partners),
            }
            if actor == Actor::First(0) {
                step.make_statics();
            }
            match step.run().and_then(|()| step.fold()) {
                Ok(()) | Err(Halt::Dropped | Halt::Cut) => scripts.append(&mut step.alternatives),
                Err(halt) => return Err(halt),
            }
        }
        Ok(outcomes)
    }

    /// An access that may race must come before its step becomes visible, or the net would lack the state in which
    /// two threads are about to make theirs. Tells whether that adds a cut.
    fn cut_before_conflicts(&mut self, steps: &Steps) -> bool {
        let before = self.plan.early.len();
        let rivals = conflicts::rivals(steps.values().flat_map(|outcomes| &outcomes.uses));
        self.plan.early.extend(rivals.iter().flatten().flatten().map(|own| own.site));
        self.plan.early.len() > before
    }
}
