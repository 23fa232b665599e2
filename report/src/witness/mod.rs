//! SV-COMP witnesses: what a validator needs to come to the same verdict.

pub mod content;
mod graphml;
mod read;
mod ruling;
mod yaml;

use std::path::{Path, PathBuf};
use std::time::SystemTime;

use propter_model::property::Property;
use propter_model::source::name_of;
use sha2::{Digest, Sha256};

use crate::fault::Fault;
use crate::question::Question;
use crate::result::evidence::Itinerary;
use crate::result::{PropertyResult, Verdict};
use content::Invariants;
pub use read::read;
pub use ruling::{Ruling, Standing};

/// The task that a witness is about.
struct Heading {
    /// Names and SHA-256 hashes.
    files: Vec<(String, String)>,
    /// A line of a `.prp` file each.
    specification: Vec<String>,
    pointer_bits: u8,
    time: String,
}

#[derive(Clone, Copy)]
pub enum Format {
    GraphMl,
    Yaml,
}

/// What a witness says.
pub struct Claim<'r> {
    faults: Vec<Fault>,
    /// Without one, it claims that none of the faults can happen.
    itinerary: Option<&'r Itinerary>,
    invariants: Option<&'r Invariants>,
}

impl Format {
    /// By the witness's name. The error says why no witness can be written for this program and these questions.
    pub fn of(path: &Path, files: &[PathBuf], questions: &[&Question]) -> Result<Format, String> {
        let format = match path.extension().and_then(|ending| ending.to_str()) {
            Some("graphml") if files.len() > 1 => return Err("GraphML is for a program of one file; use .yml".into()),
            Some("graphml") => Format::GraphMl,
            Some("yml" | "yaml") => Format::Yaml,
            _ => return Err("the name of a witness must end in .graphml or .yml".into()),
        };
        let is_unfit =
            |file: &&PathBuf| (file.exists() && !file.is_file()) || file.extension() == Some("json".as_ref());
        if let Some(file) = files.iter().find(is_unfit) {
            return Err(format!("a witness needs the program as plain C files, which {} is not", file.display()));
        }
        if questions.iter().all(|question| question.stated.is_some()) {
            return Err("no witness format can state a violation trace".into());
        }
        if questions.iter().all(|question| question.stated.is_some() || Fault::all(question.property).is_empty()) {
            return Err("no witness format can state `misuse` or `abort`; --trace saves the run".into());
        }
        Ok(format)
    }
}

impl<'r> Claim<'r> {
    /// The first violation, or else all that is proved. The error says why there is nothing to claim.
    pub fn of(results: &'r [PropertyResult]) -> Result<Claim<'r>, String> {
        for evidence in results.iter().map(|result| &result.details.evidence) {
            if let (Some(fault), Some(itinerary)) = (evidence.fault, &evidence.itinerary) {
                return Ok(Claim { faults: vec![fault], itinerary: Some(itinerary), invariants: None });
            }
        }
        // A witness of correctness would mislead beside a violation that the format has no words for.
        let is_unstated = |result: &&PropertyResult| {
            matches!(result.verdict(), Verdict::Violated(_))
                && result.question.stated.is_none()
                && Fault::all(result.question.property).is_empty()
        };
        if let Some(unstated) = results.iter().find(is_unstated) {
            return Err(format!("no witness can state this violation of `{}`", unstated.question.name));
        }
        let faults: Vec<Fault> = results.iter().flat_map(excluded_faults).copied().collect();
        if faults.is_empty() {
            return Err("no verdict has a witness".into());
        }
        let invariants = results.iter().find_map(|result| result.details.evidence.invariants.as_ref());
        Ok(Claim { faults, itinerary: None, invariants })
    }

    /// Fails if one of the program's files cannot be read.
    pub fn to_text(&self, format: Format, files: &[PathBuf], pointer_bits: u8) -> Result<String, String> {
        let mut specification = Vec::new();
        for line in self.faults.iter().map(Fault::line) {
            if !specification.contains(&line) {
                specification.push(line);
            }
        }
        let heading = Heading {
            files: files.iter().map(|path| hashed(path)).collect::<Result<_, _>>()?,
            specification,
            pointer_bits,
            time: humantime::format_rfc3339_seconds(SystemTime::now()).to_string(),
        };
        Ok(match format {
            Format::GraphMl => graphml::write(&heading, self.itinerary),
            Format::Yaml => yaml::write(&heading, self.itinerary, self.invariants),
        })
    }
}

/// The formulas that the result proves. Two of our own properties claim less than those of the same name.
fn excluded_faults(result: &PropertyResult) -> &'static [Fault] {
    let (question, all) = (&result.question, Fault::all(result.question.property));
    match question.property {
        _ if question.stated.is_some() || !matches!(result.verdict(), Verdict::Holds) => &[],
        Property::Termination if !question.is_competitions && result.details.evidence.synchronises => &[],
        Property::Memory if !question.is_competitions => &all[..2],
        _ => all,
    }
}

/// The name of a file, and its SHA-256 hash.
pub fn hashed(path: &Path) -> Result<(String, String), String> {
    let bytes = std::fs::read(path).map_err(|error| format!("{}: cannot read the file: {error}", path.display()))?;
    Ok((name_of(path), Sha256::digest(bytes).iter().map(|byte| format!("{byte:02x}")).collect()))
}
