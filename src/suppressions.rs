//! Suppressions files, in the format of ThreadSanitizer.

use std::path::Path;

use propter_frontend::{in_use, read_text};
use propter_model::focus::{Focus, Selection, Suppression};
use propter_model::property::Property;
use propter_model::source::name_of;

/// ThreadSanitizer's other kinds. A file may serve both tools, so these are no error.
const WITHOUT_EFFECT: [&str; 4] = ["thread", "mutex", "signal", "called_from_lib"];

/// The rules of the file, and a warning for each line that has no effect.
pub fn read(path: &Path) -> Result<(Vec<Suppression>, Vec<String>), String> {
    in_use::note_input(path);
    let is_blank = path.is_file() && std::fs::read(path).is_ok_and(|bytes| bytes.iter().all(u8::is_ascii_whitespace));
    let text = if is_blank { String::new() } else { read_text(path).map_err(|error| error.to_string())? };
    parse(&name_of(path), &text)
}

pub fn parse(file: &str, text: &str) -> Result<(Vec<Suppression>, Vec<String>), String> {
    let mut rules = Vec::<Suppression>::new();
    let mut warnings = Vec::new();
    for (number, line) in (1..).zip(text.lines()) {
        // No name in C has a `#`, but that of a file may.
        let line = line.split(" #").next().unwrap_or_default().split("\t#").next().unwrap_or_default().trim();
        let kind = line.split(':').next().unwrap_or_default().trim();
        match Suppression::parse(line) {
            _ if line.is_empty() || line.starts_with('#') => {}
            Some(rule) if rules.iter().any(|earlier| earlier.text == rule.text) => {}
            Some(rule) => rules.push(rule),
            None if line.contains(':') && WITHOUT_EFFECT.contains(&kind) => {
                warnings.push(format!("{file}:{number}: `{kind}:` hides nothing that propter reports"));
            }
            None => {
                return Err(format!(
                    "{file}:{number}: `{line:.80}` is no suppression; expected `race:NAME`, `race_top:NAME` or `deadlock:NAME`"
                ));
            }
        }
    }
    Ok((rules, warnings))
}

/// With those of the rules that are about this property.
pub fn focus(rules: &[Suppression], property: Property, selection: Selection) -> Focus {
    Focus { selection, suppressions: rules.iter().filter(|rule| rule.property == property).cloned().collect() }
}
