//! Breadth-first search of all states between turns.

use std::collections::hash_map::Entry;
use std::collections::{BTreeMap, VecDeque};

use propter_model::interpreter::{Choice, Stop, ThreadId, Wait, deadlock_among};
use rustc_hash::FxHashMap;

use super::cycles::{Graph, Move, Readiness, StateId};
use super::inputs::{Record, Script};
use super::turn::{End, State};
use super::{Explorer, Found};
use crate::Unknown;

pub struct Search<'p> {
    /// The initial state. Its copies number their objects alike, and contention goes by those numbers, so a run is
    /// always replayed from this one.
    initial: State<'p>,
    numbers: FxHashMap<u128, StateId>,
    /// How each state but the first was reached.
    origins: Vec<Move>,
    waiting: VecDeque<(StateId, State<'p>)>,
    /// The moves between states. It stays empty unless endless runs are sought.
    graph: Graph,
    /// The generation of the contention when this search began.
    pub generation: usize,
}

/// What one of the ways in which a thread's turn can go says about its readiness.
struct Way {
    /// Whether the thread waits as far as fairness is concerned, for which a false assumption is a wait too.
    waits: bool,
    /// What the thread waits for, if it is blocked and deadlocks are sought.
    blocked: Option<Wait>,
    may_starve: bool,
}

/// What the thread waits for, if it is blocked whichever way its turn goes. Where the ways differ, each leaves a state
/// of its own.
fn common_wait(ways: &[Way]) -> Option<Wait> {
    let waits: Vec<Wait> = ways.iter().map(|way| way.blocked).collect::<Option<_>>()?;
    let first = *waits.first()?;
    Some(Wait { holder: first.holder.filter(|_| waits.iter().all(|wait| wait.holder == first.holder)), ..first })
}

impl<'p> Search<'p> {
    pub fn new(explorer: &Explorer<'p>) -> Search<'p> {
        let initial = explorer.start.clone().map_or_else(|| State::initial(explorer.program), State::of);
        Search {
            numbers: FxHashMap::from_iter([(initial.fingerprint(), 0)]),
            origins: Vec::new(),
            waiting: VecDeque::from([(0, initial.clone())]),
            initial,
            graph: Graph::default(),
            generation: explorer.contention.generation,
        }
    }

    pub fn is_finished(&self) -> bool {
        self.waiting.is_empty()
    }

    pub fn state_count(&self) -> usize {
        self.numbers.len()
    }

    fn moves_to(&self, state: StateId) -> Vec<Move> {
        let earlier = |state: StateId| state.checked_sub(1).map(|index| self.origins[index as usize].clone());
        let mut moves: Vec<_> = std::iter::successors(earlier(state), |last| earlier(last.from)).collect();
        moves.reverse();
        moves
    }

    fn add(&mut self, origin: &Move, state: State<'p>) -> StateId {
        let next = self.numbers.len() as StateId;
        match self.numbers.entry(state.fingerprint()) {
            Entry::Occupied(known) => *known.get(),
            Entry::Vacant(free) => {
                self.origins.push(origin.clone());
                self.waiting.push_back((next, state));
                *free.insert(next)
            }
        }
    }
}

impl<'p> Explorer<'p> {
    /// Goes on for about `budget` turns. A violation ends the search, but is given only if its turns can be taken
    /// again.
    pub(super) fn search(&mut self, search: &mut Search<'p>, budget: usize) -> Result<Option<Found>, Unknown> {
        let end = self.turns + budget;
        while self.turns < end
            && let Some((id, state)) = search.waiting.pop_front()
        {
            if let Some(found) = self.give_long_runs_time()? {
                return Ok(Some(found));
            }
            if let Some(moves) = self.expand(search, id, &state)? {
                search.waiting.clear();
                if search.generation != self.contention.generation {
                    return Ok(None);
                }
                let (record, racers, _) = self.replay(search, &moves, moves.len())?;
                return self.found(&record, racers).map(Some);
            }
        }
        let fairness = self.goal.endless_under.filter(|_| search.generation == self.contention.generation);
        let Some(fairness) = fairness else { return Ok(None) };
        let Some((cycle, is_exact)) = search.graph.fair_cycle(fairness, &self.solver.limit)? else { return Ok(None) };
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
        let (mut record, _, mut in_stem) = self.replay(search, &[stem, cycle].concat(), stem.len())?;
        let in_cycle = record.steps.len() - in_stem;
        if record.steps[in_stem..].iter().any(|step| step.1.open().is_some()) {
            (record, _, in_stem) =
                self.replay(search, &[stem, cycle, cycle, cycle].concat(), stem.len() + cycle.len())?;
        }
        let mut choices = record.choices(&mut self.solver)?;
        choices.truncate(in_stem + in_cycle);
        let cycle = choices.split_off(in_stem);
        Ok((choices, cycle))
    }

    /// Adds the successors of a state. Gives the moves to a violation, if it meets one.
    fn expand(
        &mut self,
        search: &mut Search<'p>,
        id: StateId,
        state: &State<'p>,
    ) -> Result<Option<Vec<Move>>, Unknown> {
        let threads = state.candidates();
        let mut blocked = BTreeMap::new();
        let mut readiness =
            Readiness { is_complete: state.continuing.is_none(), is_exact: true, ..Readiness::default() };
        for &thread in &threads {
            let mut scripts = vec![Script::new()];
            let mut ways = Vec::new();
            while let Some(script) = scripts.pop() {
                let (taken, alternatives) = self.turn(state, thread, script, None, None)?;
                scripts.extend(alternatives);
                let Some((outcome, (script, is_spurious))) = taken else { continue };
                let origin = Move { from: id, thread: thread as u32, script: script.into() };
                if let End::Violation(_) = outcome.end {
                    return Ok(Some([search.moves_to(id), vec![origin]].concat()));
                }
                let is_idle = outcome.end != End::Paused && !outcome.has_moved;
                let stop = match &outcome.end {
                    End::Stopped(stop) if is_idle => Some(stop),
                    _ => None,
                };
                ways.push(Way {
                    waits: matches!(stop, Some(Stop::Blocked | Stop::AssumptionFails))
                        || (self.goal.puts_off_exit && stop == Some(&Stop::Ended)),
                    blocked: outcome.wait.filter(|_| is_idle),
                    may_starve: outcome.may_starve,
                });
                // A thread that is blocked in only some cases leaves a state with only those.
                if !is_idle || !origin.script.is_empty() || state.continuing.is_some() {
                    let next = search.add(&origin, outcome.state);
                    if self.goal.endless_under.is_some() && !is_spurious && (!is_idle || state.continuing.is_some()) {
                        search.graph.add_edge(origin, next);
                    }
                }
            }
            if let Some(wait) = common_wait(&ways) {
                blocked.insert(thread, wait);
            }
            let waiting_count = ways.iter().filter(|way| way.waits).count();
            readiness.is_exact &= waiting_count == 0 || waiting_count == ways.len();
            if waiting_count == 0 {
                readiness.enabled.push((thread as u32, ways.iter().any(|way| way.may_starve)));
            }
        }
        let is_deadlock = deadlock_among(&blocked, readiness.is_complete && blocked.len() == threads.len()).is_some();
        if self.goal.endless_under.is_some() {
            search.graph.add_state(readiness);
        }
        Ok(is_deadlock.then(|| search.moves_to(id)))
    }

    /// Takes the moves again and records them. Also gives the racing threads, and how many steps the first `marked`
    /// moves take.
    fn replay(
        &mut self,
        search: &Search<'p>,
        moves: &[Move],
        marked: usize,
    ) -> Result<(Record, Option<[ThreadId; 2]>, usize), Unknown> {
        let mut state = search.initial.clone();
        let mut record = Record::default();
        let mut racers = None;
        let mut mark = 0;
        for (index, next) in moves.iter().enumerate() {
            let taken = self.turn(&state, next.thread as ThreadId, next.script.to_vec(), None, Some(&mut record))?.0;
            let (outcome, _) = taken.ok_or_else(|| Unknown::Formula("a run could not be taken again".into()))?;
            if let End::Violation(found) = outcome.end {
                racers = found;
            }
            state = outcome.state;
            if index < marked {
                mark = record.steps.len();
            }
        }
        Ok((record, racers, mark))
    }
}
