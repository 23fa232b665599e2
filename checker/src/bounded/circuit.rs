//! Gates and two's complement arithmetic as clauses. Equal gates are built once, and constants fold.

use batsat::{Callbacks, Lit, Solver, SolverInterface, SolverOpts};
use rustc_hash::FxHashMap;

use crate::solver::Limit;

/// A signed number, lowest bit first. Its last bit repeats for ever.
pub type Word = Vec<Lit>;

impl Callbacks for Limit {
    fn stop(&self) -> bool {
        self.is_reached()
    }
}

pub struct Circuit {
    pub solver: Solver<Limit>,
    pub truth: Lit,
    gates: FxHashMap<[Lit; 3], Lit>,
    clause: Vec<Lit>,
}

pub fn bit(word: &[Lit], position: usize) -> Lit {
    word[position.min(word.len() - 1)]
}

impl Circuit {
    pub fn new(limit: Limit) -> Circuit {
        let mut solver = Solver::new(SolverOpts::default(), limit);
        let truth = Lit::new(solver.new_var_default(), true);
        solver.add_clause_reuse(&mut vec![truth]);
        Circuit { solver, truth, gates: FxHashMap::default(), clause: Vec::new() }
    }

    pub fn fresh(&mut self) -> Lit {
        Lit::new(self.solver.new_var_default(), true)
    }

    pub fn constant(&self, value: bool) -> Lit {
        if value { self.truth } else { !self.truth }
    }

    pub fn require(&mut self, one_of: &[Lit]) {
        self.clause.clear();
        self.clause.extend(one_of);
        self.solver.add_clause_reuse(&mut self.clause);
    }

    pub fn all(&mut self, mut parts: Vec<Lit>) -> Lit {
        parts.retain(|&part| part != self.truth);
        parts.sort_unstable();
        parts.dedup();
        match parts[..] {
            _ if parts.contains(&!self.truth) => !self.truth,
            [] => self.truth,
            [only] => only,
            [a, b] => self.and(a, b),
            _ => {
                let output = self.fresh();
                parts.iter().for_each(|&part| self.require(&[!output, part]));
                self.require(&parts.iter().map(|&part| !part).chain([output]).collect::<Vec<_>>());
                output
            }
        }
    }

    pub fn and(&mut self, a: Lit, b: Lit) -> Lit {
        let (a, b) = (a.min(b), a.max(b));
        if a.var() == self.truth.var() || a.var() == b.var() {
            return if a == self.truth || a == b { b } else { !self.truth };
        }
        self.gate([a, b, !self.truth], |output| vec![vec![!output, a], vec![!output, b], vec![output, !a, !b]])
    }

    pub fn xor(&mut self, a: Lit, b: Lit) -> Lit {
        self.ite(a.min(b), !a.max(b), a.max(b))
    }

    pub fn ite(&mut self, condition: Lit, then: Lit, otherwise: Lit) -> Lit {
        let truth = self.truth;
        if condition == truth || then == otherwise {
            then
        } else if !condition.sign() {
            self.ite(!condition, otherwise, then)
        } else if otherwise == !truth || otherwise == condition {
            self.and(condition, then)
        } else if otherwise == truth || otherwise == !condition {
            !self.and(condition, !then)
        } else if then == !truth || then == !condition {
            self.and(!condition, otherwise)
        } else if then == truth || then == condition {
            !self.and(!condition, !otherwise)
        } else if !then.sign() {
            !self.ite(condition, !then, !otherwise)
        } else {
            self.gate([condition, then, otherwise], |output| {
                let cases = [(!condition, then), (condition, otherwise)].into_iter();
                cases.flat_map(|(unless, value)| [vec![unless, !value, output], vec![unless, value, !output]]).collect()
            })
        }
    }

    fn gate(&mut self, inputs: [Lit; 3], clauses: impl FnOnce(Lit) -> Vec<Vec<Lit>>) -> Lit {
        if let Some(&known) = self.gates.get(&inputs) {
            return known;
        }
        let output = self.fresh();
        clauses(output).iter().for_each(|clause| self.require(clause));
        *self.gates.entry(inputs).or_insert(output)
    }

    pub fn number(&self, value: i128) -> Word {
        let width = 129 - if value < 0 { value.leading_ones() } else { value.leading_zeros() };
        (0..width).map(|position| self.constant(value >> position & 1 == 1)).collect()
    }

    /// The lowest `width` bits of `a + b`, or of `a - b`.
    pub fn add(&mut self, a: &[Lit], b: &[Lit], subtracts: bool, width: usize) -> Word {
        let mut carry = self.constant(subtracts);
        let sum = |position: usize| {
            let (x, y) = (bit(a, position), if subtracts { !bit(b, position) } else { bit(b, position) });
            let differ = self.xor(x, y);
            let sum = self.xor(differ, carry);
            carry = if position + 1 < width { self.ite(differ, carry, x) } else { carry };
            sum
        };
        (0..width).map(sum).collect()
    }

    /// The lowest `width` bits of the product.
    pub fn multiply(&mut self, a: &[Lit], b: &[Lit], width: usize) -> Word {
        let mut product = self.number(0);
        for (shift, &factor) in b.iter().enumerate().take(width) {
            if factor != !self.truth {
                let mut row = vec![!self.truth; shift];
                row.extend((0..width - shift).map(|position| self.and(bit(a, position), factor)));
                product = self.add(&product, &row, shift + 1 == b.len(), width);
            }
        }
        product
    }

    pub fn equal(&mut self, a: &[Lit], b: &[Lit]) -> Lit {
        let same = (0..a.len().max(b.len())).map(|position| !self.xor(bit(a, position), bit(b, position))).collect();
        self.all(same)
    }

    pub fn at_most(&mut self, a: &[Lit], b: &[Lit]) -> Lit {
        let width = a.len().max(b.len());
        (0..width).fold(self.truth, |below, position| {
            let (x, y) = (bit(a, position), bit(b, position));
            let (x, y) = if position + 1 == width { (y, x) } else { (x, y) };
            if y.var() == self.truth.var() {
                return if y == self.truth { !self.and(x, !below) } else { self.and(!x, below) };
            }
            let differ = self.xor(x, y);
            self.ite(differ, !x, below)
        })
    }
}
