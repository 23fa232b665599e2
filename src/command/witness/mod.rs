//! SV-COMP witnesses: what a validator needs to come to the same verdict.

mod gathering;
mod graphml;
mod places;
mod recorder;
mod yaml;

use std::path::{Path, PathBuf};
use std::time::SystemTime;

use propter_frontend::{DataModel, Property, name_of};
use sha2::{Digest, Sha256};

use crate::arguments::Check;
use crate::competition::fault::Fault;
use crate::competition::specification;
use crate::finding::evidence::Itinerary;
use crate::finding::{Finding, Verdict};
use crate::output::{Output, PLAIN, note};
pub use gathering::gather;

/// The task that a witness is about.
struct Heading {
    /// Names and SHA-256 hashes.
    files: Vec<(String, String)>,
    /// A line of a `.prp` file each.
    specification: Vec<String>,
    data_model: DataModel,
    time: String,
}

pub struct Witness<'a> {
    path: &'a Path,
    file: Output<'a>,
    /// Without an itinerary it claims correctness.
    write: fn(&Heading, Option<&Itinerary>) -> String,
}

impl<'a> Witness<'a> {
    pub fn create(path: &'a Path, request: &Check) -> Result<Witness<'a>, String> {
        let refuse = |cause: &str| Err(format!("{}: {cause}", path.display()));
        let write = match path.extension().and_then(|ending| ending.to_str()) {
            Some("graphml") if request.files.len() > 1 => {
                return refuse("GraphML is for a program of one file; use .yml");
            }
            Some("graphml") => graphml::write,
            Some("yml" | "yaml") => yaml::write,
            _ => return refuse("the name of a witness must end in .graphml or .yml"),
        };
        let is_unfit =
            |file: &&PathBuf| (file.exists() && !file.is_file()) || file.extension() == Some("json".as_ref());
        if let Some(file) = request.files.iter().find(is_unfit) {
            return refuse(&format!("a witness needs the program as plain C files, which {} is not", file.display()));
        }
        if request.goals.iter().all(|goal| goal.stated.is_some()) {
            return refuse("no witness format can state a violation trace");
        }
        if request.goals.iter().all(|goal| goal.stated.is_some() || Fault::all(goal.property).is_empty()) {
            return refuse("no witness format can state `misuse` or `abort`; --trace saves the run");
        }
        Ok(Witness { path, file: Output::create(path, PLAIN)?, write })
    }

    /// For the first violation, or else for all that is proved.
    pub fn finish(self, findings: &[Finding], request: &Check) -> Result<(), String> {
        let violation =
            findings.iter().find_map(|finding| finding.evidence.fault.zip(finding.evidence.itinerary.as_ref()));
        let faults: Vec<Fault> = match violation {
            Some((fault, _)) => vec![fault],
            None => findings.iter().flat_map(excluded_faults).copied().collect(),
        };
        // A witness of correctness would mislead beside a violation that the format has no words for.
        let is_unstated = |finding: &&Finding| {
            matches!(finding.verdict, Verdict::Violated(_))
                && finding.goal.stated.is_none()
                && Fault::all(finding.goal.property).is_empty()
        };
        if let Some(unstated) = findings.iter().find(is_unstated).filter(|_| violation.is_none()) {
            let (property, path) = (&unstated.goal.name, name_of(self.path));
            note(format!("no witness can state this violation of `{property}`, so {path} is not written"));
            return Ok(());
        }
        if faults.is_empty() {
            note(format!("no verdict has a witness, so {} is not written", name_of(self.path)));
            return Ok(());
        }
        let mut specification = Vec::new();
        for line in faults.iter().map(specification::line) {
            specification.extend((!specification.contains(&line)).then_some(line));
        }
        let heading = Heading {
            files: request.files.iter().map(|path| hashed(path)).collect::<Result<_, _>>()?,
            specification,
            data_model: request.data_model,
            time: humantime::format_rfc3339_seconds(SystemTime::now()).to_string(),
        };
        self.file.finish((self.write)(&heading, violation.map(|violation| violation.1)).as_bytes())
    }
}

/// The formulas that the finding proves. Two of our own properties claim less than those of the same name.
fn excluded_faults(finding: &Finding) -> &'static [Fault] {
    let (goal, all) = (&finding.goal, Fault::all(finding.goal.property));
    match goal.property {
        _ if goal.stated.is_some() || !matches!(finding.verdict, Verdict::Holds) => &[],
        Property::Termination if !goal.is_competitions && finding.evidence.synchronises => &[],
        Property::Memory if !goal.is_competitions => &all[..2],
        _ => all,
    }
}

fn hashed(path: &Path) -> Result<(String, String), String> {
    let bytes = std::fs::read(path).map_err(|error| format!("{}: cannot read the file: {error}", path.display()))?;
    Ok((name_of(path), Sha256::digest(bytes).iter().map(|byte| format!("{byte:02x}")).collect()))
}
