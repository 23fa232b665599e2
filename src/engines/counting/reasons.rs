//! A proof about a net as an outline: the facts that it rests on, each with the argument of its rule, and the cases that
//! they close.

use std::collections::BTreeMap;

use propter_model::outline::{Drawing, Passage, Sequel};
use propter_model::property::Property;
use propter_model::term::Term;
use propter_net::Kind;
use propter_report::result::Outline;
use propter_rules::Grounds;
use propter_rules::facts::{Fact, Proof, Rule};

use super::voice::{Voice, listed};

/// The facts of one rule and one premise.
#[derive(Default)]
struct Statement {
    claims: Vec<String>,
}

/// What the claim says once every thread waits, so that none is woken or on its way.
fn at_rest(voice: &Voice, claim: Term) -> Term {
    let net = voice.net;
    claim.substitute(|var| {
        (net.variable(var).kind == Kind::Count || net.condition_variables.iter().any(|own| own.signals == var))
            .then(|| 0.into())
    })
}

/// The event that makes a fact's premise true.
fn occasion(voice: &Voice, fact: &Fact) -> Option<String> {
    let net = voice.net;
    let place = net.places.iter().find(|place| place.has(0) == fact.premise);
    Some(match (fact.rule, place.map(|own| own.thread)) {
        (Rule::LostWakeUp(condition), _) => format!("a thread sleeps on `{}`", net.condition_variables[condition].name),
        (Rule::Shutdown, Some(Some(thread))) if thread.has_ended => {
            format!("a {} thread has ended", voice.template(thread.template))
        }
        (Rule::Shutdown, Some(Some(thread))) => {
            format!("a {} thread is at {}", voice.template(thread.template), voice.place(thread.span))
        }
        (Rule::Shutdown, Some(None)) => format!("there are any of {}", voice.quantities(fact.premise)),
        (Rule::Shutdown, None) if !fact.premise.is_true() => voice.term(fact.premise),
        _ => return None,
    })
}

/// The rule under which the fact is told, its occasion, and what it claims. `None` for a fact about the net's own
/// counters that a reader takes for granted.
fn told(voice: &Voice, fact: &Fact) -> Option<(Rule, String, String)> {
    let occasion = occasion(voice, fact);
    let bounded = || format!("a bound holds on {}", voice.quantities(fact.claim));
    let claim = match fact.rule {
        Rule::LostWakeUp(_) => {
            voice.clause(at_rest(voice, fact.claim)).unwrap_or_else(|| "what it waits for is missing".into())
        }
        _ if occasion.is_some() => voice.clause(fact.claim).unwrap_or_else(bounded),
        _ if voice.can_say(fact.claim) => return Some((Rule::Bounds, String::new(), voice.term(fact.claim))),
        Rule::Accounting if fact.claim.vars().len() > 1 => voice.quantities(fact.claim),
        Rule::Claim => voice.quantities(fact.claim),
        _ => return None,
    };
    Some((fact.rule, occasion.unwrap_or_default(), claim))
}

fn sentence(rule: Rule, occasion: &str, statement: &Statement) -> String {
    let claims = listed(statement.claims.iter().cloned());
    match rule {
        Rule::LostWakeUp(_) => format!(
            "No wake-up is lost: while {occasion} and none is woken, {claims}. That was so when the last one went to \
             sleep, and each later step that changed it also signalled."
        ),
        Rule::Shutdown => {
            format!("Once {occasion}, {claims}. That was so when it came about, and no later step undoes it.")
        }
        Rule::Accounting => {
            let mut parts: Vec<String> = Vec::new();
            parts.extend(
                statement
                    .claims
                    .iter()
                    .flat_map(|own| own.split(", "))
                    .flat_map(|own| own.split(" and "))
                    .map(String::from),
            );
            format!("Each step keeps the accounts of {}.", listed(parts))
        }
        Rule::Claim => {
            format!("A counter passes its limit only by the threads that have found it exhausted: {claims}.")
        }
        _ => format!("No step breaks {claims}."),
    }
}

/// What the net itself, and the facts about pairs, say of who has what.
fn ownership(voice: &Voice, proof: &Proof, property: Property) -> Vec<String> {
    let mut sentences = Vec::new();
    let queues = listed(voice.net.queues.iter().map(|queue| format!("`{}`", queue.name)));
    if !queues.is_empty() && matches!(property, Property::Race | Property::Memory) {
        sentences.push(format!(
            "A thread that uses an item of {queues} took it from there. So another put it there, after its own last use, \
             and each is taken once."
        ));
    }
    let has = |rule: Rule| proof.pairs.iter().any(|pair| pair.rule == rule);
    if property == Property::Race && (has(Rule::Claim) || has(Rule::Slices)) {
        sentences.push("Of two threads with one index, one got its share first. But the later share begins beyond the earlier one.".into());
    }
    if has(Rule::Order) {
        sentences.push(format!("The items of {queues} are taken in the order in which they came."));
    }
    sentences
}

fn passage(condition: String, events: Vec<String>, reasoning: String, cases: Vec<usize>) -> Passage {
    // The start comes before each event, and each before the violation, which is the second.
    let mut labels = vec![["start".into(), String::new()], [String::new(), condition.clone()]];
    let links =
        (2..2 + events.len()).flat_map(|event| [(0, event, String::new()), (event, 1, events[event - 2].clone())]);
    let links = links.chain([(0, 1, String::new())]).collect();
    labels.extend(events.into_iter().map(|event| ["the last step after which".into(), event]));
    let drawing = Drawing { events: labels, links, conflicts: Vec::new(), cycle: None };
    let rule = if cases.is_empty() { "Contradiction" } else { "Instantiate" }.into();
    Passage { condition, is_root: false, drawing, sequel: Sequel::Cases { rule, reasoning, cases } }
}

fn supposition(property: Property) -> &'static str {
    match property {
        Property::Deadlock => "every thread waits for ever",
        Property::Termination => "a run never ends",
        Property::Race => "two threads race",
        Property::Memory => "a block is lost, or used after its end",
        _ => "a statement fails",
    }
}

pub fn outline(voice: &Voice, proof: &Proof, property: Property, grounds: &[Grounds]) -> Outline {
    let mut statements = BTreeMap::<(Rule, String), Statement>::new();
    let mut cases = BTreeMap::<_, Vec<(Rule, String)>>::new();
    for own in grounds {
        let used = cases.entry((own.span.file, own.span.line)).or_default();
        for (rule, occasion, claim) in own.facts.iter().filter_map(|fact| told(voice, fact)) {
            statements.entry((rule, occasion.clone())).or_default().claims.push(claim);
            used.push((rule, occasion));
        }
    }
    let numbered = statements
        .iter()
        .enumerate()
        .map(|(index, (key, own))| format!("({}) {}", index + 1, sentence(key.0, &key.1, own)));
    let premises = ownership(voice, proof, property).into_iter().chain(numbered).collect();
    let mut passages = Vec::new();
    for ((file, line), used) in cases.into_iter().filter(|case| !case.1.is_empty()) {
        let place = voice.place(propter_model::source::Span { file, line, column: 1 });
        let condition =
            if property == Property::Deadlock { format!("main waits at {place}") } else { format!("it is at {place}") };
        let keys = || statements.keys().enumerate().filter(|own| used.contains(own.1));
        let reasoning = format!("That contradicts {}.", listed(keys().map(|own| format!("({})", own.0 + 1))));
        let events = keys().map(|own| own.1.1.clone()).filter(|occasion| !occasion.is_empty()).collect();
        passages.push(passage(condition, events, reasoning, Vec::new()));
    }
    let reasoning = match property {
        Property::Termination => "Then it repeats some step for ever, and the numbered lines rule out each.",
        Property::Deadlock => "Mutexes are taken in one order, so none of them is the cause.",
        _ => "",
    };
    let has_no_case = passages.is_empty() && property == Property::Termination;
    let mut root = passage(supposition(property).into(), Vec::new(), reasoning.into(), (1..=passages.len()).collect());
    root.is_root = true;
    root.drawing.cycle = has_no_case.then(|| (vec![["some step".into(), String::new()]], String::new()));
    passages.insert(0, root);
    Outline { premises, passages }
}
