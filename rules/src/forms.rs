//! The terms whose bounds are worth knowing: what the program compares, and the differences of variables that flow
//! into each other.

use std::collections::{BTreeMap, BTreeSet};

use petgraph::unionfind::UnionFind;
use propter_model::interval::{Interval, NO_HIGH, NO_LOW};
use propter_model::term::{Kind as Node, Term, Var};
use propter_net::{Action, Kind, Net, PlaceId, Transition};

/// Wrapping into fewer values than this is what the program means, as in `i % 8`.
const SMALLEST_WORD: i128 = 1 << 32;
/// Larger constants come from the limits of types.
const LARGEST_THRESHOLD: i128 = 1 << 48;

/// How often a thread may come to a barrier in one round of its loop.
const MOST_PHASES: i128 = 3;

/// A term, and the values at which its bounds may come to rest.
#[derive(Clone)]
pub struct Form {
    pub term: Term,
    thresholds: Vec<i128>,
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
    /// The identities of threads' counters, each with a shared one that a thread waits on in each of their rounds.
    rounds: BTreeSet<(usize, Var)>,
    /// Joins the identities that are copied to or compared with each other.
    kin: UnionFind<usize>,
    /// The values that are not linear and that a variable of some identity is given, over identities.
    computed: BTreeSet<(usize, Term)>,
}

/// The term as it is while no word wraps around.
pub fn unwrapped(term: Term) -> Term {
    match *term.kind() {
        Node::Wrap(inner, range) if range.count() >= SMALLEST_WORD => unwrapped(inner),
        _ => term.map_children(unwrapped),
    }
}

/// The comparisons of a condition that are not inside others.
pub fn comparisons(condition: Term) -> Vec<(Term, Interval)> {
    match condition.kind() {
        Node::Within(term, bounds) => vec![(*term, *bounds)],
        Node::Not(inner) => comparisons(*inner),
        Node::And(parts) => parts.iter().copied().flat_map(comparisons).collect(),
        _ => Vec::new(),
    }
}

/// The term without its constant and with a positive first factor, as comparisons have it, and the value of that where
/// the term is `value`.
pub fn normalised(term: Term, value: i128) -> Option<(Term, i128)> {
    let (parts, constant) = term.linear();
    let divisor =
        parts.iter().fold(0, |divisor, part| propter_model::interval::gcd(divisor, part.0)) * parts.first()?.0.signum();
    let parts: Vec<_> = parts.iter().map(|&(factor, part)| (factor / divisor, part)).collect();
    Some((Term::sum(&parts, 0), (value - constant) / divisor))
}

pub fn is_linear(term: Term) -> bool {
    term.linear().0.iter().all(|part| part.1.as_var().is_some())
}

/// One of the two variables, if the term is their difference.
fn difference(term: Term) -> Option<Var> {
    if let [(1, a), (-1, b)] | [(-1, a), (1, b)] = term.linear().0[..] { b.as_var().and(a.as_var()) } else { None }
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
    pub fn of(net: &'n Net) -> Forms<'n> {
        let kin = UnionFind::new(net.variables.len());
        let mut forms = Forms {
            net,
            of_tokens: net.token_variables(),
            compared: BTreeMap::new(),
            assigned: BTreeMap::new(),
            strides: BTreeMap::new(),
            rounds: BTreeSet::new(),
            kin,
            computed: BTreeSet::new(),
        };
        let actions = net.transitions.iter().map(|own| &own.action).chain(net.hazards.iter().map(|own| &own.action));
        actions.chain(&net.waits).for_each(|action| forms.add_guard(action));
        for transition in &net.transitions {
            forms.add_transition(transition);
            for given in &transition.gives {
                let index = given.values.first().filter(|_| given.condition.has_input());
                let as_token =
                    |var: Var| (Some(&var.term()) == index).then(|| net.places[given.place].copies[0][0].term());
                forms.add_guard(&Action {
                    stage: None,
                    takes: Vec::new(),
                    guard: given.condition.substitute(as_token),
                });
            }
        }
        forms.find_rounds();
        forms
    }

    pub fn is_shared(&self, term: Term) -> bool {
        term.vars().iter().all(|var| !var.is_input() && !self.of_tokens.contains(var))
    }

    fn by_identity(&self, term: Term) -> Term {
        term.substitute(|var| (!var.is_input()).then(|| self.net.variables[self.net.variable(var).identity].var.term()))
    }

    fn join(&mut self, vars: &[Var]) {
        let kind = |var: &Var| self.net.variable(*var).kind;
        if vars.iter().all(|var| !matches!(kind(var), Kind::Count | Kind::Sum | Kind::Shape)) {
            for pair in vars.windows(2) {
                self.kin.union(self.net.variable(pair[0]).identity, self.net.variable(pair[1]).identity);
            }
        }
    }

    fn add_guard(&mut self, action: &Action) {
        for (term, bounds) in comparisons(action.guard).into_iter().filter(|own| !own.0.has_input()) {
            let plain = unwrapped(term);
            if is_linear(plain) {
                self.join(&plain.vars());
            }
            let token_of =
                |var: &Var| action.tokens().position(|(place, copy)| self.net.places[place].copies[copy].contains(var));
            if term.vars().iter().filter_map(token_of).collect::<BTreeSet<_>>().len() > 1 {
                continue;
            }
            for end in
                [bounds.low, bounds.high].into_iter().filter(|end| end.unsigned_abs() < LARGEST_THRESHOLD as u128)
            {
                if let Some((form, value)) = normalised(self.by_identity(plain), end) {
                    self.compared.entry(form).or_default().extend([value - 1, value, value + 1]);
                }
            }
        }
    }

    /// Whether the threads of templates only ever count it up by one.
    fn is_clock(&self, var: Var) -> bool {
        let steps = self.net.transitions.iter().filter(|own| own.action.stage.is_none());
        let steps: BTreeSet<_> = steps.map(|own| (unwrapped(own.after(var.term())) - var).as_constant()).collect();
        steps.contains(&Some(1)) && steps.iter().all(|step| matches!(step, Some(0 | 1)))
    }

    /// A thread that keeps a clock's value to wait for the next, as at a barrier, does so a fixed number of times a round.
    fn find_rounds(&mut self) {
        let net = self.net;
        for transition in net.transitions.iter().filter(|own| own.action.stage.is_none()) {
            let given = &transition.gives[0];
            let clocks = given
                .values
                .iter()
                .filter_map(|value| value.as_var())
                .filter(|&var| !var.is_input() && self.is_shared(var.term()));
            for clock in clocks.filter(|&var| self.is_clock(var)).collect::<Vec<_>>() {
                let counters = net.places[given.place].copies[0]
                    .iter()
                    .map(|&var| net.variable(var))
                    .filter(|own| own.kind == Kind::Data);
                let is_counted = |identity: usize| {
                    net.transitions.iter().flat_map(|own| &own.gives).any(|own| {
                        let mut values = net.places[own.place].copies[0].iter().zip(&own.values);
                        values.any(|(&var, &value)| {
                            net.variable(var).identity == identity
                                && (self.by_identity(unwrapped(value)) - net.variables[identity].var).as_constant()
                                    == Some(1)
                        })
                    })
                };
                let found: Vec<_> =
                    counters.filter(|own| is_counted(own.identity)).map(|own| (own.identity, clock)).collect();
                self.rounds.extend(found);
            }
        }
    }

    fn add_transition(&mut self, transition: &Transition) {
        let net = self.net;
        let given = transition
            .gives
            .iter()
            .flat_map(|own| net.places[own.place].copies[0].iter().copied().zip(own.values.iter().copied()));
        let given: Vec<(Var, Term)> = given.collect();
        let compared = comparisons(transition.action.guard);
        for &(var, value) in transition.updates.iter().chain(&given) {
            self.add_flow(var, value);
            let of_guard = compared
                .iter()
                .filter(|own| !is_linear(value) || own.0 == value)
                .filter(|own| own.0.vars() == value.vars())
                .flat_map(|own| [own.1.low, own.1.high]);
            let limits: Vec<i128> = of_guard
                .chain(value.as_constant())
                .filter(|own| own.unsigned_abs() < LARGEST_THRESHOLD as u128)
                .collect();
            if matches!(net.variable(var).kind, Kind::Data | Kind::Index) && limits.iter().any(|own| own.abs() > 1) {
                self.assigned.entry(net.variable(var).identity).or_default().extend(limits);
            }
        }
        let step_of = |&(var, value): &(Var, Term)| {
            (self.by_identity(unwrapped(value)) - self.by_identity(var.term())).as_constant()
        };
        let is_clock = |var: Var| net.variable(var).kind == Kind::Data && self.is_clock(var);
        let strides: Vec<_> = given
            .iter()
            .filter_map(|own| Some((net.variable(own.0).identity, step_of(own).filter(|&step| step > 1)?)))
            .collect();
        // A thread's count of rounds may keep step with a shared one.
        let own_counts = given.iter().filter(|own| !own.1.has_input() && step_of(own) == Some(1));
        let clocks =
            transition.updates.iter().filter(|own| !own.1.has_input() && step_of(own) == Some(1) && is_clock(own.0));
        let pairs: Vec<[Var; 2]> = own_counts.flat_map(|own| clocks.clone().map(|clock| [own.0, clock.0])).collect();
        pairs.iter().for_each(|pair| self.join(pair));
        strides.into_iter().for_each(|(identity, stride)| _ = self.strides.entry(identity).or_default().insert(stride));
        let is_computed = |value: Term| match unwrapped(value).linear().0[..] {
            _ if !is_linear(unwrapped(value)) => true,
            [(factor, _)] => factor != 1,
            _ => value.vars().len() > 1 && self.is_shared(value),
        };
        for (var, value) in
            given.iter().copied().filter(|own| !own.1.has_input() && is_computed(own.1)).collect::<Vec<_>>()
        {
            self.computed.insert((net.variable(var).identity, self.by_identity(value)));
        }
    }

    fn add_flow(&mut self, var: Var, value: Term) {
        let value = unwrapped(value);
        match (value.kind(), &value.linear().0[..]) {
            (&Node::Ite(_, a, b), _) => [a, b].into_iter().for_each(|own| self.add_flow(var, own)),
            (_, &[(1, source)]) if let Some(source) = source.as_var().filter(|own| !own.is_input()) => {
                self.join(&[var, source])
            }
            _ => {}
        }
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
            variables.iter().map(|var| var.term()).chain(self.compared_with(&[])).chain(differences).chain(indices),
        )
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
            terms.push(var.term());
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

/// Accounting: adds up each number that tokens carry, and how far each that is compared with a shared one is from it.
pub fn add_sums(net: &mut Net) {
    let forms = Forms::of(net);
    // Only what is added to, or added to something, can be part of a conservation law.
    let mut added = BTreeSet::new();
    for transition in &net.transitions {
        let given = transition
            .gives
            .iter()
            .flat_map(|own| net.places[own.place].copies[0].iter().copied().zip(own.values.iter().copied()));
        for (_, value) in given.chain(transition.updates.iter().copied()).map(|own| (own.0, unwrapped(own.1))) {
            let summands =
                value.linear().0.into_iter().filter(|_| value.as_var().is_none()).filter_map(|part| part.1.as_var());
            added.extend(summands.filter(|var| !var.is_input()).map(|var| net.variable(var).identity));
        }
    }
    let mut measures = Vec::new();
    for (id, place) in net.places.iter().enumerate() {
        let data: Vec<Var> = place.copies[0]
            .iter()
            .copied()
            .filter(|&var| matches!(net.variable(var).kind, Kind::Data | Kind::Hidden))
            .collect();
        let is_relative = |term: &Term| {
            let vars = term.vars();
            let is_common = |var: &Var| !data.contains(var) && !net.variable(*var).is_first_threads;
            is_linear(*term)
                && vars.len() == 2
                && vars.iter().any(|var| data.contains(var))
                && vars.iter().any(is_common)
        };
        let relative = forms
            .compared_with(&data)
            .into_iter()
            .filter(is_relative)
            .filter_map(|term| normalised(term, 0))
            .map(|own| own.0);
        let is_copy = |var: Var| {
            added.iter().any(|&own| {
                forms.kin.equiv(own, net.variable(var).identity) && net.variables[own].var.range() == var.range()
            })
        };
        let is_compared = |var: Var| {
            forms
                .compared
                .keys()
                .any(|term| term.vars().len() > 1 && term.mentions(net.variables[net.variable(var).identity].var))
        };
        let plain = data
            .iter()
            .filter(|&&var| added.contains(&net.variable(var).identity) || (is_copy(var) && !is_compared(var)));
        measures.extend(plain.map(|var| var.term()).chain(relative).map(|measure| (id, measure)));
    }
    for (place, measure) in measures {
        net.add_sum(place, measure);
    }
}
