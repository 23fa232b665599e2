//! What a verdict rests on.

use propter_model::focus::Suppression;
use propter_model::order::ALL_SEQ_CST;
use propter_model::program::Program;
use propter_model::property::Property;
use propter_model::source::Span;
use propter_model::system::Fairness;
use propter_report::result::Counterexample;

use crate::guesses;

pub const FAIRNESSES: [(&str, Fairness); 3] =
    [("none", Fairness::None), ("weak", Fairness::Weak), ("strong", Fairness::Strong)];

const SEQUENTIAL_CONSISTENCY: &str = "sequential consistency";

pub fn fairness_name(fairness: Fairness) -> &'static str {
    FAIRNESSES.iter().find(|entry| entry.1 == fairness).expect("every fairness has a name").0
}

pub fn fairness_named(name: &str) -> Option<Fairness> {
    FAIRNESSES.iter().find(|entry| entry.0 == name).map(|entry| entry.1)
}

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
    let general = [SEQUENTIAL_CONSISTENCY, defined].into_iter().map(String::from);
    general.chain(program.assumptions.iter().cloned()).chain(fairness).collect()
}

/// The same assumptions, for a verdict under C11.
pub fn under_c11(under_sc: Vec<String>, property: Property) -> Vec<String> {
    let races = (property != Property::Race).then_some("runs are free of data races");
    let fairness = (property == Property::Termination).then_some("each thread sees the last store in the end");
    let own = ["the C11 memory model (RC11)"].into_iter().chain(races).chain(fairness).map(String::from);
    own.chain(under_sc.into_iter().filter(|line| ![SEQUENTIAL_CONSISTENCY, ALL_SEQ_CST].contains(&&**line))).collect()
}

/// `hidden` is how many obligations it may hide a violation of, if that is known.
pub fn suppression_assumption(rule: &Suppression, hidden: Option<usize>) -> String {
    let noun = if rule.property == Property::Race { "shared location" } else { "blocking call" };
    let count = match hidden {
        None => String::new(),
        Some(0) => ", which is nothing here".into(),
        Some(1) => format!(", at 1 {noun}"),
        Some(count) => format!(", at {count} {noun}s"),
    };
    format!("what the suppression `{}` hides is harmless{count}", rule.text)
}

/// A clause for the summary, if the violation may be one that a trusted function never causes.
pub fn reliance_on_trust(program: &Program, found: &Counterexample) -> Option<String> {
    let is_at_fault = |span: Span| found.locations.contains(&program.files.locate(span));
    let at_fault = || program.absent.trusted_calls.iter().find(|call| is_at_fault(call.0)).map(|call| call.1.as_str());
    let name = guesses::dependence_on_trust(program, &found.taken).or_else(at_fault)?;
    Some(format!(" (this depends on what the trusted `{name}` returned, wrote or read)"))
}
