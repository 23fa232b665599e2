//! `propter::c`. The checks count the threads and the memory of the process, so they run one after the other.

#[path = "common/files.rs"]
mod files;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use files::folder_with;
use libtest_mimic::{Arguments, Trial};
use propter::c::{Config, Verdict, verify};

mod allocator {
    //! Counts the bytes that are allocated and not freed.

    use std::alloc::{GlobalAlloc, Layout, System};
    use std::sync::atomic::{AtomicUsize, Ordering};

    pub static IN_USE: AtomicUsize = AtomicUsize::new(0);

    struct Counting;

    // SAFETY: all work is handed to the system's allocator.
    unsafe impl GlobalAlloc for Counting {
        unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
            IN_USE.fetch_add(layout.size(), Ordering::Relaxed);
            unsafe { System.alloc(layout) }
        }

        unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
            IN_USE.fetch_sub(layout.size(), Ordering::Relaxed);
            unsafe { System.dealloc(block, layout) }
        }
    }

    #[global_allocator]
    static ALLOCATOR: Counting = Counting;
}

/// A thread that has been joined can still be listed for a moment.
fn assert_no_other_thread() {
    let is_alone = |_| {
        std::thread::sleep(Duration::from_millis(2));
        let names = std::fs::read_dir("/proc/self/task").unwrap().flatten().map(|task| task.path().join("comm"));
        names.filter_map(|name| std::fs::read_to_string(name).ok()).all(|name| name != "propter\n")
    };
    assert!((0..10).any(is_alone));
}

fn findings_and_formats() {
    let mut config = Config::new(["examples/statistics.c"]);
    config.keep_going = true;
    let report = verify(&config).unwrap();
    let verdicts: Vec<_> = report.results().iter().map(|own| (own.property.as_str(), own.verdict)).collect();
    assert_eq!(verdicts, [("assert", Verdict::Holds), ("race", Verdict::Violated), ("deadlock", Verdict::Holds)]);
    let races = &report.results()[1];
    assert_eq!((races.proved, races.findings.len(), races.undecided.len()), (1, 3, 0));
    assert_eq!(races.findings[0].locations[0].to_string(), "examples/statistics.c:16");
    assert!([report.to_text(), report.to_json(), report.to_sarif()].iter().all(|text| text.contains("cache.misses")));
    assert_no_other_thread();
}

fn bad_input_is_an_error() {
    let error = |change: fn(&mut Config)| {
        let mut config = Config::new(["examples/accounts.c"]);
        change(&mut config);
        verify(&config).unwrap_err().to_string()
    };
    assert!(error(|config| config.files[0] = "absent.c".into()).starts_with("absent.c: "));
    assert!(error(|config| config.files.clear()).contains("no file"));
    assert!(error(|config| config.compiler_flags = vec!["-Dfrom=".into()]).starts_with("examples/accounts.c:"));
    assert!(error(|config| config.compiler_flags = vec!["-fshort-enums".into()]).contains("-fshort-enums"));
    assert!(error(|config| config.properties = vec!["racy".into()]).contains("`racy`"));
    assert!(error(|config| config.suppressions = vec!["x".into()]).contains("`x` is no suppression"));
    assert_no_other_thread();
}

/// Without a time limit, none of these would ever end: in the preprocessor, the inlining, the searches, and Z3.
fn a_cancelled_call_returns() {
    let calls: String = (1..40).map(|n| format!("void f{n}(void) {{ f{0}(); f{0}(); }}\n", n - 1)).collect();
    let folder = folder_with(&[
        ("waits.c", "#include \"pipe\"\n".to_string()),
        ("inlines.c", format!("unsigned x; void f0(void) {{ x++; }}\n{calls}int main(void) {{ f39(); if (x) reach_error(); }}")),
        ("loops.c", "int main(void) { unsigned x = 1; while (x) x = x * 1103515245 + 12345; reach_error(); }".into()),
        ("cubes.c", "unsigned __VERIFIER_nondet_uint(void); long any(void) { return __VERIFIER_nondet_uint() % 999999 + 1L; }
            int main(void) { long x = any(), y = any(), z = any(); if (x * x * x + y * y * y == z * z * z) reach_error(); }".into()),
    ]);
    assert!(std::process::Command::new("mkfifo").arg(folder.path().join("pipe")).status().unwrap().success());
    for name in ["waits.c", "inlines.c", "loops.c", "cubes.c"] {
        let flag = Arc::new(AtomicBool::new(false));
        let mut config = Config::new([folder.path().join(name)]);
        config.properties = vec!["assert".into()];
        config.timeout = None;
        config.cancel = Some(flag.clone());
        let report = std::thread::scope(|scope| {
            scope.spawn(|| {
                std::thread::sleep(Duration::from_millis(400));
                flag.store(true, Ordering::Relaxed);
            });
            verify(&config).unwrap()
        });
        assert!(report.results()[0].undecided[0].reason.contains("interrupted"), "{name}: {report:?}");
        assert_no_other_thread();
    }
}

/// Each program has other numbers, and so other terms. Its struct refers to itself, and an attribute has a text.
fn memory_does_not_grow_with_each_call() {
    let in_use_after = |numbers: std::ops::Range<u32>| {
        for number in numbers {
            let source = format!(
                "#include <assert.h>\nstruct node {{ struct node *next; int key; }} first __attribute__((section(\"s{number}\")));
                 int main(int count, char **words) {{ for (int i = 0; i < 50; i++) first.key += {number}000 + i; assert(count != {number}); }}"
            );
            let folder = folder_with(&[("a.c", source)]);
            assert_eq!(
                verify(&Config::new([folder.path().join("a.c")])).unwrap().results()[0].verdict,
                Verdict::Violated
            );
        }
        allocator::IN_USE.load(Ordering::Relaxed)
    };
    let (warm, later) = (in_use_after(10..13), in_use_after(13..23));
    assert!(later <= warm + 1000, "{warm} bytes have become {later}");
}

fn calls_from_several_threads_do_not_mix() {
    let verdict = |flags: Vec<String>| {
        let mut config = Config::new(["examples/accounts.c"]);
        config.compiler_flags = flags;
        verify(&config).unwrap().results()[0].verdict
    };
    std::thread::scope(|scope| {
        let faulty = scope.spawn(|| verdict(vec!["-DHASTY".into()]));
        assert_eq!([verdict(Vec::new()), faulty.join().unwrap()], [Verdict::Holds, Verdict::Violated]);
    });
}

/// `add_move` and `Options::fairness` need the types `Move` and `Fairness`.
fn a_loop_of_a_hand_made_system_ends() {
    use propter::{Fairness, Interval, Label, Move, Options, System, Trace, check};
    let mut system = System::default();
    let counter = system.add_variable("pc", Interval::new(0, 1), 0);
    let left = system.add_variable("left", Interval::new(0, 1000), 1000);
    let round = system.add_move(
        "round",
        Move { counter, from: 0, to: 0 },
        left.term().nonzero(),
        vec![(left, left.term() - 1)],
    );
    let mut options = Options::default();
    options.fairness = Fairness::None;
    let outcome = check(&system, &Trace::recurring(Label::among([round])), &options);
    assert!(matches!(outcome.verdict, propter::Verdict::Holds));
}

fn main() {
    let checks: [(&str, fn()); 6] = [
        ("findings_and_formats", findings_and_formats),
        ("bad_input_is_an_error", bad_input_is_an_error),
        ("a_cancelled_call_returns", a_cancelled_call_returns),
        ("memory_does_not_grow_with_each_call", memory_does_not_grow_with_each_call),
        ("calls_from_several_threads_do_not_mix", calls_from_several_threads_do_not_mix),
        ("a_loop_of_a_hand_made_system_ends", a_loop_of_a_hand_made_system_ends),
    ];
    let trial = |(name, check): (&str, fn())| {
        Trial::test(name, move || {
            check();
            Ok(())
        })
    };
    libtest_mimic::run(&Arguments { test_threads: Some(1), ..Arguments::from_args() }, checks.map(trial).into()).exit();
}
