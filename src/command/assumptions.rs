//! What a verdict rests on.

use propter_frontend::Property;
use propter_model::program::Program;
use propter_model::system::Fairness;

use crate::arguments::fairness_name;

pub fn assumptions(program: &Program, property: Property, fairness: Fairness) -> Vec<String> {
    let defined = match property {
        Property::Overflow => "runs are free of invalid memory accesses",
        Property::Memory | Property::Crash => "runs are free of signed overflow",
        Property::Termination => "signed arithmetic is exact, and runs are free of invalid memory accesses",
        _ => "runs are free of signed overflow and invalid memory accesses",
    };
    let fairness = (property == Property::Termination).then(|| {
        let name = fairness_name(fairness);
        format!("fairness is {name}; a run in which all threads end up blocked is finite, and a matter for `deadlock`")
    });
    let general = ["sequential consistency", defined].into_iter().map(String::from);
    general.chain(program.assumptions.iter().cloned()).chain(fairness).collect()
}

/// A line for each assumption of these properties. It names those that make it, unless all do.
pub fn assumption_lines(properties: &[(&str, Vec<String>)]) -> Vec<String> {
    let mut lines = Vec::new();
    for assumption in properties.iter().flat_map(|property| &property.1) {
        let names: Vec<&str> = properties.iter().filter(|own| own.1.contains(assumption)).map(|own| own.0).collect();
        let scope = if names.len() < properties.len() { format!(" (for {})", names.join(", ")) } else { String::new() };
        let line = format!("assuming: {assumption}{scope}");
        lines.extend((!lines.contains(&line)).then_some(line));
    }
    lines
}
