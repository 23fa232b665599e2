//! One way through a step, and what it leaves for the net.
//!
//! Where a step can go several ways, [`Step::choose`] follows a script and notes the scripts of the other ways. Each
//! of those runs the step again from its start.

use std::collections::{BTreeMap, BTreeSet};

use propter_model::interval::Interval;
use propter_model::scalar::Scalar;
use propter_model::source::Span;
use propter_model::term::{Term, Var};

use super::conflicts::Use;
use super::plan::{ContextId, Site};
use super::shapes::{Numbers, filled};
use super::state::{Address, FIRST_LOCAL, Fragment, Frame, Object, Thread};
use super::{Builder, Error, Owner};
use crate::watch::Block;
use crate::{Action, Array, Danger, PlaceId, StageId};

/// The thread that takes the step.
pub const ACTOR: usize = 0;

/// Why a way through a step goes no further.
pub enum Halt {
    /// Other threads may run here.
    Cut,
    /// It is impossible, a hazard, or one that no other thread can tell from not having begun.
    Dropped,
    /// The plan has changed so that no shape is valid.
    Restart,
    Failed(Error),
}

pub type Flow<T> = Result<T, Halt>;

/// How far a step has got, in Lipton's terms.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Phase {
    /// It has changed nothing that others can see, and so can still wait.
    Private,
    /// All that it has done could also be done later.
    Acquired,
    /// It has become visible. All that follows must be possible earlier.
    Committed,
}

/// A step's beginning, in one shape of the root.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Prefix {
    pub action: Action,
    pub root: usize,
}

/// Tokens of which a hazard needs at least one, besides those that the step has taken.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Bystander {
    /// A thread that has not been joined, of a template that uses this object.
    UserOf(usize),
    /// An element or a slot of this object, which keeps a heap block.
    BlockIn(usize),
}

pub struct RawHazard {
    pub prefix: Prefix,
    pub danger: Danger,
    pub span: Span,
    pub bystander: Option<Bystander>,
}

pub struct RawGiven {
    pub place: PlaceId,
    pub numbers: Numbers,
    pub count: Term,
    pub condition: Term,
}

pub struct RawTransition {
    pub prefix: Prefix,
    pub next_root: usize,
    pub next_stage: Option<StageId>,
    /// Those of the root, and of the first thread if it acts.
    pub numbers: Numbers,
    pub gives: Vec<RawGiven>,
    /// The inputs that stand for what an array held.
    pub forgotten: Vec<(Var, Array)>,
    pub starts: Vec<ContextId>,
    pub is_spurious: bool,
    pub takes_lock: bool,
}

/// What a thread may have to wait for, because another has it or is it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Resource {
    Mutex(Address),
    /// The end of a thread of this template.
    End(ContextId),
}

/// What all ways through one step have left.
#[derive(Default)]
pub struct Outcomes {
    pub transitions: Vec<RawTransition>,
    pub hazards: Vec<RawHazard>,
    pub waits: Vec<Prefix>,
    pub uses: Vec<Use>,
    /// What a thread withheld from others, and what it then waited for.
    pub wait_order: BTreeSet<(Resource, Resource)>,
    /// The objects of the root that the step has used.
    pub touched: BTreeSet<usize>,
    /// The arrays whose elements it has found by their index.
    pub indexed: BTreeSet<Array>,
    /// The arrays whose forgotten contents it has branched on.
    pub forgotten: BTreeSet<Array>,
    /// The accesses to objects of tokens, by their origins, and the templates that make them.
    pub private_uses: BTreeSet<(Address, ContextId)>,
    pub blocks: BTreeSet<Block>,
    /// The user's calls that lock a mutex.
    pub locks: BTreeSet<Span>,
    /// The user's calls that wait in any other way.
    pub other_waits: BTreeSet<Span>,
    /// Whether it would go other ways if there were more places.
    pub has_pulled: bool,
    pub has_unfair_waits: bool,
    pub has_detached: bool,
}

pub struct Step<'b, 'p> {
    pub builder: &'b mut Builder<'p>,
    pub outcomes: &'b mut Outcomes,
    pub state: Fragment,
    pub stage: Option<StageId>,
    is_partners: bool,
    root: usize,
    takes: Vec<PlaceId>,
    guard: Term,
    script: Vec<usize>,
    /// How many choices it has made, and how many the script had. Earlier ways have recorded all before those.
    choices: usize,
    scripted: usize,
    pub alternatives: Vec<Vec<usize>>,
    inputs: usize,
    next_object: usize,
    next_thread: usize,
    pub phase: Phase,
    /// The atomic sections that it is in: where the outermost begins, the phase there, and how many they are.
    pub section: Option<(Site, Phase, usize)>,
    /// Counts what keeps a loop from being unrolled: choices and synchronisation.
    pub events: usize,
    /// For each head of a loop, how often it was passed, and `events` at the last time.
    pub rounds: BTreeMap<Site, (usize, usize)>,
    pub allocations: BTreeMap<Site, usize>,
    /// The objects of the root that this step has made.
    pub new_objects: BTreeSet<usize>,
    pub new_threads: BTreeSet<usize>,
    /// The objects that the actor's own token has brought.
    pub own_objects: BTreeSet<usize>,
    /// The slots of queues that it has filled or emptied, with their indices and objects.
    pub slots: Vec<(Array, Term, usize)>,
    /// The lists whose first node it has taken out.
    pub beheaded: BTreeSet<Address>,
    /// The links of the nodes that it has taken out of lists.
    pub unlinked: Vec<Address>,
    /// The inputs that stand for what an array held.
    pub forgotten: Vec<(Var, Array)>,
    /// The object and the scalar of its last store, then the offset and the number, if an array has forgotten that.
    pub last_store: Option<((usize, Scalar), [Term; 2])>,
    pub starts: Vec<ContextId>,
    pub is_spurious: bool,
    pub takes_lock: bool,
    pub has_moved: bool,
}

impl<'b, 'p> Step<'b, 'p> {
    pub fn new(builder: &'b mut Builder<'p>, outcomes: &'b mut Outcomes, root: usize, script: Vec<usize>) -> Self {
        let Builder { roots, root_tables, root_table_ids, variables, .. } = builder;
        let table = &root_tables[&root_table_ids[root]];
        let state = filled(&roots.list[root], table, |slot| variables.of(Owner::Once, slot).term());
        Step {
            builder,
            outcomes,
            state,
            stage: None,
            is_partners: false,
            root,
            takes: Vec::new(),
            guard: true.into(),
            scripted: script.len(),
            script,
            choices: 0,
            alternatives: Vec::new(),
            inputs: 0,
            next_object: FIRST_LOCAL,
            next_thread: ACTOR,
            phase: Phase::Private,
            section: None,
            events: 0,
            rounds: BTreeMap::new(),
            allocations: BTreeMap::new(),
            new_objects: BTreeSet::new(),
            new_threads: BTreeSet::new(),
            own_objects: BTreeSet::new(),
            slots: Vec::new(),
            beheaded: BTreeSet::new(),
            unlinked: Vec::new(),
            forgotten: Vec::new(),
            last_store: None,
            starts: Vec::new(),
            is_spurious: false,
            takes_lock: false,
            has_moved: false,
        }
    }

    /// Adds the fragment to the state, and gives the new numbers of its objects.
    fn absorb(&mut self, mut fragment: Fragment) -> Vec<usize> {
        fragment.renumber(|object| object - FIRST_LOCAL + self.next_object, |thread| thread + self.next_thread);
        self.next_object += fragment.objects.len();
        self.next_thread += fragment.threads.len();
        let objects = fragment.objects.keys().copied().collect();
        self.state.objects.append(&mut fragment.objects);
        self.state.threads.append(&mut fragment.threads);
        objects
    }

    pub fn begin_at_stage(&mut self, stage: StageId) {
        let Builder { stages, stage_tables, variables, .. } = &mut *self.builder;
        let own = filled(&stages.list[stage], &stage_tables[stage], |slot| variables.of(Owner::Once, slot).term());
        self.stage = Some(stage);
        self.own_objects = self.absorb(own).into_iter().collect();
    }

    pub fn begin_in_token(&mut self, place: PlaceId, is_partners: bool) {
        self.own_objects = self.take(place).into_iter().collect();
        self.is_partners = is_partners;
        if is_partners {
            self.state.renumber(|object| object, |thread| 1 - thread);
        }
    }

    /// Takes one more token of the place into the state, and gives its objects.
    pub fn take(&mut self, place: PlaceId) -> Vec<usize> {
        let owner = Owner::Token(place, self.takes.iter().filter(|&&own| own == place).count());
        let Builder { places, place_tables, variables, .. } = &mut *self.builder;
        let token = filled(&places.list[place], &place_tables[place], |slot| variables.of(owner, slot).term());
        self.takes.push(place);
        self.absorb(token)
    }

    /// Goes one way for each object that some token has and that `fits`, and gives that object.
    pub fn pull(&mut self, fits: impl Fn(&Object) -> bool) -> Flow<usize> {
        self.outcomes.has_pulled = true;
        self.events += 1;
        let mut options = Vec::new();
        for &place in &self.builder.reached {
            let objects = self.builder.places.list[place].objects.values().enumerate();
            options.extend(objects.filter(|own| fits(own.1)).map(|own| (place, own.0)));
        }
        if options.is_empty() {
            return Err(self.limit("an item or an element that no token has"));
        }
        let (place, position) = options[self.choose(options.len())?];
        Ok(self.take(place)[position])
    }

    pub fn add_object(&mut self, object: Object) -> usize {
        self.state.objects.insert(self.next_object, object);
        self.next_object += 1;
        self.next_object - 1
    }

    pub fn add_thread(&mut self, thread: Thread) -> usize {
        self.state.threads.insert(self.next_thread, thread);
        self.new_threads.insert(self.next_thread);
        self.next_thread += 1;
        self.next_thread - 1
    }

    pub fn actor(&mut self) -> &mut Thread {
        self.state.threads.get_mut(&ACTOR).expect("the actor is there")
    }

    pub fn frame(&mut self) -> &mut Frame {
        self.actor().frames.last_mut().expect("the actor is running")
    }

    pub fn site(&self) -> Option<Site> {
        self.state.threads.get(&ACTOR)?.frames.last().map(|frame| frame.site)
    }

    pub fn span(&self) -> Span {
        self.site().map_or_else(Span::default, |site| self.builder.users_span(site))
    }

    pub fn any(&mut self, range: Interval) -> Term {
        self.inputs += 1;
        range.as_point().map_or_else(|| Var::input(self.inputs, range).term(), Term::from)
    }

    /// Goes one way for each number below `count`.
    pub fn choose(&mut self, count: usize) -> Flow<usize> {
        if count <= 1 {
            return if count == 1 { Ok(0) } else { Err(Halt::Dropped) };
        }
        self.events += 1;
        if self.choices == self.script.len() {
            let others = (1..count).rev().map(|other| [&self.script[..], &[other]].concat());
            self.alternatives.extend(others);
            self.script.push(0);
        }
        self.choices += 1;
        // A table or the plan has changed since the script was made.
        Some(self.script[self.choices - 1]).filter(|&chosen| chosen < count).ok_or_else(|| self.try_again())
    }

    pub fn assume(&mut self, condition: Term) -> Flow<()> {
        self.guard = self.guard & condition;
        if self.guard.is_false() { Err(Halt::Dropped) } else { Ok(()) }
    }

    pub fn is_known(&self, condition: Term) -> bool {
        self.guard.evidently_implies(condition)
    }

    pub fn may_hold(&self, condition: Term) -> bool {
        !(self.guard & condition).is_false()
    }

    /// Goes one way if the condition may hold, and another if it may not.
    pub fn decide(&mut self, condition: Term) -> Flow<bool> {
        if let Some(known) = condition.as_constant() {
            return Ok(known != 0);
        }
        let holds = self.may_hold(condition) && (!self.may_hold(!condition) || self.choose(2)? == 0);
        self.assume(if holds { condition } else { !condition })?;
        let is_read = |entry: &&(Var, Array)| condition.mentions(entry.0);
        self.outcomes.forgotten.extend(self.forgotten.iter().filter(is_read).map(|entry| entry.1));
        Ok(holds)
    }

    pub fn prefix(&self, condition: Term) -> Prefix {
        let action = Action {
            stage: self.stage,
            is_partners: self.is_partners,
            takes: self.takes.clone(),
            guard: self.guard & condition,
        };
        Prefix { action, root: self.root }
    }

    /// The way so far, if it can meet the condition and no earlier way has been here.
    pub fn new_prefix(&self, condition: Term) -> Option<Prefix> {
        (self.choices >= self.scripted).then(|| self.prefix(condition)).filter(|own| !own.action.guard.is_false())
    }

    pub fn note_hazard(&mut self, condition: Term, danger: Danger, bystander: Option<Bystander>) {
        if let Some(prefix) = self.new_prefix(condition) {
            self.outcomes.hazards.push(RawHazard { prefix, danger, span: self.span(), bystander });
        }
    }

    /// Goes on as if the condition holds. That it does not is a hazard.
    pub fn require(&mut self, condition: Term, danger: Danger) -> Flow<()> {
        if !condition.is_true() {
            self.note_hazard(!condition, danger, None);
        }
        self.assume(condition)
    }

    /// To get here is a hazard.
    pub fn stop(&mut self, danger: Danger) -> Halt {
        self.note_hazard(true.into(), danger, None);
        Halt::Dropped
    }

    pub fn limit(&mut self, what: &str) -> Halt {
        self.stop(Danger::Limit(what.into()))
    }

    /// The plan has a new cut, so this way is left to the next round.
    pub fn try_again(&mut self) -> Halt {
        self.builder.has_changed = true;
        Halt::Dropped
    }
}
