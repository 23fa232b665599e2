//! `@FILE`: more words of a command, which are split as gcc splits them.

use std::path::Path;

use propter_model::source::name_of;

use crate::syntax::decode::{os_string_of, read_words};

/// A file that names itself would be expanded for ever.
const MOST_FILES: usize = 2000;

/// The words that `word` stands for, in a command that runs in `folder`.
pub fn expand_response_file(word: String, folder: &Path) -> Result<Vec<String>, String> {
    let mut words = Vec::new();
    let mut waiting = vec![word];
    let mut files = 0;
    while let Some(word) = waiting.pop() {
        let is_source = |word: &str| folder.join(os_string_of(word)).exists();
        let Some(name) = word.strip_prefix('@').filter(|name| !name.is_empty() && !is_source(&word)) else {
            words.push(word);
            continue;
        };
        let path = folder.join(os_string_of(name));
        files += 1;
        if files > MOST_FILES {
            return Err(format!("{}: response files name each other without end", name_of(&path)));
        }
        let text = read_words(&path).map_err(|error| error.to_string())?;
        let inner = split(&text).map_err(|line| format!("{}:{line}: the quotation has no end", name_of(&path)))?;
        waiting.extend(inner.into_iter().rev());
    }
    Ok(words)
}

/// Unlike in a shell, there are no comments, and a backslash escapes between single quotes too. The error is a line.
fn split(text: &str) -> Result<Vec<String>, usize> {
    let mut words = Vec::new();
    let mut word = None::<String>;
    let mut open_quote = None;
    let mut characters = text.char_indices();
    while let Some((offset, character)) = characters.next() {
        match (character, open_quote) {
            ('\\', _) => word.get_or_insert_default().extend(characters.next().map(|(_, escaped)| escaped)),
            (_, Some((_, quote))) if character == quote => open_quote = None,
            ('"' | '\'', None) => {
                open_quote = Some((offset, character));
                word.get_or_insert_default();
            }
            (_, None) if character.is_ascii_whitespace() => words.extend(word.take()),
            _ => word.get_or_insert_default().push(character),
        }
    }
    match open_quote {
        Some((offset, _)) => Err(text[..offset].matches('\n').count() + 1),
        None => Ok(words.into_iter().chain(word).collect()),
    }
}
