//! Random litmus programs: a few threads with a few accesses each, and their text in C.

use fastrand::Rng;

/// The last of these may be accessed plainly.
pub const LOCATIONS: usize = 3;
/// The axioms know the mutex as one more location.
pub const MUTEX: usize = LOCATIONS;
const MOST_OPERATIONS: usize = 9;

/// An atomic one has the value of its `memory_order`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Mode {
    Plain = -1,
    Relaxed = 0,
    Acquire = 2,
    Release = 3,
    AcqRel = 4,
    SeqCst = 5,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Action {
    Load,
    Store(u8),
    Exchange(u8),
    CompareExchange {
        expected: u8,
        desired: u8,
        on_failure: Mode,
    },
    /// A loop of loads, until one gets this value.
    Await(u8),
    /// A loop of weak compare-and-exchanges, until one succeeds.
    Retry {
        expected: u8,
        desired: u8,
    },
    Fence,
    Lock,
    Unlock,
}

#[derive(Clone, Copy)]
pub struct Operation {
    pub action: Action,
    pub location: usize,
    pub mode: Mode,
    /// It is left out unless the thread's last result is this.
    pub guard: Option<u8>,
}

pub struct Litmus {
    pub threads: Vec<Vec<Operation>>,
}

/// The results of each thread, and then the last value of each location. Each is a number with a digit to the base 4 for
/// each value.
pub type Outcome = Vec<u32>;

/// How likely the orders are in one program: relaxed, acquire or release, and `seq_cst`.
const MIXES: [[u32; 3]; 5] = [[1, 0, 0], [1, 3, 0], [1, 1, 1], [1, 1, 8], [0, 1, 3]];

fn mode(rng: &mut Rng, [relaxed, middle, strongest]: [u32; 3], middles: &[Mode]) -> Mode {
    match rng.u32(..relaxed + middle + strongest) {
        drawn if drawn < relaxed => Mode::Relaxed,
        drawn if drawn < relaxed + middle => middles[rng.usize(..middles.len())],
        _ => Mode::SeqCst,
    }
}

fn access(rng: &mut Rng, mix: [u32; 3], location: usize, plain_share: u32) -> Operation {
    let (value, expected) = (rng.u8(1..=2), rng.u8(0..=1));
    let updating = mode(rng, mix, &[Mode::Acquire, Mode::Release, Mode::AcqRel]);
    let (loading, storing) = (mode(rng, mix, &[Mode::Acquire]), mode(rng, mix, &[Mode::Release]));
    let may_be_plain = location == LOCATIONS - 1 && plain_share > 0;
    let on_failure = match updating {
        Mode::SeqCst => loading,
        Mode::Acquire | Mode::AcqRel if rng.bool() => Mode::Acquire,
        _ => Mode::Relaxed,
    };
    let (action, mode) = match rng.u32(..20) {
        drawn if may_be_plain && rng.u32(..4) < plain_share => {
            (if drawn < 10 { Action::Load } else { Action::Store(value) }, Mode::Plain)
        }
        0..2 => (Action::Exchange(value), updating),
        2..4 => (Action::CompareExchange { expected, desired: value, on_failure }, updating),
        // The rounds that fail are left out of an execution, so they must not race.
        4 if !may_be_plain => (Action::Await(value), loading),
        5 if !may_be_plain => (Action::Retry { expected, desired: value }, updating),
        6..13 => (Action::Store(value), storing),
        _ => (Action::Load, loading),
    };
    Operation { action, location, mode, guard: None }
}

impl Litmus {
    /// In most programs the threads form a ring, as in the classic tests: each goes from its own location to the next.
    pub fn random(rng: &mut Rng) -> Litmus {
        let (count, mix, plain_share) =
            (rng.usize(2..=4), MIXES[rng.usize(..MIXES.len())], [0, 0, 3, 4][rng.usize(..4)]);
        let (is_ring, has_fences, has_mutex) = (rng.u32(..4) > 0, rng.u32(..5) < 2, rng.u32(..8) == 0);
        let used = if count == 2 || rng.bool() { LOCATIONS - 2..LOCATIONS } else { 0..LOCATIONS };
        let mut spare = MOST_OPERATIONS - 2 * count;
        let mut thread = |index: usize| {
            let in_ring = |step: usize| used.start + (index + step) % used.len();
            let mut locations =
                [0, 1].map(|step| if is_ring { in_ring(step) } else { rng.usize(used.clone()) }).to_vec();
            while spare > 0 && rng.u32(..3) == 0 {
                locations.insert(rng.usize(..=locations.len()), rng.usize(used.clone()));
                spare -= 1;
            }
            let mut operations: Vec<_> = locations.into_iter().map(|at| access(rng, mix, at, plain_share)).collect();
            for later in &mut operations[1..] {
                later.guard = (rng.u32(..if later.mode == Mode::Plain { 2 } else { 10 }) == 0).then(|| rng.u8(1..=2));
            }
            let mut insert =
                |at, action, mode| operations.insert(at, Operation { action, location: MUTEX, mode, guard: None });
            if has_fences && rng.u32(..5) > 0 {
                insert(1, Action::Fence, mode(rng, [0, 1, 1], &[Mode::Acquire, Mode::Release, Mode::AcqRel]));
            }
            if has_mutex && index < 2 {
                let start = rng.usize(..2);
                insert(rng.usize(start + 1..=2), Action::Unlock, Mode::Release);
                insert(start, Action::Lock, Mode::Acquire);
            }
            operations
        };
        Litmus { threads: (0..count).map(&mut thread).collect() }
    }

    /// Preprocessed C. Its first lines are an assertion for each of the `targets`, which fails if the program has that
    /// outcome, and one that fails unless the outcome is `allowed`.
    pub fn text(&self, targets: &[&Outcome], allowed: &[&Outcome]) -> String {
        let is = |outcome: &&Outcome| {
            outcome
                .iter()
                .enumerate()
                .map(|(index, part)| format!("o[{index}] == {part}"))
                .collect::<Vec<_>>()
                .join(" && ")
        };
        let fail = "__assert_fail(\"\", \"\", 0, \"\");";
        let mut lines = Vec::from_iter(targets.iter().map(|target| format!("if ({}) {fail}", is(target))));
        lines.push(format!(
            "if (!({})) {fail} }}",
            allowed.iter().map(is).chain(["0".into()]).collect::<Vec<_>>().join(" || ")
        ));
        lines[0].insert_str(
            0,
            "void __assert_fail(const char *, const char *, unsigned, const char *); int o[5]; void judge(void) { ",
        );
        lines.push(DECLARATIONS.into());
        for (index, operations) in self.threads.iter().enumerate() {
            lines.push(format!("void *t{index}(void *unused) {{\n  int all = 0, last = 0, e;"));
            lines.extend(operations.iter().map(Operation::text));
            lines.push(format!("  o[{index}] = all;\n  return 0;\n}}"));
        }
        let count = self.threads.len();
        lines.push(format!("int main(void) {{\n  unsigned long threads[{count}];"));
        lines.extend((0..count).map(|index| format!("  pthread_create(&threads[{index}], 0, t{index}, 0);")));
        lines.extend((0..count).map(|index| format!("  pthread_join(threads[{index}], 0);")));
        lines.extend((0..LOCATIONS).map(|at| format!("  o[{count}] = 4 * o[{count}] + __atomic_load_n(&x{at}, 0);")));
        lines.join("\n") + "\n  judge();\n}\n"
    }
}

const DECLARATIONS: &str = "int pthread_create(unsigned long *, void *, void *(*)(void *), void *);
int pthread_join(unsigned long, void **), pthread_mutex_lock(void *), pthread_mutex_unlock(void *);
int x0, x1, x2;
long mutex[5];";

impl Operation {
    fn text(&self) -> String {
        let (x, order) = (format!("x{}", self.location), self.mode as i32);
        let result = |value: String| format!("last = {value}; all = 4 * all + last;");
        let statement = match self.action {
            Action::Load if self.mode == Mode::Plain => result(x),
            Action::Store(value) if self.mode == Mode::Plain => format!("{x} = {value};"),
            Action::Load => result(format!("__atomic_load_n(&{x}, {order})")),
            Action::Store(value) => format!("__atomic_store_n(&{x}, {value}, {order});"),
            Action::Exchange(value) => result(format!("__atomic_exchange_n(&{x}, {value}, {order})")),
            Action::CompareExchange { expected, desired, on_failure } => format!(
                "e = {expected}; __atomic_compare_exchange_n(&{x}, &e, {desired}, 0, {order}, {}); {}",
                on_failure as i32,
                result("e".into())
            ),
            Action::Await(value) => format!("while (__atomic_load_n(&{x}, {order}) != {value}) {{}}"),
            Action::Retry { expected, desired } => {
                format!("do e = {expected}; while (!__atomic_compare_exchange_n(&{x}, &e, {desired}, 1, {order}, 0));")
            }
            Action::Fence => format!("__atomic_thread_fence({order});"),
            Action::Lock => "pthread_mutex_lock(mutex);".into(),
            Action::Unlock => "pthread_mutex_unlock(mutex);".into(),
        };
        match self.guard {
            Some(value) => format!("  if (last == {value}) {{ {statement} }}"),
            None => format!("  {statement}"),
        }
    }
}
