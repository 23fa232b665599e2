//! Gives a program to the engines, and compares their verdicts with the enumeration's.
//!
//! Many programs find more than many questions about one, so each gets only some of the properties and the settings.
//! A wrong `holds` can show only on a property that is violated, so the engines get all of those, and one that holds.

use std::ops::Range;
use std::path::Path;
use std::process::Command;

use fastrand::Rng;
use serde_json::Value;

use crate::generator::Program;
use crate::tally::Tally;
use crate::{common, disguise, enumeration, shrinking};

const PROPERTIES_A_PROGRAM: usize = 5;
const FAIRNESSES: [&str; 3] = ["none", "weak", "strong"];
const COVERINGS: [&str; 3] = ["--covering=none", "--covering=acyclic", "--covering=looping"];
/// Reasons for `unknown` that show a fault in propter. The first is the interpreter's watch on the translation.
const FAULTS: [&str; 2] = ["disagree", "bug"];
/// The only reasons for `unknown` on a program without themes, where an engine is sure to end.
const EXCUSES: [&str; 2] = ["found neither a ranking function", "whether a cycle is fair depends on an input"];

/// One way to check a program.
#[derive(Clone, Copy)]
struct Way {
    option: &'static str,
    fairness: &'static str,
    rechecks: bool,
    /// Whether the program has plain statements only, which every engine must be able to decide.
    is_plain: bool,
}

/// What propter has said of one property.
struct Answer {
    verdict: String,
    /// Empty unless the verdict is `unknown`.
    reason: String,
}

impl Way {
    fn options(self) -> [String; 2] {
        [self.option.into(), format!("--fairness={}", self.fairness)]
    }

    /// No bound is enough for a loop that may go on for ever, and the simpler structures need not finish.
    fn may_not_end(self, source: &str) -> bool {
        self.option.starts_with("--covering")
            || (self.option == "--engine=bounded" && source.contains("while"))
            || source.contains("(argv)")
    }

    /// To wait for a proof that may never come would take most of the test's time.
    fn suits(self, source: &str, property: &str, truth: &str) -> bool {
        let knows_loops = ["--engine=tableau", "--engine=explore"].contains(&self.option);
        (property != "termination" || knows_loops)
            && (truth == "violated" || self.option == "--engine=tableau" || !self.may_not_end(source))
    }

    fn ask(self, folder: &Path, source: &str, properties: &[&str]) -> Vec<Answer> {
        std::fs::write(folder.join("checked.i"), source).unwrap();
        let seconds_each = match (self.may_not_end(source), self.is_plain) {
            (true, _) => 0.1,
            (false, false) => 0.5,
            (false, true) => 60.0,
        };
        let (options, timeout) = (self.options(), format!("--timeout={}", seconds_each * properties.len() as f64));
        let mut arguments = vec!["checked.i", &timeout, &options[0], &options[1]];
        arguments.extend(properties.iter().flat_map(|&property| ["-p", property]));
        // A failed recheck or a crash must not end a run of many programs.
        let results = std::panic::catch_unwind(|| {
            if self.rechecks {
                return common::results(folder, &arguments);
            }
            let output = common::propter(folder, &[&arguments[..], &["--format=json"]].concat());
            let report: Value = serde_json::from_str(&output.stdout).expect(&output.stderr);
            report["results"].as_array().unwrap().clone()
        });
        let failure = serde_json::json!({"verdict": "unknown", "reason": "a bug, which the output above shows"});
        let results = results.unwrap_or_else(|_| vec![failure; properties.len()]);
        let text = |field: &Value| field.as_str().unwrap_or_default().to_string();
        results
            .iter()
            .map(|result| Answer { verdict: text(&result["verdict"]), reason: text(&result["reason"]) })
            .collect()
    }

    fn accepts(self, source: &str, answer: &Answer, truth: &str) -> bool {
        let says = |words: &[&str]| words.iter().any(|words| answer.reason.contains(words));
        let must_decide = self.is_plain && !self.may_not_end(source) && truth != "unknown";
        match answer.verdict.as_str() {
            // The other engines may abstract, but `explore` is the interpreter.
            "unknown" if self.option == "--engine=explore" && says(&["does not confirm"]) => false,
            "unknown" => !says(&FAULTS) && (!must_decide || says(&EXCUSES)),
            verdict => verdict == truth,
        }
    }

    /// Shrinks the program while its truth and the wrong answer stay, and saves it.
    fn report(self, folder: &Path, seed: u64, source: &str, property: &str, truth: &str, wrong: &Answer) -> String {
        let is_wrong_too = |smaller: &str| {
            let answer = &self.ask(folder, smaller, &[property])[0];
            answer.verdict == wrong.verdict && !self.accepts(smaller, answer, truth)
        };
        let small = shrinking::shrink(source, |smaller| {
            !wrong.reason.contains("--timeout")
                && enumeration::verdict(smaller, property, self.fairness) == Some(truth)
                && is_wrong_too(smaller)
                && is_valid_c(&folder.join("checked.i"))
        });
        let path = Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("disagreement_{seed}.c"));
        std::fs::write(&path, shrinking::as_test(&small, property, truth, &self.options())).unwrap();
        let (options, Answer { verdict, reason }) = (self.options().join(" "), wrong);
        format!("{}: {property} with {options} is {truth}, and not {verdict} {reason}", path.display())
    }
}

/// propter accepts some programs that lack a declaration, and a saved test must also replay.
fn is_valid_c(file: &Path) -> bool {
    let flags = ["-fsyntax-only", "-Werror=implicit-function-declaration"];
    Command::new("cc").args(flags).arg(file).output().unwrap().status.success()
}

/// Every engine, and now and then one of the tableau's simpler structures, or a recheck of its proofs.
fn ways(rng: &mut Rng, is_plain: bool) -> Vec<Way> {
    let (fairness, rechecks) = (FAIRNESSES[rng.usize(..3)], rng.u32(..4) == 0);
    let covering = COVERINGS.get(rng.usize(..6 * COVERINGS.len())).copied();
    let options = ["--engine=tableau", "--engine=bounded", "--engine=explore"].into_iter().chain(covering);
    options.map(|option| Way { option, fairness, rechecks, is_plain }).collect()
}

/// The reason without its place, its numbers and its advice.
fn gist(reason: &str) -> String {
    let cause = reason.split(';').next().unwrap_or(reason).rsplit(".i:").next().unwrap_or(reason);
    cause.replace(|character: char| character.is_ascii_digit(), "").trim_start_matches([':', ' ']).into()
}

/// Each way gets the program as it is or in disguise, which must change nothing.
pub fn compare(seeds: Range<u64>, generate: fn(&mut Rng) -> Program, properties: &[&'static str]) -> Tally {
    compare_some(seeds, generate, properties, |_| true)
}

/// The same for the ways whose option `is_wanted` accepts.
pub fn compare_some(
    seeds: Range<u64>,
    generate: fn(&mut Rng) -> Program,
    properties: &[&'static str],
    is_wanted: fn(&str) -> bool,
) -> Tally {
    let (folder, mut tally) = (tempfile::tempdir().unwrap(), Tally::default());
    for seed in seeds {
        let mut rng = Rng::with_seed(seed);
        let Program { source, themes } = generate(&mut rng);
        let (ways, mut truths) = (ways(&mut rng, themes.is_empty()), Vec::new());
        let mut properties = properties.to_vec();
        rng.shuffle(&mut properties);
        for property in properties.into_iter().take(PROPERTIES_A_PROGRAM) {
            let truth = enumeration::verdict(&source, property, ways[0].fairness);
            tally.add("enumeration", truth.unwrap_or("too many states"), 1);
            let is_wanted = |truth: &&str| *truth != "holds" || truths.iter().all(|&(_, other)| other != "holds");
            truths.extend(truth.filter(is_wanted).map(|truth| (property, truth)));
        }
        let sources = [disguise::disguise(&source, &mut rng), source];
        let mut disagreement = None;
        for way in ways.into_iter().filter(|way| is_wanted(way.option)) {
            let source = &sources[rng.usize(..2)];
            let (asked, truths): (Vec<_>, Vec<_>) =
                truths.iter().copied().filter(|it| way.suits(source, it.0, it.1)).unzip();
            let answers = if asked.is_empty() { Vec::new() } else { way.ask(folder.path(), source, &asked) };
            for ((property, truth), answer) in asked.into_iter().zip(truths).zip(answers) {
                [property, way.option].iter().chain(&themes).for_each(|topic| tally.add(topic, &answer.verdict, 1));
                if !answer.reason.is_empty() {
                    tally.add(&format!("unknown: {}", gist(&answer.reason)), way.option, 1);
                }
                if disagreement.is_none() && !way.accepts(source, &answer, truth) {
                    disagreement = Some(way.report(folder.path(), seed, source, property, truth, &answer));
                }
            }
        }
        tally.disagreements.extend(disagreement.inspect(|line| eprintln!("{line}")));
    }
    tally
}
