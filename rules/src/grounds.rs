//! Which of a proof's facts its conclusion rests on, for the credit and for the words.

use propter_checker::Unknown;
use propter_checker::solver::Solver;
use propter_model::property::Property;
use propter_model::source::Span;
use propter_model::term::Term;
use propter_net::{Danger, Kind, Net, StageId};

use crate::conditions::Invariant;
use crate::deadlock;
use crate::facts::{Fact, Proof, Rule, StageFacts};

/// The violations of one stage, and facts that rule them out.
pub struct Grounds {
    pub stage: StageId,
    /// Where the first thread waits, or the first of the statements that would fail.
    pub span: Span,
    pub facts: Vec<Fact>,
}

pub struct Examiner<'p> {
    pub net: &'p Net,
    pub proof: &'p Proof,
    pub property: Property,
    pub solver: Solver,
}

/// Whether the fact relates an earlier event to a later one.
fn is_causal(fact: &Fact) -> bool {
    fact.rule == Rule::Claim || !fact.premise.is_true()
}

impl Examiner<'_> {
    fn is_enough(&mut self, facts: &StageFacts, kept: &[Fact], violation: Term) -> Result<bool, Unknown> {
        let invariant = Invariant::new(self.net, StageFacts { shared: kept.to_vec(), tokens: facts.tokens.clone() });
        Ok(self.solver.satisfy_given(invariant.background, violation)?.is_none())
    }

    /// For each stage that has any, its violations as a condition.
    fn violations(&self) -> Vec<(StageId, Span, Term)> {
        let (net, mut found) = (self.net, Vec::new());
        for (stage, facts) in
            self.proof.stages.iter().enumerate().filter_map(|(stage, facts)| Some((stage, facts.as_ref()?)))
        {
            let invariant = Invariant::new(net, facts.clone());
            if self.property == Property::Deadlock {
                found.push((stage, net.stages[stage].span, deadlock::all_wait(net, stage, &invariant)));
                continue;
            }
            let is_violation = |danger: &Danger| match danger {
                Danger::Failure => self.property != Property::Memory,
                Danger::Race(_) => self.property == Property::Race,
                other => *other == Danger::Leak,
            };
            let own = net
                .hazards
                .iter()
                .filter(|own| is_violation(&own.danger) && own.action.stage.is_none_or(|own| own == stage));
            let own: Vec<_> = own.filter(|own| invariant.allows(&own.action)).collect();
            let premises = own.iter().map(|own| invariant.premise(net, &self.proof.pairs, &own.action));
            found.extend(own.first().map(|first| (stage, first.span, Term::any(premises))));
        }
        found.retain(|own| !own.2.is_false());
        found
    }

    /// Whether bounds and conservation laws alone would not do.
    pub fn needs_causes(&mut self) -> Result<bool, Unknown> {
        for (stage, _, violation) in self.violations() {
            let facts = self.proof.stages[stage].as_ref().expect("a run gets to the stage");
            let plain: Vec<Fact> = facts.shared.iter().copied().filter(|fact| !is_causal(fact)).collect();
            if plain.len() < facts.shared.len() && !self.is_enough(facts, &plain, violation)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// How well a reader can follow the fact. It is best if it tells of the program's own variables and of a sleeper.
    fn ease(&self, fact: &Fact) -> u8 {
        let has = |kind: Kind| fact.claim.vars().iter().any(|&var| self.net.variable(var).kind == kind);
        match fact.rule {
            Rule::Bounds | Rule::Accounting => 4,
            Rule::LostWakeUp(_) if has(Kind::Data) && has(Kind::Hidden) && !has(Kind::Shape) => 3,
            Rule::LostWakeUp(_) if has(Kind::Data) && !has(Kind::Shape) => 2,
            _ if has(Kind::Data) && !has(Kind::Shape) => 1,
            _ => 0,
        }
    }

    /// For each stage with violations, facts of which none can be left out. Those that are hard to tell go first.
    pub fn grounds(&mut self) -> Result<Vec<Grounds>, Unknown> {
        let mut grounds = Vec::new();
        for (stage, span, violation) in self.violations() {
            let all = self.proof.stages[stage].as_ref().expect("a run gets to the stage");
            let mut facts = all.shared.clone();
            facts.sort_by_key(|fact| (self.ease(fact), std::cmp::Reverse(fact.claim.size())));
            let (mut kept, mut chunk) = (0, facts.len().div_ceil(2));
            while kept < facts.len() {
                chunk = chunk.min(facts.len() - kept);
                let fewer = [&facts[..kept], &facts[kept + chunk..]].concat();
                match (self.is_enough(all, &fewer, violation)?, chunk) {
                    (true, _) => (facts, chunk) = (fewer, 2 * chunk),
                    (false, 1) => kept += 1,
                    (false, _) => chunk /= 2,
                }
            }
            grounds.push(Grounds { stage, span, facts });
        }
        Ok(grounds)
    }
}
