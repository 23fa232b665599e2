//! States of a net, with values for some of its tokens. A state that the facts must allow leads to many more, and each
//! of those spares the solver a question.

use fastrand::Rng;
use propter_model::term::{Term, Value, Values, Var};
use propter_net::{Net, PlaceId, StageId, Transition};

use crate::facts::{Pair, Rule};

#[derive(Clone)]
pub struct Sample {
    pub stage: StageId,
    /// By [`Var::index`]. The variables of tokens hold what was last loaded into them.
    pub values: Vec<i128>,
    pub tokens: Vec<(PlaceId, Vec<i128>)>,
}

/// How a sample has come about.
pub struct Arrival<'n> {
    pub transition: &'n Transition,
    /// The tokens from this position on are new.
    pub first_new: usize,
}

impl Sample {
    /// The tokens of each place are in the order of their copies.
    pub fn of_model(net: &Net, stage: StageId, model: &Values, copies: impl Fn(PlaceId) -> usize) -> Sample {
        let value = |var: Var| model.get(&var).and_then(Value::as_int).unwrap_or(var.range().nearest(0));
        let mut tokens = Vec::new();
        for (id, place) in net.places.iter().enumerate() {
            let copies = place.copies[..copies(id)].iter().take(value(place.count).try_into().unwrap_or(usize::MAX));
            tokens.extend(copies.map(|copy| (id, copy.iter().copied().map(value).collect())));
        }
        Sample { stage, values: net.variables.iter().map(|own| value(own.var)).collect(), tokens }
    }

    fn with_inputs(&self, term: Term, input: &impl Fn(Var) -> i128) -> Option<i128> {
        term.evaluate(&|var: Var| Value::Int(if var.is_input() { input(var) } else { self.values[var.index()] }))
    }

    /// `None` for a number too large to represent.
    pub fn value(&self, term: Term) -> Option<i128> {
        self.with_inputs(term, &|_| 0)
    }

    pub fn load(&mut self, net: &Net, token: usize, copy: usize) {
        let (place, values) = &self.tokens[token];
        net.places[*place].copies[copy].iter().zip(values).for_each(|(var, &value)| self.values[var.index()] = value);
    }

    /// Takes the step with the first tokens of each place, if it can be taken.
    pub fn step<'n>(
        &mut self,
        net: &Net,
        transition: &'n Transition,
        input: &impl Fn(Var) -> i128,
    ) -> Option<Arrival<'n>> {
        let mut taken = Vec::new();
        for (place, copy) in transition.action.tokens() {
            let token = (0..self.tokens.len()).filter(|&token| self.tokens[token].0 == place).nth(copy);
            let is_blank = net.places[place].copies[0].is_empty();
            match token {
                Some(token) => self.load(net, token, copy),
                None if is_blank && self.values[net.places[place].count.index()] > copy as i128 => {}
                None => return None,
            }
            taken.extend(token);
        }
        let value = |term: Term| self.with_inputs(term, input);
        value(transition.action.guard).filter(|&holds| holds != 0)?;
        let updates: Vec<i128> = transition.updates.iter().map(|update| value(update.1)).collect::<Option<_>>()?;
        transition.gives.iter().all(|own| value(own.count.at_most(0) | own.condition) == Some(1)).then_some(())?;
        let mut given = Vec::new();
        for own in transition.gives.iter().filter(|own| value(own.condition) == Some(1)) {
            given.push((own.place, own.values.iter().map(|&term| value(term)).collect::<Option<_>>()?));
        }
        transition.updates.iter().zip(updates).for_each(|(update, value)| self.values[update.0.index()] = value);
        taken.sort_unstable();
        taken.into_iter().rev().for_each(|token| _ = self.tokens.remove(token));
        let first_new = self.tokens.len();
        self.tokens.append(&mut given);
        self.stage = transition.next_stage.unwrap_or(self.stage);
        Some(Arrival { transition, first_new })
    }

    /// Forgets tokens until the rest can be there together. The solver has only checked them against those of one step.
    pub fn forget_rivals(&mut self, net: &Net, pairs: &[Pair]) {
        let mut token = self.tokens.len();
        while token > 0 {
            token -= 1;
            if (token + 1..self.tokens.len()).any(|other| !self.can_have_both(net, pairs, [token, other])) {
                self.tokens.remove(token);
            }
        }
    }

    fn can_have_both(&mut self, net: &Net, pairs: &[Pair], [a, b]: [usize; 2]) -> bool {
        let elements = |token: usize| {
            let (place, values) = &self.tokens[token];
            net.places[*place].elements.iter().map(|own| (own.0, values[own.1]))
        };
        elements(a).all(|own| elements(b).all(|other| own != other))
            && [[a, b], [b, a]].into_iter().all(|tokens| {
                let places = self.load_pair(net, tokens);
                pairs.iter().all(|pair| pair.places != places || self.value(pair.claim) == Some(1))
            })
    }

    /// Whether each place with facts about pairs had a known token, if any, beside those of the last step. Otherwise an
    /// unknown one might have ruled the step out.
    pub fn has_witnesses(&self, net: &Net, pairs: &[Pair], first_new: usize) -> bool {
        let (old, new) = self.tokens.split_at(first_new);
        let has_witness = |place: PlaceId| {
            let arrivals = new.iter().filter(|token| token.0 == place).count() as i128;
            self.values[net.places[place].count.index()] == arrivals || old.iter().any(|token| token.0 == place)
        };
        pairs.iter().filter(|pair| pair.rule == Rule::Order).all(|pair| pair.places.into_iter().all(has_witness))
    }

    /// Loads the tokens as a fact about pairs has them, and gives their places.
    pub fn load_pair(&mut self, net: &Net, tokens: [usize; 2]) -> [PlaceId; 2] {
        self.load(net, tokens[0], 0);
        self.load(net, tokens[1], 1);
        tokens.map(|token| self.tokens[token].0)
    }

    /// Takes one of the steps that its known tokens allow.
    pub fn random_step<'n>(&mut self, net: &'n Net, rng: &mut Rng) -> Option<Arrival<'n>> {
        const MOST_TOKENS: usize = 48;
        rng.shuffle(&mut self.tokens);
        self.tokens.truncate(MOST_TOKENS);
        let seed = rng.u64(..);
        let input = |var: Var| var.range().nearest(Rng::with_seed(seed ^ var.index() as u64).i128(-1..4));
        let is_possible = |own: &&Transition| {
            own.action.stage.is_none_or(|stage| stage == self.stage)
                && own.action.takes.iter().all(|&place| self.values[net.places[place].count.index()] > 0)
        };
        let mut candidates: Vec<&Transition> = net.transitions.iter().filter(is_possible).collect();
        rng.shuffle(&mut candidates);
        candidates.into_iter().find_map(|transition| self.step(net, transition, &input))
    }
}
