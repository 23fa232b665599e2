//! Symbolic inputs. An input stays open until the program's own comparisons split its values. A run's path condition is
//! what it has assumed of its inputs.

use fastrand::Rng;
use propter_model::interpreter::{Choice, Datum, Interpreter, Oracle, Source, ThreadId, UNINITIALISED};
use propter_model::interval::Interval;
use propter_model::term::{Kind, Role, Term, Var};
use rustc_hash::FxHashMap;

use crate::Unknown;
use crate::solver::Solver;

/// An address with more values than this is not followed to all of them.
const MOST_VALUES: usize = 260;

/// How a turn goes at each place where it could go several ways.
pub type Script = Vec<i128>;

/// The path condition: sorted conditions on open inputs, which can all hold together.
#[derive(Clone, Default, Hash)]
pub struct Path(Vec<Term>);

impl Path {
    /// Takes out the conditions that bear on these inputs, directly or through others.
    fn extract(&mut self, mut inputs: Vec<Var>) -> Vec<Term> {
        let mut related = Vec::new();
        let mut signature = inputs.iter().fold(0, |all, input| all | input.signature());
        loop {
            let bears = |part: &mut Term| {
                part.signature() & signature != 0 && part.vars().iter().any(|input| inputs.binary_search(input).is_ok())
            };
            let found: Vec<Term> = self.0.extract_if(.., bears).collect();
            if found.is_empty() {
                return related;
            }
            inputs.extend(found.iter().flat_map(|part| part.vars()));
            inputs.sort_unstable();
            signature = found.iter().fold(signature, |all, part| all | part.signature());
            related.extend(found);
        }
    }

    fn add(&mut self, conditions: Term) {
        self.0.extend(conditions.conjuncts());
        self.0.sort_unstable();
    }

    /// Gives the inputs that have one value left that value, and forgets those that the state no longer depends on.
    pub fn settle(&mut self, state: &mut Interpreter) {
        let pinned = |part: &Term| match *part.kind() {
            Kind::Within(term, bounds) => term.as_var().zip(bounds.meet(term.range()).as_point()),
            _ => None,
        };
        while let Some((input, value)) = self.0.iter().find_map(pinned) {
            state.close_input(input, value);
            let related = Term::all(self.extract(vec![input]));
            self.add(related.substitute(|var| (var == input).then(|| value.into())));
        }
        if !self.0.is_empty() {
            self.0 = self.extract(state.open_inputs());
            self.0.sort_unstable();
        }
    }
}

/// A run as it is taken, from which to make a schedule. The search uses the names of inputs again, so the record gives
/// each input a name of its own.
#[derive(Clone, Default)]
pub struct Record {
    pub steps: Vec<(ThreadId, Datum)>,
    conditions: Vec<Term>,
    names: FxHashMap<Var, Var>,
    input_count: usize,
    chosen: Option<Datum>,
}

impl Record {
    pub fn add_step(&mut self, thread: ThreadId) {
        self.steps.push((thread, self.chosen.take().unwrap_or(Datum::ZERO)));
    }

    pub fn choices(&self, solver: &mut Solver) -> Result<Vec<Choice>, Unknown> {
        let lost = || Unknown::Formula("the inputs of a run could not be found again".into());
        let mut path = Path(self.conditions.clone());
        let mut values = propter_model::term::Values::default();
        while let Some(first) = path.0.first() {
            let part = Term::all(path.extract(first.vars()));
            values.extend(solver.satisfy(part)?.ok_or_else(lost)?.iter().map(|(&var, value)| (var, value.clone())));
        }
        let choice =
            |&(thread, value): &(ThreadId, Datum)| Some(Choice { thread, value: value.term().evaluate(&values)? });
        self.steps.iter().map(choice).collect::<Option<_>>().ok_or_else(lost)
    }
}

/// Answers the interpreter's questions about inputs during one turn.
pub struct Inputs<'a> {
    pub solver: &'a mut Solver,
    pub path: Path,
    /// The indices of the inputs that the state or the path depends on, sorted.
    taken: Vec<usize>,
    /// The way to take at each fork. Once the turn has used it up, new decisions are appended.
    pub script: Script,
    position: usize,
    /// The scripts of the ways not taken. A random run has no use for them.
    pub alternatives: Vec<Script>,
    pub rng: Option<&'a mut Rng>,
    pub record: Option<&'a mut Record>,
    pub is_spurious: bool,
    /// Why some ways may have been missed.
    pub incompleteness: Option<Unknown>,
    /// Whether the way that was taken may be impossible.
    pub is_void: bool,
}

impl<'a> Inputs<'a> {
    pub fn new(solver: &'a mut Solver, state: &Interpreter, path: Path, script: Script) -> Inputs<'a> {
        let open = state.open_inputs().into_iter().chain(path.0.iter().flat_map(|part| part.vars()));
        let mut taken: Vec<usize> = open.map(Var::index).collect();
        taken.sort_unstable();
        taken.dedup();
        Inputs {
            solver,
            path,
            taken,
            script,
            position: 0,
            alternatives: Vec::new(),
            rng: None,
            record: None,
            is_spurious: false,
            incompleteness: None,
            is_void: false,
        }
    }

    pub fn has_forked(&self) -> bool {
        self.position > 0
    }

    fn follow(&mut self, otherwise: impl FnOnce(&mut Self) -> Option<i128>) -> Option<i128> {
        if self.position == self.script.len() {
            let next = otherwise(self)?;
            self.script.push(next);
        }
        self.position += 1;
        Some(self.script[self.position - 1])
    }

    fn fork(&mut self, one_in: u32) -> bool {
        let first = |this: &mut Self| {
            let Some(rng) = &mut this.rng else {
                this.alternatives.push([&this.script[..], &[1]].concat());
                return Some(0);
            };
            Some((rng.u32(..one_in) == 0).into())
        };
        self.follow(first) == Some(1)
    }

    fn is_possible(&mut self, condition: Term) -> bool {
        self.solver.is_satisfiable(condition).unwrap_or_else(|unknown| {
            self.incompleteness = Some(unknown);
            false
        })
    }
}

impl Oracle for Inputs<'_> {
    fn choose(&mut self, source: Source, range: Interval) -> Option<Datum> {
        let known = match source {
            Source::Spurious => Some(self.fork(8).into()),
            _ => range.as_point(),
        };
        self.is_spurious |= source == Source::Spurious && known == Some(1);
        let value = known.map(Datum::Known).unwrap_or_else(|| {
            let index = self.taken.iter().enumerate().take_while(|(at, index)| at == *index).count();
            self.taken.insert(index, index);
            let role = if source == Source::Uninitialised { UNINITIALISED } else { Role::Input(0) };
            Datum::Open(Var::input(index, range).with_role(role).term())
        });
        if let Some(record) = &mut self.record {
            record.input_count += 1;
            let own = Var::input(record.input_count, range);
            if let Some(input) = value.open().and_then(Term::as_var) {
                record.names.insert(input, own);
            }
            record.chosen = Some(known.map_or(Datum::Open(own.term()), Datum::Known));
        }
        Some(value)
    }

    fn decide(&mut self, condition: Term) -> bool {
        let known = Term::all(self.path.extract(condition.vars()));
        let holds = match (self.is_possible(known & condition), self.is_possible(known & !condition)) {
            (true, true) => self.fork(2),
            (can_hold, can_fail) if self.incompleteness.is_none() => {
                debug_assert!(can_hold || can_fail, "a path can hold");
                self.path.add(known);
                return can_hold;
            }
            (can_hold, can_fail) => {
                self.is_void |= !can_hold && !can_fail;
                can_hold
            }
        };
        let assumed = if holds { condition } else { !condition };
        self.path.add(if self.is_void { known } else { known & assumed });
        if let Some(record) = self.record.as_mut().filter(|_| !self.is_void) {
            record.conditions.push(assumed.substitute(|input| record.names.get(&input).map(|own| own.term())));
        }
        holds
    }

    fn fix(&mut self, term: Term) -> Option<i128> {
        for _ in 0..MOST_VALUES {
            let value = self.follow(|this| {
                let known = Term::all(this.path.clone().extract(term.vars()));
                term.evaluate(&*this.solver.satisfy(known).ok()??)
            })?;
            // The first way of a fork is the one where the condition fails, and that should be the short one.
            let differs = !term.equals(value);
            if differs.is_false() || !self.decide(differs) || self.is_void {
                return Some(value);
            }
        }
        None
    }
}
