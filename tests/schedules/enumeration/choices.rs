//! Makes the interpreter's choices in every way, with no solver.

use propter_model::interpreter::{Datum, Interpreter, Oracle, Source, UNINITIALISED};
use propter_model::interval::Interval;
use propter_model::term::{Role, Term, Var};

/// These stand for all values of an input that has many, as long as the program only compares it with 0, 1 and 2.
const SAMPLES: [i128; 5] = [-1, 0, 1, 2, 3];

/// One way to make the choices of a step.
pub struct Choices {
    /// Which alternative is taken at each choice.
    script: Vec<usize>,
    /// How many alternatives each choice so far has had.
    widths: Vec<usize>,
    /// An input with many values stays open until the run depends on it, so that unread ones do not multiply states.
    open: Vec<Var>,
    closed: Vec<(Var, i128)>,
    pub is_spurious: bool,
    pub is_sampled: bool,
}

/// Does the work on a copy of the state, once for each way to make the choices that it asks for.
pub fn in_every_way<'p, T>(
    state: &Interpreter<'p>,
    work: impl Fn(&mut Interpreter<'p>, &mut Choices) -> T,
) -> Vec<(Interpreter<'p>, Choices, T)> {
    let (mut outcomes, mut scripts) = (Vec::new(), vec![Vec::new()]);
    while let Some(script) = scripts.pop() {
        let (given, open, mut copy) = (script.len(), state.open_inputs(), state.clone());
        let mut choices =
            Choices { script, widths: Vec::new(), open, closed: Vec::new(), is_spurious: false, is_sampled: false };
        let result = work(&mut copy, &mut choices);
        choices.closed.iter().for_each(|&(input, value)| copy.close_input(input, value));
        for (position, &width) in choices.widths.iter().enumerate().skip(given) {
            scripts.extend((1..width).map(|alternative| [&choices.script[..position], &[alternative]].concat()));
        }
        outcomes.push((copy, choices, result));
    }
    outcomes
}

fn has_few_values(range: Interval) -> bool {
    range.count() <= SAMPLES.len() as i128
}

impl Choices {
    fn pick(&mut self, range: Interval) -> i128 {
        let mut values: Vec<i128> = match has_few_values(range) {
            true => (range.low..=range.high).collect(),
            false => SAMPLES.map(|sample| range.nearest(sample)).into(),
        };
        values.dedup();
        self.is_sampled |= !has_few_values(range);
        let position = self.widths.len();
        self.widths.push(values.len());
        self.script.resize(self.script.len().max(position + 1), 0);
        values[self.script[position]]
    }
}

impl Oracle for Choices {
    fn choose(&mut self, source: Source, range: Interval) -> Option<Datum> {
        if has_few_values(range) {
            let value = self.pick(range);
            self.is_spurious |= source == Source::Spurious && value == 1;
            return Some(Datum::Known(value));
        }
        let index = (0..).find(|&index| self.open.iter().all(|input| input.index() != index))?;
        let role = if source == Source::Uninitialised { UNINITIALISED } else { Role::Input(0) };
        let input = Var::input(index, range).with_role(role);
        self.open.push(input);
        Some(Datum::Open(input.term()))
    }

    fn decide(&mut self, condition: Term) -> bool {
        self.fix(condition).expect("a condition has a value once its inputs have") != 0
    }

    fn fix(&mut self, term: Term) -> Option<i128> {
        for input in term.vars() {
            if self.closed.iter().all(|&(closed, _)| closed != input) {
                let value = self.pick(input.range());
                self.closed.push((input, value));
            }
        }
        term.substitute(|input| self.closed.iter().find(|pair| pair.0 == input).map(|pair| pair.1.into())).as_constant()
    }
}
