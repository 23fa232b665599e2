//! The rules on a program's net alone, which the command tries only when other searches are slow. They must not prove
//! what some schedule violates, and `certify` must accept what they prove.

use std::ops::Range;
use std::time::{Duration, Instant};

use fastrand::Rng;
use propter_checker::Options;
use propter_frontend::Sources;
use propter_model::property::Property;
use propter_model::system::Fairness;

use crate::tally::Tally;
use crate::{common, enumeration, generator};

const PROPERTIES: [(&str, Property); 6] = [
    ("assert", Property::Assert),
    ("race", Property::Race),
    ("deadlock", Property::Deadlock),
    ("termination", Property::Termination),
    ("memory", Property::Memory),
    ("overflow", Property::Overflow),
];
const FAIRNESSES: [(&str, Fairness); 3] =
    [("none", Fairness::None), ("weak", Fairness::Weak), ("strong", Fairness::Strong)];

/// The error says what is wrong with the proof.
fn is_proved(source: &str, property: Property, fairness: Fairness) -> Result<bool, String> {
    let Ok(program) = Sources::parse("checked.i", source).and_then(|sources| sources.lower(property)) else {
        return Ok(false);
    };
    let mut options = Options::default();
    (options.fairness, options.deadline) = (fairness, Some(Instant::now() + Duration::from_secs(3)));
    let Ok(proved) = propter_rules::prove(&program, property, &options, |_| {}) else { return Ok(false) };
    let mut net = propter_net::build(&program, property, &proved.choices, &|| false).unwrap();
    if net.fingerprint() != proved.fingerprint {
        return Err("the net is another the second time".into());
    }
    let proof = propter_certify::check_net(&mut net, property, fairness, &proved.saved(), &mut Default::default())?;
    net.watch(&program, &proof)
        .map(|()| true)
        .map_err(|span| format!("a run gets to line {}, and the net does not", span.line))
}

fn note(tally: &mut Tally, seed: u64, source: &str, name: &str, outcome: Result<&str, String>) {
    match outcome {
        Ok(verdict) => tally.add(name, verdict, 1),
        Err(flaw) => tally.disagreements.push(format!("seed {seed}, {name}: {flaw}\n{source}")),
    }
}

/// On programs of every theme, beside the enumeration.
pub fn compare_with_enumeration(seeds: Range<u64>) -> Tally {
    let mut tally = Tally::default();
    for seed in seeds {
        let mut rng = Rng::with_seed(seed);
        let source = generator::program(&mut rng).source;
        let (fairness_name, fairness) = FAIRNESSES[rng.usize(..FAIRNESSES.len())];
        for (name, property) in rng.choose_multiple(PROPERTIES, 3) {
            let outcome = is_proved(&source, property, fairness).and_then(|is_proved| match is_proved {
                true => match enumeration::verdict(&source, name, fairness_name) {
                    Some(truth @ ("violated" | "unknown")) => {
                        Err(format!("it is proved, but {truth} under {fairness_name}"))
                    }
                    _ => Ok("holds"),
                },
                false => Ok("unknown"),
            });
            note(&mut tally, seed, &source, name, outcome);
        }
    }
    tally
}

/// On producers and consumers, and on clients and servers, which have too many states for the enumeration, beside `explore`.
pub fn compare_with_explore(seeds: Range<u64>) -> Tally {
    let (folder, mut tally) = (tempfile::tempdir().unwrap(), Tally::default());
    for seed in seeds {
        let mut rng = Rng::with_seed(seed);
        let source =
            if seed % 2 == 0 { generator::queue_program(&mut rng) } else { generator::request_program(&mut rng) };
        std::fs::write(folder.path().join("checked.i"), &source).unwrap();
        let mut arguments = vec!["checked.i", "--engine=explore", "--timeout=0.5", "--format=json"];
        arguments.extend(PROPERTIES[..5].iter().flat_map(|property| ["-p", property.0]));
        let Ok(report) = serde_json::from_str::<serde_json::Value>(&common::propter(folder.path(), &arguments).stdout)
        else {
            continue;
        };
        let is_violated = |index: usize| report["results"][index]["verdict"] == "violated";
        // A wrong proof can show only on a property that is violated.
        let (violated, others): (Vec<usize>, Vec<usize>) = (0..5).partition(|&index| is_violated(index));
        for index in rng.choose_multiple(violated, 2).into_iter().chain(rng.choice(others)) {
            let (name, property) = PROPERTIES[index];
            let outcome = is_proved(&source, property, Fairness::Strong).and_then(|is_proved| {
                match (is_proved, is_violated(index)) {
                    (true, true) => Err("it is proved, but violated".into()),
                    (true, false) => Ok("holds"),
                    (false, true) => Ok("violated"),
                    (false, false) => Ok("unknown"),
                }
            });
            note(&mut tally, seed, &source, "queues", outcome.map_err(|flaw| format!("{name}: {flaw}")));
        }
    }
    tally
}
