//! The theory that the order of events has no cycle, checked as the SAT solver goes.
//!
//! It keeps the transitive closure, and tells the solver of each order literal that follows (after He, Sun and Fan,
//! "Satisfiability modulo ordering consistency theory for multi-threaded program verification").

use std::collections::VecDeque;

use batsat::{Lit, Theory, TheoryArg, lbool};
use propter_model::trace::EventId;
use rustc_hash::FxHashMap;

/// A bit for each pair of events, row after row.
///
/// It is no `FixedBitSet`, because the closure is updated and undone word by word, and because the scan of a column for
/// each new edge was measured to take about 40% longer with `FixedBitSet::contains`.
struct Matrix {
    words: Vec<u64>,
    width: usize,
}

impl Matrix {
    fn new(count: usize) -> Matrix {
        Matrix { words: vec![0; count * count.div_ceil(64)], width: count.div_ceil(64) }
    }

    fn has(&self, row: EventId, column: EventId) -> bool {
        self.words[row * self.width + column / 64] >> (column % 64) & 1 == 1
    }

    fn set(&mut self, row: EventId, column: EventId) {
        self.words[row * self.width + column / 64] |= 1 << (column % 64);
    }
}

/// Where an edge leads, and unless it is fixed, its literal and how many were added before it.
type Edge = (EventId, Option<(Lit, usize)>);

pub struct Order {
    closure: Matrix,
    has_literal: Matrix,
    literals: FxHashMap<(EventId, EventId), Lit>,
    /// For the index of each order literal, the events that it puts in order.
    pairs: Vec<Option<(EventId, EventId)>>,
    edges: Vec<Vec<Edge>>,
    /// The sources of the edges that literals have added.
    added: Vec<EventId>,
    /// The words of the closure that have changed, each with its old value, so that backtracking can restore them.
    changes: Vec<(usize, u64)>,
    /// For the index of each literal that the theory has implied, how many edges had been added by then.
    implied_after: Vec<usize>,
    literals_seen: usize,
    /// For each decision level, how many literals had been seen, edges added and words changed when it began.
    levels: Vec<[usize; 3]>,
    explanation: Vec<Lit>,
}

impl Order {
    /// The order of `count` events with these fixed edges, each of which must lead to an event with a larger number.
    pub fn new(count: usize, fixed: impl Iterator<Item = (EventId, EventId)>) -> Order {
        let mut closure = Matrix::new(count);
        let mut edges = vec![Vec::new(); count];
        for (from, to) in fixed {
            debug_assert!(from < to, "a fixed edge leads to a later event");
            edges[from].push((to, None));
        }
        for from in (0..count).rev() {
            for &(to, _) in &edges[from] {
                closure.set(from, to);
                (0..closure.width).for_each(|word| {
                    closure.words[from * closure.width + word] |= closure.words[to * closure.width + word]
                });
            }
        }
        Order {
            closure,
            has_literal: Matrix::new(count),
            literals: FxHashMap::default(),
            pairs: Vec::new(),
            edges,
            added: Vec::new(),
            changes: Vec::new(),
            implied_after: Vec::new(),
            literals_seen: 0,
            levels: Vec::new(),
            explanation: Vec::new(),
        }
    }

    pub fn is_before(&self, a: EventId, b: EventId) -> bool {
        self.closure.has(a, b)
    }

    /// The literal for `a` before `b`, whose negation is `b` before `a`. All are made before the search.
    pub fn literal(&mut self, a: EventId, b: EventId, fresh: impl FnOnce() -> Lit) -> Lit {
        if !self.has_literal.has(a, b) {
            let literal = fresh();
            self.pairs.resize(literal.idx().max((!literal).idx()) as usize + 1, None);
            self.implied_after.resize(self.pairs.len(), 0);
            for (from, to, literal) in [(a, b, literal), (b, a, !literal)] {
                self.has_literal.set(from, to);
                self.literals.insert((from, to), literal);
                self.pairs[literal.idx() as usize] = Some((from, to));
            }
        }
        self.literals[&(a, b)]
    }

    fn add(&mut self, (from, to): (EventId, EventId), literal: Lit, solver: &mut TheoryArg) {
        debug_assert!(from != to && !self.closure.has(to, from), "the order of events stays acyclic");
        self.edges[from].push((to, Some((literal, self.added.len()))));
        self.added.push(from);
        let width = self.closure.width;
        for row in 0..self.edges.len() {
            if !(row == from || self.closure.has(row, from)) || self.closure.has(row, to) {
                continue;
            }
            for word in 0..width {
                let at = row * width + word;
                let own = u64::from(word == to / 64) << (to % 64);
                let new = (self.closure.words[to * width + word] | own) & !self.closure.words[at];
                if new != 0 {
                    self.changes.push((at, self.closure.words[at]));
                    self.closure.words[at] |= new;
                }
                let mut asked = new & self.has_literal.words[at];
                while asked != 0 {
                    let implied = self.literals[&(row, 64 * word + asked.trailing_zeros() as usize)];
                    // If the literal is false already, `partial_check` will come to it and find the cycle.
                    if solver.value(implied.var()) == lbool::UNDEF {
                        self.implied_after[implied.idx() as usize] = self.added.len();
                        solver.propagate(implied);
                    }
                    asked &= asked - 1;
                }
            }
        }
    }

    /// Sets the explanation to the literals of a path with few of them, among the first `age` edges that were added.
    fn explain(&mut self, from: EventId, to: EventId, age: usize) {
        let mut reached = FxHashMap::<EventId, (EventId, Option<Lit>)>::default();
        let mut waiting = VecDeque::from([(from, from, None)]);
        while !reached.contains_key(&to) {
            let (event, earlier, literal) = waiting.pop_front().expect("the closure has the pair");
            if reached.contains_key(&event) {
                continue;
            }
            reached.insert(event, (earlier, literal));
            for &(next, label) in self.edges[event].iter().filter(|edge| edge.0 == to || self.closure.has(edge.0, to)) {
                match label {
                    None => waiting.push_front((next, event, None)),
                    Some((literal, number)) if number < age => waiting.push_back((next, event, Some(literal))),
                    Some(_) => {}
                }
            }
        }
        let path = std::iter::successors(Some(to), |&event| (event != from).then(|| reached[&event].0));
        self.explanation = path.filter_map(|event| reached[&event].1).collect();
    }
}

impl Theory for Order {
    fn partial_check(&mut self, solver: &mut TheoryArg) {
        while let Some(&literal) = solver.model().get(self.literals_seen) {
            self.literals_seen += 1;
            let Some(&Some((from, to))) = self.pairs.get(literal.idx() as usize) else { continue };
            if self.closure.has(to, from) {
                self.explain(to, from, usize::MAX);
                let clause: Vec<Lit> = self.explanation.iter().chain([&literal]).map(|&literal| !literal).collect();
                return solver.raise_conflict(&clause, false);
            }
            if !self.closure.has(from, to) {
                self.add((from, to), literal, solver);
            }
        }
    }

    fn final_check(&mut self, solver: &mut TheoryArg) {
        self.partial_check(solver);
    }

    fn create_level(&mut self) {
        self.levels.push([self.literals_seen, self.added.len(), self.changes.len()]);
    }

    fn pop_levels(&mut self, count: usize) {
        let Some([seen, added, changes]) = self.levels.drain(self.levels.len() - count..).next() else { return };
        self.literals_seen = seen;
        for from in self.added.drain(added..) {
            self.edges[from].pop();
        }
        self.changes.drain(changes..).rev().for_each(|(at, word)| self.closure.words[at] = word);
    }

    fn n_levels(&self) -> usize {
        self.levels.len()
    }

    fn explain_propagation(&mut self, literal: Lit) -> &[Lit] {
        let (from, to) = self.pairs[literal.idx() as usize].expect("only order literals follow");
        self.explain(from, to, self.implied_after[literal.idx() as usize]);
        &self.explanation
    }
}
