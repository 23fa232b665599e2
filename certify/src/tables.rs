//! Reads the formulas, sets and roots of a tableau. They come from a file, so each is checked to make sense.

use propter_model::proof::{self, FormulaId, Root, SetId, Tableau};
use propter_model::system::INIT;
use propter_model::term::Term;
use propter_model::trace::{Label, Trace};

use crate::node::{Node, Tail, has_events, members};
use crate::question::{Question, integer};
use crate::{Checked, require};

/// The formulas and the sets of transitions that the steps refer to.
pub struct Tables {
    terms: Vec<Term>,
    sets: Vec<Label>,
}

impl Tables {
    pub fn read(tableau: &Tableau, question: &Question) -> Checked<Tables> {
        let terms = tableau.formulas.iter().map(|formula| integer(formula.read(&question.system)?));
        let set = |numbers: &Vec<u32>| {
            Ok(Label::among(numbers.iter().map(|&number| question.transition(number)).collect::<Checked<Vec<_>>>()?))
        };
        Ok(Tables {
            terms: terms.collect::<Checked<_>>()?,
            sets: tableau.sets.iter().map(set).collect::<Checked<_>>()?,
        })
    }

    pub fn term(&self, id: FormulaId) -> Checked<Term> {
        self.terms.get(id).copied().ok_or_else(|| format!("there is no formula {id}"))
    }

    pub fn predicate(&self, id: FormulaId) -> Checked<Term> {
        self.term(id).map(Term::nonzero)
    }

    pub fn set(&self, id: SetId) -> Checked<&Label> {
        self.sets.get(id).ok_or_else(|| format!("there is no set {id}"))
    }

    fn labels(&self, labels: &[proof::Label]) -> Checked<Vec<Label>> {
        let label = |&proof::Label(set, predicate): &proof::Label| {
            let transitions = set.map(|set| self.set(set)).transpose()?.and_then(|set| set.transitions.clone());
            Ok(Label { transitions, predicate: self.predicate(predicate)? })
        };
        labels.iter().map(label).collect()
    }

    pub fn root(&self, root: &Root) -> Checked<Node> {
        match root {
            Root::Finite { events, links, conflicts } => {
                let mut trace = Trace::default();
                trace.events = self.labels(events)?;
                let starts = trace.events.first().is_some_and(|first| first.transition() == Some(INIT));
                require(starts, || "its first event is not the initial step".into())?;
                for &(source, target, label) in links {
                    has_events(&trace, &[source, target])?;
                    trace.add_link(source, target, self.predicate(label)?);
                }
                for &(a, b) in conflicts {
                    has_events(&trace, &[a, b])?;
                    trace.add_conflict(a, b);
                }
                Ok(trace.into())
            }
            Root::Endless { recurring, always, ceased } => {
                let mut tail = Tail::new(self.labels(recurring)?, self.predicate(*always)?)?;
                ceased.iter().try_for_each(|&set| self.set(set).map(|set| tail.cease(members(set))))?;
                Ok(Node::Endless(tail))
            }
        }
    }
}
