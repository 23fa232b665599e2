//! Each parser that propter has of its own, with what takes its result next. None may panic or hang.
//!
//! `fuzz/run` links this with libFuzzer. The test below does the same briefly, and without guidance.

use std::sync::LazyLock;
use std::time::{Duration, Instant};

use propter_certify::Solver;
use propter_frontend::{Sources, Stated, normalised_text};
use propter_model::proof::{Lemmas, Problem, ProofFile, Proved, Subject};
use propter_report::witness::content::Content;

/// Tells whether the text was accepted.
type Target = fn(&str) -> bool;

const TARGETS: [(&str, Target); 6] = [
    ("normaliser", normaliser),
    ("proof", proof),
    ("trace", trace),
    ("property", property),
    ("yaml", witness),
    ("graphml", witness),
];

fn normaliser(text: &str) -> bool {
    text.is_empty() || normalised_text(text).is_some()
}

fn proof(text: &str) -> bool {
    let Ok(file) = ProofFile::from_text(text) else { return false };
    let mut solver = Solver::until(Some(Instant::now() + Duration::from_secs(1)));
    file.claims.iter().flat_map(|claim| &claim.systems).all(|proved| passes_alone(proved, &mut solver))
}

/// Does with a proof what `recheck` does before it carries one over.
fn passes_alone(proved: &Proved, solver: &mut Solver) -> bool {
    let Subject::System(saved) = &proved.subject else { return proved.violation.check_shape().is_ok() };
    saved.read().is_ok_and(|Problem { system, fairness, violation, .. }| {
        Lemmas::of(proved, &system).for_system(&system);
        propter_certify::check(&system, &violation, fairness, &proved.violation, solver).is_ok()
    })
}

fn trace(text: &str) -> bool {
    propter_runtime::trace::Trace::from_text(text).is_ok_and(|trace| !trace.to_text().is_empty())
}

fn property(text: &str) -> bool {
    const PROGRAM: &str = "int x, a[3], *p; struct { char c; double d; } s; enum { N = 2 }; int f(void) { return x; }\n\
        int main(void) { for (;;) { trying: while (x) a[x] = f(); critical: p = &x; } }";
    static SOURCES: LazyLock<Sources> = LazyLock::new(|| Sources::parse("program.i", PROGRAM).expect("it is valid"));
    Stated::parse("stated", text).is_ok_and(|stated| SOURCES.lower_with(stated.property(), Some(&stated)).is_ok())
}

/// A witness in either format, and the expressions in it.
fn witness(text: &str) -> bool {
    static SOURCES: LazyLock<Sources> =
        LazyLock::new(|| Sources::parse("program.i", "typedef int count; int main(void) {}").expect("it is valid"));
    let Ok(witness) = propter_report::witness::read("witness", text) else { return false };
    let expressions: Vec<&str> = match &witness.content {
        Content::Invariants(own) => own.claims.iter().map(|claim| claim.value.as_str()).collect(),
        Content::Sequence(segments) => segments.iter().flatten().filter_map(|own| own.constraint.as_deref()).collect(),
        Content::Graph(graph) => {
            graph.edges.iter().flat_map(|edge| &edge.assumption).flat_map(|own| own.split_terminator(';')).collect()
        }
    };
    expressions.into_iter().all(|expression| SOURCES.witness_expression(expression, &["held"]).is_ok())
}

/// libFuzzer's entry point. `PROPTER_FUZZ` names the target.
///
/// # Safety
///
/// `data` points to `size` bytes.
#[unsafe(export_name = "LLVMFuzzerTestOneInput")]
pub unsafe extern "C" fn try_input(data: *const u8, size: usize) -> i32 {
    static CHOSEN: LazyLock<Target> = LazyLock::new(|| {
        let name = std::env::var("PROPTER_FUZZ").unwrap_or_default();
        TARGETS.into_iter().find(|target| target.0 == name).expect("PROPTER_FUZZ names a target").1
    });
    // SAFETY: the caller promises it.
    CHOSEN(&String::from_utf8_lossy(unsafe { std::slice::from_raw_parts(data, size) }));
    0
}

#[cfg(test)]
mod tests {
    use std::path::Path;

    use fastrand::Rng;

    use super::TARGETS;

    const SEEDS: [(&str, &str); 6] = [
        ("tests/programs", "c"),
        ("tests/proofs", "json"),
        ("tests/traces", "json"),
        ("examples/properties", "trace"),
        ("fuzz/witnesses", "yml"),
        ("fuzz/witnesses", "graphml"),
    ];

    /// Changes a digit, or copies or drops a few bytes.
    fn damage(text: &mut Vec<u8>, rng: &mut Rng) {
        let piece = |rng: &mut Rng| {
            let start = rng.usize(..text.len());
            start..text.len().min(start + rng.usize(..8))
        };
        let (from, to) = (piece(rng), piece(rng));
        match text[to.start..].iter().position(u8::is_ascii_digit) {
            Some(digit) if rng.bool() => text[to.start + digit] = rng.u8(b'0'..=b'9'),
            _ => drop(text.splice(to, text[from].to_vec())),
        }
    }

    #[test]
    fn each_parser_accepts_its_samples_and_survives_damaged_ones() {
        let mut rng = Rng::with_seed(0);
        for ((name, target), (folder, extension)) in TARGETS.into_iter().zip(SEEDS) {
            let entries = std::fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("..").join(folder)).unwrap();
            let mut paths: Vec<_> = entries
                .map(|entry| entry.unwrap().path())
                .filter(|path| path.extension().unwrap() == extension)
                .collect();
            paths.sort();
            let samples: Vec<_> = paths.iter().map(|path| std::fs::read_to_string(path).unwrap()).collect();
            assert!(samples.iter().all(|sample| target(sample)), "{name}");
            let is_refused = |round: &usize| {
                let mut text = samples[round % samples.len()].clone().into_bytes();
                (0..rng.usize(1..=3)).for_each(|_| damage(&mut text, &mut rng));
                !target(&String::from_utf8_lossy(&text))
            };
            assert!((0..400).filter(is_refused).count() > 0, "{name}");
        }
    }
}
