//! Which of the competition's formulas a counterexample violates.

use propter_model::interpreter::{Attention, Choice, Interpreter, Stop};
use propter_model::program::{Failure, Program, Undefined};
use propter_model::property::Property;

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Fault {
    /// What `false(...)` says.
    pub name: &'static str,
    pub formula: &'static str,
}

const CALL: Fault = Fault { name: "unreach-call", formula: "G ! call(reach_error())" };
const RACE: Fault = Fault { name: "no-data-race", formula: "G ! data-race" };
const OVERFLOW: Fault = Fault { name: "no-overflow", formula: "G ! overflow" };
const ENDLESS: Fault = Fault { name: "termination", formula: "F end" };
const FREE: Fault = Fault { name: "valid-free", formula: "G valid-free" };
const DEREFERENCE: Fault = Fault { name: "valid-deref", formula: "G valid-deref" };
const LOSS: Fault = Fault { name: "valid-memtrack", formula: "G valid-memtrack" };
const UNFREED: Fault = Fault { name: "valid-memcleanup", formula: "G valid-memcleanup" };
// The competition has no category for these two. The formulas are CPAchecker's.
const ASSERTION: Fault = Fault { name: "assert", formula: "G assert" };
const DEADLOCK: Fault = Fault { name: "no-deadlock", formula: "G ! deadlock" };

impl Fault {
    /// As a `.prp` file has it.
    pub fn line(&self) -> String {
        format!("CHECK( init(main()), LTL({}) )", self.formula)
    }
    /// All that violate the property.
    pub fn all(property: Property) -> &'static [Fault] {
        match property {
            Property::UnreachCall => &[CALL],
            Property::Assert => &[ASSERTION, CALL],
            Property::Race => &[RACE],
            Property::Deadlock => &[DEADLOCK],
            Property::Overflow => &[OVERFLOW],
            Property::Termination => &[ENDLESS],
            Property::Memory => &[FREE, DEREFERENCE, LOSS],
            Property::Cleanup => &[UNFREED],
            Property::Stated | Property::Misuse | Property::Abort | Property::Crash => &[],
        }
    }

    /// The first one of the run, and the choices up to it.
    pub fn of<'t>(program: &Program, property: Property, choices: &'t [Choice]) -> (Fault, &'t [Choice]) {
        if let [only] = Fault::all(property) {
            return (*only, choices);
        }
        // Only an observer sees a block get lost.
        let mut run = Interpreter::observed(program);
        for (index, &choice) in choices.iter().enumerate() {
            run.attend(Attention::at(index, choices.len()));
            let fault = match (run.step(choice), run.loss()) {
                (_, Some(_)) => LOSS,
                (Ok(()), _) => continue,
                (Err(Stop::Undefined(Undefined::InvalidFree)), _) => FREE,
                (Err(Stop::Undefined(_)), _) => DEREFERENCE,
                (Err(Stop::Failed(Failure::ErrorCall)), _) => CALL,
                (Err(_), _) => ASSERTION,
            };
            return (fault, &choices[..=index]);
        }
        // The last pointer goes after the last step.
        (LOSS, choices)
    }
}
