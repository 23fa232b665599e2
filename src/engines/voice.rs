//! The terms and transitions of a translated program, in the words of its source.
//!
//! It goes by the names that the frontend gives, which the checker's smaller systems keep: `THREAD FILE:LINE` for a
//! transition, and `THREAD.pc` for a program counter.

use std::cell::OnceCell;
use std::collections::{BTreeMap, BTreeSet, HashMap};

use propter_checker::transformers::Voice;
use propter_model::program::MONITOR;
use propter_model::system::{IDLE, INIT, System, TransitionId};
use propter_model::term::{Kind, Role, Term, Value, Var};
use propter_translate::TEMPORARY;

use crate::addresses;

const MOST_NAMED: usize = 4;
const LARGEST_CONDITION: u32 = 400;

pub struct SourceVoice<'s> {
    system: &'s System,
    /// The system that the frontend has given, which alone knows the objects.
    given: &'s System,
    names: OnceCell<Vec<String>>,
    /// The file that places are in unless they say otherwise.
    home: &'s str,
}

/// The thread, the file and the line of each step that a transition stands for.
fn places(system: &System, id: TransitionId) -> impl Iterator<Item = (&str, &str, u32)> {
    system.transition(id).name.split("; ").filter_map(|step| {
        let (thread, place) = step.split_once(' ')?;
        let (file, line) = place.rsplit_once(':')?;
        Some((thread, file, line.parse().ok()?))
    })
}

fn listed(mut items: Vec<String>, conjunction: &str) -> String {
    if items.len() > MOST_NAMED {
        let others = items.split_off(MOST_NAMED - 1).len();
        items.push(format!("{others} more"));
    }
    match items.pop() {
        Some(last) if !items.is_empty() => format!("{} {conjunction} {last}", items.join(", ")),
        only => only.unwrap_or_default(),
    }
}

impl<'s> SourceVoice<'s> {
    pub fn new(system: &'s System) -> Self {
        let home = system.steps().flat_map(|id| places(system, id)).next().map_or("", |place| place.1);
        SourceVoice { system, given: system, names: OnceCell::new(), home }
    }

    /// For a system that the checker has made from this one.
    pub fn within(self, given: &'s System) -> Self {
        SourceVoice { given, ..self }
    }

    fn lines(&self, places: &BTreeSet<(&str, u32)>, conjunction: &str) -> String {
        let place = |&(file, line): &(&str, u32)| {
            if file == self.home { line.to_string() } else { format!("{line} of {file}") }
        };
        let plural = if places.len() > 1 && conjunction == "and" { "s" } else { "" };
        format!("line{plural} {}", listed(places.iter().map(place).collect(), conjunction))
    }

    /// A temporary goes by what it is a copy of, and a local that several threads have by its thread too.
    fn names(&self) -> Vec<String> {
        let system = self.system;
        let mut counts = HashMap::<String, usize>::new();
        let given = |var: Var| system.show(var.term()).replace(MONITOR, "monitor.").replace('$', "@");
        system.variables().for_each(|var| *counts.entry(given(var)).or_default() += 1);
        let name = |var: Var| {
            let name = given(var);
            let mut values =
                system.writers(var).iter().filter_map(|&id| Some((id, system.transition(id).value_of(var)?)));
            let Some((writer, value)) = values
                .find(|(_, value)| value.as_constant().is_none())
                .or(system.writers(var).first().map(|&id| (id, var.term())))
            else {
                return name;
            };
            let Some((thread, _, line)) = places(system, writer).next() else { return name };
            match value.as_var().filter(|copied| !copied.is_input()).map(given) {
                Some(copied) if name.starts_with(TEMPORARY) && !copied.starts_with(TEMPORARY) => {
                    format!("({copied} as {thread} read it)")
                }
                _ if name.starts_with(TEMPORARY) => format!("(a value of {thread} from line {line})"),
                _ if counts[&name] > 1 => format!("({name} of {thread})"),
                _ => name,
            }
        };
        system.variables().map(name).collect()
    }

    fn term(&self, term: Term) -> String {
        let text = term.show(&|var| self.names.get_or_init(|| self.names())[var.index()].clone());
        addresses::named(&text, self.given)
    }

    /// The parts that depend on where a thread stands are only named.
    pub fn sum(&self, sum: Term) -> String {
        let thread_of = |part: Term| part.vars().into_iter().find_map(|var| self.thread_of(var));
        let (shares, data): (Vec<_>, Vec<_>) = sum.linear().0.into_iter().partition(|part| thread_of(part.1).is_some());
        let threads: BTreeSet<String> = shares.iter().filter_map(|part| thread_of(part.1)).collect();
        let shares = (!threads.is_empty()).then(|| {
            format!("a share for {} that depends on where each stands", listed(threads.into_iter().collect(), "and"))
        });
        let data = (!data.is_empty()).then(|| self.term(Term::sum(&data, 0)));
        data.into_iter().chain(shares).collect::<Vec<_>>().join(" plus ")
    }

    fn thread_of(&self, counter: Var) -> Option<String> {
        self.system.moves_of(counter).first()?;
        Some(self.system.show(counter.term()).strip_suffix(".pc")?.into())
    }

    /// If the condition is about one program counter alone.
    fn whereabouts(&self, condition: Term) -> Option<String> {
        let [counter] = condition.vars()[..] else { return None };
        let (thread, moves) = (self.thread_of(counter)?, self.system.moves_of(counter));
        let holds_at = |location: i128| condition.evaluate(&|_: Var| Value::Int(location)) == Some(1);
        let mut starts = BTreeMap::new();
        for &id in moves {
            starts.entry(self.system.transition(id).control?.from).or_insert(places(self.system, id).next()?);
        }
        let lines = |is_wanted: bool| -> BTreeSet<_> {
            starts.iter().filter(|start| holds_at(*start.0) == is_wanted).map(|(_, place)| (place.1, place.2)).collect()
        };
        // The frontend numbers "not started" first, and "ended" and "stopped" last.
        let range = counter.range();
        let inside = lines(true);
        let outside = lines(false);
        let (is_early, is_late) = (holds_at(range.low), holds_at(range.high - 1));
        match (inside.first().zip(inside.last()), outside.first().zip(outside.last())) {
            (Some((&first, _)), Some((_, &other))) if is_late && !is_early && other < first => {
                return Some(format!("{thread} is at or past {}", self.lines(&[first].into(), "")));
            }
            (Some((_, &last)), Some((&other, _))) if is_early && !is_late && last < other => {
                return Some(format!("{thread} is before {}", self.lines(&[other].into(), "")));
            }
            _ => {}
        }
        let states = [(range.low, "started", false), (range.high - 1, "ended", true)];
        let (starts, holds_at) = (&starts, &holds_at);
        let state = |is_wanted: bool| {
            let states =
                states.iter().filter(move |state| !starts.contains_key(&state.0) && holds_at(state.0) == is_wanted);
            states.map(move |&(_, verb, has)| format!("has {}{verb}", if has == is_wanted { "" } else { "not " }))
        };
        let is_negated = outside.len() < inside.len() && outside.is_disjoint(&inside);
        let (lines, words, conjunction) =
            if is_negated { (outside, "is not at", " and ") } else { (inside, "is at", " or ") };
        let at = (!lines.is_empty()).then(|| format!("{words} {}", self.lines(&lines, "or")));
        let clauses: Vec<String> = at.into_iter().chain(state(!is_negated)).collect();
        Some(format!("{thread} {}", if clauses.is_empty() { "has failed".into() } else { clauses.join(conjunction) }))
    }

    fn clause(&self, condition: Term, is_nested: bool) -> String {
        let (parts, conjunction): (Vec<Term>, _) = match condition.kind() {
            _ if let Some(place) = self.whereabouts(condition) => return place,
            Kind::And(parts) => (parts.to_vec(), " and "),
            Kind::Not(inner) if inner.conjuncts().len() > 1 => {
                (inner.conjuncts().iter().map(|&part| !part).collect(), " or ")
            }
            _ => return self.term(condition),
        };
        let mut clauses: Vec<String> = parts.into_iter().map(|part| self.clause(part, true)).collect();
        clauses.sort();
        // A clause about a place may have such words of its own.
        let is_compound = clauses
            .iter()
            .any(|clause| !clause.starts_with('(') && (clause.contains(" or ") || clause.contains(" and ")));
        let conjunction = &format!("{}{conjunction}", if is_compound { "," } else { "" });
        if is_nested { format!("({})", clauses.join(conjunction)) } else { clauses.join(conjunction) }
    }
}

impl Voice for SourceVoice<'_> {
    fn condition(&self, condition: Term) -> String {
        if condition.size() > LARGEST_CONDITION {
            return format!("a long condition on {} variables holds", condition.vars().len());
        }
        let is_later =
            |part: &Term| part.as_constant().is_none() && part.vars().iter().all(|var| var.role() == Role::Next);
        let (after, before): (Vec<Term>, Vec<Term>) = condition.conjuncts().iter().copied().partition(is_later);
        let before = Term::all(before);
        let after = Term::all(after).substitute(|var| Some(var.with_role(Role::State).term()));
        match (self.clause(before, false), self.clause(after, false)) {
            (before, _) if after.is_true() => before,
            (_, after) if before.is_true() => format!("afterwards {after}"),
            (before, after) if before == after => format!("throughout, {before}"),
            (before, after) => format!("{before}, and afterwards {after}"),
        }
    }

    /// Also without the parts that only count where a thread stands.
    fn function(&self, function: Term) -> String {
        let is_data = |part: &(i128, Term)| part.1.vars().into_iter().any(|var| self.system.moves_of(var).is_empty());
        let parts: Vec<_> = function.linear().0.into_iter().filter(is_data).collect();
        if parts.is_empty() { "the place in the loop".into() } else { self.term(Term::sum(&parts, 0)) }
    }

    fn steps(&self, transitions: &[TransitionId]) -> String {
        let mut threads: Vec<(&str, BTreeSet<(&str, u32)>)> = Vec::new();
        for (thread, file, line) in transitions.iter().flat_map(|&id| places(self.system, id)) {
            match threads.iter_mut().rev().take(MOST_NAMED).find(|own| own.0 == thread) {
                Some(own) => {
                    own.1.insert((file, line));
                }
                None => threads.push((thread, [(file, line)].into())),
            }
        }
        match transitions {
            [INIT] => "the start".into(),
            [IDLE] => String::new(),
            [] => "no thread".into(),
            _ => listed(
                threads.iter().map(|(thread, lines)| format!("{thread} at {}", self.lines(lines, "and"))).collect(),
                if transitions.len() == 1 { "and" } else { "or" },
            ),
        }
    }
}
