// Stations pass a token round a ring, and work only while they have it. Can two of them work at once?
//
// The general rules trace each station's token back, hop by hop. A rule that knows that there is one token does not.

use std::rc::Rc;

use propter::{
    Cases, Context, Covering, Interval, Label, Options, System, Term, Trace, Transformer, Verdict, check_with,
};

const STATIONS: usize = 6;

/// An application-specific transformer: no step starts in a state with two tokens.
struct OneToken {
    tokens: Term,
}

impl Transformer for OneToken {
    fn apply(&self, trace: &Trace, context: &mut Context) -> Cases {
        // Event 0 is the initial step, which starts in no state.
        for label in &trace.events[1..] {
            if context.implies(label, !self.tokens.at_most(1))? {
                return Ok(Some(Vec::new()));
            }
        }
        Ok(None)
    }

    fn describe(&self, _: &System) -> String {
        "OneToken".into()
    }
}

fn main() {
    let mut system = System::default();
    let has: Vec<_> = (0..STATIONS)
        .map(|station| system.add_variable(format!("has{station}"), Interval::new(0, 1), i128::from(station == 0)))
        .collect();
    for (station, &own) in has.iter().enumerate() {
        let next = has[(station + 1) % STATIONS];
        system.add_transition(format!("pass{station}"), own.term().equals(1), vec![(own, 0.into()), (next, 1.into())]);
    }
    let works = system.add_transition("work0", has[0].term().equals(1), Vec::new());

    // The violation: station 0 works while the station opposite has a token too.
    let violation = Trace::reaching(Label::among([works]).restricted(has[STATIONS / 2].term().equals(1)));

    let mut options = Options::default();
    options.covering = Covering::Looping;
    let size = |transformers: &[Rc<dyn Transformer>]| {
        let outcome = check_with(&system, &violation, transformers, &options);
        assert!(matches!(outcome.verdict, Verdict::Holds));
        outcome.tableau.node_count()
    };
    let tokens = has.iter().fold(Term::from(0), |sum, own| sum + own.term());
    let (general, specific) = (size(&[]), size(&[Rc::new(OneToken { tokens })]));
    println!("The proof has {general} nodes with the general rules, and {specific} with OneToken.");
    assert!(specific < general);
}
