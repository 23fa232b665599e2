//! Reads a witness of any tool. Whether it fits the program is not asked here.

mod graphml;
mod yaml;

use super::content::Witness;

/// A line of the witness, and what is wrong there.
type Mistake = (u32, String);

/// The text tells the format. The error starts with the name and a line.
pub fn read(name: &str, text: &str) -> Result<Witness, String> {
    let text = text.trim_start_matches('\u{feff}');
    let read = if text.trim_start().starts_with('<') { graphml::read(text) } else { yaml::read(text) };
    read.map(|witness| Witness { name: name.into(), ..witness })
        .map_err(|(line, cause)| format!("{name}:{line}: {cause}"))
}
