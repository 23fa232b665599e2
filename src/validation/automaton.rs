//! A violation witness of either format as an automaton, whose edges are taken at *marks* in the program.

use std::collections::BTreeSet;

use propter_frontend::annotation::{Anchor, Annotations, Moment};
use propter_frontend::{Error, Sources};
use propter_report::witness::content::{Content, Position, Witness};
use rustc_hash::FxHashMap;

use super::places::Places;
use super::{graph, sequence};

/// The witness's number for a thread.
pub type Label = usize;

pub struct Automaton {
    pub name: String,
    pub places: Places,
    pub nodes: Vec<Node>,
    pub entry: usize,
    pub marks: Vec<Mark>,
    /// In C, each with a line of the witness that has it.
    pub conditions: Vec<(u32, String)>,
    pub first_thread: Option<Label>,
    /// Why the witness may stand for runs that the automaton does not accept.
    pub doubt: Option<String>,
    /// Whether a condition may be tested at a place where its names mean nothing.
    pub is_tolerant: bool,
}

pub struct Mark {
    /// The index of its point.
    pub point: usize,
    pub anchor: Anchor,
    /// Those that some edge tests here.
    pub conditions: BTreeSet<usize>,
}

#[derive(Clone, Default)]
pub struct Node {
    pub edges: Vec<Edge>,
    /// A violation counts here if it has all the targets of one of these.
    pub endings: Vec<Vec<Target>>,
}

#[derive(Clone, Default)]
pub struct Edge {
    /// `None` if no run may take it.
    pub to: Option<usize>,
    pub marks: Vec<usize>,
    pub thread: Option<Label>,
    /// The edge matches only while this condition holds.
    pub test: Option<usize>,
    /// A run that matches the edge goes on only if this condition holds.
    pub assumption: Option<usize>,
    /// The label of the next thread that this one creates.
    pub creates: Option<Label>,
    /// Whether it may be meant for another of its marks, so that a run need not take it.
    pub is_optional: bool,
    /// Whether the next edge can be taken in the same visit of the mark.
    pub keeps_mark: bool,
    /// An endless run must take such edges again and again.
    pub starts_round: bool,
}

#[derive(Clone)]
pub struct Target {
    pub at: Position,
    pub thread: Option<Label>,
}

pub struct Builder<'a> {
    pub automaton: Automaton,
    sources: &'a Sources,
    marks: FxHashMap<(usize, Moment), usize>,
    conditions: FxHashMap<String, usize>,
}

impl Automaton {
    pub fn of(witness: &Witness, sources: &Sources) -> Result<Automaton, Error> {
        let automaton = Automaton {
            name: witness.name.clone(),
            places: Places::of(sources),
            nodes: Vec::new(),
            entry: 0,
            marks: Vec::new(),
            conditions: Vec::new(),
            first_thread: None,
            doubt: None,
            is_tolerant: false,
        };
        let mut builder = Builder { automaton, sources, marks: FxHashMap::default(), conditions: FxHashMap::default() };
        match &witness.content {
            Content::Sequence(segments) => sequence::build(&mut builder, segments)?,
            Content::Graph(graph) => graph::build(&mut builder, graph)?,
            Content::Invariants(_) => unreachable!("only a violation witness has runs"),
        }
        let mut automaton = builder.automaton;
        for edge in automaton.nodes.iter().flat_map(|node| &node.edges) {
            for &mark in &edge.marks {
                automaton.marks[mark].conditions.extend(edge.test.into_iter().chain(edge.assumption));
            }
        }
        Ok(automaton)
    }

    /// The indices of the marks. Of those at one moment of a run, the ones of the outer syntax come first.
    pub fn marks_in_order(&self) -> Vec<usize> {
        let mut indices: Vec<usize> = (0..self.marks.len()).collect();
        indices.sort_by_key(|&index| self.marks[index].point);
        indices
    }

    /// An expression of C that is 0 or 1.
    pub fn code_of(&self, condition: usize) -> String {
        let (line, code) = &self.conditions[condition];
        format!("__propter_holds({line}, {code})")
    }

    /// They have no code yet.
    pub fn annotations(&self) -> Annotations {
        Annotations { file: self.name.clone(), is_tolerant: self.is_tolerant, ..Annotations::default() }
    }
}

impl Builder<'_> {
    pub fn invalid(&self, line: u32, cause: impl AsRef<str>) -> Error {
        Error::Invalid(format!("{}:{line}: {}", self.automaton.name, cause.as_ref()))
    }

    /// The mark at a point, at that moment of it or else at its own.
    pub fn mark(&mut self, point: usize, moment: Option<Moment>) -> usize {
        let own = &self.automaton.places.points[point];
        let anchor = own.at(moment.unwrap_or(own.anchor.moment));
        *self.marks.entry((point, anchor.moment)).or_insert_with(|| {
            self.automaton.marks.push(Mark { point, anchor, conditions: BTreeSet::new() });
            self.automaton.marks.len() - 1
        })
    }

    /// `None` for one that always holds.
    pub fn condition(&mut self, line: u32, text: &str) -> Result<Option<usize>, Error> {
        if text.trim() == "1" {
            return Ok(None);
        }
        if !self.conditions.contains_key(text) {
            let expression = self.sources.witness_expression(text, &[]).map_err(|cause| self.invalid(line, cause))?;
            if !expression.earlier.is_empty() {
                let what = "`\\at` in a violation witness is not supported";
                return Err(Error::Unmodelled(format!("{}:{line}: {what}", self.automaton.name)));
            }
            self.conditions.insert(text.into(), self.automaton.conditions.len());
            self.automaton.conditions.push((line, expression.code));
        }
        Ok(Some(self.conditions[text]))
    }
}

/// The condition that a test has this outcome.
pub fn outcome(is_true: bool) -> &'static str {
    if is_true { "\\result != 0" } else { "\\result == 0" }
}
