//! A user's own violation trace, and the text format that states it. `docs/properties.md` describes that, and users keep
//! such files.

mod monitor;

use propter_model::property::Property;
use propter_model::source::Span;

use crate::Error;
pub(crate) use monitor::{AFTER, BEFORE, CONDITION, PREFIX, START, TICK, label_hook};

const VERSION: &str = "1";
/// The target of a link that never comes.
const FOREVER: &str = "forever";
const MOST_LINES: usize = 200;
const MOST_THREADS: usize = 16;
const LONGEST_LINE: usize = 1_000;

/// A C expression, in which `p@label` and `@label` may occur.
#[derive(Clone)]
struct Condition {
    text: String,
    line: usize,
    column: usize,
}

struct Event {
    name: String,
    /// An index into the conditions.
    condition: usize,
    recurs: bool,
}

/// Its source is the earlier event in the file.
struct Link {
    source: usize,
    target: Option<usize>,
    label: Option<usize>,
}

/// A C label, and where the file first names it.
pub(crate) struct Label {
    pub name: String,
    /// Whether a condition asks how many threads are there.
    pub is_counted: bool,
    pub line: usize,
    pub column: usize,
}

#[derive(Default)]
pub struct Stated {
    pub file: String,
    pub text: String,
    threads: Vec<String>,
    pub(crate) labels: Vec<Label>,
    conditions: Vec<Condition>,
    events: Vec<Event>,
    links: Vec<Link>,
    conflicts: Vec<(usize, usize)>,
    has_cycle: bool,
}

/// A column, and what is wrong there.
type Mistake = (usize, String);

/// What is left of a line.
struct Rest<'t> {
    line: usize,
    whole: &'t str,
    rest: &'t str,
}

fn is_in_name(character: char) -> bool {
    character.is_ascii_alphanumeric() || character == '_'
}

impl<'t> Rest<'t> {
    fn column(&self) -> usize {
        self.whole[..self.whole.len() - self.rest.trim_start().len()].chars().count() + 1
    }

    fn is_over(&self) -> bool {
        self.rest.trim().is_empty()
    }

    fn take(&mut self, sign: &str) -> bool {
        let after = self.rest.trim_start().strip_prefix(sign);
        let after = after.filter(|after| !(sign.ends_with(is_in_name) && after.starts_with(is_in_name)));
        self.rest = after.unwrap_or(self.rest);
        after.is_some()
    }

    fn expect(&mut self, sign: &str) -> Result<(), Mistake> {
        if self.take(sign) { Ok(()) } else { Err((self.column(), format!("expected `{sign}`"))) }
    }

    fn name(&mut self, of: &str) -> Result<&'t str, Mistake> {
        let rest = self.rest.trim_start();
        let (name, after) = rest.split_at(rest.find(|character| !is_in_name(character)).unwrap_or(rest.len()));
        if !name.starts_with(|first: char| !first.is_ascii_digit()) {
            return Err((self.column(), format!("expected the name of {of}")));
        }
        self.rest = after;
        Ok(name)
    }
}

impl Stated {
    /// `file` is the name for messages.
    pub fn parse(file: &str, text: &str) -> Result<Stated, Error> {
        let mut stated = Stated { file: file.into(), text: text.into(), ..Stated::default() };
        let invalid =
            |line: usize, (column, cause): Mistake| Error::Invalid(format!("{file}:{line}:{column}: {cause}"));
        let lines = (1..).zip(text.lines()).map(|(line, whole)| {
            let whole = whole.split_once("//").map_or(whole, |(before, _)| before).trim_end();
            Rest { line, whole, rest: whole }
        });
        let mut last = 1;
        for (index, mut line) in lines.filter(|line| !line.is_over()).enumerate() {
            let read = match index {
                _ if line.whole.len() > LONGEST_LINE => Err((1, format!("a line may have {LONGEST_LINE} bytes"))),
                0 => heading(&mut line),
                MOST_LINES => Err((1, format!("a property may have {MOST_LINES} lines"))),
                _ => stated.statement(&mut line),
            };
            let ended =
                || if line.is_over() { Ok(()) } else { Err((line.column(), "expected the end of the line".into())) };
            read.and_then(|()| ended()).map_err(|mistake| invalid(line.line, mistake))?;
            last = line.line;
        }
        if stated.events.is_empty() {
            return Err(invalid(last, (1, "the property has no event".into())));
        }
        Ok(stated)
    }

    pub fn property(&self) -> Property {
        if self.has_cycle { Property::Termination } else { Property::Stated }
    }

    pub(crate) fn condition_starts(&self, file: u32) -> Vec<Span> {
        self.conditions.iter().map(|at| Span { file, line: at.line as u32, column: at.column as u32 }).collect()
    }

    fn statement(&mut self, line: &mut Rest) -> Result<(), Mistake> {
        let start = line.column();
        if line.take("threads") {
            while !line.is_over() {
                let (column, name) = (line.column(), line.name("a thread")?);
                if self.threads.len() == MOST_THREADS || self.threads.iter().any(|known| known == name) {
                    return Err((column, format!("a property may name {MOST_THREADS} threads, each once")));
                }
                self.threads.push(name.into());
            }
        } else if line.take("event") {
            let (column, name) = (line.column(), line.name("an event")?);
            if name == FOREVER || self.events.iter().any(|event| event.name == name) {
                return Err((column, format!("the name `{name}` is taken")));
            }
            line.expect(":")?;
            let condition = self.condition(line)?;
            self.events.push(Event { name: name.into(), condition, recurs: self.has_cycle });
        } else if line.take("link") {
            self.link(line)?;
        } else if line.take("conflict") {
            let a = self.event(line)?;
            let column = line.column();
            let b = self.event(line)?;
            if a == b || self.events[a].recurs != self.events[b].recurs {
                return Err((column, "a conflict is between two events of the stem, or two of the cycle".into()));
            }
            self.conflicts.push((a.min(b), a.max(b)));
        } else if !self.has_cycle && line.take("cycle") {
            self.has_cycle = true;
        } else if self.has_cycle && line.take("always") {
            let condition = self.condition(line)?;
            self.links.push(Link { source: self.events.len(), target: None, label: Some(condition) });
            self.events.push(Event {
                name: format!("always {}", self.conditions[condition].text),
                condition,
                recurs: false,
            });
        } else {
            let last = if self.has_cycle { "always" } else { "cycle" };
            return Err((start, format!("expected `threads`, `event`, `link`, `conflict` or `{last}`")));
        }
        Ok(())
    }

    fn event(&self, line: &mut Rest) -> Result<usize, Mistake> {
        let (column, name) = (line.column(), line.name("an event")?);
        let found = self.events.iter().position(|event| event.name == name);
        found.ok_or_else(|| (column, format!("there is no event `{name}` above this line")))
    }

    /// The label of a chain is about all of it.
    fn link(&mut self, line: &mut Rest) -> Result<(), Mistake> {
        let first = self.event(line)?;
        line.expect("->")?;
        let mut source = first;
        let mut target = None;
        loop {
            let column = line.column();
            if line.take(FOREVER) {
                if !self.has_cycle || self.events[source].recurs {
                    return Err((
                        column,
                        "only an event of the stem leads to `forever`, and only below `cycle`".into(),
                    ));
                }
                target.take();
                break;
            }
            let next = self.event(line)?;
            if next <= source || self.events[source].recurs != self.events[next].recurs {
                return Err((column, "a link leads to an event further down, and does not cross `cycle`".into()));
            }
            self.links.push(Link { source, target: Some(next), label: None });
            source = next;
            target = Some(next);
            if !line.take("->") {
                break;
            }
        }
        if line.take("while") {
            let label = Some(self.condition(line)?);
            self.links.push(Link { source: first, target, label });
        }
        Ok(())
    }

    /// Takes the rest of the line.
    fn condition(&mut self, line: &mut Rest) -> Result<usize, Mistake> {
        let (column, text) = (line.column(), std::mem::take(&mut line.rest).trim());
        let mut open = Vec::new();
        for (column, (at, character)) in (column..).zip(text.char_indices()) {
            match character {
                '(' | '[' => open.push((column, character)),
                ')' | ']' if open.pop().is_some_and(|(_, opening)| (opening == '(') == (character == ')')) => {}
                '@' => self.place(&text[..at], &text[at + 1..], line.line, column)?,
                ')' | ']' | '{' | '}' | ';' | '"' | '#' | '\\' | '$' => {
                    return Err((column, format!("unexpected `{character}`")));
                }
                '*' if text[..at].ends_with('/') => return Err((column - 1, "a comment starts with `//`".into())),
                _ => {}
            }
        }
        match open.pop() {
            Some((column, opening)) => return Err((column, format!("this `{opening}` is never closed"))),
            None if text.is_empty() => return Err((column, "expected a condition".into())),
            None => self.conditions.push(Condition { text: text.into(), line: line.line, column }),
        }
        Ok(self.conditions.len() - 1)
    }

    /// What stands around an `@`, which is at the column.
    fn place(&mut self, before: &str, after: &str, line: usize, column: usize) -> Result<(), Mistake> {
        let thread = &before[before.trim_end_matches(is_in_name).len()..];
        if !thread.is_empty() && !self.threads.iter().any(|known| known == thread) {
            return Err((column - thread.len(), format!("no `threads` line above names `{thread}`")));
        }
        let name = &after[..after.len() - after.trim_start_matches(is_in_name).len()];
        if name.is_empty() || after[name.len()..].starts_with('@') {
            return Err((column + 1, "expected a C label".into()));
        }
        if self.labels.iter().all(|label| label.name != name) {
            self.labels.push(Label { name: name.into(), is_counted: false, line, column: column + 1 });
        }
        self.labels
            .iter_mut()
            .filter(|label| label.name == name)
            .for_each(|label| label.is_counted |= thread.is_empty());
        Ok(())
    }
}

fn heading(line: &mut Rest) -> Result<(), Mistake> {
    if !(line.take("propter") && line.take("property")) {
        return Err((1, format!("expected `propter property {VERSION}`")));
    }
    if line.take(VERSION) {
        return Ok(());
    }
    Err((line.column(), format!("the property has version `{}`, and this propter reads {VERSION}", line.rest.trim())))
}
