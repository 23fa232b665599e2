//! Sleep sets. Call a transition optimal in a state if some shortest run from there to the violation starts with it.
//! No sleeper is optimal, so the first optimal choice leads on. If a sleeper or an earlier choice can change places
//! with that, it is not optimal after it either. So the paths between the anchors have some run to the violation.

use std::borrow::Cow;
use std::collections::BTreeSet;

use propter_model::interval::Interval;
use propter_model::proof::{Anchor, Arrival, Choice};
use propter_model::system::{INIT, Move, System, TransitionId};
use propter_model::term::{Term, Value, Var};
use propter_model::trace::{Label, Trace};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::paths::Path;
use crate::question::Question;
use crate::{Checked, require};

type Asleep = BTreeSet<TransitionId>;

struct Reduction<'r, 'q> {
    question: &'r mut Question<'q>,
    system: &'r System,
    target: Label,
    anchors: &'r [Anchor],
    invariants: Vec<Term>,
    counters: Vec<Var>,
    /// Paths from an anchor to another, or through the violation.
    exits: Vec<(usize, Path, Option<usize>)>,
    always_swap: FxHashMap<(TransitionId, TransitionId), bool>,
    dead_ends: FxHashSet<(Vec<i128>, Asleep)>,
}

/// Replaces the system by one thread that goes from anchor to anchor.
pub fn apply(anchors: &[Anchor], question: &mut Question) -> Checked {
    let system = &question.system.clone().into_owned();
    let target = question.target_transitions()?;
    require(system.has_only_threads() && !anchors.is_empty(), || "there are no threads or no anchors".into())?;
    let counters: Vec<Var> = system.variables().filter(|&var| system.is_counter(var)).collect();
    let mut invariants = vec![Term::from(true)];
    for anchor in &anchors[1..] {
        let invariant = question.state_predicate(&anchor.invariant)?;
        require(fits(&anchor.locations, &counters), || "an anchor is at no place".into())?;
        invariants.push(Path::from(system, counters.iter().copied().zip(anchor.locations.clone())).at_end(invariant));
    }

    let mut reduction = Reduction {
        question,
        system,
        target,
        anchors,
        invariants,
        counters,
        exits: Vec::new(),
        always_swap: FxHashMap::default(),
        dead_ends: FxHashSet::default(),
    };
    for (index, anchor) in anchors.iter().enumerate() {
        reduction.check_anchor(index, anchor).map_err(|flaw| format!("anchor {index}: {flaw}"))?;
    }
    reduction.finish();
    Ok(())
}

fn fits(locations: &[i128], counters: &[Var]) -> bool {
    locations.len() == counters.len()
        && counters.iter().zip(locations).all(|(counter, &at)| counter.range().contains(at))
}

impl Reduction<'_, '_> {
    fn control(&self, id: TransitionId) -> Checked<Move> {
        self.system.transition(id).control.ok_or_else(|| format!("{} belongs to no thread", self.question.name(id)))
    }

    /// The transitions of a thread at a location, but for those that no shortest run has.
    fn leaving(&self, (counter, location): (Var, i128)) -> impl Iterator<Item = TransitionId> {
        self.system.moves_of(counter).iter().copied().filter(move |&id| {
            let transition = self.system.transition(id);
            let is_useful = !transition.guard.is_false() && (!transition.updates.is_empty() || self.target.allows(id));
            is_useful && transition.control.is_some_and(|control| control.from == location)
        })
    }

    fn places(&self, locations: &[i128]) -> Vec<(Var, i128)> {
        self.counters.iter().copied().zip(locations.iter().copied()).collect()
    }

    fn asleep(&self, numbers: &[u32]) -> Checked<Asleep> {
        numbers.iter().map(|&number| self.question.transition(number)).collect()
    }

    fn is_impossible(&mut self, anchor: usize, condition: Term) -> Checked<bool> {
        Ok(condition.is_false() || self.question.solver.refutes(self.invariants[anchor] & condition)?)
    }

    fn check_anchor(&mut self, index: usize, anchor: &Anchor) -> Checked {
        if index > 0 {
            let path = Path::from(self.system, self.places(&anchor.locations));
            return self.fork(index, &path, &anchor.locations, self.asleep(&anchor.asleep)?, &anchor.choices);
        }
        let [start @ Choice { transition: 0, .. }] = &anchor.choices[..] else {
            return Err("it is not the initial step".into());
        };
        self.follow(
            index,
            Path::from(self.system, []).then(self.system.transition(INIT)),
            &Asleep::new(),
            &start.arrivals,
        )
    }

    /// Checks the choices at the end of a path. No transition of `not_optimal` is optimal there.
    fn fork(
        &mut self,
        anchor: usize,
        path: &Path,
        locations: &[i128],
        mut not_optimal: Asleep,
        choices: &[Choice],
    ) -> Checked {
        if self.invariants[anchor].is_false() {
            return Ok(());
        }
        let places = self.places(locations);
        for choice in choices {
            self.question.solver.has_time()?;
            let step = self.question.transition(choice.transition)?;
            self.control(step)?;
            let longer = path.then(self.system.transition(step));
            let asleep = self.asleep(&choice.asleep)?;
            for &sleeper in &asleep {
                let (control, [first, second]) =
                    (self.control(sleeper)?, [step, sleeper].map(|id| self.system.transition(id)));
                let swaps = places.contains(&(control.counter, control.from)) && self.always_swap(step, sleeper)?
                    || self.is_impossible(anchor, path.cannot_swap(first, second))?;
                require(swaps && not_optimal.contains(&sleeper), || {
                    format!("{} need not sleep", self.question.name(sleeper))
                })?;
            }
            if choice.violates {
                self.exits.push((anchor, longer, None));
            } else if self.target.allows(step) {
                self.follow(anchor, longer, &asleep, &[])?;
            } else {
                self.follow(anchor, longer, &asleep, &choice.arrivals)?;
            }
            not_optimal.insert(step);
        }
        let missing = places.into_iter().flat_map(|place| self.leaving(place)).find(|id| !not_optimal.contains(id));
        missing.map_or(Ok(()), |id| Err(format!("the choice of {} is missing", self.question.name(id))))
    }

    fn follow(&mut self, anchor: usize, path: Path, asleep: &Asleep, arrivals: &[Arrival]) -> Checked {
        let mut elsewhere = path.guard;
        for Arrival { locations, anchor: to, choices } in arrivals {
            require(fits(locations, &self.counters), || "a path leads to no place".into())?;
            let mut case = path.clone();
            let arrives =
                |(counter, at): (Var, i128)| std::mem::replace(&mut case.values[counter.index()], at.into()).equals(at);
            let is_there = Term::all(self.places(locations).into_iter().map(arrives));
            case.guard = path.guard & is_there;
            elsewhere = elsewhere & !is_there;
            match *to {
                Some(to) => {
                    let next = self.anchors.get(to).filter(|next| to > 0 && next.locations == *locations);
                    let next = next.ok_or_else(|| format!("anchor {to} is not where a path leads"))?;
                    require(self.asleep(&next.asleep)?.is_subset(asleep), || {
                        format!("too much sleeps at anchor {to}")
                    })?;
                    let is_kept = self.is_impossible(anchor, case.guard & !case.at_end(self.invariants[to]))?;
                    require(is_kept, || format!("a path need not lead into the invariant of anchor {to}"))?;
                    self.exits.push((anchor, case, Some(to)));
                }
                None if choices.is_empty() => self.check_dead_end(locations, asleep.clone())?,
                None => self.fork(anchor, &case, locations, asleep.clone(), choices)?,
            }
        }
        require(self.is_impossible(anchor, elsewhere)?, || "a path may lead where the proof does not follow it".into())
    }

    /// Whether the sleeper can change places with the step in every state in which their threads are about to take
    /// them.
    fn always_swap(&mut self, step: TransitionId, sleeper: TransitionId) -> Checked<bool> {
        if let Some(&known) = self.always_swap.get(&(step, sleeper)) {
            return Ok(known);
        }
        let [first, second] =
            [self.control(step)?, self.control(sleeper)?].map(|control| (control.counter, control.from));
        let differs = Path::from(self.system, [first, second])
            .cannot_swap(self.system.transition(step), self.system.transition(sleeper));
        let swaps = first.0 != second.0 && self.question.solver.refutes(differs)?;
        self.always_swap.insert((step, sleeper), swaps);
        Ok(swaps)
    }

    /// Collects at least the transitions of every shortest run from here, and finds none of the violation among them.
    fn check_dead_end(&mut self, locations: &[i128], mut asleep: Asleep) -> Checked {
        if !self.dead_ends.insert((locations.to_vec(), asleep.clone())) {
            return Ok(());
        }
        let mut reached: BTreeSet<(Var, i128)> = self.places(locations).into_iter().collect();
        let mut unmoved: FxHashMap<_, _> = reached.iter().copied().collect();
        let mut taken = FxHashSet::default();
        asleep.retain(|&id| self.control(id).is_ok_and(|control| reached.contains(&(control.counter, control.from))));
        loop {
            let guard = |id| self.system.transition(id).guard.substitute(|var| unmoved.get(&var).map(|&at| at.into()));
            let is_new = |id: &TransitionId| !asleep.contains(id) && !taken.contains(id) && !guard(*id).is_false();
            let steps: Vec<_> = reached.iter().flat_map(|&place| self.leaving(place)).filter(is_new).collect();
            if steps.is_empty() {
                return Ok(());
            }
            for step in steps {
                require(!self.target.allows(step), || format!("{} may follow a dead end", self.question.name(step)))?;
                let own = self.control(step)?;
                let updates = &self.system.transition(step).updates;
                for &(var, _) in updates.iter().filter(|update| update.0 != own.counter) {
                    let anywhere =
                        self.system.moves_of(var).iter().filter_map(|&id| self.system.transition(id).control);
                    reached.extend(anywhere.map(|control| (var, control.from)));
                }
                unmoved.retain(|&counter, _| updates.iter().all(|update| update.0 != counter));
                reached.insert((own.counter, own.to));
                taken.insert(step);
                for sleeper in std::mem::take(&mut asleep) {
                    if self.always_swap(step, sleeper)? {
                        asleep.insert(sleeper);
                    }
                }
            }
        }
    }

    /// Builds the reduced system. Its variables are the old ones and then the anchor, and its transitions are the exits
    /// in their order.
    fn finish(self) {
        let mut reduced = System::default();
        let mut targets = Vec::new();
        let end = self.anchors.len();
        for var in self.system.variables() {
            reduced.add_variable("", var.range(), Value::default_of(var).term());
        }
        let counter = reduced.add_variable("", Interval::new(0, end as i128), 0);
        for (from, path, to) in self.exits {
            let data = self.system.variables().zip(path.values).filter(|update| !self.counters.contains(&update.0));
            let control = Move { counter, from: from as i128, to: to.unwrap_or(end) as i128 };
            let id = reduced.add_move(
                format!("from anchor {from}"),
                control,
                self.invariants[from] & path.guard,
                data.collect(),
            );
            if to.is_none() {
                targets.push(id);
            }
        }
        self.question.system = Cow::Owned(reduced);
        self.question.violation = Trace::reaching(Label::among(targets));
    }
}
