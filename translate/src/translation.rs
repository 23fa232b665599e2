//! A program's transition system, and what its transitions and runs mean in the program.

use propter_model::obligation::Obligation;
use propter_model::placement::LAYOUT_DEPENDENCE;
use propter_model::property::Property;
use propter_model::source::Span;
use propter_model::system::{IDLE, Step, System, TransitionId};
use propter_model::term::Term;
use propter_model::trace::{Label, Trace};

use crate::assemble::{self, Assembly, Control};
use crate::crowds::Crowds;
use crate::graph::{Action, Edge, Graph, Sink};
use crate::merge::Destination;
use crate::obligations::Notes;
use crate::step::Origin;
use crate::{Settings, expand};

pub struct Translation<'p> {
    pub(crate) graph: Graph<'p>,
    pub(crate) controls: Vec<Control>,
    pub(crate) crowds: Crowds,
    pub(crate) assembly: Assembly,
    pub(crate) settings: Settings,
    /// The deadlocked states, if that is the property.
    pub(crate) deadlock: Option<Term>,
    pub(crate) may_wait_in_cycle: bool,
    pub(crate) notes: Notes,
}

pub struct Loop<'t> {
    pub thread: usize,
    /// The function that the thread started in.
    pub function: &'t str,
    pub head: Span,
}

/// A way to leave the model.
pub struct Limit {
    pub span: Span,
    pub what: String,
    /// Whether a larger bound would move it.
    pub is_bound: bool,
}

impl Translation<'_> {
    pub fn settings(&self) -> Settings {
        self.settings
    }

    pub fn system(&self) -> &System {
        &self.assembly.system
    }

    pub(crate) fn origin(&self, transition: TransitionId) -> Origin {
        self.assembly.origins[transition.index() - IDLE.index() - 1]
    }

    /// The edge by which a transition stops its thread.
    pub(crate) fn way_out(&self, transition: TransitionId) -> Option<&Edge> {
        let origin = (transition > IDLE).then(|| self.origin(transition))?;
        if let Destination::Stopped(edge) = origin.to {
            Some(&self.graph.threads[origin.thread].edges[edge])
        } else {
            None
        }
    }

    /// The runs that violate the property.
    pub fn violation(&self) -> Trace {
        if let Some(deadlock) = self.deadlock {
            return Trace::reaching(Label::among([IDLE]).restricted(deadlock));
        }
        if self.settings.property == Property::Termination {
            let counts = |&transition: &TransitionId| transition != IDLE && self.may_close_selected_loop(transition);
            return Trace::recurring(Label::among(self.system().steps().filter(counts)));
        }
        Trace::reaching(Label::among(self.failures().map(|(transition, _)| transition)))
    }

    /// The head of each loop is a cut, so a run that stays in the loop takes such a transition again and again.
    fn may_close_selected_loop(&self, transition: TransitionId) -> bool {
        let (focus, origin) = (&self.graph.program.focus, self.origin(transition));
        let closes = |edge: &Edge| {
            edge.to <= edge.from
                && origin.to == Destination::Cut(edge.to)
                && focus.selects(&Obligation::loop_at(edge.span))
        };
        focus.selects_all() || self.graph.threads[origin.thread].edges.iter().any(closes)
    }

    /// The transitions that violate the property, each with its last edge.
    pub(crate) fn failures(&self) -> impl Iterator<Item = (TransitionId, &Edge)> {
        let fails = |edge: &&Edge| match edge.action {
            Action::Stop(Sink::Fail(_) | Sink::Race(_) | Sink::Leak) => true,
            Action::Stop(Sink::Invalid) | Action::Invalid => !self.settings.is_further(),
            _ => false,
        };
        self.system().steps().filter_map(move |transition| Some((transition, self.way_out(transition).filter(fails)?)))
    }

    /// For `termination`: the loops that are left once those with a fixed count are unrolled.
    pub(crate) fn loop_heads(&self) -> impl Iterator<Item = Span> {
        let threads = self.graph.threads.iter().filter(|_| self.settings.property == Property::Termination);
        threads.flat_map(|thread| &thread.edges).filter(|edge| edge.to <= edge.from).map(|edge| edge.span)
    }

    /// The runs that leave the model. `None` if it is plain that none does.
    pub fn limits(&self) -> Option<Trace> {
        let transitions: Vec<_> =
            self.system().steps().filter(|&transition| self.limit(transition).is_some()).collect();
        (!transitions.is_empty()).then(|| Trace::reaching(Label::among(transitions)))
    }

    /// Where a transition of a thread starts, or fails.
    pub fn span_of(&self, transition: TransitionId) -> Option<Span> {
        let origin = self.assembly.origins.get(transition.index().checked_sub(IDLE.index() + 1)?)?;
        Some(assemble::span_of(&self.graph, *origin))
    }

    /// The innermost loop around a transition that lies on one.
    pub fn loop_of(&self, transition: TransitionId) -> Loop<'_> {
        let origin = self.origin(transition);
        let thread = &self.graph.threads[origin.thread];
        let last = if let Destination::Cut(to) = origin.to { to.max(origin.from) } else { origin.from };
        let first = if let Destination::Cut(to) = origin.to { to.min(origin.from) } else { origin.from };
        let closing =
            thread.edges.iter().filter(|edge| edge.to <= first && last <= edge.from).max_by_key(|edge| edge.to);
        let head = closing.map_or_else(|| assemble::span_of(&self.graph, origin), |edge| edge.span);
        Loop { thread: origin.thread, function: &thread.name, head }
    }

    /// Whether [`crate::Settings::tracked`] would remove some bound, and may be used. Its pools blur which pointers are ever
    /// set, so it may not if a run can get to an access through a pointer that nothing sets.
    pub fn is_open_ended(&self) -> bool {
        let mut limits =
            self.system().steps().filter_map(|transition| self.way_out(transition)).map(|edge| &edge.action);
        limits
            .clone()
            .any(|action| matches!(action, Action::Stop(Sink::Bound(what)) if *what != expand::RECURSIVE_CALLS))
            && !limits.any(|action| matches!(action, Action::Stray { is_unset: true }))
    }

    /// For `deadlock`: whether the order of locks and joins leaves room for a cycle among some threads.
    pub fn may_wait_in_cycle(&self) -> bool {
        self.may_wait_in_cycle
    }

    pub fn has_heap(&self) -> bool {
        self.graph.objects.iter().any(|(_, object)| object.is_heap)
    }

    /// The first place where the system may do what the program cannot, and what it does not know there.
    pub fn approximation(&self) -> Option<(Span, &'static str)> {
        self.graph.approximation
    }

    /// Whether some recursive call gives any result, so that a run of the system need not be one of the program.
    pub fn guesses_results(&self) -> bool {
        self.graph.threads.iter().flat_map(|thread| &thread.edges).any(|edge| matches!(edge.action, Action::Guess))
    }

    /// The bits of the guesses about results that the last step of the run breaks, or that another could in its place.
    pub fn wrong_guesses(&self, run: &[Step]) -> u64 {
        let Some((last, earlier)) = run.split_last() else { return 0 };
        let Some(before) = self.system().states_of(earlier).and_then(|mut states| states.pop()) else { return 0 };
        let bit_of = |transition: TransitionId| match self.way_out(transition)?.action {
            Action::Stop(Sink::WrongGuess(bit)) => {
                self.system().transition(transition).execute(&mut before.clone(), &last.inputs).then_some(bit)
            }
            _ => None,
        };
        self.system().steps().filter_map(bit_of).fold(0, |all, bit| all | bit)
    }

    pub fn limit(&self, transition: TransitionId) -> Option<Limit> {
        let edge = self.way_out(transition)?;
        let (what, is_bound) = match &edge.action {
            Action::Stop(Sink::Unmodelled(what)) => (what.to_string(), false),
            Action::Stop(Sink::Layout) => (LAYOUT_DEPENDENCE.into(), false),
            Action::Stop(Sink::WrongGuess(_)) => ("this result of a recursive call".into(), false),
            Action::Stop(Sink::Bound(what)) => (what.to_string(), true),
            Action::Stray { .. } => (
                "an access through a pointer that is never set, or comes from an integer or from outside".into(),
                false,
            ),
            _ => return None,
        };
        Some(Limit { span: edge.span, what, is_bound })
    }
}
