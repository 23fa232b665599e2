//! The invariants and ghost variables of a correctness witness, as code that fails where an invariant does.

use std::collections::BTreeSet;

use propter_frontend::annotation::{
    Anchor, Annotations, Insertion, Moment, Point, Role, WitnessExpression, ghost_name,
};
use propter_frontend::{Error, SINGLE_STEP_CALLS, Sources};
use propter_model::program::{Exit, Function, Global, Instruction, Program, Storage};
use propter_model::property::Property;
use propter_model::scalar::split_address;
use propter_model::source::Span;
use propter_report::witness::content::{Ghost, Invariant, Invariants, Update};

use super::places::{ERROR_FUNCTION, Places};

/// An invalid access ends a run, and so would hide the invariant that makes it.
pub const VALID_POINTERS: &str = "the accesses that the invariants make are valid";

/// Whose invariants they are.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Author {
    /// Any tool. An invariant that makes no sense is bad input.
    Other,
    /// A proof of our own. Such an invariant is left out, and one that fails hides no other.
    Proof,
}

struct Writer<'a> {
    name: &'a str,
    sources: &'a Sources,
    places: Places,
    ghosts: Vec<&'a str>,
    author: Author,
}

pub fn lower(
    sources: &Sources,
    property: Property,
    name: &str,
    invariants: &Invariants,
    author: Author,
) -> Result<Program, Error> {
    let ghosts = invariants.ghosts.iter().map(|ghost| ghost.name.as_str()).collect();
    let writer = Writer { name, sources, places: Places::of(sources), ghosts, author };
    let mut annotations = writer.annotations(invariants)?;
    let mut program = sources.lower_annotated(property, &annotations, false)?;
    if author == Author::Proof {
        let senseless = senseless_lines(&program, name);
        annotations.insertions.retain(|insertion| !senseless.contains(&insertion.line));
        if !senseless.is_empty() {
            program = sources.lower_annotated(property, &annotations, false)?;
        }
    }
    if property == Property::Stated && program.functions().any(|function| follows_pointer(&program, function, name)) {
        program.assumptions.push(VALID_POINTERS.into());
    }
    Ok(program)
}

/// Whether the format gives a meaning to a ghost update at this statement.
pub fn takes_update(point: &Point) -> bool {
    let is_one_step = |callee: &str| SINGLE_STEP_CALLS.contains(&callee) || callee == "__VERIFIER_atomic_begin";
    point.role == Role::Simple && point.callee.as_deref().is_none_or(is_one_step)
}

fn is_in(program: &Program, span: Span, file: &str) -> bool {
    program.files.locate(span).file == file
}

fn senseless_lines(program: &Program, name: &str) -> BTreeSet<u32> {
    let exits = program.functions().flat_map(|function| &function.blocks).map(|block| &block.exit);
    let ways_out = exits.filter(|(exit, span)| matches!(exit, Exit::Unmodelled(_)) && is_in(program, *span, name));
    ways_out.map(|exit| exit.1.line).collect()
}

/// Whether code of the witness reads anything but a part of a static, or the start of a local or thread-local variable.
fn follows_pointer(program: &Program, function: &Function, name: &str) -> bool {
    function.blocks.iter().flat_map(|block| &block.instructions).any(|(instruction, span)| {
        let Instruction::Load(_, access) = instruction else { return false };
        let is_static = |address: i128| {
            let (object, offset) = split_address(address);
            let end = offset + i128::from(access.scalar.bytes());
            matches!(program.global(object), Some(Global::Static(own)) if offset >= 0 && end <= own.size)
        };
        let gives_it = |own: &Instruction| match *own {
            Instruction::ThreadLocal(at, _) => at.term() == access.address,
            Instruction::Allocate { target, size, storage: Storage::Stack, .. } => {
                target.term() == access.address && size.range().low >= access.scalar.bytes().into()
            }
            _ => false,
        };
        is_in(program, *span, name)
            && !access.address.as_constant().is_some_and(is_static)
            && !function.instructions().any(gives_it)
    })
}

impl Writer<'_> {
    fn annotations(&self, invariants: &Invariants) -> Result<Annotations, Error> {
        let used = if self.ghosts.is_empty() { BTreeSet::new() } else { self.sources.used_names() };
        let declarations = invariants.ghosts.iter().map(|ghost| Ok((ghost.line, self.declaration(ghost, &used)?)));
        let declarations = declarations.collect::<Result<_, Error>>()?;
        let checks = invariants.claims.iter().map(|invariant| self.check(invariant));
        let updates = invariants.updates.iter().map(|update| self.update(update));
        let mut insertions: Vec<_> = checks.chain(updates).collect::<Result<_, _>>()?;
        insertions.extend(self.guards_of_error_calls(&insertions));
        Ok(Annotations {
            file: self.name.into(),
            declarations,
            insertions,
            is_tolerant: self.author == Author::Proof,
            is_shown: true,
        })
    }

    /// An invariant inside the error function is never tested, so it holds only if nothing calls that.
    fn guards_of_error_calls(&self, insertions: &[Insertion]) -> Vec<Insertion> {
        let points = &self.places.points;
        let inside: Vec<_> =
            points.iter().filter(|point| point.function == ERROR_FUNCTION).map(|own| own.anchor).collect();
        let Some(first) = insertions.iter().find(|own| inside.contains(&own.anchor)) else { return Vec::new() };
        let code = format!("__propter_unmodelled(\"an invariant inside `{ERROR_FUNCTION}`\");");
        let calls = points.iter().filter(|own| own.role == Role::Call && own.callee.as_deref() == Some(ERROR_FUNCTION));
        calls.map(|call| Insertion { anchor: call.anchor, line: first.line, code: code.clone() }).collect()
    }

    fn invalid(&self, line: u32, cause: impl AsRef<str>) -> Error {
        Error::Invalid(format!("{}:{line}: {}", self.name, cause.as_ref()))
    }

    fn unsupported(&self, line: u32, what: &str) -> Error {
        Error::Unmodelled(format!("{}:{line}: {what} is not supported", self.name))
    }

    fn expression(&self, line: u32, text: &str) -> Result<WitnessExpression, Error> {
        if text.contains("\\result") {
            return Err(self.invalid(line, "`\\result` has no meaning here"));
        }
        self.sources.witness_expression(text, &self.ghosts).map_err(|cause| self.invalid(line, cause))
    }

    fn plain_expression(&self, line: u32, text: &str) -> Result<String, Error> {
        let plain = Some(self.expression(line, text)?).filter(|own| own.earlier.is_empty()).map(|own| own.code);
        plain.ok_or_else(|| self.invalid(line, "only a transition invariant can have `\\at`"))
    }

    fn declaration(&self, Ghost { line, name, ty, initial }: &Ghost, used: &BTreeSet<&str>) -> Result<String, Error> {
        let is_letter = |letter: char| letter.is_ascii_alphanumeric() || letter == '_';
        if name.is_empty() || !name.chars().all(is_letter) || name.starts_with(|first: char| first.is_ascii_digit()) {
            return Err(self.invalid(*line, format!("`{name:.40}` is no name for a variable")));
        }
        if used.contains(name.as_str()) || self.ghosts.iter().filter(|&other| other == name).count() > 1 {
            return Err(self.invalid(*line, format!("the name `{name}` is taken")));
        }
        let is_plain = ty.chars().all(|letter| is_letter(letter) || letter == ' ' || letter == '*');
        if !is_plain || ty.contains("const") || self.expression(*line, &format!("({ty}) 0")).is_err() {
            return Err(self.invalid(*line, format!("`{ty:.40}` is no type for a ghost variable")));
        }
        let initial = self.plain_expression(*line, initial)?;
        if initial.split(|letter| !is_letter(letter)).any(|word| used.contains(word)) {
            return Err(self.unsupported(*line, "an initial value that depends on the program"));
        }
        Ok(format!("{ty} {} = {initial};", ghost_name(name)))
    }

    fn check(&self, invariant: &Invariant) -> Result<Insertion, Error> {
        let &Invariant { line, ref at, ref value, .. } = invariant;
        let point = match invariant.is_of_loop {
            true => self.places.find(at, "loop", |point| point.role == Role::LoopHead),
            false => self.places.find(at, "statement", Point::is_statement),
        };
        let anchor = self.places.points[point.map_err(|cause| self.invalid(line, cause))?].anchor;
        let may_go_on = if self.author == Author::Proof { " && __propter_any(0, 1)" } else { "" };
        let test = |code: &str| format!("if (!__propter_holds({line}, {code}){may_go_on}) __propter_violate();");
        if !invariant.is_transition {
            // Each part may need another method. A run that goes on after a failed one must not evaluate the next.
            let code = self.plain_expression(line, value)?;
            let parts = if self.author == Author::Proof { vec![&code[..]] } else { conjuncts(&code) };
            return Ok(atomic(anchor, line, &parts.into_iter().map(test).collect::<String>()));
        }
        // Each thread compares with one earlier visit, which it chooses freely (Cook, Podelski and Rybalchenko, 2006).
        let WitnessExpression { code, earlier } = self.expression(line, value)?;
        let mut declarations = String::from("static _Thread_local _Bool __propter_has_chosen;");
        let mut copies = String::from("__propter_has_chosen = 1;");
        for own in &earlier {
            if own.label != "AnyPrev" {
                return Err(self.unsupported(line, &format!("the label `{:.40}`", own.label)));
            }
            declarations += &format!("static _Thread_local __typeof__(({}) + 0) {};", own.operand, own.variable);
            copies += &format!("{} = ({});", own.variable, own.operand);
        }
        let test = test(&code);
        let code = format!("if (__propter_has_chosen) {{ {test} }} else if (__propter_any(0, 1)) {{ {copies} }}");
        Ok(atomic(anchor, line, &(declarations + &code)))
    }

    fn update(&self, Update { line, at, assignments }: &Update) -> Result<Insertion, Error> {
        let point = self.places.find(at, "statement", Point::is_statement);
        let point = &self.places.points[point.map_err(|cause| self.invalid(*line, cause))?];
        if !takes_update(point) {
            return Err(self.unsupported(*line, "a ghost update at what is no assignment or single synchronisation"));
        }
        let mut code = String::new();
        for (variable, value) in assignments {
            if !self.ghosts.contains(&variable.as_str()) {
                return Err(self.invalid(*line, format!("`{variable:.40}` is no ghost variable")));
            }
            code += &format!("{} = {};", ghost_name(variable), self.plain_expression(*line, value)?);
        }
        Ok(Insertion { anchor: point.at(Moment::With), line: *line, code })
    }
}

/// The operands of the outermost `&&`, unless an operator beside it binds less tightly, or a literal may hide one.
/// The expression comes in one pair of brackets.
fn conjuncts(enclosed: &str) -> Vec<&str> {
    let code = &enclosed[1..enclosed.len() - 1];
    let (mut parts, mut start, mut depth) = (Vec::new(), 0, 0);
    for (at, letter) in code.char_indices() {
        match letter {
            '(' | '[' | '{' => depth += 1,
            ')' | ']' | '}' => depth -= 1,
            '"' | '\'' => return vec![enclosed],
            '?' | ',' if depth == 0 => return vec![enclosed],
            '|' if depth == 0 && code[at..].starts_with("||") => return vec![enclosed],
            '&' if depth == 0 && at >= start && code[at..].starts_with("&&") => {
                parts.push(&code[start..at]);
                start = at + 2;
            }
            _ => {}
        }
    }
    parts.push(&code[start..]);
    parts
}

fn atomic(anchor: Anchor, line: u32, code: &str) -> Insertion {
    Insertion { anchor, line, code: format!("__propter_atomic_begin(); {code} __propter_atomic_end();") }
}
