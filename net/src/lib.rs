//! A program as a net of counted tokens, whose size does not depend on how many threads, items or slots it has.
//!
//! What exists once is plain variables: statics, blocks that are allocated once, and the first thread. What exists many
//! times is a *token*: a thread with the objects that only it can reach, a message in a queue, or an element of an
//! array. Tokens of one shape are at one [`Place`], which counts them, and each has its own values of the place's
//! variables. This is counter abstraction, with lists as counters after Bouajjani et al., "Programs with lists are
//! counter automata", CAV 2006. A client that waits on its request is one token with it, in the queue too, and then with
//! the server that has taken it. Such a token is *joint*.
//!
//! Whatever the net takes for granted is a [`Hazard`], and so is each violation. If no run of the net reaches a hazard,
//! it has every run of the program, up to the order of steps that commute.

mod build;
mod dump;
mod steps;
mod sums;
mod watch;

use std::collections::{BTreeMap, BTreeSet};

use propter_model::obligation::{Method, Obligation};
use propter_model::source::Span;
use propter_model::term::{Term, Var};

pub use build::{Error, build};
pub use propter_model::proof::counted::{Array, Choices, Mode};
pub use sums::Sum;

pub type PlaceId = usize;
/// Where the first thread stands. It begins at stage 0.
pub type StageId = usize;
/// Like threads, which one call starts with one function. The first thread has template 0.
pub type TemplateId = usize;

#[derive(Default)]
pub struct Net {
    /// By [`Var::index`].
    pub variables: Vec<Variable>,
    pub stages: Vec<Stage>,
    pub places: Vec<Place>,
    /// The name of each template's function.
    pub templates: Vec<String>,
    pub transitions: Vec<Transition>,
    pub hazards: Vec<Hazard>,
    /// The states in which a thread cannot move.
    pub waits: Vec<Action>,
    /// Whether a thread may stand still where no wait says so, or be passed over though it could move.
    pub has_unfair_waits: bool,
    /// Whether a thread may wait for something else than a mutex or the end of a thread.
    pub waits_for_events: bool,
    pub queues: Vec<Queue>,
    pub condition_variables: Vec<ConditionVariable>,
    pub sums: Vec<Sum>,
    /// The arrays whose contents the net forgets, though what the program does depends on them.
    pub forgotten: Vec<Array>,
    /// What holds of every state by the way the net is made.
    pub axioms: Vec<Term>,
    /// The like for the time before there are threads. A proof that needs one must show it.
    pub hints: Vec<Term>,
    /// The obligations that the net closes by the way it is made, provided that no run reaches a hazard.
    pub closed: BTreeMap<Obligation, Method>,
}

pub struct Variable {
    pub var: Var,
    /// As the source calls it.
    pub name: String,
    /// The same for what is one variable in the source, at whichever place or stage.
    pub identity: usize,
    pub kind: Kind,
    /// Whether only the first thread's steps read and write it.
    pub is_first_threads: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Kind {
    /// A number in the program's registers or memory.
    Data,
    /// The state of a library object, or of the net's own view of a queue.
    Hidden,
    /// Which element of an array a token is or points to.
    Index,
    /// How many items came into its queue before this one.
    Position,
    /// How the objects that exist once point to each other.
    Shape,
    Count,
    Sum,
}

pub struct Stage {
    /// Those that exist once, the first thread's among them. The others have no meaning here.
    pub variables: Vec<Var>,
    pub span: Span,
    pub has_ended: bool,
    /// The code that its step may run.
    blocks: BTreeSet<watch::Block>,
}

pub struct Place {
    pub count: Var,
    /// The variables of its first token, of its second and so on, in any order of the tokens. There is one copy more
    /// than any action takes, and at least two.
    pub copies: Vec<Vec<Var>>,
    pub thread: Option<Resident>,
    /// A second thread, of another template, that shares an object with the first. Both are running.
    pub partner: Option<Resident>,
    /// Whether a token has two threads, or a thread and an item of a queue.
    pub is_joint: bool,
    /// Each array of which a token has an element, with the position of its index among the variables.
    pub elements: Vec<(Array, usize)>,
    /// The code that its thread's step may run.
    blocks: BTreeSet<watch::Block>,
}

/// The thread in each token of a place.
#[derive(Clone, Copy)]
pub struct Resident {
    pub template: TemplateId,
    pub span: Span,
    pub has_ended: bool,
}

/// A step, or the beginning of one.
#[derive(Clone, PartialEq, Eq, Hash, Debug)]
pub struct Action {
    /// Where the first thread stands, if it takes part. Otherwise a thread of the first token acts.
    pub stage: Option<StageId>,
    /// Whether that is the token's [partner](Place::partner).
    pub is_partners: bool,
    /// The tokens that it needs. Those of one place are its first copies, in order.
    pub takes: Vec<PlaceId>,
    pub guard: Term,
}

#[derive(Clone, PartialEq, Eq, Hash, Debug)]
pub struct Transition {
    pub action: Action,
    /// Simultaneous. They include those of counts and sums.
    pub updates: Vec<(Var, Term)>,
    /// If a token acts, the first is what becomes of it.
    pub gives: Vec<Given>,
    /// Where the first thread goes, if it acts.
    pub next_stage: Option<StageId>,
    pub starts: Vec<TemplateId>,
    /// A run has only finitely many such steps.
    pub is_spurious: bool,
    pub takes_lock: bool,
}

/// New tokens.
#[derive(Clone, PartialEq, Eq, Hash, Debug)]
pub struct Given {
    pub place: PlaceId,
    pub values: Vec<Term>,
    /// It is 1 but for the elements of a new array. Their index is an input that meets the condition.
    pub count: Term,
    pub condition: Term,
}

/// States that no run may reach.
#[derive(Clone, PartialEq, Eq, Hash, Debug)]
pub struct Hazard {
    pub action: Action,
    pub danger: Danger,
    pub span: Span,
}

#[derive(Clone, PartialEq, Eq, Hash, Debug)]
pub enum Danger {
    /// The statement fails.
    Failure,
    Leak,
    /// Two threads are about to use the same bytes of the object with this number.
    Race(usize),
    /// The access is not to the next slot of this queue.
    OutOfTurn(Array, Mode),
    /// A pointer that is taken for one element of this array points to none.
    Sliced(Array),
    /// The handle of a thread that is not joined is overwritten.
    LostHandle,
    /// Two threads, or a thread and a queue, have an object of which there are many.
    Shared,
    /// The net cannot follow the run, because of what the text says.
    Limit(String),
}

/// An array or a list through which threads hand each other items.
pub struct Queue {
    pub name: String,
    pub length: Var,
    pub places: Vec<PlaceId>,
    pub is_list: bool,
}

pub struct ConditionVariable {
    pub name: String,
    pub waiters: Var,
    /// The signals that no waiter has taken yet.
    pub signals: Var,
}

impl ConditionVariable {
    /// Some thread waits, and no signal is left for it.
    pub fn has_sleeper(&self) -> Term {
        self.signals.term().less_than(self.waiters)
    }
}

impl Action {
    /// An action of the first thread, or of no thread, that takes no token.
    pub fn at(stage: Option<StageId>, guard: Term) -> Action {
        Action { stage, is_partners: false, takes: Vec::new(), guard }
    }

    /// Whether this thread of a token of the place takes it.
    pub fn is_of(&self, place: PlaceId, is_partners: bool) -> bool {
        self.stage.is_none() && self.takes[0] == place && self.is_partners == is_partners
    }
    /// The place and the copy of each token that it takes.
    pub fn tokens(&self) -> impl Iterator<Item = (PlaceId, usize)> + '_ {
        let copy = |at: usize, place: PlaceId| self.takes[..at].iter().filter(|&&other| other == place).count();
        self.takes.iter().enumerate().map(move |(at, &place)| (place, copy(at, place)))
    }

    pub fn taken_from(&self, place: PlaceId) -> usize {
        self.takes.iter().filter(|&&own| own == place).count()
    }
}

impl Transition {
    /// A term over the variables that exist once, as it is after the step.
    pub fn after(&self, term: Term) -> Term {
        term.substitute(|var| self.updates.iter().find(|update| update.0 == var).map(|update| update.1))
    }
}

impl Place {
    /// A term over the first copy of its variables, for a token with these values.
    pub fn with_values(&self, term: Term, values: &[Term]) -> Term {
        term.substitute(|var| self.copies[0].iter().position(|&own| own == var).map(|at| values[at]))
    }

    pub fn values_of(&self, copy: usize) -> Vec<Term> {
        self.copies[copy].iter().map(|var| var.term()).collect()
    }

    /// Whether it has so many tokens that this copy stands for one.
    pub fn has(&self, copy: usize) -> Term {
        !self.count.term().at_most(copy as i128)
    }

    pub fn running(&self) -> Option<Resident> {
        self.thread.filter(|thread| !thread.has_ended)
    }

    /// For each of a token's running threads, whether it is the partner.
    pub fn seats(&self) -> impl Iterator<Item = bool> + use<> {
        self.running().map(|_| false).into_iter().chain(self.partner.map(|_| true))
    }

    /// Whether a token has a running thread of the template.
    pub fn runs(&self, template: TemplateId) -> bool {
        self.running().into_iter().chain(self.partner).any(|own| own.template == template)
    }
}

impl Net {
    pub fn variable(&self, var: Var) -> &Variable {
        &self.variables[var.index()]
    }

    /// Tells it from nearly all other nets.
    pub fn fingerprint(&self) -> String {
        format!(
            "{:016x}",
            std::hash::BuildHasher::hash_one(
                &rustc_hash::FxBuildHasher,
                (&self.transitions, &self.hazards, &self.waits)
            )
        )
    }

    pub fn show(&self, term: Term) -> String {
        term.show(&|var| self.variable(var).name.clone())
    }

    /// The template whose thread takes the step.
    pub fn actor(&self, action: &Action) -> TemplateId {
        let place = action.takes.first().filter(|_| action.stage.is_none()).map(|&at| &self.places[at]);
        let resident = place.and_then(|place| if action.is_partners { place.partner } else { place.thread });
        resident.map_or(0, |thread| thread.template)
    }

    /// Its guard, and that the tokens are there and are different elements.
    pub fn enabling(&self, action: &Action) -> Term {
        let mut parts = vec![action.guard];
        for (taken, copy) in action.tokens() {
            parts.push(self.places[taken].has(copy));
            for &(array, position) in &self.places[taken].elements {
                let index = self.places[taken].copies[copy][position];
                for place in &self.places {
                    for &(_, at) in place.elements.iter().filter(|element| element.0 == array) {
                        let others = place.copies.iter().enumerate().filter(|(_, own)| own[at] != index);
                        parts.extend(others.map(|(other, own)| !(place.has(other) & index.term().equals(own[at]))));
                    }
                }
            }
        }
        Term::all(parts)
    }

    /// The variables that some token has.
    pub fn token_variables(&self) -> BTreeSet<Var> {
        self.places.iter().flat_map(|place| place.copies.iter().flatten().copied()).collect()
    }
}
