//! `.prp` files: a line `CHECK( init(main()), LTL(formula) )` for each formula.

use std::collections::BTreeSet;

use propter_model::property::Property;

use propter_report::fault::Fault;

pub const SUPPORTED: [Property; 6] = [
    Property::UnreachCall,
    Property::Race,
    Property::Overflow,
    Property::Memory,
    Property::Cleanup,
    Property::Termination,
];

fn without_spaces(text: &str) -> String {
    text.split_whitespace().collect()
}

/// Whether the specification of a witness has this formula.
pub fn names(specification: &str, fault: &Fault) -> bool {
    without_spaces(specification).contains(&without_spaces(fault.formula))
}

/// Test-Comp's goals share the job files.
pub fn is_coverage(text: &str) -> bool {
    text.trim_start().starts_with("COVER")
}

pub fn is_meant(path: &str, text: &str) -> bool {
    path.ends_with(".prp") || text.trim_start().starts_with("CHECK") || is_coverage(text)
}

/// The property whose formulas are exactly those of the file.
pub fn parse(path: &str, text: &str) -> Result<Property, String> {
    let mut property = None;
    let mut seen = BTreeSet::new();
    for (number, given) in (1..).zip(text.lines()).filter(|(_, line)| !line.trim().is_empty()) {
        let mut known = SUPPORTED.into_iter().flat_map(|own| Fault::all(own).iter().map(move |fault| (own, fault)));
        let Some((own, fault)) = known.find(|(_, fault)| without_spaces(&fault.line()) == without_spaces(given)) else {
            let formulas: Vec<_> = SUPPORTED.into_iter().flat_map(Fault::all).map(|fault| fault.formula).collect();
            return Err(format!(
                "{path}:{number}: `{:.80}` is not supported; expected `CHECK( init(main()), LTL(f) )`, with one of \
                 these as f: {}",
                given.trim(),
                formulas.join(", ")
            ));
        };
        if property.replace(own).is_some_and(|earlier| earlier != own) {
            return Err(format!("{path}:{number}: this is a second property; give each its own file and its own -p"));
        }
        seen.insert(fault.name);
    }
    let property = property.ok_or_else(|| format!("{path}:1: there is no property"))?;
    match Fault::all(property).iter().find(|fault| !seen.contains(fault.name)) {
        Some(absent) => {
            Err(format!("{path}:1: memory safety is checked as a whole, so `{}` is needed too", absent.line()))
        }
        None => Ok(property),
    }
}
