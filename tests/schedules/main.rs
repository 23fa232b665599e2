//! Random concurrent programs: every verdict must agree with the interpreter run on every schedule.
//!
//! This checks all passes between the two at once. `PROPTER_PROGRAMS` sets how many programs to try, and
//! `PROPTER_FIRST_SEED` where to start. A disagreement is shrunk to a file for `tests/programs/`.

#[path = "../common/mod.rs"]
mod common;
mod disguise;
mod enumeration;
mod generator;
mod shrinking;

use std::collections::BTreeMap;
use std::ops::Range;
use std::path::Path;

use enumeration::{FAIRNESSES, Violated};
use fastrand::Rng;

const SAFETY: [&str; 6] = ["assert", "unreach-call", "race", "deadlock", "overflow", "memory"];

fn setting(name: &str, default: u64) -> u64 {
    std::env::var(name).map_or(default, |value| value.parse().unwrap())
}

fn program_count() -> u64 {
    setting("PROPTER_PROGRAMS", 300)
}

/// One for every so many programs.
fn seeds(one_in: u64) -> Range<u64> {
    let first = setting("PROPTER_FIRST_SEED", 0);
    first..first + program_count() / one_in
}

/// One way to check a program.
#[derive(Clone, Copy)]
struct Way {
    option: &'static str,
    /// If there is one, the property is termination.
    fairness: Option<&'static str>,
}

impl Way {
    /// The simpler structures take turns, and so do the fairnesses where there is no loop.
    fn all(turn: usize, has_loops: bool) -> impl Iterator<Item = Way> {
        let [tableau, explore] = ["--engine=tableau", "--engine=explore"];
        let safety = [
            tableau,
            "--engine=bounded",
            explore,
            ["--covering=none", "--covering=acyclic", "--covering=looping"][turn % 3],
        ];
        let fairnesses = FAIRNESSES.into_iter().cycle().skip(turn % 3).take(if has_loops { 3 } else { 1 });
        let termination =
            fairnesses.flat_map(move |fairness| [tableau, explore].map(|option| (option, Some(fairness))));
        safety
            .map(|option| (option, None))
            .into_iter()
            .chain(termination)
            .map(|(option, fairness)| Way { option, fairness })
    }

    fn options(self) -> Vec<String> {
        [self.option.into()].into_iter().chain(self.fairness.map(|fairness| format!("--fairness={fairness}"))).collect()
    }

    /// No bound is enough for a loop that may go on for ever, and the simpler structures need not finish.
    fn may_not_end(self, source: &str) -> bool {
        self.option.starts_with("--covering") || self.option == "--engine=bounded" && source.contains("while")
    }

    /// Each property, its true verdict, and the one that propter gives.
    fn verdicts(self, folder: &Path, source: &str, violated: &Violated) -> Vec<(&'static str, &'static str, String)> {
        std::fs::write(folder.join("checked.i"), source).unwrap();
        let properties = if self.fairness.is_some() { &["termination"][..] } else { &SAFETY };
        let (options, timeout) =
            (self.options(), if self.may_not_end(source) { "--timeout=0.06" } else { "--timeout=60" });
        let chosen = properties.iter().flat_map(|&property| ["-p", property]).chain(options.iter().map(String::as_str));
        let results = common::results(folder, &["checked.i", timeout].into_iter().chain(chosen).collect::<Vec<_>>());
        let verdict = |(&property, result): (&&'static str, serde_json::Value)| {
            let expected = if violated.contains(self.fairness.unwrap_or(property)) { "violated" } else { "holds" };
            let excuses: &[&str] = match self.fairness {
                Some(_) => &["found neither a ranking function", "whether a cycle is fair depends on an input"],
                None if self.may_not_end(source) => &["--timeout"],
                None => &[],
            };
            let reason =
                result["reason"].as_str().filter(|reason| !excuses.iter().any(|excuse| reason.contains(excuse)));
            (property, expected, reason.unwrap_or(result["verdict"].as_str().unwrap()).into())
        };
        properties.iter().zip(results).map(verdict).collect()
    }
}

fn truth(folder: &Path, source: &str) -> Option<Violated> {
    std::fs::write(folder.join("enumerated.i"), source).unwrap();
    enumeration::violated(&folder.join("enumerated.i"))
}

/// Shrinks the program while `way` still says `found` of the property, and saves it.
fn report(folder: &Path, seed: u64, source: &str, way: Way, verdict: (&str, &str, String)) -> String {
    let is_slow = verdict.2.contains("--timeout");
    let small = shrinking::shrink(source, |smaller| {
        let is_same = |other: &(&str, &str, String)| {
            (other.0, other.1) == (verdict.0, verdict.1) && other.2 != other.1 && other.2 != "unknown"
        };
        !is_slow
            && truth(folder, smaller)
                .is_some_and(|violated| way.verdicts(folder, smaller, &violated).iter().any(is_same))
    });
    let (property, expected, found) = verdict;
    let path = Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("disagreement_{seed}.c"));
    std::fs::write(&path, shrinking::as_test(&small, property, expected, &way.options())).unwrap();
    format!("{}: {property} with {:?} is {expected}, and not: {found}", path.display(), way.options())
}

/// Every other way gets the program in disguise, which must change nothing. Gives the counts of the verdicts.
fn compare(
    seeds: Range<u64>,
    generate: fn(&mut Rng) -> String,
    is_chosen: fn(&Way) -> bool,
) -> BTreeMap<(&'static str, String), u64> {
    let (folder, mut counts, mut disagreements) = (tempfile::tempdir().unwrap(), BTreeMap::new(), Vec::new());
    for seed in seeds {
        let mut rng = Rng::with_seed(seed);
        let source = generate(&mut rng);
        let Some(violated) = truth(folder.path(), &source) else {
            *counts.entry(("programs", "with too many states".into())).or_default() += 1;
            continue;
        };
        let sources = [disguise::disguise(&source, &mut rng), source];
        let ways = Way::all(seed as usize, sources[1].contains("while")).filter(is_chosen);
        for (way, source) in ways.zip(sources.iter().cycle().skip(rng.usize(..2))) {
            for verdict in way.verdicts(folder.path(), source, &violated) {
                *counts.entry((verdict.0, verdict.2.clone())).or_default() += 1;
                if verdict.2 != verdict.1 && verdict.2 != "unknown" {
                    disagreements.push(report(folder.path(), seed, source, way, verdict));
                    break;
                }
            }
        }
    }
    println!("{counts:?}");
    assert!(disagreements.is_empty(), "{}", disagreements.join("\n"));
    counts
}

#[test]
fn verdicts_agree_with_every_schedule() {
    let counts = compare(seeds(1), generator::program, |_| true);
    for kind in SAFETY
        .into_iter()
        .chain(["termination"])
        .flat_map(|property| [(property, "holds".into()), (property, "violated".into())])
    {
        assert!(counts[&kind] > program_count() / 100, "{kind:?} is rare");
    }
}

#[test]
fn wide_choices_keep_their_values() {
    let counts =
        compare(seeds(10), generator::wide_program, |way| way.fairness.is_none() && way.option.starts_with("--engine"));
    assert!(counts[&("assert", "holds".into())] > 0 && counts[&("assert", "violated".into())] > 0);
}

#[test]
fn a_disguise_changes_the_text_and_not_the_truth() {
    let folder = tempfile::tempdir().unwrap();
    for seed in seeds(10) {
        let mut rng = Rng::with_seed(seed);
        let source = generator::program(&mut rng);
        let disguised = disguise::disguise(&source, &mut rng);
        assert!(!disguised.contains("first") && disguised.lines().count() > source.lines().count(), "{disguised}");
        assert_eq!(truth(folder.path(), &disguised), truth(folder.path(), &source), "{disguised}");
    }
}

#[test]
fn shrinking_leaves_a_short_test_of_the_same_fault() {
    let folder = tempfile::tempdir().unwrap();
    let races = |source: &str| truth(folder.path(), source).is_some_and(|violated| violated.contains("race"));
    let programs = (0..).map(|seed| generator::program(&mut Rng::with_seed(seed)));
    for source in programs.filter(|source| source.lines().count() > 40 && races(source)).take(3) {
        let test = shrinking::as_test(&shrinking::shrink(&source, races), "race", "violated", &[]);
        assert!(test.starts_with("// expect: race=violated\n") && test.lines().count() < 25, "{test}");
        std::fs::write(folder.path().join("small.c"), &test).unwrap();
        assert_eq!(common::result(folder.path(), &["small.c", "-p", "race"])["verdict"], "violated", "{test}");
    }
}

#[test]
fn no_proof_for_any_number_of_threads_is_refuted_by_four() {
    let (folder, mut proofs, mut violations) = (tempfile::tempdir().unwrap(), 0, 0);
    for seed in seeds(6) {
        let source = generator::crowd_program(&mut Rng::with_seed(seed));
        std::fs::write(folder.path().join("four.i"), source.replace("MORE", "i < 4")).unwrap();
        std::fs::write(folder.path().join("any.i"), source.replace("MORE", "__VERIFIER_nondet_bool()")).unwrap();
        for property in ["assert", "race", "deadlock", "memory"] {
            let verdict = |file, engine| {
                common::result(folder.path(), &[file, "-p", property, "--engine", engine, "--timeout=0.3"])["verdict"]
                    .clone()
            };
            let (is_proved, is_refuted) =
                (verdict("any.i", "tableau") == "holds", verdict("four.i", "explore") == "violated");
            assert!(!(is_proved && is_refuted), "seed {seed}, {property}\n{source}");
            (proofs, violations) = (proofs + u64::from(is_proved), violations + u64::from(is_refuted));
        }
    }
    assert!(proofs > program_count() / 30 && violations > program_count() / 30, "{proofs} and {violations}");
}
