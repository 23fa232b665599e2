//! Proves the candidates for a witness's invariants of the program itself, as a validator will have to.

use std::sync::Arc;
use std::time::Duration;

use propter_model::property::Property;
use propter_report::question::Engine;
use propter_report::result::{PropertyResult, State, Verdict};
use propter_report::witness::content::{Invariant, Invariants};

use crate::goal::Goal;
use crate::request::Request;
use crate::schedule::{self, Client, Conclusion};
use crate::validation::Addition;

/// It may take so many times as long as the proof did, within these bounds, and at most half of the time that is left.
const EFFORT: u32 = 4;
const TIME: [Duration; 2] = [Duration::from_secs(4), Duration::from_secs(30)];

/// Gives the first result that has candidates its invariants, if the witness will be one of correctness.
pub fn sift<T>(
    request: &Request,
    mut conclusions: Vec<Conclusion>,
    client: &mut dyn Client,
    finish: impl FnOnce(Vec<Conclusion>) -> T,
) -> T {
    let results = || conclusions.iter().map(|own| &own.result);
    let has_candidates = |result: &PropertyResult| {
        matches!(result.verdict(), Verdict::Holds) && result.details.evidence.candidates.is_some()
    };
    let is_violated = results().any(|result| matches!(result.verdict(), Verdict::Violated(_)));
    let Some(index) = results().position(has_candidates).filter(|_| !is_violated) else { return finish(conclusions) };
    let spent = results().map(|result| result.time).max().unwrap_or_default();
    let mut candidates = conclusions[index].result.details.evidence.candidates.take().unwrap_or_default();
    // An obligation is known by its line.
    let lines = candidates.claims.iter_mut().map(|own| &mut own.line);
    let lines = lines.chain(candidates.updates.iter_mut().map(|own| &mut own.line));
    lines
        .chain(candidates.ghosts.iter_mut().map(|own| &mut own.line))
        .zip(1..)
        .for_each(|(line, number)| *line = number);
    let addition = Some(Addition::Candidates(Arc::new(candidates.clone())));
    let mut proving = request.follow_up(vec![Goal { addition, ..Goal::new("invariants", Property::Stated) }], spent);
    let share = proving.timeout.map_or(Duration::MAX, |left| left / 2);
    (proving.timeout, proving.keeps_going) = (Some((spent * EFFORT).clamp(TIME[0], TIME[1]).min(share)), true);
    proving.engines = Engine::ALL.into();
    schedule::run(&proving, client, |proved, _| {
        match &proved {
            Ok(all) => {
                all[0].result.undecided().iter().take(1).for_each(|own| log::debug!(target: "invariants", "{}", own.1))
            }
            Err(message) => log::debug!(target: "invariants", "{message}"),
        }
        let obligations = proved.iter().flatten().flat_map(|own| &own.result.obligations);
        let holding = obligations.filter(|own| matches!(own.state, State::Holds(_))).flat_map(|own| &own.locations);
        let lines: Vec<u32> = holding.map(|location| location.line).collect();
        for Invariant { line, at, value, .. } in &candidates.claims {
            let fate = if lines.contains(line) { "proved" } else { "dropped" };
            log::debug!(target: "invariants", "{fate} at {}:{}: {value}", at.file, at.line);
        }
        candidates.claims.retain(|claim| lines.contains(&claim.line));
        conclusions[index].result.details.evidence.invariants = Some(without_idle_ghosts(merged(candidates)));
        finish(conclusions)
    })
}

/// One invariant of each kind for a place. Of its transition invariants, the first is the strongest.
fn merged(invariants: Invariants) -> Invariants {
    let mut groups = Vec::<Vec<Invariant>>::new();
    let key = |claim: &Invariant| (claim.at.clone(), claim.is_of_loop, claim.is_transition);
    for claim in invariants.claims {
        match groups.iter_mut().find(|group| key(&group[0]) == key(&claim)) {
            Some(group) => group.extend(Some(claim).filter(|claim| !claim.is_transition)),
            None => groups.push(vec![claim]),
        }
    }
    groups.sort_by_key(|group| (group[0].at.file.clone(), group[0].at.line, group[0].at.column));
    let joined = |group: Vec<Invariant>| {
        let is_enclosed = |value: &str| group.len() > 1 && value.contains("||");
        let parts = group
            .iter()
            .map(|own| if is_enclosed(&own.value) { format!("({})", own.value) } else { own.value.clone() });
        Invariant { value: parts.collect::<Vec<_>>().join(" && "), ..group[0].clone() }
    };
    Invariants { claims: groups.into_iter().map(joined).collect(), ..invariants }
}

pub fn without_idle_ghosts(mut invariants: Invariants) -> Invariants {
    let Invariants { claims, ghosts, updates } = &mut invariants;
    let words =
        || claims.iter().flat_map(|claim| claim.value.split(|letter: char| !letter.is_alphanumeric() && letter != '_'));
    ghosts.retain(|ghost| words().any(|word| word == ghost.name));
    updates.retain_mut(|update| {
        update.assignments.retain(|(variable, _)| ghosts.iter().any(|ghost| ghost.name == *variable));
        !update.assignments.is_empty()
    });
    invariants
}
