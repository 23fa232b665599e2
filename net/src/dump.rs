//! A net and its facts as text, for the log.

use propter_model::proof::counted::StageFacts;
use propter_model::term::{Term, Var};

use crate::{Action, Hazard, Kind, Net, Transition};

impl Net {
    pub fn size(&self) -> String {
        let counts = [self.stages.len(), self.places.len(), self.transitions.len(), self.hazards.len()];
        format!("{} stages, {} places, {} transitions, {} hazards", counts[0], counts[1], counts[2], counts[3])
    }

    fn name_in_log(&self, var: Var) -> String {
        let copy = self
            .places
            .iter()
            .enumerate()
            .find_map(|(id, place)| Some((id, place.copies.iter().position(|own| own.contains(&var))?)));
        let name = &self.variable(var).name;
        copy.map_or(format!("`{name}`"), |(place, copy)| format!("`{name}`#{place}.{copy}"))
    }

    pub fn show_in_log(&self, term: Term) -> String {
        term.show(&|var| self.name_in_log(var))
    }

    fn describe_action(&self, action: &Action) -> String {
        let stage = action.stage.map_or(String::new(), |stage| format!("stage {stage}, "));
        let partner = if action.is_partners { "the partner " } else { "" };
        format!("{stage}{partner}takes {:?} if {}", action.takes, self.show_in_log(action.guard))
    }

    pub fn describe_hazard(&self, hazard: &Hazard) -> String {
        format!("{:?} at line {}: {}", hazard.danger, hazard.span.line, self.describe_action(&hazard.action))
    }

    pub fn describe_transition(&self, transition: &Transition) -> String {
        let updates =
            transition.updates.iter().filter(|own| !matches!(self.variable(own.0).kind, Kind::Count | Kind::Sum));
        let mut effects: Vec<String> =
            updates.map(|&(var, value)| format!("{} := {}", self.name_in_log(var), self.show_in_log(value))).collect();
        for given in &transition.gives {
            let values: Vec<String> = given.values.iter().map(|&value| self.show_in_log(value)).collect();
            effects.push(format!("gives {}({})", given.place, values.join(", ")));
        }
        effects.extend(transition.next_stage.map(|stage| format!("stage {stage}")));
        effects.extend(transition.is_spurious.then(|| "spuriously".into()));
        format!("{}: {}", self.describe_action(&transition.action), effects.join("; "))
    }

    pub fn dump(&self) -> String {
        let stages =
            self.stages.iter().enumerate().map(|(id, stage)| format!("stage {id} at line {}", stage.span.line));
        let places = self.places.iter().map(|place| {
            let variables: Vec<&str> = place.copies[0].iter().map(|&var| self.variable(var).name.as_str()).collect();
            format!("place {}: {variables:?}", self.variable(place.count).name)
        });
        let transitions = self.transitions.iter().map(|own| self.describe_transition(own));
        let waits = self.waits.iter().map(|own| format!("waits: {}", self.describe_action(own)));
        let hazards = self.hazards.iter().map(|own| self.describe_hazard(own));
        stages.chain(places).chain(transitions).chain(waits).chain(hazards).collect::<Vec<_>>().join("\n")
    }

    pub fn dump_facts(&self, facts: &StageFacts<Term>) -> String {
        let shared = facts.shared.iter().map(|fact| match fact.premise.is_true() {
            true => format!("{:?}: {}\n", fact.rule, self.show_in_log(fact.claim)),
            false => format!(
                "{:?}: if {} then {}\n",
                fact.rule,
                self.show_in_log(fact.premise),
                self.show_in_log(fact.claim)
            ),
        });
        shared.chain(facts.tokens.iter().flatten().map(|&fact| format!("{}\n", self.show_in_log(fact)))).collect()
    }
}
