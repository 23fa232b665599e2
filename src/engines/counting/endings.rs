//! Why the threads of a net end, in a sentence for each step of the argument.

use std::collections::BTreeSet;

use propter_model::term::{Term, Var};
use propter_net::{Kind, Net, TemplateId, Transition};
use propter_rules::facts::{Proof, Ranking, Reason};
use propter_rules::unwrapped;

use super::voice::{Voice, listed};

/// What makes the loops of some threads end.
struct Ending {
    templates: BTreeSet<TemplateId>,
    causes: Vec<String>,
    /// The threads that must have stopped before.
    raisers: BTreeSet<TemplateId>,
}

/// As in "`left` falls".
fn motion(voice: &Voice, measure: Term) -> (String, &'static str) {
    let rises = measure.linear().0.iter().all(|part| part.0 < 0);
    match (rises, measure.vars().as_slice()) {
        (false, &[var]) if voice.net.variable(var).kind != Kind::Data => {
            (format!("each round takes one of {}", voice.quantity(var)), "gives any")
        }
        (true, _) => (format!("{} rises to its limit", voice.term(-measure)), "lowers it"),
        (false, _) => (format!("{} falls", voice.term(measure)), "raises it"),
    }
}

/// The templates with a step that may raise the measure.
fn raisers(voice: &Voice, measure: Term) -> BTreeSet<TemplateId> {
    let may_raise = |own: &&Transition| {
        let is_first_value = own
            .action
            .stage
            .is_some_and(|stage| !measure.vars().iter().all(|var| voice.net.stages[stage].variables.contains(var)));
        !is_first_value && (unwrapped(own.after(measure)) - measure).as_constant().is_none_or(|change| change > 0)
    };
    voice.net.transitions.iter().filter(may_raise).map(|own| voice.net.actor(&own.action)).collect()
}

fn is_about_jobs(net: &Net, ranking: &Ranking) -> bool {
    matches!(&ranking.reason, Reason::Descent(ranks) if ranks.iter().any(|own| net.places[own.0].thread.is_none()))
}

fn ending(voice: &Voice, ranking: &Ranking) -> Option<Ending> {
    let net = voice.net;
    let templates: BTreeSet<_> = ranking.ceasing.iter().map(|&id| net.actor(&net.transitions[id].action)).collect();
    let (cause, raisers) = match &ranking.reason {
        Reason::NoLoop => return None,
        Reason::Own(measures) => (motion(voice, measures[0].1).0, BTreeSet::new()),
        Reason::Shared(measure) => {
            let ((motion, undoing), raisers) = (motion(voice, *measure), raisers(voice, *measure));
            let who = if raisers.is_empty() {
                "no thread".into()
            } else {
                format!("only {}", voice.templates(raisers.iter().copied()))
            };
            let undoing = if raisers.len() > 1 { undoing.replacen("s ", " ", 1) } else { undoing.into() };
            (format!("{motion}, and {who} {undoing}"), raisers)
        }
        // The ranks of threads that travel with their requests.
        Reason::Descent(ranks) if !is_about_jobs(net, ranking) => {
            let measure = ranks.iter().map(|own| own.1[1]).find(|own| own.as_constant().is_none())?;
            (motion(voice, measure).0, BTreeSet::new())
        }
        Reason::Descent(ranks) => {
            let size = ranks.iter().find(|own| net.places[own.0].thread.is_none())?.1[0];
            let cause =
                format!("a job creates only finitely many jobs, and from one to the next {}", motion(voice, size).0);
            (cause, BTreeSet::new())
        }
        Reason::Fairness(_) => {
            ("it spins only while another thread can go on, which a fair scheduler lets run".into(), BTreeSet::new())
        }
    };
    Some(Ending { templates, causes: vec![cause], raisers })
}

/// Each sentence, with the earlier ones that it rests on.
pub fn describe(voice: &Voice, proof: &Proof) -> Vec<(String, Vec<usize>)> {
    let net = voice.net;
    let is_about_waits = |ranking: &Ranking| {
        let is_of_condition =
            |var: &Var| net.condition_variables.iter().any(|own| [own.signals, own.waiters].contains(var));
        matches!(ranking.reason, Reason::Shared(measure) if measure.vars().iter().all(is_of_condition))
    };
    // Where jobs create jobs, that says it all.
    let has_descent = proof.rankings.iter().any(|own| is_about_jobs(net, own));
    let is_told = |ranking: &&Ranking| match ranking.reason {
        Reason::Shared(measure) if has_descent => voice.can_say(measure),
        _ => !is_about_waits(ranking),
    };
    let mut endings: Vec<Ending> = Vec::new();
    for new in proof.rankings.iter().filter(is_told).filter_map(|own| ending(voice, own)) {
        match endings.iter_mut().find(|old| old.templates == new.templates && new.raisers.is_empty()) {
            Some(old) => {
                old.causes.extend(new.causes.into_iter().filter(|own| !old.causes.contains(own)).collect::<Vec<_>>())
            }
            None => endings.push(new),
        }
    }
    let mut lines = Vec::new();
    for (index, Ending { templates, causes, raisers }) in endings.iter().enumerate() {
        let after: Vec<usize> =
            (0..index).filter(|&earlier| !endings[earlier].templates.is_disjoint(raisers)).collect();
        let numbers = listed(after.iter().map(|earlier| format!("({})", earlier + 1)));
        let order = if after.is_empty() { String::new() } else { format!(" after {numbers}") };
        let who = voice.templates(templates.iter().copied());
        let subject =
            if templates.contains(&0) { format!("The loops of {who} end") } else { format!("Each {who} thread ends") };
        lines.push((format!("({}) {subject}{order}: {}.", index + 1, causes.join("; ")), after));
    }
    if proof.rankings.iter().any(is_about_waits) {
        let reason = "each wake-up takes a signal, and the signals cease with those loops";
        let text = format!("({}) No thread wakes and waits for ever: {reason}.", lines.len() + 1);
        lines.push((text, (0..lines.len()).collect()));
    }
    lines
}
