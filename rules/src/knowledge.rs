//! The strongest facts of each rule that hold of all samples so far.
//!
//! *Accounting* is the linear equations among shared variables, counts and sums. *Shutdown* is what holds once a flag
//! is set or a thread has got somewhere: it saw that on its way, and no later step undoes it.

use std::collections::BTreeSet;

use propter_checker::Hull;
use propter_model::interval::Interval;
use propter_model::term::{Term, Var};
use propter_net::{ConditionVariable, Kind, Net, PlaceId, StageId};
use rustc_hash::FxHashMap;

use crate::allowances::{self, Allowance};
use crate::facts::{Fact, Pair, Rule, StageFacts};
use crate::forms::{Form, Forms, modulus_of_totals, overshoots};
use crate::pairs;
use crate::sample::{Arrival, Sample};

/// When some bounds apply.
#[derive(Clone, Copy)]
enum Premise {
    Holds(Rule, Term),
    Token(PlaceId),
    /// For the tokens of the place that meet the condition.
    Case(PlaceId, Term),
}

struct Context {
    premise: Premise,
    forms: Vec<Form>,
}

struct StageKnowledge {
    coordinates: Vec<Term>,
    hull: Hull,
    /// The equations that hold modulo the size of a word, if totals are unsigned.
    congruences: Option<Hull>,
    /// For each context that has applied, the bounds of its forms. One that has no meaning in this stage has none.
    bounds: Vec<Option<Vec<Interval>>>,
}

pub struct Knowledge<'n> {
    net: &'n Net,
    /// The first always applies.
    contexts: Vec<Context>,
    modulus: Option<i128>,
    overshoots: Vec<Term>,
    allowances: Vec<Allowance>,
    pub pairs: Vec<Pair>,
    stages: Vec<Option<StageKnowledge>>,
    /// For each stage, how often its facts have been weakened.
    pub versions: Vec<usize>,
}

/// The shared variables that steps only set to constants.
fn flags(net: &Net, forms: &Forms) -> Vec<Var> {
    let is_flag = |var: Var| {
        let values = net.transitions.iter().map(|own| own.after(var.term()));
        values.filter(|&value| value != var.term()).all(|value| value.range().count() <= 2)
    };
    let data = net.variables.iter().filter(|own| own.kind == Kind::Data && !own.is_first_threads);
    data.map(|own| own.var).filter(|&var| forms.is_shared(var.term()) && is_flag(var)).collect()
}

/// The values of each shared flag, and of each variable of the place's tokens that is compared only with zero.
fn cases(net: &Net, forms: &Forms, place: PlaceId) -> Vec<Term> {
    let own = &net.places[place].copies[0];
    let is_flag = |var: &Var| net.variable(*var).kind == Kind::Data && forms.limits_of(var.term()) == [-1, 0, 1];
    let flags = flags(net, forms).into_iter().chain(own.iter().copied().filter(is_flag));
    flags.filter(|_| !own.is_empty()).flat_map(|flag| [flag.term().equals(0), flag.term().nonzero()]).collect()
}

/// That a thread sleeps on the condition variable. If threads wait there for different things, also that each kind does.
fn sleepers(net: &Net, condition: &ConditionVariable) -> Vec<Term> {
    let waits: Vec<_> = net.waits.iter().filter(|wait| wait.guard.mentions(condition.signals)).collect();
    let places: BTreeSet<PlaceId> =
        waits.iter().filter(|wait| wait.stage.is_none()).map(|wait| wait.takes[0]).collect();
    let are_several = places.len() + usize::from(waits.iter().any(|wait| wait.stage.is_some())) > 1;
    let of_places =
        places.into_iter().filter(|_| are_several).map(|place| condition.has_sleeper() & net.places[place].has(0));
    of_places.chain([condition.has_sleeper()]).collect()
}

impl StageKnowledge {
    fn laws(&self) -> Vec<Term> {
        let sum = |factors: &Vec<i128>| {
            let parts: Vec<_> = factors.iter().copied().zip(self.coordinates.iter().copied()).collect();
            Term::sum(&parts, factors[parts.len()])
        };
        let mut laws: Vec<Term> = self.hull.equations.iter().map(|own| sum(own).equals(0)).collect();
        // Remainders are hard on the solver, so there are only as many as add something.
        let mut spanned = Hull { equations: self.hull.equations.clone(), modulus: None };
        if let Some(Hull { equations, modulus: Some(modulus) }) = &self.congruences {
            for equation in equations {
                if spanned.equations.len() < equations.len() && !spanned.implies(equation) {
                    spanned.equations.push(equation.clone());
                    laws.push(sum(equation).wrap(Interval::new(0, modulus - 1)).equals(0));
                }
            }
        }
        laws
    }
}

impl<'n> Knowledge<'n> {
    pub fn new(net: &'n Net, forms: &Forms) -> Knowledge<'n> {
        let mut contexts =
            vec![Context { premise: Premise::Holds(Rule::Bounds, true.into()), forms: forms.everywhere() }];
        let of_flags = flags(net, forms).into_iter().flat_map(|flag| [flag.term().equals(0), flag.term().nonzero()]);
        let of_sleepers = net.condition_variables.iter().enumerate().flat_map(|(id, own)| {
            sleepers(net, own).into_iter().map(move |premise| Premise::Holds(Rule::LostWakeUp(id), premise))
        });
        let premises = of_flags.map(|own| Premise::Holds(Rule::Shutdown, own)).chain(of_sleepers);
        let of_arrays = forms.by_sign_of_counts().into_iter();
        contexts.extend(of_arrays.map(|(own, forms)| Context { premise: Premise::Holds(Rule::Bounds, own), forms }));
        let signs = forms.signs_of_limits().into_iter().map(|sign| Premise::Holds(Rule::Bounds, sign));
        contexts.extend(signs.map(|premise| Context { premise, forms: forms.everywhere() }));
        let conditions = forms.under_premise();
        contexts.extend(premises.map(|premise| Context { premise, forms: conditions.clone() }));
        for place in (0..net.places.len()).filter(|_| forms.is_fine) {
            let premises = cases(net, forms, place).into_iter().map(|case| Premise::Case(place, case));
            contexts.extend(premises.map(|premise| Context { premise, forms: forms.at_place(place) }));
        }
        contexts.extend(
            (0..net.places.len()).map(|place| Context { premise: Premise::Token(place), forms: forms.at_place(place) }),
        );
        Knowledge {
            net,
            contexts,
            modulus: modulus_of_totals(net, forms),
            overshoots: overshoots(net),
            allowances: allowances::propose(net, forms),
            pairs: pairs::propose(net, forms),
            stages: net.stages.iter().map(|_| None).collect(),
            versions: vec![0; net.stages.len()],
        }
    }

    fn has_meaning(&self, term: Term, stage: StageId, place: Option<PlaceId>) -> bool {
        term.vars().iter().all(|var| {
            self.net.stages[stage].variables.contains(var)
                || matches!(self.net.variable(*var).kind, Kind::Count | Kind::Sum)
                || place.is_some_and(|place| self.net.places[place].copies[0].contains(var))
        })
    }

    fn admit_in_context(&mut self, context: usize, sample: &Sample) -> bool {
        let Context { premise, forms } = &self.contexts[context];
        let place = if let Premise::Token(place) | Premise::Case(place, _) = *premise { Some(place) } else { None };
        let known = self.stages[sample.stage].as_mut().expect("the stage is reached");
        let Some(bounds) = &mut known.bounds[context] else {
            let first =
                |form: &Form| sample.value(form.term).filter(|_| self.has_meaning(form.term, sample.stage, place));
            let bounds = forms.iter().map(|form| first(form).map_or(Interval::ALL, Interval::point)).collect();
            self.stages[sample.stage].as_mut().expect("the stage is reached").bounds[context] = Some(bounds);
            return true;
        };
        let mut has_changed = false;
        for (form, bounds) in forms.iter().zip(bounds).filter(|own| *own.1 != Interval::ALL) {
            let wider = sample.value(form.term).map_or(Interval::ALL, |value| form.widened(*bounds, value));
            has_changed |= std::mem::replace(bounds, wider) != wider;
        }
        has_changed
    }

    /// Drops the facts that two of the sample's tokens break, one of them new.
    fn admit_pairs(&mut self, sample: &mut Sample, first_new: usize) -> bool {
        let before = self.pairs.len();
        let count = if self.pairs.is_empty() { 0 } else { sample.tokens.len() };
        for (new, other) in (first_new..count).flat_map(|new| (0..new).map(move |other| (new, other))) {
            for tokens in [[new, other], [other, new]] {
                let places = sample.load_pair(self.net, tokens);
                self.pairs.retain(|pair| pair.places != places || sample.value(pair.claim) == Some(1));
            }
        }
        self.pairs.len() < before
    }

    /// Weakens the facts to hold of the sample, and tells whether that has changed any.
    pub fn admit(&mut self, sample: &mut Sample, arrival: Option<&Arrival>) -> bool {
        let (net, stage) = (self.net, sample.stage);
        let mut has_changed = self.stages[stage].is_none();
        let point_of = |coordinates: &[Term]| -> Vec<i128> {
            coordinates.iter().map(|&own| sample.value(own).unwrap_or(0)).collect()
        };
        let known = self.stages[stage].get_or_insert_with(|| {
            let variables = &net.stages[stage].variables;
            let totals =
                net.variables.iter().filter(|own| matches!(own.kind, Kind::Count | Kind::Sum)).map(|own| own.var);
            let own = variables.iter().copied().filter(|&var| net.variable(var).kind != Kind::Shape);
            let overshoots = self.overshoots.iter().filter(|own| own.vars().iter().all(|var| variables.contains(var)));
            let coordinates: Vec<Term> = own.chain(totals).map(Var::term).chain(overshoots.copied()).collect();
            let point = point_of(&coordinates);
            let congruences = self.modulus.map(|modulus| Hull::of(&point, Some(modulus)));
            StageKnowledge {
                coordinates,
                hull: Hull::of(&point, None),
                congruences,
                bounds: vec![None; self.contexts.len()],
            }
        });
        let point = point_of(&known.coordinates);
        known.congruences.iter_mut().chain([&mut known.hull]).for_each(|hull| has_changed |= hull.add(&point));
        let first_place = self.contexts.len() - net.places.len();
        for context in 0..first_place {
            if let Premise::Holds(_, premise) = self.contexts[context].premise
                && sample.value(premise) != Some(0)
            {
                has_changed |= self.admit_in_context(context, sample);
            }
        }
        for (id, place) in net.places.iter().enumerate() {
            if place.copies[0].is_empty() && sample.values[place.count.index()] > 0 {
                has_changed |= self.admit_in_context(first_place + id, sample);
            }
        }
        for token in 0..sample.tokens.len() {
            sample.load(net, token, 0);
            let place = sample.tokens[token].0;
            has_changed |= self.admit_in_context(first_place + place, sample);
            for context in 0..first_place {
                if let Premise::Case(own, case) = self.contexts[context].premise
                    && own == place
                    && sample.value(case) != Some(0)
                {
                    has_changed |= self.admit_in_context(context, sample);
                }
            }
        }
        self.versions[stage] += usize::from(has_changed);
        let Some(arrival) = arrival else { return has_changed };
        let mut affects_all = self.admit_pairs(sample, arrival.first_new);
        self.allowances.retain_mut(|allowance| {
            let outcome = allowance.admit(net, sample, arrival);
            affects_all |= outcome != Some(false);
            outcome.is_some()
        });
        self.versions.iter_mut().for_each(|version| *version += usize::from(affects_all));
        has_changed || affects_all
    }

    /// What holds of the place's tokens in the case that this context is for, beyond what holds of all of them.
    fn claims_in_case(&self, context: usize, stage: StageId, place: PlaceId, case: Term) -> Vec<Term> {
        let known = &self.stages[stage].as_ref().expect("the stage is reached").bounds;
        let of_all = known[self.contexts.len() - self.net.places.len() + place].as_ref();
        let Some(of_all) = of_all.filter(|_| self.has_meaning(case, stage, Some(place))) else { return Vec::new() };
        let Some(in_case) = &known[context] else { return vec![!case] };
        let bounded = self.contexts[context].forms.iter().zip(in_case.iter().zip(of_all));
        let narrower = bounded.filter(|(_, (own, all))| !own.includes(**all));
        narrower.map(|(form, (&own, _))| !case | form.term.within(own)).filter(|claim| !claim.is_true()).collect()
    }

    /// `None` if no sample has been in the stage.
    pub fn facts(&self, stage: StageId) -> Option<StageFacts> {
        let known = self.stages[stage].as_ref()?;
        let fact = |rule, premise, claim| Fact { rule, premise, claim };
        let mut shared: Vec<Fact> =
            known.laws().into_iter().map(|law| fact(Rule::Accounting, true.into(), law)).collect();
        let mut tokens = vec![Vec::new(); self.net.places.len()];
        let general =
            self.contexts[0].forms.iter().map(|form| form.term).zip(known.bounds[0].iter().flatten().copied());
        let general: FxHashMap<Term, Interval> = general.collect();
        for (id, (context, bounds)) in self.contexts.iter().zip(&known.bounds).enumerate() {
            let (rule, premise, place) = match context.premise {
                Premise::Holds(rule, premise) => (rule, premise, None),
                Premise::Token(place) => (Rule::Shutdown, self.net.places[place].has(0), Some(place)),
                Premise::Case(place, case) => {
                    tokens[place].extend(self.claims_in_case(id, stage, place, case));
                    continue;
                }
            };
            if !self.has_meaning(premise, stage, None) {
                continue;
            }
            let Some(bounds) = bounds else {
                shared.push(fact(rule, true.into(), !premise));
                continue;
            };
            for (form, &bounds) in context.forms.iter().zip(bounds) {
                let claim = form.term.within(bounds);
                match place.filter(|_| !self.has_meaning(form.term, stage, None)) {
                    _ if claim.is_true()
                        || (id > 0 && general.get(&form.term).is_some_and(|own| bounds.includes(*own))) => {}
                    Some(place) => tokens[place].push(claim),
                    None => shared.push(fact(rule, premise, claim)),
                }
            }
        }
        shared.extend(self.allowances.iter().filter_map(|allowance| allowance.fact(self.net, stage)));
        Some(StageFacts { shared, tokens })
    }
}
