//! The invariants of a correctness witness, from the lemmas and the ranking functions of a tableau.
//!
//! A proof is about a system, which has fewer states than the program: its threads take whole critical sections at once,
//! and it has neither dead variables nor scopes. So what is told in C here are only candidates. [`sift`] keeps those that
//! are proved of the program itself.

mod expression;
mod ghosts;
pub mod of_net;
mod sifting;

use std::collections::BTreeMap;

use propter_checker::Outcome;
use propter_frontend::Sources;
use propter_frontend::annotation::{Point, Role};
use propter_model::program::Program;
use propter_model::scalar::POINTERS;
use propter_model::source::Span;
use propter_model::system::System;
use propter_model::term::{self, Term, Var};
use propter_report::witness::content::{Invariant, Invariants, Position};
use propter_translate::{Route, Stop, Translation};

use crate::validation::places::Places;
use expression::Printer;
use ghosts::Mirror;
pub use sifting::sift;

/// Each candidate is one more thing to prove.
const MOST_CANDIDATES: usize = 40;
const MOST_AT_ONE_PLACE: usize = 8;
const MOST_LEMMAS: usize = 200;
const MOST_THREADS: usize = 32;
const MOST_TRANSITIONS: usize = 5_000;

struct Source<'a> {
    sources: &'a Sources,
    translation: &'a Translation<'a>,
    points: Points<'a>,
}

/// Finds the point of the source that a span of the program stands for.
struct Points<'a> {
    program: &'a Program,
    places: Places,
}

/// `None` if the proof has nothing that C can say.
pub fn propose(sources: &Sources, program: &Program, translation: &Translation, proof: &Outcome) -> Option<Invariants> {
    let system = translation.system();
    let is_of_system = |var: &Var| var.role() == term::Role::State && system.variable(var.index()) == Some(*var);
    let mut lemmas = proof.tableau.lemmas(system);
    lemmas.retain(|cube| cube.vars().iter().all(is_of_system));
    lemmas.sort_by_key(|cube| cube.size());
    lemmas.truncate(MOST_LEMMAS);
    lemmas.iter().for_each(|&cube| log::debug!(target: "invariants", "no run gets to {}", system.show(cube)));
    let rankings = proof.arguments.iter().flat_map(|argument| &argument.rankings);
    let mut variables: Vec<Var> = lemmas.iter().chain(rankings).flat_map(|term| term.vars()).collect();
    variables.sort_unstable();
    variables.dedup();
    if variables.is_empty() || system.threads().len() > MOST_THREADS || system.steps().len() > MOST_TRANSITIONS {
        return None;
    }
    let (source, routes) =
        (Source { sources, translation, points: Points::of(sources, program) }, translation.routes(&variables));
    let counters: Vec<_> = routes.iter().map(|route| route.counter).collect();
    let mirrors = ghosts::mirrors(&source, &counters, |var| variables.contains(&var));
    let mut claims = source.transition_invariants(&routes, proof);
    claims.extend(source.state_invariants(&routes, &lemmas, &mirrors));
    claims.truncate(MOST_CANDIDATES);
    let mut invariants = Invariants { claims, ..Invariants::default() };
    mirrors.iter().for_each(|mirror| mirror.add_to(&mut invariants));
    Some(sifting::without_idle_ghosts(invariants)).filter(|own| !own.claims.is_empty())
}

fn position(point: &Point) -> Position {
    Position {
        file: point.file.clone(),
        line: point.line,
        column: point.column,
        function: Some(point.function.clone()),
    }
}

fn invariant(point: &Point, is_transition: bool, value: String) -> Invariant {
    Invariant { line: 0, at: position(point), is_of_loop: point.role == Role::LoopHead, is_transition, value }
}

/// What C calls the variable, if the thread may look at it where it stands. A pointer is a number only to the system.
fn name_at(system: &System, stop: &Stop, var: Var, may_be_pointer: bool) -> Option<String> {
    let name = system.show(var.term());
    let is_scalar = (may_be_pointer || var.range() != POINTERS) && !var.info().is_array;
    (is_path(&name) && is_scalar && stop.live.contains(&var)).then_some(name)
}

/// Whether it names a variable of the user's, or a part of one.
fn is_path(name: &str) -> bool {
    name.starts_with(|first: char| first.is_ascii_alphabetic() || first == '_')
        && name.chars().all(|letter| letter.is_ascii_alphanumeric() || "_.[]".contains(letter))
        && !name.starts_with("__propter")
}

impl<'a> Points<'a> {
    fn of(sources: &Sources, program: &'a Program) -> Points<'a> {
        Points { program, places: Places::of(sources) }
    }

    fn at(&self, span: Span, fits: impl Fn(&Point) -> bool) -> Option<&Point> {
        let location = self.program.files.locate(span);
        let on_line = self.places.on_line(&location.file, span.line).map(|index| &self.places.points[index]);
        // Without its own column, a point cannot be told from the others of its line.
        let mut own = on_line.filter(|point| (point.line, point.span_column) == (span.line, span.column));
        own.find(|point| point.file == location.file && point.column.is_some() && fits(point))
    }

    fn statement(&self, span: Span) -> Option<&Point> {
        self.at(span, Point::is_statement)
    }
}

impl Source<'_> {
    /// A loop that is made of `goto` has its head at a label.
    fn point_of(&self, stop: &Stop) -> Option<&Point> {
        match self.points.at(stop.place, |point| point.role == Role::LoopHead) {
            Some(head) => stop.is_loop_head.then_some(head),
            None => self.points.statement(stop.place),
        }
    }

    /// For each loop, that one of its ranking functions has fallen since any earlier visit. A loop may be entered again, so
    /// a second candidate has the functions of the thread's other loops too.
    fn transition_invariants(&self, routes: &[Route], proof: &Outcome) -> Vec<Invariant> {
        let mut ranked = Vec::new();
        for argument in &proof.arguments {
            for found in argument.loops.iter().map(|&transition| self.translation.loop_of(transition)) {
                ranked.extend(argument.rankings.iter().map(|&function| (found.thread, found.head, function)));
            }
        }
        let mut invariants = Vec::<Invariant>::new();
        for (thread, route) in routes.iter().enumerate() {
            for (stop, point) in
                route.stops.iter().filter(|own| own.is_loop_head).filter_map(|own| Some((own, self.point_of(own)?)))
            {
                for takes_all in [false, true] {
                    let own = ranked.iter().filter(|own| own.0 == thread && (takes_all || own.1 == stop.place));
                    let mut falls: Vec<String> = own.filter_map(|own| self.has_fallen(stop, own.2)).collect();
                    falls.sort();
                    falls.dedup();
                    let new = invariant(point, true, falls.join(" || "));
                    if !falls.is_empty()
                        && !invariants.iter().any(|known| (&known.at, &known.value) == (&new.at, &new.value))
                    {
                        invariants.push(new);
                    }
                }
            }
        }
        invariants
    }

    fn has_fallen(&self, stop: &Stop, function: Term) -> Option<String> {
        let system = self.translation.system();
        let mut parts = function.linear().0;
        parts.retain(|part| !part.1.vars().into_iter().all(|var| system.is_counter(var)));
        let is_one_variable = matches!(parts[..], [(_, only)] if only.as_var().is_some());
        let now = |var: Var| name_at(system, stop, var, is_one_variable);
        let earlier = |var: Var| Some(format!("\\at({}, AnyPrev)", now(var)?));
        let value =
            |name: &dyn Fn(Var) -> Option<String>, parts: &[(i128, Term)]| Printer { name }.sum(parts, 0, false);
        match parts[..] {
            [] => None,
            [(factor, only)] => {
                let operator = if factor > 0 { "<" } else { ">" };
                Some(format!("{} {operator} {}", value(&now, &[(1, only)])?, value(&earlier, &[(1, only)])?))
            }
            _ => Some(format!("{} < {}", value(&now, &parts)?, value(&earlier, &parts)?)),
        }
    }

    /// What the lemmas say at each place. Those at the heads of loops come first, and each place gets its turn.
    fn state_invariants(&self, routes: &[Route], lemmas: &[Term], mirrors: &[Mirror]) -> Vec<Invariant> {
        let mut places = BTreeMap::<(bool, Span), (&Point, Vec<String>)>::new();
        for (thread, route) in routes.iter().enumerate() {
            // Unrolling and inlining give one place several stops.
            let mut clauses_at = BTreeMap::<(bool, Span), (&Point, Vec<String>)>::new();
            for (stop, point) in route.stops.iter().filter_map(|stop| Some((stop, self.point_of(stop)?))) {
                let here =
                    |cube: &Term| cube.substitute(|var| (Some(var) == route.counter).then(|| stop.location.into()));
                let clauses: Vec<_> =
                    lemmas.iter().filter_map(|cube| self.clause(here(cube), thread, stop, mirrors)).collect();
                let common =
                    clauses_at.entry((!stop.is_loop_head, stop.place)).or_insert_with(|| (point, clauses.clone()));
                common.1.retain(|clause| clauses.contains(clause));
            }
            for (place, (point, clauses)) in clauses_at {
                let known = &mut places.entry(place).or_insert((point, Vec::new())).1;
                clauses.into_iter().for_each(|clause| known.extend((!known.contains(&clause)).then_some(clause)));
            }
        }
        let mut ranked = Vec::new();
        for ((is_plain, _), (point, clauses)) in places {
            let turn = |rank: usize| if is_plain { rank } else { 0 };
            let own = clauses.into_iter().take(MOST_AT_ONE_PLACE).enumerate();
            ranked.extend(own.map(|(rank, clause)| (turn(rank), invariant(point, false, clause))));
        }
        ranked.sort_by_key(|own| own.0);
        ranked.into_iter().map(|own| own.1).collect()
    }

    /// That the state is not in the cube, as far as the thread can tell where it stands.
    fn clause(&self, cube: Term, thread: usize, stop: &Stop, mirrors: &[Mirror]) -> Option<String> {
        let system = self.translation.system();
        let (printer, mut alternatives) = (Printer { name: &|var| name_at(system, stop, var, false) }, Vec::new());
        for &literal in Some(&cube).filter(|cube| cube.as_constant().is_none())?.conjuncts() {
            alternatives.push(match mirrors.iter().find(|mirror| literal.vars() == [mirror.var]) {
                Some(mirror) => mirror.refutation(literal)?,
                None => printer.condition(!literal)?,
            });
        }
        // Another thread may be halfway through a critical section that changes the cube's data.
        let data = cube.vars().into_iter().filter(|&var| !system.is_counter(var));
        let writers: Vec<_> = data.flat_map(|var| system.writers(var)).map(|&id| system.transition(id)).collect();
        for mirror in
            mirrors.iter().filter(|own| own.holders.as_ref().is_some_and(|all| !all.contains(&(thread, stop.location))))
        {
            if !cube.mentions(mirror.var) && writers.iter().any(|writer| writer.guard.mentions(mirror.var)) {
                alternatives.insert(0, mirror.name.clone());
            }
        }
        Some(alternatives.join(" || "))
    }
}
