//! Users' own violation traces, given by `-p FILE`.

mod common;

use std::fs;
use std::path::Path;

use common::propter;
use fastrand::Rng;
use serde_json::Value;

fn example(program: &str, property: &str, options: &[&str]) -> Value {
    let (program, property) = (format!("{program}.c"), format!("properties/{property}.trace"));
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("examples");
    common::result(&folder, &[&[&program, "-p", &property, "--engine=tableau", "--timeout=0"], options].concat())["verdict"].clone()
}

#[test]
fn petersons_lock_is_exclusive_and_nearly_in_order() {
    assert_eq!(example("peterson", "mutual-exclusion", &[]), "holds");
    assert_eq!(example("peterson", "bounded-overtaking", &[]), "holds");
    assert_eq!(example("peterson", "strict-precedence", &[]), "violated");
}

#[test]
fn petersons_lock_starves_nobody_under_weak_fairness() {
    assert_eq!(example("peterson", "starvation", &["--fairness=none"]), "violated");
    assert_eq!(example("peterson", "starvation", &["--fairness=weak"]), "holds");
}

#[test]
fn a_spin_lock_is_exclusive_and_no_more() {
    assert_eq!(example("test_and_set", "mutual-exclusion", &[]), "holds");
    assert_eq!(example("test_and_set", "bounded-overtaking", &[]), "violated");
    assert_eq!(example("test_and_set", "starvation", &["--fairness=strong"]), "violated");
}

fn folder_with(program: &str, property: &str) -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("a.i"), program).unwrap();
    fs::write(folder.path().join("p"), property).unwrap();
    folder
}

fn verdict(program: &str, statements: &str, engine: &str) -> Value {
    let folder = folder_with(program, &format!("propter property 1\n{statements}\n"));
    common::result(folder.path(), &["a.i", "-p", "p", "--engine", engine, "--timeout=5"])["verdict"].clone()
}

#[test]
fn conditions_see_every_way_to_write_and_to_leave() {
    let writes = "void *memset(void *, int, unsigned long); static struct { int n; char tag[2]; } s; int other, *p = &other; enum { BIG = 7 };\n\
        void set(int *to) { *to = BIG; *to = 0; }\nint main(void) { set(p); set(&s.n); memset(s.tag, 3, 2); s.tag[1] = 0; }";
    let jumps = "int x; int f(int n) { inner: { if (n) return f(n - 1); x = 1; x = 0; } return 0; }\n\
        int main(void) { f(2); for (;;) loop: { x = 2; if (x) break; } x = 3; goto in; outer: { x = 4; in: x = 5; goto out; } out: x = 6; }";
    let cases = [
        (writes, "s.n == BIG", "violated"),
        (writes, "other == BIG", "violated"),
        (writes, "s.tag[1] == 3", "violated"),
        (writes, "s.n && other", "holds"),
        (writes, "s.tag[s.n] == 9", "unknown"),
        (jumps, "@inner == 1 && x == 1", "violated"),
        (jumps, "@inner > 1 || @inner && x == 2", "holds"),
        (jumps, "@loop && x == 3", "holds"),
        (jumps, "@outer && x == 5", "violated"),
        (jumps, "@outer && x == 6", "holds"),
    ];
    for (program, condition, expected) in cases {
        for engine in ["tableau", "explore"] {
            assert_eq!(verdict(program, &format!("event e: {condition}"), engine), expected, "{condition}, {engine}");
        }
    }
}

#[test]
fn errors_point_at_line_and_column() {
    let program = "int x, *p; int f(void) { return 1; } int main(void) { int local = 0; here: x = local; }";
    let cases = [
        ("event e: x", "p:1:1: expected `propter property 1`"),
        ("propter property 2\nevent e: x", "p:1:18: the property has version `2`"),
        ("propter property 1 // Nothing.\n", "p:1:1: the property has no event"),
        ("propter property 1\n  evnt e: x", "p:2:3: expected `threads`, `event`"),
        ("propter property 1\nevent e x", "p:2:9: expected `:`"),
        ("propter property 1\nevent e: x\nlink e -> g", "p:3:11: there is no event `g`"),
        ("propter property 1\nevent e: x\nevent g: x\nlink g -> e", "p:4:11: a link leads to an event further down"),
        ("propter property 1\nevent e: x\nlink e -> forever", "p:3:11: only an event of the stem"),
        ("propter property 1\nevent e: (x > 1", "p:2:10: this `(` is never closed"),
        ("propter property 1\nevent e: x); } int g() { return (1", "p:2:11: unexpected `)`"),
        ("propter property 1\nevent e: x + * / 2", "p:2:16: the condition is no C expression"),
        ("propter property 1\nevent e: x && local", "p:2:15: cannot use the undeclared name `local`"),
        ("propter property 1\nevent e: t@here", "p:2:10: no `threads` line above names `t`"),
        ("propter property 1\nevent e: x && @there", "p:2:16: no code that `main` can reach has the label `there`"),
        ("propter property 1\nevent e: x && *p", "a condition may only read global variables"),
        ("propter property 1\nevent e: f()", "a condition may only read global variables"),
        ("propter property 1\nevent e: x = 1", "a condition may only read global variables"),
    ];
    for (property, message) in cases {
        let output = propter(folder_with(program, property).path(), &["a.i", "-p", "p"]);
        assert!(
            output.status == 2 && output.stderr.contains(message) && output.stderr.contains("p:"),
            "{property}: {}",
            output.stderr
        );
    }
}

const VALUES: u32 = 4;
const LETTERS: [char; 3] = ['a', 'b', 'c'];

/// A condition is the set of values of `x` that meet it.
#[derive(Default)]
struct Random {
    events: Vec<u32>,
    links: Vec<(usize, usize, u32)>,
    conflicts: Vec<(usize, usize)>,
}

fn condition(set: u32) -> String {
    (0..VALUES).filter(|value| set >> value & 1 == 1).map(|value| format!("x == {value} || ")).collect::<String>() + "0"
}

impl Random {
    fn new(rng: &mut Rng, count: usize) -> Random {
        let mut trace = Random { events: (0..count).map(|_| rng.u32(1..1 << VALUES)).collect(), ..Random::default() };
        for (a, b) in (0..count).flat_map(|b| (0..b).map(move |a| (a, b))) {
            trace.links.extend((rng.u32(..3) > 0).then(|| (a, b, rng.u32(..1 << VALUES))));
            trace.conflicts.extend(rng.bool().then_some((a, b)));
        }
        trace
    }

    fn text(&self, prefix: &str) -> String {
        let name = |event: usize| format!("{prefix}{}", LETTERS[event]);
        let events =
            self.events.iter().enumerate().map(|(event, &set)| format!("event {}: {}\n", name(event), condition(set)));
        let links =
            self.links.iter().map(|&(a, b, set)| format!("link {} -> {} while {}\n", name(a), name(b), condition(set)));
        events
            .chain(links)
            .chain(self.conflicts.iter().map(|&(a, b)| format!("conflict {} {}\n", name(a), name(b))))
            .collect()
    }

    fn conditions(&self) -> impl Iterator<Item = u32> + '_ {
        self.events.iter().copied().chain(self.links.iter().map(|link| link.2))
    }

    /// By trying all places for the events. `conditions` are all of the file's, which tell the moments apart.
    fn occurs_in(&self, values: &[u32], conditions: &[u32]) -> bool {
        let (meets, mut moments) = (|set: u32, value: u32| set >> value & 1 == 1, values.to_vec());
        moments.dedup_by(|a, b| conditions.iter().all(|&set| meets(set, *a) == meets(set, *b)));
        (0..moments.len().pow(self.events.len() as u32)).any(|choice| {
            let at = |event: usize| choice / moments.len().pow(event as u32) % moments.len();
            self.events.iter().enumerate().all(|(event, &set)| meets(set, moments[at(event)]))
                && self.links.iter().all(|&(a, b, set)| {
                    at(a) <= at(b) && (at(a) + 1..at(b)).all(|between| meets(set, moments[between]))
                })
                && self.conflicts.iter().all(|&(a, b)| at(a) != at(b))
        })
    }
}

/// The program has one run: some values of `x`, and then some others again and again.
#[test]
fn random_traces_agree_with_their_definition() {
    let (mut rng, mut counts) = (Rng::with_seed(3), [0; 4]);
    for round in 0..80 {
        let [stem, cycle] =
            [0..5, 1..4].map(|lengths| (0..rng.usize(lengths)).map(|_| rng.u32(..VALUES)).collect::<Vec<_>>());
        let writes = |values: &[u32]| values.iter().map(|value| format!("x = {value}; ")).collect::<String>();
        let program = format!("int x; int main(void) {{ {} for (;;) {{ {} }} }}", writes(&stem), writes(&cycle));
        let (has_cycle, always) =
            (round % 2 == 1, rng.u32(..1 << VALUES) | rng.u32(..1 << VALUES) | rng.u32(..1 << VALUES));
        let [first, recurring] =
            if has_cycle { [rng.usize(..3), rng.usize(..3)] } else { [3, 0] }.map(|count| Random::new(&mut rng, count));
        let conditions: Vec<u32> =
            first.conditions().chain(recurring.conditions()).chain(has_cycle.then_some(always)).collect();
        let occurs = first.occurs_in(&[vec![0], stem, cycle.repeat(4)].concat(), &conditions)
            && (!has_cycle
                || recurring.occurs_in(&cycle.repeat(4), &conditions)
                    && cycle.iter().all(|value| always >> value & 1 == 1));
        let tail = if has_cycle {
            format!("cycle\nalways {}\n{}", condition(always), recurring.text("r"))
        } else {
            String::new()
        };
        let text = first.text("") + &tail;
        let found = verdict(&program, &text, "tableau");
        if found != "unknown" || !has_cycle {
            assert_eq!(found, if occurs { "violated" } else { "holds" }, "{program}\n{text}");
            counts[2 * usize::from(has_cycle) + usize::from(occurs)] += 1;
        }
    }
    assert!(counts.iter().all(|&count| count > 5) && counts.iter().sum::<u32>() > 70, "{counts:?}");
}
