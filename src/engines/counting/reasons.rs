//! A proof about a net as an outline: the facts that it rests on, each with the argument of its rule, and the cases that
//! they close.

use std::collections::BTreeMap;

use propter_model::outline::{Drawing, Passage, Sequel};
use propter_model::property::Property;
use propter_model::source::Span;
use propter_model::term::{Term, Var};
use propter_net::{ConditionVariable, Kind};
use propter_report::result::Outline;
use propter_rules::Grounds;
use propter_rules::facts::{Fact, Proof, Rule};

use super::voice::{Voice, listed};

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
        (Rule::Shutdown, Some(None)) => format!("there are any of {}", listed(voice.quantities(fact.premise))),
        (Rule::Shutdown, None) if !fact.premise.is_true() => voice.term(fact.premise),
        _ => return None,
    })
}

/// The facts that one sentence tells.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
struct Topic {
    rule: Rule,
    /// Empty for facts without a premise.
    occasion: String,
}

/// The condition variable on which the fact says that every waiter has a signal.
fn without_sleepers<'n>(voice: &Voice<'n>, fact: &Fact) -> Option<&'n str> {
    let is_meant =
        |own: &&ConditionVariable| fact.premise.is_true() && fact.claim.evidently_implies(!own.has_sleeper());
    voice.net.condition_variables.iter().find(is_meant).map(|own| own.name.as_str())
}

/// The fact's topic, and what it adds to that. `None` for one about the net's own counters that a reader takes for
/// granted.
fn told(voice: &Voice, fact: &Fact) -> Option<(Topic, Vec<String>)> {
    let occasion = occasion(voice, fact);
    let is_common = |var: &Var| !voice.net.variable(*var).is_first_threads;
    let (rule, claims) = match fact.rule {
        Rule::LostWakeUp(_) | Rule::Accounting | Rule::Bounds if let Some(name) = without_sleepers(voice, fact) => {
            (Rule::Shutdown, vec![format!("`{name}`")])
        }
        Rule::LostWakeUp(_) => {
            let claim = voice.clause(at_rest(voice, fact.claim));
            (fact.rule, vec![claim.unwrap_or_else(|| "what it waits for is missing".into())])
        }
        _ if occasion.is_some() => {
            let bounded = || format!("a bound holds on {}", listed(voice.quantities(fact.claim)));
            (fact.rule, vec![voice.clause(fact.claim).unwrap_or_else(bounded)])
        }
        _ if voice.can_say(fact.claim) && fact.claim.vars().iter().all(is_common) => {
            (Rule::Bounds, vec![voice.term(fact.claim)])
        }
        Rule::Accounting | Rule::Claim if fact.claim.vars().len() > 1 => (fact.rule, voice.quantities(fact.claim)),
        _ => return None,
    };
    let occasion = occasion.filter(|_| rule == fact.rule).unwrap_or_default();
    Some((Topic { rule, occasion }, claims))
}

fn sentence(Topic { rule, occasion }: &Topic, claims: &[String]) -> String {
    let claims = listed(claims.iter().cloned());
    match rule {
        Rule::LostWakeUp(_) => format!(
            "No wake-up is lost: while {occasion} and none is woken, {claims}. That was so when the last one went to \
             sleep, and each later step that changed it also signalled."
        ),
        Rule::Shutdown if occasion.is_empty() => {
            format!("By then each waiter on {claims} is woken, and none goes to sleep again.")
        }
        Rule::Shutdown => {
            format!("Once {occasion}, {claims}. That was so when it came about, and no later step undoes it.")
        }
        Rule::Accounting => format!("Each step keeps the accounts of {claims}."),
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
    let mut statements = BTreeMap::<Topic, Vec<String>>::new();
    let mut cases = BTreeMap::<_, Vec<Topic>>::new();
    for own in grounds {
        let used = cases.entry((own.span.file, own.span.line)).or_default();
        // An equation of many terms may hide that nobody sleeps, which is what a reader looks for.
        let all = proof.stages[own.stage].iter().flat_map(|facts| &facts.shared);
        let has_sleepers = own.facts.iter().any(|fact| matches!(fact.rule, Rule::LostWakeUp(_)));
        let is_counted =
            |fact: &&Fact| own.facts.iter().any(|used| used.claim.vars().iter().any(|&var| fact.claim.mentions(var)));
        let woken = all.filter(|fact| !has_sleepers && without_sleepers(voice, fact).is_some()).filter(is_counted);
        for (topic, claims) in own.facts.iter().chain(woken).filter_map(|fact| told(voice, fact)) {
            statements.entry(topic.clone()).or_default().extend(claims);
            used.push(topic);
        }
    }
    let numbered =
        statements.iter().zip(1..).map(|((topic, claims), number)| format!("({number}) {}", sentence(topic, claims)));
    let premises = ownership(voice, proof, property).into_iter().chain(numbered).collect();
    let mut passages = Vec::new();
    for ((file, line), used) in cases.into_iter().filter(|case| !case.1.is_empty()) {
        let place = voice.place(Span { file, line, column: 1 });
        let condition =
            if property == Property::Deadlock { format!("main waits at {place}") } else { format!("it is at {place}") };
        let keys = || statements.keys().enumerate().filter(|own| used.contains(own.1));
        let reasoning = format!("That contradicts {}.", listed(keys().map(|own| format!("({})", own.0 + 1))));
        let events = keys().map(|own| own.1.occasion.clone()).filter(|occasion| !occasion.is_empty()).collect();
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
