//! Finds the functions that a text declares or defines, by its tokens alone.

use std::collections::HashSet;

use super::tokens::{Token, tokenise};

/// A declaration or a definition of a function at file scope.
struct Mention<'t> {
    name: &'t str,
    /// The index of the word `static`.
    static_word: Option<usize>,
    /// The indices of the braces.
    body: Option<(usize, usize)>,
}

/// Misses a function whose name is in parentheses, and the body of one in the old style.
fn mentions<'t>(tokens: &[Token<'t>]) -> Vec<Mention<'t>> {
    let mut found = Vec::<Mention>::new();
    let (mut at, mut static_word) = (0, None);
    let text = |at: usize| tokens.get(at).map_or("", |token| token.text);
    // Whether the last token ends the parameters of the last mention.
    let mut follows_parameters = false;
    while let Some(token) = tokens.get(at) {
        let end = token.partner.unwrap_or(at);
        match (token.text, found.last_mut()) {
            ("static", _) => static_word = Some(at),
            (";", _) => static_word = None,
            ("{", Some(last)) if follows_parameters => {
                last.body = Some((at, end));
                static_word = None;
            }
            _ => {}
        }
        follows_parameters = token.text == "(" && at > 0 && tokens[at - 1].is_word() && text(at + 1) != "*";
        if follows_parameters {
            found.push(Mention { name: text(at - 1), static_word, body: None });
        }
        at = end + 1;
    }
    found
}

/// The text need not be preprocessed.
pub fn exported_functions(text: &str) -> HashSet<String> {
    let tokens = tokenise(text).unwrap_or_default();
    let exported = mentions(&tokens).into_iter().filter(|it| it.body.is_some() && it.static_word.is_none());
    exported.map(|mention| mention.name.into()).collect()
}

/// Turns these functions into ones that another file defines, even if they are `static`. All else keeps its line.
pub fn without_functions(preprocessed: &str, names: &[String]) -> String {
    let tokens = tokenise(preprocessed).unwrap_or_default();
    let mut changes = Vec::new();
    for mention in mentions(&tokens).into_iter().filter(|mention| names.iter().any(|name| name == mention.name)) {
        changes.extend(mention.static_word.map(|word| (word, "")));
        if let Some((opening, closing)) = mention.body {
            changes.extend((opening..=closing).map(|at| (at, if at == opening { ";" } else { "" })));
        }
    }
    changes.dedup();
    let (mut text, mut copied) = (String::new(), 0);
    for (at, replacement) in changes {
        text += &preprocessed[copied..tokens[at].offset];
        text += replacement;
        copied = tokens[at].offset + tokens[at].text.len();
    }
    text + &preprocessed[copied..]
}
