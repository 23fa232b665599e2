//! Turns that the search takes without trying other threads first: the first thread's creations and joins.
//!
//! Such a turn commutes with all others and cannot be disabled, so it is a persistent set by itself (Godefroid,
//! "Partial-order methods for the verification of concurrent systems"). No cycle of states has only such turns.

use std::num::NonZeroU32;

use propter_model::interpreter::{Identity, ThreadId};

use super::cycles::{Enabled, Move, Readiness};
use super::generation::View;
use super::inputs::Script;
use super::search::{Node, Search};
use super::state::State;
use super::turn::{End, Outcome};
use super::{Explorer, Manner};
use crate::Unknown;

const FIRST: ThreadId = 1;
/// A loop that creates threads for ever must let them run at some point.
const MOST_THREADS: usize = 300;

impl<'p> Explorer<'p> {
    /// Adds the state after such a turn, and tells whether there is one.
    pub(super) fn move_eagerly(&mut self, search: &mut Search<'p>, node: &Node<'p>) -> Result<bool, Unknown> {
        let (state, run) = (&node.state, &node.state.run);
        // The turn would end the thread's touches before any other thread had met them.
        let is_free = state.continuing.is_none() && run.is_running(FIRST) && !state.trail.has_touches_of(FIRST);
        if !is_free || self.goal.seeks_shortest || run.thread_count() > MOST_THREADS {
            return Ok(false);
        }
        let taken = match run.pending_join(FIRST) {
            Some(joined) => self.join_eagerly(search, state, joined)?,
            None if run.may_create_next(FIRST) => {
                self.only_turn(search, state)?.filter(|outcome| outcome.only_creates).map(|outcome| (outcome, None))
            }
            None => None,
        };
        let Some((outcome, joins)) = taken else { return Ok(false) };
        let origin = Move { from: node.id, thread: FIRST as u32, joins, script: Box::default() };
        let next = search.add(&origin, outcome.state, &self.portrait, &self.symmetry);
        if self.goal.endless_under.is_some() && node.is_first {
            let actor = self.actor(state, FIRST);
            let enabled = Box::new([Enabled { actor, may_starve: false, are_all: true }]);
            search.graph.add_edge(origin, actor, next);
            search.graph.add_state(node.id, Readiness { enabled, is_complete: false, is_exact: true });
        }
        Ok(true)
    }

    /// The first thread's turn, if it can go just one way and is no violation.
    fn only_turn(&mut self, search: &Search<'p>, state: &State<'p>) -> Result<Option<Outcome<'p>>, Unknown> {
        let manner = Manner { view: View::Search(search.generation), rng: None, record: None };
        let taken = self.turn(state, FIRST, Script::new(), manner)?.0.filter(|taken| taken.script.is_empty());
        let is_plain = |own: &Outcome| own.has_moved && !own.has_closed_inputs && !matches!(own.end, End::Violation(_));
        Ok(taken.map(|taken| taken.outcome).filter(is_plain))
    }

    /// Of threads that are joined together, the first that has ended will do.
    fn join_eagerly(
        &mut self,
        search: &Search<'p>,
        state: &State<'p>,
        joined: ThreadId,
    ) -> Result<Option<(Outcome<'p>, Option<NonZeroU32>)>, Unknown> {
        let run = &state.run;
        self.symmetry.note_join(run, FIRST, joined, &mut self.contention.generation);
        // A join ends the thread's touches, which those that it is not ordered with have yet to meet.
        let may_go = |thread: ThreadId| !run.is_running(thread) && !state.trail.has_touches_of(thread);
        let is_alone = self.symmetry.identity(run, joined) == Identity::Named || run.kin_of(joined).count() == 1;
        if is_alone || run.is_joined(joined) {
            return Ok(
                if may_go(joined) { self.only_turn(search, state)? } else { None }.map(|outcome| (outcome, None))
            );
        }
        let Some(ended) = [joined].into_iter().chain(run.kin_of(joined)).find(|&other| may_go(other)) else {
            return Ok(None);
        };
        if !self.symmetry.are_joined_together(run, ended, &mut self.contention.generation) {
            return Ok(None);
        }
        let mut exchanged = state.clone();
        exchanged.run.exchange(joined, ended);
        let goes_on_joining = |own: &Outcome| {
            let next = own.state.run.is_running(FIRST).then(|| own.state.run.pending_join(FIRST)).flatten();
            next.is_some_and(|next| own.state.run.kin_of(ended).any(|other| other == next))
                && own.state.run.thread_count() == run.thread_count()
                && !own.has_unlocked
                && !own.state.trail.has_touches_of(FIRST)
        };
        let outcome = self.only_turn(search, &exchanged)?.filter(goes_on_joining);
        if outcome.is_none() {
            self.symmetry.note_joined_apart(run, joined, &mut self.contention.generation);
        }
        Ok(outcome.map(|outcome| (outcome, NonZeroU32::new(ended as u32).filter(|_| ended != joined))))
    }
}
