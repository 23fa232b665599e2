//! The search of all states between turns. It goes by breadth and by depth in turn: the first finds short runs and
//! misses none, and the second soon learns what the whole program contends for.

use std::collections::VecDeque;
use std::collections::hash_map::Entry;
use std::fmt;

use propter_model::interpreter::{Choice, Digest, Identity, Portrait, Schedule, ThreadId};
use rustc_hash::{FxHashMap, FxHashSet};

use super::cycles::{Graph, Move, NodeId};
use super::expansion::Alarm;
use super::generation::{Generation, View};
use super::record::Record;
use super::state::State;
use super::symmetry::Symmetry;
use super::turn::End;
use super::{Explorer, Found, Manner, renaming};
use crate::Unknown;

/// Cycles are looked for whenever there are so many times as many states, and at the end.
const GROWTH_PER_LOOK: usize = 2;
const MANY_STATES: usize = 5000;

/// A state that waits to be expanded. A known state gets another node if it comes with new touches in its trail.
pub struct Node<'p> {
    pub id: NodeId,
    pub state: State<'p>,
    pub is_first: bool,
    /// Pairs of a thread and an earlier one that can do just the same, sorted.
    pub twins: Vec<(ThreadId, ThreadId)>,
}

pub struct Search<'p> {
    initial: State<'p>,
    /// By its fingerprint, the first node of each state.
    numbers: FxHashMap<u128, NodeId>,
    /// The touches that each state has had.
    touches: FxHashSet<u128>,
    /// How each node but the first was reached.
    origins: Vec<Move>,
    /// The nodes that wait, for the search by breadth and for that by depth. Each keeps the successors of its own.
    waiting: [VecDeque<Node<'p>>; 2],
    goes_deep: bool,
    /// The moves between states. It stays empty unless endless runs are sought.
    pub graph: Graph,
    /// How many states there were at the last look for cycles.
    looked_at: usize,
    /// The generation of the contention when this search began.
    pub generation: Generation,
    /// How many turns it has taken, and how many it had when it last learnt something.
    pub turns: usize,
    pub last_lesson: usize,
}

struct Replay<'p> {
    record: Record,
    racers: Option<[ThreadId; 2]>,
    /// How many steps come before the mark.
    marked: usize,
    end: State<'p>,
}

fn twins_in(state: &State, portrait: &Portrait, symmetry: &Symmetry) -> Vec<(ThreadId, ThreadId)> {
    let may_be_twin = |&thread: &ThreadId| {
        !state.run.is_joined(thread)
            && symmetry.identity(&state.run, thread) != Identity::Named
            && !state.trail.singles_out(thread, portrait)
    };
    let threads = (2..=state.run.thread_count()).filter(may_be_twin);
    let mut keyed: Vec<(u128, ThreadId)> = threads.map(|thread| (portrait.keys[thread - 1], thread)).collect();
    keyed.sort_unstable();
    let groups = keyed.chunk_by(|a, b| a.0 == b.0);
    let mut twins: Vec<_> = groups.flat_map(|group| group[1..].iter().map(|twin| (twin.1, group[0].1))).collect();
    twins.sort_unstable();
    twins
}

impl fmt::Display for Search<'_> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{} states in {} nodes, after {} turns", self.state_count(), self.origins.len() + 1, self.turns)
    }
}

impl<'p> Search<'p> {
    pub fn new(explorer: &mut Explorer<'p>) -> Search<'p> {
        let mut initial = explorer.start.0.clone();
        initial.run.remember_only(explorer.contention.remembered().into());
        let mut state = initial.clone();
        state.tidy(&mut explorer.portrait, &explorer.symmetry);
        Search {
            numbers: FxHashMap::from_iter([(state.fingerprint(&explorer.portrait), 0)]),
            initial,
            touches: FxHashSet::default(),
            origins: Vec::new(),
            waiting: [VecDeque::from([Node { id: 0, state, is_first: true, twins: Vec::new() }]), VecDeque::new()],
            goes_deep: true,
            graph: Graph::default(),
            looked_at: 0,
            generation: explorer.contention.generation,
            turns: 0,
            last_lesson: 0,
        }
    }

    pub fn is_finished(&self) -> bool {
        self.waiting.iter().all(VecDeque::is_empty)
    }

    /// Whether it is large, and yet most of its states have been expanded.
    pub fn is_converging(&self) -> bool {
        let waiting: usize = self.waiting.iter().map(VecDeque::len).sum();
        self.state_count() > MANY_STATES && waiting * 2 < self.state_count()
    }

    fn next_node(&mut self, may_go_deep: bool) -> Option<Node<'p>> {
        self.goes_deep = may_go_deep && !self.goes_deep;
        let [broad, deep] = &mut self.waiting;
        if self.goes_deep {
            deep.pop_back().or_else(|| broad.pop_back())
        } else {
            broad.pop_front().or_else(|| deep.pop_front())
        }
    }

    pub fn state_count(&self) -> usize {
        self.numbers.len()
    }

    fn moves_to(&self, node: NodeId) -> Vec<Move> {
        let earlier = |node: NodeId| node.checked_sub(1).map(|index| self.origins[index as usize].clone());
        let mut moves: Vec<_> = std::iter::successors(earlier(node), |last| earlier(last.from)).collect();
        moves.reverse();
        moves
    }

    /// Gives the first node of the state, whose portrait this is.
    pub fn add(&mut self, origin: &Move, mut state: State<'p>, portrait: &Portrait, symmetry: &Symmetry) -> NodeId {
        let id = self.origins.len() as NodeId + 1;
        let first = match self.numbers.entry(state.fingerprint(portrait)) {
            Entry::Occupied(known) => *known.get(),
            Entry::Vacant(free) => *free.insert(id),
        };
        let has_news = state.trail.keep_new(portrait, |touch| self.touches.insert(Digest::of((first, touch))));
        if first == id || has_news {
            let twins = if symmetry.is_in_use() { twins_in(&state, portrait, symmetry) } else { Vec::new() };
            self.origins.push(origin.clone());
            self.waiting[usize::from(self.goes_deep)].push_back(Node { id, state, is_first: first == id, twins });
        }
        first
    }
}

impl<'p> Explorer<'p> {
    /// Goes on for about `budget` turns.
    pub(super) fn search(&mut self, search: &mut Search<'p>, budget: usize) -> Result<Option<Found>, Unknown> {
        let end = search.turns + budget;
        while search.turns < end
            && let Some(node) = search.next_node(!self.goal.seeks_shortest)
        {
            if let Some(found) = self.give_long_runs_time()? {
                return Ok(Some(found));
            }
            let (turns, generation) = (self.turns, self.contention.generation);
            let alarm = self.expand(search, &node)?;
            search.turns += self.turns - turns + 1;
            if self.contention.generation != generation {
                search.last_lesson = search.turns;
            }
            if let Some(alarm) = alarm {
                search.waiting = Default::default();
                return self.follow_up(search, node.id, alarm);
            }
        }
        self.endless_run(search)
    }

    /// Gives the run to a violation. If there may be none, the search must start again.
    fn follow_up(&mut self, search: &Search<'p>, node: NodeId, alarm: Alarm) -> Result<Option<Found>, Unknown> {
        let mut moves = search.moves_to(node);
        let is_doubtful = matches!(alarm, Alarm::Doubt);
        if let Alarm::After(last) = alarm {
            moves.push(last);
        }
        if !is_doubtful {
            let Replay { record, racers, end, .. } = self.replay(search, &moves, moves.len())?;
            let schedule = Schedule { choices: record.choices(&mut self.solver)?, racers };
            let is_real = moves.iter().all(|own| own.joins.is_none());
            if let Some(real) =
                if is_real { Some(schedule) } else { renaming::by_handles(self.program, &end.run, schedule) }
            {
                return Ok(Some(Found::Run(real)));
            }
        }
        self.symmetry.give_up(&mut self.contention.generation);
        self.contention.generation += 1;
        Ok(None)
    }

    fn endless_run(&mut self, search: &mut Search<'p>) -> Result<Option<Found>, Unknown> {
        let is_due = search.is_finished() || search.state_count() >= GROWTH_PER_LOOK * search.looked_at;
        let fairness = self.goal.endless_under.filter(|_| is_due && search.generation == self.contention.generation);
        let Some(fairness) = fairness else { return Ok(None) };
        search.looked_at = search.state_count();
        let Some((cycle, is_exact)) = search.graph.fair_cycle(fairness, &self.solver.limit)? else { return Ok(None) };
        // The moves of a cycle may be those of different threads each time round.
        if self.symmetry.is_in_use() {
            self.symmetry.give_up(&mut self.contention.generation);
            return Ok(None);
        }
        let (stem, cycle) = self.lasso(search, &search.moves_to(cycle[0].from), &cycle)?;
        match is_exact {
            true => Ok(Some(Found::Endless { stem, cycle })),
            false => Err(Unknown::Formula("whether a cycle is fair depends on an input".into())),
        }
    }

    /// The choices of the stem and of the cycle. An input may be tested only in the next round, so a cycle with inputs
    /// is solved with one round before it and one after it, which makes the values repeat.
    fn lasso(
        &mut self,
        search: &Search<'p>,
        stem: &[Move],
        cycle: &[Move],
    ) -> Result<(Vec<Choice>, Vec<Choice>), Unknown> {
        let Replay { mut record, marked: mut in_stem, .. } =
            self.replay(search, &[stem, cycle].concat(), stem.len())?;
        let in_cycle = record.len() - in_stem;
        if record.has_input_after(in_stem) {
            Replay { record, marked: in_stem, .. } =
                self.replay(search, &[stem, cycle, cycle, cycle].concat(), stem.len() + cycle.len())?;
        }
        let mut choices = record.choices(&mut self.solver)?;
        choices.truncate(in_stem + in_cycle);
        let cycle = choices.split_off(in_stem);
        Ok((choices, cycle))
    }

    /// Takes the moves again and records them, with a mark after so many.
    fn replay(&mut self, search: &Search<'p>, moves: &[Move], marked: usize) -> Result<Replay<'p>, Unknown> {
        let (mut state, mut record) = (search.initial.clone(), self.start.1.clone());
        let mut racers = None;
        let mut mark = record.len();
        for (index, next) in moves.iter().enumerate() {
            if let Some((other, joined)) =
                next.joins.and_then(|other| Some((other, state.run.pending_join(next.thread as ThreadId)?)))
            {
                state.run.exchange(joined, other.get() as ThreadId);
            }
            let manner = Manner { view: View::Search(search.generation), rng: None, record: Some(&mut record) };
            let taken = self.turn(&state, next.thread as ThreadId, next.script.to_vec(), manner)?.0;
            let outcome = taken.ok_or_else(|| Unknown::Formula("a run could not be taken again".into()))?.outcome;
            if let End::Violation(found) = outcome.end {
                racers = found;
            }
            state = outcome.state;
            if index < marked {
                mark = record.len();
            }
        }
        Ok(Replay { record, racers, marked: mark, end: state })
    }
}
