//! Exact places in a file as the user wrote it. A span has only its statement's column, and the preprocessor's at that.

use std::collections::HashMap;

use super::tokens::{Token, tokenise};

/// A line and a column in characters, both from 1.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Site {
    pub line: u32,
    pub column: u32,
}

struct Statement {
    site: Site,
    /// In bytes: in the file, and once the preprocessor has squeezed the spaces between tokens.
    columns: [u32; 2],
    is_first_on_line: bool,
    is_loop: bool,
}

/// The statements and the calls that start on each line.
#[derive(Default)]
pub struct Sites {
    statements: HashMap<u32, Vec<Statement>>,
    calls: HashMap<u32, Vec<(String, Site)>>,
    /// By the end of the call, each `variable` of a `variable = function();`.
    assigned: HashMap<Site, String>,
}

/// The indices of the tokens that start a statement or a declaration within braces.
fn statement_starts(tokens: &[Token]) -> Vec<usize> {
    let mut starts = Vec::new();
    let mut index = 0;
    let mut is_start = true;
    let mut open_conditionals = 0;
    let mut body_end = 0;
    while let Some(token) = tokens.get(index) {
        if is_start && index < body_end && !matches!(token.text, "{" | "}" | "else") {
            starts.push(index);
        }
        body_end = body_end.max(token.partner.filter(|_| token.text == "{").unwrap_or(0));
        let before = index.checked_sub(1).map_or("", |index| tokens[index].text);
        is_start = match (before, token.text) {
            (_, "(" | "[") | ("=", "{") => {
                index = token.partner.unwrap_or(index);
                matches!(before, "if" | "while" | "for" | "switch")
            }
            (_, "?") => {
                open_conditionals += 1;
                false
            }
            (_, ":") if open_conditionals > 0 => {
                open_conditionals -= 1;
                false
            }
            (_, text) => matches!(text, ";" | "{" | "}" | ":" | "else" | "do"),
        };
        index += 1;
    }
    starts
}

impl Sites {
    /// There are none in a text that only the preprocessor can split into tokens.
    pub fn of(text: &str) -> Sites {
        let tokens = tokenise(text).unwrap_or_default();
        let mut sites = Sites::default();
        let mut places: Vec<Statement> = Vec::with_capacity(tokens.len());
        let mut site = Site { line: 1, column: 1 };
        let mut line_start = 0;
        let mut offset = 0;
        for (index, token) in tokens.iter().enumerate() {
            for (at, character) in text[offset..token.offset].char_indices() {
                site.column += 1;
                if character == '\n' {
                    site = Site { line: site.line + 1, column: 1 };
                    line_start = offset + at + 1;
                }
            }
            let column = (token.offset - line_start + 1) as u32;
            let before = places.last().filter(|before| before.site.line == site.line);
            let squeezed = before.map_or(column, |before| {
                before.columns[1] + (tokens[index - 1].text.len() + 1).min(token.offset - offset) as u32
            });
            let is_loop = matches!(token.text, "while" | "for" | "do");
            places.push(Statement { site, columns: [column, squeezed], is_first_on_line: before.is_none(), is_loop });
            offset = token.offset;
        }
        for (pair, place) in tokens.windows(2).zip(&places) {
            if let (true, "(", Some(close)) = (pair[0].is_word(), pair[1].text, pair[1].partner) {
                sites.calls.entry(place.site.line).or_default().push((pair[0].text.into(), places[close].site));
            }
        }
        for (index, run) in tokens.windows(7).enumerate() {
            let texts: [&str; 7] = std::array::from_fn(|at| run[at].text);
            if let [before, variable, "=", _, "(", ")", ";"] = texts
                && run[1].is_word()
                && (run[0].is_word() || [";", "{", "}", ":"].contains(&before))
            {
                sites.assigned.insert(places[index + 5].site, variable.into());
            }
        }
        for index in statement_starts(&tokens) {
            sites.statements.entry(places[index].site.line).or_default().push(Statement { ..places[index] });
        }
        sites
    }

    /// The statement that a span with this line and column stands for, and whether it is a loop.
    pub fn statement(&self, line: u32, column: u32) -> Option<(Site, bool)> {
        let all = self.statements.get(&line)?;
        let exact = |kind: usize| all.iter().find(|statement| statement.columns[kind] == column);
        // The preprocessor can shift a macro at the start of a line to the left.
        let shifted = all.first().filter(|first| first.is_first_on_line && column < first.columns[0]);
        exact(0).or(exact(1)).or(shifted).map(|statement| (statement.site, statement.is_loop))
    }

    /// The variable that gets the result of the call that ends there, if its statement does nothing else.
    pub fn assigned(&self, end: Site) -> Option<&str> {
        self.assigned.get(&end).map(String::as_str)
    }

    /// The closing parentheses of the calls of these functions that start on the line.
    pub fn calls(&self, line: u32, functions: &[&str]) -> Vec<Site> {
        let calls = self.calls.get(&line).into_iter().flatten();
        calls.filter(|call| functions.contains(&call.0.as_str())).map(|call| call.1).collect()
    }
}
