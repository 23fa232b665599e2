//! The terms whose bounds are worth knowing: what the program compares, and the differences of variables that flow
//! into each other.

mod flows;
mod sums;
mod terms;

use std::collections::{BTreeMap, BTreeSet};

use petgraph::unionfind::UnionFind;
use propter_model::interval::{Interval, NO_HIGH, NO_LOW};
use propter_model::term::{Term, Var};
use propter_net::{Kind, Net, PlaceId};

pub use sums::{add_sums, modulus_of_totals, needs_sums, overshoots};
pub use terms::{comparisons, is_linear, unwrapped};
use terms::{difference, normalised};

/// How often a thread may come to a barrier in one round of its loop.
const MOST_PHASES: i128 = 3;

/// A term, and the values at which its bounds may come to rest.
#[derive(Clone)]
pub struct Form {
    pub term: Term,
    thresholds: Vec<i128>,
}

/// An array whose size is not a constant.
struct Extent {
    /// Its size against the count.
    term: Term,
    size: Var,
    /// What may be the number of its elements.
    count: Var,
    indices: Vec<Var>,
}

pub struct Forms<'n> {
    net: &'n Net,
    of_tokens: BTreeSet<Var>,
    /// Over the first variable of each identity.
    compared: BTreeMap<Term, BTreeSet<i128>>,
    /// For each identity, the constants that it is set to.
    assigned: BTreeMap<usize, BTreeSet<i128>>,
    /// For each identity, the constants above one by which a thread raises it.
    strides: BTreeMap<usize, BTreeSet<i128>>,
    /// The variables from which some value differs by a constant above one, each with that.
    leaps: BTreeSet<(Var, i128)>,
    /// See [`crate::attempts::Attempt::is_fine`].
    pub is_fine: bool,
    /// The identities of threads' counters, each with a shared one that a thread waits on in each of their rounds.
    rounds: BTreeSet<(usize, Var)>,
    /// Joins the identities that are copied to or compared with each other.
    kin: UnionFind<usize>,
    /// The values that are not linear and that a variable of some identity is given, over identities.
    computed: BTreeSet<(usize, Term)>,
}

impl Form {
    /// The least bounds on thresholds that include both.
    pub fn widened(&self, bounds: Interval, value: i128) -> Interval {
        let below = || self.thresholds.iter().rev().copied().find(|&own| own <= value).unwrap_or(NO_LOW);
        let above = || self.thresholds.iter().copied().find(|&own| own >= value).unwrap_or(NO_HIGH);
        Interval::new(
            if value < bounds.low { below() } else { bounds.low },
            if value > bounds.high { above() } else { bounds.high },
        )
    }
}

impl<'n> Forms<'n> {
    pub fn is_shared(&self, term: Term) -> bool {
        term.vars().iter().all(|var| !var.is_input() && !self.of_tokens.contains(var))
    }

    fn by_identity(&self, term: Term) -> Term {
        term.substitute(|var| (!var.is_input()).then(|| self.net.variables[self.net.variable(var).identity].var.term()))
    }

    pub fn are_kin(&self, a: Var, b: Var) -> bool {
        self.kin.equiv(self.net.variable(a).identity, self.net.variable(b).identity)
    }

    fn form(&self, term: Term) -> Option<Form> {
        let term = normalised(term, 0)?.0;
        let mut thresholds = BTreeSet::from([-1, 0, 1]);
        if self.rounds.iter().any(|own| term.mentions(own.1)) && term.as_var().is_none() {
            thresholds.extend(-MOST_PHASES..=MOST_PHASES);
        }
        let key = self.by_identity(term);
        for (other, values) in &self.compared {
            if *other == key || other.as_var().zip(term.as_var()).is_some_and(|(a, b)| self.are_kin(a, b)) {
                thresholds.extend(values);
            } else if *other == -key {
                thresholds.extend(values.iter().map(|value| -value));
            } else if difference(*other).zip(difference(term)).is_some_and(|(a, b)| self.are_kin(a, b)) {
                thresholds.extend(values.iter().flat_map(|&value| [value, -value]));
            }
        }
        let is_kin = |identity: usize| {
            term.as_var().is_some_and(|var| self.kin.equiv(identity, self.net.variable(var).identity))
        };
        thresholds.extend(self.assigned.iter().filter(|own| is_kin(*own.0)).flat_map(|own| own.1));
        Some(Form { term, thresholds: thresholds.into_iter().collect() })
    }

    fn forms(&self, terms: impl IntoIterator<Item = Term>) -> Vec<Form> {
        let forms: BTreeMap<Term, Form> =
            terms.into_iter().filter_map(|term| self.form(term)).map(|own| (own.term, own)).collect();
        forms.into_values().collect()
    }

    fn shared_variables(&self) -> impl Iterator<Item = Var> + '_ {
        let variables = self.net.variables.iter().filter(|own| !matches!(own.kind, Kind::Count | Kind::Sum));
        variables.map(|own| own.var).filter(|var| !self.of_tokens.contains(var))
    }

    /// The compared terms that can be said with these variables of a token and the shared ones.
    pub fn compared_with(&self, own: &[Var]) -> Vec<Term> {
        self.said_with(own, self.compared.keys().copied())
    }

    /// Those of the terms over identities that can be said with these variables of a token and the shared ones.
    fn said_with(&self, own: &[Var], terms: impl Iterator<Item = Term>) -> Vec<Term> {
        let candidates: Vec<Var> = own.iter().copied().chain(self.shared_variables()).collect();
        let counterpart = |var: Var| {
            candidates.iter().find(|&&other| self.net.variable(other).identity == var.index()).map(|other| other.term())
        };
        let sayable = terms.filter(|term| term.vars().into_iter().all(|var| counterpart(var).is_some()));
        sayable.map(|term| term.substitute(counterpart)).collect()
    }

    /// The values that the program compares a term with.
    pub fn limits_of(&self, term: Term) -> Vec<i128> {
        self.compared.get(&self.by_identity(term)).into_iter().flatten().copied().collect()
    }

    /// Those whose bounds may depend on a flag or on where some thread is.
    fn conditions(&self) -> Vec<Term> {
        let is_common = |term: &Term| {
            term.vars()
                .iter()
                .all(|&var| !self.net.variable(var).is_first_threads && self.net.variable(var).kind != Kind::Shape)
        };
        let compared = self.compared_with(&[]).into_iter().filter(|&term| is_linear(term));
        // What tokens are compared with may be compared with no constant.
        let is_clock = |var: &Var| {
            self.net.variable(*var).kind == Kind::Data && self.of_tokens.iter().any(|&own| self.are_kin(own, *var))
        };
        let compared = compared
            .chain(self.shared_variables().filter(is_clock).chain(self.rounds.iter().map(|own| own.1)).map(Var::term));
        let kinds = self.net.queues.iter().filter(|queue| queue.places.len() > 1).flat_map(|queue| &queue.places);
        let lengths =
            self.net.queues.iter().map(|queue| queue.length).chain(kinds.map(|&place| self.net.places[place].count));
        compared.chain(lengths.map(Var::term)).filter(is_common).collect()
    }

    /// What is left of the variable by each constant that it, or one that flows into it, moves by.
    fn remainders(&self, var: Var) -> impl Iterator<Item = Term> + '_ {
        let leaps = self.leaps.iter().filter(move |own| self.is_fine && self.are_kin(own.0, var));
        leaps.map(move |own| var.term().wrap(Interval::new(0, own.1 - 1)))
    }

    fn relative_sums(&self) -> impl Iterator<Item = Term> + '_ {
        self.net.sums.iter().filter(|sum| sum.measure.as_var().is_none()).map(|sum| sum.var.term())
    }

    pub fn everywhere(&self) -> Vec<Form> {
        let variables: Vec<Var> = self.shared_variables().collect();
        let is_data = |var: Var| self.net.variable(var).kind != Kind::Hidden;
        let pairs = variables.iter().flat_map(|&a| variables.iter().map(move |&b| (a, b)));
        let differences =
            pairs.filter(|&(a, b)| a < b && is_data(a) && is_data(b) && self.are_kin(a, b)).map(|(a, b)| a.term() - b);
        // An index that a thread has read earlier may still be what the shared variable is.
        let mut indices = Vec::new();
        let with_token = |term: Term| match term
            .vars()
            .into_iter()
            .filter(|var| self.of_tokens.contains(var))
            .collect::<Vec<_>>()[..]
        {
            [own] => Some((term, own)),
            _ => None,
        };
        let spelled_out = self.compared.keys().filter_map(|&term| with_token(term)).flat_map(|(term, own)| {
            let values = self.computed.iter().filter(move |entry| entry.0 == own.index());
            values.map(move |entry| term.substitute(|var| (var == own).then_some(entry.1))).chain([term])
        });
        for (term, own) in spelled_out.filter(|&term| !is_linear(term)).filter_map(with_token) {
            let is_common = |other: &Var| {
                self.net.variable(*other).kind == Kind::Data && !self.net.variable(*other).is_first_threads
            };
            indices.extend(
                self.kin_of(own, &[])
                    .filter(is_common)
                    .map(|other| term.substitute(|var| (var == own).then(|| other.term()))),
            );
        }
        self.forms(
            variables
                .iter()
                .map(|var| var.term())
                .chain(self.compared_with(&[]))
                .chain(differences)
                .chain(indices)
                .chain(variables.iter().flat_map(|&var| self.remainders(var)))
                .chain(self.net.hints.iter().copied())
                .chain(self.extents().into_iter().map(|own| own.term)),
        )
    }

    /// Where an index is compared with a count and, scaled, with an array's size: the count against that size.
    fn extents(&self) -> Vec<Extent> {
        let pairs = self
            .compared_with(&[])
            .into_iter()
            .filter_map(|term| Some((term, <[Var; 2]>::try_from(term.vars()).ok()?)));
        let both_ways = pairs.flat_map(|(term, [a, b])| [(term, a, b), (term, b, a)]);
        let (plain, scaled): (Vec<_>, Vec<_>) = both_ways.partition(|own| difference(own.0).is_some());
        let mut extents = Vec::new();
        for &(term, index, size) in &scaled {
            for &(_, _, count) in plain.iter().filter(|own| own.1 == index && own.2 != size) {
                let indices = scaled.iter().filter(|own| own.2 == size).map(|own| own.1).collect();
                extents.push(Extent {
                    term: term.substitute(|var| (var == index).then(|| count.term())),
                    size,
                    count,
                    indices,
                });
            }
        }
        extents
    }

    /// The cases of a count of elements that comes from outside. An index starts at zero, so it is below the count only
    /// if that is positive. With none, nothing may be stored, and a negative count asks for a huge array.
    pub fn by_sign_of_counts(&self) -> Vec<(Term, Vec<Form>)> {
        let is_lasting = |var: &Var| !self.net.variable(*var).is_first_threads;
        let compared = self.compared_with(&[]);
        let mut by_count = BTreeMap::<Var, Vec<Term>>::new();
        for Extent { size, count, indices, .. } in self.extents() {
            let is_about_array = |term: &&Term| {
                is_linear(**term) && term.vars().iter().all(is_lasting) && (term.mentions(count) || term.mentions(size))
            };
            for index in indices.into_iter().filter(is_lasting) {
                let terms = compared.iter().filter(is_about_array).copied();
                by_count.entry(count).or_default().extend(terms.chain([index.term() - count, size.term()]));
            }
        }
        let signs = |count: Term| [!count.less_than(1), count.equals(0), count.less_than(0)];
        let cases = by_count.iter().flat_map(|(count, terms)| signs(count.term()).map(|sign| (sign, terms)));
        cases.filter(|own| !own.0.is_false()).map(|(sign, terms)| (sign, self.forms(terms.iter().copied()))).collect()
    }

    /// The signs of the limits that shared counters run to. One that starts at zero does not reach a negative limit.
    pub fn signs_of_limits(&self) -> Vec<Term> {
        let is_fixed = |var: &Var| {
            let mut steps = self.net.transitions.iter().filter(|own| own.action.stage.is_none());
            !self.net.variable(*var).is_first_threads && steps.all(|own| own.after(var.term()) == var.term())
        };
        let compared = self.compared_with(&[]).into_iter().filter(|&term| self.is_fine && difference(term).is_some());
        let limits: BTreeSet<Var> = compared.flat_map(Term::vars).filter(is_fixed).collect();
        let signs = limits.into_iter().map(|limit| limit.term().less_than(0)).filter(|sign| !sign.is_false());
        signs.flat_map(|sign| [sign, !sign]).collect()
    }

    pub fn under_premise(&self) -> Vec<Form> {
        self.forms(self.conditions().into_iter().chain(self.relative_sums()))
    }

    /// The other variables, of a token with these or shared, that flow into or from this one.
    fn kin_of<'a>(&'a self, var: Var, own: &'a [Var]) -> impl Iterator<Item = Var> + 'a {
        own.iter()
            .copied()
            .chain(self.shared_variables())
            .filter(move |&other| other != var && self.are_kin(var, other))
    }

    /// What the variable, or one that flows into it, may have been computed as. Where that was from one variable which is
    /// gone, another with its value stands in.
    fn computations(&self, var: Var, own: &[Var]) -> Vec<Term> {
        let identity = self.net.variable(var).identity;
        let mut values = Vec::new();
        for &(target, value) in self.computed.iter().filter(|entry| self.kin.equiv(entry.0, identity)) {
            let is_dealt = value.vars().iter().all(|&source| self.net.variable(source).is_first_threads);
            if is_dealt || (target == identity && !value.mentions(self.net.variables[target].var)) {
                values.extend(self.said_with(own, [value].into_iter()));
            }
            if let [source] = value.vars()[..]
                && !is_dealt
                && !self.are_kin(source, var)
            {
                values.extend(self.kin_of(source, own).map(|other| value.substitute(|_| Some(other.term()))));
            }
        }
        values
    }

    pub fn at_place(&self, place: PlaceId) -> Vec<Form> {
        let own = &self.net.places[place].copies[0];
        let mut terms: Vec<Term> = self.compared_with(own).into_iter().filter(|&term| !self.is_shared(term)).collect();
        for &var in own {
            terms.extend(self.remainders(var).chain([var.term()]));
            let others = own.iter().copied().chain(self.shared_variables());
            terms.extend(others.filter(|&other| self.are_kin(var, other)).map(|other| var.term() - other));
            terms.extend(self.computations(var, own).into_iter().map(|value| var.term() - value));
            for &stride in self.strides.get(&self.net.variable(var).identity).into_iter().flatten() {
                let residue = var.term().wrap(Interval::new(0, stride - 1));
                terms.extend(
                    self.kin_of(var, own)
                        .map(|other| residue - other)
                        .chain([residue].into_iter().filter(|_| stride > 1)),
                );
            }
            let clocks = self.rounds.iter().filter(|own| own.0 == self.net.variable(var).identity).map(|own| own.1);
            let readings = clocks.flat_map(|clock| {
                own.iter().copied().filter(move |&other| other != var && self.are_kin(clock, other)).chain([clock])
            });
            terms.extend(
                readings.flat_map(|reading| (1..=MOST_PHASES).map(move |phases| var.term().scaled(phases) - reading)),
            );
        }
        terms.extend(self.conditions());
        self.forms(terms)
    }
}
