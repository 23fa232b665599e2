// Workers take permits from a stock of three. Can four of them have one?
//
// The general rules go through the orders in which the workers may come. A rule that can count does not need to.

use std::rc::Rc;

use propter::{
    Cases, Context, Interval, Label, Options, System, Term, Trace, Transformer, TransitionId, Verdict, check_with,
};

const PERMITS: i128 = 3;

/// An application-specific transformer: a trace in which too many different workers take a permit has no runs.
struct CountPermits {
    takes: Vec<TransitionId>,
}

impl Transformer for CountPermits {
    fn apply(&self, trace: &Trace, _: &mut Context) -> Cases {
        let occurs = |&&take: &&TransitionId| trace.events.iter().any(|label| label.transition() == Some(take));
        let is_impossible = self.takes.iter().filter(occurs).count() > PERMITS as usize;
        // No cases close the node. `None` leaves it to the other rules.
        Ok(is_impossible.then(Vec::new))
    }

    fn describe(&self, _: &System) -> String {
        "CountPermits".into()
    }
}

fn main() {
    let mut system = System::default();
    let stock = system.add_variable("stock", Interval::new(0, PERMITS), PERMITS);
    let (mut takes, mut all_have_one) = (Vec::new(), Term::from(true));
    for worker in 0..=PERMITS {
        let has = system.add_variable(format!("has{worker}"), Interval::new(0, 1), 0);
        let guard = has.term().equals(0) & !stock.term().equals(0);
        takes.push(system.add_transition(
            format!("take{worker}"),
            guard,
            vec![(stock, stock.term() - 1), (has, 1.into())],
        ));
        all_have_one = all_have_one & has.term().equals(1);
    }
    let overload = system.add_transition("overload", all_have_one, Vec::new());
    let violation = Trace::reaching(Label::among([overload]));

    let proof_size = |transformers: &[Rc<dyn Transformer>]| {
        let outcome = check_with(&system, &violation, transformers, &Options::default());
        assert!(matches!(outcome.verdict, Verdict::Holds));
        outcome.tableau.node_count()
    };
    let (general, specific) = (proof_size(&[]), proof_size(&[Rc::new(CountPermits { takes })]));
    println!("The proof has {general} nodes with the general rules, and {specific} with CountPermits.");
    assert!(specific < general);
}
