//! A run in the numbers that `native/plan.h` declares, for one executable.

use propter_model::order::Order;

use super::symbols::{Location, Symbols};
use crate::trace::{Action, Event, Identity, Run, Store};

/// How often a cycle must repeat, unless that takes more than so many events.
const ROUNDS: usize = 1000;
const MOST_REPEATED: usize = 200_000;

/// What the native run is to show.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Goal {
    Assertion,
    ErrorCall,
    Overflow,
    Race,
    /// Every thread that is left is blocked.
    Deadlock,
    Cycle,
    /// Some threads wait for each other, whatever the others do.
    CycleOfWaits,
    Abort,
    Misuse,
    Crash,
}

#[derive(Default)]
pub struct Plan {
    /// For each event, its index in the run.
    pub sources: Vec<usize>,
    /// Why the run cannot fit the executable.
    pub obstacle: Option<String>,
    settings: [i64; 6],
    threads: Vec<[i64; 2]>,
    events: Vec<[i64; 16]>,
    objects: Vec<[i64; 7]>,
    stores: Vec<[i64; 4]>,
    makers: Vec<[i64; 5]>,
    functions: Vec<[i64; 4]>,
    /// For each object of the run, its index here, if the executable has it.
    numbers: Vec<Option<i64>>,
}

/// The hash that stands for a name. It must agree with `name_of` in `native/plan.c`.
fn name_of(text: &str) -> i64 {
    text.bytes().fold(0, |hash: i64, byte| hash.wrapping_mul(1_099_511_628_211).wrapping_add(byte.into()))
}

fn role_of(function: &str) -> i64 {
    match function {
        "reach_error" => 2,
        _ => function.starts_with("__VERIFIER_atomic_").into(),
    }
}

/// A bit for each guarantee, as in `native/weak.c`. A relaxed access has the one for being atomic.
fn guarantees(order: Order) -> i64 {
    let all = [order != Order::Plain, order.acquires(), order.releases(), order == Order::SeqCst];
    all.into_iter().rfold(0, |bits, has| bits << 1 | i64::from(has))
}

impl Plan {
    pub fn new(run: &Run, goal: Goal, symbols: &Symbols) -> Plan {
        let mut plan = Plan::default();
        let function = |(code, name): &(std::ops::Range<u64>, String)| {
            [code.start as i64, code.end as i64, name_of(name), role_of(name)]
        };
        plan.functions = symbols.functions.iter().map(function).collect();
        plan.add_objects(run, symbols);
        let stem = run.cycle_start.unwrap_or(run.events.len());
        (0..stem).for_each(|index| plan.add_event(run, index, true));
        let cycle_start = plan.events.len();
        for round in 0..(MOST_REPEATED / (run.events.len() - stem).max(1)).clamp(2, ROUNDS) {
            (stem..run.events.len()).for_each(|index| plan.add_event(run, index, round == 0));
        }
        let racers = if goal == Goal::Race { 2 - usize::from(run.unordered.is_some()) } else { 0 };
        let unordered = run.unordered.map(|index| plan.number_of_event(index));
        let is_racing =
            |&index: &usize| index + racers >= run.events.len() && run.events[index].action.access().is_some();
        if plan.sources.iter().filter(|index| is_racing(index)).count() != racers || unordered == Some(-1) {
            plan.obstacle = Some("the variable that the threads race on cannot be found in the executable".into());
        }
        plan.settings = [
            goal as i64,
            plan.events.len().saturating_sub(racers) as i64,
            cycle_start as i64,
            run.has_exact_calls.into(),
            run.is_weak.into(),
            unordered.unwrap_or(-1),
        ];
        plan.chain_events(run);
        plan
    }

    /// The index here of the first round of an event of the run, or -1.
    fn number_of_event(&self, index: usize) -> i64 {
        self.sources.iter().position(|&source| source == index).map_or(-1, |number| number as i64)
    }

    fn add_objects(&mut self, run: &Run, symbols: &Symbols) {
        let locate = |(index, identity): (usize, &Identity)| {
            let (thread, maker, call, location) = match identity {
                Identity::Static { name, at } => (1, "", 1, symbols.find(name, None, &run.files[at.file], at.line)?),
                Identity::Local { name, at, thread, function, call } => {
                    (*thread, &**function, *call, symbols.find(name, Some(function), &run.files[at.file], at.line)?)
                }
                Identity::ThreadLocal { name, at, thread } => {
                    (*thread, "thread-local", 1, symbols.find(name, None, &run.files[at.file], at.line)?)
                }
                Identity::Block { thread, function, number } => (*thread, &**function, *number, Location::default()),
            };
            Some(([thread.into(), name_of(maker), call.into()], location, index))
        };
        let mut located: Vec<_> =
            run.objects.iter().map(|object| &object.identity).enumerate().filter_map(locate).collect();
        located.sort_by_key(|entry| entry.0);
        self.numbers = vec![None; run.objects.len()];
        for (number, ([thread, maker, call], location, index)) in (0..).zip(located) {
            self.numbers[index] = Some(number);
            let [first, count] =
                self.add_stores(run.objects[index].contents.iter().map(|&value| Store { object: index, value }));
            self.objects.push([call, location.offset, location.is_indirect.into(), first, count, 0, 0]);
            match self.makers.last_mut() {
                Some(last) if last[..2] == [thread, maker] => last[3] += 1,
                _ => self.makers.push([thread, maker, number, number + 1, 0]),
            }
        }
    }

    fn add_stores(&mut self, stores: impl Iterator<Item = Store>) -> [i64; 2] {
        let first = self.stores.len();
        for Store { object, value } in stores {
            if let Some(object) = self.numbers[object] {
                self.stores.push([object, value.offset, value.size.into(), value.value]);
            }
        }
        [first as i64, (self.stores.len() - first) as i64]
    }

    /// Adds an event of the run, unless it is on an object that the executable does not have.
    fn add_event(&mut self, run: &Run, index: usize, knows_values: bool) {
        let Event { thread, at, action } = &run.events[index];
        let (kind, subject, value) = match action {
            Action::Read(access) => (0, self.numbers[access.object], access.value.filter(|_| knows_values)),
            Action::Write(access) => (1, self.numbers[access.object], None),
            Action::Input { function, value, .. } => (2, Some(name_of(function)), Some(*value)),
            Action::Call { function } => (3, Some(name_of(function)), None),
            Action::Wake { timed_out } => (4, Some(0), Some((*timed_out).into())),
            Action::Leave { object } => (5, self.numbers[*object], None),
            Action::End => (6, Some(0), None),
        };
        let Some(subject) = subject else { return };
        let (offset, size) = match action {
            Action::Input { errno: Some(errno), .. } => (i64::from(*errno), size_of::<i32>() as i64),
            _ => action.access().map_or((0, 0), |access| (access.offset, access.size.into())),
        };
        let stores = if let Action::Input { stores, .. } = action { &stores[..] } else { &[] };
        let [first, count] = self.add_stores(stores.iter().copied());
        let has_value = value.is_some().into();
        let value = value.unwrap_or(0);
        let line = at.line.into();
        let weakness = action.access().map(|access| access.weakness).unwrap_or_default();
        let displaced_by = weakness.displaced_by.map_or(-1, |source| self.number_of_event(source));
        let mut event = [0; 16];
        event[..10].copy_from_slice(&[
            (*thread).into(),
            kind,
            subject,
            offset,
            size,
            has_value,
            value,
            first,
            count,
            line,
        ]);
        event[12..15].copy_from_slice(&[
            weakness.order.map_or(0, guarantees),
            displaced_by,
            weakness.is_overtaken.into(),
        ]);
        self.events.push(event);
        self.sources.push(index);
    }

    fn chain_events(&mut self, run: &Run) {
        const NEXT: usize = 10;
        let count = run.events.iter().map(|event| event.thread).chain(run.last_threads.iter().copied()).max();
        let end = self.events.len() as i64;
        self.threads =
            (1..=count.unwrap_or(1)).map(|thread| [end, run.last_threads.contains(&thread).into()]).collect();
        for (index, event) in self.events.iter_mut().enumerate().rev() {
            event[NEXT] = std::mem::replace(&mut self.threads[event[0] as usize - 1][0], index as i64);
        }
    }

    /// The settings, each table after its number of words, and then the number of bytes of all that.
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut words = self.settings.to_vec();
        for table in [
            self.threads.as_flattened(),
            self.events.as_flattened(),
            self.objects.as_flattened(),
            self.stores.as_flattened(),
            self.makers.as_flattened(),
            self.functions.as_flattened(),
        ] {
            words.push(table.len() as i64);
            words.extend(table);
        }
        words.push(8 * words.len() as i64);
        words.into_iter().flat_map(i64::to_le_bytes).collect()
    }
}
