//! Finds inputs that make a condition true, close to those of a run. Most conditions of a program's set-up are about one
//! character or one number, so it tries likely values for one input at a time, which takes microseconds.

use propter_model::interval::Interval;
use propter_model::term::{Kind, Term, Value, Var};

/// A count that grows gets this much room if it can, so that there is a text to fill in.
const ROOMS: [i128; 3] = [160, 40, 10];
const FEW_VALUES: i128 = 256;
/// Of a condition's inputs the last so many are tried, and of the earlier conditions on each the last so many kept.
const MOST_VARIED: usize = 8;
const MOST_KEPT: usize = 48;

/// The inputs of a run, and the conditions on them that it has decided.
#[derive(Default)]
pub struct Path {
    values: Vec<i128>,
    /// By input.
    conditions: Vec<Vec<Term>>,
    length: usize,
}

type Changes = Vec<(Var, i128)>;

impl Path {
    pub fn add_input(&mut self, value: i128, range: Interval) -> Var {
        self.values.push(value);
        self.conditions.push(Vec::new());
        Var::input(self.values.len() - 1, range)
    }

    pub fn add(&mut self, condition: Term) {
        self.length += 1;
        condition.vars().into_iter().for_each(|var| self.conditions[var.index()].push(condition));
    }

    pub fn len(&self) -> usize {
        self.length
    }

    pub fn value_of(&self, term: Term) -> Option<i128> {
        self.value_with(term, &[])
    }

    fn value_with(&self, term: Term, changes: &[(Var, i128)]) -> Option<i128> {
        let changed = |var: Var| changes.iter().find(|own| own.0 == var).map(|own| own.1);
        term.evaluate(&|var: Var| Value::Int(changed(var).or(self.values.get(var.index()).copied()).unwrap_or(0)))
    }

    fn holds_with(&self, condition: Term, changes: &[(Var, i128)]) -> bool {
        self.value_with(condition, changes).is_some_and(|value| value != 0)
    }

    /// One way for each input that can do it alone. Otherwise a count is raised first, such as the length of a text.
    /// Also tells whether they keep the earlier conditions.
    pub fn ways_to(&self, goal: Term) -> (Vec<Changes>, bool) {
        let mut vars = goal.vars();
        vars.sort_by_key(|var| var.index());
        let vars = &vars[vars.len().saturating_sub(MOST_VARIED)..];
        let after = |first: &[(Var, i128)]| -> Vec<(usize, Changes)> {
            let others = vars.iter().filter(|&&var| first.iter().all(|own| own.0 != var));
            others.filter_map(|&var| self.best_value(goal, var, first)).collect()
        };
        let mut ways = after(&[]);
        for &count in vars.iter().filter(|&&var| is_count(var)) {
            if ways.iter().all(|way| way.0 > 0) {
                ways.extend(after(&[(count, count.range().nearest(self.values[count.index()] + ROOMS[0]))]));
            }
        }
        if ways.is_empty() {
            ways.extend(self.byte_by_byte(goal, vars));
        }
        let fewest = ways.iter().map(|way| way.0).min();
        (ways.into_iter().filter(|way| Some(way.0) == fewest).map(|way| way.1).take(2).collect(), fewest == Some(0))
    }

    /// For a number that is put together from bytes. Each in turn gets as near as it can from below, the weightiest first.
    fn byte_by_byte(&self, goal: Term, vars: &[Var]) -> Option<(usize, Changes)> {
        let Kind::Within(number, bounds) = *goal.kind() else { return None };
        let mut changes: Changes =
            vars.iter().filter(|var| var.range().count() == FEW_VALUES).map(|&var| (var, 0)).collect();
        let wanted = bounds.nearest(self.value_with(number, &changes)?);
        let zeros = changes.clone();
        changes.sort_by_cached_key(|own| self.value_with(number, &[&[(own.0, 1)], &zeros[..]].concat()).map(|it| -it));
        for index in 0..changes.len() {
            let range = changes[index].0.range();
            let gap = |value: i128| {
                changes[index].1 = value;
                Some((u128::try_from(wanted - self.value_with(number, &changes)?).ok()?, value))
            };
            changes[index].1 = (range.low..=range.high).filter_map(gap).min()?.1;
        }
        self.holds_with(goal, &changes).then_some((0, changes))
    }

    /// With the number of earlier conditions that it breaks. The run may get to the branch all the same.
    fn best_value(&self, goal: Term, var: Var, first: &[(Var, i128)]) -> Option<(usize, Changes)> {
        let mut best: Option<(usize, Changes)> = None;
        let mut changes = [first, &[(var, 0)]].concat();
        for value in self.candidates(goal, var, first) {
            changes[first.len()].1 = value;
            if !var.range().contains(value) || !self.holds_with(goal, &changes) {
                continue;
            }
            let earlier = self.conditions[var.index()].iter().rev().take(MOST_KEPT);
            let most = best.as_ref().map_or(usize::MAX, |own| own.0);
            let broken = earlier.filter(|&&own| !self.holds_with(own, &changes)).take(most).count();
            if broken < most {
                best = Some((broken, changes.clone()));
            }
            if broken == 0 {
                break;
            }
        }
        best
    }

    /// The likeliest to be of use come first.
    fn candidates(&self, goal: Term, var: Var, first: &[(Var, i128)]) -> Vec<i128> {
        let (range, now) = (var.range(), self.values[var.index()]);
        let mut values = Vec::new();
        if range.count() <= FEW_VALUES {
            values.extend([b'a', b'1'].map(i128::from).into_iter().chain(1..=range.high).chain(range.low..=0));
            return values;
        }
        values.extend(ROOMS.iter().map(|room| now + room).filter(|_| is_count(var)));
        // A comparison is mostly linear near the current value, or near one end of the range.
        let starts = [now, range.nearest(1), range.low.max(i64::MIN.into())];
        goal.walk(|part| {
            let Kind::Within(inner, bounds) = *part.kind() else { return };
            for start in starts {
                let at = |value: i128| self.value_with(inner, &[first, &[(var, value)]].concat());
                let Some((here, next)) = at(start).zip(at(start + 1)).filter(|own| own.0 != own.1) else { continue };
                for bound in [bounds.low, bounds.high].into_iter().filter(|own| own.unsigned_abs() < 1 << 65) {
                    let crossing = start + (bound - here) / (next - here);
                    values.extend([crossing + 1, crossing, crossing - 1]);
                }
            }
        });
        values.extend([1, 2, 0, -1, range.low, range.low.saturating_add(1), range.low.saturating_add(2)]);
        // For a test of some bits.
        values.extend((2..31).map(|bit| now ^ (1 << bit)));
        values
    }
}

fn is_count(var: Var) -> bool {
    (0..=1).contains(&var.range().low) && var.range().count() > FEW_VALUES
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_way_makes_its_goal_true_and_keeps_earlier_conditions_if_it_can() {
        let mut rng = fastrand::Rng::with_seed(0);
        for _ in 0..500 {
            let mut path = Path::default();
            let size = path.add_input(1, Interval::new(1, 1 << 17)).term();
            let byte = path.add_input(0, Interval::of_bits(8, false)).term();
            let number = path.add_input(0, Interval::of_bits(32, true)).term();
            let (letter, factor, wanted) = (rng.i128(2..256), rng.i128(1..9), rng.i128(1..1000));
            let earlier = !number.equals(1) & !byte.equals(1);
            path.add(earlier);
            let character = size.equals(1).ite(0.into(), byte);
            for goal in [character.equals(letter), (number.scaled(factor) + size).equals(factor * (wanted + 1) + 1)] {
                let (ways, is_faithful) = path.ways_to(goal);
                assert!(is_faithful && !ways.is_empty(), "{goal:?}");
                assert!(ways.iter().all(|way| path.holds_with(goal, way) && path.holds_with(earlier, way)), "{goal:?}");
            }
        }
    }
}
