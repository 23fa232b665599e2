//! The terms and the threads of a net in the words of the source.

use std::collections::BTreeSet;

use propter_model::source::{Files, Span};
use propter_model::term::{Term, Var};
use propter_net::{Kind, Net, Queue, TemplateId};
use propter_rules::unwrapped;

pub struct Voice<'n> {
    pub net: &'n Net,
    pub files: &'n Files,
}

/// As in "a, b and c".
pub fn listed(items: impl IntoIterator<Item = String>) -> String {
    let mut items: Vec<String> = items.into_iter().collect();
    let mut seen = BTreeSet::new();
    items.retain(|item| seen.insert(item.clone()));
    let last = items.pop().unwrap_or_default();
    if items.is_empty() { last } else { format!("{} and {last}", items.join(", ")) }
}

impl Voice<'_> {
    pub fn template(&self, template: TemplateId) -> &str {
        if template == 0 { "main" } else { &self.net.templates[template] }
    }

    pub fn templates(&self, templates: impl IntoIterator<Item = TemplateId>) -> String {
        listed(templates.into_iter().map(|own| self.template(own).to_string()))
    }

    pub fn place(&self, span: Span) -> String {
        self.files.locate(span).to_string()
    }

    /// Whether the source has a name for each of its variables.
    pub fn can_say(&self, term: Term) -> bool {
        term.vars().iter().all(|&var| self.net.variable(var).kind == Kind::Data)
    }

    pub fn term(&self, term: Term) -> String {
        format!("`{}`", self.net.show(unwrapped(term)))
    }

    /// What a variable counts, as a noun.
    pub fn quantity(&self, var: Var) -> String {
        let net = self.net;
        let place = net.places.iter().position(|place| place.count == var);
        let queue =
            net.queues.iter().find(|queue| queue.length == var || place.is_some_and(|own| queue.places.contains(&own)));
        let condition = net.condition_variables.iter().find(|own| own.signals == var || own.waiters == var);
        let sum = net.sums.iter().find(|sum| sum.var == var);
        match (queue, condition, sum, place.map(|own| net.places[own].thread)) {
            (Some(queue), ..) => format!("the items in `{}`", queue.name),
            (_, Some(_), ..) => "the waiters".into(),
            (_, _, Some(sum), _) => format!("the total of {}", self.term(sum.measure)),
            (.., Some(Some(thread))) => format!("the {} threads", self.template(thread.template)),
            (.., Some(None)) => "the elements that no thread has".into(),
            _ => match net.variable(var).name.split_once(" of ") {
                Some(("holders", mutex)) => format!("the holder of `{mutex}`"),
                Some((_, object)) if net.variable(var).kind == Kind::Hidden => format!("the state of `{object}`"),
                _ => self.term(var.term()),
            },
        }
    }

    pub fn quantities(&self, term: Term) -> Vec<String> {
        let mut vars = term.vars();
        vars.retain(|&var| self.net.variable(var).kind != Kind::Shape);
        vars.sort_by_key(|&var| self.net.variable(var).kind != Kind::Data);
        vars.into_iter().map(|var| self.quantity(var)).collect()
    }

    /// A condition as a clause, if its variables have names or it says that a queue is empty or not.
    pub fn clause(&self, condition: Term) -> Option<String> {
        if self.can_say(condition) {
            return Some(self.term(condition));
        }
        let [var] = condition.vars()[..] else { return None };
        let is_length = |queue: &&Queue| {
            queue.length == var || matches!(queue.places[..], [only] if self.net.places[only].count == var)
        };
        let queue = self.net.queues.iter().find(is_length)?;
        let holds_for = |length: i128| condition.substitute(|_| Some(length.into())).is_true();
        (holds_for(0) != holds_for(1))
            .then(|| format!("`{}` is {}", queue.name, if holds_for(0) { "empty" } else { "not empty" }))
    }
}
