//! Reads off a net what is compared, and which variables flow into each other.

use std::collections::{BTreeMap, BTreeSet};

use petgraph::unionfind::UnionFind;
use propter_model::term::{Kind as Node, Term, Var};
use propter_net::{Action, Kind, Net, Transition};

use super::Forms;
use super::terms::{comparisons, is_linear, normalised, unwrapped};

/// Larger constants come from the limits of types.
const LARGEST_THRESHOLD: i128 = 1 << 48;

impl<'n> Forms<'n> {
    pub fn of(net: &'n Net) -> Forms<'n> {
        Forms::with_fineness(net, false)
    }

    pub fn with_fineness(net: &'n Net, is_fine: bool) -> Forms<'n> {
        let kin = UnionFind::new(net.variables.len());
        let mut forms = Forms {
            net,
            of_tokens: net.token_variables(),
            compared: BTreeMap::new(),
            assigned: BTreeMap::new(),
            strides: BTreeMap::new(),
            leaps: BTreeSet::new(),
            is_fine,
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
                forms.add_guard(&Action::at(None, given.condition.substitute(as_token)));
            }
        }
        forms.find_rounds();
        forms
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
            // The net's signed variables have no bounds, but a number that the first thread has converted has.
            let is_converted =
                transition.action.stage.is_some() && matches!(value.kind(), Node::Wrap(..)) && !var.range().is_finite();
            let limits: Vec<i128> = of_guard
                .chain(value.as_constant())
                .chain([value.range().low, value.range().high].into_iter().filter(|_| is_converted))
                .filter(|own| own.unsigned_abs() < LARGEST_THRESHOLD as u128)
                .collect();
            if matches!(net.variable(var).kind, Kind::Data | Kind::Index) && limits.iter().any(|own| own.abs() > 1) {
                self.assigned.entry(net.variable(var).identity).or_default().extend(limits);
            }
        }
        let step_of = |&(var, value): &(Var, Term)| {
            (self.by_identity(unwrapped(value)) - self.by_identity(var.term())).as_constant()
        };
        let is_clock = |var: Var| net.variable(var).kind == Kind::Data && (self.is_fine || self.is_clock(var));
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
                self.leaps.extend(Some((source, value.linear().1.abs())).filter(|own| own.1 > 1));
                self.join(&[var, source])
            }
            _ => {}
        }
    }
}
