//! A proof of termination in words: for each loop what it counts down, and which loops must end first.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use propter_checker::Argument;
use propter_checker::transformers::Voice;
use propter_model::source::{Files, Span};
use propter_translate::Translation;

use super::voice::SourceVoice;

const MOST_GROUPS_NAMED: usize = 4;

/// Loops whose arguments read the same but for their numbers.
#[derive(Default)]
struct Group {
    /// Each loop's thread and place, and its argument.
    members: BTreeMap<(usize, Span), (String, String)>,
    after: BTreeSet<usize>,
}

fn without_numbers(text: &str) -> String {
    text.chars().filter(|character| !character.is_ascii_digit()).collect()
}

fn first_to_last<'a>(mut texts: impl DoubleEndedIterator<Item = &'a String>) -> String {
    match (texts.next(), texts.next_back()) {
        (Some(first), Some(last)) if first != last => format!("{first} ... {last}"),
        (first, _) => first.cloned().unwrap_or_default(),
    }
}

/// A line for each group, and the groups that must end before it.
pub fn describe(arguments: &[Argument], translation: &Translation, files: &Files) -> Vec<(String, Vec<usize>)> {
    let voice = SourceVoice::new(translation.system());
    let mut groups = Vec::<Group>::new();
    let mut by_shape = HashMap::new();
    let mut group_of = HashMap::new();
    for argument in arguments {
        let shown = argument.rankings.iter().map(|&ranking| voice.function(ranking));
        let mut shown: Vec<_> = shown.collect();
        shown.dedup();
        let mut reasons: Vec<String> = (!shown.is_empty()).then(|| shown.join(", then ")).into_iter().collect();
        if argument.uses_fairness {
            reasons.push("fairness".into());
        }
        let reason = if reasons.is_empty() { "its guards".into() } else { reasons.join(" and ") };
        for &transition in &argument.loops {
            let found = translation.loop_of(transition);
            let name = format!("{} ({})", found.function, files.locate(found.head));
            let shape = (without_numbers(&name), without_numbers(&reason), argument.after.is_empty());
            let index = *by_shape.entry(shape).or_insert(groups.len());
            groups.resize_with(groups.len().max(index + 1), Group::default);
            groups[index].members.insert((found.thread, found.head), (name, reason.clone()));
            groups[index].after.extend(argument.after.iter().filter_map(|earlier| group_of.get(earlier)));
            group_of.insert(transition, index);
        }
    }
    let line = |(index, group): (usize, &Group)| {
        let names = first_to_last(group.members.values().map(|member| &member.0));
        let reasons = first_to_last(group.members.values().map(|member| &member.1));
        let count = if group.members.len() == 1 { "the loop".into() } else { format!("{} loops", group.members.len()) };
        let mut earlier: Vec<_> = group
            .after
            .iter()
            .map(|&other| if other == index { "earlier ones of these".into() } else { format!("({})", other + 1) })
            .collect();
        if earlier.len() > MOST_GROUPS_NAMED {
            earlier.splice(MOST_GROUPS_NAMED - 1..earlier.len() - 1, ["...".into()]);
        }
        let after = if earlier.is_empty() { String::new() } else { format!(", after {}", earlier.join(", ")) };
        (
            format!("({}) {count} in {names}: ranked by {reasons}{after}", index + 1),
            group.after.iter().copied().collect(),
        )
    };
    groups.iter().enumerate().map(line).collect()
}
